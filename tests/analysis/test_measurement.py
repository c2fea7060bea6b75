import numpy as np
import pytest

from helpers import RATE, random_directions, sn3d, toward
from sonoform import InputError
from sonoform.analysis import compare, loudness, measure

NOISES = 0.1 * np.random.default_rng(0).standard_normal((4 * RATE, 4))


@pytest.mark.parametrize("rate", [44100, 48000])
def test_loudness_of_the_standards_tone(rate):
    sine = np.sin(2 * np.pi * 997 * np.arange(3 * rate) / rate)
    assert loudness(sine, rate) == pytest.approx(-3.01, abs=0.01)
    assert loudness(np.r_[sine, sine, sine, 0.01 * sine], rate) == pytest.approx(-3.01, abs=0.1)
    assert loudness(np.c_[sine, sine], rate, ["M+110", "LFE1"]) == pytest.approx(-1.52, abs=0.02)
    assert loudness(0 * sine, rate) is None


def test_binaural_cues():
    left, right = NOISES[:, 0], 0.5 * np.roll(0.6 * NOISES[:, 0] + 0.8 * NOISES[:, 1], 12)
    found = measure(np.c_[left, right], RATE)
    assert found.time_difference_us == pytest.approx(250, abs=5)
    assert found.coherence[10:] == pytest.approx(0.6, abs=0.04)
    assert found.level_difference_db[10:] == pytest.approx(6.02, abs=0.4)
    widths = found.bands_hz * (10**0.05 - 10**-0.05)
    assert found.spectrum_db[10:] == pytest.approx(
        10 * np.log10(0.0125 * widths / 24000)[10:], abs=0.5
    )


def test_ambisonic_direction_diffuseness_and_covariance():
    gains = sn3d(1, [toward(-70, 20)])
    wave = measure(NOISES[:, :1] * gains, RATE)
    assert (wave.azimuth, wave.elevation, wave.diffuseness) == pytest.approx((-70, 20, 0), abs=1e-6)
    assert wave.covariance == pytest.approx(0.01 * 11800 / 24000 * gains.T @ gains, rel=0.02)
    fuma = measure(NOISES[:, :1] * gains[:, [0, 3, 1, 2]] * [0.5**0.5, 1, 1, 1], RATE, "fuma")
    assert (fuma.azimuth, fuma.diffuseness, fuma.loudness_lufs) == pytest.approx(
        (-70, 0, wave.loudness_lufs), abs=1e-4
    )
    assert (
        measure(NOISES * np.std(sn3d(1, random_directions(999)), axis=0, mean=0), RATE).diffuseness
        > 0.98
    )


def test_errors_against_a_reference():
    errors = compare(measure(2 * NOISES, RATE), measure(NOISES, RATE))
    assert (errors["spectrum_db"], errors["covariance_percent"]) == pytest.approx(
        (6.02, 300), abs=0.01
    )
    with pytest.raises(InputError, match="4 channels and the reference has 2"):
        compare(measure(NOISES, RATE), measure(NOISES[:, :2], RATE))
