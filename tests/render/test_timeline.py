import numpy as np
import pytest

from helpers import RATE, above, db, level, part, path, pitch, render, scene_of, tone
from sonoform import Ambisonics, Binaural, InputError, Renderer

PLAIN = {"spatialize": False}


def pressure(*sources, **keys):
    return render(*sources, **keys)[:, 0]


def test_start_end_and_fades_fall_on_their_frames(wav):
    keys = {"start": 0.1, "end": 0.5, "fade_in": 0.1, "fade_out": 0.2}
    audio = pressure({"audio": wav(np.ones(RATE)), **keys, **PLAIN})
    assert audio == pytest.approx(
        np.interp(np.arange(RATE) / RATE, [0.1, 0.2, 0.3, 0.5], [0, 1, 1, 0]), abs=1e-5
    )


def test_offset_channels_and_loop(wav):
    ramp = np.arange(1000) / 1000
    audio = {"file": wav(np.c_[-ramp, ramp]), "channels": [2], "offset": 100 / RATE}
    found = pressure({"audio": audio, "loop": True, **PLAIN}, duration=0.5)
    assert found == pytest.approx(np.tile(ramp, 25)[100 : 100 + RATE // 2], abs=1e-6)


@pytest.mark.parametrize("rate", [8000, 44100, 96000])
def test_a_looped_file_at_another_rate_keeps_its_pitch_and_has_no_seam(wav, rate):
    cycles = np.sin(2 * np.pi * 500 * np.arange(rate // 10) / rate)
    audio = pressure({"audio": wav(cycles, rate), "loop": True, **PLAIN})
    assert part(audio, 0.05) == pytest.approx(
        part(np.sin(2 * np.pi * 500 * np.arange(RATE) / RATE), 0.05), abs=1e-3
    )
    assert above(audio) < -90


def test_gain_interpolates_in_decibels():
    keys = [{"time": 0, "value": 0}, {"time": 1, "value": -40}]
    audio = pressure({"audio": tone(1000), "gain_db": keys, **PLAIN})
    assert level(part(audio, 0.49, 0.51)) == pytest.approx(-20 - 20, abs=0.05)


def test_channels_on_a_point_are_averaged_with_a_notice(wav):
    scene = scene_of({"audio": wav(np.tile([0.6, 0.2], (RATE, 1))), "position": [1, 0, 0]})
    renderer = Renderer(scene, Ambisonics(0))
    assert renderer.render()[1000, 0] == pytest.approx(0.4, abs=1e-3)
    assert "averaged to mono" in renderer.notices[0]


def test_without_a_duration_the_last_sound_arrives_whole(wav):
    source = {"audio": wav(np.r_[np.zeros(999), 1]), "position": [343, 0, 0], "start": 0.5}
    short = render(source, {"gain_db": -120}, to=Binaural(), duration=None)
    assert 1.5 * RATE + 1000 <= len(short) < 1.5 * RATE + 1500
    longer = render(source, to=Binaural(), duration=2)
    assert db(np.sum(short**2) / np.sum(longer**2)) == pytest.approx(0, abs=0.01)


def test_endless_sources_last_as_long_as_the_longest_path():
    assert len(render({}, listener={"path": path((0.25, [1, 0, 0]))}, duration=None)) == RATE / 4
    with pytest.raises(InputError, match="duration: this key is required"):
        render({}, duration=None)


def test_equal_input_gives_equal_output_and_the_seed_or_name_changes_it():
    source = {"position": [2, 0, 0], "shape": {"type": "box", "size": [1, 2, 1]}}
    first = render(source, duration=0.2)
    assert np.array_equal(first, render(source, duration=0.2))
    for other in (
        render(source, duration=0.2, seed=1),
        render({**source, "name": "x"}, duration=0.2),
    ):
        assert abs(np.corrcoef(first[:, 0], other[:, 0])[0, 1]) < 0.05


@pytest.mark.parametrize("rate", [8000, 22050, 96000])
def test_scenes_run_at_other_rates(rate):
    source = {"audio": tone(700), "position": [2, 0, 0], "shape": {"type": "angular", "width": 40}}
    audio = render(source, to=Binaural(), sample_rate=rate, air_absorption=True)
    assert pitch(audio[:, 0]) * rate / RATE == pytest.approx(700, abs=1)
    assert level(audio[rate // 4 :]) == pytest.approx(
        level(part(render(source, to=Binaural()), 0.25)), abs=0.5
    )
