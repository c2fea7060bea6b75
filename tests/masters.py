"""Small ADM masters, written out by hand."""

import os
import shutil
import struct
import subprocess

import numpy as np
import pytest
import soundfile

from helpers import RATE

SPEAKERS, MATRIX, OBJECTS, HOA = range(1, 5)
JUMP = "<jumpPosition>1</jumpPosition>"


def ear_render(file, layout, *options):
    """What the EBU's renderer makes of a master."""
    if not (program := os.environ.get("EAR_RENDER") or shutil.which("ear-render")):
        pytest.skip("ear-render is not on PATH or named in EAR_RENDER")
    output = file.with_name("ear.wav")
    subprocess.run([program, "--strict", "-s", layout, *options, file, output], check=True)
    return soundfile.read(output)[0]


def wave(chunks, magic=b"RIFF"):
    body = b"".join(n + struct.pack("<I", len(d)) + d + bytes(len(d) % 2) for n, d in chunks)
    return magic + struct.pack("<I", len(body) + 4) + b"WAVE" + body


def pcm(audio):
    """The fmt and data chunks of 16-bit audio."""
    count = audio.shape[1]
    format = struct.pack("<HHIIHH", 1, count, RATE, RATE * count * 2, count * 2, 16)
    return [(b"fmt ", format), (b"data", np.rint(audio * 32768).astype("<i2").tobytes())]


def block(start=None, duration=None, extra="", **place):
    times = (
        "" if start is None else f' rtime="00:00:{start:08.5f}" duration="00:00:{duration:08.5f}"'
    )
    place = {"elevation": 0} | place if "azimuth" in place else place
    parts = "".join(f'<position coordinate="{k}">{v}</position>' for k, v in place.items())
    return f'<audioBlockFormat audioBlockFormatID="AB_ID"{times}>{parts}{extra}</audioBlockFormat>'


def refs(tag, *keys):
    return "".join(f"<audio{tag}IDRef>{key}</audio{tag}IDRef>" for key in keys)


def programme(number, name, *objects):
    return (
        f'<audioProgramme audioProgrammeID="APR_100{number}" audioProgrammeName="{name}">'
        f"{refs('Content', f'ACO_100{number}')}</audioProgramme>"
        f'<audioContent audioContentID="ACO_100{number}" audioContentName="c">'
        f"{refs('Object', *objects)}</audioContent>"
    )


def master(audio, *objects, more="", in_packs="", common_packs=None):
    """An object is its type, its channels, and perhaps more attributes and more children.

    A channel is its blocks, or the number of a common definition. `common_packs` gives the IDs
    of common packs for objects that are counted from 1.
    """
    xml, rows = more, []
    for number, (kind, channels, attributes, inner, *_) in enumerate((*o, "", "") for o in objects):
        pack, keys = f"AP_000{kind}{0x1001 + number:04X}", []
        common_pack = (common_packs or {}).get(number + 1)
        pack = common_pack or pack
        for channel in channels:
            track, common = len(rows) + 1, isinstance(channel, int)
            digits = f"000{kind}{channel if common else 0x1000 + track:04X}"
            keys.append(f"AC_{digits}")
            inner += f"<audioTrackUIDRef>ATU_{track:08X}</audioTrackUIDRef>"
            rows.append(
                struct.pack("<H", track) + f"ATU_{track:08X}AT_{digits}_01{pack}\0".encode()
            )
            xml += f'<audioTrackUID UID="ATU_{track:08X}"/>'
            if not common:
                for index in range(1, channel.count("AB_ID") + 1):
                    channel = channel.replace("AB_ID", f"AB_{digits}_{index:08X}", 1)
                xml += (
                    f'<audioChannelFormat audioChannelFormatID="AC_{digits}" typeLabel="000{kind}"'
                    f' audioChannelFormatName="c">{channel}</audioChannelFormat>'
                    f'<audioStreamFormat audioStreamFormatID="AS_{digits}" formatLabel="0001"'
                    f' audioStreamFormatName="s">{refs("ChannelFormat", keys[-1])}'
                    f"{refs('TrackFormat', f'AT_{digits}_01')}</audioStreamFormat>"
                    f'<audioTrackFormat audioTrackFormatID="AT_{digits}_01" formatLabel="0001"'
                    f' audioTrackFormatName="t">{refs("StreamFormat", f"AS_{digits}")}</audioTrackFormat>'
                )
        xml += (
            f'<audioObject audioObjectID="AO_{0x1001 + number:04X}" audioObjectName="o" {attributes}>'
            f"{refs('PackFormat', pack)}{inner}</audioObject>"
        )
        if not common_pack:
            xml += (
                f'<audioPackFormat audioPackFormatID="{pack}" audioPackFormatName="p"'
                f' typeLabel="000{kind}">{refs("ChannelFormat", *keys)}{in_packs}</audioPackFormat>'
            )
    xml = f"<coreMetadata><format><audioFormatExtended>{xml}</audioFormatExtended></format></coreMetadata>"
    chna = struct.pack("<HH", len(rows), len(rows)) + b"".join(rows)
    return wave(
        [*pcm(audio), (b"chna", chna), (b"axml", f"<ebuCoreMain>{xml}</ebuCoreMain>".encode())]
    )
