"""Checking live commands, and doing the slow part of them, on the thread that gives them."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from sonoform.errors import InputError, located, suggestion
from sonoform.geometry.motion.animation import (
    GAIN,
    ORIENTATION,
    OTHER_SIZE,
    POSITION,
    SIZE,
    body_curves,
    orientation_value,
)
from sonoform.geometry.motion.curves import ANGLES, Curve, quaternion_from
from sonoform.geometry.motion.poses import LISTENER as LISTENER_HANDLE
from sonoform.io.records import Position, Record
from sonoform.propagation.emission import LONGEST_DELAY_SECONDS, too_long
from sonoform.propagation.prepared import PreparedScene
from sonoform.render.engine import Engine, Part
from sonoform.render.panning import shaped_for
from sonoform.render.parts import parts_of
from sonoform.scene.assets import open_asset
from sonoform.scene.axes import FRAMES, to_native
from sonoform.scene.bands import Share
from sonoform.scene.motion import Orientation
from sonoform.scene.native import native_pose
from sonoform.scene.scene import DEEPEST_PARENTS, LISTENER, MOST_SOURCES, Scene, resolved
from sonoform.scene.source import SILENT_DB, Decibels, Source

Change = dict[int, tuple[float, ...]]
"""New values in native axes, by the number of a body's curve."""

_DIMENSIONS = ("width", "height", "radius", "size", "scale")


class _Arguments(Record):
    position: Position | None = None
    orientation: Orientation | None = None
    gain_db: Decibels | None = None


class _Opened(Record):
    open: Share


class NewSource(NamedTuple):
    """A source that is ready to join."""

    name: str
    model: Source  # As it was given,
    native: Source  # and in native axes.
    parts: list[Part]
    notices: list[str]


class Commands:
    """Knows the names in a scene as the commands so far leave them."""

    def __init__(self, written: Scene, prepared: PreparedScene, engine: Engine) -> None:
        """`written` is the scene in its own axes."""
        self._written = written.model_copy(update={"sources": []})
        self._prepared = prepared
        self._engine = engine
        self.axes = written.axes
        self._frame = FRAMES[written.axes]
        self.sources: dict[str, Source] = {}
        """By name, in native axes."""
        for source, model in zip(prepared.sources, prepared.scene.sources, strict=False):
            self.sources[source.asset.name] = model
        self._origins: dict[str | None, Curve] = {
            None: body_curves(prepared.scene.listener)[POSITION]
        }
        self._origins |= {source.asset.name: source.curves[POSITION] for source in prepared.sources}
        self._began: dict[str | None, list[float]] = {}
        self._obstacles = _indices_by_name(prepared.scene.obstacles)
        self._openings = _indices_by_name(prepared.scene.openings)

    def source(self, name: str) -> Source:
        """Refuse an unknown name."""
        if not isinstance(name, str) or name not in self.sources:
            raise InputError(f'no source is named "{name}"; {_hint(name, self.sources)}')
        return self.sources[name]

    def origin(self, name: str | None) -> list[float]:
        """Where a source or the listener begins, in native axes and its parent's frame."""
        if name not in self._began:
            self._began[name] = self._origins[name].at([0.0])[0, :3].tolist()
        return self._began[name]

    def obstacle(self, name: str) -> int:
        """The index of an obstacle."""
        return _index_of("obstacle", name, self._obstacles)

    def opening(self, name: str) -> int:
        """The index of an opening."""
        return _index_of("opening", name, self._openings)

    def pose_change(
        self, position: Any = None, orientation: Any = None, gain_db: Any = None
    ) -> Change:
        """For arguments in the scene's own axes."""
        if isinstance(gain_db, list):
            raise InputError("gain_db: should be a number, not keyframes")
        given = _Arguments(position=position, orientation=orientation, gain_db=gain_db)
        change: Change = {}
        if given.position is not None:
            change[POSITION] = self._frame.point(given.position)
        if given.orientation is not None:
            with located("orientation"):
                turn = to_native(self.axes, None, given.orientation)[1]
            values, kind = orientation_value(turn)
            change[ORIENTATION] = quaternion_from(*values) if kind == ANGLES else tuple(values)
        if given.gain_db is not None:
            change[GAIN] = (max(given.gain_db, SILENT_DB),)
        return change

    def obstacle_change(self, name: str, **arguments: Any) -> Change:
        """The same for an obstacle."""
        self.obstacle(name)
        with located(f'"{name}"'):
            return self.pose_change(**arguments)

    def opening_change(self, name: str, open: Any = None) -> Change:
        """An opening's clear share, which takes the place of its gain."""
        self.opening(name)
        with located(f'"{name}"'):
            return {GAIN: (_Opened(open=float(open) if isinstance(open, bool) else open).open,)}

    def source_change(self, name: str, extent: Any = None, **arguments: Any) -> Change:
        """The same for a source, whose shape may get other dimensions."""
        source = self.source(name)
        with located(f'"{name}"'):
            change = self.pose_change(**arguments)
            if extent is not None:
                resized = Source.model_validate({"audio": name, "shape": _resized(source, extent)})
                curves = body_curves(Source.model_validate(native_pose(resized, self.axes)))
                for part in {OTHER_SIZE if key == "height" else SIZE for key in extent}:
                    change[part] = tuple(curves[part].keys["value"][0].tolist())
        return change

    def new_source(self, given: Source | Mapping[str, Any]) -> NewSource:
        """Check a source, open its files and design its filters. Its name is not yet taken."""
        if not isinstance(given, Source | Mapping):
            raise InputError(f"source: should be a Source or a dictionary, not {given!r}")
        label = given.name if isinstance(given, Source) else given.get("name")
        notices: list[str] = []
        with located(f'"{label}"' if isinstance(label, str) else "source"):
            model = (
                given.model_copy() if isinstance(given, Source) else Source.model_validate(given)
            )
            name = self._free_name(model)
            native = resolved(self._written, model, notices)
            assert isinstance(native, Source)
            self._check_moment_and_reach(native)
        assets = parts_of(open_asset(self._prepared.scene, native, name), self._written.sample_rate)
        assets = [shaped_for(self._engine.panner, asset) for asset in assets]
        parts = [
            self._engine.prepare(self._prepared.prepare(asset), joins=True) for asset in assets
        ]
        if lag := self._engine.lag_of(parts[0].recipe):
            notices.append(
                f'"{name}": it is {lag} frames later than the latency says; a live input that is'
                " written in the scene is counted"
            )
        return NewSource(name, model, native, parts, notices + assets[0].notices)

    def _check_moment_and_reach(self, source: Source) -> None:
        now = self._engine.frame / self._written.sample_rate
        if source.end is not None and source.end <= now:
            raise InputError(f"end: {source.end:g} s has passed; the scene is at {now:.3f} s")
        if source.spatialize and not (source.parent or source.path or source.max_distance):
            ear = self._engine.simulator.world.curves[LISTENER_HANDLE][POSITION].at([now])[0, :3]
            seconds = math.dist(source.position, ear) / self._written.speed_of_sound
            if seconds > LONGEST_DELAY_SECONDS:
                raise InputError(f"position: {too_long(seconds)}")

    def _free_name(self, model: Source) -> str:
        if model.name is None:
            raise InputError("name: this key is required of a source that is added")
        if model.name == LISTENER or model.name in self.sources:
            owner = "the listener" if model.name == LISTENER else "a source"
            raise InputError(f"name: it already names {owner}")
        if len(self.sources) >= MOST_SOURCES:
            raise InputError(
                f"a scene may hold {MOST_SOURCES:,} sources; remove those that have ended"
            )
        parent = model.parent
        for _ in range(DEEPEST_PARENTS):
            if parent is None or parent == LISTENER:
                return model.name
            if parent not in self.sources:
                hint = _hint(parent, [LISTENER, *self.sources])
                raise InputError(f'parent: nothing is named "{parent}"; {hint}')
            parent = self.sources[parent].parent
        raise InputError(f"parent: the parents nest more than {DEEPEST_PARENTS} deep")

    def admit(self, new: NewSource) -> None:
        """Take a new source's name."""
        self._origins[new.name] = new.parts[0].source.curves[POSITION]
        self.sources[new.name] = new.native

    def dismiss(self, name: str) -> None:
        """Free a source's name, unless it carries others."""
        self.source(name)
        for other, source in self.sources.items():
            if source.parent == name:
                raise InputError(f'"{name}": it is the parent of "{other}"; remove that first')
        del self.sources[name], self._origins[name]
        self._began.pop(name, None)


def _indices_by_name(things: Any) -> dict[str, list[int]]:
    indices: dict[str, list[int]] = {}
    for index, thing in enumerate(things):
        indices.setdefault(thing.name or str(index), []).append(index)
    return indices


def _index_of(kind: str, name: str, indices: dict[str, list[int]]) -> int:
    if not isinstance(name, str) or name not in indices:
        raise InputError(f'no {kind} is named "{name}"; {_hint(name, indices)}')
    first, *others = indices[name]
    if others:
        both = f"{kind}s[{first}] and {kind}s[{others[0]}]"
        raise InputError(f'{both} are both named "{name}"; rename one')
    return first


def _hint(word: object, known: Any) -> str:
    return suggestion(word, list(known)[:200])


def _resized(source: Source, extent: Any) -> dict[str, Any]:
    """The source's shape with other dimensions."""
    if not isinstance(extent, Mapping):
        raise InputError(f'extent: should be such as {{"radius": 2}}, not {extent!r}')
    if source.shape is None:
        raise InputError('extent: this source is a point; give it "shape": {"type": "angular"}')
    shape = dict(source.shape)
    known = [key for key in _DIMENSIONS if key in shape]
    for key, value in extent.items():
        if key not in known:
            raise InputError(f'extent: a {shape["type"]} has no "{key}"; {suggestion(key, known)}')
        if isinstance(value, list) and any(isinstance(part, Mapping) for part in value):
            raise InputError(f"extent.{key}: should be a value, not keyframes")
    return shape | dict(extent)
