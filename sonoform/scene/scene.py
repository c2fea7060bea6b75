"""The scene and its file."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, PrivateAttr, Tag, model_validator

from sonoform.errors import InputError, located, suggestion
from sonoform.io.files import find_file, refuse_overwrite, replacing, shortest_name
from sonoform.io.other_formats import refuse_other_format
from sonoform.io.records import (
    WHOLE,
    Flag,
    Number,
    Record,
    choice,
    given,
    in_bulk,
    list_problems,
    no_newer_than,
)
from sonoform.io.riff import is_wave
from sonoform.io.text import format_json, open_text, parse_json
from sonoform.scene.arrays import AudioArray
from sonoform.scene.audio import AudioFile
from sonoform.scene.directivity import DirectivityFile
from sonoform.scene.motion import (
    MOST_KEYFRAMES,
    Axes,
    Euler,
    Listener,
    Pose,
    Seconds,
    TrackerFile,
    in_order,
)
from sonoform.scene.native import eulers_of, native_ground, native_opening, native_pose, native_room
from sonoform.scene.room import GroundOrMaterial, Obstacle, Opening, Reverb, Room, RoomMesh
from sonoform.scene.shapes import Mesh
from sonoform.scene.source import Source
from sonoform.scene.tracks import Track, read_track

VERSION = 1
LISTENER = "listener"
MOST_SOURCES = 10_000
_MOST_ROOMS = _MOST_OPENINGS = _MOST_OBSTACLES = 1000
DEEPEST_PARENTS = 32


class Air(Record):
    """The air, for its absorption by ISO 9613-1."""

    temperature: Annotated[Number, Field(ge=-50, le=60)] = 20.0
    """Degrees Celsius."""
    humidity: Annotated[Number, Field(ge=0, le=100)] = 50.0
    """Relative humidity in percent."""


def _air_form(value: Any) -> str | None:
    if isinstance(value, bool):
        return "<flag>"
    return "<Air>" if isinstance(value, Mapping | Air) else None


class Scene(Record):
    """Sound sources and a listener. A scene never names its output."""

    schema_uri: str | None = Field(default=None, alias="$schema")
    """Where editors find the JSON Schema."""
    version: Annotated[int, Field(strict=True, ge=1), WHOLE, no_newer_than(VERSION)] = VERSION
    """The version of the scene format."""
    description: str | None = None
    """Free text."""
    sample_rate: Annotated[int, Field(ge=8000, le=384000)] = 48000
    """Hertz. Inputs at other rates are resampled."""
    duration: Annotated[Seconds, Field(gt=0)] | None = None
    """The exact length in seconds. By default, until the last sound has arrived."""
    seed: Annotated[int, Field(strict=True), WHOLE] = 0
    """Seeds built-in signals and decorrelators, together with each source's name."""
    speed_of_sound: Annotated[Number, Field(ge=10, le=1e9)] = 343.0
    """Metres per second."""
    air_absorption: Annotated[
        Annotated[Flag, Tag("<flag>")] | Annotated[Air, Tag("<Air>")],
        choice(_air_form, 'should be true, false or {"temperature", "humidity"}'),
    ] = True
    """True for 20 °C and 50 %, false for none, or the air's state."""
    axes: Axes = "native"
    """Whose coordinates, unit and rotations the scene is typed in."""
    listener: Listener = Field(default_factory=lambda: Listener())
    """By default at the origin, facing +x."""
    sources: Annotated[list[Source], Field(max_length=MOST_SOURCES)]
    """What sounds."""
    room: Room | None = None
    """By default there is none: a free field."""
    rooms: Annotated[list[Room], Field(max_length=_MOST_ROOMS)] = Field(default_factory=list)
    """Several, in the place of `room`. What lies outside them all is outdoors."""
    openings: Annotated[list[Opening], Field(max_length=_MOST_OPENINGS)] = Field(
        default_factory=list
    )
    """Doors and windows."""
    ground: GroundOrMaterial | None = None
    """A material, or an object that also gives its height."""
    obstacles: Annotated[list[Obstacle], Field(max_length=_MOST_OBSTACLES)] = Field(
        default_factory=list
    )
    """What stands in the sound's way."""

    _file: Path | None = PrivateAttr(default=None)
    _label: str = PrivateAttr(default="")
    _notices: tuple[str, ...] = PrivateAttr(default=())
    _typed_axes: Axes | None = PrivateAttr(default=None)  # Those that it had before validation.

    @model_validator(mode="after")
    def _has_sound_names(self) -> Self:
        parents_of(self)
        return self

    @model_validator(mode="after")
    def _has_one_list_of_rooms(self) -> Self:
        if self.room and self.rooms:
            raise ValueError('give "room" or "rooms", not both')
        return self

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scene) and self.__dict__ == other.__dict__

    @classmethod
    def load(cls, path: str | os.PathLike[str], *, programme: str | None = None) -> Self:
        """Read a scene file or an ADM master. The files that it names are opened when it is rendered.

        `programme` picks one of a master's by its name, ID or number.
        """
        file, notices = Path(path), list[str]()
        label = str(file)
        with in_bulk():
            if is_wave(file):
                from sonoform.scene.adm import scene_data

                data = scene_data(file, programme, notices)
            else:
                refuse_other_format(file, "scene")
                text, label, notices = open_text(file)
                data = _parse_scene(text, label, programme)
            with located(label):
                scene = cls.model_validate(data)
        scene._file, scene._label, scene._notices = file.absolute(), label, tuple(notices)
        return scene

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a scene file. Relative file names are rewritten to lead to the same files."""
        file = Path(path)
        for index, source in enumerate(self.sources):
            if isinstance(source.audio, AudioArray):
                raise InputError(
                    f"sources[{index}].audio: a scene file cannot hold an AudioArray; write its"
                    " samples to an audio file, and name that"
                )
        refuse_overwrite(file, _named_files(self))
        copy, folder = _copy(self), file.parent.resolve()
        for holder, key in _file_names(copy):
            named = getattr(holder, key)
            moved = [_name_from(folder, self, name) for name in names_in(named)]
            if moved != names_in(named):
                setattr(holder, key, moved if isinstance(named, list) else moved[0])
        with replacing(file) as draft, in_bulk():
            data = {"version": VERSION} | _plain(copy)
            draft.write_text(format_json(data) + "\n", encoding="utf-8")


def _parse_scene(text: str, file: str, programme: str | None) -> Any:
    if text.lstrip().startswith("<") and "audioFormatExtended" in text:
        raise InputError(
            f"{file}: this is ADM metadata with no audio; use the WAV master that holds both"
        )
    if programme is not None:
        raise InputError(f"{file}: only an ADM master has programmes, and this is not one")
    if text.count('"time"') > MOST_KEYFRAMES:
        raise InputError(
            f"{file}: a scene may hold at most {MOST_KEYFRAMES:,} keyframes; thin them out, or put"
            " long paths in tracker files"
        )
    return parse_json(text, file)


def _name_from(folder: Path, scene: Scene, name: str) -> str:
    """What a scene that is saved in `folder` must call one of this scene's files."""
    if Path(name).is_absolute() or folder == locate(scene, ".").resolve():
        return name
    return shortest_name(locate(scene, name).resolve(), folder).as_posix()


def _copy(value: Any) -> Any:
    """A copy in which file names can be changed. Keyframes, which hold none, are shared."""
    if isinstance(value, Record) and "time" not in value.__dict__:
        copy = value.model_copy()
        copy.__dict__.update({name: _copy(part) for name, part in value.__dict__.items()})
        return copy
    return [_copy(item) for item in value] if isinstance(value, list) else value


def _plain(value: Any) -> Any:
    """JSON data with the keys that were given, or have been changed in place since."""
    if isinstance(value, Record):
        fields = type(value).model_fields
        return {fields[name].alias or name: _plain(part) for name, part in given(value).items()}
    if isinstance(value, dict):
        return {key: _plain(part) for key, part in value.items()}
    return [_plain(item) for item in value] if isinstance(value, list | tuple | Track) else value


@contextmanager
def checking(place: str, problems: list[str], keyed: bool = False) -> Iterator[None]:
    """Add an `InputError` raised inside to `problems`, and go on. A `keyed` one begins with a key."""
    try:
        yield
    except InputError as error:
        for line in str(error).splitlines():
            problems.append(place + ("." if keyed else ": ") + line)


def validated(scene: Scene, problems: list[str] | None = None) -> Scene:
    """The scene as the engine takes it: checked, in native axes, with its tracker files read.

    Given a list of `problems`, this adds to it where it would raise, and leaves out what is wrong.
    """
    found: list[str] = [] if problems is None else problems
    prefix, notices = f"{scene._label}: " if scene._label else "", list(scene._notices)
    with located(scene._label):
        copy = Scene.model_validate(scene.__dict__)
    poses = []
    with in_bulk():
        for place, pose in poses_of(copy):
            poses.append(pose.model_copy(update={"path": []}))
            with checking(prefix + place, found, keyed=True):
                poses[-1] = resolved(scene, pose, notices)
        changes = {"axes": "native", "listener": poses[0]}
        changes |= {"sources": poses[1:][: len(copy.sources)]}
        changes |= {"obstacles": poses[1 + len(copy.sources) :]}
        changes |= _native_world(copy, prefix, found)
    if found and problems is None:
        raise InputError(list_problems(found))
    copy = copy.model_copy(update=changes)
    copy._file, copy._label = scene._file, scene._label
    copy._notices = tuple(dict.fromkeys(notices))
    copy._typed_axes = typed_axes_of(scene)
    return copy


def _native_world(scene: Scene, prefix: str, problems: list[str]) -> dict[str, Any]:
    """The rooms, the openings and the ground in native axes."""
    rooms, openings = [], []
    for place, room in rooms_of(scene):
        rooms.append(room)
        turned = isinstance(getattr(room.mesh, "orientation", None), Euler)
        if scene.axes != "native" or turned:
            with checking(prefix + place, problems, keyed=True):
                rooms[-1] = Room.model_validate(native_room(room, scene.axes))
    for index, opening in enumerate(scene.openings):
        with checking(f"{prefix}openings[{index}]", problems, keyed=True):
            openings.append(Opening.model_validate(native_opening(opening, scene.axes)))
    ground = None if scene.ground is None else native_ground(scene.ground, scene.axes)
    changes = {"room": rooms[0]} if scene.room else {"rooms": rooms}
    return {**changes, "openings": openings, "ground": ground}


def resolved(scene: Scene, pose: Pose, notices: list[str]) -> Pose:
    """One pose of a scene as it was written, as `validated` leaves it."""
    path = pose.path
    if isinstance(path, list):
        try:
            in_order(path)
        except ValueError as error:
            raise InputError(f"path: {error}") from None
    eulers = eulers_of(pose)
    if scene.axes == "openxr" and any(not e.order and e.euler[0] * e.euler[1] for e in eulers):
        notices.append('Euler angles are read in Godot\'s order; for three.js add "order": "XYZ"')
    if scene.axes != "native" or eulers:
        pose = type(pose).model_validate(native_pose(pose, scene.axes))
    if isinstance(path, str | TrackerFile):
        settings = TrackerFile(file=path) if isinstance(path, str) else path
        with located("path"):
            path = read_track(locate(scene, settings.file), settings, scene.axes, notices)
    return pose.model_copy(update={"path": path}) if isinstance(path, Track) else pose


def poses_of(scene: Scene) -> Iterator[tuple[str, Pose]]:
    """The listener, the sources and the obstacles, each with its place in the file."""
    yield "listener", scene.listener
    yield from ((f"sources[{index}]", pose) for index, pose in enumerate(scene.sources))
    yield from ((f"obstacles[{index}]", pose) for index, pose in enumerate(scene.obstacles))


def rooms_of(scene: Scene) -> list[tuple[str, Room]]:
    """The rooms, each with its place in the file."""
    if scene.room:
        return [("room", scene.room)]
    return [(f"rooms[{index}]", room) for index, room in enumerate(scene.rooms)]


def in_free_field(scene: Scene) -> Scene:
    """A copy with nothing in the sound's way."""
    sources = [source.model_copy(update={"occlusion": True}) for source in scene.sources]
    nothing: dict[str, Any] = {
        "room": None,
        "rooms": [],
        "openings": [],
        "ground": None,
        "obstacles": [],
    }
    return scene.model_copy(update={**nothing, "sources": sources})


def has_surroundings(scene: Scene) -> bool:
    """Whether anything is in the sound's way."""
    return bool(rooms_of(scene) or scene.openings or scene.obstacles) or scene.ground is not None


def notices_of(scene: Scene) -> tuple[str, ...]:
    """What was assumed or left out when the scene and its tracker files were read."""
    return scene._notices


def typed_axes_of(scene: Scene) -> Axes:
    """The axes in which the user wrote the scene, for messages."""
    return scene._typed_axes or scene.axes


def label_of(scene: Scene) -> str:
    """The scene's file as the user named it, for messages."""
    return scene._label


def locate(scene: Scene, name: str) -> Path:
    """Where a file that the scene names is, on any system that the name was typed on."""
    return find_file(scene._file.parent if scene._file else Path(), name)


def _file_names(scene: Scene) -> Iterator[tuple[Record, str]]:
    """Each record and key that holds a file name, or a list of them."""
    for source in scene.sources:
        if isinstance(source.audio, str):
            yield source, "audio"
    parts: list[object] = [p for s in scene.sources for p in (s.audio, s.shape, s.directivity)]
    for _, pose in poses_of(scene):
        parts.append(pose.path)
        if isinstance(pose.path, str):
            yield pose, "path"
    parts += [obstacle.shape for obstacle in scene.obstacles]
    for _, room in rooms_of(scene):
        parts.append(room.mesh)
        if isinstance(room.mesh, str):
            yield room, "mesh"
        if isinstance(room.reverb, Reverb) and room.reverb.response:
            yield room.reverb, "response"
    for part in parts:
        if isinstance(part, AudioFile | Mesh | DirectivityFile | RoomMesh | TrackerFile):
            yield part, "file"


def names_in(named: str | list[str]) -> list[str]:
    """The file names under one key."""
    return named if isinstance(named, list) else [named]


def typed_file_names(scene: Scene) -> list[str]:
    """Every file name in a scene, as it is written."""
    values = (getattr(holder, key) for holder, key in _file_names(scene))
    return [name for value in values for name in names_in(value)]


def _named_files(scene: Scene) -> list[Path]:
    return [locate(scene, name) for name in typed_file_names(scene)]


def files_of(scene: Scene) -> list[Path]:
    """The scene's own file and every file that it names."""
    named = _named_files(scene)
    named += [pose.path.file for _, pose in poses_of(scene) if isinstance(pose.path, Track)]
    return [*named, scene._file] if scene._file else named


def names_of(scene: Scene) -> list[str]:
    """Each source's name."""
    return [source.name or str(index) for index, source in enumerate(scene.sources)]


def parents_of(scene: Scene) -> list[int | None]:
    """Each source's parent: an index, -1 for the listener, or None for the world."""
    indices = {LISTENER: -1}
    for index, name in enumerate(names_of(scene)):
        if name in indices:
            owner = "the listener" if name == LISTENER else f"sources[{indices[name]}]"
            raise InputError(f'sources[{index}].name: "{name}" already names {owner}')
        indices[name] = index
    parents: list[int | None] = []
    for index, source in enumerate(scene.sources):
        if source.parent is not None and source.parent not in indices:
            hint = suggestion(source.parent, list(indices)[:200])
            raise InputError(f'sources[{index}].parent: nothing is named "{source.parent}"; {hint}')
        parents.append(None if source.parent is None else indices[source.parent])
    for index, parent in enumerate(parents):
        for _ in range(DEEPEST_PARENTS):
            if parent is None or parent < 0:
                break
            parent = parents[parent]
        else:
            raise InputError(
                f"sources[{index}].parent: the parents form a cycle, or nest more than"
                f" {DEEPEST_PARENTS} deep"
            )
    return parents
