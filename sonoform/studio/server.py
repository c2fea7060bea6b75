"""The viewer's web server, closed to every page but its own."""

import io
import ipaddress
import secrets
import socket
from collections.abc import Iterator
from contextlib import closing, contextmanager, redirect_stdout
from http import HTTPStatus
from typing import Any
from urllib.parse import urlsplit

from sonoform.errors import OutputError
from sonoform.live.extras import require
from sonoform.live.sockets import bind

# The viewer is one file, which unpacks its own code and pictures.
_POLICY = (
    "default-src data: blob: 'unsafe-inline' 'unsafe-eval'; connect-src 'self' data: blob:;"
    " frame-ancestors 'none'; form-action 'none'; base-uri 'none'"
)


class _Gate:
    """Sees each request before the viewer does, which would take a socket from any web page."""

    def __init__(self, host: str, path: str) -> None:
        self._names = {"localhost", host.lower()}
        self._path = path
        self.viewer: Any = None

    def __call__(self, connection: Any, request: Any) -> Any:
        hosts = request.headers.get_all("Host")
        origins = request.headers.get_all("Origin")
        upgrade = request.headers.get_all("Upgrade")
        if len(hosts) != 1 or not self._is_ours(hosts[0]):
            return connection.respond(HTTPStatus.FORBIDDEN, "Use the address that was printed.\n")
        if (origins or upgrade) and origins != [f"http://{hosts[0]}"]:
            return connection.respond(HTTPStatus.FORBIDDEN, "Only the studio's page may connect.\n")
        # A query is refused too: it could send the page to another server for its contents.
        if not secrets.compare_digest(ascii(request.path.rstrip("/")), ascii(self._path)):
            return connection.respond(HTTPStatus.NOT_FOUND, "Use the address that was printed.\n")
        request.path = "/"
        if response := self.viewer(connection, request):
            response.headers["Content-Security-Policy"] = _POLICY
        return response

    def _is_ours(self, host: str) -> bool:
        """Another site's name may be made to lead here. A number cannot be another site's."""
        try:
            name = urlsplit(f"//{host}").hostname or ""
            return name in self._names or bool(ipaddress.ip_address(name))
        except ValueError:
            return False


@contextmanager
def serving(host: str, port: int, label: str) -> Iterator[tuple[Any, str]]:
    """A viser server and its address. Beyond loopback the address holds a secret."""
    viser = require("viser", "studio")
    sockets = require("websockets.asyncio.server", "studio")
    with closing(bind(host, port, socket.SOCK_STREAM)) as listener:
        address, port = listener.getsockname()[:2]
        number = ipaddress.ip_address(address)
        path = "" if number.is_loopback else f"/{secrets.token_urlsafe(16)}"
        name = socket.gethostname() if number.is_unspecified else host
        gate = _Gate(name, path)
        serve = sockets.serve

        def gated(handler: Any, *_: Any, process_request: Any, **options: Any) -> Any:
            gate.viewer = process_request
            return serve(handler, sock=listener, process_request=gate, **options)

        # viser has no setting for this, so its one call of `serve` is wrapped.
        sockets.serve = gated
        try:
            with redirect_stdout(io.StringIO()):
                server = viser.ViserServer("127.0.0.1", 0, label, verbose=False)
        finally:
            sockets.serve = serve
        server.request_share_url = lambda *_: None  # No tunnel to the internet.
        try:
            if gate.viewer is None:
                raise OutputError(f"viser {viser.__version__} cannot be guarded; install viser 1.1")
            yield server, f"http://{f'[{name}]' if ':' in name else name}:{port}{path}"
        finally:
            with redirect_stdout(io.StringIO()):
                server.stop()
