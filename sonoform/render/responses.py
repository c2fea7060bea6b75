"""What a panner's channels do with single directions and with whole footprints.

Responses are (..., bands, channels). A gain panner has one band; a filter panner has one for
each bin of its filters.
"""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
import scipy  # Its fft is slow to import, and loads on first use.

from sonoform.dsp.arrays import Array, Floats, Ints, Samples, Spectra
from sonoform.dsp.compiled import lanes
from sonoform.dsp.compiled.jit import kernel, steady_kernel
from sonoform.dsp.filters import fft
from sonoform.dsp.filters.convolution import (
    BLEND_COLUMNS,
    BLEND_DELAY,
    BLEND_ROWS,
    BLEND_WEIGHTS,
    CORNERS,
)
from sonoform.dsp.filters.spectra import fall, minimum_phase
from sonoform.dsp.mixing.covariance import table_sums
from sonoform.dsp.spatial.ambisonic_decoders import dense_directions, magnitude_least_squares
from sonoform.dsp.spatial.directions import Footprints, Spots, far
from sonoform.dsp.spatial.near_field import NEAR_METRES, near_field
from sonoform.dsp.spatial.sphere import cube_nodes
from sonoform.render.backend import FilterPanner, GainPanner, Panner

Table = TypeVar("Table")

_UNIT_GAIN = np.ones((1, 1))
_CELLS = 40  # Of the cube map of covariances: 2.9° at most.
_CELL_SPREAD = 5e-4  # The mean square angle, in radians², that reading between its nodes adds.


def _everywhere() -> tuple[Floats, Floats]:
    return far(dense_directions())[:2]


class GainResponses:
    """A gain panner's responses."""

    def __init__(self, panner: GainPanner) -> None:
        self.panner = panner
        self._blurred = panner.pressure
        if self._blurred is None:
            self._blurred = np.sqrt(np.mean(np.square(panner.gains(*_everywhere())), axis=0))

    def at(self, spots: Spots) -> Samples:
        """Gains (count, channels) for flat spots. A blurred one tends to the same from any side."""
        if not len(spots.focus):
            return np.zeros((0, self.panner.width), np.float32)
        gains = np.asarray(self.panner.gains(spots.directions, spots.distances), np.float32)
        if spots.focus.min() < 1:
            near = spots.focus < 1
            focus = spots.focus[near, None]
            sharp = gains[near]
            blurred = np.asarray(self._blurred)
            mixed = focus * sharp + (1 - focus) * blurred
            if self.panner.pressure is None:
                wanted = focus[:, 0] * np.sum(sharp**2, 1) + (1 - focus[:, 0]) * np.sum(blurred**2)
                mixed *= np.sqrt(wanted / (np.sum(mixed**2, axis=1) + 1e-30))[:, None]
            gains = gains.copy()
            gains[near] = mixed
        return gains


class FilterResponses:
    """A filter panner's responses."""

    def __init__(self, panner: FilterPanner) -> None:
        self.panner = panner
        self.taps = fft.fast_size(panner.filters.shape[2])
        self.radians = np.linspace(0, np.pi, self.taps // 2 + 1)  # Per frame, for each bin.
        self.filters = self.derive("filters", self._with_blurred)
        self._delays = np.ascontiguousarray(np.vstack([panner.delays, np.zeros(panner.width)]))
        if panner.receivers is not None:  # A live block is not to wait for the kernel.
            near_field(panner.receivers, far(np.eye(3)))

    def derive(self, key: Any, make: Callable[[], Table]) -> Table:
        """A table made once for these filters."""
        if key not in self.panner.derived:
            self.panner.derived[key] = make()
        table: Table = self.panner.derived[key]
        return table

    def _with_blurred(self) -> Samples:
        """The filters, then one with their diffuse-field power for sound that has no direction."""
        panner = self.panner
        filters = np.pad(panner.filters, ((0, 0), (0, 0), (0, self.taps - panner.filters.shape[2])))
        rows, weights = panner.blend(*_everywhere())
        shares = np.bincount(rows.ravel(), weights.ravel(), len(filters)) / len(rows)
        power = np.tensordot(shares, np.abs(np.fft.rfft(filters)) ** 2, 1)
        edge = fall((self.radians / np.pi - 0.9) / 0.1)
        level = np.sqrt(np.maximum(power / np.maximum(edge, 0.05) ** 2, 1e-4 * power.max()))
        blurred = np.roll(np.fft.irfft(minimum_phase(level) * edge), panner.lead, axis=-1)
        return np.concatenate([filters, blurred[None]], dtype=np.float32)

    def blends(self, spots: Spots) -> Samples:
        """For flat spots, a row each: for each channel, rows of `filters`, their weights and a delay."""
        panner = self.panner
        count = len(spots.focus)
        blends = np.empty((count, panner.width * BLEND_COLUMNS), np.float32)
        if not count:
            return blends
        rows, weights = _as_arrays(*panner.blend(spots.directions, spots.distances))
        nearest = _pack_blends(rows, weights, spots[1:], _UNIT_GAIN, self._delays, blends)
        if nearest < NEAR_METRES and panner.receivers is not None:
            near = spots.distances < NEAR_METRES
            close = Spots(*(part[near] for part in spots))
            directions, gains = near_field(panner.receivers, close)
            found = panner.blend(
                directions.reshape(-1, 3), np.repeat(close.distances, panner.width)
            )
            rows, weights = _as_arrays(*found)
            own = np.empty((len(gains), blends.shape[1]), np.float32)
            _pack_blends(rows, weights, close[1:], gains, self._delays, own)
            blends[near] = own
        return blends

    def at(self, spots: Spots) -> Spectra:
        """Spectra (count, bins, channels) for flat spots."""
        return self.spectra_of(self.blends(spots))

    def spectra_of(self, blends: Samples) -> Spectra:
        """The same for their blends."""
        table = self.derive("spectra", lambda: scipy.fft.rfft(self.filters))
        out = np.empty((len(blends), len(self.radians), self.panner.width), np.complex64)
        _blend_spectra(table, blends, out)
        return out

    def onsets_of(self, blends: Samples) -> Floats:
        """(count, channels): the frame at which each of those responses sets in."""
        return np.add(blends[:, BLEND_DELAY::BLEND_COLUMNS], self.panner.lead, dtype=np.float64)

    def covariance_table(self) -> Samples:
        """a aᴴ at each node of a cube map. It takes a second to make."""
        return self.derive("covariances", self._tabulate)

    def covariances(self, footprints: Footprints) -> tuple[Array, Floats]:
        """Each footprint's covariance (footprints, audio channels, bins, channels, channels).

        Also the share to give its centre instead, which undoes the blur of the table's cells.
        """
        table = self.covariance_table()
        width = self.panner.width
        sums = table_sums(
            table, _CELLS, footprints.directions, footprints.weights, footprints.starts
        )
        covariances = np.empty((*sums.shape[:2], len(self.radians), width, width), np.complex128)
        _unpack(sums, covariances)
        centres = footprints.centres
        if self.panner.receivers is not None and min(centres.distances.tolist()) < NEAR_METRES:
            focus = centres.focus * (1 - footprints.spreads / 2)
            gains = near_field(self.panner.receivers, centres._replace(focus=focus))[1]
            covariances *= (gains[:, :, None] * gains[:, None])[:, None, None]
        return covariances, _CELL_SPREAD / (footprints.spreads + _CELL_SPREAD)

    def _tabulate(self) -> Samples:
        """Half the sum of a Hermitian matrix's two parts holds all of it."""
        nodes = cube_nodes(_CELLS)
        size = len(self.radians) * self.panner.width**2
        table = np.zeros((len(nodes), lanes.padded(size)), np.float32)
        for start in range(0, len(nodes), 512):
            part = nodes[start : start + 512]
            a = self.at(far(part))
            outer = a[..., :, None] * a[..., None, :].conj()
            table[start : start + 512, :size] = (outer.real + outer.imag).reshape(len(part), -1) / 2
        return table


def share_tables(old: Panner, new: Panner) -> None:
    """Spare a new panner the large tables that were derived for an old one, if it has the same filters."""
    if isinstance(old, FilterPanner) and isinstance(new, FilterPanner) and not new.derived:
        same = np.array_equal(old.filters, new.filters) and np.array_equal(old.delays, new.delays)
        new.derived = old.derived if same else new.derived


def _as_arrays(rows: Ints, weights: Floats) -> tuple[Ints, Floats]:
    return np.ascontiguousarray(rows, np.int64), np.ascontiguousarray(weights, np.float64)


@steady_kernel
def _pack_blends(
    rows: Ints,
    weights: Floats,
    spots: tuple[Floats, Floats],
    gains: Floats,
    delays: Floats,
    out: Samples,
) -> float:
    """`spots` are distances and focus. Returns the least distance.

    `gains` is (spots, channels), or one for all, and a spot has a line of `rows` and `weights` for
    each of its columns. The last filter is for blurred sound.
    """
    distances, focus = spots
    lines, nearest = gains.shape[1], math.inf
    for spot in range(len(out)):
        nearest = min(nearest, distances[spot])
        for channel in range(delays.shape[1]):
            blend = out[spot, channel * BLEND_COLUMNS :]
            line = min(channel, lines - 1)
            gain = gains[min(spot, len(gains) - 1), line]
            delay = 0.0
            for corner in range(CORNERS - 1):
                row = rows[spot * lines + line, corner]
                weight = weights[spot * lines + line, corner] * focus[spot]
                blend[BLEND_ROWS + corner] = row
                blend[BLEND_WEIGHTS + corner] = gain * weight
                delay += weight * delays[row, channel]
            blend[BLEND_ROWS + CORNERS - 1] = len(delays) - 1
            blend[BLEND_WEIGHTS + CORNERS - 1] = gain * (1.0 - focus[spot])
            blend[BLEND_DELAY] = delay
    return nearest


@kernel
def _unpack(sums: Samples, out: Spectra) -> None:
    """From the form of the covariance table's rows to Hermitian matrices."""
    footprints, parts, bins, width, _ = out.shape
    for footprint in range(footprints):
        for part in range(parts):
            for index in range(bins):
                packed = sums[footprint, part, index * width * width :]
                for row in range(width):
                    for column in range(width):
                        own, mirrored = packed[row * width + column], packed[column * width + row]
                        out[footprint, part, index, row, column] = complex(
                            own + mirrored, own - mirrored
                        )


@kernel
def _blend_spectra(table: Spectra, blends: Samples, out: Spectra) -> None:
    _, bins, channels = out.shape
    for spot in range(len(out)):
        for channel in range(channels):
            blend = blends[spot, channel * BLEND_COLUMNS :]
            radians = -math.pi * blend[BLEND_DELAY] / (bins - 1)
            turn = complex(math.cos(radians), math.sin(radians))
            phase = 1.0 + 0.0j
            for index in range(bins):
                aligned = 0.0j
                for corner in range(CORNERS):
                    row = np.uint64(blend[BLEND_ROWS + corner])
                    aligned += table[row, channel, index] * blend[BLEND_WEIGHTS + corner]
                out[spot, index, channel] = aligned * phase
                phase *= turn


def decoding_filters(responses: FilterResponses, order: int, rate: int) -> Samples:
    """From AmbiX: (channels, harmonics, taps), as late as the panner's own."""

    def design() -> Samples:
        spectra = responses.at(far(dense_directions()))
        turn = np.exp(-1j * responses.radians[1] * responses.panner.lead)
        hertz = responses.radians * rate / (2 * np.pi)
        return as_filters(magnitude_least_squares(order, spectra, hertz, turn))

    return responses.derive(("decoder", order), design)


def as_filters(spectra: Array) -> Samples:
    """(bins, inputs, outputs) as (outputs, inputs, taps)."""
    filters = np.fft.irfft(spectra.T)
    edge = np.abs(np.linspace(-1, 1, filters.shape[2]))
    return np.asarray(filters * fall(12 * edge - 11), np.float32)


def far_filters(panner: FilterPanner, directions: Floats, delays: Floats) -> Floats:
    """Impulse responses (count, channels, taps) from `directions`, later by `delays` frames."""
    spectra = FilterResponses(panner).at(far(directions))
    size = 2 * (spectra.shape[1] + int(delays.max()) // 2)
    turns = np.exp(-2j * np.pi * np.fft.rfftfreq(size) * delays[:, None, None])
    return np.asarray(np.fft.irfft(np.fft.rfft(np.fft.irfft(spectra.swapaxes(1, 2)), size) * turns))
