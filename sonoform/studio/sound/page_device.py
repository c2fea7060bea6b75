"""The page as a sound device."""

import threading
import time
from collections.abc import Callable

import numpy as np

from sonoform.live.devices import Format, Pull
from sonoform.studio.sound.headphones import Downmix
from sonoform.studio.sound.link import Link, Page

PAGE = "page"
_LOOK_SECONDS = 0.02  # The longest wait, since a report may bring a block's time forward.
_SPARE_SECONDS = 0.08  # By which it renders further ahead while a stream is being made ready.


class PageDevice:
    """Asks for blocks as the page needs them. While no page plays, it keeps time by itself."""

    name = PAGE

    def __init__(
        self, link: Link, format: Format, pull: Pull, downmix: Downmix, plays: Callable[[], bool]
    ) -> None:
        """`plays` says whether a gap would now be heard."""
        self._link = link
        self._format = format
        self._pull = pull
        self._downmix = downmix
        self._plays = plays
        self.latency = 0.0
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="sonoform page", daemon=True)

    @property
    def running(self) -> bool:
        return self._thread.is_alive()

    def start(self) -> None:
        """Begin to ask for blocks."""
        self._link.tune(self._format.rate)
        self._thread.start()

    def close(self) -> None:
        """End the thread."""
        self._closing.set()
        if self.running:
            self._thread.join()

    def _run(self) -> None:
        rate, block, _, inputs, _ = self._format
        silence = np.zeros((block, inputs), np.float32)
        own_time = time.monotonic()  # Of the next block, if no page sets it.
        is_dry = False
        while not self._closing.is_set():
            page = self._listening()
            pace = page and page.pace
            due = pace.due if pace else own_time
            spare = _SPARE_SECONDS if pace and self._link.is_busy else 0.0
            if (wait := due - spare - time.monotonic()) > 0:
                time.sleep(min(wait, _LOOK_SECONDS))
                continue
            self.latency = max(due + pace.buffer - time.monotonic(), 0.0) if pace else 0.0
            sound = self._pull(silence, is_dry)
            if page:
                page.play(self._downmix.process(sound), self._plays())
            is_dry = time.monotonic() > due + (pace.buffer if pace else self._link.buffer)
            own_time = (time.monotonic() if is_dry else due) + block / rate

    def _listening(self) -> Page | None:
        page = self._link.page
        return page if page and page.pace and page.pace.is_heard(time.monotonic()) else None
