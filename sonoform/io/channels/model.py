"""The words for channels.

A loudspeaker's channel has its label from ITU-R BS.2051, such as "M+030" or "LFE1". An Ambisonic
one is "ACN0", "ACN1", ... or a Furse-Malham letter. A channel of which nothing is known is "".
"""

import math
from typing import NamedTuple

AMBISONIC_FORMATS = ("ambix", "n3d", "fuma")
FUMA_LETTERS = "WXYZRSTUVKLMNOPQ"
# The .amb format tells full-sphere, horizontal and mixed orders apart by the count alone.
FUMA_SETS = {
    len(letters): tuple(letters)
    for letters in (
        "W",
        "WXY",
        "WXYZ",
        "WXYUV",
        "WXYZUV",
        "WXYUVPQ",
        "WXYZUVPQ",
        "WXYZRSTUV",
        "WXYZRSTUVPQ",
        FUMA_LETTERS,
    )
}


class ChannelLayout(NamedTuple):
    """What a file says that its channels are."""

    labels: tuple[str, ...] = ()
    """From the first channel on. There may be fewer than channels."""
    evidence: str = ""
    """What says so, as the subject of a sentence: "its channel mask"."""
    ambisonics: str | None = None
    """One of `AMBISONIC_FORMATS`, or None for loudspeakers."""
    is_implied: bool = False
    """It is only the container's order for so many channels, which any other content gets too."""
    defect: str = ""
    """What is wrong with the statement, for a notice."""
    is_as_given: bool = False
    """Its writer stores channels in the order that it gets them, whatever the container implies."""


UNSTATED = ChannelLayout()


def paired(text: str) -> tuple[str, ...]:
    """The labels of a list in which "M±030" is left, then right."""
    labels: list[str] = []
    for word in text.split():
        labels += [word.replace("±", sign) for sign in "+-"] if "±" in word else [word]
    return tuple(labels)


def ambisonic_labels(format: str, channels: int) -> tuple[str, ...]:
    """Empty if the format never has so many channels."""
    if format == "fuma":
        return FUMA_SETS.get(channels, ())
    if math.isqrt(channels) ** 2 != channels:
        return ()
    return tuple(f"ACN{number}" for number in range(channels))


def ambisonic_layout(format: str, channels: int, evidence: str) -> ChannelLayout:
    """For a header that says Ambisonics, in the format's own order."""
    if labels := ambisonic_labels(format, channels):
        return ChannelLayout(labels, evidence, format)
    return ChannelLayout(defect=f"{evidence} says {format}, which never has {channels} channels")
