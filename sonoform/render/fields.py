"""Whole sound fields on a bus: Ambisonic ones, and diffuse ones."""

import math
from collections.abc import Callable

import numpy as np

from sonoform.dsp.arrays import Array, Floats, Samples
from sonoform.dsp.filters.spectra import fall
from sonoform.dsp.filters.stft import Convolver
from sonoform.dsp.spatial import ambisonic_decoders as decoders
from sonoform.dsp.spatial.directions import FAR_METRES, far
from sonoform.dsp.spatial.harmonics import degrees_of, spherical_harmonics
from sonoform.dsp.spatial.sphere import even_directions
from sonoform.render.buses import Bus, FilterBus, GainBus
from sonoform.render.responses import FilterResponses

Player = Callable[[Samples], None]
"""Adds (signals, frames) to a bus. It must be called for every step."""

_MOST_WAVE_ORDER = 3
_DIFFUSE_WAVES = 24


def ambisonic_player(bus: Bus, order: int, rate: int) -> Player:
    """Decodes AmbiX: by AllRAD or a plain fit for gains, MagLS for filters, plane waves for arrays."""
    if isinstance(bus, GainBus):
        panner = bus.responses.panner

        def gains(directions: Floats) -> Array:
            return panner.gains(directions, np.full(len(directions), FAR_METRES))

        return _through_gains(bus, decoders.fit_gains(order, gains, panner.pressure is None))
    if isinstance(bus, FilterBus):
        return _through_filters(bus, decoding_filters(bus.responses, order, rate))
    used = min(order, _MOST_WAVE_ORDER)
    directions = even_directions(2 * (used + 1) ** 2 + 4)
    weights = decoders.max_re(used) * (2 * degrees_of(used) + 1)
    matrix = np.zeros(((order + 1) ** 2, len(directions)))
    matrix[: len(weights)] = (spherical_harmonics(used, directions) * weights).T / len(directions)
    return _through_waves(bus, matrix, directions)


def decoding_filters(responses: FilterResponses, order: int, rate: int) -> Samples:
    """(channels, harmonics, taps), as late as the panner's own."""

    def design() -> Samples:
        spectra = responses.at(far(decoders.dense_directions()))
        turn = np.exp(-1j * responses.radians[1] * responses.panner.lead)
        hertz = responses.radians * rate / (2 * np.pi)
        return _as_filters(decoders.magnitude_least_squares(order, spectra, hertz, turn))

    return responses.derive(("decoder", order), design)


def diffuse_player(
    bus: Bus, signals: int, rate: int, coherence: tuple[Floats, Floats] | None
) -> Player:
    """Gives incoherent signals of unit power the covariance of a diffuse field of unit pressure.

    `coherence` (hertz, values) takes the place of a head's own (Menzer 2010, eqs. 4.2 to 4.4).
    """
    everywhere = far(decoders.dense_directions())
    if isinstance(bus, GainBus):
        gains = bus.responses.at(everywhere).astype(np.float64)
        root = decoders.matrix_root(gains.T @ gains / len(gains))
        return _through_gains(bus, _mixtures(signals, len(root)) @ root)
    if isinstance(bus, FilterBus):
        responses = bus.responses
        spectra = responses.at(everywhere).swapaxes(0, 1).astype(np.complex128)
        covariances = spectra.conj().swapaxes(1, 2) @ spectra / spectra.shape[1]
        if coherence and bus.panner.width == 2:
            wanted = np.interp(responses.radians * rate / (2 * np.pi), *coherence)
            covariances[:, 0, 1] = wanted * np.sqrt(covariances[:, 0, 0] * covariances[:, 1, 1])
            covariances[:, 1, 0] = covariances[:, 0, 1]
        centred = np.exp(-0.5j * responses.taps * responses.radians)[:, None, None]
        filtered = _through_filters(bus, _as_filters(decoders.matrix_root(covariances) * centred))
        mixtures = _mixtures(signals, bus.panner.width).T.astype(np.float32)
        return lambda lines: filtered(mixtures @ lines)
    waves = _mixtures(signals, _DIFFUSE_WAVES) / math.sqrt(_DIFFUSE_WAVES)
    return _through_waves(bus, waves, even_directions(_DIFFUSE_WAVES))


def _mixtures(signals: int, count: int) -> Floats:
    """(signals, count): unit columns that each take from every signal, orthogonal while they can be."""
    signs = np.ones((1, 1))
    while len(signs) < signals:
        signs = np.block([[signs, signs], [signs, -signs]])
    flips = np.random.default_rng(0).choice([-1, 1], (-(-count // signals), signals, 1))
    return np.asarray(np.hstack(list(flips * signs))[:, :count] / math.sqrt(signals))


def _as_filters(spectra: Array) -> Samples:
    """(bins, inputs, outputs) as (outputs, inputs, taps)."""
    filters = np.fft.irfft(spectra.T)
    edge = np.abs(np.linspace(-1, 1, filters.shape[2]))
    return np.asarray(filters * fall(12 * edge - 11), np.float32)


def _through_gains(bus: Bus, matrix: Floats) -> Player:
    gains = np.ascontiguousarray(matrix.T, np.float32)

    def play(signals: Samples) -> None:
        bus.mix += gains @ signals

    return play


def _through_filters(bus: FilterBus, filters: Samples) -> Player:
    convolver = Convolver(filters)
    return lambda signals: bus.add_finished(convolver(signals))


def _through_waves(bus: Bus, matrix: Floats, directions: Floats) -> Player:
    gains, lines = np.ascontiguousarray(matrix.T, np.float32), bus.new_lines(len(directions))

    def play(signals: Samples) -> None:
        ends = signals.shape[1] // bus.step + 1
        bus.add_points(lines, gains @ signals, far(np.repeat(directions[:, None], ends, axis=1)))

    return play
