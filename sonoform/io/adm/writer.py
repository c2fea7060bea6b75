"""Writing a master: 24-bit samples, with its metadata in chna and axml chunks."""

import math
import re
import struct
from collections.abc import Iterable
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from sonoform.io.adm.model import HOA, OBJECTS, TYPES, Block, Channel, Pack
from sonoform.io.audio_reader import Samples
from sonoform.io.riff import UNSTATED

TICKS = 100_000  # In a second: times are written with five decimals.
SAMPLE_BYTES = 3
_FULL_SCALE = 1 << 23
_FIRST_NUMBER = 0x1001  # Those below belong to the common definitions.
_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def write_master(
    file: Path, title: str, packs: list[Pack], rate: int, frames: int, blocks: Iterable[Samples]
) -> None:
    """Write `blocks`, which add up to `frames` of every pack's tracks and lie within ±1."""
    xml, rows = _metadata(title, packs, rate)
    stride = len(rows) * SAMPLE_BYTES
    chunks = b"".join(
        name + struct.pack("<I", len(data)) + data + bytes(len(data) % 2)
        for name, data in (
            (b"fmt ", struct.pack("<HHIIHH", 1, len(rows), rate, rate * stride, stride, 24)),
            (b"chna", struct.pack("<HH", len(rows), len(rows)) + b"".join(rows)),
            (b"axml", xml + b" " * (len(xml) % 2)),
        )
    )
    size = frames * stride
    sizes = struct.pack("<I", 28) + bytes(28)
    whole = 4 + 4 + len(sizes) + len(chunks) + 8 + size + size % 2
    with file.open("wb") as out:
        if whole < UNSTATED:
            out.write(b"RIFF" + struct.pack("<I", whole) + b"WAVEJUNK" + sizes)
        else:
            sizes = struct.pack("<IQQQI", 28, whole, size, 0, 0)
            out.write(b"BW64" + struct.pack("<I", UNSTATED) + b"WAVEds64" + sizes)
        out.write(chunks + b"data" + struct.pack("<I", size if whole < UNSTATED else UNSTATED))
        for block in blocks:
            words = np.rint(block * _FULL_SCALE).clip(-_FULL_SCALE, _FULL_SCALE - 1)
            out.write(words.astype("<i4", "C").view(np.uint8).reshape(-1, 4)[:, :3].tobytes())
        out.write(bytes(size % 2))


def _add(parent: Element, tag: str, text: object, **attributes: str) -> None:
    SubElement(parent, tag, attributes).text = (
        f"{text:.6f}" if isinstance(text, float) else str(text)
    )


def _named(parent: Element, tag: str, key: str, name: str, **attributes: str) -> Element:
    names = {f"{tag}ID": key, f"{tag}Name": _NOT_XML.sub("\ufffd", name)}
    return SubElement(parent, tag, names | attributes)


def _time(seconds: float) -> str:
    whole, ticks = divmod(round(seconds * TICKS), TICKS)
    return f"{whole // 3600:02}:{whole // 60 % 60:02}:{whole % 60:02}.{ticks:05}"


def _metadata(title: str, packs: list[Pack], rate: int) -> tuple[bytes, list[bytes]]:
    """The XML, and a chna row for each track."""
    main = Element("ebuCoreMain", xmlns="urn:ebu:metadata-schema:ebuCore_2017")
    root = SubElement(SubElement(SubElement(main, "coreMetadata"), "format"), "audioFormatExtended")
    root.set("version", "ITU-R_BS.2076-2")
    _add(_named(root, "audioProgramme", "APR_1001", title), "audioContentIDRef", "ACO_1001")
    content, rows = _named(root, "audioContent", "ACO_1001", title), []
    for number, pack in enumerate(packs, _FIRST_NUMBER):
        kind = {"typeLabel": f"{pack.kind:04X}", "typeDefinition": TYPES[pack.kind]}
        pack_key = f"AP_{pack.kind:04X}{number:04X}"
        _add(content, "audioObjectIDRef", f"AO_{number:04X}")
        owner = _named(root, "audioObject", f"AO_{number:04X}", pack.name)
        _add(owner, "audioPackFormatIDRef", pack_key)
        format = _named(root, "audioPackFormat", pack_key, pack.name, **kind)
        for channel in pack.channels:
            digits = f"{pack.kind:04X}{_FIRST_NUMBER + channel.track - 1:04X}"
            uid, name = f"ATU_{channel.track:08X}", channel.name or pack.name
            _add(owner, "audioTrackUIDRef", uid)
            _add(format, "audioChannelFormatIDRef", f"AC_{digits}")
            element = _named(root, "audioChannelFormat", f"AC_{digits}", name, **kind)
            for index, block in enumerate(channel.blocks, 1):
                _add_block(element, f"AB_{digits}_{index:08X}", pack.kind, channel, block)
            if (channel.label or "").startswith("LFE"):
                _add(element, "frequency", 120, typeDefinition="lowPass")
            _add_track(root, digits, name, uid, pack_key, rate)
            names = (uid, f"AT_{digits}_01", pack_key)
            rows.append(struct.pack("<H12s14s11sx", channel.track, *map(str.encode, names)))
        if pack.gain != 1:
            _add(owner, "gain", pack.gain)
    order = "Programme Content Object PackFormat ChannelFormat StreamFormat TrackFormat TrackUID"
    root[:] = sorted(root, key=lambda e: order.split().index(e.tag.removeprefix("audio")))
    return tostring(main, "utf-8", xml_declaration=True), rows


def _add_track(root: Element, digits: str, name: str, uid: str, pack: str, rate: int) -> None:
    pcm = {"formatLabel": "0001", "formatDefinition": "PCM"}
    stream = _named(root, "audioStreamFormat", f"AS_{digits}", name, **pcm)
    _add(stream, "audioChannelFormatIDRef", f"AC_{digits}")
    _add(stream, "audioTrackFormatIDRef", f"AT_{digits}_01")
    track = _named(root, "audioTrackFormat", f"AT_{digits}_01", name, **pcm)
    _add(track, "audioStreamFormatIDRef", f"AS_{digits}")
    element = SubElement(root, "audioTrackUID", UID=uid, sampleRate=str(rate), bitDepth="24")
    _add(element, "audioTrackFormatIDRef", f"AT_{digits}_01")
    _add(element, "audioPackFormatIDRef", pack)


def _add_block(parent: Element, key: str, kind: int, channel: Channel, block: Block) -> None:
    element = SubElement(parent, "audioBlockFormat", audioBlockFormatID=key)
    if block.duration is not None:
        element.attrib |= {"rtime": _time(block.start), "duration": _time(block.duration)}
    if kind == HOA:
        order = math.isqrt(channel.acn)
        _add(element, "order", order)
        _add(element, "degree", channel.acn - order * order - order)
        _add(element, "normalization", channel.normalization)
        return
    if channel.label:
        _add(element, "speakerLabel", channel.label)
    if block.cartesian:
        _add(element, "cartesian", 1)
    names = ("X", "Y", "Z") if block.cartesian else ("azimuth", "elevation", "distance")
    for name, part in zip(names, block.place, strict=True):
        _add(element, "position", float(part), coordinate=name)
    if kind == OBJECTS:
        for name, side in (("width", block.size[0]), ("height", block.size[2])):
            if side:
                _add(element, name, side)
        if block.gain != 1:
            _add(element, "gain", block.gain)
        if block.ramp == 0:
            _add(element, "jumpPosition", 1)
