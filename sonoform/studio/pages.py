"""The tabs that are connected, and the messages on their way to them."""

import asyncio
import json
from collections import deque
from typing import Any

Message = dict[str, Any]

_MOST_WAITING = 4  # With more on their way, a message that the next one outdates is left out.
_MOST_UNTOLD = 8  # Problems that wait for a page.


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
        self._untold: deque[str] = deque(maxlen=_MOST_UNTOLD)

    def add(self, page: Page) -> None:
        """From now on it gets every broadcast."""
        self._pages.add(page)
        while self._untold:
            self.report(self._untold.popleft())

    def remove(self, page: Page) -> None:
        """It has gone."""
        self._pages.discard(page)

    def report(self, problem: str) -> None:
        """Tell all of a problem, or if there are none, the next to come."""
        if self._pages:
            self.broadcast({"type": "problem", "text": problem})
        elif problem not in self._untold:
            self._untold.append(problem)

    def broadcast(self, message: Message, may_skip: bool = False) -> None:
        """Send to all."""
        text = _encoded(message)
        for page in self._pages:
            if not (may_skip and page.outbox.qsize() > _MOST_WAITING):
                page.send_text(text)


def _encoded(message: Message) -> str:
    """A number that is not finite goes as null, since a browser would refuse the whole message."""
    try:
        return json.dumps(message, separators=(",", ":"), allow_nan=False)
    except ValueError:
        return json.dumps(json.loads(json.dumps(message), parse_constant=lambda _: None))
