"""An edge dims sound that passes close by it, before it hides the source."""

import numpy as np
import pytest
import scipy.special

from helpers import RATE, db, heading, render
from sonoform import Ambisonics, Binaural

SPEED = 343
DISTANCE = 8
HERTZ = np.array([250, 500, 1000, 2000, 4000, 8000])


def screen(clearance):
    """Halfway to the source, with its top edge so many metres below the line of sight."""
    shape = {"type": "rectangle", "size": [40, 40]}
    return {"shape": shape, "position": [DISTANCE / 2, 0, -20 - clearance]}


def fresnel_numbers(clearance):
    detour = 2 * np.hypot(DISTANCE / 2, clearance) - DISTANCE
    return 2 * detour * HERTZ / SPEED


def knife_edge_db(clearance):
    """Fresnel and Kirchhoff's half plane, without the fringes in which it is above 0 dB."""
    sine, cosine = scipy.special.fresnel(np.sqrt(2 * fresnel_numbers(clearance)))
    gains_db = db(((0.5 + cosine) ** 2 + (0.5 + sine) ** 2) / 2)
    return np.where(fresnel_numbers(clearance) < 0.3, np.minimum(gains_db, 0), 0)


@pytest.fixture
def change_db(wav):
    """What some keys of a scene do to a click from ahead, at each of HERTZ."""
    source = {"audio": wav([1]), "start": 0.05, "position": [DISTANCE, 0, 0]}

    def levels(to, **keys):
        audio = render(source, to=to, duration=0.2, **keys)
        spectra = np.fft.rfft(audio, axis=0)[HERTZ * len(audio) // RATE]
        return db(np.sum(np.abs(spectra) ** 2, axis=1))

    return lambda to=None, **keys: levels(to, **keys) - levels(to)


@pytest.mark.parametrize("to", [Ambisonics(1), Binaural()], ids=["ambisonics", "headphones"])
@pytest.mark.parametrize("clearance", [0.02, 0.15, 0.3, 0.6])
def test_an_edge_beside_the_line_of_sight_dims_as_a_knife_edge(change_db, to, clearance):
    found = change_db(to, obstacles=[screen(clearance)])
    assert found == pytest.approx(knife_edge_db(clearance), abs=1.5)


def test_the_bass_is_dimmed_before_the_treble(change_db):
    found = change_db(obstacles=[screen(0.3)])
    assert found[0] < found[-1] - 2


def test_the_level_is_continuous_across_the_shadows_edge(change_db):
    lit = change_db(obstacles=[screen(0.005)])
    shadowed = change_db(obstacles=[screen(-0.005)])
    assert lit == pytest.approx(shadowed, abs=0.7)
    assert lit == pytest.approx(-6, abs=1.5)  # Half of the wave front is cut off.


def test_an_edge_many_fresnel_zones_away_takes_nothing(change_db):
    assert change_db(obstacles=[screen(4)]) == pytest.approx(0, abs=0.7)


def test_without_diffraction_the_lit_side_is_untouched(change_db):
    room = {"corner": [-30] * 3, "size": [60] * 3, "material": 1, "reverb": False}
    found = change_db(obstacles=[screen(0.02)], room=room | {"diffraction": False})
    assert found == pytest.approx(0, abs=0.1)


def test_a_visible_source_keeps_its_direction():
    audio = render({"position": [DISTANCE, 0, 0]}, obstacles=[screen(0.3)], duration=0.2)
    assert heading(audio) == pytest.approx((0, 0), abs=1)


def test_a_small_shape_is_dimmed_like_a_point():
    pebble = {"position": [DISTANCE, 0, 0], "shape": {"type": "sphere", "radius": 0.05}}

    def bass_db(**keys):
        pressure = render(pebble, duration=0.5, **keys)[:, 0]
        hertz = np.fft.rfftfreq(len(pressure), 1 / RATE)
        return db(np.sum(np.abs(np.fft.rfft(pressure)[(hertz > 200) & (hertz < 300)]) ** 2))

    found = bass_db(obstacles=[screen(0.15)]) - bass_db()
    assert found == pytest.approx(knife_edge_db(0.15)[0], abs=1.5)
