"""The tail's level, decay and direction follow from the geometry."""

import numpy as np
import pytest
import trimesh

from helpers import RATE, db, level, part, render, scene_of, write_obj
from sonoform import Ambisonics, Binaural, Renderer, Vbap, Wfs
from sonoform.analysis.inspection import inspect_all
from worlds import (
    CLICK,
    SPEED,
    Air,
    decay_of,
    energy_db,
    late_measures,
    middle,
    response,
    two_rooms,
)

COUPLED = Air(
    ([0, 0, 0], [8, 6, 3.5], 0.08),
    ([8, 2, 0], [8.2, 3.2, 2.2], 0.08),
    ([8.2, 0, 0], [12, 6, 3], 0.35),
)
CORRIDOR = Air(([0, 0, 0], [22, 2.4, 3], 0.1), ([19.6, 0, 0], [22, 14, 3], 0.1))
YARD = Air(([0, 0, 0], [30, 10, 12], 0.05), roof=False)


@pytest.mark.parametrize(
    ("air", "source", "listener"),
    [
        (COUPLED, [2, 4, 1.5], [5.5, 2, 1.6]),
        (COUPLED, [2, 4, 1.5], [9.4, 2.6, 1.5]),
        (COUPLED, [10.5, 4.5, 1.5], [4, 3, 1.6]),
        (CORRIDOR, [2, 1, 1.5], [20.8, 9, 1.5]),
        (YARD, [6, 3, 1.5], [14, 6, 1.6]),
    ],
    ids=["live room", "by the door", "from the dull room", "round a corner", "no roof"],
)
def test_the_tail_is_that_of_a_ray_tracer(tmp_path, air, source, listener):
    audio = response(air.room(tmp_path / "air.obj"), source, listener, duration=1.5)
    found = late_measures(audio, np.linalg.norm(np.subtract(source, listener)))
    wanted = air.late_measures(source, listener, 1.5)
    assert found[0] == pytest.approx(wanted[0], abs=2)
    assert found[1] == pytest.approx(wanted[1], rel=0.15)
    assert np.linalg.norm(found[2] - wanted[2]) < 0.2


def test_a_dull_room_beside_a_hall_decays_fast_and_then_slowly(tmp_path):
    ends = ([11, 5, 1.5], [10, 1, 1.6])
    power = middle(response(COUPLED.room(tmp_path / "air.obj"), *ends, 1.5))[:, 0] ** 2
    first = decay_of(COUPLED.heard(*ends, 1.5)[:, 0], 1 / SPEED, -3, -13)
    assert decay_of(power, 1 / RATE, -3, -13) == pytest.approx(first, rel=0.15)
    halls_own = 0.161 * 168 / (194 * 0.083 + 2.6)
    assert decay_of(power[RATE // 4 :], 1 / RATE) == pytest.approx(halls_own, rel=0.15)
    assert halls_own > 4 * first


def test_a_dead_room_dies_away_as_fast_beside_a_hall_that_rings_for_seconds(tmp_path):
    air = Air(
        ([0, 0, 0], [14, 10, 6], 0.05),
        ([14, 4, 0], [14.2, 5, 2], 0.05),
        ([14.2, 2, 0], [19, 7, 2.6], 0.55),
    )
    ends = ([18, 3, 1.4], [16.5, 6, 1.5])
    found = middle(response(air.room(tmp_path / "air.obj"), *ends))[:, 0] ** 2
    wanted = air.heard(*ends, 0.15, rays=100_000)[:, 0]
    assert db(part(found, 0.07, 0.14).sum()) == pytest.approx(db(wanted[24:48].sum()), abs=2)


def test_less_scattering_makes_a_flat_room_ring_longer():
    def seconds(scattering):
        room = {
            "size": [18, 12, 3],
            "material": 0.05,
            "materials": {"ceiling": 0.8},
            "scattering": scattering,
        }
        return late_measures(response({"room": room}, [4, 4, 1.4], [11, 7, 1.6], 2.5), 7.6)[1]

    assert seconds(0.1) > 1.5 * seconds({"walls": 0.4, "floor": 0.1}) > 1.5 * seconds(1)


def seen_through(to, listener):
    """The tail of the live room, from a next room that adds nothing to it."""
    world = two_rooms()
    world["rooms"][1]["material"] = 1
    return part(response(world, [2, 4, 1.5], listener, 0.7, to=to), 0.15)


@pytest.mark.parametrize("distance", [0.6, 2.5])
def test_the_next_rooms_tail_is_as_wide_as_the_doorway(distance):
    tail = middle(seen_through(Ambisonics(1), [7.1 + distance, 2, 1]))
    y, z = np.meshgrid(np.linspace(-0.45, 0.45, 30), np.linspace(-1, 1, 60))
    rays = np.stack([y, z, np.full_like(y, -distance)], axis=-1).reshape(-1, 3)
    weights = np.linalg.norm(rays, axis=1) ** -3
    wanted = weights @ (rays**2 / np.sum(rays**2, axis=1, keepdims=True)) / weights.sum()
    assert np.sum(tail[:, 1:] ** 2, axis=0) / np.sum(tail[:, 0] ** 2) == pytest.approx(
        wanted, abs=0.05
    )


def test_it_comes_from_the_doorway_on_every_output():
    seat = [8.2, 4.2, 1]  # The door is behind and to the right, at -117°.
    left, right = (level(ear) for ear in middle(seen_through(Binaural(), seat), 2000, 8000).T)
    assert right > left + 8
    powers = np.sum(seen_through(Vbap("5.1"), seat) ** 2, axis=0)
    assert powers[5] > 0.9 * powers.sum()
    powers = np.sum(seen_through(Wfs("ring"), seat) ** 2, axis=0)
    mean = powers @ np.exp(2j * np.pi * np.arange(56) / 56) / powers.sum()
    assert np.degrees(np.angle(mean)) == pytest.approx(-117, abs=10)
    assert abs(mean) > 0.7


def test_two_rooms_on_either_side_are_heard_each_from_its_own_door():
    rooms = [
        {"size": [5, 5, 3], "corner": [x, 0, 0], "material": m}
        for x, m in ((0, 0.1), (5.2, 1), (10.4, 0.1))
    ]
    doors = [{"position": [x, 2.5, 1], "size": [1, 2]} for x in (5.1, 10.3)]
    sources = [
        {"audio": CLICK, "position": [x, 4, 1.5], "start": start}
        for x, start in ((2, 0), (13, 0.05))
    ]
    audio = render(
        *sources, rooms=rooms, openings=doors, listener={"position": [7.7, 2.5, 1]}, duration=0.8
    )
    w, y, _, x = np.sum(middle(part(audio, 0.2)) ** 2, axis=0)
    assert x > 0.85 * w > 10 * y


def test_a_tail_that_is_ringing_follows_the_door():
    def late_db(share):
        world = two_rooms({"open": share, "transmission_db": -20})
        world["rooms"][0] |= {"material": None, "reverb": {"rt60": 4}}
        return energy_db(part(response(world, [2, 4, 1.5], [9, 2, 1.6], 1.4), 1))

    shut_late = late_db([{"time": 0.2, "value": 1}, {"time": 0.3, "value": 0}])
    assert shut_late == pytest.approx(late_db(0), abs=1.5)
    assert shut_late < late_db(1) - 10  # With the door shut, the room rings longer.


@pytest.mark.parametrize("distance", [1, 20])
def test_a_room_from_outside_is_a_diffuse_field_that_its_wall_radiates(distance):
    room = {"size": [6, 4, 3], "material": 0.1, "transmission_db": -20}
    inside = 16 * np.pi / (108 * 0.1)
    y, z = np.meshgrid(np.linspace(-2, 2, 40), np.linspace(-1.5, 1.5, 30))
    solid_angle = 12 * np.mean(distance / (distance**2 + y**2 + z**2) ** 1.5)
    found = energy_db(response({"room": room}, [2, 1.5, 1.2], [6 + distance, 2, 1.5], 1.2))
    assert found == pytest.approx(db(inside * 0.01 * solid_angle / (4 * np.pi)), abs=2)


@pytest.mark.parametrize(
    ("size", "rt60"), [([15, 30, 5.7], 0.32), ([28, 26, 9], 0.35), ([3, 4, 2.5], 6)]
)
def test_a_given_decay_holds_in_rooms_that_are_hard_to_give_it(size, rt60):
    places = np.random.default_rng(1).uniform(0.15, 0.85, (3, 2, 3)) * size
    world = {"room": {"size": size, "reverb": {"rt60": rt60}}}
    powers = [
        np.sum(middle(response(world, *pair, 0.9 * rt60 + 0.15)) ** 2, axis=1) for pair in places
    ]
    assert np.mean([decay_of(power, 1 / RATE, -5, -35) for power in powers]) == pytest.approx(
        rt60, rel=0.05
    )


def test_no_band_outlasts_what_the_air_allows():
    world = {"room": {"size": [12, 9, 5], "reverb": {"rt60": 4}}}
    audio = response(
        world, [3, 3, 2], [8, 5, 2], 3.5, air_absorption={"humidity": 70}, to=Ambisonics(1)
    )
    low, high = (np.sum(middle(audio, c / 2**0.5, c * 2**0.5) ** 2, axis=1) for c in (700, 8000))
    assert decay_of(low, 1 / RATE) == pytest.approx(4, rel=0.05)
    assert decay_of(high, 1 / RATE) == pytest.approx(60 / (0.0766 * SPEED), rel=0.15)  # ISO 9613-2.


def test_a_small_room_has_no_hole_where_the_tail_takes_over():
    size, power = [4, 3, 2.5], 0
    for seed, pair in enumerate(np.random.default_rng(0).uniform(0.15, 0.85, (8, 2, 3)) * size):
        audio = response({"room": {"size": size}}, *pair, 0.12, seed=seed)
        begin = round((np.linalg.norm(pair[0] - pair[1]) / SPEED + 0.001) * RATE)
        power = power + np.sum(middle(audio, 200, 8000)[begin : begin + 4800] ** 2, axis=1)
    levels = db(power.reshape(20, -1).sum(axis=1))
    slope = np.polyval(np.polyfit(range(8, 20), levels[8:], 1), range(20))
    assert np.abs(levels - slope).max() < 2


SLABS = (
    [([-0.2, -0.2, z], [6.2, 4.2, z + 0.2]) for z in (-0.2, 3)]
    + [([x, -0.2, -0.1], [x + 0.2, 4.2, 3.1]) for x in (-0.2, 6)]
    + [([-0.2, y, -0.1], [6.2, y + 0.2, 3.1]) for y in (-0.2, 4)]
)


@pytest.mark.parametrize(
    "slabs",
    [SLABS, [([0, 0, 0], [6, 4, 3]), ([-0.3] * 3, [6.3, 4.3, 3.3])]],
    ids=["overlapping", "thick"],
)
def test_a_room_of_slabs_is_the_air_within_them(tmp_path, slabs):
    mesh = trimesh.util.concatenate([trimesh.creation.box(bounds=bounds) for bounds in slabs])
    world = {"room": {"mesh": write_obj(tmp_path / "slabs.obj", mesh)}}
    places = ([4, 2, 1.2], [1.5, 2.6, 1.6])
    found = inspect_all(
        scene_of({"position": places[0]}, listener={"position": places[1]}, **world), 0
    )
    assert (found.room.volume, found.room.area) == pytest.approx((72, 108), rel=0.06)
    slabbed, plain = (
        late_measures(response(w, *places), 2.6) for w in (world, {"room": {"size": [6, 4, 3]}})
    )
    assert slabbed[0] == pytest.approx(plain[0], abs=1)
    assert slabbed[1] == pytest.approx(plain[1], rel=0.1)


def test_a_large_level_is_mapped_once_and_sounds_the_same_from_the_cache(tmp_path, monkeypatch):
    mesh = trimesh.creation.box(bounds=[[0, 0, 0], [8, 6, 3]])
    for _ in range(5):
        mesh = mesh.subdivide()
    world = {"room": {"mesh": write_obj(tmp_path / "fine.obj", mesh)}}
    monkeypatch.setenv("SONOFORM_CACHE", str(tmp_path / "cache"))
    first = response(world, [2, 2, 1.5], [5, 4, 1.6], 0.3)
    stored = {file: file.stat().st_mtime_ns for file in (tmp_path / "cache").iterdir()}
    assert np.array_equal(response(world, [2, 2, 1.5], [5, 4, 1.6], 0.3), first)
    assert stored
    assert stored == {file: file.stat().st_mtime_ns for file in (tmp_path / "cache").iterdir()}
    plain = response({"room": {"size": [8, 6, 3]}}, [2, 2, 1.5], [5, 4, 1.6], 0.3)
    assert energy_db(first, 200, 12000) == pytest.approx(energy_db(plain, 200, 12000), abs=0.5)
    world["room"]["material"] = 0.6
    duller = response(world, [2, 2, 1.5], [5, 4, 1.6], 0.3)
    assert energy_db(part(duller, 0.1)) < energy_db(part(first, 0.1)) - 15


def test_a_sound_that_is_added_next_door_has_its_tail_at_once():
    seat = {"position": [9.5, 3.5, 1.6]}
    written = response(two_rooms(), [2, 4, 1.5], seat["position"], 0.6)
    for how in ("add", "play"):
        waiting = {"name": "clap", "audio": CLICK, "position": [10, 1, 1], "start": None}
        live = Renderer(scene_of(waiting, listener=seat, duration=2, **two_rooms()), Ambisonics(1))
        live.process(RATE // 2)
        if how == "add":
            live.add_source({"name": "another", "audio": CLICK, "position": [2, 4, 1.5]})
        else:
            live.set_source("clap", [2, 4, 1.5])
            live.play("clap")
        assert energy_db(live.process(len(written))) == pytest.approx(energy_db(written), abs=1.5)
