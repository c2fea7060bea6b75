"""What a panner's channels do with single directions and with whole footprints.

Responses are (..., bands, channels). A gain panner has one band; a filter panner has one for
each bin of its filters.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
import scipy.fft

from sonoform.dsp.arrays import Array, Floats, Ints, Samples, Spectra
from sonoform.dsp.compiled import lanes
from sonoform.dsp.filters.spectra import fall, minimum_phase
from sonoform.dsp.mixing.covariance import gain_moments, table_sums
from sonoform.dsp.spatial.ambisonic_decoders import dense_directions
from sonoform.dsp.spatial.directions import Footprints, Spots, far
from sonoform.dsp.spatial.sphere import cube_nodes, unit
from sonoform.render.backend import FilterPanner, GainPanner

Table = TypeVar("Table")

_NEAR_METRES = 1.0
_CELLS = 40  # Of the cube map of covariances: 2.9° at most.
_CELL_SPREAD = 5e-4  # The mean square angle, in radians², that reading between its nodes adds.


def _everywhere() -> tuple[Floats, Floats]:
    return far(dense_directions())[:2]


def _near_field(receivers: Floats, spots: Spots) -> tuple[Floats, Floats]:
    """Each receiver's direction and gain for spots within 1 m, where the far field's change.

    A receiver looks through the source to where a source at 1 m would be. Its level follows its
    own distance, as if it stood 1.4 times as far out, which is how a rigid sphere bends the way.
    """
    toward, size = spots.directions[:, None], np.linalg.norm(receivers, axis=1).max()
    distances = spots.distances.clip(2 * size, _NEAR_METRES)[:, None, None]
    rays = unit(toward * distances - receivers)
    along = np.sum(rays * receivers, axis=-1, keepdims=True)
    reach = (
        np.sqrt(along**2 + _NEAR_METRES**2 - np.sum(receivers**2, axis=1, keepdims=True)) - along
    )
    far_way, near_way = (
        np.linalg.norm(toward - 1.4 * receivers / r, axis=-1) for r in (_NEAR_METRES, distances)
    )
    return unit(receivers + reach * rays), (far_way / near_way) ** spots.focus[:, None]


class GainResponses:
    """A gain panner's responses."""

    def __init__(self, panner: GainPanner) -> None:
        self.panner = panner
        self._blurred = panner.pressure
        if self._blurred is None:
            self._blurred = np.sqrt(np.mean(np.square(panner.gains(*_everywhere())), axis=0))

    def at(self, spots: Spots) -> Samples:
        """Gains (count, channels) for flat spots. A blurred one tends to the same from any side."""
        gains = np.asarray(self.panner.gains(spots.directions, spots.distances), np.float32)
        if (near := spots.focus < 1).any():
            focus, sharp, blurred = spots.focus[near, None], gains[near], np.asarray(self._blurred)
            mixed = focus * sharp + (1 - focus) * blurred
            if self.panner.pressure is None:
                wanted = focus[:, 0] * np.sum(sharp**2, 1) + (1 - focus[:, 0]) * np.sum(blurred**2)
                mixed *= np.sqrt(wanted / (np.sum(mixed**2, axis=1) + 1e-30))[:, None]
            gains = gains.copy()
            gains[near] = mixed
        return gains

    def moments(self, footprints: Footprints) -> tuple[Floats, Floats]:
        """Each footprint's mean response and covariance, for each audio channel."""
        gains = self.panner.gains(footprints.directions, footprints.distances)
        return gain_moments(gains, footprints.weights, footprints.starts)


class FilterResponses:
    """A filter panner's responses."""

    def __init__(self, panner: FilterPanner) -> None:
        self.panner = panner
        self.taps = panner.filters.shape[2]
        self.radians = np.linspace(0, np.pi, self.taps // 2 + 1)  # Per frame, for each bin.
        self.filters = self.derive("filters", self._with_blurred)
        self._delays = np.vstack([panner.delays, np.zeros(panner.width)])

    def derive(self, key: Any, make: Callable[[], Table]) -> Table:
        """A table made once for these filters."""
        if key not in self.panner.derived:
            self.panner.derived[key] = make()
        table: Table = self.panner.derived[key]
        return table

    def _with_blurred(self) -> Samples:
        """The filters, then one with their diffuse-field power for sound that has no direction."""
        panner = self.panner
        rows, weights = panner.blend(*_everywhere())
        shares = np.bincount(rows.ravel(), weights.ravel(), len(panner.filters)) / len(rows)
        power = np.tensordot(shares, np.abs(scipy.fft.rfft(panner.filters)) ** 2, 1)
        edge = fall((self.radians / np.pi - 0.9) / 0.1)
        level = np.sqrt(np.maximum(power / np.maximum(edge, 0.05) ** 2, 1e-4 * power.max()))
        blurred = np.roll(np.fft.irfft(minimum_phase(level) * edge), panner.lead, axis=-1)
        return np.concatenate([panner.filters, blurred[None]], dtype=np.float32)

    def blend(self, spots: Spots) -> tuple[Ints, Floats, Floats]:
        """For flat spots: four rows of `filters` and their weights, and each channel's delay.

        The rows and weights are (count, 1, 4), or have a line for each channel if any spot is near.
        """
        directions, gains = spots.directions[:, None], None
        if self.panner.receivers is not None and (spots.distances < _NEAR_METRES).any():
            directions, gains = _near_field(self.panner.receivers, spots)
        count, lines = directions.shape[:2]
        rows, weights = (
            np.full((count, lines, 4), len(self.filters) - 1),
            np.empty((count, lines, 4)),
        )
        found = self.panner.blend(directions.reshape(-1, 3), np.repeat(spots.distances, lines))
        rows[..., :3], weights[..., :3] = (part.reshape(count, lines, 3) for part in found)
        weights[..., :3] *= spots.focus[:, None, None]
        weights[..., 3] = 1 - spots.focus[:, None]
        channels = np.arange(self.panner.width)[:, None]
        delays = np.einsum(
            "ncr,ncr->nc", *np.broadcast_arrays(weights, self._delays[rows, channels])
        )
        return rows, weights if gains is None else weights * gains[..., None], delays

    def at(self, spots: Spots) -> Spectra:
        """Spectra (count, bins, channels) for flat spots."""
        spectra = self.derive("spectra", lambda: scipy.fft.rfft(self.filters))
        rows, weights, delays = self.blend(spots)
        chosen = spectra[rows, np.arange(self.panner.width)[:, None]].view(np.float32)
        aligned = (weights.astype(np.float32)[:, :, None] @ chosen)[:, :, 0]
        angles = (delays[:, :, None] * -self.radians).astype(np.float32)
        turned = aligned.view(np.complex64) * (np.cos(angles) + 1j * np.sin(angles))
        return np.asarray(turned.swapaxes(1, 2))

    def covariances(self, footprints: Footprints) -> tuple[Array, Floats]:
        """Each footprint's covariance (footprints, audio channels, bins, channels, channels).

        Also the share to give its centre instead, which undoes the blur of the table's cells.
        """
        table, width = self.derive("covariances", self._tabulate), self.panner.width
        sums = table_sums(
            table, _CELLS, footprints.directions, footprints.weights, footprints.starts
        )
        packed = sums[..., : len(self.radians) * width**2].astype(np.float64)
        packed = packed.reshape(*sums.shape[:2], -1, width, width)
        covariances = np.empty(packed.shape, np.complex128)
        mirrored = packed.swapaxes(-1, -2)
        covariances.real, covariances.imag = packed + mirrored, packed - mirrored
        centres = footprints.centres
        if self.panner.receivers is not None and (centres.distances < _NEAR_METRES).any():
            focus = centres.focus * (1 - footprints.spreads / 2)
            gains = _near_field(self.panner.receivers, centres._replace(focus=focus))[1]
            covariances *= (gains[:, :, None] * gains[:, None])[:, None, None]
        return covariances, _CELL_SPREAD / (footprints.spreads + _CELL_SPREAD)

    def _tabulate(self) -> Samples:
        """a aᴴ at each node. Half the sum of a Hermitian matrix's two parts holds all of it."""
        nodes, size = cube_nodes(_CELLS), len(self.radians) * self.panner.width**2
        table = np.zeros((len(nodes), lanes.padded(size)), np.float32)
        for start in range(0, len(nodes), 512):
            part = nodes[start : start + 512]
            a = self.at(far(part))
            outer = a[..., :, None] * a[..., None, :].conj()
            table[start : start + 512, :size] = (outer.real + outer.imag).reshape(len(part), -1) / 2
        return table


def far_filters(panner: FilterPanner, directions: Floats, delays: Floats) -> Floats:
    """Impulse responses (count, channels, taps) from `directions`, later by `delays` frames."""
    spectra = FilterResponses(panner).at(far(directions))
    size = 2 * (spectra.shape[1] + int(delays.max()) // 2)
    turns = np.exp(-2j * np.pi * np.fft.rfftfreq(size) * delays[:, None, None])
    return np.asarray(np.fft.irfft(np.fft.rfft(np.fft.irfft(spectra.swapaxes(1, 2)), size) * turns))
