"""The one place that decides what a file's channels are.

`stated_layout` reads what a file says of itself. `assign` holds that against a format that the
user named, and `identify` goes by the file alone. `output_layout` is what a render's file should say.
"""

from sonoform.io.channels.formats import Assignment, assign, contradictions, identify, output_layout
from sonoform.io.channels.headers import stated_layout
from sonoform.io.channels.model import AMBISONIC_FORMATS, UNSTATED, ChannelLayout

__all__ = [
    "AMBISONIC_FORMATS",
    "UNSTATED",
    "Assignment",
    "ChannelLayout",
    "assign",
    "contradictions",
    "identify",
    "output_layout",
    "stated_layout",
]
