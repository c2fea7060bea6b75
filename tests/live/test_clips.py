"""Sounds that are held whole: arrays and short files."""

import numpy as np
import pytest
import soundfile

from helpers import RATE, noise, render, scene_of
from sonoform import InputError
from sonoform.scene import AudioArray

BALL = {"type": "sphere", "radius": 0.5}
PLAIN = {"spatialize": False}


@pytest.mark.parametrize("rate", [RATE, 22050])
@pytest.mark.parametrize("keys", [{}, {"loop": True}, {"shape": BALL}, PLAIN])
def test_an_array_sounds_like_the_same_samples_from_a_file(wav, rate, keys):
    samples = noise(3000, 2)
    array = AudioArray(samples, rate)
    source = {"position": [2, 1, 0], **keys}
    wanted = render({"audio": wav(samples, rate), **source}, duration=0.3)
    samples[:] = 0  # It has its own copy.
    assert np.array_equal(render({"audio": array, **source}, duration=0.3), wanted)


@pytest.mark.parametrize(
    ("samples", "rate", "message"),
    [
        ([], RATE, "should be shaped"),
        (np.zeros((2, 3, 4)), RATE, "should be shaped"),
        (np.zeros((2, 9000)), RATE, "transpose it"),
        ([0.0, np.nan], RATE, "frame 1 is nan"),
        (np.array([0, 32767], np.int16), RATE, "full scale is 1"),
        (["a"], RATE, "real numbers"),
        ([0.0], 44.1, "sample_rate: should be a whole number"),
    ],
)
def test_a_bad_array_is_refused(samples, rate, message):
    with pytest.raises(InputError, match=message):
        AudioArray(samples, rate)


def test_a_scene_with_an_array_is_not_saved_without_it(tmp_path):
    with pytest.raises(
        InputError, match=r"sources\[0\].audio: a scene file cannot hold an AudioArray"
    ):
        scene_of({"audio": AudioArray([1.0], RATE)}).save(tmp_path / "scene.json")
    assert not list(tmp_path.iterdir())


def test_a_short_file_is_decoded_once_for_all_its_sources_and_again_if_it_changes(wav, monkeypatch):
    file, frames, read = wav(noise(9000), 44100), [], soundfile.SoundFile.read

    def counting(*arguments, **keys):
        frames.append(len(block := read(*arguments, **keys)))
        return block

    monkeypatch.setattr(soundfile.SoundFile, "read", counting)
    sources = [
        {"audio": {"file": file, "offset": n / 100}, "position": [n, 1, 0]} for n in range(9)
    ]
    render(*sources, duration=0.1)
    assert sum(frames) == 9000
    soundfile.write(file, np.full(8000, 0.5), RATE)
    assert render({"audio": file, **PLAIN}, duration=0.1)[:, 0] == pytest.approx(0.5)
