"""Telling whoever wants to know how far a long preparation has come."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

Bar = Callable[[str], AbstractContextManager[Callable[[int, int], None]]]
"""Takes a title, and gives a function that takes the work done and the total."""

_STEPS = 1000
_bars: list[Bar] = []


def show_progress_with(bar: Bar) -> None:
    """From now on."""
    _bars[:] = [bar]


@contextmanager
def working(title: str, is_long: bool) -> Iterator[Callable[[float], None]]:
    """A function that takes the share that is done."""
    if not (_bars and is_long):
        yield lambda share: None
        return
    with _bars[0](title) as update:
        yield lambda share: update(round(share * _STEPS), _STEPS)
