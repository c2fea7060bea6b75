"""What a file says that its channels are, whatever its container."""

from pathlib import Path

from sonoform.errors import InputError
from sonoform.io.audio_list import AudioPath, FileList
from sonoform.io.audio_reader import audio_info
from sonoform.io.channels.core_audio import aiff_layout, caf_layout
from sonoform.io.channels.flac import flac_layout, flac_start
from sonoform.io.channels.masks import mask_layout, ordered_mask
from sonoform.io.channels.model import UNSTATED, ChannelLayout, ambisonic_layout
from sonoform.io.channels.ogg import ogg_layout
from sonoform.io.channels.wave64 import wave64_layout
from sonoform.io.files import describe
from sonoform.io.riff import is_wave, read_wave

_READERS = {b"OggS": ogg_layout, b"caff": caf_layout, b"FORM": aiff_layout, b"riff": wave64_layout}
_STEREO = 2


def stated_layout(file: AudioPath) -> ChannelLayout:
    """Of a list, only the first file counts, since each of the others starts its layout afresh.

    Nor does that one if it is mono, stereo or untagged FLAC: those say the same whatever they hold.
    """
    if not isinstance(file, FileList):
        return read_layout(file, audio_info(file).channels)
    channels = audio_info(file.paths[0]).channels
    first = read_layout(file.paths[0], channels)
    is_default_order = first.is_implied and ordered_mask(first.labels)
    return UNSTATED if channels <= _STEREO or is_default_order else first


def read_layout(path: Path, channels: int) -> ChannelLayout:
    """Of one file that has so many channels."""
    try:
        if is_wave(path):
            return _wave_layout(path, channels)
        with path.open("rb") as file:
            if reader := _READERS.get(file.read(4)):
                return reader(file, channels)
            return UNSTATED if flac_start(file) is None else flac_layout(file, channels)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {describe(error)}") from None


def _wave_layout(path: Path, channels: int) -> ChannelLayout:
    wave = read_wave(path)
    if wave.is_b_format:
        return ambisonic_layout("fuma", channels, "its header")
    if path.suffix.lower() == ".amb":  # An editor that saves one drops the header's mark.
        return ambisonic_layout("fuma", channels, "its name")
    return mask_layout(wave.channel_mask, channels, "its channel mask")
