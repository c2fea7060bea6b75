"""The web server: the page's files, its two sockets, uploads and finished renders."""

import asyncio
import ipaddress
import json
import secrets
import socket
import threading
from collections.abc import Awaitable, Callable, Iterator
from contextlib import closing, contextmanager, suppress
from http import HTTPStatus
from urllib.parse import quote

from aiohttp import WSMsgType, web

from sonoform.errors import SonoformError
from sonoform.live.sockets import bind
from sonoform.studio.guard import HEADERS, Guard
from sonoform.studio.page_files import page_files
from sonoform.studio.pages import Page
from sonoform.studio.studio import Studio
from sonoform.studio.uploads import NameTakenError, TooLargeError, Upload

Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]

_MOST_MESSAGE_BYTES = 64 << 20
_CHUNK_BYTES = 1 << 20
_HEARTBEAT_SECONDS = 20.0
_CLOSING_SECONDS = 0.2  # That requests get to end by themselves.


class _Routes:
    def __init__(self, studio: Studio, prefix: str) -> None:
        self._studio = studio
        self._prefix = prefix
        self._files = page_files()

    def table(self) -> list[web.RouteDef]:
        routes = [
            web.get(f"{self._prefix}/socket", self._socket),
            web.get(f"{self._prefix}/sound", self._sound),
            web.put(f"{self._prefix}/files", self._upload),
            web.get(f"{self._prefix}/renders/{{token}}/{{part:file|preview}}", self._render),
            web.get(f"{self._prefix}/{{name:.*}}", self._page_file),
        ]
        return [*routes, web.get(self._prefix, self._add_slash)] if self._prefix else routes

    async def _add_slash(self, _: web.Request) -> web.StreamResponse:
        raise web.HTTPFound(f"{self._prefix}/")

    async def _page_file(self, request: web.Request) -> web.StreamResponse:
        if not (file := self._files.get(request.match_info["name"])):
            raise web.HTTPNotFound
        return web.FileResponse(file.path, headers={"Content-Type": file.type})

    async def _socket(self, request: web.Request) -> web.StreamResponse:
        connection = web.WebSocketResponse(
            compress=False, heartbeat=_HEARTBEAT_SECONDS, max_msg_size=_MOST_MESSAGE_BYTES
        )
        await connection.prepare(request)
        page = Page()
        sending = asyncio.create_task(_send_all(page, connection))
        self._studio.welcome(page)
        try:
            async for message in connection:
                if message.type == WSMsgType.TEXT:
                    with suppress(ValueError, RecursionError):  # No page of ours sends such text.
                        self._studio.calls.take(json.loads(message.data), page.send)
        finally:
            self._studio.dismiss(page)
            sending.cancel()
        return connection

    async def _sound(self, request: web.Request) -> web.StreamResponse:
        connection = web.WebSocketResponse(compress=False)
        await connection.prepare(request)
        await self._studio.sound.serve(connection)
        return connection

    async def _upload(self, request: web.Request) -> web.StreamResponse:
        name, may_replace = request.query.get("name", ""), "replace" in request.query
        try:
            folder = self._studio.session.require_document().folder
            with Upload(folder, name, request.content_length or 0, may_replace) as upload:
                async for chunk in request.content.iter_chunked(_CHUNK_BYTES):
                    await asyncio.to_thread(upload.write, chunk)
                return web.json_response({"name": await asyncio.to_thread(upload.finish)})
        except NameTakenError as error:
            answer = {"error": str(error), "free": error.free}
            return web.json_response(answer, status=HTTPStatus.CONFLICT)
        except TooLargeError as error:
            return web.json_response({"error": str(error)}, status=413)
        except SonoformError as error:
            return web.json_response({"error": str(error)}, status=HTTPStatus.BAD_REQUEST)

    async def _render(self, request: web.Request) -> web.StreamResponse:
        if not (render := self._studio.renders.finished.get(request.match_info["token"])):
            raise web.HTTPNotFound
        if request.match_info["part"] == "preview":
            return web.FileResponse(render.preview)
        disposition = f"attachment; filename*=UTF-8''{quote(render.path.name)}"
        return web.FileResponse(render.path, headers={"Content-Disposition": disposition})


async def _send_all(page: Page, connection: web.WebSocketResponse) -> None:
    with suppress(ConnectionError):
        while True:
            await connection.send_str(await page.outbox.get())


def _application(studio: Studio, guard: Guard, prefix: str) -> web.Application:
    @web.middleware
    async def guarded(request: web.Request, handler: Handler) -> web.StreamResponse:
        headers = request.headers
        acts = request.method not in ("GET", "HEAD") or "Upgrade" in headers
        hosts, origins = headers.getall("Host", []), headers.getall("Origin", [])
        if refusal := guard.refusal(request.path, hosts, origins, acts):
            return web.Response(status=refusal.status, text=f"{refusal.text}\n")
        return await handler(request)

    async def add_headers(_: web.Request, response: web.StreamResponse) -> None:
        response.headers.update(HEADERS)

    application = web.Application(middlewares=[guarded])
    application.on_response_prepare.append(add_headers)
    application.add_routes(_Routes(studio, prefix).table())
    return application


@contextmanager
def serving(studio: Studio, host: str, port: int) -> Iterator[str]:
    """Serve on a thread, and give the address. Beyond loopback the address holds a secret."""
    with closing(bind(host, port, socket.SOCK_STREAM)) as listener:
        address, port = listener.getsockname()[:2]
        number = ipaddress.ip_address(address)
        prefix = "" if number.is_loopback else f"/{secrets.token_urlsafe(16)}"
        name = socket.gethostname() if number.is_unspecified else host
        application = _application(studio, Guard(name, prefix), prefix)
        runner = web.AppRunner(application, access_log=None, shutdown_timeout=_CLOSING_SECONDS)
        loop = asyncio.new_event_loop()
        thread = threading.Thread(target=loop.run_forever, name="sonoform server", daemon=True)
        thread.start()
        try:
            asyncio.run_coroutine_threadsafe(_start(runner, listener), loop).result()
            yield f"http://{f'[{name}]' if ':' in name else name}:{port}{prefix}"
        finally:
            asyncio.run_coroutine_threadsafe(runner.cleanup(), loop).result()
            loop.call_soon_threadsafe(loop.stop)
            thread.join()
            loop.close()


async def _start(runner: web.AppRunner, listener: socket.socket) -> None:
    await runner.setup()
    await web.SockSite(runner, listener).start()
