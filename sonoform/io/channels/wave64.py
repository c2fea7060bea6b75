"""The channel mask of Sony's Wave64, which is WAV with long chunk names and 64-bit sizes."""

import struct
from typing import BinaryIO

from sonoform.io.channels.masks import mask_layout
from sonoform.io.channels.model import UNSTATED, ChannelLayout

_FIRST_CHUNK = 40
_CHUNK = struct.Struct("<4s12xQ")  # How its GUID begins, and a size that counts this header.
_FORMAT = struct.Struct("<H18xI")  # The format's tag, and the mask if that is extensible.
_EXTENSIBLE = 0xFFFE
_ALIGNMENT_BYTES = 8
_MOST_CHUNKS = 1000


def wave64_layout(file: BinaryIO, channels: int) -> ChannelLayout:
    """For a file that begins with "riff"."""
    start, end = _FIRST_CHUNK, file.seek(0, 2)
    for _ in range(_MOST_CHUNKS):
        if start + _CHUNK.size + _FORMAT.size > end:
            break
        file.seek(start)
        name, size = _CHUNK.unpack(file.read(_CHUNK.size))
        if name == b"fmt " and size >= _CHUNK.size + _FORMAT.size:
            tag, mask = _FORMAT.unpack(file.read(_FORMAT.size))
            return mask_layout(mask if tag == _EXTENSIBLE else 0, channels, "its channel mask")
        start += size + -size % _ALIGNMENT_BYTES
    return UNSTATED
