"""The ways to play a footprint: what to aim for in some channels, and how to sound them.

The mixer is the same for all. Arrays here are (sources, steps, bands, ...), and a mixing matrix
is (signals, channels), with a source's dry signals first.
"""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
import scipy.fft

from sonoform.dsp.arrays import Array, Floats, Ints, Samples
from sonoform.dsp.filters.bands import OCTAVES, octave_filters, octave_weights
from sonoform.dsp.filters.convolution import Frames, transform_size
from sonoform.dsp.filters.stft import scaled_size
from sonoform.dsp.mixing.optimal import track
from sonoform.dsp.mixing.ramps import add_ramped
from sonoform.dsp.spatial.clusters import follow_clusters
from sonoform.dsp.spatial.directions import Footprints, Spots
from sonoform.dsp.spatial.sphere import unit
from sonoform.render.backend import FilterPanner
from sonoform.render.buses import Bus, FilterBus, GainBus
from sonoform.render.groups import Carry
from sonoform.render.timing import Timing

_MOST_DECORRELATED = 24  # Enough for fourth-order Ambisonics and 22.2 all round the listener.
_CLUSTER_SECONDS = 0.05


class Aim(NamedTuple):
    """A footprint in a spreader's channels. The first axis runs over footprints."""

    covariances: Array  # (audio channels, bands or 1, channels, channels), at unit power each.
    centre: Array  # The response to a point at its centre, (bands or 1, channels).
    anchors: Array  # The prototype, (bands or 1, channels, audio channels).
    sharpen: Floats  # A share that goes to the centre whatever the source's coherence.


class Layout(NamedTuple):
    """What the sources of one group have in common."""

    timing: Timing
    sources: int
    channels: int  # Of the audio.
    by_band: bool  # Whether the mix may depend on frequency.


def decorrelated_for(width: int, channels: int) -> int:
    """How many decorrelated signals a source may need. Mono audio always fills one dimension."""
    return min(width - (channels == 1), _MOST_DECORRELATED)


def wet_delay(panner: FilterPanner) -> int:
    """Frames by which decorrelated signals are delayed to centre them in their filters."""
    return int(panner.filters.shape[2] // 2 - panner.lead)


class Spreader(ABC):
    """One group's way to play footprints."""

    advance = 0
    """Frames by which it delays the signals, which are read that much earlier."""

    detail = 1.0
    """How fine a grid of directions it needs, against that for a head's highest frequencies."""

    @abstractmethod
    def band_weights(self, frequencies: Floats) -> Floats:
        """(bands, frequencies): what each band covers."""

    @abstractmethod
    def from_octaves(self, values: Floats) -> Floats:
        """Values (..., octaves) in this spreader's bands."""

    @abstractmethod
    def aim(self, members: Ints, footprints: Footprints) -> Aim:
        """What the footprints ask for."""

    @abstractmethod
    def probes(self, members: Ints, residuals: Array, powers: Floats, centres: Array) -> Array:
        """The direction among the channels that each decorrelated signal is to fill."""

    @abstractmethod
    def play(
        self, members: Ints, frames: Ints, rows: Ints, lines: Ints, signals: Samples, mixing: Array
    ) -> None:
        """Sound the signals of members[rows]. `mixing` is (signals, steps + 1, bands, channels)."""


class FilterSpreader(Spreader):
    """Mixes bin by bin, straight into a filter panner's channels."""

    def __init__(self, bus: FilterBus, layout: Layout) -> None:
        self._bus, self._responses, self._layout = bus, bus.responses, layout
        self._frequencies = bus.responses.radians * layout.timing.rate / (2 * np.pi)
        self._octaves = octave_weights(self._frequencies).T

    def band_weights(self, frequencies: Floats) -> Floats:
        reach = np.maximum(1.5 * self._frequencies[1], 0.06 * self._frequencies)[:, None]
        return np.asarray(
            np.maximum(1 - np.abs(frequencies - self._frequencies[:, None]) / reach, 0)
        )

    def from_octaves(self, values: Floats) -> Floats:
        return values @ self._octaves if self._layout.by_band else values[..., :1]

    def aim(self, members: Ints, footprints: Footprints) -> Aim:
        covariances, sharpen = self._responses.covariances(footprints)
        centre = self._responses.at(footprints.centres).astype(np.complex128)
        anchors: Array = centre[..., None]
        if self._layout.channels > 1:
            anchors = self._responses.at(footprints.anchors.flat())
            anchors = np.moveaxis(anchors.reshape(len(centre), -1, *centre.shape[1:]), 1, -1)
        return Aim(covariances, centre, anchors, sharpen)

    def probes(self, members: Ints, residuals: Array, powers: Floats, centres: Array) -> Array:
        """Fixed by the prototype, so that the filters are smooth over frequency and so short."""
        responses, width = self._responses, centres.shape[-1]
        count = decorrelated_for(width, self._layout.channels)
        if width != 2:
            centred = np.exp(-0.5j * responses.taps * responses.radians)
            return np.asarray(centred[:, None, None] * np.eye(count, width))
        # For two ears: what the dry signal cannot reach, then what it can. The first is the
        # prototype reversed in time, so it is moved late enough to fit the filter.
        dry = centres / (np.linalg.norm(centres, axis=-1, keepdims=True) + 1e-30)
        delay = responses.panner.lead + responses.taps // 2
        across = dry[..., ::-1].conj() * (
            np.exp(-1j * delay * responses.radians)[:, None] * [1j, -1j]
        )
        return np.stack([across, dry][:count], axis=-2)

    def play(
        self, members: Ints, frames: Ints, rows: Ints, lines: Ints, signals: Samples, mixing: Array
    ) -> None:
        self._bus.add_filtered(lines, signals, mixing)


class _RealSpreader(Spreader):
    """Mixes with real gains, in octave bands where the mix depends on frequency."""

    detail = 0.4

    def __init__(self, layout: Layout, width: int, lines: Ints) -> None:
        self._layout, self._first_lines = layout, np.sort(lines)
        self._directions = np.zeros(
            (layout.sources, decorrelated_for(width, layout.channels), width)
        )
        if layout.by_band:
            rate, step = layout.timing
            self.advance = scaled_size(512, rate)
            size = transform_size(step, 2 * self.advance)
            self._frames = Frames(step, size).reserve(len(lines))
            self._filters = scipy.fft.rfft(
                octave_filters(self.advance, rate).astype(np.float32), size
            )

    def band_weights(self, frequencies: Floats) -> Floats:
        return octave_weights(frequencies).T

    def from_octaves(self, values: Floats) -> Floats:
        return values if self._layout.by_band else values[..., :1]

    def probes(self, members: Ints, residuals: Array, powers: Floats, centres: Array) -> Array:
        """The same in every band, so that a signal does not cancel where two bands overlap."""
        shares = np.mean(residuals / (powers[..., None, None] + 1e-300), axis=2)
        state = self._directions[members]
        probes = track(shares, state)
        self._directions[members] = state
        return probes[:, :, None]

    def _in_bands(self, lines: Ints, signals: Samples, mixing: Array) -> tuple[Samples, Samples]:
        """A signal and a row of gains for each line's each band."""
        gains = np.ascontiguousarray(mixing.swapaxes(1, 2), np.float32)
        gains = gains.reshape(-1, *gains.shape[2:])
        if not self._layout.by_band:
            return signals, gains
        spectra = self._frames.spectra(np.searchsorted(self._first_lines, lines), signals)
        bands = np.empty(
            (len(lines), len(OCTAVES), spectra.shape[1], self._layout.timing.step), np.float32
        )
        for band, spectrum in zip(bands, spectra, strict=True):
            band[:] = scipy.fft.irfft(spectrum * self._filters[:, None])[..., -bands.shape[3] :]
        return bands.reshape(len(gains), -1), gains


class GainSpreader(_RealSpreader):
    """Mixes straight into a gain panner's channels."""

    def __init__(self, bus: GainBus, layout: Layout, lines: Ints) -> None:
        super().__init__(layout, bus.panner.width, lines)
        self._bus, self._responses = bus, bus.responses

    def aim(self, members: Ints, footprints: Footprints) -> Aim:
        means, covariances = self._responses.moments(footprints)
        centre = self._responses.at(footprints.centres).astype(np.float64)
        if self._layout.channels > 1:
            # The mean keeps hold of a channel whose anchor lies off the shape.
            anchors = (
                self._responses.at(footprints.anchors.flat()).reshape(means.shape) + 0.2 * means
            )
        elif (pressure := self._responses.panner.pressure) is not None:
            anchors = np.broadcast_to(pressure, means.shape)  # The pressure is left all dry.
        else:
            anchors = means + 1e-3 * centre[:, None]
        prototype = anchors.swapaxes(1, 2)[:, None]
        return Aim(covariances[:, :, None], centre[:, None], prototype, np.zeros(len(centre)))

    def play(
        self, members: Ints, frames: Ints, rows: Ints, lines: Ints, signals: Samples, mixing: Array
    ) -> None:
        add_ramped(*self._in_bands(lines, signals, mixing), self._bus.mix)


class PointSpreader(_RealSpreader):
    """Mixes into a few incoherent point sources that follow the footprint, and one at its centre.

    This is Potard and Burnett's method. It suits any panner, and is the only one for wave fields.
    """

    def __init__(self, bus: Bus, layout: Layout, lines: Ints, points: Ints) -> None:
        """`points` (sources, count) are the bus's lines for the point sources."""
        super().__init__(layout, points.shape[1], lines)
        self._bus, self._points, self._carry = bus, points, Carry(layout.sources)
        self._clusters = np.zeros((layout.sources, points.shape[1], 4))
        self._ease = 1 - math.exp(-layout.timing.step / (_CLUSTER_SECONDS * layout.timing.rate))

    def aim(self, members: Ints, footprints: Footprints) -> Aim:
        rays = np.column_stack([footprints.directions, footprints.distances])
        state, middle, width = self._clusters[members], footprints.centres, self._points.shape[1]
        places, shares = follow_clusters(
            footprints.starts, rays, footprints.weights, self._ease, state
        )
        self._clusters[members] = state
        self._spots = Spots(
            np.concatenate([unit(places[..., :3]), middle.directions[:, None]], axis=1),
            np.column_stack([np.maximum(places[..., 3], 1e-3), middle.distances]),
            np.column_stack([np.ones(places.shape[:2]), middle.focus]),
        )
        covariances = np.pad(shares, ((0, 0), (0, 0), (0, 1)))[..., None] * np.eye(width)
        anchors = np.ones((len(places), width, 1))  # Their sum, the pressure, is left all dry.
        if self._layout.channels > 1:
            gaps = self._spots.directions[:, :, None] - footprints.anchors.directions[:, None]
            nearness = 1 / (np.sum(gaps**2, axis=-1) + 1e-3)
            anchors = nearness / nearness.sum(axis=2, keepdims=True)
        centre = np.broadcast_to(np.eye(width)[-1], (len(places), 1, width))
        return Aim(covariances[:, :, None], centre, anchors[:, None], np.zeros(len(places)))

    def play(
        self, members: Ints, frames: Ints, rows: Ints, lines: Ints, signals: Samples, mixing: Array
    ) -> None:
        bands, gains = self._in_bands(lines, signals, mixing)
        width, per_line = self._points.shape[1], len(bands) // len(lines)
        feeds = np.zeros((len(members), width, signals.shape[1]), np.float32)
        edges = np.searchsorted(rows, np.arange(len(members) + 1)) * per_line
        for feed, start, stop in zip(feeds, edges[:-1], edges[1:], strict=True):
            add_ramped(bands[start:stop], gains[start:stop], feed)
        new = [part.reshape(len(members), -1, *part.shape[1:]) for part in self._spots]
        every = [np.concatenate([part[:, :1], part], axis=1) for part in new]
        self._carry(members, frames, *every)
        spots = Spots(*(p.swapaxes(1, 2).reshape(-1, len(frames), *p.shape[3:]) for p in every))
        self._bus.add_points(
            self._points[members].ravel(), feeds.reshape(-1, feeds.shape[2]), spots
        )
