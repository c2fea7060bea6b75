"""Surroundings that the edits of one scene share, for as long as its world stays the same."""

import threading
from pathlib import Path
from typing import Any
from weakref import WeakSet

from sonoform.errors import InputError
from sonoform.io.audio_reader import version_of
from sonoform.propagation.late.model import LateModel
from sonoform.propagation.surroundings import Surroundings
from sonoform.scene.motion import Listener
from sonoform.scene.scene import Scene, files_of, label_of, typed_axes_of


class _World:
    """All of a scene that its surroundings depend on, and those that were made from it."""

    def __init__(self, scene: Scene, description: Any) -> None:
        self.description = description
        self.first = Surroundings(scene)
        self._latest = (scene.listener, self.first)

    def suits(self, scene: Scene, description: Any) -> bool:
        """The air of a mesh is that round the listener, who is then part of its world."""
        has_mesh = any(not room.is_outward for room in self.first.rooms)
        is_seated = not has_mesh or scene.listener == self._latest[0]
        return is_seated and description == self.description

    def surroundings_for(self, scene: Scene) -> Surroundings:
        """They reach as far as the listener goes."""
        if scene.listener != self._latest[0]:
            self._latest = (scene.listener, Surroundings(scene))
        return self._latest[1]


class _Shared(Surroundings):
    """One scene's copy. What it notes stays its own, and the late model is made once for all."""

    def __init__(self, world: _World, scene: Scene) -> None:
        self.__dict__.update(world.surroundings_for(scene).__dict__)
        self.notices = list(self.notices)
        self._world = world

    @property
    def late(self) -> LateModel | None:
        return self._world.first.late


_lock = threading.Lock()  # Of two threads that want the same world, the second waits for it.
_worlds: WeakSet[_World] = WeakSet()


def shared_surroundings(scene: Scene) -> Surroundings:
    """As `Surroundings(scene)`. Any thread may ask. Nothing is kept once no scene uses it."""
    description = _description_of(scene)
    with _lock:
        world = next((one for one in _worlds if one.suits(scene, description)), None)
        world = world or _World(scene, description)
        _worlds.add(world)
        return _Shared(world, scene)


def _description_of(scene: Scene) -> Any:
    nobody = {"sources": [], "listener": Listener(), "duration": None, "description": None}
    empty = scene.model_copy(update=nobody)
    named = [file for file in files_of(empty) if file != scene._file]
    return empty, label_of(scene), typed_axes_of(scene), [_version_of(file) for file in named]


def _version_of(file: Path) -> Any:
    try:
        return version_of(file)
    except (OSError, InputError):  # Making the surroundings will say what is wrong.
        return object()
