"""Many sources in one room."""

import inspect

import numpy as np
import pytest

from helpers import RATE, above, band, db, level, part, path, render, scene_of, tone
from sonoform import Ambisonics, Binaural, InputError, Renderer
from sonoform.live import Player
from sonoform.scene import AudioArray

SEAT = {"position": [6, 4.5, 2]}
PLACES = (np.random.default_rng(0).uniform(0.1, 0.9, (40, 3)) * [12, 9, 5]).tolist()
CLICK = AudioArray([1.0], RATE)


def tail_of(*sources, to=None):
    room = {"size": [12, 9, 5], "reverb": {"rt60": 1.5}}
    return part(render(*sources, room=room, listener=SEAT, to=to, duration=1), 0.15)


@pytest.mark.parametrize("to", [Ambisonics(0), Binaural()], ids=type)
@pytest.mark.parametrize("count", [8, 40])
def test_one_signal_on_many_sources_adds_in_power_in_the_tail(to, count):
    many = tail_of(*({"audio": CLICK, "position": place} for place in PLACES[:count]), to=to)
    one = tail_of({"audio": CLICK, "position": PLACES[0]}, to=to)
    for low in (200, 800, 3200):
        rise = level(band(many, low, 4 * low)) - level(band(one, low, 4 * low))
        assert rise == pytest.approx(db(count), abs=1.5)


def test_an_opposed_pair_has_a_tail():
    first = {"audio": CLICK, "position": PLACES[0]}
    pair = tail_of(first, {"audio": AudioArray([-1.0], RATE), "position": PLACES[1]})
    assert level(pair) - level(tail_of(first)) == pytest.approx(3, abs=0.5)


def crowd(material, audio=None, **keys):
    sources = [
        {"position": place, "gain_db": -2 * n}
        | ({"audio": audio, "fade_in": 0.05} if audio else {})
        for n, place in enumerate(PLACES[:6])
    ]
    room = {"size": [12, 9, 5], "material": material, "reflection_order": 4}
    return scene_of(*sources, **{"room": room, "listener": SEAT, "air_absorption": True} | keys)


@pytest.mark.parametrize("material", [0.35, {"125": 0.15, "4000": 0.6}])
@pytest.mark.parametrize("most", [0, 60])
def test_the_level_stays_when_the_weakest_reflections_join_the_tail(material, most):
    scene = crowd(material, duration=2.5)
    whole, cut = (
        part(Renderer(scene, Binaural(), max_reflections=n).render(), 1) for n in (9999, most)
    )
    for low in (250, 1000, 4000):
        assert level(band(cut, low, 2 * low)) == pytest.approx(
            level(band(whole, low, 2 * low)), abs=1
        )
    assert level(cut - whole) > level(whole) - 15


def test_the_strongest_reflections_are_kept():
    room = {"size": [12, 9, 5], "material": 0.3, "reflection_order": 3}
    loud = {"audio": AudioArray(np.eye(1, RATE, RATE // 3)[0], RATE), "position": PLACES[0]}
    hum = {"audio": AudioArray(np.zeros(RATE), RATE), "gain_db": -40, "position": PLACES[1]}
    scene = scene_of(loud, hum, room=room, listener=SEAT, duration=0.6)
    whole, cut = (Renderer(scene, Ambisonics(1), max_reflections=n).render() for n in (9999, 62))
    assert cut == pytest.approx(whole, abs=1e-6)


def test_without_a_tail_no_reflection_is_lost():
    scene = crowd(0.3, duration=0.4)
    scene.room.reverb = False
    assert np.array_equal(
        *(Renderer(scene, Ambisonics(1), max_reflections=n).render() for n in (9999, 5))
    )


def test_a_walk_under_the_budget_makes_no_click_and_streams_as_it_renders():
    walk = {"path": path((0, [2, 2, 2]), (1.5, [5, 4, 2]))}
    renderer = Renderer(
        crowd(0.3, tone(500), listener=walk, duration=1.5), Binaural(), max_reflections=200
    )
    whole = renderer.render()
    assert above(whole) < -65
    streamed = np.concatenate([renderer.process(n) for n in [700, 100, 3000] * 20])[
        renderer.latency :
    ]
    assert level(streamed[: len(whole)] - whole) - level(whole) < -90


def test_a_bad_budget_is_refused():
    with pytest.raises(InputError, match="max_reflections: should be a whole number"):
        Renderer(scene_of({}), Binaural(), max_reflections=-1)


def test_the_later_reflections_of_a_shape_are_as_loud_as_those_of_sources_along_it():
    def later(*sources):
        """At three seats, one after the other."""
        parts = []
        for seat in ([7.3, 2.2, 1.6], [5.2, 7.1, 3.3], [10.5, 3.3, 1.7]):
            keys = {"listener": {"position": seat}, "to": Binaural(), "duration": 0.7}
            rooms = ({"size": [12, 9, 5], "reverb": False, "reflection_order": n} for n in (3, 1))
            whole, first = (render(*sources, room=room, **keys) for room in rooms)
            parts.append(part(whole - first, 0.2))
        return np.concatenate(parts)

    line = later(
        {"position": [3, 4, 2], "shape": {"type": "line", "points": [[0, -2, 0], [0, 2, 0]]}}
    )
    row = later(*({"position": [3, y, 2], "gain_db": db(1 / 8)} for y in np.arange(2.25, 6, 0.5)))
    for low in (250, 1000, 4000):
        assert level(band(line, low, 3 * low)) == pytest.approx(
            level(band(row, low, 3 * low)), abs=1
        )


def test_a_player_budget_keeps_the_cues_of_a_crowd():
    noises = np.random.default_rng(1).standard_normal((len(PLACES), RATE)) * 0.02
    sources = [
        {"audio": AudioArray(noise, RATE), "position": place}
        for noise, place in zip(noises, PLACES, strict=True)
    ]
    scene = scene_of(*sources, room={"size": [12, 9, 5], "material": "brickwork"}, listener=SEAT)
    scene.duration = 1
    live = inspect.signature(Player).parameters["max_reflections"].default
    whole = part(Renderer(scene, Binaural()).render(), 0.4)
    cut = part(Renderer(scene, Binaural(), max_reflections=live).render(), 0.4)
    assert level(cut - whole) > level(whole) - 40
    for low in (250, 1000, 4000):
        for ear in range(2):
            expected = level(band(whole[:, ear], low, 2 * low))
            assert level(band(cut[:, ear], low, 2 * low)) == pytest.approx(expected, abs=0.3)
