"""Streaming audio files at any rate."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import soundfile
from numpy.typing import NDArray

from sonoform.errors import InputError
from sonoform.io.audio_list import AudioPath, FileList, JoinedFiles, paths_of
from sonoform.io.files import describe, require_file
from sonoform.io.opus import needs_demixing
from sonoform.io.resampling import Resampler
from sonoform.io.riff import PcmFile, is_wave, read_wave

Samples = NDArray[np.float32]

_BLOCK = 16384
_KNOWN_HEADERS = 4096  # Each edit in the studio asks for those of all the scene's files.
RATES = (100, 3_072_000)
LOUDEST = 1e9  # Beyond this, powers would overflow float32.


class AudioInfo(NamedTuple):
    """What an audio file's header says."""

    sample_rate: int
    channels: int
    frames: int


@contextmanager
def _explained(path: AudioPath) -> Iterator[None]:
    try:
        yield
    except (soundfile.SoundFileError, OSError, TypeError) as error:
        raise InputError(f"{path}: damaged, or not an audio file: {describe(error)}") from None


class _Sequential(soundfile.SoundFile):  # type: ignore[misc]
    def seekable(self) -> bool:
        """Otherwise soundfile seeks after every read, which makes an MP3 decoder lose its place."""
        return False


def _open(path: Path) -> Any:
    """A `soundfile.SoundFile`, or its like for the WAV files that libsndfile would misread."""
    size = require_file(path)
    if not size:
        raise InputError(f"{path}: the file is empty")
    with path.open("rb") as raw:
        head = raw.read(12)
        if needs_demixing(raw):
            raise InputError(
                f"{path}: Opus of channel mapping family 3 cannot be read; decode it to a WAV file"
                " first, with a decoder that applies its demixing matrix"
            )
    for kind, found in (
        ("MP4 and M4A", head[4:8] == b"ftyp"),
        ("AAC", head[:2] in (b"\xff\xf1", b"\xff\xf9")),
        ("WebM and Matroska", head[:4] == b"\x1a\x45\xdf\xa3"),
        ("WMA", head[:4] == b"\x30\x26\xb2\x75"),
    ):
        if found:
            raise InputError(
                f"{path}: {kind} audio cannot be read; convert it first, for example with"
                f' ffmpeg -i "{path.name}" "{path.stem}.flac"'
            )
    with _explained(path):
        if (
            is_wave(path)
            and (wave := read_wave(path)).is_plain
            and (wave.repair or head[:4] == b"BW64")
        ):
            return PcmFile(path, wave)
        return _Sequential(path)


def _open_all(file: AudioPath) -> Any:
    if not isinstance(file, FileList):
        return _open(file)
    lengths = [audio_info(path).frames for path in file.paths]
    with ExitStack() as stack:
        files = [stack.enter_context(closing(_open(path))) for path in file.paths]
        stack.pop_all()
    return JoinedFiles(files, lengths)


def version_of(path: Path) -> object:
    """What differs for another file, and once this one has changed."""
    status = path.stat()
    return status.st_size, status.st_mtime_ns, path.absolute()


def audio_info(file: AudioPath) -> AudioInfo:
    """Read the header, and refuse a file that holds no sound. A list is as long as its longest."""
    if not isinstance(file, FileList):
        require_file(file)
        return _info(file, version_of(file))
    infos = [audio_info(path) for path in file.paths]
    rate = infos[0].sample_rate
    for path, info in zip(file.paths, infos, strict=True):
        if info.sample_rate != rate:
            raise InputError(
                f"{path}: its sample rate is {info.sample_rate} Hz, and that of"
                f" {file.paths[0].name} is {rate} Hz; the files of a list must share one"
            )
    return AudioInfo(rate, sum(info.channels for info in infos), max(info.frames for info in infos))


@lru_cache(maxsize=_KNOWN_HEADERS)
def _info(path: Path, version: object) -> AudioInfo:
    """`version` only keeps a changed file from being answered from the cache."""
    with closing(_open(path)) as file, _explained(path):
        frames = file.frames
        # An MP3 header may hold only an estimate, and a stream's holds no length.
        if getattr(file, "format", "") == "MP3" or frames > 1 << 60:
            frames = sum(iter(lambda: len(file.read(_BLOCK, "float32")), 0))
        if frames <= 0:
            raise InputError(f"{path}: the file holds no audio frames")
        if not RATES[0] <= file.samplerate <= RATES[1]:
            raise InputError(
                f"{path}: its sample rate is {file.samplerate} Hz, not {RATES[0]} to {RATES[1]}"
            )
        return AudioInfo(file.samplerate, file.channels, frames)


@lru_cache(maxsize=_KNOWN_HEADERS)
def _repair_of(path: Path, version: object) -> str | None:
    return read_wave(path).repair if is_wave(path) else None


def audio_notices(file: AudioPath) -> list[str]:
    """What is wrong with a file that can be played all the same."""
    notices = []
    lengths = {path: audio_info(path).frames for path in paths_of(file)}
    for path in paths_of(file):
        if repair := _repair_of(path, version_of(path)):
            notices.append(f"{path.name}: {repair}")
        if missing := max(lengths.values()) - lengths[path]:
            notices.append(
                f"{path.name}: it ends {missing} frames before the longest file of its list, and"
                " is silent from there"
            )
    return notices


def within(frame: int, loop: range) -> int:
    """Where in its file a looped sound is after so many frames."""
    return frame if frame < loop.stop else loop[(frame - loop.start) % len(loop)]


class AudioReader:
    """Reads a file in order at `sample_rate`. A loop is joined before it is resampled.

    The file is open only from the first read to the last.
    """

    def __init__(
        self,
        path: AudioPath,
        sample_rate: int | None = None,
        channels: Sequence[int] | None = None,
        offset: float = 0.0,
        loop: range | None = None,
    ) -> None:
        """`channels` count from 0, and -1 is silence. `offset` is in seconds, and `loop` in frames."""
        info = audio_info(path)
        self._path, self._loop = path, loop
        self._columns = list(channels) if channels else slice(None)
        self._position = within(round(offset * info.sample_rate), loop or range(info.frames))
        self._silent = [place for place, channel in enumerate(channels or ()) if channel < 0]
        self._file: Any = None
        self._ended = False
        self.sample_rate = sample_rate or info.sample_rate
        self.channels = len(channels) if channels else info.channels
        self._ready = np.zeros((0, self.channels), np.float32)
        self._resampler = None
        if self.sample_rate != info.sample_rate:
            self._resampler = Resampler(info.sample_rate, self.sample_rate, self.channels)

    def read(self, frames: int) -> Samples:
        """The next (frames, channels), or fewer at the end."""
        blocks, count = [self._ready], len(self._ready)
        while count < frames and not self._ended:
            blocks.append(self._next_block())
            count += len(blocks[-1])
        joined = np.concatenate(blocks) if len(blocks) > 1 else self._ready
        self._ready = joined[frames:]
        return joined[:frames]

    def blocks(self, frames: int = _BLOCK) -> Iterator[Samples]:
        """All that is left, `frames` at a time."""
        while len(block := self.read(frames)):
            yield block

    def _next_block(self) -> Samples:
        with _explained(self._path):
            if self._file is None:
                self._file = _open_all(self._path)
                if self._position:
                    self._file.seek(self._position)
            wanted = min(self._loop.stop - self._position, _BLOCK) if self._loop else _BLOCK
            block = self._file.read(wanted, "float32", always_2d=True)[:, self._columns]
            block[:, self._silent] = 0
            self._check(block, self._file.samplerate)
            self._position += len(block)
            if len(block) < _BLOCK:
                if self._loop and self._position > self._loop.start:
                    self._position = self._file.seek(self._loop.start)
                else:
                    self._ended = True
                    self._file.close()
        if self._resampler is not None:
            block = self._resampler.process(block, last=self._ended)
        return np.asarray(block)

    def _check(self, block: Samples, sample_rate: int) -> None:
        if len(block) and not -LOUDEST < block.min() <= block.max() < LOUDEST:
            frame, channel = np.argwhere(~(np.abs(block) < LOUDEST))[0]
            value = "NaN" if np.isnan(block[frame, channel]) else f"{block[frame, channel]:g}"
            seconds = (self._position + frame) / sample_rate
            raise InputError(
                f"{self._path}: the sample at {seconds:.3f} s is {value}, not a finite level;"
                " repair the file or export it again"
            )
