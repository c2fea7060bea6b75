"""Opening what a scene names, and the checks that need those files."""

import math
from collections import deque
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from sonoform.errors import InputError
from sonoform.io.audio_list import AudioPath, joined
from sonoform.io.audio_reader import AudioInfo, AudioReader, audio_info, audio_notices
from sonoform.io.channels import UNSTATED, Assignment, assign, contradictions, stated_layout
from sonoform.io.mesh import Floats, TriangleMesh, read_mesh
from sonoform.io.records import Position, list_problems
from sonoform.io.sofa_file import require_sofa
from sonoform.scene.arrays import AudioArray
from sonoform.scene.audio import MOST_CHANNELS, UPMIXES, AudioFile, LiveInput, Signal
from sonoform.scene.axes import importer
from sonoform.scene.directivity import DirectivityFile
from sonoform.scene.motion import Pose
from sonoform.scene.room import Reverb, RoomMesh
from sonoform.scene.scene import (
    Scene,
    checking,
    label_of,
    locate,
    names_in,
    names_of,
    notices_of,
    parents_of,
    rooms_of,
    validated,
)
from sonoform.scene.shapes import Mesh
from sonoform.scene.source import Source, audio_of
from sonoform.scene.tracks import Track, placed_keys

_MAP_METRES = 1e5
_ROUNDING_SECONDS = 0.0005  # A file's length may be typed to the millisecond.


class Bed(NamedTuple):
    """What a bed's channels are: AmbiX, or loudspeakers followed by any subwoofers."""

    order: int | None = None
    directions: Floats | None = None


@dataclass
class Asset:
    """A source, with what its files turned out to hold."""

    source: Source
    name: str
    place: str  # For messages.
    audio: AudioFile | AudioArray | Signal | LiveInput
    file: AudioPath | None = None
    info: AudioInfo | None = None  # What that file's header says.
    channels: int = 1  # As rendered: 1 where the audio's channels are averaged.
    frames: int | None = None  # Of one playing, at the scene's rate. None if endless.
    loop: range | None = None  # The frames of its file or array that repeat.
    triangles: Floats | None = None
    notices: list[str] = field(default_factory=list)
    parent: int | None = None  # An asset's index, or -1 for the listener.

    # For the parts of a recording that has a format.
    assignment: Assignment | None = None  # What its channels are, unless it is an upmix.
    upmix: Any = None  # What decodes the file.
    mix: Floats | None = None  # (channels, the file's or the decoder's channels)
    bed: Bed | None = None
    surrounds: bool = False  # It stays round the listener, with no distance.
    side: int = 0  # 1 if it is heard only inside its shape, -1 if only outside.
    aims: Floats | None = None  # The side of the shape that each channel stands for.

    @property
    def shaped(self) -> bool:
        return self.source.shape is not None and self.source.spatialize


def open_assets(scene: Scene, thorough: bool = False) -> list[Asset]:
    """Check every source against its files, and report all problems at once.

    `thorough` takes a scene as it was loaded. It also opens every other file that the scene names,
    and decodes all audio to its end.
    """
    problems: list[str] = []
    scene = validated(scene, problems) if thorough else scene
    assets, decoded = [], set()
    prefix = f"{label_of(scene)}: " if label_of(scene) else ""
    for index, (name, source) in enumerate(zip(names_of(scene), scene.sources, strict=True)):
        asset = Asset(source, name, f"{prefix}sources[{index}]", audio_of(source))
        assets.append(asset)
        _open_source(scene, asset, problems)
        if thorough and asset.file and asset.file not in decoded:
            decoded.add(asset.file)
            with checking(f"{asset.place}.audio", problems):
                deque(AudioReader(asset.file).blocks(), maxlen=0)
    if any(source.doppler and source.spatialize for source in scene.sources):
        with checking(f"{prefix}listener.path", problems):
            _check_speed(scene.listener, scene.speed_of_sound)
    for asset, parent in zip(assets, parents_of(scene), strict=True):
        asset.parent = parent
    if thorough:
        _check_surroundings(scene, prefix, problems)
    if problems:
        raise InputError(list_problems(problems))
    for asset in assets[:1]:
        asset.notices[:0] = notices_of(scene)
    return assets


def open_asset(scene: Scene, source: Source, name: str) -> Asset:
    """The same for one source that joins a scene. Its parent is left to the caller."""
    problems: list[str] = []
    asset = Asset(source, name, f'"{name}"', audio_of(source))
    _open_source(scene, asset, problems)
    if problems:
        raise InputError(list_problems(problems))
    return asset


def _open_source(scene: Scene, asset: Asset, problems: list[str]) -> None:
    source, channels = asset.source, 0
    with checking(f"{asset.place}.audio", problems):
        channels = _open_audio(scene, asset)
    if not channels:
        asset.file = None
    if source.anchors is not None and channels:
        with checking(f"{asset.place}.anchors", problems):
            _check_anchors(source, channels)
    if isinstance(shape := source.shape, Mesh):
        with checking(f"{asset.place}.shape.file", problems):
            asset.triangles = mesh_of(scene, shape).triangles
    with checking(f"{asset.place}.path", problems):
        if source.path and source.doppler and source.spatialize:
            _check_speed(source, scene.speed_of_sound)
        _check_reach(source, scene.listener)


def mesh_of(scene: Scene, model: Mesh | RoomMesh) -> TriangleMesh:
    """A mesh file's triangles in the frame of what it is part of, before its `scale`."""
    file = locate(scene, model.file)
    if (axes := model.axes or scene.axes) == "native":
        return read_mesh(file, model.up, model.node)
    mesh = read_mesh(file, "z", model.node)
    return mesh._replace(triangles=mesh.triangles @ importer(axes, file.suffix.lower(), model.up))


def _check_surroundings(scene: Scene, prefix: str, problems: list[str]) -> None:
    """The files of the rooms, the obstacles and the directivities."""
    for index, source in enumerate(scene.sources):
        if isinstance(source.directivity, DirectivityFile):
            with checking(f"{prefix}sources[{index}].directivity", problems):
                require_sofa(locate(scene, source.directivity.file))
    for index, obstacle in enumerate(scene.obstacles):
        if isinstance(obstacle.shape, Mesh):
            with checking(f"{prefix}obstacles[{index}].shape.file", problems):
                mesh_of(scene, obstacle.shape)
    for place, room in rooms_of(scene):
        if mesh := room.mesh:
            with checking(f"{prefix}{place}.mesh", problems):
                mesh_of(scene, RoomMesh(file=mesh) if isinstance(mesh, str) else mesh)
        if isinstance(room.reverb, Reverb) and room.reverb.response:
            with checking(f"{prefix}{place}.reverb.response", problems):
                file = locate(scene, room.reverb.response)
                (require_sofa if file.suffix.lower() == ".sofa" else audio_info)(file)


def _open_audio(scene: Scene, asset: Asset) -> int:
    """Fill in the asset's audio, and return how many channels the audio has."""
    audio = asset.audio
    if isinstance(audio, AudioFile):
        asset.file = joined([locate(scene, name) for name in names_in(audio.file)])
        info = asset.info = audio_info(asset.file)
        asset.notices += audio_notices(asset.file)
        if audio.channels and None in audio.channels:
            columns = [channel or 0 for channel in audio.channels]
            asset.audio = audio = audio.model_copy(update={"channels": columns})
        if audio.channels and max(audio.channels) > info.channels:
            raise InputError(
                f"{asset.file} has no channel {max(audio.channels)}, only {info.channels}"
            )
        left = info.frames - round(audio.offset * info.sample_rate)
        if not asset.source.loop:
            if left <= 0:
                seconds = info.frames / info.sample_rate
                raise InputError(f'"offset" lies past the end of {asset.file} ({seconds:.3f} s)')
            asset.frames = max(round(left * scene.sample_rate / info.sample_rate), 1)
        else:
            asset.loop = _loop_of(audio, asset.file, info)
        channels = len(audio.channels) if audio.channels else info.channels
    elif isinstance(audio, AudioArray):
        frames, channels = audio.samples.shape
        if asset.source.loop:
            asset.loop = range(frames)
        else:
            asset.frames = max(round(frames * scene.sample_rate / audio.sample_rate), 1)
    else:
        channels = audio.channels
    if isinstance(audio, Signal) and (audio.frequency or 0) >= scene.sample_rate / 2:
        raise InputError(f'"frequency" must be below half the sample rate, {scene.sample_rate} Hz')
    if isinstance(audio, AudioFile) and audio.format:
        if not asset.source.spatialize:
            raise InputError(
                'a "format" needs "spatialize"; for a bed that turns with the head, use "parent": "listener"'
            )
        asset.channels = channels
        _assign_channels(asset, audio, audio.format)
        return channels
    if asset.shaped and channels > MOST_CHANNELS:
        raise InputError(
            f'a shape takes at most {MOST_CHANNELS} channels, not {channels}; pick some in "channels"'
        )
    if asset.shaped or (not asset.source.spatialize and channels <= 2):
        asset.channels = channels
    elif channels > 1:
        cure = "give it a shape to keep them apart" if asset.source.spatialize else "pick two"
        asset.notices.append(f'"{asset.name}": {channels} channels are averaged to mono; {cure}')
    if asset.file and channels > 1 and (stated := stated_layout(asset.file)).ambisonics:
        asset.notices.append(
            f"{asset.file.name}: {stated.evidence} says {stated.ambisonics}; it is played as"
            f' Ambisonics only with "format": "{stated.ambisonics}"'
        )
    return channels


def _assign_channels(asset: Asset, audio: AudioFile, format: str) -> None:
    """`channels` puts them in the format's order by hand, so the file's own order is set aside."""
    assert asset.file is not None
    assert asset.info is not None
    stated = stated_layout(asset.file)
    by_hand = bool(audio.channels)
    notices: tuple[str, ...] = ()
    if format in UPMIXES or by_hand:
        if stated.ambisonics:
            notices = contradictions(stated, asset.info.channels, format)
        if format not in UPMIXES:
            asset.assignment = assign(format, asset.channels, UNSTATED, asset.file)
    else:
        asset.assignment = assign(format, asset.channels, stated, asset.file)
        notices = asset.assignment.notices
    asset.notices += [f"{asset.file.name}: {notice}" for notice in notices]


def _loop_of(audio: AudioFile, file: AudioPath, info: AudioInfo) -> range:
    """The file's frames that repeat."""
    start = round(audio.loop_start * info.sample_rate)
    stop = info.frames if audio.loop_end is None else round(audio.loop_end * info.sample_rate)
    seconds = info.frames / info.sample_rate
    if start >= info.frames or stop > info.frames + _ROUNDING_SECONDS * info.sample_rate:
        key = "loop_start" if start >= info.frames else "loop_end"
        raise InputError(f'"{key}" lies past the end of {file} ({seconds:.3f} s)')
    if stop <= start:
        raise InputError('from "loop_start" to "loop_end" is less than one frame')
    return range(start, min(stop, info.frames))


def _check_anchors(source: Source, channels: int) -> None:
    if source.shape is None:
        raise InputError('anchors place channels on a "shape", and this source has none')
    if (count := len(source.anchors or ())) != channels:
        raise InputError(f"there must be one for each audio channel: {channels}, not {count}")


def _check_speed(pose: Pose, speed_of_sound: float) -> None:
    rows, times, places, modes = placed_keys(pose)
    speeds = np.linalg.norm(np.diff(places, axis=0), axis=1) / np.maximum(np.diff(times), 1e-12)
    for key in np.flatnonzero((speeds >= speed_of_sound) & (modes[1:] != "step"))[:1]:
        if isinstance(pose.path, Track):
            raise InputError(
                f"{pose.path.file}: at {times[key]:g} s it moves at {speeds[key]:.0f} m/s, faster than"
                ' sound; check "length_unit" and "time_unit", or give the sources "doppler": false'
            )
        raise InputError(
            f"the way to keyframe {rows[key + 1]} takes {speeds[key]:.0f} m/s, faster than sound; slow"
            ' it, jump with "interpolation": "step", or give the sources "doppler": false'
        )


def _check_reach(source: Source, listener: Pose) -> None:
    """Refuse a tracker's map coordinates in a scene that lies round the origin."""
    tracked = [pose for pose in (listener, source) if isinstance(pose.path, Track)]
    if not tracked or source.parent or source.max_distance or not source.spatialize:
        return
    if getattr(source.audio, "format", None) and source.shape is None:
        return
    here, there = (_first_place(pose) for pose in (listener, source))
    if (metres := math.dist(here, there)) > _MAP_METRES:
        pose = max(tracked, key=lambda pose: math.hypot(*_first_place(pose)))
        raise InputError(
            f"it starts {metres / 1000:,.0f} km from the listener, as if {getattr(pose.path, 'file', '')}"
            ' held map coordinates; move that path with an "offset", or place the sources on the map'
        )


def _first_place(pose: Pose) -> Position:
    places = placed_keys(pose)[2]
    return tuple(places[0]) if len(places) else pose.position
