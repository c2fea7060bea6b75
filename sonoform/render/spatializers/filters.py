"""Panners whose channels respond with a filter each. Filters crossfade across each step."""

import math
from typing import Any

import numpy as np

from sonoform.dsp.arrays import Array, Floats, Ints, Samples, Spectra
from sonoform.dsp.compiled import lanes
from sonoform.dsp.compiled.jit import kernel
from sonoform.dsp.delays.segments import steady, steps_of
from sonoform.dsp.filters import fft
from sonoform.dsp.filters.bands import octave_weights
from sonoform.dsp.filters.convolution import (
    BLEND_COLUMNS,
    Analyser,
    add_blended,
    add_filtered,
    crossfaded,
    lengthened,
)
from sonoform.dsp.mixing.ears import mix_for_ears
from sonoform.dsp.mixing.glides import Ends, Glides
from sonoform.dsp.mixing.matrices import power
from sonoform.dsp.mixing.optimal import complete, optimal_mix
from sonoform.dsp.mixing.ramps import mix_frames
from sonoform.dsp.mixing.targets import Target
from sonoform.dsp.spatial import ambisonic_decoders as decoders
from sonoform.dsp.spatial.directions import Footprints, Spots, far
from sonoform.render.backend import FilterPanner
from sonoform.render.responses import FilterResponses, as_filters, decoding_filters
from sonoform.render.spatializers.base import Coherence, FieldPlayer, Spatializer, mixtures
from sonoform.render.spatializers.spreading import (
    ExtentKind,
    ExtentPlayer,
    PointPlayer,
    Voicing,
)
from sonoform.render.timing import Timing

_NO_FILTERS = np.zeros((0, 0), np.float32)


class FilterSpatializer(Spatializer):
    """For heads and spherical arrays."""

    def __init__(self, panner: FilterPanner, timing: Timing) -> None:
        super().__init__(panner, timing, lateness=panner.lead)
        self.responses = responses = FilterResponses(panner)
        self.size = size = fft.fast_size(timing.step + responses.taps)
        self.memory = size - timing.step
        self._table = responses.derive(size, lambda: fft.packed_spectra(responses.filters, size))
        self._scratch = lanes.Scratch()

    def begin(self, steps: int) -> None:
        super().begin(steps)
        self.sums = self._scratch.zeroed(steps, 2, self.panner.width, self.size)

    def _placed(self) -> Samples:
        return crossfaded(self.sums, self.timing.step)

    def point_player(self) -> PointPlayer:
        glides = Glides(self.panner.width * BLEND_COLUMNS)
        analyser = Analyser(self.timing.step, self.size)

        def play(signals: Samples, segments: Any, spots: Spots, slots: int) -> None:
            blends = glides.follow(segments, self.responses.blends(spots), slots)
            spectra = analyser.spectra(signals, segments, slots)
            add_blended(spectra, self._table, blends, steps_of(segments), self.sums)

        return play

    def _covariance_player(self, kind: ExtentKind) -> ExtentPlayer:
        for_ears = kind.rippled and self.panner.width == 2
        return _RippledEars(kind, self) if for_ears else _FilterExtent(kind, self)

    def ambisonic_player(self, order: int) -> FieldPlayer:
        """By magnitude least squares."""
        return self._through(decoding_filters(self.responses, order, self.timing.rate))

    def diffuse_player(self, count: int, coherence: Coherence) -> FieldPlayer:
        responses = self.responses
        covariances = responses.derive("diffuse", self._diffuse_covariances).copy()
        if coherence and self.panner.width == 2:
            wanted = np.interp(responses.radians * self.timing.rate / (2 * np.pi), *coherence)
            covariances[:, 0, 1] = wanted * np.sqrt(covariances[:, 0, 0] * covariances[:, 1, 1])
            covariances[:, 1, 0] = covariances[:, 0, 1]
        centred = np.exp(-0.5j * responses.taps * responses.radians)[:, None, None]
        filtered = self._through(as_filters(decoders.matrix_root(covariances) * centred))
        gains = np.ascontiguousarray(mixtures(count, self.panner.width).T, np.float32)
        return lambda frames: filtered(mix_frames(frames, gains))

    def _diffuse_covariances(self) -> Array:
        everywhere = far(decoders.dense_directions())
        spectra = self.responses.at(everywhere).swapaxes(0, 1).astype(np.complex128)
        return np.asarray(spectra.conj().swapaxes(1, 2) @ spectra / spectra.shape[1])

    def _through(self, filters: Samples) -> FieldPlayer:
        """For filters (outputs, inputs, taps)."""
        inputs, step = filters.shape[1], self.timing.step
        rows = fft.packed_spectra(filters.swapaxes(0, 1), self.size).reshape(inputs, -1)
        ends = Ends(rows, rows)
        analyser = Analyser(step, self.size)
        every_segment = steady(self.timing.most_steps, inputs, first=False)
        every_place = steps_of(every_segment)

        def play(block: Samples) -> None:
            signals = np.ascontiguousarray(block).reshape(-1, step)
            spectra = analyser.spectra(signals, every_segment, inputs)
            add_filtered(spectra, ends, every_place, self.sums)

        return play


class _FilterExtent(ExtentPlayer):
    """Mixes bin by bin, straight into the panner's channels."""

    def __init__(self, kind: ExtentKind, spatializer: FilterSpatializer) -> None:
        self._spatializer = spatializer
        self._responses = responses = spatializer.responses
        width, lead = responses.panner.width, responses.panner.lead
        super().__init__(kind, width)
        self.wet_advance = responses.taps // 2 - lead  # This centres them in their filters.
        self._frequencies = responses.radians * spatializer.timing.rate / (2 * np.pi)
        self._octaves = octave_weights(self._frequencies).T
        self._filters = Glides(width * spatializer.size)
        self._analyser = Analyser(spatializer.timing.step, spatializer.size)
        self._centred = np.exp(-0.5j * responses.taps * responses.radians)
        self._across = (self._centred * np.exp(-1j * lead * responses.radians))[:, None] * [1j, -1j]
        responses.covariance_table()

    def reset(self, member: int) -> None:
        """It keeps nothing of a member but what a fresh segment clears."""

    def band_weights(self, frequencies: Floats) -> Floats:
        reach = np.maximum(self._frequencies[1], 0.03 * self._frequencies)[:, None]
        gaps = np.abs(frequencies - self._frequencies[:, None])
        return np.asarray(np.maximum(1 - gaps / reach, 0))

    def from_octaves(self, values: Floats) -> Floats:
        return values @ self._octaves if self.kind.by_band else values[..., :1]

    def target(self, members: Ints, footprints: Footprints, seconds: Floats) -> Target:
        covariances, sharpen = self._responses.covariances(footprints)
        count, channels = footprints.shares.shape
        spots = footprints.centres.then(footprints.anchors) if channels > 1 else footprints.centres
        blends = self._responses.blends(spots)
        responses = self._responses.spectra_of(blends)
        centres = responses[:count].astype(np.complex128)
        anchors = responses[-count * channels :].reshape(count, channels, *centres.shape[1:])
        prototypes = anchors.transpose(0, 2, 3, 1)
        onsets = self._responses.onsets_of(blends[:count])
        return Target(covariances, centres, prototypes, sharpen, onsets, footprints.spreads)

    def reach(self, members: Ints, goals: Array, inputs: Array, target: Target) -> Array:
        dry, residuals = optimal_mix(goals, inputs, target.prototypes)
        return complete(goals, dry, residuals, self._residual_basis(target.centres))

    def _residual_basis(self, centres: Array) -> Array:
        """The direction among the channels that each decorrelated signal is to fill.

        It is fixed by the prototype, so that the filters are smooth over frequency and so short.
        """
        if (width := centres.shape[-1]) != 2:
            return np.asarray(self._centred[None, :, None, None] * np.eye(self.wet, width))
        # For two ears: what the dry signal cannot reach, then what it can. The first is the
        # prototype reversed in time, so it is moved late enough to fit the filter.
        basis = np.empty((*centres.shape[:-1], self.wet, 2), np.complex128)
        _two_ear_basis(centres, self._across, basis)
        return basis

    def play(self, voicing: Voicing, mixing: Array | None) -> None:
        spatializer = self._spatializer
        slots = voicing.members * self.lines
        targets = _NO_FILTERS if mixing is None else lengthened(mixing, spatializer.size)
        filters = self._filters.follow(voicing.lines, targets, slots)
        spectra = self._analyser.spectra(voicing.signals, voicing.lines, slots)
        add_filtered(spectra, filters, steps_of(voicing.lines), spatializer.sums)


class _RippledEars(_FilterExtent):
    """Gives two ears their coherence by phase alone."""

    for_ears = True

    def __init__(self, kind: ExtentKind, spatializer: FilterSpatializer) -> None:
        super().__init__(kind, spatializer)
        self.wet = 2
        self.wet_advance = 0

    def reach(self, members: Ints, goals: Array, inputs: Array, target: Target) -> Array:
        return mix_for_ears(goals, inputs, target)


@kernel
def _two_ear_basis(centres: Spectra, across: Spectra, out: Spectra) -> None:
    for update in range(len(centres)):
        for index in range(centres.shape[1]):
            centre = centres[update, index]
            scale = 1.0 / (math.sqrt(power(centre[0]) + power(centre[1])) + 1e-30)
            for ear in range(2):
                out[update, index, 0, ear] = np.conj(centre[1 - ear]) * scale * across[index, ear]
                if out.shape[2] > 1:
                    out[update, index, 1, ear] = centre[ear] * scale
