"""Recordings as scene material: stereo mixes, coded array recordings and measured rooms."""

from pathlib import Path

from sonoform.recordings.upmix import Upmix

__all__ = ["Upmix", "upmix_for"]


def upmix_for(format: str, file: Path, channels: int, sample_rate: int) -> Upmix | None:
    """How to decode a format that has a direct and a diffuse part, or None for any other."""
    return None
