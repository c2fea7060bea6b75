"""Absorption of sound by air (ISO 9613-1), as zero-phase filters by distance."""

import math
import threading
from functools import lru_cache
from typing import Any

import numpy as np

from sonoform.dsp.arrays import Floats, Samples
from sonoform.dsp.compiled import lanes
from sonoform.dsp.compiled.jit import helper, inlined

_REFERENCE_METRES = 1.0  # A source's samples are its pressure here, with that much air included.
_ROWS_PER_DOUBLING = 4
_ROWS = 69  # To 130 km.
_LONGEST_SECONDS = 128 / 48000  # On each side of a filter's centre.
_TOLERANCE = 0.006  # 0.05 dB
_FLOOR = 0.03  # Gains below this (-30 dB) are fitted to the same absolute error as it.
_HIGHEST_HERTZ = 20000


def attenuation(frequencies: Floats, temperature: float, humidity: float) -> Floats:
    """Decibels per metre at sea level, for °C and percent (ISO 9613-1:1993, eqs. 3 to 5)."""
    kelvin = temperature + 273.15
    warmth = kelvin / 293.15
    vapour = humidity * 10 ** (4.6151 - 6.8346 * (273.16 / kelvin) ** 1.261)
    oxygen = 24 + 4.04e4 * vapour * (0.02 + vapour) / (0.391 + vapour)
    nitrogen = warmth**-0.5 * (9 + 280 * vapour * np.exp(-4.170 * (warmth ** (-1 / 3) - 1)))
    squared = frequencies**2
    relaxation = 0.01275 * np.exp(-2239.1 / kelvin) / (oxygen + squared / oxygen)
    relaxation += 0.1068 * np.exp(-3352.0 / kelvin) / (nitrogen + squared / nitrogen)
    return np.asarray(8.686 * squared * (1.84e-11 * warmth**0.5 + warmth**-2.5 * relaxation))


class AirFilters:
    """A table of symmetric filters, each as short as its distance allows. Row 0 does nothing.

    `taps[row, n]` is the weight n samples from the centre, for n up to `reaches[row]`.
    """

    def __init__(self, sample_rate: int, climate: tuple[float, float] | None) -> None:
        self.reach = int(np.ceil(_LONGEST_SECONDS * sample_rate))
        self.taps = np.zeros((_ROWS + 1, self.reach + 1), np.float32)
        self.taps[0, 0] = 1
        self.reaches = np.zeros(_ROWS + 1, np.int64)
        self._designed = 1
        self._lock = threading.Lock()
        frequencies = np.linspace(0, sample_rate / 2, 3 * self.reach)
        self._audible = frequencies <= min(_HIGHEST_HERTZ, 0.42 * sample_rate)
        self._loss = attenuation(frequencies, *climate) if climate else None
        self._cosines = 2 * np.cos(
            np.outer(2 * np.pi * frequencies / sample_rate, np.arange(self.reach + 1))
        )
        self._cosines[:, 0] = 1

    @property
    def absorbs(self) -> bool:
        """Whether the air takes anything."""
        return self._loss is not None

    def reach_to(self, metres: float) -> None:
        """Design the rows up to a distance. Far ones take milliseconds each."""
        doublings = math.log2(max(metres / _REFERENCE_METRES, 1))
        rows = min(int(_ROWS_PER_DOUBLING * doublings) + 2, _ROWS) + 1
        if self._loss is None or rows <= self._designed:
            return
        with self._lock:
            while self._designed < rows:
                self._design(self._designed, self._loss)
                self._designed += 1

    def _design(self, row: int, loss: Floats) -> None:
        metres = _REFERENCE_METRES * (2 ** (row / _ROWS_PER_DOUBLING) - 1)
        target = 10 ** (-loss * metres / 20)
        weight = np.where(self._audible, 1, 0.02) / np.maximum(target, _FLOOR)
        reach = max(int(self.reaches[row - 1]), 1)
        while True:
            basis = self._cosines[:, : reach + 1] * weight[:, None]
            taps = np.linalg.solve(basis.T @ basis, basis.T @ (target * weight))
            if reach == self.reach or np.abs(basis @ taps - target * weight).max() < _TOLERANCE:
                break
            reach = min(reach + 1 + reach // 4, self.reach)
        self.taps[row, : reach + 1] = taps
        self.reaches[row] = reach


@lru_cache(maxsize=8)
def air_filters(sample_rate: int, climate: tuple[float, float] | None) -> AirFilters:
    """The one table for this rate, temperature and humidity."""
    return AirFilters(sample_rate, climate)


@inlined
def air_row(metres: float) -> float:
    """The fractional row for a distance."""
    doublings = math.log2(max(metres / _REFERENCE_METRES, 1.0))
    return min(_ROWS_PER_DOUBLING * doublings, _ROWS - 1.0)


@inlined
def _weight(table: Samples, row: float, tap: int) -> Any:
    below = np.uint64(row)
    lower = table[below, np.uint64(tap)]
    upper = table[below + np.uint64(1), np.uint64(tap)]
    return lower + np.float32(row - below) * (upper - lower)


@inlined
def _weight_ramp(
    table: Samples, rows: tuple[float, float], tap: int, scale: float, pace: float
) -> tuple[Any, Any]:
    """A tap's weight in the first vector, and what is added from vector to vector."""
    start = scale * _weight(table, rows[0], tap)
    slope = (scale * _weight(table, rows[1], tap) - start) * pace
    return lanes.count() * slope + start, lanes.fill(slope * lanes.WIDTH)


@helper
def absorb(
    signal: Samples,
    start: int,
    frames: int,
    table: Samples,
    rows: tuple[float, float],
    reach: int,
    out: Samples,
) -> None:
    """Filter `frames` of `signal` from `start` on, moving from one row of the table to another."""
    pace = 1.0 / frames
    for near in range(0, reach + 1, 2):
        far = min(near + 1, reach)
        centre_share = 0.5 if near == 0 else 1.0  # The centre sample is its own mirror image.
        near_weight, near_stride = _weight_ramp(table, rows, near, centre_share, pace)
        far_weight, far_stride = _weight_ramp(table, rows, far, float(far - near), pace)
        for index in range(0, frames, lanes.WIDTH):
            at = start + index
            lanes.prefetch(signal, at + frames)  # For the next step.
            total = lanes.load(out, index) if near else lanes.fill(0.0)
            near_pair = lanes.load(signal, at - near) + lanes.load(signal, at + near)
            far_pair = lanes.load(signal, at - far) + lanes.load(signal, at + far)
            lanes.store(out, index, total + near_weight * near_pair + far_weight * far_pair)
            near_weight = near_weight + near_stride
            far_weight = far_weight + far_stride
