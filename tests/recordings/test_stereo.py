import numpy as np
import pytest

from helpers import RATE, band, heading, level, part, render
from sonoform import Binaural, InputError
from sonoform.analysis import cross_spectra, cues
from sonoform.recordings import split_stereo

NOISES = 0.1 * np.random.default_rng(0).standard_normal((3 * RATE, 3))


def mix(wav, samples):
    return {"audio": {"file": wav(samples), "format": "stereo_mix"}}


def test_the_parts_sum_to_the_mix_and_the_diffuse_one_is_uncorrelated():
    stereo = NOISES @ [[1.6, 0.8], [1, 0], [0, 1]]
    coherent, diffuse = split_stereo(stereo, RATE)
    assert level(coherent + diffuse - stereo) - level(stereo) < -80
    assert np.cov(diffuse.T) == pytest.approx(0.01 * np.eye(2), abs=1.5e-3)


@pytest.mark.parametrize("pan", [0, 15, 30, 45, 70, 90])
def test_a_panned_source_lands_by_the_tangent_law_at_its_level(wav, pan):
    gains = np.cos(np.radians([pan, 90 - pan]))
    audio = render(mix(wav, NOISES[:RATE, :1] * gains), duration=0.5)
    wanted = np.degrees(np.arctan(np.tan(np.radians(30)) * (gains[0] - gains[1]) / gains.sum()))
    assert heading(audio)[0] == pytest.approx(wanted, abs=0.5)
    assert audio[:, 0] == pytest.approx(NOISES[: RATE // 2, 0], abs=0.01)


def test_two_instruments_keep_their_own_places(wav):
    stereo = np.c_[band(NOISES[:, 0], 100, 800), band(NOISES[:, 1], 2000, 6000)] @ [
        [1, 0],
        [0.6, 0.8],
    ]
    audio = render(mix(wav, stereo))
    assert [
        heading(band(audio, *limits))[0] for limits in ((100, 800), (2000, 6000))
    ] == pytest.approx([30, -4.7], abs=1)


def test_independent_noise_comes_out_diffuse(wav):
    sources = mix(wav, NOISES[:, :2]), {"shape": {"type": "sphere", "radius": 1}}
    found, wanted = (part(render(source, to=Binaural(), duration=3), 0.3) for source in sources)
    gaps = cues(cross_spectra(found)).coherence - cues(cross_spectra(wanted)).coherence
    assert np.abs(gaps[1:85]).max() < 0.15
    assert np.sqrt(np.mean(gaps[1:85] ** 2)) < 0.1
    assert level(found) - level(wanted) == pytest.approx(3, abs=0.7)


def test_it_needs_two_channels_and_no_shape(wav):
    with pytest.raises(InputError, match="stereo_mix has 2 channels"):
        render(mix(wav, NOISES[:99]))
    with pytest.raises(InputError, match='takes no "shape"'):
        render({**mix(wav, NOISES[:99, :2]), "shape": {"type": "sphere", "radius": 1}})
