"""Playing a scene as it is being changed."""

import gc
import math
import os
import sys
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple, Self

from sonoform.dsp.arrays import Samples
from sonoform.dsp.compiled import lanes
from sonoform.errors import InputError, OutputError, located
from sonoform.geometry.motion.animation import POSITION
from sonoform.io.files import refuse_overwrite
from sonoform.live.controls import Restored, check
from sonoform.live.devices import NULL, Clock, Device, Format, SoundCard
from sonoform.live.edits import edits_between
from sonoform.live.leads import Leads
from sonoform.live.output import Output
from sonoform.live.playout import Cue, Playout
from sonoform.live.priority import SWITCH_SECONDS, Priority
from sonoform.live.reading import ReadAhead
from sonoform.live.recording import sound_recorder, walk_recorder
from sonoform.live.rehearsal import Rehearsals
from sonoform.live.targets import ObstacleName, OpeningName, Target
from sonoform.propagation.budget import LIVE_REFLECTIONS
from sonoform.render.backend import Backend
from sonoform.render.engine import Options, Part
from sonoform.render.stream import Follow, Stream
from sonoform.render.voices.pool import LIVE_HISTORY_SECONDS
from sonoform.scene.audio import LiveInput
from sonoform.scene.motion import LONGEST_SECONDS, Orientation
from sonoform.scene.scene import Scene, files_of, label_of, names_of
from sonoform.scene.source import Source

_BLOCK = 256  # Frames.
_LEAST_BUFFER_SECONDS = 0.02
_POLL_SECONDS = 0.01
_WAIT_SECONDS = 0.05  # Each look takes the interpreter from the audio thread.


class Status(NamedTuple):
    """How playback is going."""

    time: float
    """Scene time in seconds."""
    load: float
    """The share of a block's duration that rendering it takes."""
    dropouts: int
    """How often the device ran dry."""
    clipped: int
    """How many samples lay beyond full scale."""


class Player:
    """Plays a scene on a sound device for as long as a `with` block lasts.

    Any thread may call its methods. `device` and `input_device` are a number or part of a name, and
    "null" is a clock without sound. The scene's live inputs take the input device's channels in
    order. `buffer` is in seconds. `record` gets the sound, and `walk` the listener's poses.
    """

    def __init__(
        self,
        scene: Scene,
        backend: Backend,
        *,
        device: str | int | None = None,
        input_device: str | int | None = None,
        follow: Follow = "pose",
        block: int | None = None,
        buffer: float | None = None,
        start: float | None = 0.0,
        duration: float | None = None,
        record: str | os.PathLike[str] | None = None,
        walk: str | os.PathLike[str] | None = None,
        max_reflections: int = LIVE_REFLECTIONS,
    ) -> None:
        """It begins at scene time `start`, or with None, paused; and ends after `duration`."""
        for key, seconds in {"buffer": buffer, "start": start, "duration": duration}.items():
            _check_seconds(key, seconds or 0)
        block = _BLOCK if block is None else block
        if buffer is None:
            buffer = max(_LEAST_BUFFER_SECONDS, 3 * block / scene.sample_rate)
        if block % lanes.WIDTH:
            raise InputError(f"block: should be a multiple of {lanes.WIDTH} frames, not {block}")
        self.backend = backend
        self.follow = follow
        self._options = Options(
            max_reflections, may_wait=False, may_thread=self._has_spare_core(), shares=True
        )
        self._scene = scene.model_copy(deep=True)  # The caller may go on to change its own.
        stream = Stream(self._scene, backend, follow, block, self._options)
        channels = len(stream.engine.panner.labels)
        self._format = Format(scene.sample_rate, block, channels, _inputs_of(stream), buffer)
        output = Output(scene.sample_rate, block, self._frame_at(start or 0), duration)
        self.priority = self._new_priority()
        self._playout = Playout(stream, self._format, output, self.priority)
        self.controls = self._playout.controls
        self._devices = (device, input_device)
        self._start = start
        self._files = (record, walk)
        self._reader = ReadAhead(self.priority)
        self._rehearsals = Rehearsals(backend, follow, block)
        self._changing = threading.Lock()  # Held while the cast or the scene changes.
        self._anticipated = self._scene  # The latest, whose stream may be yet to come.
        self._anticipating = threading.RLock()
        self._leads = Leads()
        self._device: Device | None = None

    def _has_spare_core(self) -> bool:
        return True

    def _new_priority(self) -> Priority:
        return Priority()

    def _new_device(self) -> Device:
        output, input = self._devices
        if output == NULL:
            return Clock(self._format, self._pull)
        return SoundCard(output, input, self._format, self._pull)

    def __enter__(self) -> Self:
        if self._device:
            raise InputError("a Player runs once; make another")
        record, walk = self._files
        with ExitStack() as stack:
            self._reader.start()
            stack.callback(self._reader.close)
            for file in filter(None, self._files):
                inputs = [*files_of(self._scene), *self.stream.engine.panner.files]
                refuse_overwrite(Path(file), inputs)
            if record:
                self._playout.output.sound = sound_recorder(
                    Path(record), self.stream, self.priority
                )
                stack.callback(self._playout.output.sound.close)
            if walk:
                self._playout.output.walk = walk_recorder(
                    Path(walk), self._scene.axes, self.priority
                )
                stack.callback(self._playout.output.walk.close)
            device = self._new_device()
            stack.callback(device.close)
            self._rehearsals.of_scene(self._scene)
            if self._start is not None:
                self.controls.catch_up(self.controls.restore(self.stream))
                self._begin(self.stream, self._frame_at(self._start))
                self._playout.fader.switch(self.stream, at_once=not self._start)
            gc.freeze()  # A full collection of all that is loaded by now would take many blocks.
            stack.callback(gc.unfreeze)
            stack.callback(sys.setswitchinterval, sys.getswitchinterval())
            sys.setswitchinterval(SWITCH_SECONDS)
            device.start()
            self._device = device
            self._stack = stack.pop_all()
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        with self._stack:
            if not self._playout.error:
                self.pause()
            while self._playout.fader.is_fading and self._is_running():
                time.sleep(_POLL_SECONDS)
        if kind is None:
            self._raise_failure()

    @property
    def stream(self) -> Stream:
        """The latest, heard or not. Like `priority` and `controls`, it is for the package's own parts."""
        return self._playout.stream

    @property
    def status(self) -> Status:
        """The time, the load, and what has gone wrong so far."""
        seconds = self.stream.position / self._format.rate
        playout = self._playout
        return Status(seconds, playout.load, playout.dropouts, playout.output.clipped)

    @property
    def finished(self) -> bool:
        """Whether the scene or the `duration` is over."""
        return self._playout.finished

    @property
    def spent(self) -> bool:
        """Whether the `duration` is over."""
        return self._playout.output.spent

    @property
    def device(self) -> str | None:
        """The name of the sound device, once it is open."""
        return self._device.name if self._device else None

    @property
    def notices(self) -> list[str]:
        """Things that the user should know and that are not errors."""
        deaf = self._devices[0] == NULL and _inputs_of(self.stream)
        return self.stream.notices + [f"live inputs are silent on the {NULL} device"] * bool(deaf)

    def wait(self, seconds: float = math.inf) -> bool:
        """Wait for the end, or so many seconds, and return `finished`. Raises what stopped it."""
        until = time.monotonic() + seconds
        while self._is_running() and not self.finished and (left := until - time.monotonic()) > 0:
            time.sleep(min(left, _WAIT_SECONDS))
        self._raise_failure()
        if not self._is_running():
            raise OutputError("the sound device is not running; was it unplugged?")
        return self.finished

    def set_listener(
        self,
        position: Sequence[float] | None = None,
        orientation: Mapping[str, float] | Orientation | None = None,
    ) -> None:
        """As `Renderer.set_listener`."""
        self.change(None, position=position, orientation=orientation)

    def set_source(
        self,
        name: str,
        position: Sequence[float] | None = None,
        orientation: Mapping[str, float] | Orientation | None = None,
        gain_db: float | None = None,
        extent: Mapping[str, float | Sequence[float]] | None = None,
    ) -> None:
        """As `Renderer.set_source`."""
        self.change(
            name, position=position, orientation=orientation, gain_db=gain_db, extent=extent
        )

    def set_obstacle(
        self,
        name: str,
        position: Sequence[float] | None = None,
        orientation: Mapping[str, float] | Orientation | None = None,
    ) -> None:
        """As `Renderer.set_obstacle`."""
        self.change(ObstacleName(name), position=position, orientation=orientation)

    def set_opening(self, name: str, open: float) -> None:
        """As `Renderer.set_opening`."""
        self.change(OpeningName(name), open=open)

    def add_source(self, source: Source | Mapping[str, Any]) -> None:
        """As `Renderer.add_source`. Its files are opened and decoded on the calling thread."""
        with self._changing:
            stream = self.stream
            self.controls.require_room()
            new = stream.commands.new_source(source)
            audio = new.native.audio
            if isinstance(audio, LiveInput) and audio.input not in stream.engine.inputs.channels:
                raise InputError(
                    f'"{new.name}".audio.input: "{audio.input}" is not open; name it in the scene'
                )
            with self.priority.giving_way():
                self._rehearsals.of_source(self._scene, new)
                self._make_ready(new.parts)
            stream.commands.admit(new)
            self._playout.standby = None
            self.controls.add(stream, new, self.status.time)

    def remove_source(self, name: str) -> None:
        """As `Renderer.remove_source`."""
        with self._changing:
            self.controls.require_room()
            self.stream.commands.dismiss(name)
            self._playout.standby = None
            self.controls.remove(self.stream, name)

    def play(self, name: str) -> None:
        """Start a source from its beginning."""
        self._trigger(name, play=True)

    def stop(self, name: str) -> None:
        """Stop a source."""
        self._trigger(name, play=False)

    def load(self, scene: Scene) -> None:
        """Crossfade to another scene at the same time. If it is bad, the old one plays on.

        Live changes stay, except on a source or listener that the new scene describes otherwise.
        A room's tail rings on.
        """
        scene = scene.model_copy(deep=True)
        self.wait(0)
        with self._changing, self.priority.giving_way():
            stream = self._open(scene)
            self._anticipate(scene)
            self._replace(scene, stream)

    def seek(self, seconds: float) -> None:
        """Play on from this scene time."""
        _check_seconds("seconds", seconds)
        frame = self._frame_at(seconds)
        self.wait(0)
        with self._changing, self.priority.giving_way():
            cue = self._playout.standby
            self._playout.standby = None
            if cue is None or not self._waits_at(cue, frame):
                cue = self._cue_at(frame, self._open(self._scene), self._scene)
            self._hand_over(cue)

    def pause(self) -> None:
        """Fade out, until the next `seek`."""
        with self._changing:
            if self._playout.fader.heard:
                self._hand_over(Cue(None))

    def change(self, target: Target, **given: Any) -> None:
        """What the `set_` methods do, for the package's own parts."""
        stream, made = self.stream, self._playout.frame_now()
        arguments = {key: value for key, value in given.items() if value is not None}
        change = check(stream, target, arguments)
        if POSITION in change and not isinstance(target, ObstacleName | OpeningName):
            reach = LIVE_HISTORY_SECONDS * self._scene.speed_of_sound
            if math.dist(stream.commands.origin(target), change[POSITION]) > reach:
                raise InputError(f"position: more than {reach:.0f} m from where it began")
        if "position" in arguments:  # The caller may go on to change its own array.
            arguments["position"] = tuple(arguments["position"])
        self.controls.steer(stream, target, arguments, change, made)

    def _trigger(self, name: str, play: bool) -> None:
        self.stream.commands.source(name)
        self.controls.require_room()
        self.controls.trigger(self.stream, name, play)

    def _frame_at(self, seconds: float) -> int:
        return round(seconds * self._format.rate / self._format.block) * self._format.block

    def _is_running(self) -> bool:
        return bool(self._device and self._device.running and not self._failure())

    def _failure(self) -> Exception | None:
        return self._playout.error or self._playout.output.error

    def _raise_failure(self) -> None:
        if error := self._failure():
            raise error

    def _make_ready(self, parts: list[Part], joins: bool = False) -> None:
        """Do now what the audio thread would otherwise do when a source first needs it."""
        for recipe in (part.recipe for part in parts):
            for outputs in recipe.wet_batches(recipe.needs.wet):
                recipe.wet(outputs)
            self._reader.serve(recipe, joins)

    def _begin(self, stream: Stream, frame: int, joins: bool = False) -> None:
        self._make_ready(stream.engine.parts, joins)
        stream.engine.air.reach_to(LIVE_HISTORY_SECONDS * self._scene.speed_of_sound)
        stream.begin(frame)
        if stream is self.stream:
            self._playout.follow(stream)

    def _open(self, scene: Scene) -> Stream:
        rate, block, _, _, _ = self._format
        stream = Stream(scene, self.backend, self.follow, block, self._options)
        with located(label_of(scene)):
            if scene.sample_rate != rate:
                raise InputError(f"sample_rate: the device runs at {rate} Hz; start again")
        self._check_inputs(stream, scene)
        return stream

    def _check_inputs(self, stream: Stream, scene: Scene) -> None:
        _, _, _, inputs, _ = self._format
        with located(label_of(scene)):
            if _inputs_of(stream) > inputs:
                raise InputError(f"only {inputs} input channels are open; start again")

    def _anticipate(self, scene: Scene) -> None:
        """Let the playing stream follow a scene as far as it can, until the scene's own is ready."""
        with self._anticipating:
            if scene is self._anticipated:
                return
            edits = edits_between(self._anticipated, scene)
            for name in self.controls.cast.added.keys() - set(names_of(scene)):
                edits.pop(name, None)  # It has been added live in the place of the scene's own.
            self.controls.anticipate(edits)
            self._anticipated = scene

    def _replace(self, scene: Scene, stream: Stream | None = None) -> None:
        """Make the stream of an anticipated scene ready, and wait until the audio thread has taken it."""
        try:
            stream = stream or self._open(scene)
            self._rehearsals.of_scene(scene)
            self.controls.cast.carry_over(self._scene, scene)
            while self._is_running() and not self._take_up(scene, stream):
                stream = self._open(scene)  # It came too late.
            self._scene = scene
        finally:
            with self._anticipating:
                if self._anticipated is scene:
                    self._anticipate(self._scene)  # If it has failed, its edits are taken back.
                    self.controls.settle()

    def _take_up(self, scene: Scene, stream: Stream) -> bool:
        """One try at that. Returns whether it was in time."""
        playout, old = self._playout, self.stream
        if not playout.fader.heard:
            self._restore(stream, scene)
            playout.standby = None
            playout.follow(stream)
            return True
        loop = playout.loop
        # The loop's next pass must be made anew, and there is no time for both.
        if loop and old.position + self._frame_at(self._leads.edit + self._leads.seek) >= loop.stop:
            self._hand_over(self._cue_at(loop.start, stream, scene, old, loop.stop))
        else:
            self._hand_over(self._cue_at(None, stream, scene, old))
        return self.stream is stream

    def _restore(self, stream: Stream, scene: Scene) -> Restored:
        """Give a new stream the commands that still hold."""
        self._make_ready(self.controls.cast.restore_sources(stream))
        self._check_inputs(stream, scene)
        self._playout.adjust(stream)
        return self.controls.restore(stream)

    def _cue_at(
        self,
        frame: int | None,
        stream: Stream,
        scene: Scene,
        follows: Stream | None = None,
        seam: int | None = None,
    ) -> Cue:
        """Begin a new stream at `frame`, or with None, where the playing one will be by then."""
        restored = self._restore(stream, scene)
        stream.engine.succeed(self.stream.engine)
        is_edit = frame is None
        began = time.monotonic()
        if frame is None:
            self.controls.cast.restore_playings(stream)
            frame = self.stream.position + self._frame_at(self._leads.edit)
        self._begin(stream, frame, joins=is_edit or not self._playout.fader.heard)
        slowness = max(self._playout.load, 1)  # Under overload, the scene's time runs slow.
        self._leads.note((time.monotonic() - began) / slowness, is_edit)
        return Cue(stream, restored, follows, seam)

    def _waits_at(self, cue: Cue | None, frame: int) -> bool:
        return bool(cue and cue.stream and cue.stream.position == frame)

    def _hand_over(self, cue: Cue) -> None:
        self._playout.cue = cue
        while self._playout.cue and self._is_running():
            time.sleep(_POLL_SECONDS)

    def _pull(self, heard: Samples, ran_dry: bool) -> Samples:
        """What the device calls for each block. Benchmarks and tests act round it."""
        return self._playout.pull(heard, ran_dry)


def _inputs_of(stream: Stream) -> int:
    return sum(stream.engine.inputs.channels.values())


def _check_seconds(key: str, seconds: float) -> None:
    if not isinstance(seconds, int | float) or not 0 <= seconds <= LONGEST_SECONDS:
        raise InputError(f"{key}: should be 0 to {LONGEST_SECONDS:g} seconds, not {seconds!r}")
