"""A renderer for the audio thread: it begins at any time and reads no files itself."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sonoform.dsp.arrays import Floats, Samples
from sonoform.errors import InputError
from sonoform.geometry.motion.animation import GAIN, ORIENTATION, POSITION
from sonoform.live.poses import angles_of
from sonoform.live.reading import Reader, Supply
from sonoform.propagation.emission import LISTENER
from sonoform.render.backend import Backend
from sonoform.render.renderer import Follow, Renderer
from sonoform.scene.audio import LiveInput
from sonoform.scene.axes import from_native
from sonoform.scene.motion import Angles
from sonoform.scene.scene import Scene

_RUN_UP_SECONDS = 0.05  # Rendered unheard before a stream joins, to fill its filters.
_FARTHEST_SECONDS = 10.0  # Of sound's travel, for a live move: the way must be kept in memory.
_STATE = (POSITION, ORIENTATION, GAIN)


class Stream(Renderer):
    """A scene that is played in blocks of one control step."""

    def __init__(self, scene: Scene, backend: Backend, follow: Follow, block: int) -> None:
        super().__init__(scene, backend, follow=follow, control_frames=block)
        self._supplies: dict[int, Supply] = {}
        self.inputs = {
            asset.audio.input: asset.audio.channels
            for asset in self._assets
            if isinstance(asset.audio, LiveInput)
        }
        """How many channels each live input has."""
        self.origins = [
            self._steering.value(body, POSITION, 0.0)[:3] for body in range(len(self._assets) + 1)
        ]
        """Where the listener and then each source begin, in native axes and the parent's frame."""
        self.ended = False
        """As `finished` after the last block, for other threads to read."""
        self.names = list(self._sources)
        self.files = self._panner.files
        self.channel_mask = self._panner.channel_mask

    @property
    def position(self) -> int:
        """The frame that `process` returns next."""
        return self._position

    def begin(self, frame: int, reader: Reader) -> None:
        """Make `frame`, a whole number of blocks, the next. Call it once, before `process`."""
        step, rate = self._timing.step, self.sample_rate
        first = max(frame - round(_RUN_UP_SECONDS * rate / step + 1) * step, 0)
        if first:
            self._engine.frame, self._position = first - self._engine.input_latency, first
            self._engine.inputs.forget(first)
        voices = self._engine.voices
        for index, voice in enumerate(voices.all):
            live = isinstance(voice.asset.audio, LiveInput)
            if not live and not voice.asset.source.mute:
                self._supplies[index] = Supply(voice.asset, rate, voice.seed, reader)
            if feed := voice.feed:
                # What left the source before now is still on its way.
                kept = int(voices.lines.lengths[voice.dry[0]]) - voice.history
                voice.written = max(feed.start, first if live else self._engine.frame - kept)
                voice.wake(voice.written)
                if not live and voice.written < feed.end:
                    voice.feed = self._supplies[index].join(feed.start, voice.written)
        while self._position < frame:
            self.process(step)

    def advance(self, heard: Samples) -> Samples:
        """The next block. The live inputs take the channels of `heard` in order."""
        inputs, first = {}, 0
        for name, count in self.inputs.items():
            inputs[name], first = heard[:, first : first + count], first + count
        block = self.process(len(heard), inputs)
        self.ended = self.finished
        return block

    def has(self, name: str) -> bool:
        """Whether a source has this name."""
        return name in self._sources

    def start_of(self, name: str) -> float | None:
        """The scene time at which a source last began, if it has."""
        feed = self._engine.voices.all[self._parts(name)[0]].feed
        return feed.start / self.sample_rate if feed else None

    def has_parent(self, name: str) -> bool:
        """Whether a source's pose is in the frame of something else."""
        return self._assets[self._parts(name)[0]].parent is not None

    def written(self, position: Floats) -> list[float]:
        """A native position in the scene's own axes."""
        return list(from_native(self._axes, position.tolist()))

    def native_angles(self, orientation: Any) -> dict[str, float]:
        """Yaw, pitch and roll for an orientation in the scene's own axes; nothing for None."""
        if orientation is None:
            return {}
        turn = self._listener(orientation=orientation).orientation
        return dict(turn) if isinstance(turn, Angles) else angles_of(list(dict(turn).values()))

    def _trigger(self, name: str, play: bool) -> None:
        super()._trigger(name, play)
        for index in self._parts(name):
            voice = self._engine.voices.all[index]
            if play and voice.feed and index in self._supplies:
                voice.feed = self._supplies[index].restart(voice.feed.start)

    def check(self, name: str | None, changes: Mapping[str, Any]) -> None:
        """Refuse bad arguments for `set_source`, or with no name `set_listener`, on any thread."""
        body = LISTENER if name is None else self._parts(name)[0] + 1
        pose = self._listener(**changes) if name is None else self._changed(name, **changes)
        reach = _FARTHEST_SECONDS * self._scene.speed_of_sound
        if "position" in changes and np.linalg.norm(self.origins[body] - pose.position) > reach:
            raise InputError(f"position: more than {reach:.0f} m from where it began")

    def state(self, name: str | None) -> tuple[Floats, Floats, float]:
        """A source's or the listener's position, quaternion and gain, now and in native axes."""
        body = LISTENER if name is None else self._parts(name)[0] + 1
        now = self._position / self.sample_rate
        position, rotation, gain = (self._steering.value(body, part, now) for part in _STATE)
        return position[:3], rotation, float(gain[0])


def rehearse(scene: Scene, backend: Backend, follow: Follow, block: int) -> None:
    """Run all that a scene may come to need, so that no kernel loads while it is heard."""
    at_once = {"start": 0.0, "end": None, "gain_db": 0.0}
    sources = [source.model_copy(update=at_once) for source in scene.sources]
    stream = Stream(scene.model_copy(update={"sources": sources}), backend, follow, block)
    stream.process(block)
    for name in stream._sources:
        stream.set_source(name, orientation={"yaw": 1.0})
    stream.set_listener(orientation={"yaw": 1.0})
    for _ in range(round(_RUN_UP_SECONDS * stream.sample_rate / block) + 2):
        stream.process(block)
    stream.set_listener(position=(1.0, 1.0, 1.0))
    stream.process(block)
    for name in stream._sources:
        stream.play(name)
    stream.process(block)
