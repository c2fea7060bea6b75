"""The errors that Sonoform raises. Each message names the place and the cause."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class SonoformError(Exception):
    """The base of every error that Sonoform raises."""


class InputError(SonoformError, ValueError):
    """A scene, a file that it names, or a setting is wrong."""


class OutputError(SonoformError):
    """The result could not be written."""


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` in front of each line of an `InputError` raised inside."""
    try:
        yield
    except InputError as error:
        if not place:
            raise
        lines = (f"{place}: {line}" for line in str(error).splitlines())
        raise InputError("\n".join(lines)) from None


def suggestion(word: object, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest known one, or all of them."""
    names = {name.lower(): name for name in known}
    if nearest := get_close_matches(str(word).lower(), names, n=1):
        return f'did you mean "{names[nearest[0]]}"?'
    return "choose from " + ", ".join(names.values()) if names else "there are none"
