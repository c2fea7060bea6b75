"""Doors, and what passes through them and through walls."""

import numpy as np
import pytest

from helpers import RATE, above, db, level, part, path, render, scene_of, tone
from sonoform import Ambisonics, Binaural, InputError, Renderer
from worlds import Air, box, energy_db, first_ms, middle, ms_along, response, two_rooms

SOURCE = [2, 3.6, 1.4]
SEATS = [[7.7, 2, 1.6], [7.5, 3.2, 1.6], [10.5, 4.4, 1.2]]
DOORWAY = Air(
    ([0, 0, 0], [7, 5, 3], 0.12),
    ([7, 1.55, 0], [7.2, 2.45, 2], 0.12),
    ([7.2, 0, 0], [11.2, 5, 3], 0.3),
)


@pytest.mark.parametrize("keys", [{}, {"ground": 0.1}], ids=["in the void", "on a ground"])
def test_sealed_is_silent(keys):
    for seat in (*SEATS, [-3, 2, 1.6]):
        assert not response(two_rooms({"open": 0}) | keys, SOURCE, seat, 0.3).any()
    assert not response({"rooms": two_rooms()["rooms"]}, SOURCE, SEATS[0], 0.3).any()


@pytest.mark.parametrize("seat", SEATS)
def test_a_door_takes_its_transmission_off_the_whole_sound(seat):
    wide, half, shut = (
        energy_db(response(two_rooms({"open": share, "transmission_db": -25}), SOURCE, seat, 0.7))
        for share in (1, 0.5, 0)
    )
    assert half - wide == pytest.approx(-3, abs=1)
    assert shut - wide == pytest.approx(-25, abs=1.5)


@pytest.mark.parametrize("depth", [0.05, 0.3], ids=["within the wall", "thicker than it"])
def test_an_obstacle_in_a_doorway_is_a_door(tmp_path, depth):
    world = DOORWAY.room(tmp_path / "rooms.obj")
    door = box([depth, 1, 2.2], [7.1, 2, 1])
    wide = response(world, SOURCE, SEATS[1], 0.7)
    shut = response(world | {"obstacles": [door | {"transmission_db": -25}]}, SOURCE, SEATS[1], 0.7)
    assert energy_db(shut) - energy_db(wide) == pytest.approx(-25, abs=2)
    assert first_ms(shut) == pytest.approx(first_ms(wide), abs=0.2)
    assert not response(world | {"obstacles": [door]}, SOURCE, SEATS[1], 0.3).any()


def test_an_obstacle_that_slides_into_a_doorway_seals_it(tmp_path):
    door = box([0.05, 1, 2.2], [0, 0, 0], path=path((0.3, [7.1, 3.1, 1]), (0.6, [7.1, 2, 1])))
    world = DOORWAY.room(tmp_path / "rooms.obj") | {"obstacles": [door]}
    audio = render({"position": SOURCE}, listener={"position": SEATS[2]}, duration=1.8, **world)
    assert level(part(audio, 1.6)) < level(part(audio, 0.2, 0.3)) - 80


def test_nothing_arrives_before_the_shortest_way_round():
    source, seat = [6, 4.7, 1.5], [8, 4.7, 1.5]
    audio = response(two_rooms(), source, seat, 0.3)
    shortest = ms_along(source, [7, 2.45, 1.5], [7.2, 2.45, 1.5], seat)
    assert first_ms(audio, below=40) == pytest.approx(shortest, abs=0.3)


def test_a_door_transmits_by_band():
    door = {"transmission_db": {"250": -10, "4000": -30}}
    wide, shut = (response(two_rooms(door | {"open": n}), SOURCE, SEATS[2], 0.7) for n in (1, 0))
    losses = [
        energy_db(shut, *band) - energy_db(wide, *band) for band in ((150, 250), (4000, 8000))
    ]
    assert losses == pytest.approx([-10, -30], abs=2)


def test_a_screen_that_passes_all_casts_no_shadow_beside_itself():
    screen = {"shape": {"type": "rectangle", "size": [4, 4]}, "position": [2, 2.05, 0]}
    audio = response({"obstacles": [screen | {"transmission_db": 0}]}, [4, 0, 0], [0, 0, 0], 0.1)
    assert energy_db(audio) == pytest.approx(db(1 / 16), abs=0.05)


def test_a_reflection_passes_a_wall_that_transmits():
    room = {
        "size": [4, 4, 4],
        "material": 1,
        "materials": {"back": 0},
        "transmission_db": -20,
        "reverb": False,
    }
    audio = response({"room": room}, [9, 2, 2], [3, 2, 2], 0.1)
    assert energy_db(part(audio, 0.03)) == pytest.approx(db(0.01 / 12**2), abs=0.2)


def steps_db(audio):
    """From each 50 ms to the next, once the room has filled."""
    return np.diff(
        db(np.mean(middle(part(audio, 0.6)[:, 0], 200, 12000).reshape(-1, RATE // 20) ** 2, axis=1))
    )


@pytest.mark.parametrize("source", [SOURCE, [6.2, 4.5, 1.4]], ids=["in view", "round the frame"])
def test_a_walk_through_a_door_has_no_step_and_no_click(source):
    keys = two_rooms() | {
        "listener": {"path": path((0.6, [9, 2.3, 1.6]), (3, [5.6, 1.8, 1.6]))},
        "duration": 3,
    }
    assert np.abs(steps_db(render({"position": source}, **keys))).max() < 3
    assert (
        above(
            render({"audio": tone(500), "position": source, "fade_in": 0.05}, to=Binaural(), **keys)
        )
        < -60
    )


@pytest.mark.parametrize("how", ["keyframes", "live"])
def test_shutting_a_door_has_no_step_and_no_click(how):
    def shutting(audio):
        keys = [{"time": 0.8, "value": 1}, {"time": 0.9, "value": 0}] if how == "keyframes" else 1
        world = two_rooms({"open": keys, "transmission_db": -25})
        source = {"position": SOURCE, "fade_in": 0.05} | audio
        live = Renderer(
            scene_of(source, listener={"position": SEATS[0]}, duration=2.5, **world), Ambisonics(1)
        )
        before = live.process(round(0.8 * RATE))
        if how == "live":
            live.set_opening("door", 0)
        return np.concatenate([before, live.process(round(1.7 * RATE))])

    noise = shutting({})
    assert np.abs(steps_db(noise)).max() < 3
    assert level(part(noise, 2.1)) - level(part(noise, 0.6, 0.8)) == pytest.approx(-25, abs=1.5)
    assert above(shutting({"audio": tone(500)})) < -60


def test_nothing_pumps_while_all_stands_still():
    audio = render(
        {"audio": tone(440), "position": SOURCE},
        listener={"position": SEATS[2]},
        duration=3.5,
        **two_rooms(),
    )
    assert np.ptp(db(np.mean(part(audio, 2)[:, 0].reshape(-1, RATE // 20) ** 2, axis=1))) < 0.01


def test_a_changing_world_streams_as_it_renders_on_any_threads():
    world = two_rooms({"open": [{"time": 0.2, "value": 0.1}, {"time": 0.8, "value": 1}]}) | {
        "ground": 0.2
    }
    world["obstacles"] = [
        box([1, 1, 2], [0, 0, 0], material=0.3, path=path((0, [4, 1, 1]), (1, [6, 2, 1])))
    ]
    sources = [{"position": [1 + n % 5, 1 + n // 5, 1.2]} for n in range(15)]
    sources += [
        {"position": [10, 4, 1.5], "start": 0.4, "shape": {"type": "sphere", "radius": 0.4}}
    ]
    scene = scene_of(
        *sources, listener={"path": path((0, [9, 2, 1.6]), (1, [7.6, 2.2, 1.6]))}, **world
    )
    renderer = Renderer(scene, Binaural())
    whole = renderer.render()
    assert np.array_equal(Renderer(scene, Binaural(), threads=3).render(), whole)
    streamed = np.concatenate([renderer.process(n) for n in [700, 100, 3000] * 14])[
        renderer.latency :
    ]
    assert level(streamed[:RATE] - whole) - level(whole) < -90


@pytest.mark.parametrize("occlusion", [False, {"ignore": ["crate"]}])
def test_a_source_can_be_spared_by_what_it_is_in(occlusion):
    room = {"room": {"size": [7, 5, 3]}}
    world = room | {"obstacles": [box([0.4, 0.4, 0.4], SOURCE, name="crate")]}
    assert not response(world, SOURCE, [5, 1, 1.6], 0.2).any()
    spared = response(world, SOURCE, [5, 1, 1.6], 0.6, {"occlusion": occlusion})
    assert energy_db(spared) == pytest.approx(
        energy_db(response(room, SOURCE, [5, 1, 1.6], 0.6)), abs=0.7
    )


def test_a_source_that_nothing_hides_is_heard_through_walls():
    audio = response(two_rooms({"open": 0}), [5, 4, 1.5], [9, 4, 1.5], 0.2, {"occlusion": False})
    assert energy_db(audio) == pytest.approx(db(1 / 16), abs=0.05)


def test_a_door_and_a_ground_follow_the_scenes_axes():
    native = response(
        two_rooms({"open": 0.5}) | {"ground": {"height": -0.5}}, SOURCE, SEATS[2], 0.3
    )

    def unreal(x, y, z):
        return [100 * x, -100 * y, 100 * z]

    rooms = [
        {"size": [700, 500, 300], "corner": unreal(0, 5, 0), "material": 0.12},
        {"size": [400, 500, 300], "corner": unreal(7.2, 5, 0), "material": 0.3},
    ]
    door = {"position": unreal(7.1, 2, 1), "size": [90, 200], "open": 0.5}
    world = {"axes": "unreal", "rooms": rooms, "openings": [door], "ground": {"height": -50}}
    typed = response(world, unreal(*SOURCE), unreal(*SEATS[2]), 0.3)
    assert energy_db(typed) == pytest.approx(energy_db(native), abs=0.5)
    assert first_ms(typed) == first_ms(native)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"room": {"size": [3, 3, 3]}}, 'give "room" or "rooms", not both'),
        ({"openings": [{"size": [1, 2], "open": 2}]}, r"openings\[0\].open"),
        ({"ground": "gras"}, "ground.material: unknown material"),
        ({"ground": {"heigth": 1}}, 'did you mean "height"'),
        (
            {"rooms": [{"size": [7, 5, 3], "scattering": {"flor": 0.1}}]},
            r'rooms\[0\].scattering.flor: .*"floor"',
        ),
        (
            {"obstacles": [box([1, 1, 1], [3, 3, 1], material="brik")]},
            r"obstacles\[0\].material: unknown",
        ),
        (
            {"openings": [], "listener": {"position": [7.1, 9, 1]}},
            "listener: at 0 s it is outside every room",
        ),
    ],
)
def test_a_bad_world_is_refused_with_its_place(change, message):
    with pytest.raises(InputError, match=message):
        render({"position": SOURCE}, **two_rooms() | {"listener": {"position": SEATS[0]}} | change)


def test_bad_names_and_shares_are_refused():
    with pytest.raises(InputError, match=r'sources\[0\].occlusion.ignore: .*did you mean "door"'):
        render({"occlusion": {"ignore": ["dor"]}}, **two_rooms())
    live = Renderer(scene_of({"position": SOURCE}, **two_rooms()), Binaural())
    with pytest.raises(InputError, match='no opening is named "dor"; did you mean "door"'):
        live.set_opening("dor", 1)
    with pytest.raises(InputError, match='"door": open'):
        live.set_opening("door", 1.5)


def test_an_opening_in_no_wall_gets_a_notice():
    world = two_rooms({"position": [30, 2, 1]})
    assert (
        "openings[0]: no room has a wall" in Renderer(scene_of({}, **world), Binaural()).notices[0]
    )


def test_too_many_triangles_are_refused_with_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr("sonoform.geometry.surfaces.shells.MOST_TRIANGLES", 50)
    with pytest.raises(InputError, match=r"room.mesh: .* triangles, and the limit is 50"):
        render({"position": SOURCE}, **DOORWAY.room(tmp_path / "rooms.obj"))
