"""The scene and its file."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, PrivateAttr, Tag, field_validator, model_validator

from sonoform.errors import InputError, located, suggestion
from sonoform.io.files import replacing
from sonoform.io.records import Flag, Number, Record, choice
from sonoform.io.text import format_json, parse_json, read_text
from sonoform.scene.audio import AudioFile
from sonoform.scene.directivity import DirectivityFile
from sonoform.scene.motion import Listener, Seconds
from sonoform.scene.room import Obstacle, Reverb, Room, RoomMesh
from sonoform.scene.shapes import Mesh
from sonoform.scene.source import Source

VERSION = 1
LISTENER = "listener"
_MOST_SOURCES, _MOST_OBSTACLES = 10_000, 1000
_DEEPEST_PARENTS = 32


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
    version: Annotated[int, Field(strict=True, ge=1)] = VERSION
    """The version of the scene format."""
    description: str | None = None
    """Free text."""
    sample_rate: Annotated[int, Field(ge=8000, le=384000)] = 48000
    """Hertz. Inputs at other rates are resampled."""
    duration: Annotated[Seconds, Field(gt=0)] | None = None
    """The exact length in seconds. By default, until the last sound has arrived."""
    seed: Annotated[int, Field(strict=True)] = 0
    """Seeds built-in signals and decorrelators, together with each source's name."""
    speed_of_sound: Annotated[Number, Field(ge=10, le=1e9)] = 343.0
    """Metres per second."""
    air_absorption: Annotated[
        Annotated[Flag, Tag("<flag>")] | Annotated[Air, Tag("<Air>")],
        choice(_air_form, 'should be true, false or {"temperature", "humidity"}'),
    ] = True
    """True for 20 °C and 50 %, false for none, or the air's state."""
    listener: Listener = Field(default_factory=lambda: Listener())
    """By default at the origin, facing +x."""
    sources: Annotated[list[Source], Field(max_length=_MOST_SOURCES)]
    """What sounds."""
    room: Room | None = None
    """By default there is none: a free field."""
    obstacles: Annotated[list[Obstacle], Field(max_length=_MOST_OBSTACLES)] = Field(
        default_factory=list
    )
    """What stands in the sound's way."""

    _file: Path | None = PrivateAttr(default=None)
    _label: str = PrivateAttr(default="")

    @field_validator("version")
    @classmethod
    def _is_known(cls, version: int) -> int:
        if version > VERSION:
            raise ValueError(f"{version} is newer than this Sonoform reads ({VERSION}); upgrade it")
        return version

    @model_validator(mode="after")
    def _has_sound_names(self) -> Self:
        parents_of(self)
        return self

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scene) and self.__dict__ == other.__dict__

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a scene file. The files that it names are opened when it is rendered."""
        file = Path(path)
        data = parse_json(read_text(file), file)
        with located(str(file)):
            scene = cls.model_validate(data)
        scene._file, scene._label = file.absolute(), str(file)
        return scene

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a scene file. Relative file names are rewritten to lead to the same files."""
        file, copy = Path(path), self.model_copy(deep=True)
        folder = file.parent.resolve()
        for holder, key in _file_names(copy):
            name = getattr(holder, key)
            if not Path(name).is_absolute() and folder != locate(self, ".").resolve():
                moved = os.path.relpath(locate(self, name).resolve(), folder)
                setattr(holder, key, Path(moved).as_posix())
        data = {"version": VERSION} | _plain(copy)
        with replacing(file) as draft:
            draft.write_text(format_json(data) + "\n", encoding="utf-8")


def _plain(value: Any) -> Any:
    """JSON data with the keys that were given, or have been changed in place since."""
    if isinstance(value, Record):
        return {
            field.alias or name: _plain(getattr(value, name))
            for name, field in type(value).model_fields.items()
            if name in value.model_fields_set
            or getattr(value, name) != field.get_default(call_default_factory=True)
        }
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else value


def validated(scene: Scene) -> Scene:
    """The scene with whatever was changed in place checked, in lists of its own."""
    with located(label_of(scene)):
        data = {name: getattr(scene, name) for name in Scene.model_fields}
        copy = Scene.model_validate(data)
    copy._file, copy._label = scene._file, scene._label
    return copy


def label_of(scene: Scene) -> str:
    """The scene's file as the user named it, for messages."""
    return scene._label


def locate(scene: Scene, name: str) -> Path:
    """Where a file that the scene names is. Backslashes separate folders on any system."""
    folder = scene._file.parent if scene._file else Path()
    exact = folder / name
    return exact if "\\" not in name or os.path.lexists(exact) else folder / name.replace("\\", "/")


def _file_names(scene: Scene) -> Iterator[tuple[Record, str]]:
    """Each record and key that holds a file name."""
    for source in scene.sources:
        if isinstance(source.audio, str):
            yield source, "audio"
    parts: list[object] = [p for s in scene.sources for p in (s.audio, s.shape, s.directivity)]
    parts += [obstacle.shape for obstacle in scene.obstacles]
    if room := scene.room:
        parts.append(room.mesh)
        if isinstance(room.mesh, str):
            yield room, "mesh"
        if isinstance(room.reverb, Reverb) and room.reverb.response:
            yield room.reverb, "response"
    for part in parts:
        if isinstance(part, AudioFile | Mesh | DirectivityFile | RoomMesh):
            yield part, "file"


def files_of(scene: Scene) -> list[Path]:
    """The scene's own file and every file that it names."""
    named = [locate(scene, getattr(holder, key)) for holder, key in _file_names(scene)]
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
        for _ in range(_DEEPEST_PARENTS):
            if parent is None or parent < 0:
                break
            parent = parents[parent]
        else:
            raise InputError(
                f"sources[{index}].parent: the parents form a cycle, or nest more than"
                f" {_DEEPEST_PARENTS} deep"
            )
    return parents
