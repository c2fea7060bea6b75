"""The socket to the page that has the sound. `page/sound/worker.js` is its other end.

The page is told the rate and the least buffer, and is then sent blocks of float32: one number that
says whether the scene is playing, and pairs of left and right. It answers with reports of its clock.
"""

import asyncio
import json
import time
from contextlib import suppress
from typing import Any

import numpy as np
from aiohttp import WSMsgType, web

from sonoform.dsp.arrays import Samples
from sonoform.studio.sound.pace import Pace, Report

_LONGEST_BUFFER_SECONDS = 2.5  # That a page may ask for.
_MOST_WAITING = 2000  # Messages. Beyond them the page reads none, and blocks are not kept.

Message = bytes | dict[str, Any] | None
"""A block, a notice, or None for the end."""


class Page:
    """One connection. Any thread may post to it."""

    def __init__(self) -> None:
        self.pace: Pace | None = None
        self._loop = asyncio.get_running_loop()
        self._outbox: asyncio.Queue[Message] = asyncio.Queue()

    def post(self, message: Message) -> None:
        """Send it in its turn."""
        with suppress(RuntimeError):  # The server has ended.
            self._loop.call_soon_threadsafe(self._outbox.put_nowait, message)

    def play(self, block: Samples, is_playing: bool) -> None:
        """Send (frames, 2)."""
        if not self.pace:
            return
        self.pace.sent += len(block)
        numbers = np.empty(1 + block.size, "<f4")
        numbers[0] = is_playing
        numbers[1:] = block.ravel()
        if self._outbox.qsize() < _MOST_WAITING:
            self.post(numbers.tobytes())

    async def write_to(self, socket: web.WebSocketResponse) -> None:
        """Send what is posted, until the end."""
        with suppress(ConnectionError):
            while (message := await self._outbox.get()) is not None:
                if isinstance(message, bytes):
                    await socket.send_bytes(message)
                else:
                    await socket.send_json(message)
        await socket.close()

    def note(self, text: str) -> None:
        """Take a report. One that makes no sense is ignored."""
        with suppress(ValueError, TypeError, KeyError, OverflowError, RecursionError):
            said = json.loads(text)
            pace = self.pace
            if not pace or said["rate"] != pace.rate:
                return
            buffer = min(int(said["buffer"]), round(_LONGEST_BUFFER_SECONDS * pace.rate))
            seconds = int(said["milliseconds"]) / 1000
            report = Report(seconds, int(said["played"]), buffer, bool(said["waiting"]))
            if report.played >= 0 and report.buffer > 0:
                pace.note(time.monotonic(), report)


class Link:
    """It outlasts both the pages and the players."""

    def __init__(self, buffer: float) -> None:
        """A page is to hold at least `buffer` seconds."""
        self.buffer = buffer
        self.is_busy = False
        """Whether other threads are at work that may hold up a block."""
        self.page: Page | None = None
        """The one that connected last."""
        self._rate: int | None = None

    def tune(self, rate: int) -> None:
        """Blocks are at this rate from now on."""
        if rate == self._rate:
            return
        self._rate = rate
        if page := self.page:
            self._greet(page)

    def _greet(self, page: Page) -> None:
        page.pace = Pace(self._rate) if self._rate else None
        page.post({"rate": self._rate, "bufferSeconds": self.buffer})

    async def serve(self, socket: web.WebSocketResponse) -> None:
        """Give a page the sound, until it leaves or another comes."""
        if before := self.page:
            before.post({"elsewhere": True})
            before.post(None)
        self.page = page = Page()
        self._greet(page)
        writer = asyncio.create_task(page.write_to(socket))
        try:
            async for message in socket:
                if message.type == WSMsgType.TEXT:
                    page.note(message.data)
        finally:
            writer.cancel()
            if self.page is page:
                self.page = None

    def close(self) -> None:
        """Let the page go."""
        if page := self.page:
            page.post(None)
