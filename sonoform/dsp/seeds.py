"""Random numbers that depend only on a seed and some names."""

import hashlib

import numpy as np


def derive(*parts: int | str) -> int:
    """A 64-bit seed from other seeds and names, the same on every machine."""
    return int.from_bytes(hashlib.sha256(repr(parts).encode()).digest()[:8], "little")


def generator(*parts: int | str) -> np.random.Generator:
    """A generator seeded by `derive`."""
    return np.random.default_rng(derive(*parts))
