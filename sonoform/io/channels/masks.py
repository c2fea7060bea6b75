"""The channel mask of WAVE_FORMAT_EXTENSIBLE, which FLAC and CAF have too.

Each bit is a loudspeaker. The channels come in the order of the bits that are set, and any further
ones have no place. Bits beyond the channels are ignored.
"""

from collections.abc import Sequence

from sonoform.io.channels.model import UNSTATED, ChannelLayout, paired

MASK_LABELS = paired(
    "M±030 M+000 LFE1 M±135 M±SC M+180 M±090 T+000 U+045 U+000 U-045 U+135 U+180 U-135"
)
_ALL_SPEAKERS = 1 << 31  # Says that the file suits any layout.

# Layouts differ in the angle of what a mask calls by one name. The likeliest come first.
_LEFT_STAND_INS = {
    "M+030": ("M+045",),
    "M+SC": ("M+060",),
    "M+090": ("M+110", "M+135"),
    "M+135": ("M+110",),
    "U+045": ("U+030", "U+090"),
    "U+090": ("UH+090", "U+030"),
    "U+135": ("U+110",),
}
STAND_INS = {
    label.replace("+", sign): tuple(other.replace("+", sign) for other in others)
    for label, others in _LEFT_STAND_INS.items()
    for sign in "+-"
} | {"U+180": ("UH+180",)}
"""For a label in a header: what it means in a layout that lacks that very label."""


def mask_layout(mask: int, channels: int, evidence: str) -> ChannelLayout:
    """What a mask says of so many channels."""
    labels = [label for bit, label in enumerate(MASK_LABELS) if mask >> bit & 1]
    if not labels or mask & _ALL_SPEAKERS:
        return UNSTATED
    return ChannelLayout(tuple(labels[:channels]), evidence)


def bits_of(labels: Sequence[str]) -> list[int] | None:
    """The bit of each loudspeaker, or None unless each has one of its own."""
    bits = []
    for label in labels:
        named = (name for name in MASK_LABELS if name not in labels)
        # The backs come before the sides, so a lone pair of surrounds gets their bits, as is usual.
        meant = (name for name in named if label in STAND_INS.get(name, ()))
        name = label if label in MASK_LABELS else next(meant, None)
        if name is None:
            return None
        bits.append(MASK_LABELS.index(name))
    return bits if len(set(bits)) == len(bits) else None


def ordered_mask(labels: Sequence[str]) -> int:
    """The mask of loudspeakers that are in its order already, and otherwise 0."""
    bits = bits_of(labels) or []
    return sum(1 << bit for bit in bits) if bits == sorted(bits) else 0


def mask_order(labels: Sequence[str]) -> list[int] | None:
    """The channels in the order of a mask, if there is one for these loudspeakers."""
    bits = bits_of(labels)
    return sorted(range(len(bits)), key=bits.__getitem__) if bits else None
