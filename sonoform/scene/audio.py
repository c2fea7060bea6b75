"""What a source plays."""

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, InstanceOf, Tag, ValidationInfo, field_validator, model_validator
from pydantic.json_schema import SkipJsonSchema

from sonoform.errors import suggestion
from sonoform.io.channels import AMBISONIC_FORMATS
from sonoform.io.layouts.presets import ARRAYS, PRESETS
from sonoform.io.records import WHOLE, FileName, Flag, Name, Number, Record, choice, has_key
from sonoform.scene.arrays import AudioArray
from sonoform.scene.motion import Seconds

MOST_CHANNELS = 16
_MOST_FILES = 64  # Seventh order, with a file for each channel.
UPMIXES = ("stereo_mix", "parametric")
FORMATS = (*AMBISONIC_FORMATS, *UPMIXES, *(name for name in PRESETS if name not in ARRAYS))

ChannelCount = Annotated[int, Field(strict=True, ge=1, le=MOST_CHANNELS), WHOLE]
if TYPE_CHECKING:  # The engine gets 0 in place of null.
    Channel = int | Any
else:
    Channel = Annotated[int, Field(strict=True, ge=1), WHOLE] | None
SignalName = Literal[
    "white_noise",
    "pink_noise",
    "sine",
    "rain",
    "water",
    "wind",
    "applause",
    "engine",
    "birdsong",
    "plucked_notes",
    "singing",
]
_PITCHED = ("sine", "engine", "birdsong", "plucked_notes", "singing")


def _file_form(value: Any) -> str | None:
    if isinstance(value, str | os.PathLike):
        return "<name>"
    return "<names>" if isinstance(value, list | tuple) else None


class AudioFile(Record):
    """A recording, or part of one."""

    file: Annotated[
        Annotated[FileName, Tag("<name>")]
        | Annotated[list[FileName], Field(min_length=1, max_length=_MOST_FILES), Tag("<names>")],
        choice(_file_form, "should be a file name, or a list of them"),
    ]
    """Relative to the scene file, or absolute. The channels of a list are joined in order."""
    channels: Annotated[list[Channel], Field(min_length=1, max_length=1024)] | None = None
    """The channels to play, counted from 1; null is a silent one. By default, all."""
    format: Annotated[str, Field(json_schema_extra={"enum": list(FORMATS)})] | None = None
    """What the channels are. With no shape, such audio is a bed that surrounds the listener."""
    offset: Seconds = 0.0
    """Seconds to skip at the file's start."""
    loop_start: Seconds = 0.0
    """Seconds into the file at which a loop begins again."""
    loop_end: Annotated[Seconds, Field(gt=0)] | None = None
    """Seconds into the file at which it goes back. By default the file's end."""

    @model_validator(mode="after")
    def _has_a_loop(self) -> Self:
        if self.loop_end is not None and self.loop_end <= self.loop_start:
            raise ValueError(
                f'"loop_end" ({self.loop_end:g} s) must come after "loop_start" ({self.loop_start:g} s)'
            )
        return self

    @field_validator("format")
    @classmethod
    def _is_known(cls, format: str | None) -> str | None:
        if format is not None and format not in FORMATS:
            raise ValueError(f'unknown format "{format}"; {suggestion(format, FORMATS)}')
        return format


class Signal(Record):
    """An endless built-in sound with an RMS of 0.1."""

    signal: SignalName
    """Which sound."""
    frequency: Annotated[Number, Field(ge=1, le=384000)] | None = None
    """Hertz: a sine's, an engine's or a bird's pitch, or the key note of a tune."""
    channels: ChannelCount = 1
    """How many independent channels to make, to spread over a shape."""

    @field_validator("frequency")
    @classmethod
    def _has_a_pitch(cls, frequency: float | None, info: ValidationInfo) -> float | None:
        if frequency is not None and info.data.get("signal", "sine") not in _PITCHED:
            raise ValueError(f"{info.data['signal']} has no pitch; only {', '.join(_PITCHED)} do")
        return frequency


class LiveInput(Record):
    """Audio that a program feeds to `Renderer.process`."""

    input: Name
    """The key under which the samples are passed."""
    channels: ChannelCount = 1
    """How many channels are passed."""


def _audio_form(value: Any) -> str | None:
    if isinstance(value, str | os.PathLike):
        return "<name>"
    if isinstance(value, AudioArray) or hasattr(value, "__array__"):
        return "<AudioArray>"
    if not isinstance(value, Mapping | Record):
        return None
    for key, form in (("file", "<AudioFile>"), ("signal", "<Signal>"), ("input", "<LiveInput>")):
        if has_key(value, key):
            return form
    return None


Audio = Annotated[
    Annotated[FileName, Tag("<name>")]
    | Annotated[AudioFile, Tag("<AudioFile>")]
    | Annotated[Signal, Tag("<Signal>")]
    | Annotated[LiveInput, Tag("<LiveInput>")]
    | Annotated[SkipJsonSchema[InstanceOf[AudioArray]], Tag("<AudioArray>")],
    choice(_audio_form, 'should be a file name, or an object with "file", "signal" or "input"'),
]

Method = Literal[
    "ripple", "dispersion", "mpeg", "lattice", "velvet", "band_delays", "allpass", "dynamic_allpass"
]


class Decorrelator(Record):
    """How a shaped source gets the incoherent signals that widen it."""

    method: Method = "dispersion"
    """The kind of filter. Only ripple leaves no comb."""
    stretch: Annotated[Number, Field(ge=0.25, le=4)] = 1.0
    """Scales the method's delays. Longer ones decorrelate the bass more, and smear more."""
    protect_transients: Flag | None = None
    """Keep clicks and claps sharp. By default on for ripple, dispersion and mpeg."""
    shape_envelope: Flag | None = None
    """Give the result the input's short-time spectrum. By default on for mpeg."""
    period: Annotated[Number, Field(ge=0.01, le=60)] = 0.1
    """Seconds between the random responses of dynamic_allpass."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.method == "ripple" and self.shape_envelope:
            raise ValueError("ripple keeps the spectrum already, and takes no shape_envelope")
        return self
