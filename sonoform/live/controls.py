"""Live commands on their way from any thread to the audio thread."""

import threading
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from sonoform.errors import InputError
from sonoform.live.cast import Cast
from sonoform.live.edits import Edit, follow
from sonoform.live.targets import ObstacleName, OpeningName, Target
from sonoform.render.commands import Change, NewSource
from sonoform.render.stream import Stream

_TRIGGERS_PER_BLOCK = 8  # Changes never wait, unless behind these.
_MOST_TRIGGERS = 1024


Held = dict[Target, dict[str, Any]]
"""The arguments of `set_source` and its like, as they were given."""


class Restored(NamedTuple):
    """What a new stream has been given."""

    held: Held
    edits: dict[Target, Edit]


@dataclass
class _Steer:
    target: Target
    stream: Stream | None  # That for which `parts` were checked.
    arguments: dict[str, Any] = field(default_factory=dict)
    parts: dict[int, tuple[tuple[float, ...], float]] = field(default_factory=dict)
    """By curve: the value, and the frame at which it was asked for."""
    returns: bool = False  # Whether it first goes back to the scene's own curves.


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
        self._edits: dict[Target, Edit] = {}  # Of the scenes whose streams are yet to come.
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
            steer = self._next_for(target)
            if not steer.arguments:
                steer.stream = stream
            elif steer.stream is not stream:
                steer.stream = None
            steer.arguments = _merged(steer.arguments, arguments)
            steer.parts |= {part: (value, made) for part, value in change.items()}

    def _next_for(self, target: Target) -> _Steer:
        """The one command that waits for a thing. The lock must be held."""
        if target not in self._waiting:
            self._waiting[target] = _Steer(target, None)
            self._queue.append(self._waiting[target])
        return self._waiting[target]

    def all_held(self) -> Held:
        """The changes so far to everything."""
        with self._lock:
            return dict(self._held)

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
        with self._lock:
            self._forget(name)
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
            else:
                self._obey(command, stream)

    def _obey(self, steer: _Steer, stream: Stream) -> None:
        if steer.returns:
            follow(stream, steer.target, self._edits.get(steer.target))
        if steer.stream is stream:
            for part, (value, made) in steer.parts.items():
                _steer(stream, steer.target, {part: value}, made)
        elif steer.arguments:
            _recheck(stream, steer.target, steer.arguments)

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

    def release(self, target: Target) -> None:
        """Give one thing back to the scene."""
        with self._lock:
            if target in self._held:
                self._forget(target)
                self._next_for(target).returns = True

    def _forget(self, target: Target) -> None:
        self._held.pop(target, None)
        if steer := self._waiting.get(target):
            steer.arguments = {}
            steer.parts = {}

    def anticipate(self, edits: Mapping[Target, Edit | None]) -> None:
        """Forget the changes to what has been edited, and let it follow the edit where it can."""
        with self._lock:
            for target, edit in edits.items():
                self._forget(target)
                if edit:
                    self._edits[target] = edit
                else:
                    self._edits.pop(target, None)
                self._next_for(target).returns = True

    def settle(self) -> None:
        """The latest stream has all the edits in its own scene."""
        with self._lock:
            self._edits = {}

    def restore(self, stream: Stream) -> Restored:
        """Make the changes so far in a new stream. Returns them, for `catch_up`."""
        with self._lock:
            restored = Restored(dict(self._held), dict(self._edits))
        for target, edit in restored.edits.items():
            follow(stream, target, edit)
        for target, arguments in restored.held.items():
            _recheck(stream, target, arguments)
        return restored

    def catch_up(self, restored: Restored) -> None:
        """Send again what has changed since `restore`."""
        with self._lock:
            for target in {*self._held, *self._edits, *restored.held, *restored.edits}:
                held, given = self._held.get(target, {}), restored.held.get(target, {})
                is_edited = self._edits.get(target) is not restored.edits.get(target)
                if is_edited or (held is not given and (held or given)):
                    steer = self._next_for(target)
                    steer.returns |= is_edited or not _covers(held, given)
                    steer.stream = None
                    steer.arguments = held


def _covers(arguments: Mapping[str, Any], earlier: Mapping[str, Any]) -> bool:
    """Whether they set all that the earlier ones did."""
    dimensions = {*arguments.get("extent", ())}
    return earlier.keys() <= arguments.keys() and dimensions.issuperset(earlier.get("extent", ()))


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
