"""Worlds as people build them: dead rooms, rooms within rooms, terrain, and jumps between rooms."""

import numpy as np
import pytest
import scipy.signal

from helpers import RATE, db, level, part, path, render, scene_of, tone
from sonoform import Ambisonics, Binaural, InputError, Renderer
from worlds import CLICK, Air, box, energy_db, response, two_rooms

IN_FIRST, IN_SECOND = [2, 3.6, 1.4], [10.5, 4.4, 1.2]
SEAT_IN_FIRST, SEAT_IN_SECOND = [5, 1, 1.6], [9, 1, 1.6]


def tail_db(audio):
    return energy_db(part(audio, 0.08))


def with_reverbs(first, second):
    world = two_rooms()
    for room, reverb in zip(world["rooms"], (first, second), strict=True):
        room["reverb"] = reverb
    return world


@pytest.mark.parametrize("keys", [{"reverb": False}, {"material": 1}], ids=["no tail", "anechoic"])
def test_a_dead_room_next_door_makes_nothing_louder(keys):
    """The lining of the door is hard, and lies among walls that absorb all."""
    hall = {"size": [12.65, 9.13, 5.34], "material": 0.03}
    study = {"size": [4.31, 4.31, 3.91], "corner": [12.85, 0, 0], "material": 0.46}
    door = {"position": [12.75, 2, 1], "size": [1.98, 2]}
    places = ([5.61, 2.95], [5.26, 2.05], [12.65, 2], [13.74, 2.94], [15, 1.24])
    walk = path(*zip((0, 1.5, 2.2, 3, 4), ([*place, 1.5] for place in places), strict=True))
    levels = []
    for room in (study, study | keys):
        world = {"rooms": [hall, room], "openings": [door], "listener": {"path": walk}}
        audio = render({"position": [9.98, 0.75, 1.5]}, duration=4, **world)
        levels.append(db(np.mean(audio[:, 0].reshape(20, -1) ** 2, axis=1)))
    assert (levels[1] < levels[0] + 1.5).all()


def test_a_source_in_a_room_with_no_tail_rings_in_the_next():
    dry = response(with_reverbs(True, False), [8, 2, 1.5], SEAT_IN_FIRST)
    world = two_rooms()
    world["rooms"][1]["material"] = 1
    assert tail_db(dry) == pytest.approx(
        tail_db(response(world, [8, 2, 1.5], SEAT_IN_FIRST)), abs=1
    )


@pytest.mark.parametrize(
    ("gains", "source", "seat", "wanted"),
    [
        ((-10, 0), IN_FIRST, SEAT_IN_FIRST, -10),
        ((-10, 0), IN_FIRST, SEAT_IN_SECOND, -8.5),
        ((-10, 0), IN_SECOND, SEAT_IN_FIRST, -8.5),
        ((0, -10), IN_FIRST, SEAT_IN_FIRST, 0),
        ((-6, -6), IN_FIRST, SEAT_IN_SECOND, -6),
        ((6, 0), IN_SECOND, SEAT_IN_FIRST, 6),
    ],
)
def test_a_rooms_gain_holds_for_a_tail_that_begins_or_ends_in_it(gains, source, seat, wanted):
    """Next door, about a twentieth has passed the door on mirror bounces and has rung only there."""
    plain = response(two_rooms(), source, seat)
    changed = response(with_reverbs(*({"gain_db": gain} for gain in gains)), source, seat)
    assert tail_db(changed) - tail_db(plain) == pytest.approx(wanted, abs=1)


@pytest.mark.parametrize("reverb", [False, {"gain_db": -20}])
def test_a_tail_does_not_jump_as_its_source_passes_a_door(reverb):
    world = with_reverbs(True, reverb)
    places = ([x, 2, 1.5] for x in np.arange(6.7, 7.6, 0.2))
    assert np.abs(np.diff([tail_db(response(world, at, SEAT_IN_FIRST)) for at in places])).max() < 3


@pytest.mark.parametrize("width", [600, 30_000, 1_000_000])
def test_a_vast_slab_under_a_house_changes_nothing_indoors(width):
    slab = box([width, width, 1], [0, 0, -0.6], material=0.1)
    alone = response(two_rooms(), IN_FIRST, SEAT_IN_SECOND)
    on_it = response(two_rooms() | {"obstacles": [slab]}, IN_FIRST, SEAT_IN_SECOND)
    assert tail_db(on_it) == pytest.approx(tail_db(alone), abs=1)


@pytest.mark.parametrize("half", [50, 1000])
def test_terrain_in_a_rooms_mesh_gives_its_echo(tmp_path, half):
    house = Air(([0, 0, 0], [6, 4, 3], 0.15)).room(file := tmp_path / "level.obj")
    corners = "".join(
        f"v {x * half} {y * half} 0\n" for x, y in ((1, 1), (-1, 1), (-1, -1), (1, -1))
    )
    file.write_text(f"{file.read_text()}\n{corners}f -4 -3 -2 -1\n")
    audio = response(house, [20, 20, 3], [20, 28, 3], 0.1)
    assert energy_db(part(audio, 0.027, 0.04)) == pytest.approx(db(0.85 / 10**2), abs=0.5)


@pytest.mark.parametrize("order", [1, -1])
def test_a_booth_that_stands_in_a_hall_has_its_own_floor(order):
    booth = {"size": [3, 2.5, 2.2], "material": 0.1}
    ends = ([1, 1, 1], [2.2, 1.6, 1.5])
    alone = response({"rooms": [booth]}, *ends)
    nested = response({"rooms": [booth, {"size": [12, 9, 5], "material": 0.9}][::order]}, *ends)
    assert energy_db(nested) == pytest.approx(energy_db(alone), abs=0.7)
    assert tail_db(nested) == pytest.approx(tail_db(alone), abs=1.5)


@pytest.mark.parametrize("size", [[7, 5, 3], [1, 1, 1]], ids=["that fills it", "in the middle"])
@pytest.mark.parametrize("corner", [7, 7.2], ids=["one wall", "two walls"])
def test_a_shape_is_sealed_in_its_room(size, corner):
    rooms = [{"size": [7, 5, 3]}, {"size": [4, 5, 3], "corner": [corner, 0, 0]}]
    rain = box(size, [3.5, 2.5, 1.5])
    inside, outside = (
        render(rain, listener={"position": seat}, rooms=rooms, duration=0.4)
        for seat in (SEAT_IN_FIRST, SEAT_IN_SECOND)
    )
    assert level(inside) > -30
    assert level(outside) < level(inside) - 200


def click_in_second_room(seat):
    click = {"name": "click", "audio": CLICK, "position": IN_SECOND, "start": None}
    return scene_of(click, listener={"position": seat}, **two_rooms({"open": 0}), duration=None)


def after_a_jump(start, goal, blocks):
    live = Renderer(click_in_second_room(start), Ambisonics(1))
    live.process(256 * blocks + 1)
    live.process(255)
    live.set_listener(goal)
    live.play("click")
    return live.process(RATE // 2).astype(float)


@pytest.mark.parametrize("blocks", [30, 40, 47, 48])
def test_a_sound_right_after_a_jump_is_heard_in_the_new_room(blocks):
    wanted = after_a_jump(SEAT_IN_SECOND, SEAT_IN_SECOND, blocks)
    found = after_a_jump(SEAT_IN_FIRST, SEAT_IN_SECOND, blocks)
    assert energy_db(found) == pytest.approx(energy_db(wanted), abs=1)
    assert tail_db(found) == pytest.approx(tail_db(wanted), abs=2)
    assert energy_db(after_a_jump(SEAT_IN_SECOND, SEAT_IN_FIRST, blocks)) < energy_db(wanted) - 60


@pytest.mark.parametrize("blocks", [180, 192])
def test_a_jump_into_a_ringing_room_makes_no_click(blocks):
    source = {"audio": tone(440), "position": IN_FIRST}
    scene = scene_of(source, listener={"position": SEAT_IN_SECOND}, duration=2, **two_rooms())
    live = Renderer(scene, Binaural(), control_frames=256)
    before = live.process(256 * blocks)
    live.set_listener(SEAT_IN_FIRST)
    audio = np.concatenate([before, live.process(4096)])
    high = scipy.signal.sosfilt(
        scipy.signal.butter(12, 3000, "high", fs=RATE, output="sos"), audio.T
    )
    assert np.abs(high[:, len(before) :]).max() < 1e-3 * np.abs(audio).max()


def test_a_listener_who_is_placed_before_the_first_block_begins_there():
    found = []
    for start in (SEAT_IN_FIRST, SEAT_IN_SECOND):
        live = Renderer(click_in_second_room(start), Ambisonics(1))
        live.set_listener(SEAT_IN_SECOND)
        live.play("click")
        found.append(tail_db(live.process(RATE // 2)))
    assert found[0] == pytest.approx(found[1], abs=2)


def notices_of(*sources, **world):
    return Renderer(scene_of(*sources, **world), Ambisonics(0)).notices


@pytest.mark.parametrize(
    "keys", [{"orientation": {"yaw": 90}}, {"position": [3, 2, 1]}], ids=["turned", "in the middle"]
)
def test_a_door_that_cuts_no_wall_gets_a_notice(keys):
    (notice,) = notices_of({"position": IN_FIRST}, **two_rooms(keys))
    assert notice.startswith("openings[0]: no room has a wall")


def test_a_door_in_a_doorway_gets_none(tmp_path):
    air = Air(
        ([0, 0, 0], [7, 5, 3], 0.1),
        ([7, 1.55, 0], [9, 2.45, 2], 0.1),
        ([9, 0, 0], [12, 5, 3], 0.1),
    )
    door = {"position": [8, 2, 1], "size": [0.9, 2]}
    assert not notices_of({"position": IN_FIRST}, **air.room(tmp_path / "two.obj"), openings=[door])


def test_a_source_under_the_ground_gets_a_notice():
    (notice,) = notices_of({"position": [3, 0, -1]}, {"position": [3, 0, 0]}, ground=0.1)
    assert "sources[0]: at 0 s it is under the ground" in notice


def test_a_source_just_outside_an_inner_corner_is_refused(tmp_path):
    air = Air(([0, 0, 0], [9, 4, 3], 0.1), ([0, 4, 0], [4, 9, 3], 0.1))
    world = air.room(tmp_path / "bent.obj") | {"listener": {"position": [2, 2, 1.5]}}
    with pytest.raises(InputError, match="outside the room"):
        notices_of({"position": [4.1, 4.1, 1.5]}, **world)
