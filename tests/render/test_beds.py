import numpy as np
import pytest

from helpers import (
    RATE,
    above,
    band,
    covariance,
    heading,
    lead_of,
    level,
    part,
    path,
    render,
    scene_of,
    sn3d,
    toward,
)
from sonoform import Ambisonics, Binaural, InputError, Renderer, Vbap, Wfs
from sonoform.analysis import cross_spectra, cues

NOISE = 0.1 * np.random.default_rng(0).standard_normal((RATE, 1))
BALL = {"type": "sphere", "radius": 2}


@pytest.fixture
def wave(wav):
    """A bed that holds one plane wave."""

    def bed(order, azimuth, elevation=0, signal=NOISE, **keys):
        samples = signal * sn3d(order, [toward(azimuth, elevation)])
        return {"audio": {"file": wav(samples), "format": "ambix"}, **keys}

    return bed


@pytest.mark.parametrize("order", [1, 3, 7])
def test_a_plane_wave_keeps_its_place_in_the_world(wave, order):
    listener = {"position": [9, 9, 9], "orientation": {"yaw": 70, "pitch": -20, "roll": 35}}
    keys = {"to": Ambisonics(order), "duration": 0.2, "air_absorption": True}
    found = render(wave(order, 30, 10), listener=listener, **keys)
    point = render(
        {"position": toward(30, 10)}, listener={"orientation": listener["orientation"]}, **keys
    )
    assert found == pytest.approx(
        NOISE[: len(found)] * (point[:, 0] @ point) / (point[:, 0] @ point[:, 0]), abs=1e-4
    )


def test_it_stays_there_while_the_head_turns(wave):
    audio = render(wave(1, 30), listener={"path": path((0, {"yaw": 0}), (1, {"yaw": 90}))})
    for time in (0.2, 0.5, 0.9):
        assert heading(part(audio, time - 0.01, time + 0.01))[0] == pytest.approx(
            30 - 90 * time, abs=0.3
        )


FIRST_ORDER_MISSES = pytest.mark.xfail(
    strict=True, reason="first order cannot follow the pinna's dip behind: over 1 dB on white noise"
)


@pytest.mark.parametrize(
    ("to", "order", "colour"),
    [
        (Binaural(), 1, "pink"),
        pytest.param(Binaural(), 1, "white", marks=FIRST_ORDER_MISSES),
        (Binaural(), 3, "white"),
        (Vbap("22.2"), 1, "white"),
        (Vbap("22.2"), 3, "white"),
    ],
)
def test_a_plane_wave_is_as_loud_as_a_point_at_one_metre(wave, wav, to, order, colour):
    slope = (np.arange(1, RATE // 2 + 2)[:, None] / 1000) ** (-0.5 * (colour == "pink"))
    noise = band(np.fft.irfft(np.fft.rfft(NOISE, axis=0) * slope, axis=0), 100, 16000)
    for azimuth in (0, 50, 100, 180):
        point = render({"audio": wav(noise), "position": toward(azimuth, 10)}, to=to, duration=0.3)
        bed = render(wave(order, azimuth, 10, noise), to=to, duration=0.3)
        assert level(bed) == pytest.approx(level(point), abs=1)


def test_allrad_points_where_the_wave_comes_from(wave):
    to = Vbap("22.2")
    x, y, _ = (
        render(wave(5, 75, 20), to=to, duration=0.1).var(axis=0)[to.wiring.channels] @ to.positions
    )
    assert np.degrees(np.arctan2(y, x)) == pytest.approx(75, abs=4)


def test_headphones_keep_the_interaural_delay_and_the_diffuse_coherence(wave, wav):
    ears, point = (
        render(s, to=Binaural(), duration=0.3) for s in (wave(3, 60), {"position": toward(60)})
    )
    assert lead_of(*ears.T, 1200) == pytest.approx(lead_of(*point.T, 1200), abs=1.5)
    field = (
        0.1
        * np.random.default_rng(1).standard_normal((3 * RATE, 4))
        * np.sqrt([1, 1 / 3, 1 / 3, 1 / 3])
    )
    sources = {"audio": {"file": wav(field), "format": "ambix"}}, {"shape": BALL}
    ours, wanted = (
        cues(cross_spectra(render(s, to=Binaural(), duration=3))).coherence[1:85] for s in sources
    )
    assert np.sqrt(np.mean((ours - wanted) ** 2)) < 0.07


def test_an_array_plays_a_bed_as_plane_waves(wave):
    to = Wfs("ring")
    x, y, _ = render(wave(3, -120), to=to, duration=0.2).var(axis=0) @ to.positions
    assert np.degrees(np.arctan2(y, x)) == pytest.approx(-120, abs=8)


def test_fuma_is_its_ambix_conversion(wav):
    w, x, y, z = np.random.default_rng(0).uniform(-0.2, 0.2, (4, 5000))
    beds = (("fuma", np.c_[w, x, y, z]), ("ambix", np.c_[w * 2**0.5, y, z, x]))
    fuma, ambix = (
        render({"audio": {"file": wav(s), "format": f}}, to=Binaural(), duration=0.2)
        for f, s in beds
    )
    assert fuma == pytest.approx(ambix, abs=1e-6)


@pytest.mark.parametrize(("layout", "count"), [("5.1", 6), ("7.1.4", 12), ("22.2", 24)])
def test_a_channel_bed_passes_straight_through_its_own_layout(wav, layout, count):
    samples = np.random.default_rng(0).uniform(-0.2, 0.2, (4800, count))
    bed = {"audio": {"file": wav(samples), "format": layout}}
    assert render(bed, to=Vbap(layout), duration=0.1) == pytest.approx(samples, abs=1e-6)


def test_a_channel_bed_is_turned_against_the_head_and_keeps_its_lfe(wav):
    bed = {"audio": {"file": wav(NOISE * [1, 0, 0, 0, 0, 0]), "format": "5.1"}}
    assert heading(render(bed, listener={"orientation": {"yaw": 100}}))[0] == pytest.approx(
        -70, abs=0.01
    )
    assert heading(render({**bed, "parent": "listener"}, listener={"orientation": {"yaw": 100}}))[
        0
    ] == pytest.approx(30, abs=0.01)
    low = {"audio": {"file": wav(NOISE * [0, 0, 0, 1, 0, 0]), "format": "5.1"}}
    assert render(low, to=Binaural()) == pytest.approx(NOISE * [1, 1], abs=1e-6)


def test_a_recording_with_a_place_surrounds_from_inside_and_is_a_source_from_outside(wave, wav):
    recording = wave(1, 90, shape=BALL)
    assert heading(render(recording))[0] == pytest.approx(90, abs=0.1)
    outside = render(recording, listener={"position": [-4, 0, 0]})
    assert 2 < heading(outside)[0] < 25
    diffuse = (
        0.1
        * np.random.default_rng(1).standard_normal((RATE, 4))
        * np.sqrt([1, 1 / 3, 1 / 3, 1 / 3])
    )
    source = {
        "audio": {"file": wav(diffuse), "format": "ambix"},
        "shape": BALL,
        "position": [4, 0, 0],
    }
    assert covariance(render(source))[0, 0] == pytest.approx(np.log(3) / 16, rel=0.122)
    tone = np.sin(2 * np.pi * 500 * np.arange(3 * RATE) / RATE)[:, None]
    walk = {"path": path((0, [-3, 0, 0]), (3, [0, 0, 0]))}
    assert (
        above(render(wave(1, 90, 0, tone, shape=BALL), listener=walk, to=Binaural(), duration=2.9))
        < -60
    )


@pytest.mark.parametrize(
    ("format", "message"), [("ambix", "ambix has 1, 4, 9"), ("5.1", "5.1 has 6 channels")]
)
def test_a_wrong_channel_count_is_refused(wav, format, message):
    with pytest.raises(InputError, match=rf"sources\[0\].audio: {message}.* gives 5"):
        Renderer(scene_of({"audio": {"file": wav(np.ones((9, 5))), "format": format}}), Binaural())
