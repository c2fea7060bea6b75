"""The tabs that are connected, and the messages on their way to them."""

import asyncio
import json
from typing import Any

Message = dict[str, Any]

_MOST_WAITING = 4  # With more on their way, a message that the next one outdates is left out.


class Page:
    """One tab. Any thread may send to it, and the server's thread takes from `outbox`."""

    def __init__(self) -> None:
        self._loop = asyncio.get_running_loop()
        self.outbox: asyncio.Queue[str] = asyncio.Queue()

    def send(self, message: Message) -> None:
        """In order with all that this thread has sent."""
        self.send_text(_encoded(message))

    def send_text(self, text: str) -> None:
        """The same for JSON."""
        if not self._loop.is_closed():
            self._loop.call_soon_threadsafe(self.outbox.put_nowait, text)


class Pages:
    """Those that have been told of the scene. It belongs to the session's thread."""

    def __init__(self) -> None:
        self._pages: set[Page] = set()

    def add(self, page: Page) -> None:
        """From now on it gets every broadcast."""
        self._pages.add(page)

    def remove(self, page: Page) -> None:
        """It has gone."""
        self._pages.discard(page)

    def broadcast(self, message: Message, may_skip: bool = False) -> None:
        """Send to all."""
        text = _encoded(message)
        for page in self._pages:
            if not (may_skip and page.outbox.qsize() > _MOST_WAITING):
                page.send_text(text)


def _encoded(message: Message) -> str:
    return json.dumps(message, separators=(",", ":"))
