"""Each kernel against a plain numpy twin."""

from typing import get_args

import numpy as np
import pytest
import scipy.linalg
import scipy.signal

from helpers import RATE, band, db, level, random_directions
from sonoform.dsp.compiled.jit import Routine, kernel, steady_kernel
from sonoform.dsp.decorrelators import METHODS
from sonoform.dsp.delays.fanout import FanOut
from sonoform.dsp.delays.interpolation import Sweep, interpolate, interpolate_briefly
from sonoform.dsp.delays.segments import UNCHANGED, steady, steps_of
from sonoform.dsp.filters import fft
from sonoform.dsp.filters.convolution import (
    Analyser,
    add_blended,
    add_filtered,
    crossfaded,
    lengthened,
)
from sonoform.dsp.filters.downmix import Downmix
from sonoform.dsp.filters.partitions import FilterBank
from sonoform.dsp.filters.stft import sine_window
from sonoform.dsp.mixing.covariance import table_sums
from sonoform.dsp.mixing.estimates import RunningCovariance
from sonoform.dsp.mixing.glides import Ends, Glides
from sonoform.dsp.mixing.optimal import complete, optimal_mix
from sonoform.dsp.mixing.ramps import add_ramped, interleave
from sonoform.dsp.mixing.targets import Target, blend_targets
from sonoform.dsp.spatial.bus import BusGains
from sonoform.dsp.spatial.harmonics import spherical_harmonics
from sonoform.dsp.spatial.sphere import cube_nodes, unit
from sonoform.scene.audio import Method, SignalName
from sonoform.signals import open_signal

RANDOM = np.random.default_rng(0)


def draw(*shape):
    return np.random.default_rng(shape).standard_normal(shape).astype(np.float32)


@pytest.mark.parametrize("channels", [3, 4, 16])
def test_ramps(channels):
    signals, before, after = draw(23, 32), draw(23, channels), draw(23, channels + 1)[:, 1:].copy()
    before[2, 1] = after[2, 1] = after[4] = 0
    places, out = np.arange(23) // 13, np.zeros((2, channels, 32), np.float32)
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


@pytest.mark.parametrize(("taps", "size"), [(64, 128), (96, 384), (256, 512)])
def test_lengthened_filters_are_the_same_filters(taps, size):
    filters = draw(3, 4, 2, taps)
    responses = np.fft.rfft(filters.astype(float)).transpose(0, 3, 1, 2).copy()
    wanted = fft.packed_spectra(filters, size).reshape(12, -1)
    assert lengthened(responses, size) == pytest.approx(wanted, abs=1e-3)


def test_table_sums_read_a_smooth_table_at_each_ray():
    table = np.zeros((len(cube_nodes(40)), 16), np.float32)
    table[:, :3] = cube_nodes(40)
    rays, weights = random_directions(300), RANDOM.random((300, 2)) / 100
    for _ in range(2):  # The first call must leave nothing behind.
        found = table_sums(table, 40, rays, weights, np.array([0, 1, 1, 300]))[..., :3]
        wanted = [weights[run].T @ rays[run] for run in (slice(1), slice(0), slice(1, None))]
        assert found == pytest.approx(np.array(wanted), abs=2e-4)


@pytest.mark.parametrize("channels", [2, 5])
def test_a_running_covariance_forgets_in_a_quarter_of_a_second(channels):
    windows, bands = (
        draw(4, channels, 256),
        np.eye(3)[np.arange(129) // 50].T * np.linspace(1, 0, 129),
    )
    estimate = RunningCovariance(channels, bands)
    estimate.reset(1)
    found = estimate.update(np.array([1, 0, 1, 0]), windows, np.array([9, 9, 0.25, 0.01]))
    spectra = np.fft.rfft(windows * sine_window(256))
    each = np.einsum("bk,uik,ujk->ubij", bands, spectra, spectra.conj())
    sums = np.array([each[0], each[1], each[0] / np.e + each[2], each[1] / np.e**0.04 + each[3]])
    means = np.einsum("ubii->ub", sums) / channels
    assert found == pytest.approx(sums / means[..., None, None], abs=3e-4)


@pytest.mark.parametrize("signs", [(1, 1), (1, -1), (1, 0), (0, 1), (1, -1, 1)])
@pytest.mark.parametrize("scale", [1, 1e-8])
def test_a_downmix_has_the_mean_power_and_outlasts_a_silence(signs, scale):
    sound = scale * band(draw(47 * 512, 1))[:, 0]
    signals = np.outer(signs, np.concatenate([sound, np.zeros(1000 * 512), sound]))
    downmix = Downmix(len(signs), RATE)
    found = np.hstack([downmix(one) for one in np.split(signals.astype(np.float32), [512], axis=1)])
    found, wanted = found[-8192:], signals[0 if signs[0] else 1, -8192 - 256 : -256]
    assert level(found / scale - wanted / scale * np.mean(np.square(signs)) ** 0.5) < -50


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


@pytest.mark.parametrize("second", [1, 1e-2, 0], ids=["even", "weak", "silent"])
@pytest.mark.parametrize("rank", [2, 1, 0])
def test_two_outputs_are_mixed_as_they_are_beside_a_silent_third(second, rank):
    ky, q = (
        np.pad(complex_matrix(2, rank), ((0, 1), (0, 0))),
        complex_matrix(3, 2) * [[1], [1], [0]],
    )
    target, cx = (ky @ ky.conj().T)[None, None], np.diag([1.0, second])[None, None]
    pair = optimal_mix(target[..., :2, :2], cx, q[None, None, :2])
    mixing, residual = optimal_mix(target, cx, q[None, None])
    assert pair[0] == pytest.approx(mixing[:, :, :2], abs=1e-6)
    assert pair[1] == pytest.approx(residual[:, :, :2, :2], abs=1e-6)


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
    assert set(get_args(Method)) == {"ripple", *METHODS}


def test_the_bus_glides_from_one_directions_harmonics_to_the_next():
    first, second = (unit(np.random.default_rng(n).standard_normal((40, 3))) for n in range(2))
    bus, segments = BusGains(), steady(1, 40, first=True)
    before, after = (end[:40].copy() for end in bus.follow(segments, first, 40))
    assert before == pytest.approx(spherical_harmonics(3, first), abs=2e-6)
    assert np.array_equal(before, after)
    segments["glide"] = 1
    ends = bus.follow(segments, second, 40)
    assert np.array_equal(ends.before[:40], after)
    assert ends.after[:40] == pytest.approx(spherical_harmonics(3, second), abs=2e-6)


@steady_kernel
def last_of(values):
    return values[len(values) - 1]


def test_a_routine_that_changes_a_steady_kernels_types_fails_its_test():
    with Routine():
        assert last_of(np.arange(4.0)) == 3
        with pytest.raises(TypeError, match="last_of"):
            last_of(np.arange(4.0)[::2])


def test_one_routines_types_are_not_taken_for_anothers(monkeypatch):
    monkeypatch.setattr(Routine, "is_checked", False)
    second_of = steady_kernel(lambda values: values[1])
    for values in (np.arange(4.0), np.arange(4.0)[::2], np.arange(4)):
        assert second_of(values) == values[1]
        with Routine():
            assert [second_of(values), second_of(values)] == [values[1]] * 2
