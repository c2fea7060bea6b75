"""Playing a scene as it is being changed."""

import gc
import math
import os
import re
import sys
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from sonoform.dsp.arrays import Samples
from sonoform.dsp.compiled import lanes
from sonoform.errors import InputError, OutputError, located
from sonoform.io.files import refuse_overwrite
from sonoform.live.controls import Changes, Controls
from sonoform.live.devices import NULL, Clock, Format, SoundCard
from sonoform.live.priority import SWITCH_SECONDS, Priority
from sonoform.live.reading import Reader
from sonoform.live.recording import Recorder, sound_recorder, walk_recorder
from sonoform.live.stream import Stream, rehearse
from sonoform.render.backend import Backend
from sonoform.render.renderer import Follow
from sonoform.scene.motion import LONGEST_SECONDS, Orientation
from sonoform.scene.scene import Scene, files_of, label_of

_BLOCK, _ROOM_BLOCK = 256, 1024  # Frames. A room costs milliseconds a block, whatever its length.
_LEAST_BUFFER_SECONDS = 0.02
_CROSSFADE_SECONDS = 0.05
_LEAST_LEAD_SECONDS = 0.1  # A new scene is made ready for a moment at least this far ahead.
_LOAD_SECONDS = 0.5  # Over which the load is averaged.
_WALK_SECONDS = 0.02
_POLL_SECONDS = 0.01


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


class _Cue(NamedTuple):
    """What is to be heard next: a stream, or with None, silence."""

    stream: Stream | None
    restored: Changes
    in_time: bool  # Whether it waits for the playing stream to reach its position.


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
    ) -> None:
        """It begins at scene time `start`, or with None, paused; and ends after `duration`."""
        for key, seconds in {"buffer": buffer, "start": start, "duration": duration}.items():
            _check_seconds(key, seconds or 0)
        if block is None:
            block = _ROOM_BLOCK if scene.room else _BLOCK
        if buffer is None:
            buffer = max(_LEAST_BUFFER_SECONDS, 3 * block / scene.sample_rate)
        if block % lanes.WIDTH:
            raise InputError(f"block: should be a multiple of {lanes.WIDTH} frames, not {block}")
        self._stream = Stream(scene, backend, follow, block)  # The latest, heard or not.
        self._scene, self._backend, self._follow = scene.model_copy(deep=True), backend, follow
        inputs = sum(self._stream.inputs.values())
        self._format = Format(scene.sample_rate, block, self._stream.channels, inputs, buffer)
        self._devices, self._start, self._files = (device, input_device), start, (record, walk)
        self._priority, self._controls, self._changing = Priority(), Controls(), threading.Lock()
        self._heard: Stream | None = None
        self._leaving: Stream | None = None
        self._cue: _Cue | None = None
        self._rehearsed, self._lead = "", _LEAST_LEAD_SECONDS
        fade = max(round(_CROSSFADE_SECONDS * scene.sample_rate / block), 1) * block
        self._fade = np.sin(np.linspace(0, np.pi / 2, fade, dtype=np.float32))[:, None] ** 2
        self._faded, self._played, self._load, self._dropouts, self._clipped = fade, 0, 0.0, 0, 0
        self._limit = math.inf if duration is None else round(duration * scene.sample_rate)
        self._error: Exception | None = None
        self._sound: Recorder | None = None
        self._walk: Recorder | None = None
        self._device: Clock | SoundCard | None = None

    def __enter__(self) -> Self:
        if self._device:
            raise InputError("a Player runs once; make another")
        (output, input), (record, walk) = self._devices, self._files
        with ExitStack() as stack:
            self._reader = Reader(self._priority)
            stack.callback(self._reader.close)
            for file in filter(None, self._files):
                refuse_overwrite(Path(file), [*files_of(self._scene), *self._stream.files])
            if record:
                self._sound = sound_recorder(Path(record), self._stream, self._priority)
                stack.callback(self._sound.close)
            if walk:
                self._walk = walk_recorder(Path(walk), self._scene.axes, self._priority)
                stack.callback(self._walk.close)
            device = (
                Clock(self._format, self._pull)
                if output == NULL
                else SoundCard(output, input, self._format, self._pull)
            )
            stack.callback(device.close)
            self._rehearse(self._scene)
            if self._start is not None:
                self._controls.catch_up(self._controls.restore(self._stream))
                self._stream.begin(self._frame_at(self._start), self._reader)
                self._heard, self._faded = self._stream, 0 if self._start else self._faded
            gc.freeze()  # A full collection of all that is loaded by now would take many blocks.
            stack.callback(gc.unfreeze)
            stack.callback(sys.setswitchinterval, sys.getswitchinterval())
            sys.setswitchinterval(SWITCH_SECONDS)
            device.start()
            self._device, self._stack = device, stack.pop_all()
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        with self._stack:
            if not self._error:
                self.pause()
            while self._faded < len(self._fade) and self._is_running():
                time.sleep(_POLL_SECONDS)
        if kind is None:
            self._raise_failure()

    @property
    def status(self) -> Status:
        """The time, the load, and what has gone wrong so far."""
        seconds = self._stream.position / self._format.rate
        return Status(seconds, self._load, self._dropouts, self._clipped)

    @property
    def finished(self) -> bool:
        """Whether the scene or the `duration` is over."""
        return self._spent or self._stream.ended

    @property
    def _spent(self) -> bool:
        return self._played >= self._limit

    @property
    def device(self) -> str | None:
        """The name of the sound device, once it is open."""
        return self._device.name if self._device else None

    @property
    def notices(self) -> list[str]:
        """Things that the user should know and that are not errors."""
        deaf = self._devices[0] == NULL and self._stream.inputs
        return self._stream.notices + [f"live inputs are silent on the {NULL} device"] * bool(deaf)

    def wait(self, seconds: float = math.inf) -> bool:
        """Wait for the end, or so many seconds, and return `finished`. Raises what stopped it."""
        until = time.monotonic() + seconds
        while self._is_running() and not self.finished and time.monotonic() < until:
            time.sleep(_POLL_SECONDS)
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
        self._change(None, position=position, orientation=orientation)

    def set_source(
        self,
        name: str,
        position: Sequence[float] | None = None,
        orientation: Mapping[str, float] | Orientation | None = None,
        gain_db: float | None = None,
        extent: Mapping[str, float | Sequence[float]] | None = None,
    ) -> None:
        """As `Renderer.set_source`."""
        self._change(
            name, position=position, orientation=orientation, gain_db=gain_db, extent=extent
        )

    def play(self, name: str) -> None:
        """Start a source from its beginning."""
        self._stream.check(name, {})
        self._controls.trigger(name, play=True)

    def stop(self, name: str) -> None:
        """Stop a source."""
        self._stream.check(name, {})
        self._controls.trigger(name, play=False)

    def load(self, scene: Scene) -> None:
        """Crossfade to another scene at the same time. If it is bad, the old one plays on.

        Live changes stay, except on a source or listener that the new scene describes otherwise.
        """
        self._switch(scene.model_copy(deep=True), None)

    def seek(self, seconds: float) -> None:
        """Play on from this scene time."""
        _check_seconds("seconds", seconds)
        self._switch(None, self._frame_at(seconds))

    def pause(self) -> None:
        """Fade out, until the next `seek`."""
        with self._changing:
            if self._heard:
                self._hand_over(_Cue(None, {}, False))

    def _change(self, name: str | None, **arguments: Any) -> None:
        changes = {key: value for key, value in arguments.items() if value is not None}
        self._stream.check(name, changes)
        self._controls.change(name, changes)

    def _frame_at(self, seconds: float) -> int:
        return round(seconds * self._format.rate / self._format.block) * self._format.block

    def _is_running(self) -> bool:
        return bool(self._device and self._device.running and not self._failure())

    def _failure(self) -> Exception | None:
        errors = [recorder.error for recorder in (self._sound, self._walk) if recorder]
        return next(filter(None, [self._error, *errors]), None)

    def _raise_failure(self) -> None:
        if error := self._failure():
            raise error

    def _rehearse(self, scene: Scene) -> None:
        """Once for scenes that differ only in their numbers."""
        if (outline := re.sub(r"[-\d.]+", "", repr(scene))) != self._rehearsed:
            rehearse(scene, self._backend, self._follow, self._format.block)
            self._rehearsed = outline

    def _open(self, scene: Scene) -> Stream:
        stream, format = (
            Stream(scene, self._backend, self._follow, self._format.block),
            self._format,
        )
        with located(label_of(scene)):
            if scene.sample_rate != format.rate:
                raise InputError(f"sample_rate: the device runs at {format.rate} Hz; start again")
            if sum(stream.inputs.values()) > format.inputs:
                raise InputError(f"only {format.inputs} input channels are open; start again")
        return stream

    def _switch(self, scene: Scene | None, frame: int | None) -> None:
        """Make a stream ready on this thread, and wait until the audio thread has taken it."""
        self.wait(0)
        with self._changing, self._priority.giving_way():
            scene = scene or self._scene
            stream = self._open(scene)
            self._rehearse(scene)
            triggered = self._controls.carry_over(self._scene, scene, frame is None)
            while self._is_running():
                if triggered != scene or stream.position:  # Or it came too late, and is made anew.
                    stream = self._open(triggered)
                restored, began = self._controls.restore(stream), time.monotonic()
                if frame is None and not self._heard:
                    self._stream = stream
                    break
                ahead = self._stream.position + self._frame_at(self._lead)
                stream.begin(ahead if frame is None else frame, self._reader)
                self._lead = _LEAST_LEAD_SECONDS + 1.5 * (time.monotonic() - began)
                self._hand_over(_Cue(stream, restored, frame is None))
                if self._stream is stream:
                    break
            self._scene = scene

    def _hand_over(self, cue: _Cue) -> None:
        self._cue = cue
        while self._cue and self._is_running():
            time.sleep(_POLL_SECONDS)

    def _pull(self, heard: Samples, ran_dry: bool) -> Samples:
        """The audio thread's work for one block."""
        began, (rate, block, channels, _, _) = time.perf_counter(), self._format
        if self._load < 1:  # Or else the block is late anyway, and nothing else would ever run.
            self._priority.claim()
        out = np.zeros((block, channels), np.float32)
        try:
            self._take_cue()
            if not self._error:
                self._render(out, heard, ran_dry)
        except Exception as error:  # `wait` raises it on the user's thread.
            self._error = error
        self._priority.release()
        share = (time.perf_counter() - began) * rate / block
        self._load += (share - self._load) * min(block / rate / _LOAD_SECONDS, 1)
        return out

    def _take_cue(self) -> None:
        if not (cue := self._cue) or self._faded < len(self._fade):
            return
        early = cue.stream.position - self._stream.position if cue.stream and cue.in_time else 0
        if early > 0 and not self.finished:
            return
        if early >= 0:
            self._leaving, self._heard, self._faded = self._heard, cue.stream, 0
            if cue.stream:
                self._stream = cue.stream
                self._controls.catch_up(cue.restored)
        self._cue = None

    def _render(self, out: Samples, heard: Samples, ran_dry: bool) -> None:
        block, sounding = len(out), False
        rising = self._fade[self._faded :][:block] if self._faded < len(self._fade) else None
        self._faded += block * (rising is not None)
        if self._spent:
            return
        if (stream := self._heard) and not stream.ended:
            self._controls.apply(stream)
            self._note_pose(stream)
            out += stream.advance(heard)
            sounding = True
        if rising is not None:
            out *= rising
            if self._leaving and not self._leaving.ended:
                out += self._leaving.advance(heard) * (1 - rising)
                sounding = True
        if sounding:
            self._dropouts += ran_dry
            self._emit(out)

    def _emit(self, out: Samples) -> None:
        frames = int(min(len(out), self._limit - self._played))
        out[frames:] = 0
        if beyond := np.count_nonzero(np.abs(out) > 1):
            self._clipped += int(beyond)
            np.clip(out, -1, 1, out=out)
        if self._sound:
            self._sound.add(out[:frames])
        self._played += frames

    def _note_pose(self, stream: Stream) -> None:
        if self._walk and not self._played % max(self._frame_at(_WALK_SECONDS), 1):
            frame = self._frame_at(self._start or 0) + self._played
            self._walk.add((frame / self._format.rate, *stream.state(None)[:2]))


def _check_seconds(key: str, seconds: float) -> None:
    if not isinstance(seconds, int | float) or not 0 <= seconds <= LONGEST_SECONDS:
        raise InputError(f"{key}: should be 0 to {LONGEST_SECONDS:g} seconds, not {seconds!r}")
