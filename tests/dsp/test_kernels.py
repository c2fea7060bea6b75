"""Each kernel against a plain numpy twin."""

from typing import get_args

import numpy as np
import pytest
import scipy.linalg
import scipy.signal

from helpers import RATE, band, db, level
from sonoform.dsp.compiled.jit import kernel
from sonoform.dsp.decorrelators import METHODS
from sonoform.dsp.delays.fanout import FanOut
from sonoform.dsp.delays.interpolation import Sweep, interpolate, interpolate_briefly
from sonoform.dsp.delays.segments import UNCHANGED, steady, steps_of
from sonoform.dsp.filters import fft
from sonoform.dsp.filters.convolution import Analyser, add_blended, add_filtered, crossfaded
from sonoform.dsp.filters.partitions import FilterBank
from sonoform.dsp.mixing.glides import Ends, Glides
from sonoform.dsp.mixing.optimal import complete, optimal_mix
from sonoform.dsp.mixing.ramps import add_ramped, interleave
from sonoform.dsp.mixing.targets import Target, blend_targets
from sonoform.scene.audio import Method, SignalName
from sonoform.signals import open_signal

RANDOM = np.random.default_rng(0)


def draw(*shape):
    return np.random.default_rng(shape).standard_normal(shape).astype(np.float32)


def test_ramps():
    signals, before, after = draw(11, 32), draw(11, 3), draw(11, 4)[:, 1:].copy()
    before[2, 1] = after[2, 1] = 0
    places, out = np.arange(11) // 9, np.zeros((2, 3, 32), np.float32)
    add_ramped(signals, Ends(before, after), places, out)
    ramps = before[..., None] + (after - before)[..., None] * np.arange(32) / 32
    wanted = np.einsum("sp,sf,scf->pcf", np.eye(2)[places], signals, ramps)
    assert out == pytest.approx(wanted, abs=1e-4)


@pytest.mark.parametrize("channels", [2, 16, 35])
def test_interleaving(channels):
    steps = draw(3, channels, 48)
    assert np.array_equal(interleave(steps), steps.swapaxes(1, 2).reshape(-1, channels))


def test_a_glide_is_a_straight_line_that_ends_on_its_target():
    segments = steady(6, 1, first=True)
    segments[1]["target"], segments[1]["glide"] = 1, 4
    before, after = Glides(1).follow(segments, np.array([[1.0], [9.0]]), 1)
    assert segments["target"][2] == UNCHANGED
    assert before[:, 0].tolist() == [1, 1, 3, 5, 7, 9]
    assert after[:, 0].tolist() == [1, 3, 5, 7, 9, 9]


@pytest.mark.parametrize(
    ("read", "hertz", "error"),
    [
        (interpolate, 1000, -90),
        (interpolate, 16000, -44),
        (interpolate, 20000, -26),
        (interpolate_briefly, 1000, -75),
        (interpolate_briefly, 15000, -26),
    ],
)
def test_reading_a_tone_along_a_parabola(read, hertz, error):
    def sweep(signal, out):
        read(signal, Sweep(20.3, 1.01, 2e-8, 1.0, 1.0), 992, out)

    radians, out = 2 * np.pi * hertz / RATE, np.zeros(1024, np.float32)
    kernel(sweep)(np.sin(radians * np.arange(1100)).astype(np.float32), out)
    frames = np.arange(992)
    wanted = np.sin(radians * (20.3 + 1.01 * frames + 2e-8 * frames**2))
    assert db(np.max((out[:992] - wanted) ** 2)) < error


def test_fanning_out_a_tone():
    tone = np.sin(0.3 * np.arange(128), dtype=np.float32).reshape(2, 1, 64)
    gains, delays = draw(2, 2), np.array([[20.3, 50.0], [27.9, 45.5]])
    ends = np.hstack([delays, gains]).astype(np.float32)
    out = np.zeros((2, 2, 64), np.float32)
    FanOut(1, 64, 60).add(tone, steady(2, 1, first=True), 1, Ends(ends[[0, 0]], ends), out)
    way = np.arange(64)[:, None] / 64
    gain, delay = ((1 - way) * both[0] + way * both[1] for both in (gains, delays))
    wanted = gain * np.sin(0.3 * (np.arange(64, 128)[:, None] - delay))
    assert pytest.approx(wanted, abs=2e-4) == out[1].T


@pytest.mark.parametrize("size", [64, 96, 128, 512, 768, 1536])
def test_the_transform_is_numpys(size):
    signals = draw(19, size - 16)
    found = Analyser(size - 16, size).spectra(signals, steady(1, 19, first=True), 19)
    wanted = np.fft.rfft(np.pad(signals, ((0, 0), (16, 0))))
    assert found[:, : size // 2] == pytest.approx(wanted.real[:, :-1], abs=1e-3)
    assert found[:, size // 2] == pytest.approx(wanted.real[:, -1], abs=1e-3)
    assert found[:, size // 2 + 1 :] == pytest.approx(wanted.imag[:, 1:-1], abs=1e-3)


@pytest.mark.parametrize("block", [32, 80, 512])
def test_a_bank_of_long_filters_in_any_runs_of_blocks(block):
    filters, signals = draw(9, 700), draw(2, 7 * block)
    bank = FilterBank(filters, 2, block)
    found = np.hstack([bank(part) for part in np.split(signals, [block, 3 * block], axis=1)])
    wanted = [scipy.signal.lfilter(taps, 1, signal) for signal in signals for taps in filters]
    assert found == pytest.approx(np.array(wanted), abs=1e-3)


@pytest.mark.parametrize("blended", [True, False])
def test_convolution_with_filters_that_change(blended):
    table = np.pad(draw(4, 2, 20), ((0, 0), (0, 0), (0, 12)))
    table += np.roll(table, 1, axis=2)  # Nothing at Nyquist.
    signal, weights, delays = draw(128), np.abs(draw(3, 4)), np.array([[1, 5], [2, 0], [7, 3]])
    filters = np.array(
        [
            [np.roll(w @ table[:, ear], d[ear]) for ear in (0, 1)]
            for w, d in zip(weights, delays, strict=True)
        ]
    )
    size, segments = fft.fast_size(64 + 32), steady(2, 1, first=True)
    spectra = Analyser(64, size).spectra(signal.reshape(2, 64), segments, 1)
    sums = np.zeros((2, 2, 2, size), np.float32)
    if blended:
        rows = np.array(
            [
                [0, 1, 2, 3, *w, d[0], 0, 1, 2, 3, *w, d[1]]
                for w, d in zip(weights, delays, strict=True)
            ],
            np.float32,
        )
        add_blended(
            spectra,
            fft.packed_spectra(table, size),
            Ends(rows[:2], rows[1:]),
            steps_of(segments),
            sums,
        )
    else:
        rows = fft.packed_spectra(filters, size).reshape(3, -1)
        add_filtered(spectra, Ends(rows[:2], rows[1:]), steps_of(segments), sums)
    fades = [np.interp(np.arange(128), [0, 64, 128], end) for end in np.eye(3)]
    for ear, found in enumerate(np.hstack(crossfaded(sums, 64))):
        outputs = (np.convolve(signal, taps)[:128] for taps in filters[:, ear])
        assert found == pytest.approx(sum(map(np.multiply, fades, outputs)), abs=1e-4)


def test_a_target_blends_the_channels_covariances_with_a_point():
    covariances, centres = draw(3, 2, 1, 4, 4).astype(float), draw(3, 1, 4).astype(float)
    spread, powers, shares = RANDOM.random((3, 5)), RANDOM.random((3, 5, 2)), RANDOM.random((3, 2))
    target = Target(covariances, centres, None, np.zeros(3))
    found = blend_targets(target, 1 - spread, powers[..., None] * np.eye(2), shares)
    wide = np.einsum("ub,ubc,ucij->ubij", spread, powers, covariances[:, :, 0])
    point = np.einsum(
        "ub,ubc,uc,ui,uj->ubij", 1 - spread, powers, shares, centres[:, 0], centres[:, 0]
    )
    assert found == pytest.approx(wide + point)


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
    dry, residual = optimal_mix(target[None, None], cx[None, None], q[None, None])
    mixing = dry[0, 0]
    assert mixing == pytest.approx(ky @ vh.conj().T @ u.conj().T @ np.linalg.inv(kx), abs=1e-3)
    wet = complete(target[None, None], dry, residual, np.eye(outputs)[None, None])[0, 0, inputs:]
    assert mixing @ cx @ mixing.conj().T + wet.T @ wet.conj() == pytest.approx(target, abs=1e-4)


@pytest.mark.parametrize("name", get_args(SignalName))
def test_signals_have_unit_rms_whatever_the_block_sizes_and_can_be_joined_late(name):
    whole = open_signal(name, RATE, 1, 0, None)(round(4.8 * RATE))
    assert level(whole) == pytest.approx(0, abs=0.7)
    assert np.abs(whole).max() < 12
    stream = open_signal(name, RATE, 1, 0, None)
    assert np.array_equal(np.concatenate([stream(n) for n in (1, 999, 130000)]), whole[:131000])
    joined = open_signal(name, RATE, 1, 0, None, skip=120_001)
    assert joined(20000) == pytest.approx(whole[120_001:140_001], abs=1e-5)


def test_pink_noise_has_equal_power_in_every_octave():
    noise = open_signal("pink_noise", RATE, 0, 0, None)(20 * RATE)
    assert np.ptp([db(band(noise, low, 2 * low).var()) for low in 62.5 * 2 ** np.arange(8)]) < 0.6


def test_the_scene_knows_every_decorrelator():
    assert set(get_args(Method)) == set(METHODS)
