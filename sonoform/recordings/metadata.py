"""The directions of a coded recording, in a chunk of its WAV file.

Version 1 of the chunk "sfpd", little-endian: the version, the number of source channels, the
transform size, the hops per block, the size of the grid of directions and the number of bands, as
16-bit numbers; the number of blocks and a CRC-32 of all else, as 32-bit numbers; each band's first
bin, and one more for the end; then an index into the grid for each block, band and source channel.
"""

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from sonoform.dsp.arrays import Ints
from sonoform.errors import InputError

VERSION = 1
_NAME = b"sfpd"
_FIELDS, _CHECK = struct.Struct("<6HI"), struct.Struct("<I")
_PIECE = 1 << 20


class Header(NamedTuple):
    """How a recording was analysed."""

    sources: int
    size: int
    hops: int
    grid: int
    edges: Ints

    @property
    def block_frames(self) -> int:
        return self.hops * self.size // 2

    @property
    def block_bytes(self) -> int:
        return 2 * self.sources * (len(self.edges) - 1)


def append_chunk(path: Path, header: Header, indices: IO[bytes]) -> None:
    """Add the chunk to a finished WAV or RF64 file."""
    edges, length = header.edges.astype("<u2").tobytes(), indices.seek(0, 2)
    fields = _FIELDS.pack(VERSION, *header[:4], len(header.edges) - 1, length // header.block_bytes)
    indices.seek(0)
    check = _checksum(fields + edges, indices, length)
    indices.seek(0)
    with path.open("r+b") as file:
        large = file.read(4) == b"RF64"
        file.write(bytes(file.seek(0, 2) % 2))
        body = fields + _CHECK.pack(check) + edges
        file.write(_NAME + _CHECK.pack(len(body) + length) + body)
        while piece := indices.read(_PIECE):
            file.write(piece)
        total = file.tell() - 8
        file.seek(20 if large else 4)
        file.write(total.to_bytes(8 if large else 4, "little"))


def _checksum(start: bytes, file: IO[bytes], length: int) -> int:
    check = zlib.crc32(start)
    while length > 0 and (piece := file.read(min(length, _PIECE))):
        check, length = zlib.crc32(piece, check), length - len(piece)
    return check


def _find(file: IO[bytes]) -> bool:
    """Move to the chunk's body."""
    head = file.read(36)
    if head[:4] not in (b"RIFF", b"RF64") or head[8:12] != b"WAVE":
        return False
    file.seek(12)
    while len(name := file.read(8)) == 8 and name[:4] != _NAME:
        large = name[:4] == b"data" and head[:4] == b"RF64"
        size = int.from_bytes(head[28:] if large else name[4:], "little")
        file.seek(size + size % 2, 1)
    return name[:4] == _NAME


class Directions:
    """The chunk of a file, checked whole and then read block by block."""

    def __init__(self, path: Path) -> None:
        self._path = path
        damaged = InputError(
            f"{path}: its parametric metadata is damaged; encode the recording again"
        )
        with path.open("rb") as file:
            if not _find(file):
                raise InputError(
                    f"{path}: it has no parametric metadata; make it with `sonoform encode`, and do not"
                    " save it from an editor, which drops the metadata"
                )
            fields, check = file.read(_FIELDS.size), file.read(_CHECK.size)
            if (version := int.from_bytes(fields[:2], "little")) > VERSION:
                raise InputError(
                    f"{path}: its metadata is version {version}, newer than"
                    f" this Sonoform reads ({VERSION}); upgrade it"
                )
            if len(check) < _CHECK.size:
                raise damaged
            _, sources, size, hops, grid, bands, self.blocks = _FIELDS.unpack(fields)
            edges = file.read(2 * bands + 2)
            self._start, length = file.tell(), self.blocks * 2 * sources * bands
            if _checksum(fields + edges, file, length) != _CHECK.unpack(check)[0]:
                raise damaged
        self.header = Header(
            sources, size, hops, grid, np.frombuffer(edges, "<u2").astype(np.int64)
        )
        steps = np.diff(self.header.edges, prepend=0, append=size // 2 + 1)
        if (
            not (sources and hops and grid and size % 2 == 0)
            or steps[[0, -1]].any()
            or steps.min() < 0
        ):
            raise damaged

    def from_block(self, first: int) -> Iterator[Ints]:
        """Indices (bands, sources) for each block, and then the last for ever."""
        header = self.header
        indices = np.zeros((len(header.edges) - 1, header.sources), np.int64)
        with self._path.open("rb") as file:
            file.seek(self._start + first * header.block_bytes)
            for _ in range(first, self.blocks):
                indices = (
                    np.frombuffer(file.read(header.block_bytes), "<u2").reshape(indices.shape)
                    % header.grid
                )
                yield indices
        while True:
            yield indices
