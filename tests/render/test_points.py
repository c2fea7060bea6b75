import numpy as np
import pytest

from helpers import NOISE_POWER, RATE, band, db, heading, level, part, render, sn3d, tone, toward
from sonoform import Ambisonics, Binaural, Vbap


def test_ambisonic_gains_are_sn3d_to_order_seven():
    for azimuth, elevation in [(0, 0), (37, 21), (-120, -50), (90, 90), (180, 5)]:
        audio = render({"position": toward(azimuth, elevation)}, to=Ambisonics(7), duration=0.05)
        gains = audio[:, 0] @ audio / (audio[:, 0] @ audio[:, 0])
        assert gains == pytest.approx(sn3d(7, [toward(azimuth, elevation)])[0], abs=1e-3)


@pytest.mark.parametrize("fraction", [0, 0.13, 0.25, 0.5, 0.77, 0.99])
@pytest.mark.parametrize("rate", [44100, 48000])
def test_a_click_arrives_on_time_and_flat_at_any_fractional_delay(wav, fraction, rate):
    frames = 400 + fraction
    distance = frames / rate * 343
    source = {"audio": wav([1], rate), "position": [distance, 0, 0]}
    spectrum = np.fft.rfft(render(source, duration=0.1, sample_rate=rate)[:, 0])[1:1601]
    radians = 2 * np.pi * 10 * np.arange(1, 1601) / rate
    assert np.abs(db(np.abs(spectrum * distance) ** 2)).max() < 0.1
    assert np.abs(-np.unwrap(np.angle(spectrum)) / radians - frames).max() < 0.02


def test_every_output_has_one_level():
    steady = {"audio": {"signal": "pink_noise"}, "position": toward(70, 20, 2)}
    pressure = level(render(steady, duration=2)[:, 0])
    assert pressure == pytest.approx(db(NOISE_POWER / 4), abs=0.5)
    assert level(render(steady, duration=2, to=Vbap("7.1.4"))) == pytest.approx(pressure, abs=0.05)
    index = np.arange(64)
    around = zip(137.508 * index, np.degrees(np.arcsin((2 * index + 1) / 64 - 1)), strict=True)
    sources = [{"position": toward(*angles, 2)} for angles in around]
    ears, wanted = render(*sources, to=Binaural()), render(*sources)[:, 0]
    assert level(ears) - db(2) == pytest.approx(level(wanted), abs=0.5)
    for low in (125, 500, 2000, 8000):
        found = level(band(ears, low, 2 * low)) - db(2)
        assert found == pytest.approx(level(band(wanted, low, 2 * low)), abs=0.5)


@pytest.mark.parametrize(
    ("keys", "distance", "gain"),
    [
        ({}, 4, 1 / 4),
        ({}, 0.05, 5),
        ({"min_distance": 2}, 1, 1 / 2),
        ({"rolloff": 0}, 30, 1),
        ({"rolloff": 0.5}, 9, 1 / 3),
        ({"max_distance": 10}, 5, 1 / 5),
        ({"max_distance": 10}, 9, 0.5 / 9),
        ({"max_distance": 10}, 10.1, 0),
        ({"max_distance": 10}, 1e7, 0),
        ({"gain_db": -20}, 1, 0.1),
        ({"gain_db": -120}, 1, 0),
        ({"mute": True}, 1, 0),
    ],
)
def test_distance_laws_and_gains(keys, distance, gain):
    audio = render({"audio": tone(1000), "position": [distance, 0, 0], **keys}, duration=0.3)
    assert part(audio, 0.1)[:, 0].std() == pytest.approx(0.1 * gain, rel=2e-3, abs=1e-12)


# ISO 9613-2:1996 table 2, in dB/km, at the exact centres of the 1, 2, 4 and 8 kHz octaves.
@pytest.mark.parametrize(
    ("air", "per_kilometre"),
    [
        ({"temperature": 20, "humidity": 70}, [5.0, 9.0, 22.9, 76.6]),
        ({"temperature": 15, "humidity": 20}, [8.2, 28.2, 88.8, 202]),
    ],
)
@pytest.mark.parametrize("distance", [20, 150])
def test_air_absorbs_as_the_standard_tabulates(wav, air, per_kilometre, distance):
    audio = render({"audio": wav([1]), "position": [distance, 0, 0]}, air_absorption=air)
    losses = -db(np.abs(np.fft.rfft(audio[:, 0])[[1000, 1995, 3981, 7943]] * distance) ** 2)
    assert losses == pytest.approx(
        np.array(per_kilometre) * (distance - 1) / 1000, rel=0.02, abs=0.08
    )


@pytest.mark.parametrize(
    ("orientation", "position", "expected"),
    [
        ({"yaw": 90}, [1, 0, 0], (-90, 0)),
        ({"pitch": 30}, [1, 0, 0], (0, -30)),
        ({"roll": 30}, [0, -1, 0], (-90, 30)),
        ({"yaw": 90, "pitch": 45}, [0, 1, 1], (0, 0)),
        ({"w": 1, "x": 0, "y": 0, "z": 1}, [1, 0, 0], (-90, 0)),
    ],
)
def test_orientation_conventions(orientation, position, expected):
    audio = render({"position": position}, listener={"orientation": orientation}, duration=0.05)
    assert heading(audio) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(("follow", "azimuth"), [("pose", 0), ("position", 90), ("none", 45)])
def test_what_the_output_follows(follow, azimuth):
    listener = {"position": [1, 0, 0], "orientation": {"yaw": 90}}
    audio = render({"position": [1, 1, 0]}, listener=listener, follow=follow, duration=0.05)
    assert heading(audio)[0] == pytest.approx(azimuth, abs=0.01)


def test_a_child_is_placed_in_its_parents_frame():
    car = {"name": "car", "mute": True, "position": [2, 0, 0], "orientation": {"yaw": 90}}
    audio = render(car, {"parent": "car", "position": [2, 0, 0]}, duration=0.05)
    assert heading(audio) == pytest.approx((45, 0), abs=0.01)


def test_unspatialised_audio_passes_as_it_is(wav):
    stereo = np.random.default_rng(0).uniform(-0.5, 0.5, (3000, 2)).astype(np.float32)
    keys = {"spatialize": False, "position": [50, 3, 0]}
    both, mono = {"audio": wav(stereo), **keys}, {"audio": wav(stereo[:, 0]), **keys}
    assert render(both, to=Binaural(), duration=None) == pytest.approx(stereo, abs=1e-6)
    assert render(mono, to=Binaural(), duration=None) == pytest.approx(stereo[:, [0, 0]], abs=1e-6)
    wanted = np.pad(stereo, ((0, 0), (0, 4)))
    assert render(both, to=Vbap("5.1"), duration=None) == pytest.approx(wanted, abs=1e-6)
    assert level(render(mono, to=Vbap("5.1"), duration=None)) == pytest.approx(
        level(stereo[:, 0]), abs=0.01
    )
    assert render(mono, duration=None)[:, 0] == pytest.approx(stereo[:, 0], abs=1e-6)


def test_sources_add():
    first = {"name": "a", "position": [1, 2, 0], "shape": {"type": "sphere", "radius": 1}}
    second = {"name": "b", "position": [-3, 1, 1]}
    apart = sum(render(source, to=Binaural(), duration=0.3) for source in (first, second))
    assert render(second, first, to=Binaural(), duration=0.3) == pytest.approx(apart, abs=1e-6)


def test_map_scale_coordinates_lose_nothing():
    near = render({"position": [3, 1, 0]}, duration=0.1)
    far = render(
        {"position": [500003, 5400001, 0]}, listener={"position": [5e5, 5.4e6, 0]}, duration=0.1
    )
    assert len(far) == RATE // 10
    assert far == pytest.approx(near, abs=1e-5)
