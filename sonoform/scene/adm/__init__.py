"""An ADM master as a scene."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from sonoform.errors import InputError, located
from sonoform.io.adm.model import BINAURAL, HOA, OBJECTS, SPEAKERS, TYPES, Pack
from sonoform.io.adm.reader import read_master
from sonoform.io.audio_reader import audio_info
from sonoform.scene.adm.beds import Part, harmonic_beds, lone_channel_panning, speaker_beds
from sonoform.scene.adm.objects import by_coordinates, decibels, object_keys

Data = dict[str, Any]


def scene_data(file: Path, programme: str | None, notices: list[str]) -> Data:
    """The keys of a scene that lies beside `file`. What is not carried over is noted once."""
    lost: list[str] = []
    packs, info = read_master(file, programme, lost), audio_info(file)
    seconds, sources, taken = info.frames / info.sample_rate, [], {"listener"}
    with located(str(file)):
        for pack in packs:
            for source in _sources(pack, seconds, lost):
                name, count = source["name"] or "unnamed", 1
                source["name"] = name
                while source["name"] in taken:
                    count += 1
                    source["name"] = f"{name} {count}"
                taken.add(source["name"])
                source["audio"] = {"file": file.name} | source["audio"]
                sources.append(source)
        if not sources:
            raise InputError(
                "; ".join(["it holds nothing that can be played", *dict.fromkeys(lost)])
            )
    notices += [f"{file.name}: {text}" for text in dict.fromkeys(lost)]
    return {
        "sample_rate": info.sample_rate,
        "duration": seconds,
        "air_absorption": False,
        "sources": sources,
    }


def _sources(pack: Pack, seconds: float, lost: list[str]) -> Iterator[Data]:
    end = seconds if pack.duration is None else min(pack.start + pack.duration, seconds)
    if end - pack.start < 1e-4:
        lost.append(f'"{pack.name}" is left out: the audio has ended, or it has no duration')
        return
    parts, points = list[Part](), pack.channels if pack.kind == OBJECTS else []
    if pack.kind == SPEAKERS:
        parts, points = speaker_beds(pack, lost)
    elif pack.kind == HOA:
        parts = harmonic_beds(pack.channels, lost)
    elif pack.kind == BINAURAL:
        ears = {channel.acn: channel.track for channel in pack.channels}
        parts = [Part({"channels": [ears.get(0), ears.get(1)]}, 1.0)]
    elif pack.kind != OBJECTS:
        lost.append(f"{TYPES.get(pack.kind, 'unknown types of')} channels are left out")

    def source(suffix: str, audio: Data, locked: bool, delay: float = 0.0) -> Data:
        data: Data = {"name": f"{pack.name} {suffix}".strip() if suffix else pack.name}
        data["audio"] = audio | ({"offset": pack.start} if pack.start else {})
        # ADM has no travel time, so an object starts early by as long as its sound takes.
        if start := max(round(pack.start - delay, 7), -1.0):
            data["start"] = start
        if end < seconds:
            data["end"] = max(round(end - delay, 7), 0.0)
        return data | ({"parent": "listener"} if locked or pack.head_locked else {})

    for audio, gain, suffix, panning in parts:
        data = source(suffix, audio, any(channel.head_locked for channel in pack.channels))
        data |= {"spatialize": False} if pack.kind == BINAURAL else {}
        data |= {"panning": panning} if panning else {}
        yield data | ({"gain_db": level} if (level := decibels(gain * pack.gain)) else {})
    for channel in points:
        suffix = (channel.label or channel.name) if len(pack.channels) > 1 else ""
        for blocks in by_coordinates(channel.blocks):
            keys, delay = object_keys(blocks, pack, end)
            if pack.kind == SPEAKERS:
                keys["panning"] |= lone_channel_panning(channel, pack.system)
            data = source(suffix, {"channels": [channel.track]}, channel.head_locked, delay)
            yield data | {"doppler": False, "rolloff": 0, "min_distance": 0.005} | keys
