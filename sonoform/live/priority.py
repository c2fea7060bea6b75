"""Keeping other threads out of the audio thread's way.

Rendering a block lets go of the interpreter lock hundreds of times. A busy thread would take it
each time and keep it for a whole switch interval, so that one block could take a second.
"""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

SWITCH_SECONDS = 0.0005
"""How long the audio thread may have to wait for the interpreter at the start of a block."""
_PATIENCE_SECONDS = 0.02  # The waiting thread may hold a lock that the block needs.


class Priority:
    """The audio thread claims each block, and threads that give way stand still meanwhile."""

    def __init__(self) -> None:
        self._claim: list[threading.Event] | None = None  # Those who wait for the block to end.

    def claim(self) -> None:
        """A block begins."""
        self._claim = []

    def release(self) -> None:
        """The block is done, or must itself wait for another thread."""
        claim = self._claim
        self._claim = None
        for waiting in claim or ():
            waiting.set()

    def _pause(self, *_: object) -> None:
        if (claim := self._claim) is None:
            return
        claim.append(ended := threading.Event())
        if claim is self._claim and not ended.wait(_PATIENCE_SECONDS) and claim is self._claim:
            self._claim = None

    @contextmanager
    def giving_way(self) -> Iterator[None]:
        """Make this thread wait, at any call of a function, for a claimed block to end."""
        before = sys.getprofile()
        sys.setprofile(before or self._pause)
        try:
            yield
        finally:
            if before is None:
                sys.setprofile(None)
