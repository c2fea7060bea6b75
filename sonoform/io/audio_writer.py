"""Writing WAV, FLAC, CAF and .amb files, which say what their channels are where they can."""

import shutil
import struct
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile

from sonoform.errors import InputError, OutputError, suggestion
from sonoform.io.audio_reader import Samples
from sonoform.io.channels import UNSTATED, ChannelLayout, core_audio, flac
from sonoform.io.channels.masks import mask_order, ordered_mask
from sonoform.io.files import describe, replacing
from sonoform.io.riff import B_FORMAT_GUID_TAIL

_SUBTYPES = {"float": ("FLOAT", 4), "pcm24": ("PCM_24", 3), "pcm16": ("PCM_16", 2)}
_CONTAINERS = {".wav": "WAV", ".flac": "FLAC", ".caf": "CAF", ".amb": "WAVEX"}
_LARGEST_RIFF = (1 << 32) - (1 << 16)  # Leaves room for the header.
_EXTENSIBLE = 0xFFFE
_LONGEST_HOURS = 24
_STEREO = 2


@dataclass(frozen=True)
class Written:
    """What went into a file."""

    path: Path
    frames: int
    channels: int
    sample_rate: int
    peak: float
    """The largest magnitude of any sample, before any clipping."""
    clipped: int
    """How many samples lay beyond full scale in a PCM file."""
    notices: tuple[str, ...] = ()
    """What was assumed or rearranged on the way."""


def _choose_format(path: Path, subtype: str | None, channels: int, frames: int) -> tuple[str, str]:
    container = _CONTAINERS.get(path.suffix.lower())
    if container is None:
        raise OutputError(
            f"{path}: unknown audio format; end the name in .wav, .flac, .caf or .amb"
        )
    subtype = subtype or ("pcm24" if container == "FLAC" else "float")
    if subtype not in _SUBTYPES:
        raise OutputError(f'unknown subtype "{subtype}"; {suggestion(subtype, _SUBTYPES)}')
    if container == "FLAC" and subtype == "float":
        raise OutputError(f"{path}: FLAC cannot hold float samples; use pcm24, .wav or .caf")
    if container == "FLAC" and channels > 8:
        raise OutputError(
            f"{path}: FLAC holds at most 8 channels, not {channels}; use .wav or .caf"
        )
    name, width = _SUBTYPES[subtype]
    if container in ("WAV", "WAVEX") and frames * channels * width > _LARGEST_RIFF:
        container = "RF64"
    elif container == "WAV" and channels > 2:
        container = "WAVEX"
    return container, name


def check_length(place: object, seconds: float) -> None:
    """Refuse a render that is too long to be meant."""
    if seconds > _LONGEST_HOURS * 3600:
        raise InputError(
            f"{place}: it would last {seconds / 3600:,.1f} hours, and a file may last"
            f' {_LONGEST_HOURS}; check "duration" and the times, which are in seconds'
        )


def check_space(path: Path, folder: Path, size: int) -> None:
    """Refuse at once a file of `size` bytes that `folder` has no room for."""
    usage = shutil.disk_usage(folder)
    if usage.total and size > usage.free:  # Some network drives report nothing.
        raise OutputError(
            f"{path}: cannot be written: the disk is full: it needs {size / 1e6:,.0f} MB, and"
            f" {usage.free / 1e6:,.0f} MB are free"
        )


def write_audio(
    path: Path,
    blocks: Iterable[Samples],
    sample_rate: int,
    shape: tuple[int, int],
    subtype: str | None = None,
    layout: ChannelLayout = UNSTATED,
) -> Written:
    """Write blocks that add up to `shape`, (frames, channels). `path` changes only on success."""
    frames, channels = shape
    container, encoding = _choose_format(path, subtype, channels, frames)
    is_amb = path.suffix.lower() == ".amb"
    if is_amb and layout.ambisonics != "fuma":
        raise OutputError(
            f"{path}: an .amb file holds FuMa only; use --to ambisonics --normalization fuma, or .wav"
        )
    # FLAC's count implies loudspeakers, so it always needs a mask, and the order that goes with it.
    has_flac_tag = container == "FLAC" and channels > _STEREO
    order = _flac_order(layout) if has_flac_tag else None
    labels = [layout.labels[channel] for channel in order] if order else layout.labels
    check_length(path, frames / sample_rate)
    size = frames * channels * dict(_SUBTYPES.values())[encoding] * (container != "FLAC")
    peak, clipped, frames = 0.0, 0, 0
    with replacing(path) as draft:
        check_space(path, draft.parent, size)
        try:
            with soundfile.SoundFile(
                draft, "w", sample_rate, channels, encoding, format=container
            ) as file:
                if has_flac_tag:
                    file.comment = flac.PLACEHOLDER
                for block in blocks:
                    loudest = float(np.abs(block).max(initial=0))
                    peak, frames = max(peak, loudest), frames + len(block)
                    if loudest > 1 and encoding != "FLOAT":
                        clipped += int(np.count_nonzero(np.abs(block) > 1))
                    file.write(block[:, order] if order else block)
        except (soundfile.SoundFileError, AssertionError) as error:
            cause = "the disk is full" if isinstance(error, AssertionError) else describe(error)
            if cause == "system error":
                cause = "the disk is full or refused the data"
            raise OutputError(f"{path}: cannot be written: {cause}") from None
        if has_flac_tag and frames:
            flac.write_mask(draft, ordered_mask(labels))
        elif container == "CAF" and layout.labels:
            core_audio.write_layout(draft, layout)
        elif container in ("WAV", "WAVEX", "RF64"):
            _settle_header(draft, ordered_mask(labels), is_amb)
    notices = [f"{path.name}: FLAC keeps its channels as {' '.join(labels)}"] if order else []
    return Written(path, frames, channels, sample_rate, peak, clipped, tuple(notices))


def _flac_order(layout: ChannelLayout) -> list[int] | None:
    """None if the channels can stay as they are."""
    return None if ordered_mask(layout.labels) else mask_order(layout.labels)


def _settle_header(path: Path, channel_mask: int, is_amb: bool) -> None:
    """Replace the mask that libsndfile guesses, and its time stamp, so equal audio is equal bytes."""
    with path.open("r+b") as file:
        file.seek(12)
        while len(header := file.read(8)) == 8 and header[:4] != b"data":
            start, size = file.tell(), int.from_bytes(header[4:], "little")
            if header[:4] == b"fmt " and int.from_bytes(file.read(2), "little") == _EXTENSIBLE:
                file.seek(start + 20)
                file.write(struct.pack("<I", channel_mask))
                if is_amb:
                    file.seek(start + 26)
                    file.write(B_FORMAT_GUID_TAIL)
            elif header[:4] == b"PEAK":
                file.seek(start + 4)
                file.write(bytes(4))
            file.seek(start + size + size % 2)
