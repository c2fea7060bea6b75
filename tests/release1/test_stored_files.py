"""What users stored with release 1 opens whole, and sounds as it was meant to.

stored/README.md says what each file holds.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile

from helpers import NOISE_POWER, RATE, band, db, heading, level, part, scene_of, toward
from sonoform import Ambisonics, Binaural, Layout, Renderer, Scene, Vbap

STORED = Path(__file__).parent / "stored"
SCENES = ["everything.json", "unity.json", "mesh_room.json"]
SIGNAL_DB = db(NOISE_POWER)  # Of every built-in signal at 1 m.
CLICK = 0.5
SPEED = 320  # In everything.json, whose listener faces +y from 1.5 m above the floor.


def assert_holds(found, stored, place="file"):
    """Every key that was stored is there with its value. More may have been added."""
    if isinstance(stored, dict):
        for key in stored.keys() - {"version"}:
            assert_holds(found[key], stored[key], f"{place}.{key}")
    elif isinstance(stored, list):
        for index, pair in enumerate(zip(found, stored, strict=True)):
            assert_holds(*pair, f"{place}[{index}]")
    else:
        assert found == stored, place


def data_of(file):
    return json.loads(file.read_text())


def solo(name, room=False):
    """A renderer for one source of everything.json."""
    scene = Scene.load(STORED / "everything.json")
    scene.sources = [source for source in scene.sources if source.name in (name, "cart")]
    if not room:
        scene.room.reflection_order = 0
        scene.room.reverb = False
    return Renderer(scene, Ambisonics(1))


def gain_db(audio, start, end):
    """Of the pressure, against a built-in signal."""
    return level(part(audio, start, end)[:, 0]) - SIGNAL_DB


def by_distance(metres):
    return -20 * np.log10(metres)


def assert_heading(audio, azimuth, elevation=0, degrees=2):
    cosine = np.dot(toward(*heading(audio)), toward(azimuth, elevation))
    assert cosine > np.cos(np.radians(degrees)), heading(audio)


def assert_click(audio, seconds, gain, azimuth, elevation=0):
    reach = 0.001
    piece = part(audio, seconds - reach, seconds + reach)
    assert np.abs(piece[:, 0]).argmax() == pytest.approx(reach * RATE, abs=2)
    assert db(piece[:, 0].sum() ** 2) == pytest.approx(db((CLICK * gain) ** 2), abs=0.5)
    assert_heading(piece, azimuth, elevation)


@pytest.fixture
def copied(tmp_path):
    return shutil.copytree(STORED, tmp_path / "stored")


@pytest.mark.parametrize("name", SCENES)
def test_a_scene_opens_with_every_key(name):
    found = Scene.load(STORED / name).model_dump(by_alias=True, warnings=False)
    assert_holds(found, data_of(STORED / name))


@pytest.mark.parametrize("name", SCENES)
def test_a_scene_loses_nothing_when_it_is_saved_again(copied, name):
    Scene.load(copied / name).save(copied / "again.json")
    assert_holds(data_of(copied / "again.json"), data_of(STORED / name))


@pytest.mark.parametrize("name", SCENES)
def test_a_scene_is_valid(run, name):
    status, _, complaints = run("validate", STORED / name)
    assert status == 0, complaints


def test_the_whole_scene_renders_for_headphones():
    audio = Renderer(Scene.load(STORED / "everything.json"), Binaural()).render()
    assert audio.shape == (RATE // 2, 2)
    assert -25 < level(audio) < 0


@pytest.mark.parametrize(
    ("name", "azimuth", "elevation", "decibels"),
    [
        ("rider", 45, 0, by_distance(8**0.5)),
        ("earpiece", -90, 0, 0),
        ("cardioid", 0, 0, by_distance(2) - 6),
        ("cone", 0, 0, by_distance(2) - 12),
        ("screened", 180, 0, by_distance(4) - 10),
        ("narration", 0, 0, 0),
        ("bed", 20 + 30 - 90, 0, 0),
        ("line", 0, 0, db(np.arctan(1 / 3) / 3)),
        ("rectangle", -90, 0, by_distance(4)),
        ("disc", 90, 0, by_distance(4)),
        ("polygon", -45, 0, by_distance(18**0.5)),
        ("box", 45, 0, by_distance(18**0.5)),
        ("ellipsoid", 0, 45, by_distance(18**0.5)),
        ("sphere", -90, 45, by_distance(32**0.5)),
        ("cylinder", 90, 45, by_distance(32**0.5)),
        ("mesh", 0, 0, by_distance(5)),
    ],
)
def test_a_steady_source_has_its_direction_and_level(name, azimuth, elevation, decibels):
    audio = part(solo(name).render(), 0.2)
    below_the_airs_loss = band(audio, 0, 4000)
    is_tone = level(below_the_airs_loss) > level(audio) - 1
    share_of_power = 1 if is_tone else 4000 / (RATE / 2)
    found = gain_db(below_the_airs_loss, 0, None) - db(share_of_power)
    assert found == pytest.approx(decibels, abs=1)
    assert_heading(audio, azimuth, elevation, degrees=3)


@pytest.mark.parametrize(("name", "mean_cosine"), [("angular", 2 / np.pi), ("coherent", 1)])
def test_a_keyframed_shape_has_its_width(name, mean_cosine):
    pressure, _, _, forward = part(solo(name).render(), 0.2).T
    assert pressure @ forward / np.sum(pressure**2) == pytest.approx(mean_cosine, abs=0.05)


def test_an_excerpt_starts_loops_and_ends():
    audio = solo("excerpt").render()
    first = 0.1 + 0.05 - 0.02 + 2 / SPEED
    assert_click(audio, first, gain=0.5 / 2, azimuth=90)
    assert_click(audio, first + 0.1, gain=0.5 / 2, azimuth=90)
    assert level(part(audio, 0, first - 0.005)) < -90
    assert level(part(audio, first + 0.105)) < -90


def test_fades_and_rolloff():
    audio = part(solo("faded").render(), 8**0.5 / SPEED)
    full = 2 * by_distance(8**0.5)
    assert gain_db(audio, 0, 0.095) < -80
    assert gain_db(audio, 0.145, 0.155) == pytest.approx(full - 6, abs=0.5)
    assert gain_db(audio, 0.2, 0.3) == pytest.approx(full, abs=0.5)
    assert gain_db(audio, 0.345, 0.355) == pytest.approx(full - 6, abs=0.5)
    assert gain_db(audio, 0.405, None) < -80


def test_a_least_distance_and_keyframed_gain():
    audio = solo("close").render()
    assert gain_db(audio, 0.05, 0.17) == pytest.approx(0, abs=0.5)
    assert gain_db(audio, 0.23, 0.5) == pytest.approx(-12, abs=0.5)


def test_a_path_of_keyframes():
    audio = solo("mover").render()
    assert_heading(part(audio, 0.05, 0.06), 26, degrees=4)
    assert_heading(part(audio, 0.23, 0.27), -45)
    assert_heading(part(audio, 0.35), 0, 45)


def test_a_path_from_a_tracker_file():
    audio = solo("tracked").render()
    assert_heading(part(audio, 0.2, 0.21), -26.6)
    assert_heading(part(audio, 0.42), -45)


def test_a_muted_source_is_silent():
    assert not solo("cart").render().any()


def test_a_live_input_is_placed():
    tone = np.sqrt(2 * NOISE_POWER) * np.sin(2 * np.pi * 500 * np.arange(RATE // 5) / RATE)
    audio = solo("microphone").process(len(tone), {"voice": tone})
    assert gain_db(audio, 0.1, None) == pytest.approx(by_distance(8**0.5), abs=0.5)
    assert_heading(audio, 45)


def test_a_cue_waits_for_play():
    renderer = solo("cue")
    assert not renderer.process(RATE // 10).any()
    renderer.play("cue")
    audio = renderer.process(RATE // 10)
    assert gain_db(audio, 0.05, None) == pytest.approx(by_distance(2), abs=0.5)
    assert_heading(audio, -90)


def test_a_box_room_reflects_and_decays():
    audio = solo("click", room=True).render()
    assert_click(audio, 0.05 + 4 / SPEED, gain=1 / 4, azimuth=0)
    off_the_floor = np.sqrt(1 - 0.36) / 5
    assert_click(audio, 0.05 + 5 / SPEED, off_the_floor, azimuth=0, elevation=-36.9)
    early, late = (band(part(audio, start, start + 0.1)[:, 0], 1500, 6000) for start in (0.2, 0.4))
    assert level(early) - level(late) == pytest.approx(60 * 0.2 / 0.5, abs=3)

    nepers_per_second = 6 * np.log(10) / 0.5
    decayed = np.exp(-nepers_per_second * 0.15) - np.exp(-nepers_per_second * 0.25)
    diffuse = 4 * np.pi * SPEED / (14 * 14 * 8) * decayed / nepers_per_second
    share_of_band = (6000 - 1500) / (RATE / 2)
    gains_db = -3 - 2  # The source's and the room's.
    wanted = db(CLICK**2 * diffuse * share_of_band) + gains_db
    assert db(np.sum(early**2)) == pytest.approx(wanted, abs=2.5)


def test_a_mesh_room_is_scaled_placed_and_lined():
    audio = Renderer(Scene.load(STORED / "mesh_room.json"), Ambisonics(1)).render()
    reflectance = np.sqrt(1 - 0.19)
    for image in ([6, 0], [2, -6]):
        distance = np.hypot(*image)
        azimuth = np.degrees(np.arctan2(image[1], image[0]))
        seconds = 0.01 + distance / 343
        piece = part(audio, seconds - 0.0004, seconds + 0.0004)
        assert piece[:, 0].sum() == pytest.approx(CLICK * reflectance / distance, rel=0.06)
        assert_heading(piece, azimuth)


def assert_follows_the_walk(audio):
    assert_heading(part(audio, 0.03, 0.12), 45)
    assert_heading(part(audio, 0.32, 0.42), 90)
    assert_heading(part(audio, 0.52), 0, -20)
    assert gain_db(audio, 0.03, 0.12) == pytest.approx(by_distance(2), abs=0.5)
    assert gain_db(audio, 0.52, None) == pytest.approx(by_distance(8**0.5), abs=0.5)


def test_a_walk_is_a_listeners_path():
    scene = Scene.load(STORED / "unity.json")
    scene.listener.path = "walk.csv"
    assert_follows_the_walk(Renderer(scene, Ambisonics(1)).render())


def test_a_walk_is_given_on_the_command_line(run, tmp_path):
    output = ["-o", tmp_path / "walk.wav", "--to", "ambisonics", "--order", 1]
    assert run("render", STORED / "unity.json", "--listener", STORED / "walk.csv", *output)[0] == 0
    assert_follows_the_walk(soundfile.read(tmp_path / "walk.wav")[0])


def test_a_layout_opens_with_every_key():
    stored = data_of(STORED / "layout.json")
    assert_holds(Layout.model_validate(stored).model_dump(), stored)
    labels = Renderer(scene_of({}), Vbap(STORED / "layout.json")).labels
    assert len(labels) == 6
    assert labels[:4] + labels[5:] == ("left", "right", "sub", "top", "rear")


@pytest.mark.parametrize(
    ("place", "channel", "gain", "metres_late"),
    [
        (toward(45), 1, 1, 0),
        (toward(-45), 2, 10 ** (-3 / 20) * 2 / 3, 1),  # Trimmed, and 1 m nearer than the others.
        (toward(0, 90), 4, 1, 0),
        (toward(180), 6, 1, 0),
    ],
    ids=["left", "right", "top", "rear"],
)
def test_a_layout_routes_trims_and_aligns(place, channel, gain, metres_late):
    source = {"audio": str(STORED / "click.flac"), "position": place, "start": 0.01}
    audio = Renderer(scene_of(source, duration=0.03), Vbap(STORED / "layout.json")).render()
    wanted = np.zeros(6)
    wanted[channel - 1] = CLICK * gain
    assert audio.sum(axis=0) == pytest.approx(wanted, abs=0.01)
    seconds = 0.01 + (1 + metres_late) / 343
    assert audio[:, channel - 1].argmax() == pytest.approx(seconds * RATE, abs=2)


def decoded(name):
    bed = {"audio": {"file": str(STORED / name), "format": "parametric"}}
    return Renderer(scene_of(bed, duration=0.3), Ambisonics(1)).render()


def test_a_coded_recording_keeps_its_directions_in_time():
    audio = decoded("coded_one.wav")
    assert_heading(part(audio, 0.02, 0.09), 60, 20, degrees=5)
    assert_heading(part(audio, 0.17, 0.23), -110, -10, degrees=5)
    assert gain_db(audio, 0.02, 0.09) == pytest.approx(0, abs=1)
    assert gain_db(audio, 0.17, 0.23) == pytest.approx(0, abs=1)
    assert gain_db(audio, 0.28, None) < -30


def test_a_coded_recording_keeps_two_sources_apart():
    audio = part(decoded("coded_two.wav"), 0.02, 0.23)
    assert_heading(band(audio, 300, 1400), 40, degrees=5)
    assert_heading(band(audio, 3200, 6000), -100, 30, degrees=5)
    assert gain_db(audio, 0, None) == pytest.approx(3, abs=1)
    directions = np.array([toward(40), toward(-100, 30)])
    both = band(audio, 1600, 2900)[:, [3, 1, 2]]
    apart = np.linalg.lstsq(directions.T, both.T)[0]
    wanted = db(NOISE_POWER * 1300 / np.array([2700, 4500]))
    assert db(np.mean(apart**2, axis=1)) == pytest.approx(wanted, abs=1.5)
    assert abs(np.corrcoef(apart)[0, 1]) < 0.3


def test_a_job_file_makes_every_render_that_it_lists(run, copied):
    status, _, complaints = run("batch", copied / "jobs.json", "--workers", 1)
    assert status == 0, complaints
    made = {file.name: soundfile.read(file)[0] for file in (copied / "out").glob("[!.]*")}
    assert made.keys() == {
        "unity-ambisonics-1-own.wav",
        "unity-ambisonics-1-walk.wav",
        "unity-speakers-own.wav",
        "unity-speakers-walk.wav",
        "unturned.caf",
        "seat.flac",
    }

    n3d = made["unity-ambisonics-1-own.wav"]
    assert_heading(n3d, 45)
    assert level(n3d[:, 1:]) - level(n3d[:, 0]) == pytest.approx(db(3), abs=0.1)
    assert_follows_the_walk(made["unity-ambisonics-1-walk.wav"])

    speakers = made["unity-speakers-own.wav"]
    assert level(speakers[:, 0]) - level(speakers[:, 1:]) > 30
    assert soundfile.info(copied / "out" / "unity-speakers-own.wav").subtype == "PCM_24"

    assert made["unturned.caf"].shape[1] == 9
    assert_heading(part(made["unturned.caf"], 0.52), 45)

    left, right = made["seat.flac"].T  # The seat is turned so that the tone is on its right.
    assert level(right) - level(left) > 2
