"""Running all that a scene may come to need, so that no kernel loads while it is heard."""

import re
from typing import Any

import numpy as np

from sonoform.geometry.motion.animation import GAIN, ORIENTATION, POSITION
from sonoform.geometry.motion.curves import quaternion_from
from sonoform.render.backend import Backend
from sonoform.render.commands import Change, NewSource
from sonoform.render.engine import Options
from sonoform.render.stream import Follow, Stream
from sonoform.scene.arrays import AudioArray
from sonoform.scene.motion import Listener
from sonoform.scene.scene import Scene, names_of, parents_of
from sonoform.scene.source import Source

_SECONDS = 0.1
_EVERY_ROUTE = Options(max_reflections=1, shares=True)  # So that the budget is rehearsed too.
_AT_ONCE: dict[str, Any] = {"start": 0.0, "end": None, "gain_db": 0.0}
_NOBODY: dict[str, Any] = _AT_ONCE | {"name": None, "path": []}


class Rehearsals:
    """Remembers what has been rehearsed."""

    def __init__(self, backend: Backend, follow: Follow, block: int) -> None:
        self._backend = backend
        self._follow = follow
        self._block = block
        self._outlines: set[tuple[str, str]] = set()  # Of a world, and of a source in it.
        self._kinds: set[Any] = set()

    def of_scene(self, scene: Scene) -> None:
        """Once for each kind of source in each kind of world. A plain new source is included."""
        world = _outline_of(scene.model_copy(update={"sources": [], "listener": Listener()}))
        outlines = [(world, _outline_of(one.model_copy(update=_NOBODY))) for one in scene.sources]
        new = {one: index for index, one in enumerate(outlines) if one not in self._outlines}
        if not new and (world, "") in self._outlines:
            return
        stream = self._stream(scene, _cast_of(scene, set(new.values())))
        name = "".join(stream.commands.sources)[:64] + " and one more"
        plain = Source(name=name, audio=AudioArray(np.zeros(9), 48000), loop=True)
        self._kinds = {self._add(stream, plain)}
        self._run(stream)
        self._outlines |= {*new, (world, "")}

    def of_source(self, scene: Scene, new: NewSource) -> None:
        """Once for each kind of source that joins a scene."""
        if _kind_of(new) not in self._kinds:  # With a fade, even a short sound runs its stages.
            stream = self._stream(scene, [])
            self._kinds.add(
                self._add(
                    stream,
                    new.model.model_copy(update=_AT_ONCE | {"parent": None, "fade_in": _SECONDS}),
                )
            )
            self._run(stream)

    def _stream(self, scene: Scene, sources: list[Source]) -> Stream:
        scene = scene.model_copy(update={"sources": sources})
        return Stream(scene, self._backend, self._follow, self._block, _EVERY_ROUTE)

    def _add(self, stream: Stream, source: Source) -> Any:
        new = stream.commands.new_source(source)
        stream.commands.admit(new)
        stream.add(new)
        return _kind_of(new)

    def _run(self, stream: Stream) -> None:
        turn: Change = {ORIENTATION: quaternion_from(1, 0, 0)}
        stream.process(self._block, {})
        for name in stream.commands.sources:
            stream.steer_source(name, turn | {GAIN: (0.0,)})
        stream.steer_listener(turn)
        for _ in range(round(_SECONDS * stream.sample_rate / self._block) + 2):
            stream.process(self._block, {})
        stream.steer_listener({POSITION: tuple(np.add(stream.commands.origin(None), 1))})
        for name in stream.commands.sources:
            stream.play(name)
        stream.process(self._block, {})


def _outline_of(model: Scene | Source) -> str:
    """What is left of it without its numbers."""
    return re.sub(r"[-\d.]+", "", repr(model))


def _cast_of(scene: Scene, indices: set[int]) -> list[Source]:
    """Some sources and those that carry them, all sounding from the start."""
    parents, names = parents_of(scene), names_of(scene)
    chosen = list(indices)
    for index in chosen:
        parent = parents[index]
        if parent is not None and parent >= 0 and parent not in chosen:
            chosen.append(parent)
    return [
        scene.sources[index].model_copy(update=_AT_ONCE | {"name": names[index]})
        for index in sorted(chosen)
    ]


def _kind_of(new: NewSource) -> Any:
    """What decides which kernels a source needs."""
    source, recipe = new.native, new.parts[0].recipe
    shape = source.shape and (source.shape.type, source.rendering, repr(source.decorrelator))
    audio = (recipe.asset.channels > 1, getattr(source.audio, "format", None), recipe.has_stages)
    return (
        shape,
        audio,
        source.spatialize,
        recipe.needs.bands_for_direct,
        len(recipe.needs.emitters),
    )
