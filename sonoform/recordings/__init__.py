"""Recordings as scene material: stereo mixes, coded array recordings and measured rooms."""

from sonoform.recordings.encoder import encode
from sonoform.recordings.stereo import split_stereo

__all__ = ["encode", "split_stereo"]
