"""Random numbers without state, and the directions in which a ray leaves a face."""

import math

import numpy as np

from sonoform.dsp.compiled.jit import helper, inlined
from sonoform.geometry.vectors import Vector, add, direction_of, dot, subtract, times

_EVEN_STEPS = (0.8191725133961645, 0.6710436067037893, 0.5497004779019703)  # Roberts' R3 sequence.


@inlined
def scrambled(number: int) -> int:
    """Another whole number, by Steele's SplitMix."""
    bits = np.uint64(number) * np.uint64(0x9E3779B97F4A7C15) + np.uint64(0x632BE59BD9B4E019)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return int(np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(1)))


@inlined
def chance(number: int) -> float:
    """From 0 to 1."""
    return scrambled(number) / 2.0**63


@inlined
def evenly(number: int) -> Vector:
    """Three numbers from 0 to 1. Any run of them fills the cube evenly."""
    first, second, third = _EVEN_STEPS
    return (0.5 + number * first) % 1.0, (0.5 + number * second) % 1.0, (0.5 + number * third) % 1.0


@helper
def scattered(normal: Vector, first: float, second: float) -> Vector:
    """A direction by Lambert's law, for two numbers from 0 to 1."""
    height, turn = 0.9999 * (2.0 * first - 1.0), 2.0 * math.pi * second
    radius = math.sqrt(0.9999 - height * height)
    return direction_of(add(normal, (radius * math.cos(turn), radius * math.sin(turn), height)))


@inlined
def mirrored(way: Vector, normal: Vector) -> Vector:
    return subtract(way, times(normal, 2.0 * dot(way, normal)))
