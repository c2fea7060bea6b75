"""The channels of FLAC (RFC 9639): a fixed order for each count, unless a tag gives a mask."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from sonoform.io.channels.masks import mask_layout
from sonoform.io.channels.model import ChannelLayout

_DEFAULT_MASKS = {3: 0x7, 4: 0x33, 5: 0x37, 6: 0x3F, 7: 0x70F, 8: 0x63F}
_TAG = b"WAVEFORMATEXTENSIBLE_CHANNEL_MASK="
_MASK = re.compile(rb"0x0*([0-9a-f]{1,8})", re.IGNORECASE)
_COMMENT_BLOCK = 4
_LAST_BLOCK = 0x80
_SECOND_BLOCK = 42  # Bytes of the mark and the stream information.
_MOST_BLOCKS = 1000
_MOST_COMMENTS = 10_000
_LONGEST_TAG = 100  # Bytes that are read of each comment, which may hold a whole picture.
_ID3_HEADER_BYTES = 10


def _field(mask: int) -> bytes:
    return _TAG + b"0x%08X" % mask


PLACEHOLDER = "-" * (len(_field(0)) - len("comment="))
"""libsndfile writes only tags that it knows. A comment of this text keeps room for the mask's."""


def flac_start(file: BinaryIO) -> int | None:
    """Where the metadata blocks begin, if it is FLAC. Some taggers put ID3 in front."""
    file.seek(0)
    head = file.read(_ID3_HEADER_BYTES)
    start = 0
    if head.startswith(b"ID3"):
        for byte in head[6:]:  # The size has seven bits to a byte.
            start = start << 7 | byte & 0x7F
        start += _ID3_HEADER_BYTES
    file.seek(start)
    return file.tell() if file.read(4) == b"fLaC" else None


def _comments(file: BinaryIO) -> Iterator[tuple[int, bytes]]:
    """Where each comment is, and how it begins."""
    if flac_start(file) is None:
        return
    for _ in range(_MOST_BLOCKS):
        if len(header := file.read(4)) < 4:
            return
        end = file.tell() + int.from_bytes(header[1:], "big")
        if header[0] & ~_LAST_BLOCK == _COMMENT_BLOCK:
            yield from _block_comments(file, end)
            return
        if header[0] & _LAST_BLOCK:
            return
        file.seek(end)


def _block_comments(file: BinaryIO, end: int) -> Iterator[tuple[int, bytes]]:
    vendor_bytes = int.from_bytes(file.read(4), "little")
    file.seek(vendor_bytes, 1)
    count = int.from_bytes(file.read(4), "little")
    for _ in range(min(count, _MOST_COMMENTS)):
        size = int.from_bytes(file.read(4), "little")
        start = file.tell()
        if start + size > end:
            return
        yield start, file.read(min(size, _LONGEST_TAG))
        file.seek(start + size)


def flac_layout(file: BinaryIO, channels: int) -> ChannelLayout:
    """By its tag, or else by its count."""
    defect = ""
    for _, comment in _comments(file):
        if comment.upper().startswith(_TAG):
            if found := _MASK.fullmatch(comment[len(_TAG) :].strip()):
                return mask_layout(int(found[1], 16), channels, "its channel mask")
            defect = "its channel mask tag is not a hexadecimal number"
    default = mask_layout(_DEFAULT_MASKS.get(channels, 0), channels, "FLAC's channel order")
    return default._replace(is_implied=True, defect=defect, is_as_given=_is_libsndfiles(file))


def _is_libsndfiles(file: BinaryIO) -> bool:
    """It writes libFLAC's name and no other metadata. The `flac` command adds a seek table."""
    file.seek(_SECOND_BLOCK)
    block = file.read(_LONGEST_TAG)
    vendor_bytes = int.from_bytes(block[4:8], "little")
    return (
        block[:1] == bytes([_LAST_BLOCK | _COMMENT_BLOCK])
        and block[8:].startswith(b"reference libFLAC")
        and block[8 + vendor_bytes :].startswith(bytes(4))
    )


def write_mask(path: Path, mask: int) -> None:
    """Put the tag in the place of `PLACEHOLDER`. A mask of 0 says that there are no loudspeakers."""
    with path.open("r+b") as file:
        places = [start for start, text in _comments(file) if text.endswith(PLACEHOLDER.encode())]
        file.seek(places[0])
        file.write(_field(mask))
