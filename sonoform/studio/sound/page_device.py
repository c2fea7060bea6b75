"""The page as a sound device."""

import time
from collections.abc import Callable

import numpy as np

from sonoform.live.devices import Format, Pull, ThreadedDevice
from sonoform.studio.sound.headphones import Downmix
from sonoform.studio.sound.link import Link, Page
from sonoform.studio.sound.pace import Pace

PAGE = "page"
_LOOK_SECONDS = 0.02  # The longest wait, since a report may bring a block's time forward.
_SHARE_TOGETHER = 0.2  # Of what the page buffers beyond the least,
_MOST_TOGETHER_SECONDS = 0.06  # and at most this, is sent at once.
_SPARE_SECONDS = 0.08  # By which it renders further ahead while a stream is being made ready.


class PageDevice(ThreadedDevice):
    """Asks for blocks as the page needs them. While no page plays, it keeps time by itself."""

    name = PAGE

    def __init__(
        self, link: Link, format: Format, pull: Pull, downmix: Downmix, plays: Callable[[], bool]
    ) -> None:
        """`plays` says whether a gap would now be heard."""
        super().__init__(format, pull)
        self._link = link
        self._downmix = downmix
        self._plays = plays
        self.latency = 0.0

    def start(self) -> None:
        """Begin to ask for blocks."""
        self._link.tune(self._format.rate)
        super().start()

    def _run(self) -> None:
        rate, block, _, inputs, _ = self._format
        silence = np.zeros((block, inputs), np.float32)
        own_time = time.monotonic()  # Of the next block, if no page sets it.
        is_dry = False
        while not self._closing.is_set():
            page = self._listening()
            pace = page.pace if page else None
            due = pace.due if pace else own_time
            spare = _SPARE_SECONDS if pace and self._link.is_busy else 0.0
            count = self._blocks_together(pace)
            if (wait := due + (count - 1) * block / rate - spare - time.monotonic()) > 0:
                time.sleep(min(wait, _LOOK_SECONDS))
                continue
            sounds = []
            for index in range(count):
                heard = due + pace.buffer + index * block / rate if pace else 0.0
                self.latency = max(heard - time.monotonic(), 0.0)
                sound = self._pull(silence, is_dry and not index)
                if page:
                    sounds.append(self._downmix.process(sound).copy())
            if page:
                page.play(np.concatenate(sounds), self._plays())
            is_dry = time.monotonic() > due + (pace.buffer if pace else self._link.buffer)
            own_time = (time.monotonic() if is_dry else due) + count * block / rate

    def _blocks_together(self, pace: Pace | None) -> int:
        """A long buffer is filled in fewer messages, which costs both ends much less."""
        beyond = max(pace.buffer - self._link.buffer, 0.0) if pace else 0.0
        seconds = min(beyond * _SHARE_TOGETHER, _MOST_TOGETHER_SECONDS)
        return 1 + int(seconds * self._format.rate / self._format.block)

    def _listening(self) -> Page | None:
        page = self._link.page
        return page if page and page.pace and page.pace.is_heard(time.monotonic()) else None
