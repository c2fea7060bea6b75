"""A layout as arrays."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sonoform.errors import InputError
from sonoform.io.layouts.model import Layout, Loudspeaker, channels_of

Floats = NDArray[np.floating[Any]]

_USUAL_METRES = 2.0


@dataclass(frozen=True)
class Wiring:
    """The loudspeakers that play sources, and the channels of the whole output."""

    name: str
    layout: Layout
    speakers: list[Loudspeaker]
    positions: Floats
    channels: NDArray[np.int64]
    imaginary: Floats  # The positions of those that have no channel.
    labels: tuple[str, ...]
    channel_mask: int = 0
    file: Path | None = None
    notices: tuple[str, ...] = ()

    @property
    def distances(self) -> Floats:
        return np.asarray(np.linalg.norm(self.positions, axis=1))

    @property
    def trims(self) -> Floats:
        return np.asarray(10 ** (np.array([speaker.gain_db for speaker in self.speakers]) / 20))

    @property
    def imaginary_trims(self) -> list[float]:
        """The gain with which each imaginary loudspeaker's share is passed on."""
        return [10 ** (one.gain_db / 20) for one in self.layout.loudspeakers if one.imaginary]

    @property
    def subwoofers(self) -> dict[int, float]:
        """Each subwoofer's channel and gain."""
        pairs = zip(self.layout.loudspeakers, channels_of(self.layout), strict=True)
        return {c: 10 ** (s.gain_db / 20) for s, c in pairs if s.lfe and c is not None}

    def refuse_repeats(self, points: Floats, within: float, what: str) -> None:
        """Raise if two loudspeakers' `points` are all but the same."""
        gaps = np.linalg.norm(points[:, None] - points, axis=2)
        for first, second in np.argwhere(np.triu(gaps < within, 1))[:1]:
            a, b = self.channels[[first, second]]
            raise InputError(
                f"{self.name}: the loudspeakers on channels {a + 1} and {b + 1} are duplicates: they"
                f" {what}; move or remove one"
            )


def _place(speaker: Loudspeaker, usual: float) -> tuple[float, float, float]:
    if speaker.position is not None:
        return speaker.position
    turn, lift = math.radians(speaker.azimuth or 0), math.radians(speaker.elevation or 0)
    metres = speaker.distance or usual
    level = metres * math.cos(lift)
    return level * math.cos(turn), level * math.sin(turn), metres * math.sin(lift)


def wire(
    layout: Layout,
    name: str,
    channel_mask: int = 0,
    file: Path | None = None,
    notices: tuple[str, ...] = (),
) -> Wiring:
    """Resolve a layout. Loudspeakers with no distance stand with the farthest of the others."""
    wired = [
        (s, c)
        for s, c in zip(layout.loudspeakers, channels_of(layout), strict=True)
        if c is not None
    ]
    labels = ["silent"] * (max(channel for _, channel in wired) + 1)
    for speaker, channel in wired:
        labels[channel] = speaker.name or ("LFE" if speaker.lfe else str(channel + 1))
    speakers = [speaker for speaker, _ in wired if not speaker.lfe]
    usual = max(math.hypot(*_place(speaker, 0)) for speaker in speakers) or _USUAL_METRES
    return Wiring(
        name,
        layout,
        speakers,
        np.array([_place(speaker, usual) for speaker in speakers], float),
        np.array([channel for speaker, channel in wired if not speaker.lfe]),
        np.array([_place(s, usual) for s in layout.loudspeakers if s.imaginary]).reshape(-1, 3),
        tuple(labels),
        channel_mask,
        file,
        notices,
    )
