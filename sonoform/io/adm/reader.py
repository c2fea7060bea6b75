"""Following a master's references, from a programme down to its tracks."""

import re
import struct
import zlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

from sonoform.errors import InputError, located
from sonoform.io.adm import definitions
from sonoform.io.adm.model import BINAURAL, HOA, OBJECTS, SPEAKERS, TYPES, Block, Channel, Pack
from sonoform.io.adm.values import bounds_of, coordinates, flag, gain_of, read_block, seconds, value
from sonoform.io.markup import parse_xml
from sonoform.io.riff import Wave, read_wave
from sonoform.io.text import decode

_LARGEST_XML = 512 << 20
_MOST_BLOCKS, _MOST_ELEMENTS = 1_000_000, 12_000_000
_DEEPEST_OBJECTS = 32
_SILENT_TRACK = "ATU_00000000"
_LFE_HERTZ = 200  # A loudspeaker channel cut off at or below this is an LFE (BS.2127).
_ID = re.compile(r"A[CTP]_([0-9A-F]{4})([0-9A-F]{4})")


class _Track(NamedTuple):
    number: int
    format: str
    pack: str


def read_master(path: Path, programme: str | None, notices: list[str]) -> list[Pack]:
    """What one programme plays: by default the first. What is left out is added to `notices`."""
    wave = read_wave(path)
    with located(str(path)):
        if not wave.chunks.keys() & {b"chna", b"axml", b"bxml", b"sxml"}:
            raise InputError(
                'this is plain audio with no ADM metadata; name it as a source\'s "audio" in a scene'
            )
        if b"sxml" in wave.chunks and not wave.chunks.keys() & {b"axml", b"bxml"}:
            raise InputError("serial ADM (sxml) is not read; export a file with an axml chunk")
        if b"chna" not in wave.chunks:
            raise InputError("it has no chna chunk to tie ADM metadata to its tracks")
        return _Document(_root(path, wave), _tracks(path, wave), notices).packs(programme)


def _chunk(path: Path, wave: Wave, name: bytes) -> bytes:
    start, size = wave.chunks[name]
    if size > _LARGEST_XML:
        raise InputError(f"its {name.decode()} chunk holds more than {_LARGEST_XML >> 20} MiB")
    with path.open("rb") as file:
        file.seek(start)
        if len(data := file.read(size)) < size:
            raise InputError(f"its {name.decode()} chunk is cut short; copy the file again")
    return data


def _root(path: Path, wave: Wave) -> Element:
    """The audioFormatExtended element, which is empty if the file has only a chna chunk."""
    data = _chunk(path, wave, b"axml") if b"axml" in wave.chunks else b""
    if not data and b"bxml" in wave.chunks:
        packed = _chunk(path, wave, b"bxml")
        try:
            unpack = zlib.decompressobj(zlib.MAX_WBITS | 32).decompress
            data = unpack(packed[2:], _LARGEST_XML) if any(packed[:2]) else packed[2:]
        except zlib.error:
            raise InputError("its bxml chunk is damaged") from None
    if len(data) >= _LARGEST_XML:
        raise InputError(f"its metadata holds more than {_LARGEST_XML >> 20} MiB")
    if data.count(b"audioBlockFormatID") > _MOST_BLOCKS or data.count(b"<") > 2 * _MOST_ELEMENTS:
        raise InputError(f"it has more than {_MOST_BLOCKS:,} blocks or {_MOST_ELEMENTS:,} elements")
    if not data.strip(b"\0 \r\n"):
        return Element("audioFormatExtended")
    with located("axml"):
        wide = b"\0" in data[:4]
        root = parse_xml(decode(data if wide else data.rstrip(b"\0")))
    if (found := next(root.iter("audioFormatExtended"), None)) is None:
        raise InputError("its axml chunk holds no audioFormatExtended, so it is not ADM metadata")
    return found


def _tracks(path: Path, wave: Wave) -> dict[str, _Track]:
    rows, tracks = _chunk(path, wave, b"chna")[4:], {}
    for number, *names in struct.iter_unpack("<H12s14s11sx", rows[: len(rows) // 40 * 40]):
        uid, format, pack = (name.decode("latin-1").strip("\0 ").upper() for name in names)
        if number > wave.channels:
            raise InputError(f"chna puts {uid} on track {number}, and there are {wave.channels}")
        if number:
            tracks[uid] = _Track(number, format, pack)
    return tracks


def _references(element: Element | None, tag: str) -> list[str]:
    children = [] if element is None else element.findall(tag)
    return [(child.text or "").strip().upper() for child in children]


def _name(element: Element) -> str:
    return element.get(f"{element.tag}Name", "")


class _Document:
    def __init__(self, root: Element, tracks: dict[str, _Track], notices: list[str]) -> None:
        self._tracks, self._notices = tracks, notices
        self._elements: dict[str, Element] = {}
        for element in root:
            if key := (element.get(f"{element.tag}ID") or element.get("UID") or "").strip().upper():
                self._elements[key] = element
        self._streams = {
            track: stream
            for stream in self._all("audioStreamFormat").values()
            for track in _references(stream, "audioTrackFormatIDRef")
        }
        self._done: set[str] = set()

    def _all(self, tag: str) -> dict[str, Element]:
        return {key: e for key, e in sorted(self._elements.items()) if e.tag == tag}

    def _get(self, key: str) -> Element:
        if key not in self._elements:
            raise InputError(f'"{key}" is referred to and never defined')
        return self._elements[key]

    def packs(self, wanted: str | None) -> list[Pack]:
        objects, blank = self._all("audioObject"), Pack("", 0, [])
        if (programme := self._programme(wanted)) is not None:
            contents = map(self._get, _references(programme, "audioContentIDRef"))
            tops = [key for c in contents for key in _references(c, "audioObjectIDRef")]
        else:
            inner = {key for o in objects.values() for key in _references(o, "audioObjectIDRef")}
            tops = [key for key in objects if key not in inner] or list(objects)
        for key, element in objects.items():
            if others := set(_references(element, "audioComplementaryObjectIDRef")) - {key}:
                self._leave_alternatives(key, others, tops)
        packs = [pack for key in tops for pack in self._object(key, blank, ())]
        return packs if objects else self._packs_of(list(self._tracks), blank)

    def _leave_alternatives(self, default: str, others: set[str], tops: list[str]) -> None:
        """Of objects that exclude each other, keep the default, or else the programme's own."""
        listed = [key for key in (default, *sorted(others)) if key in tops]
        kept = listed[0] if listed else default
        self._done |= (others | {default}) - {kept}
        if len(listed) != 1:
            self._notices.append(f'"{_name(self._get(kept))}" is played, and not its alternatives')

    def _programme(self, wanted: str | None) -> Element | None:
        programmes = self._all("audioProgramme")
        listed = ", ".join(f'{key} "{_name(element)}"' for key, element in programmes.items())
        if wanted is None:
            if len(programmes) > 1:
                self._notices.append(f"the first of {listed} is played; --programme picks another")
            return next(iter(programmes.values()), None)
        named = [e for key, e in programmes.items() if wanted.upper() in (key, _name(e).upper())]
        named += [e for n, e in enumerate(programmes.values(), 1) if wanted == str(n)]
        if not named:
            raise InputError(f'it has no programme "{wanted}"; it has {listed or "none"}')
        return named[0]

    def _object(self, key: str, outer: Pack, above: tuple[str, ...]) -> Iterator[Pack]:
        """An object's packs and those of the objects in it, each object once."""
        if key in above or len(above) > _DEEPEST_OBJECTS:
            raise InputError(
                f"{key}: objects form a cycle, or nest more than {_DEEPEST_OBJECTS} deep"
            )
        if key in self._done:
            return
        self._done.add(key)
        element = self._get(key)
        with located(key):
            offsets = coordinates(element, "positionOffset")
            start, duration = (seconds(element.get(name), name) for name in ("start", "duration"))
            own = replace(
                outer,
                name=_name(element),
                start=start or 0.0,
                duration=duration,
                gain=outer.gain * gain_of(element, self._notices) * (not flag(element, "mute")),
                head_locked=outer.head_locked or flag(element, "headLocked"),
                offsets=outer.offsets
                | {n: v + outer.offsets.get(n, 0) for n, v in offsets.items()},
            )
            if element.find("alternativeValueSet") is not None:
                self._notices.append("alternativeValueSet is ignored")
            packs = self._packs_of(_references(element, "audioTrackUIDRef"), own)
        yield from packs
        for inner in _references(element, "audioObjectIDRef"):
            yield from self._object(inner, own, (*above, key))

    def _packs_of(self, uids: list[str], owner: Pack) -> list[Pack]:
        packs: dict[tuple[str, int], Pack] = {}
        for uid in dict.fromkeys(uids):
            if uid == _SILENT_TRACK:
                continue
            if uid not in self._tracks:
                raise InputError(f'the chna chunk has no track for "{uid}"')
            track, element = self._tracks[uid], self._elements.get(uid)
            pack_key = (_references(element, "audioPackFormatIDRef") or [track.pack])[0]
            pack, key = self._elements.get(pack_key), self._channel_key(track, element)
            kind, channel = self._channel(key, track.number, pack)
            if (pack_key, kind) not in packs:
                metres = None if pack is None else pack.findtext("absoluteDistance")
                scale = value(metres, "absoluteDistance") if metres else 1.0
                made = replace(owner, kind=kind, channels=[], metres=scale if scale > 0 else 1.0)
                made.system = definitions.PACK_SYSTEMS.get(pack_key) if pack is None else None
                packs[pack_key, kind] = made
            packs[pack_key, kind].channels.append(channel)
        return list(packs.values())

    def _channel_key(self, track: _Track, uid: Element | None) -> str:
        """The audioChannelFormat of a track: named directly, through a stream, or by its number."""
        format = (_references(uid, "audioTrackFormatIDRef") or [track.format])[0]
        streams = _references(self._elements.get(format), "audioStreamFormatIDRef")
        stream = self._elements.get(streams[0]) if streams else self._streams.get(format)
        named = [key for e in (uid, stream) for key in _references(e, "audioChannelFormatIDRef")]
        return named[0] if named else f"AC_{format[3:11]}"

    def _channel(self, key: str, track: int, pack: Element | None) -> tuple[int, Channel]:
        found = _ID.fullmatch(key)
        kind, number = (int(found[1], 16), int(found[2], 16)) if found else (0, 0)
        if key not in self._elements and (common := _common(kind, number, track)):
            return kind, common
        element = self._get(key)
        stated = [n for n, name in TYPES.items() if name == element.get("typeDefinition")]
        kind, channel = stated[0] if stated else kind, Channel(track, _name(element))
        blocks = element.findall("audioBlockFormat")
        if kind == BINAURAL:
            channel.acn = int("right" in channel.name.lower())
        if kind not in (SPEAKERS, OBJECTS, HOA):
            return kind, channel
        if not blocks:
            raise InputError(f"{key}: it has no audioBlockFormat")
        channel.head_locked = flag(blocks[0], "headLocked")
        if any(flag(block, "headLocked") != channel.head_locked for block in blocks):
            self._notices.append("headLocked keeps its first value")
        if kind == SPEAKERS:
            with located(key):
                channel.label = _label(element, blocks[0])
        placed, lost = kind != HOA and not channel.label, list[str]()
        for index, block in enumerate(blocks, 1):
            with located(block.get("audioBlockFormatID") or f"{key}, block {index}"):
                channel.blocks.append(read_block(block, lost, placed))
        self._notices += dict.fromkeys(lost)
        if kind == HOA:
            with located(key):
                channel.acn, channel.normalization = _harmonic(blocks[0], pack)
        elif channel.label and blocks[0].find("position") is None:
            place = (*definitions.direction_of(channel.label), 1.0)
            channel.blocks = [block._replace(place=place) for block in channel.blocks]
        elif kind == SPEAKERS:
            with located(key):
                channel.bounds = bounds_of(blocks[0], channel.blocks[0])
        return kind, channel


def _common(kind: int, number: int, track: int) -> Channel | None:
    if kind == SPEAKERS and (label := definitions.common_speaker(number)):
        place = (*definitions.direction_of(label), 1.0)
        return Channel(track, label, [Block(0.0, None, place)], label)
    if kind == HOA and (harmonic := definitions.common_harmonic(number)):
        return Channel(track, "", [Block(0.0, None, (0.0, 0.0, 1.0))], None, *harmonic)
    return Channel(track, acn=number - 1) if kind == BINAURAL and number in (1, 2) else None


def _label(channel: Element, block: Element) -> str | None:
    labels = [definitions.speaker_label(text) for text in _references(block, "speakerLabel")]
    label = next(filter(None, labels), None)
    cutoffs = [f for f in channel.findall("frequency") if f.get("typeDefinition") == "lowPass"]
    if any(value(cutoff.text, "frequency") <= _LFE_HERTZ for cutoff in cutoffs):
        return "LFE2" if label == "LFE2" else "LFE1"
    return label


def _harmonic(block: Element, pack: Element | None) -> tuple[int, str]:
    order, degree = (round(value(block.findtext(name), name)) for name in ("order", "degree"))
    if abs(degree) > order:
        raise InputError(f"there is no harmonic of order {order} and degree {degree}")
    shared = None if pack is None else pack.findtext("normalization")
    stated = (block.findtext("normalization") or shared or "SN3D").strip()
    known = [name for name in definitions.NORMALIZATIONS if name.lower() == stated.lower()]
    if not known or (known[0] == "FuMa" and order > 3):
        raise InputError(
            f'the normalization should be SN3D, N3D or FuMa to order 3, not "{stated}"'
        )
    return order * order + order + degree, known[0]
