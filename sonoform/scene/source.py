"""A sound source."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, Tag, model_validator

from sonoform.io.records import FARTHEST_METRES, WHOLE, Flag, Name, Number, Position, Record, choice
from sonoform.scene.arrays import AudioArray
from sonoform.scene.audio import (
    MOST_CHANNELS,
    Audio,
    AudioFile,
    Decorrelator,
    LiveInput,
    Method,
    Signal,
)
from sonoform.scene.bands import BANDS, BY_BAND, NUMBER, Octave, Share
from sonoform.scene.directivity import Directivity
from sonoform.scene.motion import (
    ANIMATED,
    KEYFRAMES,
    LONGEST_SECONDS,
    VALUE,
    Pose,
    Seconds,
    ValueKeyframe,
)
from sonoform.scene.panning import Panning
from sonoform.scene.shapes import Shape

SILENT_DB = -120.0
MOST_VOICES = 64
EARLIEST_SECONDS = 1.0  # A source with a fixed delay may start this early, to arrive on time.

Decibels = Annotated[Number, Field(le=120)]
Coherence = Annotated[Annotated[Share, NUMBER] | Annotated[dict[Octave, Share], *BANDS], BY_BAND]


class GainKeyframe(ValueKeyframe):
    """A gain in decibels at a time."""

    value: Decibels


class CoherenceKeyframe(ValueKeyframe):
    """A coherence at a time."""

    value: Coherence


class Occlusion(Record):
    """What does not hide a source."""

    ignore: list[Name] = Field(default_factory=list)
    """The names of obstacles and openings."""


def _occlusion_form(value: Any) -> str | None:
    if isinstance(value, bool):
        return "<flag>"
    return "<Occlusion>" if isinstance(value, Mapping | Occlusion) else None


def _decorrelator_form(value: Any) -> str:
    return "<Decorrelator>" if isinstance(value, Mapping | Record) else "<name>"


class Source(Pose):
    """A sound with a place, and perhaps a shape."""

    name: Name | None = None
    """Unique in the scene. By default, the source's index."""
    audio: Audio
    """A file name, a part of a file, a built-in signal or a live input."""
    start: Annotated[Number, Field(ge=-EARLIEST_SECONDS, le=LONGEST_SECONDS)] | None = 0.0
    """Scene time at which it starts. With null it waits for `play`."""
    end: Seconds | None = None
    """Scene time at which it stops."""
    loop: Flag = False
    """Repeat the file."""
    voices: Annotated[int, Field(strict=True, ge=1, le=MOST_VOICES), WHOLE] = 1
    """How many playings may overlap. A `play` beyond that fades out the oldest."""
    gain_db: Annotated[
        Annotated[Decibels, VALUE] | Annotated[list[GainKeyframe], *KEYFRAMES], ANIMATED
    ] = 0.0
    """A value or keyframes. -120 or less is silence."""
    mute: Flag = False
    """Leave it out of the mix."""
    fade_in: Seconds = 0.0
    """Seconds from silence at the start."""
    fade_out: Seconds = 0.0
    """Seconds to silence at the end."""
    min_distance: Annotated[Number, Field(ge=0.001, le=FARTHEST_METRES)] = 0.2
    """Metres. Nearer than this it gets no louder, and its direction blurs."""
    max_distance: Annotated[Number, Field(gt=0)] | None = None
    """Metres. It fades to nothing over the last fifth of the way here."""
    rolloff: Annotated[Number, Field(ge=0, le=4)] = 1.0
    """Gain is distance to the power of minus this."""
    spatialize: Flag = True
    """False plays it as it is, on the ears or the front pair."""
    reflections: Flag = True
    """Whether walls and the ground reflect it."""
    occlusion: Annotated[
        Annotated[Flag, Tag("<flag>")] | Annotated[Occlusion, Tag("<Occlusion>")],
        choice(_occlusion_form, 'should be true, false or {"ignore": [names]}'),
    ] = True
    """False if nothing hides it, or the obstacles and openings that do not."""
    reverb_gain_db: Annotated[Number, Field(le=60)] = 0.0
    """Its share in a room's tail."""
    doppler: Flag = True
    """False keeps the delay that it had at its start."""
    parent: Name | None = None
    """Another source's name, or "listener": the pose is in that one's frame."""
    directivity: Directivity = "omni"
    """A pattern's name, a cone, or a SOFA file. The source faces its own +x."""
    shape: Shape | None = None
    """By default, a point."""
    anchors: Annotated[list[Position], Field(min_length=1, max_length=MOST_CHANNELS)] | None = None
    """Where each audio channel sits on the shape. By default from +y to -y."""
    coherence: Annotated[
        Annotated[Coherence, VALUE] | Annotated[list[CoherenceKeyframe], *KEYFRAMES], ANIMATED
    ] = 0.0
    """From 0, the whole shape, to 1, a point at its centre. By octave band and time if wanted."""
    decorrelator: Annotated[
        Annotated[Method, Tag("<name>")] | Annotated[Decorrelator, Tag("<Decorrelator>")],
        choice(_decorrelator_form, ""),
    ] = "ripple"
    """A method's name, or an object with its settings."""
    rendering: Literal["covariance", "points"] = "covariance"
    """Match the shape's covariance, or play it as six decorrelated point sources."""
    panning: Panning | None = None
    """By default the output's own. Sources from an ADM master keep the standard's."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if (self.start or 0) < 0 and (self.doppler or isinstance(self.audio, LiveInput)):
            raise ValueError(
                '"start" must be 0 or more, except for recorded sound with no "doppler"'
            )
        if self.end is not None and self.start is not None and self.end <= self.start:
            raise ValueError(f'"end" ({self.end:g} s) must come after "start" ({self.start:g} s)')
        if isinstance(audio := self.audio, AudioFile) and not self.loop:
            for key in ("loop_start", "loop_end"):
                if getattr(audio, key):
                    raise ValueError(f'"audio.{key}" needs "loop": true')
        if self.max_distance is not None and self.max_distance <= self.min_distance:
            raise ValueError(f'"max_distance" must exceed "min_distance" ({self.min_distance:g} m)')
        if self.panning:
            self.panning.check_channels(getattr(self.audio, "format", None))
        return self


def audio_of(source: Source) -> AudioFile | AudioArray | Signal | LiveInput:
    """The source's audio in its long form."""
    return AudioFile(file=source.audio) if isinstance(source.audio, str) else source.audio


def decorrelator_of(source: Source) -> Decorrelator:
    """The source's decorrelator in its long form."""
    chosen = source.decorrelator
    return Decorrelator(method=chosen) if isinstance(chosen, str) else chosen
