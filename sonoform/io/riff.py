"""The chunks of RIFF, RF64 and BW64 files (ITU-R BS.2088), whatever lengths their headers claim."""

import re
import struct
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sonoform.errors import InputError

UNSTATED = 0xFFFFFFFF  # The size is in the ds64 chunk, or was never filled in.
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
B_FORMAT_GUID_TAIL = bytes.fromhex("00002107d3118644c8c1ca000000")
"""Of an .amb file's subformat, after the two bytes that give the encoding."""
_MOST_CHUNKS = 10_000
_LONGEST_TRAILER = 1024  # Fewer stray bytes than this after the audio are not audio.
_NAME = re.compile(rb"[\w ]{4}")


class Wave(NamedTuple):
    """A WAV file's format, and where each chunk's content lies."""

    encoding: int
    channels: int
    sample_rate: int
    width: int  # Bytes per sample.
    chunks: dict[bytes, tuple[int, int]]  # The offset and size.
    repair: str  # What was wrong with the length of its audio, if anything.
    channel_mask: int = 0
    is_b_format: bool = False

    @property
    def is_plain(self) -> bool:
        """Whether its samples are uncompressed."""
        return self.width in {_PCM: (1, 2, 3, 4), _FLOAT: (4, 8)}.get(self.encoding, ())


def is_wave(path: Path) -> bool:
    """Whether the file begins as a WAV file does."""
    with suppress(OSError, ValueError):
        if path.is_file():
            with path.open("rb") as file:
                head = file.read(12)
            return head[:4] in (b"RIFF", b"RF64", b"BW64") and head[8:] == b"WAVE"
    return False


def _begins_chunk(file: BinaryIO, offset: int, end: int) -> bool:
    file.seek(offset)
    head = file.read(8)
    if head[:4] in (b"axml", b"chna", b"LIST") or head[:3] in (b"ID3", b"TAG"):
        return True
    fits = offset + 8 + int.from_bytes(head[4:], "little") <= end
    return fits and bool(_NAME.fullmatch(head[:4]))


def _true_size(file: BinaryIO, start: int, size: int, end: int) -> tuple[int, str]:
    """The size of the audio, and what was wrong with the one stated."""
    left = end - start
    if size == UNSTATED and left < size:
        return left, "its header gives no length, so all of the file is played"
    if size > left:
        return left, "it is shorter than its header says; what there is of it is played"
    followed = any(_begins_chunk(file, start + size + pad, end) for pad in {0, size % 2})
    if not followed and left - size > (_LONGEST_TRAILER if size else 0):
        return left, "it is longer than its header says; all of it is played"
    return size, ""


def read_wave(path: Path) -> Wave:
    """Walk the chunks of a file that `is_wave`."""
    chunks: dict[bytes, tuple[int, int]] = {}
    offset, end, long_size, repair, format = 12, path.stat().st_size, None, "", b""
    with path.open("rb") as file:
        for _ in range(_MOST_CHUNKS):
            file.seek(offset)
            if len(head := file.read(8)) < 8:
                break
            name, start, size = head[:4], offset + 8, int.from_bytes(head[4:], "little")
            if name == b"ds64":
                long_size = int.from_bytes(file.read(16)[8:], "little")
            elif name == b"fmt ":
                format = file.read(min(size, 40))
            elif name == b"data" and name not in chunks:
                size = long_size if size == UNSTATED and long_size is not None else size
                size, repair = _true_size(file, start, size, end)
            chunks.setdefault(name, (start, size))
            offset = start + size
            if size % 2 and not _begins_chunk(file, offset, end):  # Some writers do not pad.
                offset += 1
    if len(format) < 16 or b"data" not in chunks:
        missing = "format" if len(format) < 16 else "data"
        raise InputError(f"{path}: damaged, or not an audio file: it has no {missing} chunk")
    encoding, channels, rate, _, frame_bytes = struct.unpack("<HHIIH", format[:14])
    width = frame_bytes // channels if channels else 0
    if encoding != _EXTENSIBLE:
        return Wave(encoding, channels, rate, width, chunks, repair)
    mask = int.from_bytes(format[20:24], "little")
    encoding = int.from_bytes(format[24:26], "little")
    is_b_format = format[26:] == B_FORMAT_GUID_TAIL
    return Wave(encoding, channels, rate, width, chunks, repair, mask, is_b_format)


class PcmFile:
    """Uncompressed samples, with the part of `soundfile.SoundFile` that reading needs."""

    def __init__(self, path: Path, wave: Wave) -> None:
        self._path, self._wave, self._frame = path, wave, 0
        self._start, size = wave.chunks[b"data"]
        self._stride = wave.channels * wave.width
        self.samplerate, self.channels = wave.sample_rate, wave.channels
        self.frames = size // self._stride

    def seek(self, frame: int) -> int:
        """Go to a frame."""
        self._frame = frame
        return frame

    def read(self, frames: int, dtype: str, always_2d: bool = True) -> NDArray[np.float32]:
        """The next (frames, channels), or fewer at the end."""
        with self._path.open("rb") as file:
            file.seek(self._start + self._frame * self._stride)
            data = file.read(min(frames, self.frames - self._frame) * self._stride)
        count, width = len(data) // self._stride, self._wave.width
        self._frame += count
        raw = np.frombuffer(data, np.uint8, count * self._stride)
        if self._wave.encoding == _FLOAT:
            values = raw.view(f"<f{width}")
        else:
            words = np.zeros((count * self.channels, 4), np.uint8)
            words[:, 4 - width :] = raw.reshape(-1, width) ^ (0x80 if width == 1 else 0)
            values = words.view("<i4") / 2.0**31
        with np.errstate(over="ignore", invalid="ignore"):  # The reader names such samples.
            return values.astype(dtype).reshape(count, self.channels)

    def close(self) -> None:
        """Nothing stays open between reads."""
