"""The sources that have been added, removed, played and stopped, for the streams to come."""

from sonoform.render.commands import NewSource
from sonoform.render.engine import Part
from sonoform.render.stream import Stream
from sonoform.scene.scene import LISTENER, Scene, names_of
from sonoform.scene.source import Source


class Cast:
    """A stream is made from a scene as it is written, and these commands are then given again."""

    def __init__(self) -> None:
        self.added: dict[str, Source] = {}
        self._removed: set[str] = set()  # Of the scene's own.
        self._starts: dict[str, list[int]] = {}  # The frames at which each one's playings began.

    def note_added(self, new: NewSource, now: float) -> None:
        """At the scene time `now`."""
        start = None if new.model.start is None else max(new.model.start, now)
        self.added[new.name] = new.model.model_copy(update={"start": start})

    def note_removed(self, name: str) -> None:
        """Whether it was added or is the scene's own."""
        if self.added.pop(name, None) is None:
            self._removed.add(name)

    def note_playings(self, name: str, stream: Stream) -> None:
        """The audio thread calls this after each command."""
        if stream.has(name):
            self._starts[name] = stream.starts_of(name)
        else:
            self._starts.pop(name, None)

    def forget_playings(self) -> None:
        """The scene's time has jumped, and left them behind."""
        self._starts = {}

    def carry_over(self, before: Scene, after: Scene) -> None:
        """Leave to the new scene's sources whatever it has edited."""
        old, new = _by_name(before), _by_name(after)
        self._removed = {name for name in self._removed & new.keys() if old.get(name) == new[name]}
        for name in self.added.keys() & new.keys() - self._removed:
            del self.added[name]  # The scene now has one of that name.
        for name in list(self._starts):
            unedited = name in old and name in new and old[name].start == new[name].start
            if not (unedited or name in self.added):
                self._starts.pop(name, None)

    def restore_sources(self, stream: Stream) -> list[Part]:
        """Remove and add them on a stream that has not begun. Returns the parts that have joined."""
        for name in self._removed:
            _remove_with_children(stream, name)
        parts = []
        for name, source in list(self.added.items()):
            if source.parent not in (None, LISTENER) and not stream.has(str(source.parent)):
                del self.added[name]
                continue
            new = stream.commands.new_source(source)
            stream.commands.admit(new)
            stream.add(new)
            parts += new.parts
        return parts

    def restore_playings(self, stream: Stream) -> None:
        """The same for what was played and stopped. Their places must be right by now."""
        for name, starts in self._starts.copy().items():
            if stream.has(name):
                stream.stop(name)
                for start in starts:
                    stream.play(name, start)


def _by_name(scene: Scene) -> dict[str, Source]:
    return dict(zip(names_of(scene), scene.sources, strict=True))


def _remove_with_children(stream: Stream, name: str) -> None:
    for child in [other for other, one in stream.commands.sources.items() if one.parent == name]:
        _remove_with_children(stream, child)
    if stream.has(name):
        stream.commands.dismiss(name)
        stream.remove(name)
