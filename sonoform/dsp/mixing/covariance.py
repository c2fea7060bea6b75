"""Covariances of weighted directions."""

import numpy as np

from sonoform.dsp.arrays import Floats, Ints, Samples
from sonoform.dsp.compiled import lanes
from sonoform.dsp.compiled.jit import inlined, kernel
from sonoform.dsp.spatial.sphere import cube_cell

_IS_TOUCHED = 0  # The column of a node's shares that comes before those of the parts.
_ROWS_AHEAD = 3
_zeros = lanes.ThreadScratch()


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
    parts = weights.shape[1]
    sums = np.zeros((len(starts) - 1, parts, table.shape[1]), np.float32)
    shares = _zeros.shaped(len(table), 1 + parts)
    touched = np.empty(len(table) + 1, np.int64)
    _table_sums(table, cells, directions, weights, starts, shares, touched, sums)
    return sums


@inlined
def _share_among_nodes(
    cells: int, directions: Floats, weights: Floats, shares: Samples, touched: Ints
) -> int:
    """Add each ray to the corners of its cell. Returns how many nodes are in `touched`."""
    count = 0
    for ray in range(len(directions)):
        lowest, down, across = cube_cell(directions[ray], cells)
        for corner in range(4):
            node = lowest + corner // 2 * (cells + 1) + corner % 2
            share = (down if corner // 2 else 1.0 - down) * (across if corner % 2 else 1.0 - across)
            row = shares[np.uint64(node)]
            touched[count] = node
            count += row[_IS_TOUCHED] == 0.0
            row[_IS_TOUCHED] = 1.0
            for part in range(weights.shape[1]):
                row[1 + part] += share * weights[ray, part]
    return count


@kernel
def _table_sums(
    table: Samples,
    cells: int,
    directions: Floats,
    weights: Floats,
    starts: Ints,
    shares: Samples,
    touched: Ints,
    sums: Samples,
) -> None:
    """`shares` is all zeros before and after. The table is far larger than the processor's cache."""
    for run in range(len(sums)):
        rays = slice(starts[run], starts[run + 1])
        count = _share_among_nodes(cells, directions[rays], weights[rays], shares, touched)
        for entry in range(count):
            node = touched[entry]
            coming = table[touched[min(entry + _ROWS_AHEAD, count - 1)]]
            shares[node, _IS_TOUCHED] = 0.0
            for part in range(weights.shape[1]):
                share, total = shares[node, 1 + part], sums[run, part]
                shares[node, 1 + part] = 0.0
                for index in range(0, len(total), lanes.WIDTH):
                    lanes.prefetch(coming, index)
                    added = lanes.load(table[node], index) * share
                    lanes.store(total, index, lanes.load(total, index) + added)
