"""How long a scene lasts."""

import math

from sonoform.dsp.delays.interpolation import REACH
from sonoform.dsp.delays.tapes import FOREVER
from sonoform.errors import InputError
from sonoform.propagation.emission import LONGEST_DELAY_SECONDS
from sonoform.render.engine import Engine
from sonoform.render.voices.pool import too_far
from sonoform.render.voices.recipe import end_of
from sonoform.scene.scene import Scene, label_of


class Length:
    """The scene's length in frames as written, and as live changes have made it."""

    def __init__(self, scene: Scene, engine: Engine) -> None:
        self._scene = scene
        self._engine = engine
        self._awaited: set[int] = set()
        simulator, rate = engine.simulator, scene.sample_rate
        ends = []
        for handle in simulator.handles:
            asset = simulator.sources[handle].asset
            if (start := asset.source.start) is None:
                continue
            delay = 0.0 if asset.source.max_distance else simulator.delay(handle, start)
            if delay > LONGEST_DELAY_SECONDS:
                raise too_far(asset, delay)
            end = end_of(asset, round(start * rate), rate)
            if end < FOREVER and scene.duration is None:
                self._awaited.add(handle)
                ends.append(self._arrival(handle, end))
        paths = [pose.path[-1].time for pose in [scene.listener, *scene.sources] if pose.path]
        seconds = scene.duration or max(paths, default=0)
        self.written = max(ends, default=max(round(seconds * rate), 1) if seconds > 0 else None)
        self.live = self._least = FOREVER if self.written is None else self.written
        self._stale = False
        self.is_endless = False
        """Whether the live stream is to play on past its end."""

    def required(self) -> int:
        """The length as written, which a whole render must have."""
        if self.written is None:
            raise endless(self._scene)
        return self.written

    def _arrival(self, handle: int, end: int) -> int:
        """The frame by which a sound that ends at `end` has arrived and rung out."""
        scene, engine = self._scene, self._engine
        simulator, around = engine.simulator, engine.simulator.surroundings
        source = simulator.sources[handle]
        if end >= FOREVER or not source.asset.source.spatialize:
            return end + engine.panner.pre_delay
        last = (end + engine.voices.recipe(handle).tail) / scene.sample_rate
        farthest = (source.asset.source.max_distance or math.inf) / scene.speed_of_sound
        seconds = min(simulator.arrival(handle, last), last + farthest)
        if source.in_room and around.reverberates:
            seconds += max(
                around.tail_onset + around.longest_decay, around.longest_path / scene.speed_of_sound
            )
        else:
            seconds += simulator.echo_seconds(handle)
        return math.ceil(seconds * scene.sample_rate) + REACH + engine.panner.tail

    def _live_arrival(self, handle: int) -> int:
        latest = self._engine.voices.latest(handle)
        return self._arrival(handle, latest[1]) if latest else 0

    def await_source(self, handle: int) -> None:
        """Do not end before this source does, unless the scene has a duration or no end."""
        if self._scene.duration is None and self.written is not None:
            self._awaited.add(handle)
            self.reconsider()

    def let_go(self, handle: int) -> None:
        """Wait for the last sound of a source that has been stopped for good."""
        if handle in self._awaited:
            self._awaited.remove(handle)
            self._least = max(self._least, self._live_arrival(handle))
            self.reconsider()

    def reconsider(self) -> None:
        """Note that sounds may now arrive later."""
        self._stale = True

    def is_over(self, frame: int) -> bool:
        """Whether the live stream has ended by `frame`."""
        if frame < self._least or self.is_endless:
            return False
        if self._stale:
            self.live = max([self._least, *map(self._live_arrival, self._awaited)])
            self._stale = False
        return frame >= self.live


def endless(scene: Scene) -> InputError:
    """The error for a scene that has no length."""
    place = f"{label_of(scene)}: " if label_of(scene) else ""
    return InputError(
        f"{place}duration: this key is required, since no source ends and no path gives a length"
    )
