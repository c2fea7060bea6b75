"""Sources within a metre of the head, on headphones."""

import numpy as np
import pytest
import scipy.special

from helpers import RATE, band, db, part, random_directions, render, toward, write_sofa
from sonoform import Binaural

HEAD_RADIUS = 0.0875
EARS = HEAD_RADIUS * np.array([[0, 1, 0], [0, -1, 0]])
NEAR_FIELD_METRES = 1.0


def sphere_gains_db(place):
    """At the ears of a rigid sphere, against the free field at its centre, in the bass.

    This is the series of Duda and Martens (1998) in its limit for long wavelengths.
    """
    distance = np.linalg.norm(place)
    cosines = EARS @ place / (HEAD_RADIUS * distance)
    orders = np.arange(40)[:, None]
    weights = (2 * orders + 1) / (orders + 1) * (HEAD_RADIUS / distance) ** orders
    return db(np.sum(weights * scipy.special.eval_legendre(orders, cosines), axis=0) ** 2)


def bass_db(place, **keys):
    source = {"position": place, "min_distance": 0.05, **keys}
    ears = band(part(render(source, to=Binaural(), duration=0.6), 0.1), 100, 500)
    return db(np.mean(ears**2, axis=0) * np.linalg.norm(place) ** 2)


def small_shape(kind, distance):
    """It looks the same size from any distance."""
    size = 0.15 * distance
    return {
        "point": {},
        "sphere": {"shape": {"type": "sphere", "radius": size}},
        "line": {"shape": {"type": "line", "points": [[0, 0, -size], [0, 0, size]]}},
        "arc": {"shape": {"type": "angular", "width": 30}},
        "stereo arc": {
            "shape": {"type": "angular", "width": 30},
            "audio": {"signal": "white_noise", "channels": 2},
        },
    }[kind]


@pytest.mark.parametrize("kind", ["point", "sphere", "line", "arc", "stereo arc"])
@pytest.mark.parametrize(("azimuth", "distance"), [(90, 0.25), (-50, 0.35)])
def test_each_ear_gains_as_on_a_rigid_sphere(kind, azimuth, distance):
    near = toward(azimuth, distance=distance)
    far = toward(azimuth, distance=NEAR_FIELD_METRES)
    found = bass_db(near, **small_shape(kind, distance))
    found -= bass_db(far, **small_shape(kind, NEAR_FIELD_METRES))
    wanted = sphere_gains_db(near) - sphere_gains_db(far)
    assert found == pytest.approx(wanted, abs=1.2)


@pytest.mark.parametrize("width", [180, 240])
def test_a_wide_shape_gains_as_its_parts_do_on_average(width):
    arc = {"shape": {"type": "angular", "width": width}}
    azimuths = 90 + np.linspace(-width / 2, width / 2, 61)

    def mean_gains_db(distance):
        parts_db = np.array([sphere_gains_db(toward(azimuth, 0, distance)) for azimuth in azimuths])
        return db(np.mean(10 ** (parts_db / 10), axis=0))

    found = bass_db(toward(90, distance=0.25), **arc)
    found -= bass_db(toward(90, distance=NEAR_FIELD_METRES), **arc)
    assert found == pytest.approx(mean_gains_db(0.25) - mean_gains_db(NEAR_FIELD_METRES), abs=1.2)


TILT = 0.5


@pytest.fixture(scope="module")
def telltale_head(tmp_path_factory):
    """A head measured at 1 m, whose spectrum tilts with the direction's leftward part."""
    directions = random_directions(1500)
    responses = np.zeros((len(directions), 2, 64))
    responses[:, :, 16] = 1
    responses[:, :, 17] = TILT * directions[:, 1:2]
    variables = {"Data.IR": responses, "Data.SamplingRate": RATE}
    file = tmp_path_factory.mktemp("head") / "telltale.sofa"
    return Binaural(write_sofa(file, directions, variables, kind="cartesian"), hrtf_eq="none")


def response(wav, head, place):
    source = {"audio": wav([1]), "start": 0.01, "position": place, "min_distance": 0.05}
    return render(source, to=head, duration=0.04)


def leftward_parts(ears):
    """Read from the tilt of each ear's spectrum, whatever its level."""
    hertz = np.fft.rfftfreq(len(ears), 1 / RATE)
    judged = (hertz > 500) & (hertz < 15000)
    powers = np.abs(np.fft.rfft(ears, axis=0)[judged]) ** 2
    # A filter (1, b) has the power 1 + b² + 2 b cos ω.
    slope, mean = np.polyfit(np.cos(2 * np.pi * hertz[judged] / RATE), powers, 1)
    return np.tan(np.arcsin(slope / mean) / 2) / TILT


def seen_by(ear, place):
    """Where the line from an ear through a source meets the sphere of the measurements."""
    way = np.array(place) - ear
    stretch = np.roots([way @ way, 2 * way @ ear, ear @ ear - NEAR_FIELD_METRES**2]).max()
    return ear + stretch * way


@pytest.mark.parametrize(
    ("azimuth", "elevation", "distance"),
    [(0, 0, 0.2), (0, 0, 0.5), (30, 0, 0.25), (-150, 40, 0.25), (30, 0, 1)],
)
def test_each_ear_hears_a_source_from_its_own_direction(
    wav, telltale_head, azimuth, elevation, distance
):
    place = toward(azimuth, elevation, distance)
    wanted = [seen_by(ear, place)[1] for ear in EARS]
    assert leftward_parts(response(wav, telltale_head, place)) == pytest.approx(wanted, abs=0.04)


@pytest.mark.parametrize("ear", [0, 1], ids=["left", "right"])
def test_the_default_head_has_parallax(wav, ear):
    def colour(place):
        samples = response(wav, Binaural(), list(place))[:, ear]
        bands = [band(samples, low, low + 1000) for low in range(1000, 14000, 1000)]
        decibels = db(np.sum(np.square(bands), axis=1))
        return decibels - decibels.mean()

    near = colour([0.2, 0, 0])
    from_the_ear = np.std(near - colour(seen_by(EARS[ear], [0.2, 0, 0])))
    from_the_centre = np.std(near - colour([1, 0, 0]))
    assert from_the_ear < from_the_centre / 2
