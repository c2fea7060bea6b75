"""Core Audio's channel layout, which CAF and AIFF files hold in a chunk.

It is a tag for a whole layout, a bitmap like WAV's mask, or a description of each channel.
"""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from sonoform.io.channels.masks import MASK_LABELS, STAND_INS, mask_layout, ordered_mask
from sonoform.io.channels.model import UNSTATED, ChannelLayout, ambisonic_layout, paired
from sonoform.io.layouts.presets import angles_of_label

_EVIDENCE = "its channel layout"
_HEAD = struct.Struct(">III")  # The tag, the bitmap, and how many descriptions follow.
_DESCRIPTION = struct.Struct(">IIfff")  # The label, flags, azimuth, elevation and distance.
_CAF_CHUNK = struct.Struct(">4sq")
_AIFF_CHUNK = struct.Struct(">4sI")
_CAF_START = 8
_AIFF_START = 12
_MOST_CHUNKS = 1000
_MOST_BYTES = _HEAD.size + 1024 * _DESCRIPTION.size  # That are read of any chunk.
_AMBIX_MATRIX_IDS = (bytes.fromhex("1ad318c300e55576be2d0dca2460bc89"), b"IEM.AT/AMBIX/XML")

# A tag's upper half is one of these, and its lower half counts the channels.
_BY_DESCRIPTIONS = 0
_BY_BITMAP = 1
_AMBISONIC_TAGS = {107: "fuma", 190: "ambix", 191: "n3d"}
_DISCRETE = 147
_UNKNOWN = 0xFFFF
_MPEG_7_1_C = 128
_WAVE_7_1 = 189
_TAGS = {
    100: "C",
    101: "L R",
    102: "L R",
    103: "L R",
    106: "L R",
    108: "L R Ls Rs",
    109: "L R Ls Rs C",
    110: "L R Ls Rs C Cs",
    111: "L R Ls Rs C Cs Lw Rw",
    113: "L R C",
    114: "C L R",
    115: "L R C Cs",
    116: "C L R Cs",
    117: "L R C Ls Rs",
    118: "L R Ls Rs C",
    119: "L C R Ls Rs",
    120: "C L R Ls Rs",
    121: "L R C LFE Ls Rs",
    122: "L R Ls Rs C LFE",
    123: "L C R Ls Rs LFE",
    124: "C L R Ls Rs LFE",
    125: "L R C LFE Ls Rs Cs",
    126: "L R C LFE Ls Rs Lc Rc",
    127: "C Lc Rc L R Ls Rs LFE",
    _MPEG_7_1_C: "L R C LFE Ls Rs Rls Rrs",
    129: "L R Ls Rs C LFE Lc Rc",
    131: "L R Cs",
    132: "L R Ls Rs",
    133: "L R LFE",
    134: "L R LFE Cs",
    135: "L R LFE Ls Rs",
    136: "L R C LFE",
    137: "L R C LFE Cs",
    138: "L R Ls Rs LFE",
    139: "L R Ls Rs C Cs",
    140: "L R Ls Rs C Rls Rrs",
    141: "C L R Ls Rs Cs",
    142: "C L R Ls Rs Cs LFE",
    143: "C L R Ls Rs Rls Rrs",
    144: "C L R Ls Rs Rls Rrs Cs",
    148: "L R Ls Rs C Lc Rc",
    150: "L C R",
    160: "L C R Ls Rs LFE Rls Rrs",
    164: "L C R Ls Rs LFE Vhl Vhr",
    183: "C L R Ls Rs Rls Rrs LFE",
    184: "C L R Ls Rs LFE Vhl Vhr",
    185: "L R Rls Rrs",
    186: "L R C Rls Rrs",
    187: "L R C LFE Rls Rrs",
    188: "L R C LFE Cs Ls Rs",
    _WAVE_7_1: "L R C LFE Rls Rrs Ls Rs",
    192: "L R C LFE Ls Rs Rls Rrs Vhl Vhr Ltr Rtr",
    193: "L R C LFE Ls Rs Rls Rrs Lw Rw Vhl Vhr Ltm Rtm Ltr Rtr",
    194: "L R C LFE Ls Rs Ltm Rtm",
    195: "L R C LFE Ls Rs Vhl Vhr Ltr Rtr",
    196: "L R C LFE Ls Rs Rls Rrs Ltm Rtm",
    201: "L R Ls Rs Rls Rrs C LFE",
    202: "L R Rls Rrs Ls Rs C LFE Vhl Vhr Ltr Rtr",
    203: "L R Rls Rrs Ls Rs C LFE Vhl Vhr Ltm Rtm Ltr Rtr",
}
_CODES = {
    "L": 1,
    "R": 2,
    "C": 3,
    "LFE": 4,
    "Ls": 5,
    "Rs": 6,
    "Lc": 7,
    "Rc": 8,
    "Cs": 9,
    "Vhl": 13,
    "Vhr": 15,
    "Rls": 33,
    "Rrs": 34,
    "Lw": 35,
    "Rw": 36,
    "Ltm": 49,
    "Rtm": 51,
    "Ltr": 52,
    "Rtr": 54,
}

# A description's label. The first are the bits of the mask, counted from 1.
_LABELS = {
    **dict(enumerate(MASK_LABELS, 1)),
    **dict(zip((33, 34, 35, 36, 37), paired("M±135 M±060 LFE2"), strict=True)),
    **dict(zip((49, 51, 52, 54, 53), paired("U±090 U±135 U+180"), strict=True)),
}
_SIDES = dict(zip((_CODES["Ls"], _CODES["Rs"]), paired("M±090"), strict=True))
_REARS = {_CODES["Rls"], _CODES["Rrs"]}
_B_FORMAT = dict(enumerate("WXYZ", 200))
_HARMONIC_CODES = {2: "ambix", 3: "n3d"}  # The upper half. The lower is the ACN number.
_BY_COORDINATES = 100
_SPHERICAL = 2
_NOMINAL = {*_LABELS.values(), *paired("B+000 B±045")}.union(*STAND_INS.values())
_LABELS_BY_ANGLES = {angles_of_label(label): label for label in sorted(_NOMINAL)}


def _chunks(file: BinaryIO, start: int, header: struct.Struct) -> Iterator[tuple[bytes, int, int]]:
    """Each chunk's name, offset and size."""
    end = file.seek(0, 2)
    for _ in range(_MOST_CHUNKS):
        if start + header.size > end:
            return
        file.seek(start)
        name, size = header.unpack(file.read(header.size))
        if size < 0:  # Audio that runs to the file's end.
            return
        start += header.size
        yield name, start, size
        start += size + (size % 2 if header is _AIFF_CHUNK else 0)


def caf_layout(file: BinaryIO, channels: int) -> ChannelLayout:
    """For a file that begins with "caff"."""
    bodies = {}
    for name, _, size in _chunks(file, _CAF_START, _CAF_CHUNK):
        bodies[name] = file.read(min(size, _MOST_BYTES))
        if name == b"uuid" and bodies[name].startswith(_AMBIX_MATRIX_IDS):
            return ChannelLayout(defect="its AmbiX adaptor matrix is not applied")
    if b"chan" not in bodies:
        return UNSTATED
    return _layout(bodies[b"chan"], channels, b"encoder\0Lavf" in bodies.get(b"info", b""))


def aiff_layout(file: BinaryIO, channels: int) -> ChannelLayout:
    """For a file that begins with "FORM"."""
    is_ffmpegs = True  # It signs no AIFF file, but puts the layout ahead of the common chunk.
    for name, _, size in _chunks(file, _AIFF_START, _AIFF_CHUNK):
        if name == b"COMM":
            is_ffmpegs = False
        elif name == b"CHAN":
            return _layout(file.read(min(size, _MOST_BYTES)), channels, is_ffmpegs)
    return UNSTATED


def _layout(body: bytes, channels: int, is_ffmpegs: bool) -> ChannelLayout:
    damaged = ChannelLayout(defect=f"{_EVIDENCE} is not one of {channels} channels")
    if len(body) < _HEAD.size:
        return damaged
    tag, bitmap, described = _HEAD.unpack_from(body)
    kind, count = divmod(tag, 1 << 16)
    if kind in (_DISCRETE, _UNKNOWN):
        return UNSTATED
    if kind == _BY_BITMAP:
        return mask_layout(bitmap, channels, _EVIDENCE)
    if kind == _BY_DESCRIPTIONS:
        descriptions = body[_HEAD.size :][: channels * _DESCRIPTION.size]
        if described != channels or len(descriptions) < channels * _DESCRIPTION.size:
            return damaged
        return _described(descriptions)
    if count != channels:
        return damaged
    if kind in _AMBISONIC_TAGS:
        return ambisonic_layout(_AMBISONIC_TAGS[kind], channels, _EVIDENCE)
    if kind == _MPEG_7_1_C and is_ffmpegs:  # FFmpeg gives this tag to channels in WAV's order.
        kind = _WAVE_7_1
    if kind not in _TAGS:
        return ChannelLayout(defect=f"{_EVIDENCE} has the tag {kind}, which is not known here")
    codes = [_CODES[word] for word in _TAGS[kind].split()]
    return ChannelLayout(_labels_of(codes), _EVIDENCE) if len(codes) == channels else damaged


def _labels_of(codes: list[int]) -> tuple[str, ...]:
    """The plain surrounds are the sides where there are rear ones too."""
    known = _LABELS | _SIDES if _REARS.intersection(codes) else _LABELS
    return tuple(known.get(code, "") for code in codes)


def _described(descriptions: bytes) -> ChannelLayout:
    rows = list(_DESCRIPTION.iter_unpack(descriptions))
    codes = [row[0] for row in rows]
    if all(code in _B_FORMAT for code in codes):
        return ChannelLayout(tuple(_B_FORMAT[code] for code in codes), _EVIDENCE, "fuma")
    for upper, format in _HARMONIC_CODES.items():
        if all(code >> 16 == upper for code in codes):
            return ChannelLayout(tuple(f"ACN{code & 0xFFFF}" for code in codes), _EVIDENCE, format)
    labels = list(_labels_of(codes))
    for channel, (code, flags, to_right, elevation, _) in enumerate(rows):
        if code == _BY_COORDINATES and flags & _SPHERICAL:
            labels[channel] = _LABELS_BY_ANGLES.get((-to_right, elevation), "")
    return ChannelLayout(tuple(labels), _EVIDENCE) if any(labels) else UNSTATED


def _description(label: str, labels: tuple[str, ...]) -> bytes:
    codes = {name: code for code, name in reversed(_LABELS.items())}
    if {"M+090", "M+135"} <= set(labels):
        codes |= {name: code for code, name in _SIDES.items()}
        codes |= {_LABELS[code]: code for code in _REARS}
    meant = (name for name in codes if name not in labels and label in STAND_INS.get(name, ()))
    if name := label if label in codes else next(meant, None):
        return _DESCRIPTION.pack(codes[name], 0, 0, 0, 0)
    azimuth, elevation = angles_of_label(label) or (0, 0)
    return _DESCRIPTION.pack(_BY_COORDINATES, _SPHERICAL, -azimuth, elevation, 1)


def _body(layout: ChannelLayout) -> bytes:
    labels = layout.labels
    if layout.ambisonics:
        kind = next(tag for tag, name in _AMBISONIC_TAGS.items() if name == layout.ambisonics)
        if layout.ambisonics == "fuma" and labels != tuple(_B_FORMAT.values()):
            kind = _DISCRETE  # Core Audio knows FuMa at first order only.
        return _HEAD.pack(kind << 16 | len(labels), 0, 0)
    if mask := ordered_mask(labels):
        return _HEAD.pack(_BY_BITMAP << 16, mask, 0)
    descriptions = b"".join(_description(label, labels) for label in labels)
    return _HEAD.pack(_BY_DESCRIPTIONS << 16, 0, len(labels)) + descriptions


def write_layout(path: Path, layout: ChannelLayout) -> None:
    """Add the chunk to a finished CAF file: in the padding before its audio, or else at its end."""
    body = _body(layout)
    chunk = _CAF_CHUNK.pack(b"chan", len(body)) + body
    with path.open("r+b") as file:
        for name, start, size in _chunks(file, _CAF_START, _CAF_CHUNK):
            if name == b"free" and size >= len(chunk):
                file.seek(start - _CAF_CHUNK.size)
                file.write(chunk + _CAF_CHUNK.pack(b"free", size - len(chunk)))
                return
        file.seek(0, 2)
        file.write(chunk)
