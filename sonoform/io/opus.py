"""The header with which an Ogg file begins, and Opus's channel mapping family in it."""

from typing import BinaryIO

SURROUND_FAMILY = 1
AMBISONIC_FAMILY = 2
_PROJECTION_FAMILY = 3
_PAGE_HEADER_BYTES = 27  # The last of them counts the segment sizes that follow.
_FAMILY_OFFSET = 18


def first_packet(file: BinaryIO) -> bytes:
    """As much of it as is of use here, or nothing if the file is not Ogg."""
    file.seek(0)
    header = file.read(_PAGE_HEADER_BYTES)
    if len(header) < _PAGE_HEADER_BYTES or not header.startswith(b"OggS"):
        return b""
    file.read(header[-1])
    return file.read(_FAMILY_OFFSET + 1)


def mapping_family(packet: bytes) -> int | None:
    """None if the packet is not Opus's."""
    is_opus = packet.startswith(b"OpusHead") and len(packet) > _FAMILY_OFFSET
    return packet[_FAMILY_OFFSET] if is_opus else None


def needs_demixing(file: BinaryIO) -> bool:
    """Whether its streams are mixtures of its channels, which libsndfile does not undo."""
    return mapping_family(first_packet(file)) == _PROJECTION_FAMILY
