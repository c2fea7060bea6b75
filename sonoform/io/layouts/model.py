"""Loudspeaker layouts."""

import math
from typing import Annotated, Self

from pydantic import Field, model_validator

from sonoform.io.records import WHOLE, Flag, Name, Number, Position, Record

MOST_CHANNELS = 1024


class Loudspeaker(Record):
    """One loudspeaker, placed by `position` or by `azimuth`, `elevation` and `distance`."""

    position: Position | None = None
    """[x, y, z] in metres from the layout's origin."""
    azimuth: Number | None = None
    """Degrees to the left of forward."""
    elevation: Annotated[Number, Field(ge=-90, le=90)] | None = None
    """Degrees up; 0 by default."""
    distance: Annotated[Number, Field(gt=0, le=1000)] | None = None
    """Metres."""
    name: Name | None = None
    """The channel's label."""
    channel: Annotated[int, Field(strict=True, ge=1, le=MOST_CHANNELS), WHOLE] | None = None
    """Counted from 1. By default, the one after the loudspeaker before."""
    lfe: Flag = False
    """A subwoofer, which needs no place and gets no source."""
    imaginary: Flag = False
    """A corner for panning that has no channel. Its neighbours play its share."""
    gain_db: Annotated[Number, Field(ge=-120, le=40)] = 0.0
    """A trim for this channel. Below 0 on an imaginary one, it discards part of that share."""
    normal: Position | None = None
    """The direction that it faces, toward the audience."""
    area: Annotated[Number, Field(gt=0, le=1e4)] | None = None
    """The square metres of the array that it stands for; metres in a horizontal array."""

    @model_validator(mode="after")
    def _has_one_place(self) -> Self:
        polar = (self.azimuth, self.elevation, self.distance)
        if self.position is not None and polar != (None, None, None):
            raise ValueError('give "position" or "azimuth", "elevation" and "distance", not both')
        if self.normal is not None and not any(self.normal):
            raise ValueError('"normal" is a direction, so it cannot be zero')
        if self.lfe:
            return self
        if self.position is None and self.azimuth is None:
            raise ValueError('a loudspeaker needs a "position" or an "azimuth"')
        if self.position is not None and not 1e-6 < math.hypot(*self.position) <= 1000:
            raise ValueError("it must lie off the origin, where the listener is, and within 1000 m")
        return self


class Layout(Record):
    """Loudspeakers and their channels. A channel that no loudspeaker takes is silent."""

    description: str | None = None
    """Free text."""
    loudspeakers: Annotated[list[Loudspeaker], Field(min_length=1, max_length=2 * MOST_CHANNELS)]
    """In channel order, unless they give their `channel`."""

    @model_validator(mode="after")
    def _is_wired(self) -> Self:
        taken: dict[int, int] = {}
        for index, channel in enumerate(channels_of(self)):
            if channel is not None and taken.setdefault(channel, index) != index:
                raise ValueError(
                    f"loudspeakers[{taken[channel]}] and [{index}] are both on channel {channel + 1}"
                )
        if max(taken, default=0) >= MOST_CHANNELS:
            raise ValueError(f"a layout may have at most {MOST_CHANNELS} channels")
        if all(speaker.lfe or speaker.imaginary for speaker in self.loudspeakers):
            raise ValueError("every loudspeaker is a subwoofer or imaginary")
        return self


def channels_of(layout: Layout) -> list[int | None]:
    """Each loudspeaker's channel, counted from 0. An imaginary one has none."""
    channels: list[int | None] = []
    last = 0
    for speaker in layout.loudspeakers:
        if not speaker.imaginary:
            last = speaker.channel or last + 1
        channels.append(None if speaker.imaginary else last - 1)
    return channels
