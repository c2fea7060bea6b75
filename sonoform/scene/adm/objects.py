"""An ADM object's blocks as a source's keyframes."""

import math
from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np

from sonoform.dsp.arrays import Bools, Floats
from sonoform.errors import InputError
from sonoform.io.adm.model import Block, Pack
from sonoform.scene.adm.space import cartesian_to_polar, seen_extent
from sonoform.scene.motion import MOST_KEYFRAMES
from sonoform.scene.source import EARLIEST_SECONDS, SILENT_DB

SPEED_OF_SOUND = 343.0
_LONGEST_SEAM = 1e-3  # A gap between blocks that is shorter than this comes from rounding.
_INSTANT = 2e-5  # A ramp that is shorter than this is a jump.
_ARC_DEGREES, _CUBE_STEP = 4.0, 0.1  # Moves are cut into straight pieces this short.
_SHORTEST_PIECE = 1e-3
# A move so quick and so long is a jump: Dolby's take 5 ms, and must not sound on the way.
_LEAP_SECONDS, _LEAP_PIECES = 0.011, 5
_FADE_STEP, _FADE_FLOOR = 1.4, 0.01  # Linear fades are cut into pieces of this ratio, down to here.
_NEAREST_METRES = 0.01
_FARTHEST_METRES = EARLIEST_SECONDS * SPEED_OF_SOUND
_WHOLE_SPHERE = (360, 180)
_NARROWEST_DEGREES = 0.5
_NOTICED_SECONDS = 0.005

Key = tuple[float, Block, bool]  # A time, the values then, and whether they are reached in a jump.


def decibels(gain: float) -> float:
    """A factor as a scene's `gain_db`."""
    return round(min(max(20 * math.log10(max(gain, 1e-9)), SILENT_DB), -SILENT_DB), 4)


def object_keys(blocks: list[Block], pack: Pack, end: float) -> tuple[dict[str, Any], float]:
    """A source's position, shape, gain and panning, and the seconds that its sound is on its way.

    The blocks are all polar or all Cartesian.
    """
    blocks = sorted((_shifted(block, pack.offsets) for block in blocks), key=lambda b: b.start)
    keys: list[Key] = []
    for key in _keys(blocks, end - pack.start):
        key = (round(key[0] + pack.start, 7), *key[1:])
        if keys and key[0] <= keys[-1][0]:
            if not key[2]:
                continue
            key = (round(keys[-1][0] + 1e-6, 7), *key[1:])
        keys.append(key)
        if len(keys) > MOST_KEYFRAMES:
            raise InputError(f'"{pack.name}" needs more than {MOST_KEYFRAMES:,} keyframes')
    times, jumps = np.array([key[0] for key in keys]), np.array([key[2] for key in keys])
    polar, stated = _polar([key[1] for key in keys])
    angles = np.minimum(seen_extent(stated, polar[:, 2:]), _WHOLE_SPHERE).round(3)
    metres = (polar[:, 2] * pack.metres).clip(_NEAREST_METRES, _FARTHEST_METRES)
    turn, lift = np.radians(polar[:, :2].T)
    ways = np.stack([np.cos(lift) * np.cos(turn), np.cos(lift) * np.sin(turn), np.sin(lift)], 1)
    places = (ways * metres[:, None]).round(6) + 0.0
    delay = float(metres[0]) / SPEED_OF_SOUND
    # The listener hears a move as late as the sound that made it, but a jump at once.
    early = (times - delay * (delay > _NOTICED_SECONDS)).round(7)
    path = _keyframes(times, early, places, jumps, "position")
    data: dict[str, Any] = {"path": path} if isinstance(path[0], dict) else {"position": path}

    def shape(degrees: Floats) -> dict[str, Any]:
        if degrees.max() < _NARROWEST_DEGREES:
            return {"type": "angular"}
        width, height = (_keyframes(times, early, column, jumps, "value") for column in degrees.T)
        return {"type": "angular", "width": width, "height": height}

    if angles.max() >= _NARROWEST_DEGREES:
        data["shape"] = shape(angles)
    data["panning"] = {"adm": "cartesian" if blocks[0].cartesian else "polar"}
    if blocks[0].cartesian:
        stated = np.minimum(stated, _WHOLE_SPHERE).round(3)
        if pack.metres != 1:
            data["panning"]["metres"] = min(pack.metres, _FARTHEST_METRES)
        if np.abs(angles - stated).max() >= _NARROWEST_DEGREES:
            data["panning"]["shape"] = shape(stated)
    gains = np.array([decibels(key[1].gain * pack.gain) for key in keys])
    if gains.any():
        data["gain_db"] = _keyframes(early, early, gains, jumps, "value")
    return data, delay


def by_coordinates(blocks: list[Block]) -> list[list[Block]]:
    """An object that is now polar and now Cartesian as two, of which each is silent in turn."""
    if len({block.cartesian for block in blocks}) == 1:
        return [blocks]
    blocks = sorted(blocks, key=lambda block: block.start)
    return [_only(blocks, blocks[0].cartesian), _only(blocks, not blocks[0].cartesian)]


def _only(blocks: list[Block], cartesian: bool) -> list[Block]:
    """Through the other kind's blocks it rests in silence."""
    kept: list[Block] = []
    for is_own, group in groupby(blocks, lambda block: block.cartesian == cartesian):
        run = list(group)
        if not is_own:
            own = kept[-1] if kept else next(b for b in blocks if b.cartesian == cartesian)
            silent = own._replace(gain=0.0)
            run = [silent._replace(start=b.start, duration=b.duration, ramp=b.ramp) for b in run]
        kept += run
    return kept


def _shifted(block: Block, offsets: dict[str, float]) -> Block:
    """With its offsets, and within the cube if it is Cartesian."""
    if not offsets and not (block.cartesian and max(map(abs, block.place)) > 1):
        return block
    names = "xyz" if block.cartesian else ("azimuth", "elevation", "distance")
    a, b, c = (part + offsets.get(name, 0) for part, name in zip(block.place, names, strict=True))
    if block.cartesian:
        x, y, z = (min(max(part, -1.0), 1.0) for part in (a, b, c))
        return block._replace(place=(x, y, z))
    return block._replace(place=(a, min(max(b, -90), 90), max(c, 0)))


def _polar(blocks: list[Block]) -> tuple[Floats, Floats]:
    """Azimuth, elevation and distance, and width and height."""
    places, sizes = np.array([b.place for b in blocks]), np.array([b.size for b in blocks])
    angles, cubic = sizes[:, [0, 2]].clip(0, 360), np.array([b.cartesian for b in blocks])
    if cubic.any():
        places[cubic], angles[cubic] = cartesian_to_polar(places[cubic], sizes[cubic])
    return places, angles


def _keys(blocks: list[Block], end: float) -> Iterator[Key]:
    """Each block ramps from the one before. Outside every block the object is silent."""
    before: Block | None = None
    if blocks[0].start > _LONGEST_SEAM:
        yield 0.0, blocks[0]._replace(gain=0.0), True
    for block, following in zip(blocks, [*(b.start for b in blocks[1:]), end], strict=True):
        stop = following if block.duration is None else block.start + block.duration
        joined = following - stop < _LONGEST_SEAM
        stop = max(following, block.start) if joined else stop
        ramp = stop - block.start if block.ramp is None else min(block.ramp, stop - block.start)
        if before is None or ramp < _INSTANT:
            yield block.start, block, True
        elif (before.place, before.size, before.gain) != (block.place, block.size, block.gain):
            yield block.start, before, False
            if before.gain == 0 and before.place != block.place:
                # It comes out of silence, so it is heard only in its new place.
                before = block._replace(gain=0.0)
                yield block.start, before, True
            yield from _ramp(before, block, ramp)
        before = block if joined else None
        if not joined:
            yield stop, block._replace(gain=0.0), True


def _ramp(first: Block, last: Block, seconds: float) -> Iterator[Key]:
    """Keys close enough that straight lines and decibels between them follow ADM's ramp."""
    moves = [b - a for a, b in zip(first.place, last.place, strict=True)]
    if last.cartesian:
        pieces = math.hypot(*moves) / _CUBE_STEP
    else:
        moves[0] = (moves[0] + 180) % 360 - 180
        pieces = math.hypot(*moves[:2]) / _ARC_DEGREES
    if seconds < _LEAP_SECONDS and pieces > _LEAP_PIECES:
        yield last.start + seconds / 2, last, True
        return
    count = math.ceil(min(pieces, seconds / _SHORTEST_PIECE, 100))
    ways = {n / count for n in range(1, count)}
    low, high = sorted((first.gain, last.gain))
    gain = high / _FADE_STEP
    while gain > max(low, high * _FADE_FLOOR):
        ways.add((gain - first.gain) / (last.gain - first.gain))
        gain /= _FADE_STEP
    for way in sorted(ways):
        a, b, c = (start + way * move for start, move in zip(first.place, moves, strict=True))
        p, q, r = (u + way * (v - u) for u, v in zip(first.size, last.size, strict=True))
        gain = first.gain + way * (last.gain - first.gain)
        between = last._replace(place=(a, b, c), size=(p, q, r), gain=gain)
        yield last.start + way * seconds, between, False
    yield last.start + seconds, last, False


def _keyframes(times: Floats, early: Floats, values: Floats, jumps: Bools, key: str) -> Any:
    """The keyframes that change something, or the value if none does."""
    changed = (np.diff(values, axis=0) != 0).reshape(len(values) - 1, values[0].size).any(axis=1)
    if not changed.any():
        return values[0].tolist()
    steps = np.append(False, changed & jumps[1:])
    kept = np.append(True, changed) | np.append(changed & ~jumps[1:], False)
    moments = times if steps.any() else early
    return [
        {"time": time, key: value} | ({"interpolation": "step"} if step else {})
        for time, value, step in zip(
            moments[kept].tolist(), values[kept].tolist(), steps[kept], strict=True
        )
    ]
