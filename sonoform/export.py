"""A scene as an ADM master.

Each source's track is its sound as it arrives, with its delay, Doppler shift, air loss and level,
which ADM has no words for. The metadata says where it arrives from, as the listener faces.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, Any

import numpy as np

from sonoform.backends.ambisonics import Ambisonics
from sonoform.backends.vbap import Vbap
from sonoform.dsp.arrays import Floats, Samples
from sonoform.dsp.spatial.cube import polar_to_cube
from sonoform.errors import InputError, OutputError
from sonoform.io.adm.definitions import direction_of
from sonoform.io.adm.model import HOA, OBJECTS, SPEAKERS, Block, Channel, Pack
from sonoform.io.adm.writer import SAMPLE_BYTES, TICKS, write_master
from sonoform.io.audio_writer import Written, check_length, check_space
from sonoform.io.files import refuse_overwrite, replacing
from sonoform.io.layouts import PRESETS
from sonoform.propagation.prepared import PreparedScene
from sonoform.propagation.probing import Prober
from sonoform.render.backend import Backend
from sonoform.render.length import endless
from sonoform.render.parts import open_parts
from sonoform.render.renderer import Renderer
from sonoform.scene.adm.space import farthest_for, stated_extent
from sonoform.scene.assets import Asset
from sonoform.scene.audio import LiveInput
from sonoform.scene.motion import Angles, Pose
from sonoform.scene.scene import (
    Scene,
    files_of,
    has_surroundings,
    in_free_field,
    label_of,
    names_of,
    parents_of,
    validated,
)
from sonoform.scene.shapes import Angular
from sonoform.scene.source import Source

_MOST_TRACKS = 1024
_STEP_TICKS = TICKS // 50  # Between looks at a source.
_BLOCK_DEGREES = 1.0  # A moving object gets a block for about this much change.
_BED_ORDER = 3  # For recordings that are neither Ambisonic nor for a layout.
_BATCH, _FRAMES = 256, 16384
_ANYWHERE = Block(0.0, None, (0.0, 0.0, 1.0))


def export_master(
    scene: Scene, path: Path, notices: list[str], progress: Callable[[int, int], None]
) -> Written:
    """Write the scene as a master. What is not carried over is added to `notices`."""
    if path.suffix.lower() not in (".wav", ".bw64", ".rf64"):
        raise OutputError(f"{path}: an ADM master is a WAV file; end the name in .wav")
    scene = validated(scene)
    refuse_overwrite(path, files_of(scene))
    if has_surroundings(scene):
        notices.append(
            "the rooms, the ground and obstacles are left out: ADM holds only direct sound"
        )
    names = zip(scene.sources, names_of(scene), strict=True)
    sources = [_for_export(source, name, notices) for source, name in names]
    scene = in_free_field(scene.model_copy(update={"sources": sources}))
    whole = Renderer(scene, Ambisonics(0))
    if (frames := whole.frames) is None:
        raise endless(scene)
    notices += whole.notices
    rate = scene.sample_rate
    check_length(path, frames / rate)
    assets = open_parts(scene)
    simulator = Prober(PreparedScene(scene, assets))
    packs: list[Pack] = []
    plans: list[tuple[int, Backend]] = []
    tracks = 0
    for index, asset in enumerate(assets[: len(sources)]):
        if asset.source.start is None or isinstance(asset.audio, LiveInput):
            notices.append("sources that wait for play or take live input are left out")
        elif not asset.source.mute:
            pack, backend = _pack(asset, scene, notices)
            if pack.kind == OBJECTS:
                blocks = _blocks(simulator, simulator.handles[index], frames * TICKS // rate)
                pack.channels[0].blocks = _in_its_coordinates(blocks, asset.source)
            for channel in pack.channels:
                channel.track = tracks = tracks + 1
            packs.append(pack)
            plans.append((index, backend))
    if not 0 < tracks <= _MOST_TRACKS:
        raise InputError(
            f"{label_of(scene)}: a master holds 1 to {_MOST_TRACKS} tracks, and this needs {tracks}"
        )
    with replacing(path) as draft, TemporaryFile(dir=draft.parent) as spool:
        check_space(path, draft.parent, frames * tracks * (4 + SAMPLE_BYTES))
        peak = 0.0
        for done, (pack, (index, backend)) in enumerate(zip(packs, plans, strict=True)):
            loudest = 0.0
            for output in Renderer(_alone(scene, index, frames / rate), backend).blocks():
                block = output[:, : len(pack.channels)]
                loudest = max(loudest, float(np.abs(block).max(initial=0)))
                spool.write(block.tobytes())
            # A track that would clip is stored lower, and a gain makes up for it.
            pack.gain = 2.0 ** math.ceil(math.log2(loudest)) if loudest > 1 else 1.0
            peak = max(peak, loudest / pack.gain)
            progress(done + 1, len(packs))
        title = Path(label_of(scene)).stem or path.stem
        stated = [_with_gain_stated(pack, notices) for pack in packs]
        write_master(draft, title, stated, rate, frames, _interleaved(spool, packs, frames))
    return Written(path, frames, tracks, rate, peak, 0)


def _for_export(source: Source, name: str, notices: list[str]) -> Source:
    """A Cartesian point stays one. Other panning by the cube or by downmix rules is lost."""
    changes: dict[str, Any] = {"name": name}
    if panning := source.panning:
        shape = panning.shape or source.shape
        is_point = shape is None or (
            isinstance(shape, Angular) and not (shape.width or shape.height)
        )
        if panning.adm == "cartesian" and is_point and not getattr(source.audio, "format", None):
            changes |= {"shape": None, "anchors": None}
        elif panning.adm == "cartesian" or panning.system or panning.channels:
            changes["panning"] = None
            notices.append(
                "beds and Cartesian objects with a size become plain polar ones, which other"
                " layouts may play differently"
            )
    return source.model_copy(update=changes)


def _in_its_coordinates(blocks: list[Block], source: Source) -> list[Block]:
    if source.panning is None or source.panning.adm == "polar":
        return blocks
    azimuths, elevations, metres = np.array([block.place for block in blocks]).T
    places = polar_to_cube(azimuths, elevations, np.minimum(metres / source.panning.metres, 1))
    return [
        block._replace(place=(x, y, z), cartesian=True)
        for block, (x, y, z) in zip(blocks, places.tolist(), strict=True)
    ]


def _with_gain_stated(pack: Pack, notices: list[str]) -> Pack:
    """An object's gain goes in its blocks, where every edition of ADM has one."""
    if pack.gain == 1:
        return pack
    if pack.kind != OBJECTS:
        notices.append(
            f'"{pack.name}" would clip, so it is stored {20 * math.log10(pack.gain):.0f} dB lower with'
            " a gain that renderers older than BS.2076-2, such as ear-render 2.1, ignore; lower its"
            ' "gain_db" to avoid that'
        )
        return pack
    (channel,) = pack.channels
    blocks = [block._replace(gain=pack.gain) for block in channel.blocks]
    return replace(pack, channels=[replace(channel, blocks=blocks)], gain=1.0)


def _turns(pose: Pose) -> bool:
    return bool(pose.path) or pose.orientation != Angles()


def _pack(asset: Asset, scene: Scene, notices: list[str]) -> tuple[Pack, Backend]:
    """What a source becomes, and the output that renders its tracks."""
    format = getattr(asset.audio, "format", None)
    # A bed that turns against the head leaves its loudspeakers, and becomes Ambisonics.
    steady = asset.parent == -1 or (asset.parent is None and not _turns(scene.listener))
    steady = steady and asset.surrounds and not _turns(asset.source)
    if not asset.source.spatialize or (format in PRESETS and steady):
        backend = Vbap(format or "stereo")
        channels = [
            Channel(0, label, [_ANYWHERE._replace(place=(*direction_of(label), 1.0))], label)
            for label in backend.prepare(scene.sample_rate, scene.speed_of_sound).labels
        ]
        return Pack(asset.name, SPEAKERS, channels), backend
    if format:
        order = asset.bed.order if asset.bed and format in ("ambix", "n3d", "fuma") else None
        order = _BED_ORDER if order is None else order
        channels = [Channel(0, f"ACN {n}", [_ANYWHERE], acn=n) for n in range((order + 1) ** 2)]
        return Pack(asset.name, HOA, channels), Ambisonics(order)
    if asset.shaped:
        notices.append("a shape becomes a width and a height, with its channels mixed to one")
    return Pack(asset.name, OBJECTS, [Channel(0)]), Ambisonics(1)  # Its track is W.


def _alone(scene: Scene, index: int, seconds: float) -> Scene:
    """One source, with the parents that carry it muted."""
    parents, sources = parents_of(scene), [scene.sources[index]]
    while (parent := parents[index]) is not None and parent >= 0:
        sources.append(scene.sources[index := parent].model_copy(update={"mute": True}))
    return scene.model_copy(update={"sources": sources, "duration": seconds})


def _interleaved(spool: IO[bytes], packs: list[Pack], frames: int) -> Iterator[Samples]:
    """Blocks of all tracks, from a file that holds one pack after another."""
    for start in range(0, frames, _FRAMES):
        parts, count = [], min(_FRAMES, frames - start)
        for pack in packs:
            width = len(pack.channels)
            spool.seek(4 * ((pack.channels[0].track - 1) * frames + start * width))
            samples = np.frombuffer(spool.read(4 * count * width), np.float32)
            parts.append(samples.reshape(count, width) / np.float32(pack.gain))
        yield np.hstack(parts)


def _look(simulator: Prober, handle: int, times: Floats) -> Floats:
    """A row for each time: azimuth, elevation, distance, width, height, and the latest jump."""
    direct = simulator.probe(handle, times)
    ways, metres = direct.rows["direction"], direct.rows["distance"]
    sizes = np.zeros((len(times), 2))
    if prints := direct.footprints:
        metres = np.linalg.norm(direct.rows["origin"] - direct.views["seat"], axis=1)
    if simulator.sources[handle].is_angular:
        sizes = direct.views["scale"][:, :2]
    elif prints:
        ways = prints.centres.directions
        sizes = np.array([_size(prints, row) for row in range(len(times))])
        sizes[direct.views["inside"]] = 360, 180
        metres = np.maximum(metres, 1.0)  # Any nearer, ADM would widen it further.
    x, y, z = ways.T
    angles = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
    return np.column_stack([*angles, metres, sizes, direct.rows["jumped"]])


def _size(prints: Any, row: int) -> Floats:
    """The width and height of an even patch that spreads as far as a footprint does."""
    rays, centre = slice(*prints.starts[row : row + 2]), prints.centres.directions[row]
    turn = math.atan2(centre[1], centre[0])
    left = np.array([-math.sin(turn), math.cos(turn), 0.0])
    x, y, z = np.array([centre, left, np.cross(centre, left)]) @ prints.directions[rays].T
    angles = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
    return np.asarray(
        np.minimum(np.sqrt(12 * angles**2 @ prints.weights[rays].sum(axis=1)), [360, 180])
    )


def _blocks(simulator: Prober, handle: int, end: int) -> list[Block]:
    """Blocks that reach to `end`, in ticks: few where the object rests, more where it moves."""

    def look(ticks: Any) -> Floats:
        batches = np.array_split(ticks / TICKS, len(ticks) // _BATCH + 1)
        return np.vstack([_look(simulator, handle, times) for times in batches])

    ticks = np.append(np.arange(0, max(end, 1), _STEP_TICKS), max(end, 1))
    rows = look(ticks)
    jumps = np.unique(np.ceil(rows[rows[:, 5] > 0, 5] * TICKS - 1e-3)).astype(np.int64)
    if len(jumps := jumps[(jumps > 1) & (jumps < end)]):
        ticks = np.union1d(ticks, np.concatenate([jumps - 1, jumps + 1]))
        rows = look(ticks)
    jumped = np.diff(rows[:, 5]) != 0
    values = rows[:, :5].round(4)
    steps = np.diff(
        np.column_stack([values[:, [0, 1, 3, 4]], 50 * np.log(values[:, 2] + 0.01)]), axis=0
    )
    steps[:, 0] = (steps[:, 0] + 180) % 360 - 180
    change = np.abs(steps).max(axis=1)
    if not change.any():
        ticks, values = ticks[:1], values[:1]
        return [_block(value, 0, None, False) for value in _stated(values)]
    travelled = np.append(0, np.cumsum(change)) // _BLOCK_DEGREES
    turning = np.abs(np.diff(steps, axis=0)).max(axis=1) > 0.5 * np.maximum(change[1:], change[:-1])
    kept = np.append(True, np.diff(travelled) > 0)
    kept[1:-1] |= turning & (np.maximum(change[1:], change[:-1]) > 1e-3)
    kept[1:] |= jumped
    kept[:-1] |= jumped
    kept[-1] = True
    ticks[0] = 1  # The first block has nothing to ramp from, so it only sets the start.
    stops, leaps = ticks[kept].tolist(), np.append(False, jumped)[kept]
    spans = zip(_stated(values[kept]), [0, *stops], stops, leaps, strict=False)
    return [_block(value, start, stop, leap) for value, start, stop, leap in spans if stop > start]


def _stated(values: Floats) -> list[list[float]]:
    """ADM narrows an extent with distance, so state a wider one, from nearer if need be."""
    values = values.copy()
    values[:, 2] = np.minimum(values[:, 2], farthest_for(values[:, 3:].max(axis=1)))
    values[:, 3:] = stated_extent(values[:, 3:], values[:, 2:3]) * (values[:, 3:] > 0)
    return list(values.tolist())


def _block(value: list[float], start: int, stop: int | None, jump: bool) -> Block:
    duration = None if stop is None else (stop - start) / TICKS
    place, size = (value[0], value[1], value[2]), (value[3], 0.0, value[4])
    return Block(start / TICKS, duration, place, size, ramp=0.0 if jump else None)
