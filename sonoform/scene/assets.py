"""Opening what a scene names, and the checks that need those files."""

import math
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

from sonoform.errors import InputError, located
from sonoform.io.audio_reader import AudioReader, audio_info
from sonoform.io.mesh import Floats, TriangleMesh, read_mesh
from sonoform.io.records import list_problems
from sonoform.scene.audio import MOST_CHANNELS, AudioFile, LiveInput, Signal
from sonoform.scene.motion import Pose
from sonoform.scene.room import RoomMesh
from sonoform.scene.scene import Scene, label_of, locate, names_of, parents_of
from sonoform.scene.shapes import Mesh
from sonoform.scene.source import Source, audio_of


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
    audio: AudioFile | Signal | LiveInput
    file: Path | None = None
    channels: int = 1  # As rendered: 1 where the audio's channels are averaged.
    frames: int | None = None  # Of one playing, at the scene's rate. None if endless.
    triangles: Floats | None = None
    notices: list[str] = field(default_factory=list)
    parent: int | None = None  # An asset's index, or -1 for the listener.
    samples: Floats | None = None  # Played in place of the audio, on every channel.

    # For the parts of a recording that has a format.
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

    `thorough` also decodes every audio file to its end.
    """
    problems: list[str] = []

    @contextmanager
    def checking(place: str) -> Iterator[None]:
        try:
            with located(place):
                yield
        except InputError as error:
            problems.extend(str(error).splitlines())

    assets, decoded = [], set()
    prefix = f"{label_of(scene)}: " if label_of(scene) else ""
    for index, (name, source) in enumerate(zip(names_of(scene), scene.sources, strict=True)):
        asset = Asset(source, name, f"{prefix}sources[{index}]", audio_of(source))
        assets.append(asset)
        channels = 0
        with checking(f"{asset.place}.audio"):
            channels = _open_audio(scene, asset)
            if thorough and asset.file and asset.file not in decoded:
                decoded.add(asset.file)
                deque(AudioReader(asset.file).blocks(), maxlen=0)
        if source.anchors is not None and channels:
            with checking(f"{asset.place}.anchors"):
                _check_anchors(source, channels)
        if isinstance(shape := source.shape, Mesh):
            with checking(f"{asset.place}.shape.file"):
                asset.triangles = mesh_of(scene, shape).triangles
        if source.doppler and source.spatialize:
            with checking(f"{asset.place}.path"):
                _check_speed(source, scene.speed_of_sound)
    if any(source.doppler and source.spatialize for source in scene.sources):
        with checking(f"{prefix}listener.path"):
            _check_speed(scene.listener, scene.speed_of_sound)
    for asset, parent in zip(assets, parents_of(scene), strict=True):
        asset.parent = parent
    if problems:
        raise InputError(list_problems(problems))
    return assets


def mesh_of(scene: Scene, model: Mesh | RoomMesh) -> TriangleMesh:
    """A mesh file's triangles in the frame of what it is part of, before its `scale`."""
    return read_mesh(locate(scene, model.file), model.up, model.node)


def _open_audio(scene: Scene, asset: Asset) -> int:
    """Fill in the asset's audio, and return how many channels the audio has."""
    audio = asset.audio
    if isinstance(audio, AudioFile):
        asset.file = locate(scene, audio.file)
        info = audio_info(asset.file)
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
        channels = len(audio.channels) if audio.channels else info.channels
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
    return channels


def _check_anchors(source: Source, channels: int) -> None:
    if source.shape is None:
        raise InputError('anchors place channels on a "shape", and this source has none')
    if (count := len(source.anchors or ())) != channels:
        raise InputError(f"there must be one for each audio channel: {channels}, not {count}")


def _check_speed(pose: Pose, speed_of_sound: float) -> None:
    placed = [(index, key) for index, key in enumerate(pose.path) if key.position is not None]
    for (_, before), (index, after) in pairwise(placed):
        speed = math.dist(before.position or (), after.position or ()) / (after.time - before.time)
        if speed >= speed_of_sound and (after.interpolation or pose.interpolation) != "step":
            raise InputError(
                f"the way to keyframe {index} takes {speed:.0f} m/s, faster than sound; slow it, jump"
                ' with "interpolation": "step", or give the sources "doppler": false'
            )
