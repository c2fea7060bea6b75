"""The renderer that users call."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from sonoform.dsp.arrays import Samples
from sonoform.dsp.compiled import lanes
from sonoform.errors import InputError, located, suggestion
from sonoform.io.audio_writer import Written, write_audio
from sonoform.io.files import refuse_overwrite
from sonoform.propagation.emission import LISTENER
from sonoform.propagation.stage import Stage
from sonoform.propagation.steering import Steering
from sonoform.render.backend import Backend
from sonoform.render.engine import Engine
from sonoform.render.length import Length
from sonoform.render.parts import open_parts
from sonoform.render.timing import Timing
from sonoform.scene.motion import Listener, Orientation, Pose
from sonoform.scene.native import eulers_of, native_pose
from sonoform.scene.scene import Scene, files_of, validated
from sonoform.scene.source import Source

Follow = Literal["pose", "position", "none"]
Subtype = Literal["float", "pcm24", "pcm16"]
Progress = Callable[[int, int], None]

_Pose = TypeVar("_Pose", bound=Pose)

_LONGEST_STEP = 4096
_DIMENSIONS = ("width", "height", "radius", "size", "scale")


class Renderer:
    """Renders one scene to one output: whole, to a file, or block by block.

    `follow` says what the output rides with: the listener's "pose", only its "position", or
    "none" of it. Poses are taken every `control_frames`; fewer follow a head tracker sooner.
    `threads` share the work of a whole render, and do not change the result.
    """

    def __init__(
        self,
        scene: Scene,
        backend: Backend,
        *,
        follow: Follow = "pose",
        control_frames: int = 512,
        threads: int = 1,
    ) -> None:
        if not isinstance(scene, Scene):
            raise InputError(f"scene: should be a Scene, such as Scene.load(path), not {scene!r}")
        if not isinstance(backend, Backend):
            raise InputError(f"backend: should be one such as Binaural(), not {backend!r}")
        if control_frames not in range(2 * lanes.WIDTH, _LONGEST_STEP + 1, lanes.WIDTH):
            raise InputError(
                f"control_frames: should be a multiple of {lanes.WIDTH} from {2 * lanes.WIDTH} to"
                f" {_LONGEST_STEP}, not {control_frames!r}"
            )
        if not isinstance(threads, int) or threads < 1:
            raise InputError(f"threads: should be a whole number, 1 or more, not {threads!r}")
        self._threads = threads
        self._scene, self._backend = validated(scene), backend
        self._axes = scene.axes  # Of live changes too.
        self._timing = Timing(scene.sample_rate, int(control_frames))
        self._assets = open_parts(self._scene)
        self._sources: dict[str, list[int]] = {}  # A recording may be played in several parts.
        for index, asset in enumerate(self._assets):
            self._sources.setdefault(asset.name, []).append(index)
        self._written_stage = Stage(self._scene, self._assets, follow)
        self._stage = self._written_stage.fork()
        self._panner = backend.prepare(scene.sample_rate, scene.speed_of_sound)
        self._engine = Engine(self._scene, self._assets, self._stage, self._panner, self._timing)
        poses = [self._scene.listener, *(asset.source for asset in self._assets)]
        self._steering = Steering(self._stage, self._timing.step / self._timing.rate, poses)
        self._ready = np.zeros((0, self.channels), np.float32)
        self._position = 0
        self._length = Length(self._scene, self._stage, self._engine.voices.all, self._panner)

    @property
    def sample_rate(self) -> int:
        """Frames per second."""
        return self._timing.rate

    @property
    def labels(self) -> tuple[str, ...]:
        """The name of each output channel."""
        return self._panner.labels

    @property
    def channels(self) -> int:
        """How many channels the output has."""
        return len(self._panner.labels)

    @property
    def frames(self) -> int | None:
        """The scene's length, or None if it has no end."""
        return self._length.written

    @property
    def latency(self) -> int:
        """Frames by which the stream from `process` is later than `render`'s result."""
        return self._panner.latency + self._engine.input_latency

    @property
    def pre_delay(self) -> int:
        """Frames by which a wave field array's sound is later than scene time, in files too."""
        return self._panner.pre_delay

    @property
    def finished(self) -> bool:
        """Whether `process` has returned the whole scene."""
        return self._length.is_over(self._position - self.latency)

    @property
    def notices(self) -> list[str]:
        """Things that the user should know and that are not errors."""
        return [text for asset in self._assets for text in asset.notices] + self._panner.notices

    def render(self) -> Samples:
        """The whole scene from time 0, as (frames, channels)."""
        audio, done = np.empty((self._length.required(), self.channels), np.float32), 0
        for block in self.blocks():
            audio[done : done + len(block)] = block
            done += len(block)
        return audio

    def write(
        self,
        path: str | os.PathLike[str],
        subtype: Subtype | None = None,
        *,
        gain_db: float = 0.0,
        progress: Progress | None = None,
    ) -> Written:
        """Stream the whole scene to a WAV, FLAC or CAF file, which changes only on success.

        `subtype` is float by default, and pcm24 for FLAC. `progress` gets the frames done and
        the total after each block.
        """
        shape, gain = (self._length.required(), self.channels), np.float32(10 ** (gain_db / 20))
        refuse_overwrite(Path(path), [*files_of(self._scene), *self._panner.files])
        blocks = (block * gain if gain_db else block for block in self.blocks(progress))
        return write_audio(
            Path(path), blocks, self.sample_rate, shape, subtype, self._panner.channel_mask
        )

    def blocks(self, progress: Progress | None = None) -> Iterator[Samples]:
        """The whole scene from time 0 in blocks, leaving the stream of `process` as it is."""
        total, done = self._length.required(), 0
        panner = self._backend.prepare(self.sample_rate, self._scene.speed_of_sound)
        panner.notices = self._panner.notices
        engine = Engine(self._scene, self._assets, self._written_stage, panner, self._timing)
        for block in engine.run(total, self._threads):
            yield block
            done += len(block)
            if progress:
                progress(done, total)

    def process(self, frames: int, inputs: Mapping[str, ArrayLike] | None = None) -> Samples:
        """The next `frames` of the stream, as (frames, channels): silent after the end.

        `inputs` holds the same number of frames for the scene's live inputs.
        """
        if not isinstance(frames, int | np.integer) or frames < 0:
            raise InputError(f"frames: should be a whole number, 0 or more, not {frames!r}")
        self._engine.inputs.push(frames, inputs or {})
        out, done = np.zeros((frames, self.channels), np.float32), 0
        while done < frames:
            if not len(self._ready):
                skip = max(-self._engine.input_latency - self._engine.frame, 0)
                self._ready = self._engine.render(skip + frames - done)[skip:]
            block, self._ready = self._ready[: frames - done], self._ready[frames - done :]
            out[done : done + len(block)] = block
            done += len(block)
        self._position += frames
        if self.finished:
            out[max(self._length.live + self.latency - self._position + frames, 0) :] = 0
        return out

    def set_listener(
        self,
        position: Sequence[float] | None = None,
        orientation: Mapping[str, float] | Orientation | None = None,
    ) -> None:
        """Move the listener in the stream of `process`. What is given leaves the scene's path."""
        self._place([LISTENER], self._listener(position, orientation))

    def set_source(
        self,
        name: str,
        position: Sequence[float] | None = None,
        orientation: Mapping[str, float] | Orientation | None = None,
        gain_db: float | None = None,
        extent: Mapping[str, float | Sequence[float]] | None = None,
    ) -> None:
        """Change a source smoothly in the stream of `process`. What is given leaves its keyframes.

        `extent` holds dimensions of the source's shape, such as {"radius": 2} or {"width": 60}.
        """
        bodies = [index + 1 for index in self._parts(name)]
        source = self._changed(
            name, extent, position=position, orientation=orientation, gain_db=gain_db
        )
        self._place(bodies, source)
        for body in bodies:
            if isinstance(source.gain_db, float) and gain_db is not None:
                self._steering.fade(body, source.gain_db, self._now)
            if extent:
                self._steering.resize(body, source, extent, self._now)

    def _listener(self, position: Any = None, orientation: Any = None) -> Listener:
        """A listener that holds only the changes, checked and in native axes."""
        given = _given(position=position, orientation=orientation)
        return self._native(Listener.model_validate(given))

    def _changed(self, name: str, extent: Any = None, **changes: Any) -> Source:
        """A source that holds only the changes, checked and in native axes."""
        given = _given(**changes)
        with located(f'"{name}"'):
            if extent is not None:
                given["shape"] = _resized(self._scene.sources[self._parts(name)[0]], extent)
            source = Source.model_validate({"audio": name, **given})
            if isinstance(source.gain_db, list):
                raise InputError("gain_db: should be a number, not keyframes")
            return self._native(source)

    def _native(self, pose: _Pose) -> _Pose:
        if self._axes == "native" and not eulers_of(pose):
            return pose
        return pose.model_validate(native_pose(pose, self._axes))

    @property
    def _now(self) -> float | None:
        return self._engine.frame / self.sample_rate if self._position else None

    def _place(self, bodies: list[int], pose: Pose) -> None:
        for body in bodies:
            if "position" in pose.model_fields_set:
                self._steering.move(body, pose.position, self._now)
            if "orientation" in pose.model_fields_set:
                self._steering.turn(body, pose.orientation, self._now)
        if "position" in pose.model_fields_set:
            for index, voice in enumerate(self._engine.voices.all):
                if voice.feed and voice.feed.start > self._engine.frame:
                    self._stage.hold_delay(index, voice.feed.start / self.sample_rate)
            self._length.reconsider()

    def play(self, name: str) -> None:
        """Start a source from its beginning in the stream of `process`."""
        self._trigger(name, play=True)

    def stop(self, name: str) -> None:
        """Stop a source in the stream of `process`, with a fade of 5 ms."""
        self._trigger(name, play=False)

    def _parts(self, name: str) -> list[int]:
        if name not in self._sources:
            raise InputError(f'no source is named "{name}"; {suggestion(name, self._sources)}')
        return self._sources[name]

    def _trigger(self, name: str, play: bool) -> None:
        for index in self._parts(name):
            self._engine.voices.trigger(index, self._engine.frame, play)
            if play and (feed := self._engine.voices.all[index].feed):
                self._stage.hold_delay(index, feed.start / self.sample_rate)
                self._length.await_source(index)


def _given(**values: Any) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}


def _resized(source: Source, extent: Any) -> dict[str, Any]:
    """The source's shape with other dimensions."""
    if not isinstance(extent, Mapping):
        raise InputError(f'extent: should be such as {{"radius": 2}}, not {extent!r}')
    if source.shape is None:
        raise InputError('extent: this source is a point; give it "shape": {"type": "angular"}')
    shape = dict(source.shape)
    known = [key for key in _DIMENSIONS if key in shape]
    for key, value in extent.items():
        if key not in known:
            raise InputError(f'extent: a {shape["type"]} has no "{key}"; {suggestion(key, known)}')
        if isinstance(value, list) and any(isinstance(part, Mapping) for part in value):
            raise InputError(f"extent.{key}: should be a value, not keyframes")
    return shape | dict(extent)
