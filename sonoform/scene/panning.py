"""How a source that came from an ADM master is panned."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from sonoform.errors import suggestion
from sonoform.io.adm.definitions import SYSTEMS
from sonoform.io.layouts.presets import PRESETS, preset
from sonoform.io.records import Number, Record
from sonoform.scene.shapes import Angular

Place = tuple[Number, Number, Number]


class DirectSpeaker(Record):
    """Where a channel is meant to play, in ADM's coordinates whatever the scene's axes."""

    position: Place
    """Azimuth, elevation and distance; or X, Y and Z."""
    min: Place | None = None
    """A loudspeaker from here to `max` plays it alone. By default the position."""
    max: Place | None = None
    """By default the position."""


class Panning(Record):
    """Pans as ITU-R BS.2127 does, on the loudspeaker layouts that it covers."""

    adm: Literal["polar", "cartesian"]
    """Pan by direction, or by the place in a cube round the listener."""
    metres: Annotated[Number, Field(gt=0)] = 1.0
    """From the listener to that cube's walls, whatever the scene's axes."""
    shape: Angular | None = None
    """Takes the place of the source's shape when it is panned in the cube. No size is a point."""
    system: Annotated[str, Field(json_schema_extra={"enum": list(SYSTEMS)})] | None = None
    """The BS.2051 system whose downmix rules its channels follow."""
    channels: dict[str, DirectSpeaker] = Field(default_factory=dict)
    """By label: a bed's channels that have places of their own, or the one that a point stands for."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.system is not None and self.system not in SYSTEMS:
            raise ValueError(f'unknown system "{self.system}"; {suggestion(self.system, SYSTEMS)}')
        if self.adm == "polar" and (self.shape is not None or self.metres != 1):
            raise ValueError('"metres" and "shape" are for "adm": "cartesian"')
        return self

    def check_channels(self, format: str | None) -> None:
        """Refuse `channels` that audio in this format has not."""
        if format is None and len(self.channels) > 1:
            raise ValueError('"panning.channels" may name only one, unless the audio is a bed')
        if format in PRESETS:
            labels = [speaker.name or "" for speaker in preset(format).loudspeakers]
            for label in sorted(self.channels.keys() - labels):
                raise ValueError(
                    f'"panning.channels": {format} has no "{label}"; {suggestion(label, labels)}'
                )
