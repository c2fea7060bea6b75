import json

import numpy as np
import pytest
import sofar
import soundfile

from helpers import NOISE, RATE, band, db, lead_of, level, part, render, scene_of
from sonoform import Ambisonics, Binaural, InputError
from sonoform.analysis import (
    binaural_response,
    cross_spectra,
    cues,
    impulse_responses,
    room_measures,
    with_noise_tail,
)

RT60 = {"250": 1.6, "1000": 1.2, "4000": 0.8}
HALL = {
    "room": {"size": [14, 9, 5], "reverb": {"rt60": RT60}},
    "listener": {"position": [9, 4, 1.7]},
}
SOURCE = {"position": [5, 6.5, 1.5]}


def response(to, **keys):
    return impulse_responses(scene_of(SOURCE, **HALL | keys), to).audio[0]


def t30s(audio):
    return np.array([octave.t30_s for octave in room_measures(audio, RATE)[2:7]])


def late_coherence(ears):
    level_tail = part(ears, 0.1, 1) * 10 ** (2.3 * np.arange(43200) / RATE)[:, None]
    return cues(cross_spectra(level_tail)).coherence[1:17]


def assert_alike(found, wanted):
    assert np.sqrt(np.mean((late_coherence(found) - late_coherence(wanted)) ** 2)) < 0.1
    assert t30s(found) == pytest.approx(t30s(wanted), rel=0.1)
    for low in (88, 177, 354, 707, 1414, 2828, 5657):
        ours, theirs = (
            db(np.sum(band(part(x, 0, 1.5), low, 2 * low) ** 2, axis=0)) for x in (found, wanted)
        )
        assert ours == pytest.approx(theirs, abs=2)


def test_a_b_format_response_becomes_the_binaural_one():
    turned = {"listener": HALL["listener"] | {"orientation": {"yaw": 70}}}
    made, wanted = (
        binaural_response(response(Ambisonics(1)), RATE, orientation={"yaw": 70}),
        response(Binaural(), **turned),
    )
    assert_alike(made, wanted)
    assert level(part(made, 0, 0.016) - part(wanted, 0, 0.016)) < level(part(wanted, 0, 0.016)) - 25


def test_a_tail_of_noise_matches_the_one_it_replaces():
    ears = response(Binaural())
    made = with_noise_tail(ears, RATE, 0.03)
    assert np.array_equal(part(made, 0, 0.04), part(ears, 0, 0.04))
    assert abs(np.corrcoef(part(made, 0.06)[:, 0], part(ears, 0.06)[:, 0])[0, 1]) < 0.1
    assert_alike(made, ears)


def test_a_tail_fitted_to_a_response_has_its_decay_spectrum_and_coherence(wav):
    times, noise = (
        np.arange(2 * RATE)[:, None] / RATE,
        np.random.default_rng(0).standard_normal((2 * RATE, 3)),
    )
    ears = noise @ [[0.8, 0.8], [0.6, 0], [0, 0.6]]
    ears = band(ears, 0, 1400) * 10 ** (-3 * times / 1.3) + 0.3 * band(ears, 1400, 24000) * 10 ** (
        -3 * times / 1.1
    )
    measured = 0.01 * ears + 3e-6 * noise[::-1, :2]
    made = response(Binaural(), room={"size": [14, 9, 5], "reverb": {"response": wav(measured)}})
    assert t30s(made) == pytest.approx(t30s(measured), rel=0.1)
    assert late_coherence(made).mean() == pytest.approx(0.64, abs=0.05)
    tilts = [
        level(band(part(x, 0.1, 0.2), 2828, 5657)) - level(band(part(x, 0.1, 0.2), 354, 707))
        for x in (made, measured)
    ]
    assert tilts[0] == pytest.approx(tilts[1], abs=2)


@pytest.mark.parametrize(
    ("samples", "message"),
    [(np.ones((9000, 3)), "3 channels"), (np.ones((RATE, 2)), "not a room response")],
)
def test_a_bad_response_is_refused(wav, samples, message):
    noisy = samples * np.random.default_rng(0).standard_normal(samples.shape)
    with pytest.raises(InputError, match=f"room.reverb.response: .*{message}"):
        render({}, room={"size": [4, 4, 4], "reverb": {"response": wav(noisy)}})


def test_room_measures_of_a_known_decay():
    times = np.arange(2 * RATE) / RATE
    tail = (
        np.random.default_rng(0).standard_normal(2 * RATE)
        * 10 ** (-3 * times)
        * np.sqrt(6 * np.log(10) / RATE)
    )
    whole = room_measures(np.r_[np.zeros(500), tail], RATE)[0]
    assert (whole.t30_s, whole.edt_s, whole.c80_db) == pytest.approx(
        (1, 1, db(10**0.48 - 1)), rel=0.05
    )
    direct = room_measures(np.r_[2, np.zeros(200), tail], RATE)[0]
    assert direct.direct_to_reverberant_db == pytest.approx(6.02, abs=0.2)


def test_the_commands_ir_measure_inspect_and_brir(run, saved, tmp_path):
    sources = [
        {"name": name, "audio": NOISE, "position": [5, y, 1.5]}
        for name, y in (("near", 6.5), ("far", 1))
    ]
    scene, wave, ears = (
        saved("a.json", {**HALL, "sources": sources}),
        tmp_path / "b.wav",
        tmp_path / "c.wav",
    )
    assert run("ir", scene, "-o", tmp_path / "a.sofa")[0] == 0
    sofa = sofar.read_sofa(tmp_path / "a.sofa", verbose=False)
    assert (sofa.Data_IR.shape[:2], sofa.SourcePosition[1].tolist()) == ((2, 2), [5, 1, 1.5])
    assert (
        run(
            "ir",
            scene,
            "-o",
            wave,
            "--source",
            "near",
            "--to",
            "ambisonics",
            "--order",
            "1",
            "--normalization",
            "fuma",
        )[0]
        == 0
    )
    assert "taken as fuma" in run("brir", wave, "-o", ears, "--noise-tail", "0.08")[2]
    assert lead_of(*part(soundfile.read(ears)[0], 0, 0.016).T) > 8
    octaves = {
        octave["hertz"]: octave for octave in json.loads(run("measure", ears, "--json")[1])["room"]
    }
    assert octaves[1000]["t30_s"] == pytest.approx(1.2, rel=0.1)
    assert "T30 s" in run("measure", wave)[1]
    seen = json.loads(run("inspect", scene, "--json")[1])
    assert (
        seen["room"]["volume"],
        seen["room"]["decay"]["250"],
        seen["sources"][0]["reflections"],
    ) == pytest.approx((630, 1.6, 24))
    assert "volume 630.0 m³, area 482.0 m²" in run("inspect", scene)[1]
