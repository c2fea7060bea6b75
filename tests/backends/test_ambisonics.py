import numpy as np
import pytest

from helpers import render, sn3d, toward
from sonoform import Ambisonics, InputError


def gains(to, azimuth, elevation):
    source = {"position": toward(azimuth, elevation)}
    pressure = render(source, duration=0.02)[:, 0]
    return pressure @ render(source, to=to, duration=0.02) / (pressure @ pressure)


def test_n3d_scales_each_degree():
    wanted = sn3d(2, [toward(40, 25)])[0] * np.sqrt([1, 3, 3, 3, 5, 5, 5, 5, 5])
    assert gains(Ambisonics(2, "n3d"), 40, 25) == pytest.approx(wanted, abs=1e-4)


def test_fuma_follows_malhams_equations():
    a, e = np.radians([40, 25])
    c, s = np.cos(e), np.sin(e)

    def pair(m, size):
        return [size * np.cos(m * a), size * np.sin(m * a)]

    wanted = [0.5**0.5, *pair(1, c), s, 1.5 * s * s - 0.5, *pair(1, 2 * s * c), *pair(2, c * c)]
    wanted += [s * (5 * s * s - 3) / 2, *pair(1, (135 / 256) ** 0.5 * c * (5 * s * s - 1))]
    wanted += [*pair(2, (27 / 4) ** 0.5 * s * c * c), *pair(3, c**3)]
    assert gains(Ambisonics(3, "fuma"), 40, 25) == pytest.approx(wanted, abs=1e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [((8,), "from 0 to 7"), ((4, "fuma"), "stops at order 3"), ((1, "sn3"), '"sn3d"')],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        Ambisonics(*options)
