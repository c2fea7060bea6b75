"""The parts of an OSC message: its numbers, its verb, and the patterns in its address."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from fnmatch import fnmatchcase
from itertools import product

from sonoform.errors import InputError, suggestion

Reply = tuple[str, list[float | int | str]]
"""An address and its arguments."""

_CHOICES = re.compile(r"\{([^{}]*)\}")
_WILDCARDS = frozenset("*?[")
_MOST_CHOICES = 128


def matching(pattern: str, names: Iterable[str]) -> list[str]:
    """Those that fit a pattern of OSC 1.0: `*`, `?`, `[1-3]`, `[!4]` and `{1,12}`."""
    pieces = _CHOICES.split(pattern)  # Every second one was in braces.
    choices = [piece.split(",") if index % 2 else [piece] for index, piece in enumerate(pieces)]
    if math.prod(map(len, choices)) > _MOST_CHOICES:
        raise InputError(f"a pattern may have at most {_MOST_CHOICES} choices")
    plain = {"".join(chosen) for chosen in product(*choices)}
    wild = [one for one in plain if _WILDCARDS.intersection(one)]
    return [name for name in names if name in plain or any(fnmatchcase(name, one) for one in wild)]


def for_each(names: Iterable[str], act: Callable[[str], Reply | None]) -> Iterator[Reply]:
    """The replies of `act`. A name that it refuses holds up no other, and raises at the end."""
    refusal = None
    for name in names:
        try:
            reply = act(name)
        except InputError as error:
            refusal = refusal or error
        else:
            if reply:
                yield reply
    if refusal:
        raise refusal


def check_verb(verb: str, verbs: Sequence[str]) -> None:
    """Refuse the last part of an address, unless it is one of these."""
    if verb not in verbs:
        raise InputError(f"unknown address; {suggestion(verb, verbs)}")


def counted(numbers: list[float], count: int) -> list[float]:
    """The numbers, of which there must be so many."""
    if len(numbers) != count:
        raise InputError(f"should have {count} number{'s' * (count > 1)}, not {len(numbers)}")
    return numbers


def named(keys: Sequence[str], numbers: list[float]) -> dict[str, float]:
    """One number for each key."""
    return dict(zip(keys, counted(numbers, len(keys)), strict=True))


def one(numbers: list[float]) -> float:
    """The only number."""
    return counted(numbers, 1)[0]
