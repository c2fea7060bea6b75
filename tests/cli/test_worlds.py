"""What `inspect` and `plot` show of a world."""

import json
import re

import numpy as np
import pytest

from helpers import NOISE, db
from sonoform import Scene
from sonoform.analysis.sketch import Sketch
from worlds import energy_db, late_measures, ms_along, response, two_rooms

SOURCE, SEAT = [6, 4.7, 1.5], [8, 4.7, 1.5]
ROUND_THE_FRAME = (SOURCE, [7, 2.45, 1.5], [7.2, 2.45, 1.5], SEAT)


def house(**keys):
    source = {"name": "it", "audio": NOISE, "position": SOURCE, **keys}
    return {"sources": [source], "listener": {"position": SEAT}, "duration": 1, **two_rooms()}


def test_inspect_lists_the_paths_and_the_tail_that_are_rendered(run, saved):
    file = saved("house.json", house())
    found = json.loads(run("inspect", file, "--json")[1])
    source, audio = found["sources"][0], response(two_rooms(), SOURCE, SEAT)
    first = source["paths"][0]
    assert first["kind"] == "round"
    assert first["delay_ms"] == pytest.approx(ms_along(*ROUND_THE_FRAME), abs=0.05)
    assert np.array(first["corners"]) == pytest.approx(np.array(ROUND_THE_FRAME), abs=0.01)
    draws = [response(two_rooms(), SOURCE, SEAT, seed=seed) for seed in range(4)]
    assert source["tail_db"] == pytest.approx(np.mean([*map(energy_db, draws)]), abs=1)
    assert source["decay"] == pytest.approx(late_measures(audio, 2)[1], rel=0.1)
    assert [(room["volume"], room["walls"]) for room in found["rooms"]] == [(105, 6), (60, 6)]
    assert re.search(r"it +round +14\.[78]", run("inspect", file, "--paths")[1])


def test_a_hidden_shapes_path_goes_round_too(run, saved):
    file = saved("house.json", house(shape={"type": "sphere", "radius": 0.1}))
    first = json.loads(run("inspect", file, "--json")[1])["sources"][0]["paths"][0]
    assert first["kind"] == "round"
    assert np.array(first["corners"]) == pytest.approx(np.array(ROUND_THE_FRAME), abs=0.15)
    assert first["azimuth"] == pytest.approx(np.degrees(np.arctan2(-2.25, -0.8)), abs=12)


def test_the_floor_plan_shows_the_level_and_decay_that_are_rendered():
    view = Sketch(Scene.model_validate(house() | {"air_absorption": False}))
    found = view.floor_map(0, np.array([0, 0, 0]), np.array([11.2, 5, 3]))
    rows, columns = found.levels.shape
    for x, y in ((2, 1), (8, 2), (10.5, 4)):
        cell = (int(y / 5 * rows), int(x / 11.2 * columns))
        audio = response(two_rooms(), SOURCE, [x, y, 1.5])
        assert found.levels[cell] == pytest.approx(energy_db(audio), abs=1.5)
        assert found.decays[cell] == pytest.approx(late_measures(audio, 4)[1], rel=0.15)


def test_the_floor_plan_of_an_open_field_has_the_inverse_square_and_no_decay():
    scene = Scene(sources=[{"audio": NOISE, "position": [0, 0, 0]}], duration=1)
    found = Sketch(scene).floor_map(0, np.array([9, -1, 0]), np.array([11, 1, 0]))
    assert np.median(found.levels) == pytest.approx(db(1 / 100), abs=0.1)
    assert np.isnan(found.decays).all()


def test_plot_draws_those_views(run, saved, tmp_path):
    file, picture = saved("house.json", house()), tmp_path / "plan.svg"
    assert run("plot", file, "--view", "paths,level,decay", "-o", picture)[0] == 0
    assert picture.read_text().count("<image") >= 2


def test_a_place_outside_the_room_is_given_as_it_was_typed(run, saved):
    scene = {"axes": "unity", "listener": {"position": [1, 1.6, 1]}, "room": {"size": [5, 3, 4]}}
    file = saved("out.json", scene | {"sources": [{"audio": NOISE, "position": [9, 1.6, 2]}]})
    status, _, error = run("inspect", file)
    assert status == 2
    assert "at [9.0, 1.6, 2.0]; the room lies between [0.0, 0.0, 0.0] and [5.0, 3.0, 4.0]" in error
