"""Each kernel against a plain numpy twin."""

from typing import get_args

import numpy as np
import pytest
import scipy.linalg

from helpers import RATE, band, db, level
from sonoform.dsp.decorrelators import METHODS
from sonoform.dsp.delays.fanout import SPARE, add_fanned
from sonoform.dsp.filters.convolution import Frames, SpectralSum, split_spectra, transform_size
from sonoform.dsp.mixing.optimal import deflate, optimal_mix
from sonoform.dsp.mixing.ramps import add_ramped
from sonoform.scene.audio import Method, SignalName
from sonoform.signals import open_signal

RANDOM = np.random.default_rng(0)


def draw(*shape):
    return np.random.default_rng(shape).standard_normal(shape).astype(np.float32)


def test_ramps():
    signals, gains, out = draw(3, 64), draw(3, 3, 2), np.zeros((2, 64), np.float32)
    add_ramped(signals, gains, out)
    ramps = np.apply_along_axis(lambda g: np.interp(np.arange(64), [0, 32, 64], g), 1, gains)
    assert out == pytest.approx(np.einsum("sf,sfc->cf", signals, ramps), abs=1e-5)


def test_fanning_out_a_tone():
    tone = np.sin(0.3 * np.arange(-100, 64 + SPARE), dtype=np.float32)
    gains, delays = draw(1, 2, 1, 2), np.array([[[20.3, 60.0], [27.9, 55.5]]])
    add_fanned(tone[None, None], 100, gains, delays, out := np.zeros((2, 64), np.float32))
    way = np.arange(64)[:, None] / 64
    gain, delay = ((1 - way) * ends[0] + way * ends[1] for ends in (gains[0, :, 0], delays[0]))
    assert pytest.approx(gain * np.sin(0.3 * (np.arange(64)[:, None] - delay)), abs=2e-4) == out.T


def test_blended_convolution():
    table = np.pad(draw(4, 2, 20), ((0, 0), (0, 0), (0, 12)))
    table += np.roll(table, 1, axis=2)  # Nothing at Nyquist.
    signal, weights, delays = (
        draw(1, 128),
        np.abs(draw(1, 3, 4)).astype(float),
        np.array([[[1.0, 5], [2, 0], [7, 3]]]),
    )
    size = transform_size(64, 32)
    total = SpectralSum(2, 2, 64, size)
    spectra = Frames(64, size).reserve(1).spectra(np.array([0]), signal)
    total.add_blended(
        spectra,
        split_spectra(table, size),
        np.tile(np.arange(4), (1, 3, 1, 1)),
        weights[:, :, None],
        delays,
    )
    for ear in range(2):
        filters = [
            np.roll(w @ table[:, ear], int(d[ear]))
            for w, d in zip(weights[0], delays[0], strict=True)
        ]
        fades = [np.interp(np.arange(128), [0, 64, 128], end) for end in np.eye(3)]
        wanted = sum(
            fade * np.convolve(signal[0], f)[:128] for fade, f in zip(fades, filters, strict=True)
        )
        assert total.signals()[ear] == pytest.approx(wanted, abs=1e-4)


def complex_matrix(rows, columns):
    return RANDOM.standard_normal((rows, columns)) + 1j * RANDOM.standard_normal((rows, columns))


@pytest.mark.parametrize(("outputs", "inputs"), [(2, 1), (2, 2), (5, 3), (4, 4)])
def test_optimal_mixing_is_vilkamos(outputs, inputs):
    ky, kx, q = (
        complex_matrix(outputs, outputs),
        np.eye(inputs) + 0.1 * complex_matrix(inputs, inputs),
        complex_matrix(outputs, inputs),
    )
    u, _, vh = scipy.linalg.svd(kx.conj().T @ q.conj().T @ ky, full_matrices=False)
    target, cx = ky @ ky.conj().T, kx @ kx.conj().T
    mixing, residual = optimal_mix(target, cx, q)
    assert mixing == pytest.approx(ky @ vh.conj().T @ u.conj().T @ np.linalg.inv(kx), abs=1e-3)
    wet = deflate(residual, np.eye(outputs))
    assert mixing @ cx @ mixing.conj().T + wet.T @ wet.conj() == pytest.approx(target, abs=1e-4)


@pytest.mark.parametrize("name", get_args(SignalName))
def test_signals_have_unit_rms_whatever_the_block_sizes(name):
    whole = open_signal(name, RATE, 1, 0, None)(round(4.8 * RATE))
    assert level(whole) == pytest.approx(0, abs=0.7)
    assert np.abs(whole).max() < 12
    stream = open_signal(name, RATE, 1, 0, None)
    assert np.array_equal(np.concatenate([stream(n) for n in (1, 999, 130000)]), whole[:131000])


def test_pink_noise_has_equal_power_in_every_octave():
    noise = open_signal("pink_noise", RATE, 0, 0, None)(20 * RATE)
    assert np.ptp([db(band(noise, low, 2 * low).var()) for low in 62.5 * 2 ** np.arange(8)]) < 0.6


def test_the_scene_knows_every_decorrelator():
    assert set(get_args(Method)) == set(METHODS)
