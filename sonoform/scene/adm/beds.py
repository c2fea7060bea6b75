"""ADM's loudspeaker and Ambisonic packs as beds."""

import math
from functools import cache
from typing import Any, NamedTuple

from sonoform.dsp.spatial.harmonics import FUMA_CHANNELS
from sonoform.io.adm.definitions import usual_place
from sonoform.io.adm.model import Channel, Pack
from sonoform.io.layouts.presets import ARRAYS, PRESETS, preset

_HIGHEST_ORDER = 7
_EMPTY_COST = 0.6  # Of a silent channel in a bed, against 1 for a channel left out of it.
_SAME_PLACE = 1e-4  # In degrees, or in the cube.


class Part(NamedTuple):
    """Channels that one source can play."""

    audio: dict[str, Any]
    gain: float
    suffix: str = ""  # For its name.
    panning: dict[str, Any] | None = None


@cache
def _layouts() -> dict[str, list[str]]:
    names = (name for name in PRESETS if name not in ARRAYS)
    return {name: [speaker.name or "" for speaker in preset(name).loudspeakers] for name in names}


def _by_gain(channels: list[Channel], gains: list[float]) -> dict[float, list[Channel]]:
    groups: dict[float, list[Channel]] = {}
    for channel, gain in zip(channels, gains, strict=True):
        groups.setdefault(gain, []).append(channel)
    return groups


def _gain(channel: Channel, notices: list[str]) -> float:
    if len({(block.gain, block.place) for block in channel.blocks}) > 1:
        notices.append("a bed's channels keep the gain and place of their first block")
    return channel.blocks[0].gain


def speaker_beds(pack: Pack, notices: list[str]) -> tuple[list[Part], list[Channel]]:
    """Beds in the presets that fit best, and the channels that must be played as points."""
    parts, loose = [], []
    for (gain, cartesian), left in _by_gain_and_coordinates(pack.channels, notices).items():
        while left:
            tracks = {channel.label: channel.track for channel in reversed(left)}
            lows = {label for label in tracks if label and label.startswith("LFE")}
            # Only a bed can feed a subwoofer, so one is taken however badly it fits.
            scores = {
                name: sum(1 if label in tracks else -_EMPTY_COST for label in labels)
                for name, labels in _layouts().items()
                if lows <= set(labels)
            }
            best = max(scores, key=scores.__getitem__)
            if not lows and scores[best] < 2:
                break
            labels = _layouts()[best]
            taken = [c for c in left if c.label in labels and c.track == tracks[c.label]]
            audio = {"channels": list(map(tracks.get, labels)), "format": best}
            parts.append(Part(audio, gain, panning=_panning(taken, cartesian, pack.system)))
            left = [channel for channel in left if channel not in taken]
        loose += left
    return parts, loose


def _by_gain_and_coordinates(
    channels: list[Channel], notices: list[str]
) -> dict[tuple[float, bool], list[Channel]]:
    """An LFE has no place, and goes with the first channel that has."""
    usual = next((c.blocks[0].cartesian for c in channels if not _is_lfe(c)), False)
    groups: dict[tuple[float, bool], list[Channel]] = {}
    for channel in channels:
        cartesian = usual if _is_lfe(channel) else channel.blocks[0].cartesian
        groups.setdefault((_gain(channel, notices), cartesian), []).append(channel)
    return groups


def _is_lfe(channel: Channel) -> bool:
    return (channel.label or "").startswith("LFE")


def _panning(channels: list[Channel], cartesian: bool, system: str | None) -> dict[str, Any]:
    """A bed's, with the places that its labels do not tell."""
    stated = {c.label: _stated(c) for c in channels if not _is_lfe(c) and not _is_usual(c)}
    panning: dict[str, Any] = {"adm": "cartesian" if cartesian else "polar"}
    panning |= {"system": system} if system else {}
    return panning | ({"channels": stated} if stated else {})


def lone_channel_panning(channel: Channel, system: str | None) -> dict[str, Any]:
    """What the panning of a point needs, to stand for a channel that is in no bed."""
    if not (channel.label or channel.bounds) or len({b.place for b in channel.blocks}) > 1:
        return {}
    stated = {"channels": {channel.label or "unlabelled": _stated(channel)}}
    return stated | ({"system": system} if system else {})


def _is_usual(channel: Channel) -> bool:
    block = channel.blocks[0]
    usual = usual_place(channel.label or "", block.cartesian)
    return not channel.bounds and math.dist(block.place, usual) < _SAME_PLACE


def _stated(channel: Channel) -> dict[str, Any]:
    return {"position": channel.blocks[0].place, **channel.bounds}


def harmonic_beds(channels: list[Channel], notices: list[str]) -> list[Part]:
    """One bed, or one for each gain where N3D or the blocks give the harmonics different ones."""
    if any(math.isqrt(channel.acn) > _HIGHEST_ORDER for channel in channels):
        notices.append(f"HOA is played up to order {_HIGHEST_ORDER}")
    parts = []
    for format in ("ambix", "fuma"):
        chosen = [
            c
            for c in channels
            if (c.normalization == "FuMa") == (format == "fuma")
            and c.acn < (_HIGHEST_ORDER + 1) ** 2
        ]
        count = (max((math.isqrt(channel.acn) for channel in chosen), default=0) + 1) ** 2
        numbers = FUMA_CHANNELS[:count].tolist() if format == "fuma" else range(count)
        gains = [
            _gain(c, notices)
            / math.sqrt(2 * math.isqrt(c.acn) + 1 if c.normalization == "N3D" else 1)
            for c in chosen
        ]
        groups = _by_gain(chosen, gains)
        for gain, group in groups.items():
            tracks = {channel.acn: channel.track for channel in group}
            audio = {"channels": [tracks.get(acn) for acn in numbers], "format": format}
            suffix = f"order {math.isqrt(min(tracks))}" if len(groups) > 1 else ""
            parts.append(Part(audio, gain, suffix))
    return parts
