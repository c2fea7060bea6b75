"""The renderer that users call."""

import math
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from numbers import Real
from pathlib import Path
from time import perf_counter
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from sonoform.dsp.arrays import Samples
from sonoform.errors import InputError
from sonoform.io.audio_writer import Written, write_audio
from sonoform.io.channels import output_layout
from sonoform.io.files import refuse_overwrite
from sonoform.propagation.budget import USUAL_REFLECTIONS
from sonoform.render.backend import Backend
from sonoform.render.clock import GameClock
from sonoform.render.engine import Engine, Options
from sonoform.render.responses import share_tables
from sonoform.render.stream import Follow, Stream
from sonoform.scene.motion import Orientation
from sonoform.scene.scene import Scene, files_of
from sonoform.scene.source import Source

Subtype = Literal["float", "pcm24", "pcm16"]
Progress = Callable[[int, int], None]


class Renderer:
    """Renders one scene to one output: whole, to a file, or block by block.

    `follow` says what the output rides with: the listener's "pose", only its "position", or
    "none" of it. Poses are taken every `control_frames`; fewer follow a head tracker sooner.
    `threads` share the work of a whole render, and do not change the result. Beyond
    `max_reflections` at a time, the weakest join the room's tail.
    """

    def __init__(
        self,
        scene: Scene,
        backend: Backend,
        *,
        follow: Follow = "pose",
        control_frames: int = 512,
        threads: int = 1,
        max_reflections: int = USUAL_REFLECTIONS,
    ) -> None:
        if not isinstance(threads, int) or threads < 1:
            raise InputError(f"threads: should be a whole number, 1 or more, not {threads!r}")
        self._backend = backend
        self._threads = threads
        self._options = Options(max_reflections)
        self._stream = Stream(scene, backend, follow, control_frames, self._options)
        self._clock = GameClock(scene.sample_rate)
        self._commands = self._stream.commands
        self._panner = self._stream.engine.panner

    @property
    def sample_rate(self) -> int:
        """Frames per second."""
        return self._stream.sample_rate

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
        return self._stream.length.written

    @property
    def latency(self) -> int:
        """Frames by which the stream from `process` is later than `render`'s result."""
        return self._stream.latency

    @property
    def pre_delay(self) -> int:
        """Frames by which a wave field array's sound is later than scene time, in files too."""
        return self._panner.pre_delay

    @property
    def finished(self) -> bool:
        """Whether `process` has returned the whole scene."""
        return self._stream.finished

    @property
    def notices(self) -> list[str]:
        """Things that the user should know and that are not errors."""
        return self._stream.notices

    def render(self) -> Samples:
        """The whole scene from time 0, as (frames, channels)."""
        audio = np.empty((self._stream.length.required(), self.channels), np.float32)
        done = 0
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
        shape = (self._stream.length.required(), self.channels)
        gain = np.float32(10 ** (gain_db / 20))
        refuse_overwrite(Path(path), [*files_of(self._stream.prepared.scene), *self._panner.files])
        blocks = (block * gain if gain_db else block for block in self.blocks(progress))
        return write_audio(
            Path(path), blocks, self.sample_rate, shape, subtype, output_layout(self._panner)
        )

    def blocks(self, progress: Progress | None = None) -> Iterator[Samples]:
        """The whole scene from time 0 in blocks, leaving the stream of `process` as it is."""
        total = self._stream.length.required()
        done = 0
        prepared, live = self._stream.prepared, self._stream.engine
        panner = self._backend.prepare(self.sample_rate, prepared.scene.speed_of_sound)
        panner.notices = self._panner.notices
        share_tables(self._panner, panner)
        timing = live.timing._replace(live=False)
        engine = Engine(prepared, panner, timing, self._options, live.parts)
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
        began = perf_counter()
        block = self._stream.process(int(frames), inputs or {})
        self._stream.work_ahead(began)
        return block

    def set_listener(
        self,
        position: Sequence[float] | None = None,
        orientation: Mapping[str, float] | Orientation | None = None,
        *,
        time: float | None = None,
    ) -> None:
        """Move the listener in the stream of `process`. What is given leaves the scene's path.

        `time` is when this pose held, in seconds on any steady clock. It keeps a motion even where
        poses are made at another rate than blocks.
        """
        change = self._commands.pose_change(position, orientation)
        self._stream.steer_listener(change, self._frame_of(time))

    def _frame_of(self, time: float | None) -> float | None:
        if time is None:
            return None
        if not isinstance(time, Real) or not math.isfinite(time):
            raise InputError(f"time: should be a number of seconds, not {time!r}")
        return self._clock.frame_of(float(time), self._stream.position)

    def set_source(
        self,
        name: str,
        position: Sequence[float] | None = None,
        orientation: Mapping[str, float] | Orientation | None = None,
        gain_db: float | None = None,
        extent: Mapping[str, float | Sequence[float]] | None = None,
        *,
        time: float | None = None,
    ) -> None:
        """Change a source smoothly in the stream of `process`. What is given leaves its keyframes.

        `extent` holds dimensions of the source's shape, such as {"radius": 2} or {"width": 60}.
        `time` is as for `set_listener`.
        """
        change = self._commands.source_change(
            name, extent, position=position, orientation=orientation, gain_db=gain_db
        )
        self._stream.steer_source(name, change, self._frame_of(time))

    def set_obstacle(
        self,
        name: str,
        position: Sequence[float] | None = None,
        orientation: Mapping[str, float] | Orientation | None = None,
    ) -> None:
        """Move an obstacle in the stream of `process`. What is given leaves the scene's path."""
        change = self._commands.obstacle_change(name, position=position, orientation=orientation)
        self._stream.steer_obstacle(name, change)

    def set_opening(self, name: str, open: float) -> None:
        """Open or shut a door in the stream of `process`: `open` is the clear share, from 0 to 1.

        It leaves the scene's keyframes, and takes up to a second, as a real door does.
        """
        self._stream.steer_opening(name, self._commands.opening_change(name, open))

    def add_source(self, source: Source | Mapping[str, Any]) -> None:
        """Add a named source to the stream of `process`.

        It starts now, or at its `start` if that is later. With a `start` of None it waits for `play`.
        """
        new = self._commands.new_source(source)
        self._commands.admit(new)
        self._stream.add(new)

    def remove_source(self, name: str) -> None:
        """Take a source out of the stream of `process`, with a fade of 5 ms. Its tail rings on."""
        self._commands.dismiss(name)
        self._stream.remove(name)

    def play(self, name: str) -> None:
        """Start a source from its beginning in the stream of `process`."""
        self._commands.source(name)
        self._stream.play(name)

    def stop(self, name: str) -> None:
        """Stop a source in the stream of `process`, with a fade of 5 ms."""
        self._commands.source(name)
        self._stream.stop(name)
