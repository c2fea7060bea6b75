"""The ground, facades, and the ways round things."""

import numpy as np
import pytest

from helpers import RATE, above, db, heading, level, part, path, pitch, render, scene_of, tone
from sonoform import Ambisonics, Renderer
from worlds import SPEED, Air, box, energy_db, first_ms, middle, ms_along, response, two_rooms

SOURCE, SEAT = np.array([0, 0, 2.0]), np.array([10, 2, 3.0])
DRY = {"reverb": False, "reflection_order": 0}


def echo(audio, metres):
    """The energy, against that of a free field, and the frames by which its peak is late."""
    frame = metres / SPEED * RATE
    piece = audio[round(frame) - 24 : round(frame) + 24]
    fine = np.fft.irfft(np.fft.rfft(piece[:, 0]), 16 * len(piece))
    whole = np.pad(piece, ((0, 2000), (0, 0)))
    return energy_db(whole, 1000, 8000) + db(metres**2), round(
        frame
    ) - 24 + fine.argmax() / 16 - frame


def test_a_bare_ground_gives_one_echo_and_no_tail():
    audio = response({"ground": {"material": 0.3, "height": -1}}, SOURCE, SEAT, 0.5)
    assert echo(audio, np.linalg.norm([10, 2, 7])) == pytest.approx((db(0.7), 0), abs=0.2)
    assert not part(audio, 0.05).any()


@pytest.mark.parametrize("away", [8, 70])
def test_a_facade_echoes_alone_and_with_the_ground(away):
    facade = box([24, 6, 20], [5, away + 3, 10], material=0.1)
    audio = response({"ground": 0.3, "obstacles": [facade]}, [0, 0, 9], [10, 2, 8], 0.6)
    for height, kept in ((1, 0.9), (17, 0.63)):
        metres = np.linalg.norm([10, 2 * away - 2, height])
        assert echo(audio, metres) == pytest.approx((db(kept), 0), abs=0.3)


def test_an_obstacle_with_no_material_gives_no_echo():
    audio = response({"obstacles": [box([24, 6, 10], [5, 11, 5])]}, SOURCE, SEAT, 0.2)
    assert not part(audio, 0.045).any()


@pytest.mark.parametrize("how", ["keyframes", "live"])
def test_a_mirror_that_moves_shifts_the_pitch(how):
    wall = box([1, 60, 60], [30.5, 0, 0], name="wall", material=0)
    wall |= {"path": path((0, [30.5, 0, 0]), (2, [10.5, 0, 0]))} if how == "keyframes" else {}
    source = {"audio": tone(1000), "position": [0, 0.5, 0], "directivity": "cardioid"}
    source["position"] = [1, 0, 0]  # It faces the wall, so only the echo is heard.
    live, blocks = Renderer(scene_of(source, obstacles=[wall], duration=1), Ambisonics(0)), []
    for block in range(60):
        if how == "live":
            live.set_obstacle("wall", [30.5 - 10 * block / 60, 0, 0])
        blocks.append(live.process(800))
    assert pitch(part(np.concatenate(blocks), 0.5)[:, 0]) == pytest.approx(
        1000 * (1 + 20 / SPEED), abs=3
    )


def test_a_reflection_fades_at_a_doorways_edge():
    world = two_rooms(material=1, reverb=False)
    world["rooms"][0]["materials"] = {"right": 0}
    image = np.array([4, -2.5, 1.2])
    levels = []
    for y in np.arange(2.1, 4.4, 0.1):
        audio = response(world, [4, 2.5, 1.2], [8, y, 1.2], 0.05)
        levels.append(echo(audio, np.linalg.norm(image - [8, y, 1.2]))[0])
    powers = 10 ** (np.array(levels) / 10)
    assert powers.max() > 0.4
    assert powers[0] < 0.01
    assert np.abs(np.diff(powers)).max() < 0.3


def test_nothing_passes_under_a_building_and_the_way_over_it_has_its_own_delay():
    world = {"ground": 1, "obstacles": [box([10, 90, 8], [0, 0, 4])]}
    audio = response(world, [-12, -3, 1.5], [9, 4, 1.6], 0.2)
    across = ms_along([-12, 1.5], [-5, 8], [5, 8], [9, 1.6])
    assert first_ms(audio, below=15) == pytest.approx(np.hypot(across, 7000 / SPEED), abs=0.3)
    assert heading(audio)[1] == pytest.approx(np.degrees(np.arctan2(6.4, 4.3)), abs=2)


@pytest.mark.parametrize(
    ("boxes", "ends", "bends"),
    [
        ([[0, 0, 15, 2], [13, 0, 15, 8], [0, 6, 15, 8]], [[1, 1], [3, 7]], [[13, 2], [13, 6]]),
        (
            [[0, 0, 9, 2], [7, 0, 9, 6], [1, 4, 9, 6], [1, 4, 3, 10], [1, 8, 12, 10]],
            [[1, 1], [11, 9]],
            [[7, 2], [7, 4], [3, 6], [3, 8]],
        ),
    ],
    ids=["U", "S"],
)
def test_sound_follows_a_winding_corridor(tmp_path, boxes, ends, bends):
    air = Air(*(([x, y, 0], [u, v, 3], 0.1) for x, y, u, v in boxes))
    audio = response(air.room(tmp_path / "a.obj", **DRY), *([*end, 1.5] for end in ends), 0.15)
    assert first_ms(audio, below=15) == pytest.approx(ms_along(ends[0], *bends, ends[1]), abs=0.3)
    x, y = np.subtract(bends[-1], ends[1])
    assert heading(audio)[0] == pytest.approx(np.degrees(np.arctan2(y, x)), abs=1)


def test_sound_comes_both_ways_round():
    screen = {"shape": {"type": "rectangle", "size": [3.4, 60]}, "position": [0, 0.3, 0]}
    audio = response({"obstacles": [screen]}, [-3, 0, 0], [3, 0, 0], 0.05)
    for y in (-1.4, 2):
        metres = 2 * np.hypot(3, y)
        piece = part(audio, metres / SPEED - 0.0005, metres / SPEED + 0.0005)
        whole = np.pad(piece * np.hanning(len(piece))[:, None], ((0, 2000), (0, 0)))
        azimuth = heading(middle(whole, 3000, 8000))[0] % 360
        assert azimuth == pytest.approx(180 - np.degrees(np.arctan2(y, 3)), abs=1)
        fresnel = 2 * (metres - 6) * 4000 / SPEED
        assert energy_db(whole, 3500, 4500) + db(metres**2) == pytest.approx(
            -db(3 + 20 * fresnel), abs=1.5
        )


@pytest.mark.parametrize("keys", [{}, {"transmission_db": -20}, {"material": 0.1}], ids=str)
@pytest.mark.parametrize(
    "ends",
    [([-4, 0, 1], [3, 0, 1]), ([-4, 1.3, 1.4], [3, -2.2, 1.6]), ([-4, -2, 1.5], [-2, 2, 1.5])],
    ids=["by a seam", "askew", "in front"],
)
def test_a_wall_of_panels_is_one_wall(keys, ends):
    whole = [box([0.2, 10, 3], [0, 0, 1.5], **keys)]
    panels = [
        box([0.2, 1, 1], [0, y + 0.5, z + 0.5], **keys) for y in range(-5, 5) for z in range(3)
    ]
    worlds = [{"ground": 0.3, "obstacles": wall} for wall in (whole, panels)]
    dry = [response(world, *ends, 0.1, {"reverb_gain_db": -200}) for world in worlds]
    for low in (100, 500, 4000):
        one, many = (energy_db(audio, low, 2 * low) for audio in dry)
        assert many == pytest.approx(one, abs=0.1)
    if "material" in keys:  # A tail is noise, so it is compared over a wide band and on its own.
        tails = [response(world, *ends, 0.1) - own for world, own in zip(worlds, dry, strict=True)]
        one, many = (energy_db(tail, 200, 12000) for tail in tails)
        assert max(many, -60) == pytest.approx(max(one, -60), abs=1.5)


def test_a_car_that_passes_behind_a_corner_makes_no_click_and_keeps_its_doppler_shift():
    house = box([10, 10, 30], [-5, -5, 0])
    car = {"audio": tone(500), "path": path((0, [2, 8, 0]), (2, [2, -12, 0])), "fade_in": 0.05}
    audio = render(car, obstacles=[house], listener={"position": [-6, 2, 0]}, duration=2)
    assert above(audio) < -60
    assert level(part(audio, 1.7)) < level(part(audio, 0.4, 0.6)) - 20
    assert pitch(part(audio, 1.7)[:, 0]) == pytest.approx(500 * SPEED / (SPEED + 9.7), abs=1)


def test_a_hidden_shape_is_heard_late_and_from_the_edge():
    ball = {"position": [4, 0, 0], "shape": {"type": "sphere", "radius": 0.3}, "start": 0.1}
    screen = {"shape": {"type": "rectangle", "size": [60, 60]}, "position": [2, 0, -27]}
    audio = render(ball, obstacles=[screen], duration=0.5)
    assert heading(audio)[1] == pytest.approx(np.degrees(np.arctan2(3, 2)), abs=10)
    assert first_ms(audio, below=20) == pytest.approx(
        100 + ms_along([3.8, 0], [2, 3], [0, 0]), abs=2
    )
