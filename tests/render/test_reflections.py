"""What happens to a reflection on its way, and where it is heard from.

The listener stands at the origin of a room whose walls absorb everything, except those named.
"""

import numpy as np
import pytest

from helpers import RATE, band, db, lead_of, level, part, render, scene_of, toward
from sonoform import Ambisonics, Binaural, Renderer, Wfs

SPEED = 343
HEAD_RADIUS = 0.0875
START = 0.02  # When the click is sent.
SOURCE = [2, 1, 0]
WALLS = {"back": -4, "front": 7, "right": -6, "left": 5, "floor": -4, "ceiling": 5}
AXES = {"back": 0, "front": 0, "right": 1, "left": 1, "floor": 2, "ceiling": 2}

# ISO 9613-1 in decibels per kilometre, by temperature and humidity, as ISO 9613-2 tabulates it.
AIR_HERTZ = [1000, 1995, 3981, 7943]
AIR_DB_PER_KM = {(20, 70): [5.0, 9.0, 22.9, 76.6], (15, 20): [8.2, 28.2, 88.8, 202.0]}


def room_with(walls, scale=1):
    corner = scale * np.array([WALLS["back"], WALLS["right"], WALLS["floor"]])
    opposite = scale * np.array([WALLS["front"], WALLS["left"], WALLS["ceiling"]])
    return {
        "corner": corner.tolist(),
        "size": (opposite - corner).tolist(),
        "material": 1,
        "materials": dict.fromkeys(walls, 0),
        "reverb": False,
    }


def image_in(walls, scale=1):
    image = np.array(SOURCE, float)
    for wall in walls:
        image[AXES[wall]] = 2 * scale * WALLS[wall] - image[AXES[wall]]
    return image


@pytest.fixture
def arrival(wav):
    """The part of a click's response that has come as far as `image` is from the listener."""
    click = wav([1])

    def cut(image, to, position=SOURCE, **keys):
        seconds = START + np.linalg.norm(image) / SPEED
        source = {"audio": click, "start": START, "position": list(position)}
        renderer = Renderer(scene_of(source, duration=seconds + 0.05, **keys), to)
        audio = renderer.render()[renderer.pre_delay :]
        return part(audio, seconds - 0.004, seconds + 0.004).astype(float)

    return cut


def spectrum(audio, hertz):
    return np.exp(-2j * np.pi * np.outer(hertz, np.arange(len(audio))) / RATE) @ audio


def levels(audio, hertz):
    return db(np.sum(np.abs(spectrum(audio, hertz)) ** 2, axis=1))


@pytest.mark.parametrize("to", [Ambisonics(1), Binaural()], ids=["ambisonics", "headphones"])
@pytest.mark.parametrize("walls", [["left"], ["left", "back"]], ids=["first", "second"])
@pytest.mark.parametrize(("temperature", "humidity"), AIR_DB_PER_KM)
def test_air_absorbs_over_a_reflections_whole_way(arrival, to, walls, temperature, humidity):
    image = image_in(walls, scale=6)
    room = room_with(walls, scale=6)
    air = {"temperature": temperature, "humidity": humidity}
    through_air = levels(arrival(image, to, room=room, air_absorption=air), AIR_HERTZ)
    without_air = levels(arrival(image, to, room=room), AIR_HERTZ)
    kilometres = (np.linalg.norm(image) - 1) / 1000  # The source's level is that at 1 m.
    wanted = kilometres * np.array(AIR_DB_PER_KM[temperature, humidity])
    assert without_air - through_air == pytest.approx(wanted, abs=0.5)


MATERIALS = {
    "left": [0.05, 0.1, 0.2, 0.35, 0.5, 0.6, 0.65, 0.7, 0.7],
    "back": [0.5, 0.45, 0.3, 0.2, 0.1, 0.05, 0.05, 0.1, 0.2],
    "right": [0.02, 0.02, 0.03, 0.03, 0.04, 0.05, 0.07, 0.08, 0.1],
}


@pytest.mark.parametrize("walls", [["left"], ["back"], ["left", "back"], ["right", "back"]])
def test_a_reflection_loses_what_each_of_its_walls_absorbs(arrival, walls):
    octaves = [63, 125, 250, 500, 1000, 2000, 4000, 8000, 16000]
    materials = {
        wall: dict(zip(map(str, octaves), absorption, strict=True))
        for wall, absorption in MATERIALS.items()
    }
    hard = room_with(MATERIALS, scale=3)
    found, whole = (
        levels(arrival(image_in(walls, scale=3), Ambisonics(1), room=room), octaves[3:-1])
        for room in (hard | {"materials": materials}, hard)
    )
    wanted = sum(db(1 - np.array(MATERIALS[wall][3:-1])) for wall in walls)
    assert found - whole == pytest.approx(wanted, abs=0.2)


def panel(position, yaw=90, width=1.4, **keys):
    """It stands from floor to ceiling. At a yaw of 90° it is parallel to the left wall."""
    shape = {"type": "rectangle", "size": [width, 9]}
    return {"shape": shape, "position": [*position, 0.5], "orientation": {"yaw": yaw}, **keys}


# Off the left wall, sound goes from (2, 1) by (1.1, 5) to the listener.
# Off the left and the back, it goes by (-2.4, 5) and (-4, 3.6).
@pytest.mark.parametrize(
    ("walls", "obstacle"),
    [
        (["left"], panel([1.8, 2])),
        (["left"], panel([0.3, 1.5])),
        (["left", "back"], panel([0.3, 2.5], yaw=135)),
        (["left", "back"], panel([-3.2, 4.3], yaw=45)),
        (["left", "back"], panel([-2, 1.8], yaw=135)),
    ],
    ids=["before the wall", "after it", "before two walls", "between them", "after them"],
)
def test_an_obstacle_on_any_leg_blocks_a_reflection(arrival, walls, obstacle):
    image = image_in(walls)
    hertz = [4000, 8000]  # Little of these bends round an edge.
    clear = arrival(image, Binaural(), room=room_with(walls))
    blocked = arrival(image, Binaural(), room=room_with(walls), obstacles=[obstacle])
    assert all(levels(clear, hertz) > -35)
    assert all(levels(blocked, hertz) < levels(clear, hertz) - 12)


def test_a_reflection_passes_an_obstacle_that_hides_the_source(arrival):
    image = image_in(["right"])
    screen = panel([1.2, 0.8], yaw=27, width=1)
    found = arrival(image, Ambisonics(1), room=room_with(["right"]), obstacles=[screen])
    wanted = db(1 / np.sum(image**2))
    assert levels(found[:, :1], [1000, 4000]) == pytest.approx(wanted, abs=1)


@pytest.mark.parametrize(
    ("curtain", "crossings"),
    [(panel([0, -3], width=30), 2), (panel([1.5, -2.8], yaw=0, width=30), 1)],
    ids=["there and back", "one way"],
)
def test_an_obstacle_transmits_a_reflection_by_band(arrival, curtain, crossings):
    # The curtain spans the room, so no sound goes round it.
    transmission_db = {"125": -3, "1000": -3, "4000": -12, "16000": -12}
    obstacle = curtain | {"transmission_db": transmission_db}
    image = image_in(["right"])
    found = arrival(image, Ambisonics(1), room=room_with(["right"]), obstacles=[obstacle])
    wanted = db(1 / np.sum(image**2)) + crossings * np.array([-3, -12])
    assert levels(found[:, :1], [500, 8000]) == pytest.approx(wanted, abs=1)


def test_an_obstacle_that_moves_in_cuts_a_reflection_off(wav):
    clicks = np.zeros(RATE // 2)
    clicks[[0, round(0.4 * RATE)]] = 1
    way = [{"time": 0.1, "position": [-3, 3, 0.5]}, {"time": 0.25, "position": [1, 3, 0.5]}]
    door = panel([0, 0], width=3, path=way)
    source = {"audio": wav(clicks), "position": SOURCE}
    scene = scene_of(source, duration=0.5, room=room_with(["left"]), obstacles=[door])
    audio = Renderer(scene, Ambisonics(1)).render()[:, :1]
    distance = np.linalg.norm(image_in(["left"]))
    before, after = (
        levels(part(audio, seconds - 0.004, seconds + 0.004), [4000])
        for seconds in np.array([0, 0.4]) + distance / SPEED
    )
    assert before == pytest.approx(db(distance**-2), abs=1)
    assert after < before - 12


FIRST_BOUNCES = [["left"], ["right"], ["back"], ["ceiling"]]
LATER_BOUNCES = [["left", "back"], ["right", "front"], ["left", "ceiling"], ["right", "floor"]]
YAW = 25


def as_the_head_has_it(place):
    turn = np.radians(YAW)
    forward = [np.cos(turn), np.sin(turn), 0]
    left = [-np.sin(turn), np.cos(turn), 0]
    return np.array([forward, left, [0, 0, 1]]) @ place


def ear_levels(ears):
    """Decibels (third octaves, ears) from 1 to 10 kHz."""
    centres = 1000 * 2 ** (np.arange(11) / 3)
    bands = [band(ears, centre / 2 ** (1 / 6), centre * 2 ** (1 / 6)) for centre in centres]
    return db(np.sum(np.square(bands), axis=1))


@pytest.mark.parametrize("walls", FIRST_BOUNCES + LATER_BOUNCES, ids=" and ".join)
def test_a_reflection_has_the_time_difference_of_its_side(arrival, walls):
    image = image_in(walls)
    turned = {"orientation": {"yaw": YAW}}
    ears = arrival(image, Binaural(), room=room_with(walls), listener=turned)
    leftward = as_the_head_has_it(image)[1] / np.linalg.norm(image)
    wanted = 3 * HEAD_RADIUS * leftward / SPEED  # A rigid sphere at long wavelengths (Kuhn 1977).
    assert lead_of(*ears.T, highest=700) / RATE == pytest.approx(wanted, rel=0.2, abs=80e-6)


@pytest.mark.parametrize("walls", FIRST_BOUNCES + LATER_BOUNCES, ids=" and ".join)
def test_a_reflection_sounds_like_a_source_at_its_image(arrival, walls):
    image = image_in(walls)
    turned = {"orientation": {"yaw": YAW}}
    found = ear_levels(arrival(image, Binaural(), room=room_with(walls), listener=turned))

    def error_against(place):
        in_the_open = ear_levels(arrival(place, Binaural(), position=place))
        return np.sqrt(np.mean((found - in_the_open) ** 2))

    place = as_the_head_has_it(image)
    error = error_against(place)
    assert error < (0.5 if len(walls) == 1 else 4)  # Later bounces may share an Ambisonic bus.
    for axis in np.flatnonzero(np.abs(place) > 0.3 * np.linalg.norm(place)):
        mirrored = place.copy()
        mirrored[axis] *= -1
        assert error < error_against(mirrored)


RING = np.array([toward(360 * number / 56, distance=1.5) for number in range(56)])
BELOW_ALIASING = np.arange(300, 701, 50)


def pressure_at(seat, feeds):
    """Each loudspeaker radiates its feed as a point source."""
    distances = np.linalg.norm(RING - seat, axis=1)
    waves = np.exp(-2j * np.pi * np.outer(BELOW_ALIASING, distances) / SPEED) / distances
    return np.sum(spectrum(feeds, BELOW_ALIASING) * waves, axis=1)


def azimuth_at(seat, feeds):
    """Whence the energy flows: the phase rises toward a source."""
    pressure = pressure_at(seat, feeds)
    x, y = (
        np.vdot(pressure, pressure_at(seat + step, feeds)).imag for step in 0.001 * np.eye(3)[:2]
    )
    return np.degrees(np.arctan2(y, x))


def feeds_of(wav, walls):
    """The ring's response to the one reflection that meets all of `walls`."""

    def response(hard):
        source = {"audio": wav([1]), "start": START, "position": SOURCE}
        return Renderer(scene_of(source, duration=0.12, room=room_with(hard)), Wfs("ring")).render()

    if len(walls) == 1:
        return response(walls) - response([])
    return response(walls) - response(walls[:1]) - response(walls[1:]) + response([])


@pytest.mark.parametrize("wall", ["left", "right", "back"])
def test_an_array_plays_a_first_reflection_from_its_image_for_every_seat(wav, wall):
    feeds = feeds_of(wav, [wall])
    for seat in np.array([[0, 0, 0], [0.6, 0, 0], [0, -0.6, 0]]):
        x, y, _ = image_in([wall]) - seat
        assert azimuth_at(seat, feeds) == pytest.approx(np.degrees(np.arctan2(y, x)), abs=2)
    found = db(np.mean(np.abs(pressure_at(np.zeros(3), feeds)) ** 2))
    assert found == pytest.approx(db(1 / np.sum(image_in([wall]) ** 2)), abs=1.5)


@pytest.mark.parametrize("walls", [["left", "back"], ["right", "front"]], ids=" and ".join)
def test_an_array_plays_a_later_reflection_from_its_direction(wav, walls):
    feeds = feeds_of(wav, walls)
    x, y, _ = image_in(walls)
    assert azimuth_at(np.zeros(3), feeds) == pytest.approx(np.degrees(np.arctan2(y, x)), abs=5)
    found = db(np.mean(np.abs(pressure_at(np.zeros(3), feeds)) ** 2))
    assert found == pytest.approx(db(1 / (x**2 + y**2)), abs=3)


@pytest.mark.parametrize("axis", range(3))
def test_opposite_walls_sound_alike_to_those_who_stand_on_them(axis):
    def on_wall(side):
        places = np.array([[1.0, 2, 2.5], [4, 3.5, 1]])
        places[:, axis] = side
        keys = {"room": {"size": [6, 6, 6]}, "listener": {"position": places[1].tolist()}}
        return level(render({"position": places[0].tolist()}, **keys)[:, 0])

    assert on_wall(6) == pytest.approx(on_wall(0), abs=0.1)
