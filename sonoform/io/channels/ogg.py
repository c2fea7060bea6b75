"""The channels of Ogg Vorbis and Ogg Opus (RFC 7845 and RFC 8486)."""

import math
from typing import BinaryIO

from sonoform.io.channels.model import (
    UNSTATED,
    ChannelLayout,
    ambisonic_labels,
    ambisonic_layout,
    paired,
)
from sonoform.io.opus import AMBISONIC_FAMILY, SURROUND_FAMILY, first_packet, mapping_family

_VORBIS_ORDERS = {
    3: "M+030 M+000 M-030",
    4: "M±030 M±135",
    5: "M+030 M+000 M-030 M±135",
    6: "M+030 M+000 M-030 M±135 LFE1",
    7: "M+030 M+000 M-030 M±090 M+180 LFE1",
    8: "M+030 M+000 M-030 M±090 M±135 LFE1",
}
_HEAD_LOCKED_CHANNELS = 2


def ogg_layout(file: BinaryIO, channels: int) -> ChannelLayout:
    """For a file that begins with "OggS"."""
    packet = first_packet(file)
    family = mapping_family(packet)
    if family == AMBISONIC_FAMILY:
        evidence = "its Opus header"
        harmonics = math.isqrt(channels) ** 2
        if channels == harmonics + _HEAD_LOCKED_CHANNELS:
            labels = ambisonic_labels("ambix", harmonics) + paired("M±030")
            return ChannelLayout(labels, evidence, "ambix")
        return ambisonic_layout("ambix", channels, evidence)
    has_order = family == SURROUND_FAMILY or packet.startswith(b"\x01vorbis")
    if has_order and channels in _VORBIS_ORDERS:
        codec = "Opus" if family else "Vorbis"
        labels = paired(_VORBIS_ORDERS[channels])
        return ChannelLayout(labels, f"{codec}'s channel order", is_implied=True)
    return UNSTATED
