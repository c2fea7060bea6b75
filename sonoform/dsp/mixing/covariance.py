"""Covariances: of weighted directions, and running estimates from signals."""

import numpy as np
import scipy  # Its fft is slow to import, and loads on first use.

from sonoform.dsp.arrays import Floats, Ints, Samples, Spectra
from sonoform.dsp.compiled import lanes
from sonoform.dsp.compiled.jit import kernel
from sonoform.dsp.compiled.memory import with_room
from sonoform.dsp.filters.stft import sine_window
from sonoform.dsp.spatial.sphere import cube_cell


def gain_moments(gains: Samples, weights: Floats, starts: Ints) -> tuple[Floats, Floats]:
    """Σ w a and Σ w a aᵀ over each run of rays, for each column of `weights`.

    `gains` is (rays, channels), and run n is the rays from starts[n] to starts[n + 1].
    """
    channels = gains.shape[1]
    wide = np.zeros((len(gains), lanes.padded(channels)), np.float32)
    wide[:, :channels] = gains
    sums = np.zeros((len(starts) - 1, weights.shape[1], channels + 1, wide.shape[1]), np.float32)
    _gain_moments(wide, weights, starts, sums)
    moments = sums[..., :channels].astype(np.float64)
    return moments[:, :, channels], moments[:, :, :channels]


@kernel
def _gain_moments(gains: Samples, weights: Floats, starts: Ints, sums: Samples) -> None:
    channels = sums.shape[2] - 1
    for run in range(len(sums)):
        for part in range(weights.shape[1]):
            total = sums[run, part]
            for ray in range(starts[run], starts[run + 1]):
                for row in range(channels + 1):
                    share = weights[ray, part] * (gains[ray, row] if row < channels else 1.0)
                    if share != 0.0:
                        for index in range(0, gains.shape[1], lanes.WIDTH):
                            added = lanes.load(gains[ray], index) * share
                            lanes.store(total[row], index, lanes.load(total[row], index) + added)


def table_sums(
    table: Samples, cells: int, directions: Floats, weights: Floats, starts: Ints
) -> Samples:
    """Weighted sums of a cube map's rows over each run of rays: (runs, parts, row length)."""
    sums = np.zeros((len(starts) - 1, weights.shape[1], table.shape[1]), np.float32)
    shares = np.zeros(len(table))
    touched = np.empty(len(table), np.int64)
    _table_sums(table, cells, directions, weights, starts, shares, touched, sums)
    return sums


@kernel
def _table_sums(
    table: Samples,
    cells: int,
    directions: Floats,
    weights: Floats,
    starts: Ints,
    shares: Floats,
    touched: Ints,
    sums: Samples,
) -> None:
    for run in range(len(sums)):
        for part in range(weights.shape[1]):
            count = 0
            for ray in range(starts[run], starts[run + 1]):
                lowest, down, across = cube_cell(directions[ray], cells)
                for corner in range(4):
                    node = lowest + corner // 2 * (cells + 1) + corner % 2
                    share = weights[ray, part] * (down if corner // 2 else 1.0 - down)
                    share *= across if corner % 2 else 1.0 - across
                    if share > 1e-12:
                        if shares[node] == 0.0:
                            touched[count] = node
                            count += 1
                        shares[node] += share
            total = sums[run, part]
            for entry in range(count):
                node = touched[entry]
                row, share, shares[node] = table[node], shares[node], 0.0
                for index in range(0, len(row), lanes.WIDTH):
                    added = lanes.load(row, index) * share
                    lanes.store(total, index, lanes.load(total, index) + added)


class RunningCovariance:
    """The covariance of each member's channels by band, forgetting at a steady rate."""

    def __init__(self, channels: int, bands: Floats) -> None:
        """`bands` (bands, bins) weighs a window's bins."""
        self.size = 2 * (bands.shape[1] - 1)
        self._bands = np.ascontiguousarray(bands)
        self._spans = np.array(
            [np.flatnonzero(band)[[0, -1]] if band.any() else [0, 0] for band in bands]
        )
        self._window = sine_window(self.size)
        self._state = np.zeros((0, len(bands), channels, channels), np.complex128)

    def reset(self, member: int) -> None:
        """Begin a member."""
        self._state = with_room(self._state, member + 1)
        self._state[member] = 0

    def update(self, members: Ints, windows: Samples, keep: Floats) -> Spectra:
        """(updates, channels, size) gives (updates, bands, channels, channels).

        `keep` is what survives of the past at each update.
        """
        by_bin = np.ascontiguousarray(scipy.fft.rfft(windows * self._window).swapaxes(1, 2))
        out = np.empty((len(members), *self._state.shape[1:]), np.complex128)
        _update(members, by_bin, self._bands, self._spans, keep, self._state, out)
        return out


@kernel
def _update(
    members: Ints,
    spectra: Spectra,
    bands: Floats,
    spans: Ints,
    keep: Floats,
    state: Spectra,
    out: Spectra,
) -> None:
    channels = spectra.shape[2]
    for update, member in enumerate(members):
        for band in range(len(bands)):
            total = state[member, band]
            for row in range(channels):
                faded = abs(total[row, row].real) < 1e-60
                for column in range(row + 1):
                    total[row, column] *= 0.0 if faded else keep[update]
            for index in range(spans[band, 0], spans[band, 1] + 1):
                values = spectra[update, index]
                for row in range(channels):
                    value = values[row] * bands[band, index]
                    for column in range(row + 1):
                        total[row, column] += value * np.conj(values[column])
            for row in range(channels):
                for column in range(row + 1):
                    out[update, band, row, column] = total[row, column]
                    out[update, band, column, row] = np.conj(total[row, column])
