import numpy as np
import pytest

from helpers import (
    RATE,
    above,
    db,
    heading,
    level,
    part,
    path,
    random_directions,
    render,
    tone,
    toward,
    write_sofa,
)
from sonoform import Binaural, InputError

SCREEN = {"shape": {"type": "rectangle", "size": [40, 40]}, "position": [2, 0, -19]}


def spectrum(wav, hertz, source, **keys):
    audio = render({"audio": wav([1]), "start": 0.05, **source}, duration=0.25, **keys)
    return db(
        np.abs(np.fft.rfft(audio[:, 0])[np.array(hertz) // 4] * np.linalg.norm(source["position"]))
        ** 2
    )


def test_a_screen_attenuates_as_maekawa_measured(wav):
    hertz, way = np.array([500, 1000, 2000, 4000]), 2 * 5**0.5
    fresnel = 2 * (way - 4) * hertz / 343
    wanted = -db(3 + 20 * fresnel) + db((4 / way) ** 2)
    assert spectrum(wav, hertz, {"position": [4, 0, 0]}, obstacles=[SCREEN]) == pytest.approx(
        wanted, abs=0.7
    )
    assert heading(render({"position": [4, 0, 0]}, obstacles=[SCREEN])) == pytest.approx(
        (0, 26.6), abs=0.5
    )


def test_a_closed_obstacle_transmits_by_band(wav):
    booth = {
        "shape": {"type": "box", "size": [2, 2, 2]},
        "position": [4, 0, 0],
        "transmission_db": {"500": -10, "2000": -30},
    }
    assert spectrum(
        wav, [500, 1000, 4000], {"position": [4, 0, 0]}, obstacles=[booth]
    ) == pytest.approx([-10, -20, -30], abs=0.3)


def test_the_bass_passes_a_pillar(wav):
    pillar = {"shape": {"type": "cylinder", "radius": 0.25, "height": 9}, "position": [2, 0, 0]}
    low, high = spectrum(wav, [128, 8000], {"position": [4, 0, 0]}, obstacles=[pillar])
    assert low > -1 > -9 > high


@pytest.mark.parametrize("hertz", [250, 1000, 6000])
@pytest.mark.parametrize("depth", [0.4, 1.5])
def test_walking_past_a_doorway_is_smooth(hertz, depth):
    walls = [
        {"shape": {"type": "box", "size": [0.2, 10, 20]}, "position": [depth, y, 0]}
        for y in (5.45, -5.45)
    ]
    walk = {"path": path((0, [0, -2, 0]), (4, [0, 2, 0]))}
    audio = render(
        {"audio": tone(hertz), "position": [4, 0, 0]}, obstacles=walls, listener=walk, duration=4
    )
    levels = db(np.mean(part(audio, 0.1)[:, 0].reshape(-1, 960) ** 2, axis=1))
    assert np.abs(np.interp(np.arange(190) + 2.5, np.arange(195), levels) - levels[:190]).max() < 3
    assert levels.max() == pytest.approx(db(0.01 / 16), abs=3)
    assert levels[0] < levels.max() - 8


def test_without_diffraction_a_shadow_is_a_quick_fade():
    room = {
        "size": [50, 50, 50],
        "corner": [-25] * 3,
        "reflection_order": 0,
        "reverb": False,
        "diffraction": False,
    }
    door = {**SCREEN, "path": path((0, [2, 0, -20.5]), (1, [2, 0, -19.5]))}
    audio = render({"audio": tone(500), "position": [4, 0, 0]}, obstacles=[door], room=room)
    assert level(part(audio, 0.1, 0.48)[:, 0]) == pytest.approx(db(0.01 / 16), abs=0.05)
    assert not part(audio, 0.55).any()
    assert above(audio) < -60


def test_a_wall_that_hides_half_of_a_shape_moves_it_and_takes_three_decibels():
    source = {"position": [6, 0, 0], "shape": {"type": "rectangle", "size": [6, 1]}}
    wall = {"shape": {"type": "box", "size": [0.1, 20, 20]}, "position": [3, 10, 0]}
    half, whole = (part(render(source, obstacles=some), 0.1) for some in ([wall], []))
    assert level(half[:, 0]) - level(whole[:, 0]) == pytest.approx(-3, abs=0.3)
    assert heading(half)[0] == pytest.approx(-12.8, abs=1.5)


def test_a_source_outside_is_heard_through_the_walls(wav):
    room = {"size": [4, 4, 4], "corner": [-2] * 3, "transmission_db": -20, "material": 1}
    assert spectrum(wav, [500, 4000], {"position": [5, 0, 0]}, room=room) == pytest.approx(
        [-20, -20], abs=0.1
    )


@pytest.mark.parametrize(
    ("directivity", "yaw", "wanted"),
    [
        ("cardioid", 90, [-6.02, -6.02]),
        ("figure_eight", 120, [-6.02, -6.02]),
        ("hypercardioid", 180, [0, 0]),
        ("talker", 0, [-4, -17]),
        ({"inner_angle": 40, "outer_angle": 120, "outer_gain_db": -12}, 140, [-6, -6]),
    ],
)
def test_directivities(wav, directivity, yaw, wanted):
    source = {"position": [3, 0, 0], "directivity": directivity, "orientation": {"yaw": yaw}}
    assert spectrum(wav, [252, 4000], source) == pytest.approx(wanted, abs=0.3)


def test_a_sofa_directivity(wav, tmp_path):
    places, hertz = random_directions(600), np.array([125.0, 250, 4000, 8000])
    gains = 7 * np.where(hertz > 1000, 0.6 + 0.4 * places[:, :1], 1)[None]
    data = {"Data.Real": gains, "Data.Imag": gains, "N": hertz, "ReceiverPosition": places}
    file = write_sofa(
        tmp_path / "horn.sofa", [[0, 0, 0]], data, convention="FreeFieldDirectivityTF"
    )
    assert spectrum(
        wav, [252, 4000], {"position": [3, 0, 0], "directivity": str(file)}
    ) == pytest.approx([0, -14], abs=0.5)
    head = write_sofa(
        tmp_path / "head.sofa",
        [[0, 0, 1]],
        {"Data.IR": np.ones((1, 2, 8)), "Data.SamplingRate": RATE},
    )
    with pytest.raises(InputError, match=r"sources\[0\].directivity: .*not a directivity"):
        render({"directivity": str(head)})


def test_near_the_head_the_level_difference_grows():
    def difference(azimuth, distance):
        ears = part(
            render(
                {"audio": tone(200), "position": toward(azimuth, 0, distance)},
                to=Binaural(),
                duration=0.2,
            ),
            0.1,
        )
        return level(ears[:, 0]) - level(ears[:, 1])

    far, metre, half, quarter = (difference(90, distance) for distance in (5, 1, 0.5, 0.25))
    assert far == pytest.approx(metre, abs=0.01)

    # At low frequencies a rigid sphere's gain is Σ (2m + 1) / (m + 1) (a / r)^m P_m(cos θ).
    def sphere(distance):
        m = np.arange(40)
        terms = (2 * m + 1) / (m + 1) * (0.0875 / distance) ** m
        return db((terms.sum() / (terms @ (-1.0) ** m)) ** 2)

    assert [half - metre, quarter - metre] == pytest.approx(
        [sphere(r) - sphere(1) for r in (0.5, 0.25)], abs=0.5
    )
    assert abs(difference(0, 0.25) - difference(0, 1)) < 0.5
