"""A scene that is played block by block, and changed between blocks."""

import math
from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sonoform.dsp.arrays import Floats, Samples
from sonoform.dsp.compiled import lanes
from sonoform.errors import InputError
from sonoform.geometry.motion.animation import GAIN, ORIENTATION, POSITION, SIZE
from sonoform.geometry.motion.poses import LISTENER
from sonoform.propagation.prepared import PreparedScene
from sonoform.render.backend import Backend
from sonoform.render.commands import Change, Commands, NewSource
from sonoform.render.engine import Engine, Options
from sonoform.render.length import Length
from sonoform.render.moves import Curves, Moves
from sonoform.render.panning import shaped_for
from sonoform.render.parts import open_parts
from sonoform.render.slack import Slack
from sonoform.render.timing import Timing
from sonoform.scene import scene as scenes
from sonoform.scene.scene import Scene, validated

Follow = Literal["pose", "position", "none"]

_LONGEST_STEP = 4096
_FASTEST_GLIDE = 60.0  # Metres per second. A faster move is a jump.
_RUN_UP_SECONDS = 0.05  # Rendered unheard before a stream joins, to fill its filters.
_MOST_NOTICES = 100


class State(NamedTuple):
    """How something now is, in native axes and its parent's frame."""

    position: Floats
    rotation: Floats
    gain_db: float
    size: Floats  # Of its shape: the width and the height of an angular one.


class Stream:
    """One thread uses it at a time. It takes commands that its `commands` have checked."""

    def __init__(
        self, scene: Scene, backend: Backend, follow: Follow, step: int, options: Options
    ) -> None:
        _check_arguments(scene, backend, step, options)
        native = validated(scene)
        assets = open_parts(native)
        panner = backend.prepare(scene.sample_rate, scene.speed_of_sound)
        assets = [shaped_for(panner, asset) for asset in assets]
        self.prepared = PreparedScene(native, assets, follow, options.shares)
        self.sample_rate = scene.sample_rate
        self.engine = Engine(
            self.prepared, panner, Timing(scene.sample_rate, int(step), True), options
        )
        self.commands = Commands(scene, self.prepared, self.engine)
        self.length = Length(native, self.engine)
        self.latency = self.engine.latency + self.engine.input_latency
        """Frames by which it is later than the scene."""
        self.position = 0
        """The frame that `process` returns next."""
        self._simulator = self.engine.simulator
        self._world = self.engine.simulator.world
        self._notices = [text for asset in assets for text in asset.notices]
        self._handles: dict[str, list[int]] = {}  # A recording may be played in several parts.
        for handle, asset in zip(self._simulator.handles, assets, strict=True):
            self._handles.setdefault(asset.name, []).append(handle)
        self._moves = Moves(self.engine)
        self._slack = Slack()
        self._ready = np.zeros((0, len(panner.labels)), np.float32)

    @property
    def notices(self) -> list[str]:
        """Things that the user should know and that are not errors."""
        return self._notices + self.engine.panner.notices

    @property
    def finished(self) -> bool:
        """Whether `process` has returned the whole scene."""
        return self.length.is_over(self.position - self.latency)

    def begin(self, frame: int) -> None:
        """Make `frame`, a whole number of steps, the next. Call it once, before `process`."""
        engine, step = self.engine, self.engine.timing.step
        first = max(frame - round(_RUN_UP_SECONDS * self.sample_rate / step + 1) * step, 0)
        if first:
            self.position = first
            engine.frame = first - engine.input_latency
            engine.inputs.begin_at(first)
        while self.position < frame:
            self.process(step, {})
        while engine.frame < -engine.input_latency:
            engine.render(-engine.input_latency - engine.frame)

    def process(self, frames: int, inputs: Mapping[str, ArrayLike]) -> Samples:
        """The next (frames, channels): silent after the end."""
        engine = self.engine
        engine.inputs.push(frames, inputs)
        blocks = [self._ready] if len(self._ready) or not frames else []
        missing = frames - len(self._ready)
        while missing > 0:
            skip = max(-engine.input_latency - engine.frame, 0)
            blocks.append(engine.render(skip + missing)[skip:])
            missing -= len(blocks[-1])
        joined = blocks[0] if len(blocks) == 1 else np.concatenate(blocks)
        out, self._ready = joined[:frames], joined[frames:]
        self.position += frames
        if self.finished:
            out[max(self.length.live + self.latency - self.position + frames, 0) :] = 0
        return out

    def work_ahead(self, began: float) -> None:
        """End a block that `began` at this time of `time.perf_counter`. A quick one spares a later."""
        self._slack.spend(began, self.engine.fill_early)

    def has(self, name: str) -> bool:
        """Whether a source of this name has joined."""
        return name in self._handles

    def add(self, new: NewSource) -> None:
        """Let a source join, and start it unless it waits."""
        parent = None
        if name := new.native.parent:
            parent = LISTENER if name == scenes.LISTENER else self._handles[name][0]
        self._handles[new.name] = [self.engine.add(part, parent) for part in new.parts]
        if len(self._notices) < _MOST_NOTICES:
            self._notices += [text for text in new.notices if text not in self._notices]
        if new.native.start is not None:
            start = round(new.native.start * self.sample_rate)
            for handle, part in zip(self._handles[new.name], new.parts, strict=True):
                self._play(handle, start, part.plan if start <= self.engine.frame else None)

    def remove(self, name: str) -> None:
        """Stop a source for good."""
        for handle in self._handles.pop(name):
            self._let_go(handle)

    def _let_go(self, handle: int) -> None:
        self.engine.remove(handle)
        self.length.let_go(handle)
        self._moves.forget(handle)

    def play(self, name: str, start: int = 0) -> None:
        """Start a source from its beginning: now, or at the frame `start` if that is later."""
        for handle in self._handles[name]:
            self._play(handle, start)
        self._part_old_from_new(name)

    def _play(self, handle: int, start: int, plan: Any = None) -> None:
        self.engine.play(handle, start, plan)
        self.length.await_source(handle)

    def _part_old_from_new(self, name: str) -> None:
        """For a source that is used again, whichever of its changes and its `play` came first.

        A sound that starts now has its new gain at once. If the source has jumped, and none of its
        sounds goes on, they are left to arrive from the old place and it takes a new handle.
        """
        engine, handles = self.engine, self._handles[name]
        for index, handle in enumerate(handles):
            coming = [start for start in engine.voices.starts(handle) if start >= engine.frame]
            if engine.frame in coming:
                self._moves.settle_gain(handle)
            has_left = self._moves.has_just_jumped(handle) and self._simulator.is_awake(handle)
            is_tied = self._world.carries(handle) or engine.voices.goes_on(handle, engine.frame)
            if has_left and not is_tied:
                handles[index] = twin = engine.add_twin(handle)
                self._moves.hand_over(handle, twin)
                self._simulator.note_moved(twin)
                self._let_go(handle)
                for start in coming:
                    self._play(twin, start)

    def stop(self, name: str) -> None:
        """Fade out all that a source is playing."""
        for handle in self._handles[name]:
            self.engine.stop(handle)
        self.length.reconsider()

    def starts_of(self, name: str) -> list[int]:
        """The frames at which a source's latest playings begin, unless they have been stopped."""
        return self.engine.voices.starts(self._handles[name][0])

    def state_of(self, name: str | None) -> State | None:
        """That of a source, if it has joined, or of the listener. Any thread may ask."""
        handles = [LISTENER] if name is None else self._handles.get(name)
        if not handles or not (curves := self._world.curves.get(handles[0])):
            return None
        now = [self.position / self.sample_rate]
        position, rotation, gain, size = (
            curves[part].at(now)[0] for part in (POSITION, ORIENTATION, GAIN, SIZE)
        )
        return State(position[:3], rotation, float(gain[0]), size[:3])

    def steer_listener(self, change: Change, made: float | None = None) -> None:
        """`made` is the frame of the stream at which the change was asked for, by default the next."""
        made = self.position if made is None else made
        for part, value in change.items():
            if part == ORIENTATION or not self.position:  # The head turns within a step.
                self._moves.set(LISTENER, part, value)
            else:
                self._moves.glide(LISTENER, part, value, made, _FASTEST_GLIDE)
        if POSITION in change and (not self.position or self._moves.has_just_jumped(LISTENER)):
            self._simulator.note_listener_jumped()
        self.length.reconsider()

    def steer_source(self, name: str, change: Change, made: float | None = None) -> None:
        """The same for a source. One that cannot be heard changes at once."""
        simulator = self._simulator
        made = self.position if made is None else made
        may_part = GAIN in change
        for handle in self._handles[name]:
            heard = simulator.is_awake(handle) or self._world.carries(handle)
            for part, value in change.items():
                if not (heard and self.position):
                    self._moves.set(handle, part, value)
                    continue
                in_metres = part not in (ORIENTATION, GAIN)
                in_metres &= part == POSITION or not simulator.sources[handle].is_angular
                fastest = _FASTEST_GLIDE if in_metres else math.inf
                self._moves.glide(handle, part, value, made, fastest)
            if change.keys() - {GAIN}:
                simulator.note_moved(handle)
                may_part |= self._moves.has_just_jumped(handle)
        if may_part:
            self._part_old_from_new(name)
        self.length.reconsider()

    def steer_obstacle(self, name: str, change: Change) -> None:
        """An obstacle moves at once, and what it hides follows smoothly. A mirror glides."""
        index = self.commands.obstacle(name)
        handle = self._simulator.obstacle_handles[index]
        for part, value in change.items():
            if self.position and self.prepared.scene.obstacles[index].material is not None:
                fastest = _FASTEST_GLIDE if part == POSITION else math.inf
                self._moves.glide(handle, part, value, self.position, fastest)
            else:
                self._moves.set(handle, part, value)
        self._simulator.note_solids_steered()

    def steer_opening(self, name: str, change: Change) -> None:
        """It follows as fast as a door can."""
        now = self.engine.frame / self.sample_rate if self.position else None
        self._simulator.set_opening(self.commands.opening(name), change[GAIN][0], now)

    def written_curves(self, name: str) -> Curves:
        """A source's, before any live change. The size of a recording's parts is not its own."""
        if not (handles := self._handles.get(name)):
            raise InputError(f'no source is named "{name}"')
        source = self._simulator.sources[handles[0]]
        is_whole = len(handles) == 1 and not source.asset.surrounds
        return dict(enumerate(source.curves if is_whole else source.curves[:SIZE]))

    def lead_listener(self, curves: Curves) -> None:
        """Put the listener on written curves, in the place of any live changes."""
        self._moves.lead(LISTENER, {ORIENTATION: curves[ORIENTATION]}, jumps=False)
        if self._moves.lead(LISTENER, {POSITION: curves[POSITION]}, jumps=self.position > 0):
            self._simulator.note_listener_jumped()
            self.length.reconsider()

    def lead_source(self, name: str, curves: Curves) -> None:
        """The same for a source."""
        for handle in self._handles[name]:
            if set(self._moves.lead(handle, curves, jumps=self.position > 0)) - {GAIN}:
                self._simulator.note_moved(handle)
                self.length.reconsider()

    def lead_obstacle(self, name: str, curves: Curves) -> None:
        """The same for an obstacle."""
        self._lead_solid(self._simulator.obstacle_handles[self.commands.obstacle(name)], curves)

    def lead_opening(self, name: str, curves: Curves) -> None:
        """The same for an opening."""
        self._lead_solid(self._simulator.opening_handles[self.commands.opening(name)], curves)

    def _lead_solid(self, handle: int, curves: Curves) -> None:
        if self._moves.lead(handle, curves, jumps=self.position > 0):
            self._simulator.note_solids_steered()


def _check_arguments(scene: Scene, backend: Backend, step: int, options: Options) -> None:
    if not isinstance(scene, Scene):
        raise InputError(f"scene: should be a Scene, such as Scene.load(path), not {scene!r}")
    if not isinstance(backend, Backend):
        raise InputError(f"backend: should be one such as Binaural(), not {backend!r}")
    if step not in range(2 * lanes.WIDTH, _LONGEST_STEP + 1, lanes.WIDTH):
        raise InputError(
            f"control_frames: should be a multiple of {lanes.WIDTH} from {2 * lanes.WIDTH} to"
            f" {_LONGEST_STEP}, not {step!r}"
        )
    most = options.max_reflections
    if not isinstance(most, int) or isinstance(most, bool) or most < 0:
        raise InputError(f"max_reflections: should be a whole number, 0 or more, not {most!r}")
