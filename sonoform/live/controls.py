"""Live commands on their way from any thread to the audio thread."""

import threading
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from sonoform.errors import InputError
from sonoform.live.cast import Cast
from sonoform.render.commands import Change, NewSource
from sonoform.render.stream import Stream
from sonoform.scene.scene import Scene, names_of
from sonoform.scene.source import Source

_TRIGGERS_PER_BLOCK = 8  # Changes never wait, unless behind these.
_MOST_TRIGGERS = 1024


@dataclass(frozen=True)
class ObstacleName:
    """Obstacles are named apart from sources."""

    name: str


@dataclass(frozen=True)
class OpeningName:
    """So are openings."""

    name: str


Target = str | ObstacleName | OpeningName | None
"""A source's name, an obstacle's, an opening's, or None for the listener."""

Held = dict[Target, dict[str, Any]]
"""The arguments of `set_source` and its like, as they were given."""


@dataclass
class _Steer:
    target: Target
    stream: Stream | None  # That for which `parts` were checked.
    arguments: dict[str, Any] = field(default_factory=dict)
    parts: dict[int, tuple[tuple[float, ...], float]] = field(default_factory=dict)
    """By curve: the value, and the frame at which it was asked for."""


class _Trigger(NamedTuple):
    verb: Literal["play", "stop", "add", "remove"]
    name: str
    stream: Stream
    new: NewSource | None = None


def check(stream: Stream, target: Target, arguments: Mapping[str, Any]) -> Change:
    """Refuse bad arguments, or give them in native axes."""
    commands = stream.commands
    if isinstance(target, ObstacleName):
        return commands.obstacle_change(target.name, **arguments)
    if isinstance(target, OpeningName):
        return commands.opening_change(target.name, **arguments)
    if target is None:
        return commands.pose_change(**arguments)
    return commands.source_change(target, **arguments)


class Controls:
    """What has been changed since the scene was loaded, and what of it the stream still lacks.

    Only the latest value of anything waits, so no sender can make the sound fall behind.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._held: Held = {}
        self._queue: deque[_Steer | _Trigger] = deque()
        self._waiting: dict[Target, _Steer] = {}
        self._triggers = 0
        self.cast = Cast()

    def steer(
        self,
        stream: Stream,
        target: Target,
        arguments: Mapping[str, Any],
        change: Change,
        made: float,
    ) -> None:
        """Note a checked change, which was asked for at the frame `made`."""
        with self._lock:
            self._held[target] = _merged(self._held.get(target, {}), arguments)
            steer = self._waiting.get(target)
            if steer is None or steer.stream is not stream:
                steer = self._waiting[target] = _Steer(target, stream)
                self._queue.append(steer)
            steer.arguments = _merged(steer.arguments, arguments)
            steer.parts |= {part: (value, made) for part, value in change.items()}

    def held(self, target: Target) -> dict[str, Any]:
        """The changes so far to one thing."""
        return self._held.get(target, {})

    def require_room(self) -> None:
        """Refuse one more trigger if too many are waiting."""
        if self._triggers >= _MOST_TRIGGERS:
            raise InputError(f"more than {_MOST_TRIGGERS} plays, stops and new sources are waiting")

    def trigger(self, stream: Stream, name: str, play: bool) -> None:
        """Note that a source is to play or stop."""
        self._enqueue(_Trigger("play" if play else "stop", name, stream))

    def add(self, stream: Stream, new: NewSource, now: float) -> None:
        """Note a new source."""
        self.cast.note_added(new, now)
        self._enqueue(_Trigger("add", new.name, stream, new))

    def remove(self, stream: Stream, name: str) -> None:
        """Note that a source is to go."""
        self.forget(name)
        self.cast.note_removed(name)
        self._enqueue(_Trigger("remove", name, stream))

    def _enqueue(self, trigger: _Trigger) -> None:
        with self._lock:
            self._queue.append(trigger)
            self._triggers += 1

    def apply(self, stream: Stream) -> None:
        """Pass on the commands in order, as many as one block has time for."""
        due: list[_Steer | _Trigger] = []
        with self._lock:
            last = max(self._triggers - _TRIGGERS_PER_BLOCK, 0)
            while self._queue and (self._triggers > last or isinstance(self._queue[0], _Steer)):
                due.append(command := self._queue.popleft())
                if isinstance(command, _Trigger):
                    self._triggers -= 1
                elif self._waiting.get(command.target) is command:
                    del self._waiting[command.target]
            if head := self._waiting.pop(None, None):  # A head turn does not stand in line.
                self._queue = deque(command for command in self._queue if command is not head)
                due.append(head)
        for command in due:
            if isinstance(command, _Trigger):
                self._fire(command, stream)
            elif command.stream is stream:
                for part, (value, made) in command.parts.items():
                    _steer(stream, command.target, {part: value}, made)
            else:
                _recheck(stream, command.target, command.arguments)

    def _fire(self, trigger: _Trigger, stream: Stream) -> None:
        verb, name = trigger.verb, trigger.name
        # A stream that is newer than an addition or a removal was made with it.
        if trigger.new and trigger.stream is stream:
            stream.add(trigger.new)
        elif verb == "remove" and trigger.stream is stream:
            stream.remove(name)
        elif verb == "play" and stream.has(name):
            stream.play(name)
        elif verb == "stop" and stream.has(name):
            stream.stop(name)
        self.cast.note_playings(name, stream)

    def forget(self, target: Target) -> None:
        """Leave one thing to the scene, in the streams to come."""
        with self._lock:
            self._held.pop(target, None)
            if steer := self._waiting.pop(target, None):
                steer.arguments = {}
                steer.parts = {}

    def carry_over(self, old: Scene, new: Scene, same_time: bool) -> None:
        """Forget the changes to whatever was edited."""
        before, after = _by_target(old), _by_target(new)
        for target, pose in before.items():
            if pose != after.get(target) and not (
                target in self.cast.added and target not in after
            ):
                self.forget(target)
        self.cast.carry_over(_by_name(old), _by_name(new), same_time)

    def restore(self, stream: Stream) -> Held:
        """Make the changes so far in a new stream. Returns them, for `catch_up`."""
        with self._lock:
            held = dict(self._held)
        for target, arguments in held.items():
            _recheck(stream, target, arguments)
        return held

    def catch_up(self, restored: Held) -> None:
        """Send again what has changed since `restore`."""
        with self._lock:
            for target, arguments in self._held.items():
                if arguments is not restored.get(target):
                    self._waiting[target] = _Steer(target, None, arguments)
                    self._queue.append(self._waiting[target])


def _by_name(scene: Scene) -> dict[str, Source]:
    return dict(zip(names_of(scene), scene.sources, strict=True))


def _by_target(scene: Scene) -> dict[Target, Any]:
    poses: dict[Target, Any] = {None: scene.listener}
    poses.update(_by_name(scene).items())
    for index, obstacle in enumerate(scene.obstacles):
        poses[ObstacleName(obstacle.name or str(index))] = obstacle
    for index, opening in enumerate(scene.openings):
        poses[OpeningName(opening.name or str(index))] = opening
    return poses


def _merged(known: Mapping[str, Any], arguments: Mapping[str, Any]) -> dict[str, Any]:
    merged = {**known, **arguments}
    if "extent" in arguments:
        merged["extent"] = {**known.get("extent", {}), **arguments["extent"]}
    return merged


def _recheck(stream: Stream, target: Target, arguments: Mapping[str, Any]) -> None:
    try:
        change = check(stream, target, arguments)
    except InputError:  # It was good for the scene before this one.
        return
    _steer(stream, target, change, None)


def _steer(stream: Stream, target: Target, change: Change, made: float | None) -> None:
    if isinstance(target, ObstacleName):
        stream.steer_obstacle(target.name, change)
    elif isinstance(target, OpeningName):
        stream.steer_opening(target.name, change)
    elif target is None:
        stream.steer_listener(change, made)
    elif stream.has(target):
        stream.steer_source(target, change, made)
