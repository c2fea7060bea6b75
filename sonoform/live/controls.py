"""Live changes on their way from any thread to the audio thread."""

import threading
from collections import deque
from collections.abc import Mapping
from typing import Any

from sonoform.errors import InputError
from sonoform.live.stream import Stream
from sonoform.scene.scene import Scene, names_of

_CHANGES_PER_BLOCK = 2  # Of sources, each in its turn. The listener's never wait.
_MOST_TRIGGERS = 256

Changes = dict[str | None, dict[str, Any]]
"""Arguments for `set_source` by name, and under None for `set_listener`."""


class Controls:
    """What has been changed since the scene was loaded, and what of it the stream still lacks.

    Only the latest value of anything is kept, so no sender can make the sound fall behind.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._held: Changes = {}
        self._waiting: Changes = {}
        self._triggers: deque[tuple[str, bool]] = deque()
        self._starts: dict[str, float | None] = {}  # When each was last played; None if stopped.

    def change(self, name: str | None, changes: Mapping[str, Any]) -> None:
        """Note checked changes."""
        with self._lock:
            for table in (self._held, self._waiting):
                known = table.get(name, {})
                table[name] = known | dict(changes)
                if "extent" in changes:
                    table[name]["extent"] = {**known.get("extent", {}), **changes["extent"]}

    def held(self, name: str | None) -> dict[str, Any]:
        """The changes so far to a source or the listener."""
        return self._held.get(name, {})

    def trigger(self, name: str, play: bool) -> None:
        """Note that a source is to play or stop."""
        if len(self._triggers) >= _MOST_TRIGGERS:
            raise InputError(f"more than {_MOST_TRIGGERS} plays and stops are waiting")
        self._triggers.append((name, play))

    def apply(self, stream: Stream) -> None:
        """Pass on as much as one block has time for."""
        with self._lock:
            names = [name for name in self._waiting if name is not None][:_CHANGES_PER_BLOCK]
            due = {n: self._waiting.pop(n) for n in (None, *names) if n in self._waiting}
        _apply(due, stream)
        for _ in range(min(len(self._triggers), _CHANGES_PER_BLOCK)):
            name, play = self._triggers.popleft()
            if stream.has(name):
                (stream.play if play else stream.stop)(name)
                self._starts[name] = stream.start_of(name) if play else None

    def forget(self, name: str | None) -> None:
        """Leave a source or the listener to the scene, in the streams to come."""
        with self._lock:
            self._held.pop(name, None)
            self._waiting.pop(name, None)

    def carry_over(self, old: Scene, new: Scene, same_time: bool) -> Scene:
        """Forget the changes to whatever was edited, and return the scene with its triggers."""
        before: dict[str | None, Any] = dict(zip(names_of(old), old.sources, strict=True))
        after: dict[str | None, Any] = dict(zip(names_of(new), new.sources, strict=True))
        for name, pose in (before | {None: old.listener}).items():
            if pose != (new.listener if name is None else after.get(name)):
                self.forget(name)
        if not same_time:
            self._starts.clear()
        for name, start in self._starts.copy().items():
            if name in before and name in after and before[name].start == after[name].start:
                end = after[name].end if (after[name].end or 0) > (start or 0) else None
                after[name] = after[name].model_copy(update={"start": start, "end": end})
        return new.model_copy(update={"sources": list(after.values())})

    def restore(self, stream: Stream) -> Changes:
        """Make the changes so far in a new stream. Returns them, for `catch_up`."""
        with self._lock:
            held = dict(self._held)
        _apply(held, stream)
        return held

    def catch_up(self, restored: Changes) -> None:
        """Send again what has changed since `restore`."""
        with self._lock:
            self._waiting = {n: c for n, c in self._held.items() if c is not restored.get(n)}


def _apply(changes: Changes, stream: Stream) -> None:
    for name, arguments in changes.items():
        try:
            if name is None:
                stream.set_listener(**arguments)
            else:
                stream.set_source(name, **arguments)
        except InputError:  # It was checked against the scene before this one.
            continue
