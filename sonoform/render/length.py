"""How long a scene lasts."""

import math

from sonoform.dsp.delays.interpolation import REACH
from sonoform.errors import InputError
from sonoform.propagation.stage import Stage
from sonoform.render.backend import Panner
from sonoform.render.feeds import FOREVER, end_of
from sonoform.render.voices import LONGEST_DELAY_SECONDS, Voice, too_far
from sonoform.scene.scene import Scene, label_of


class Length:
    """The scene's length in frames as written, and as live changes have made it."""

    def __init__(self, scene: Scene, stage: Stage, voices: list[Voice], panner: Panner) -> None:
        self._scene, self._stage, self._voices, self._tail = scene, stage, voices, panner.tail
        self._plain_tail = panner.pre_delay
        self._awaited: set[int] = set()
        rate, ends = scene.sample_rate, []
        for index, voice in enumerate(voices):
            source = voice.asset.source
            if source.start is None:
                continue
            if (
                not source.max_distance
                and (delay := stage.delay(index, source.start)) > LONGEST_DELAY_SECONDS
            ):
                raise too_far(voice.asset, delay)
            end = end_of(voice.asset, round(source.start * rate), rate)
            if end < FOREVER and scene.duration is None:
                self._awaited.add(index)
                ends.append(self._arrival(index, end))
        paths = [pose.path[-1].time for pose in [scene.listener, *scene.sources] if pose.path]
        seconds = scene.duration or max(paths, default=0)
        self.written = max(ends, default=max(round(seconds * rate), 1) if seconds > 0 else None)
        self.live = self._least = FOREVER if self.written is None else self.written
        self._stale = False

    def required(self) -> int:
        """The length as written, which a whole render must have."""
        if self.written is None:
            raise endless(self._scene)
        return self.written

    def _arrival(self, index: int, end: int) -> int:
        """The frame by which a sound that ends at `end` has arrived and rung out."""
        voice, scene = self._voices[index], self._scene
        if end >= FOREVER or not voice.asset.source.spatialize:
            return end + self._plain_tail
        last = (end + voice.tail) / scene.sample_rate
        farthest = (voice.asset.source.max_distance or math.inf) / scene.speed_of_sound
        seconds = min(self._stage.arrival(index, last), last + farthest)
        if self._stage.in_room(index) and (room := self._stage.surroundings.room):
            around = self._stage.surroundings
            echoes = last + around.longest_path / scene.speed_of_sound
            ringing = around.mirrors.onset / scene.speed_of_sound + float(room.decay.max())
            seconds = max(echoes, seconds + (ringing if around.tail else 0))
        return math.ceil(seconds * scene.sample_rate) + REACH + self._tail

    def await_source(self, index: int) -> None:
        """Do not end before this source does, unless the scene has a duration."""
        if self._scene.duration is None:
            self._awaited.add(index)
            self.reconsider()

    def reconsider(self) -> None:
        """Note that sounds may now arrive later."""
        self._stale = True

    def is_over(self, frame: int) -> bool:
        """Whether the live stream has ended by `frame`."""
        if frame >= self._least and (self._stale or self.live >= FOREVER):
            feeds = ((index, self._voices[index].feed) for index in self._awaited)
            ends = [self._arrival(index, feed.end) for index, feed in feeds if feed]
            self.live, self._stale = max([self._least, *ends]), False
        return frame >= self.live


def endless(scene: Scene) -> InputError:
    """The error for a scene that has no length."""
    place = f"{label_of(scene)}: " if label_of(scene) else ""
    return InputError(
        f"{place}duration: this key is required, since no source ends and no path gives a length"
    )
