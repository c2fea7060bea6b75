"""Real Fourier transforms of sixteen signals at once, for use inside kernels.

A kernel cannot call a library's transform. Here each lane of a vector carries one signal, so the
plain in-place algorithm runs at the full width of the processor.

A spectrum is packed into as many floats as its signal: the real parts of bins 0 to size/2 - 1,
then their imaginary parts. The Nyquist bin stands in for the imaginary part of bin 0.
"""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from sonoform.dsp.arrays import Array, Ints, Samples
from sonoform.dsp.compiled import lanes
from sonoform.dsp.compiled.jit import helper, inlined

_REAL_TO_IMAGINARY = lanes.WIDTH
_ELEMENT = 2 * lanes.WIDTH  # Floats in one complex value of all sixteen signals.
_ROWS, _BINS, _FRAMES = range(3)  # The rows of `Plan.places`.


class Plan(NamedTuple):
    """Tables for one size. A real signal is transformed as half as many complex values."""

    roots: Samples  # (size, 2): exp(-2πi n / size).
    places: Ints  # Where sixteen rows begin; where each bin ends up; where each frame does.


def fast_size(least: int) -> int:
    """The smallest size that can be transformed, from `least` up: 2ⁿ or 3 times 2ⁿ."""
    power = max(1 << (least - 1).bit_length(), 2 * _ELEMENT)
    return power * 3 // 4 if power * 3 // 4 >= max(least, 3 * _ELEMENT) else power


@cache
def plan_for(size: int, gap: int = 0) -> Plan:
    """The tables for a size from `fast_size`, and rows that are longer than that by `gap`."""
    count = size // 2
    positions = np.zeros(count, np.int64)
    digits = np.arange(count)
    span = count
    while span > 1:
        radix = next(radix for radix in (3, 4, 2) if span % radix == 0)
        span //= radix
        positions += digits % radix * span
        digits //= radix
    places = np.zeros((3, size), np.int64)
    places[_ROWS] = np.arange(size) * (size + gap)
    places[_BINS, :count] = positions * _ELEMENT
    # The inverse is the forward transform with real and imaginary parts swapped.
    places[_FRAMES, 0::2] = positions * _ELEMENT + _REAL_TO_IMAGINARY
    places[_FRAMES, 1::2] = positions * _ELEMENT
    roots = np.exp(-2j * np.pi * np.arange(size) / size).astype(np.complex64)
    return Plan(roots.view(np.float32).reshape(size, 2), places)


def packed_spectra(filters: Array, size: int) -> Samples:
    """The packed spectra (..., size) of filters (..., taps)."""
    padded = np.zeros((*filters.shape[:-1], size), np.float32)  # numpy's own padding is slower.
    padded[..., : filters.shape[-1]] = filters
    spectra = np.fft.rfft(padded)
    packed = lanes.aligned_empty((*spectra.shape[:-1], size))
    packed[..., : size // 2] = spectra.real[..., :-1]
    packed[..., size // 2 :] = spectra.imag[..., :-1]
    packed[..., size // 2] = spectra.real[..., -1]
    return packed


@inlined
def _get(work: Samples, at: int) -> tuple[Any, Any]:
    return lanes.load(work, at), lanes.load(work, at + _REAL_TO_IMAGINARY)


@inlined
def _put(work: Samples, at: int, real: Any, imaginary: Any) -> None:
    lanes.store(work, at, real)
    lanes.store(work, at + _REAL_TO_IMAGINARY, imaginary)


@inlined
def _put_turned(work: Samples, at: int, x: Any, y: Any, roots: Samples, root: int) -> None:
    cosine = roots[np.uint64(root), 0]
    sine = roots[np.uint64(root), 1]
    _put(work, at, x * cosine - y * sine, x * sine + y * cosine)


@inlined
def _radix_3(roots: Samples, work: Samples, count: int) -> None:
    gap = count // 3 * _ELEMENT
    height = math.sqrt(3.0) / 2.0
    for index in range(count // 3):
        at = index * _ELEMENT
        ax, ay = _get(work, at)
        bx, by = _get(work, at + gap)
        cx, cy = _get(work, at + 2 * gap)
        _put(work, at, ax + bx + cx, ay + by + cy)
        mid_x, mid_y = ax - (bx + cx) * 0.5, ay - (by + cy) * 0.5
        side_x, side_y = (by - cy) * height, (cx - bx) * height
        _put_turned(work, at + gap, mid_x + side_x, mid_y + side_y, roots, 2 * index)
        _put_turned(work, at + 2 * gap, mid_x - side_x, mid_y - side_y, roots, 4 * index)


@inlined
def _radix_4(roots: Samples, work: Samples, count: int, span: int) -> None:
    gap = span // 4 * _ELEMENT
    pitch = len(roots) // span
    for first in range(0, count, span):
        for index in range(span // 4):
            at = (first + index) * _ELEMENT
            ax, ay = _get(work, at)
            bx, by = _get(work, at + gap)
            cx, cy = _get(work, at + 2 * gap)
            dx, dy = _get(work, at + 3 * gap)
            even_x, even_y = ax + cx, ay + cy
            odd_x, odd_y = bx + dx, by + dy
            mid_x, mid_y = ax - cx, ay - cy
            side_x, side_y = by - dy, dx - bx
            root = index * pitch
            _put(work, at, even_x + odd_x, even_y + odd_y)
            _put_turned(work, at + gap, mid_x + side_x, mid_y + side_y, roots, root)
            _put_turned(work, at + 2 * gap, even_x - odd_x, even_y - odd_y, roots, 2 * root)
            _put_turned(work, at + 3 * gap, mid_x - side_x, mid_y - side_y, roots, 3 * root)


@helper
def _transform(roots: Samples, work: Samples) -> None:
    """Decimation in frequency (Gentleman and Sande 1966). It leaves the bins out of order."""
    count = len(roots) // 2
    span = count
    if span % 3 == 0:
        _radix_3(roots, work, count)
        span //= 3
    while span >= 4:
        _radix_4(roots, work, count, span)
        span //= 4
    if span == 2:
        for at in range(0, count * _ELEMENT, 2 * _ELEMENT):
            ax, ay = _get(work, at)
            bx, by = _get(work, at + _ELEMENT)
            _put(work, at, ax + bx, ay + by)
            _put(work, at + _ELEMENT, ax - bx, ay - by)


@helper
def forward(plan: Plan, rows: Samples, work: Samples) -> None:
    """Turn `rows`, (16, size), into their spectra. `work` holds as many floats."""
    size = len(plan.roots)
    count = size // 2
    bins = plan.places[_BINS]
    for frame in range(0, size, lanes.WIDTH):
        lanes.transpose(rows, plan.places[_ROWS], frame, work, frame * lanes.WIDTH, lanes.WIDTH)
    _transform(plan.roots, work)
    x, y = _get(work, 0)
    _put(work, 0, x + y, x - y)
    for low in range(1, count // 2 + 1):  # Part the even frames' spectrum from the odd frames'.
        ax, ay = _get(work, bins[low])
        bx, by = _get(work, bins[count - low])
        cosine = 0.5 * plan.roots[low, 0]
        sine = 0.5 * plan.roots[low, 1]
        even_x = (ax + bx) * 0.5
        even_y = (ay - by) * 0.5
        odd_x = (ay + by) * cosine - (bx - ax) * sine
        odd_y = (ay + by) * sine + (bx - ax) * cosine
        _put(work, bins[low], even_x + odd_x, even_y + odd_y)
        _put(work, bins[count - low], even_x - odd_x, odd_y - even_y)
    for first in range(0, count, lanes.WIDTH):
        lanes.transpose(work, bins[first:], 0, rows, first, rows.shape[1])
        lanes.transpose(work, bins[first:], _REAL_TO_IMAGINARY, rows, count + first, rows.shape[1])


@helper
def inverse(plan: Plan, rows: Samples, first_frame: int, work: Samples) -> None:
    """Turn spectra, (16, size), into their signals from `first_frame` on, a multiple of 16."""
    size = len(plan.roots)
    count = size // 2
    starts = plan.places[_ROWS]
    for first in range(0, count, lanes.WIDTH):
        at = first * _ELEMENT
        lanes.transpose(rows, starts, first, work, at, _ELEMENT)
        lanes.transpose(rows, starts, count + first, work, at + _REAL_TO_IMAGINARY, _ELEMENT)
    scale = 1.0 / size
    steady, nyquist = _get(work, 0)
    _put(work, 0, (steady - nyquist) * scale, (steady + nyquist) * scale)
    for low in range(1, count // 2 + 1):
        ax, ay = _get(work, low * _ELEMENT)
        bx, by = _get(work, (count - low) * _ELEMENT)
        cosine = scale * plan.roots[low, 0]
        sine = scale * plan.roots[low, 1]
        even_x = (ax + bx) * scale
        even_y = (ay - by) * scale
        odd_x = (ax - bx) * cosine + (ay + by) * sine
        odd_y = (ay + by) * cosine - (ax - bx) * sine
        _put(work, low * _ELEMENT, even_y + odd_x, even_x - odd_y)
        _put(work, (count - low) * _ELEMENT, odd_x - even_y, even_x + odd_y)
    _transform(plan.roots, work)
    for frame in range(first_frame, size, lanes.WIDTH):
        lanes.transpose(work, plan.places[_FRAMES, frame:], 0, rows, frame, rows.shape[1])
