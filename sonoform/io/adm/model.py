"""What a master's programme plays, with its references resolved."""

from dataclasses import dataclass, field
from typing import NamedTuple

SPEAKERS, MATRIX, OBJECTS, HOA, BINAURAL = range(1, 6)
TYPES = {
    SPEAKERS: "DirectSpeakers",
    MATRIX: "Matrix",
    OBJECTS: "Objects",
    HOA: "HOA",
    BINAURAL: "Binaural",
}


class Block(NamedTuple):
    """An object's values over a stretch of time."""

    start: float  # Seconds from the object's start.
    duration: float | None  # None lasts to the next block, or to the end.
    place: tuple[float, float, float]  # Azimuth, elevation and distance; or X, Y and Z.
    size: tuple[float, float, float] = (0.0, 0.0, 0.0)  # Width, depth and height.
    gain: float = 1.0
    ramp: float | None = None  # Seconds to reach the values. None takes the whole block.
    cartesian: bool = False


@dataclass
class Channel:
    """One track, and what it is."""

    track: int  # Counted from 1.
    name: str = ""
    blocks: list[Block] = field(default_factory=list)
    label: str | None = None  # A loudspeaker's, as in BS.2051.
    acn: int = 0  # A harmonic's number, or 0 for the left ear and 1 for the right.
    normalization: str = "SN3D"
    head_locked: bool = False
    bounds: dict[str, list[float]] = field(default_factory=dict)  # Places, by "min" and "max".


@dataclass
class Pack:
    """Channels of one type that an object plays together."""

    name: str
    kind: int
    channels: list[Channel]
    start: float = 0.0
    duration: float | None = None
    gain: float = 1.0
    head_locked: bool = False
    metres: float = 1.0  # What a distance of 1 stands for.
    offsets: dict[str, float] = field(default_factory=dict)  # Added to coordinates, by name.
    system: str | None = None  # Of BS.2051, if the pack is a common definition of one.
