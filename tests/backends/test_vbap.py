import numpy as np
import pytest

from helpers import RATE, db, lead_of, level, random_directions, render, scene_of, toward
from sonoform import InputError, Layout, Renderer, Vbap
from sonoform.io.layouts import PRESETS

POLES = [[0, 0, 1], [0, 0, -1], [-1, 0, 0], [0, 1, 0]]
DIRECTIONS = np.vstack([random_directions(150), POLES])


def layout(*angles):
    return Layout(loudspeakers=[{"azimuth": a, "elevation": e} for a, e in angles])


def gains(to, directions, wav):
    """(directions, channels), from one click for each direction."""
    click = wav([1])
    sources = [
        {"audio": click, "position": list(u), "start": n * 64 / RATE}
        for n, u in enumerate(directions)
    ]
    audio = render(*sources, to=to, duration=len(sources) * 64 / RATE, speed_of_sound=RATE / 32)
    return audio[32::64]


ODD = {
    "one": [(20, 0)],
    "opposite": [(90, 0), (-90, 0)],
    "upright": [(0, 0), (0, 40), (0, -40)],
    "cube": [(a, e) for a in (45, -45, 135, -135) for e in (35.26, -35.26)],
    "raised ring": [(a, 30) for a in range(0, 360, 60)],
    "rough ring": [(a, e) for a, e in ((0, 1), (60, -1), (-60, -1), (120, 2), (-120, 2), (180, 0))],
    "screen": [(a, e) for a in (-30, 0, 30) for e in (0, 20)],
}


@pytest.mark.parametrize("name", [*(p for p in PRESETS if p not in ("wall", "line", "rohr")), *ODD])
def test_power_is_even_and_gains_are_mirrored_in_any_order(name, wav):
    to = Vbap(layout(*ODD[name]) if name in ODD else name)
    found = gains(to, DIRECTIONS, wav)[:, to.wiring.channels]
    assert db(np.sum(found**2, axis=1)) == pytest.approx(np.zeros(len(found)), abs=0.01)
    assert found.min() > -1e-6
    if name != "one":
        order = np.random.default_rng(0).permutation(len(to.positions))
        mirrored = Vbap(
            Layout(
                loudspeakers=[{"position": p} for p in (to.positions[order] * [1, -1, 1]).tolist()]
            )
        )
        twins = np.linalg.norm(to.positions[:, None] * [1, -1, 1] - to.positions, axis=2).argmin(
            axis=1
        )
        assert gains(mirrored, DIRECTIONS, wav) == pytest.approx(
            found[:, twins][:, order], abs=1e-4
        )


def test_stereo_follows_the_tangent_law(wav):
    left, right = gains(Vbap("stereo"), [toward(12)], wav)[0]
    assert (left - right) / (left + right) == pytest.approx(
        np.tan(np.radians(12)) / np.tan(np.radians(30)), abs=1e-4
    )


def test_gains_point_at_the_source_and_never_jump(wav):
    to = Vbap("22.2")
    upper = [u for u in DIRECTIONS if u[2] > 0]
    vectors = gains(to, upper, wav)[:, to.wiring.channels] @ to.positions
    assert np.sum(vectors * upper, axis=1) / np.linalg.norm(vectors, axis=1) == pytest.approx(
        1, abs=2e-3
    )
    for name in ("stereo", "5.1.4"):
        sweep = gains(Vbap(name), [toward(n * 0.5, 80 * np.sin(n / 60)) for n in range(720)], wav)
        assert np.abs(np.diff(sweep, axis=0)).max() < 0.12


@pytest.mark.parametrize(
    ("name", "angles"),
    [
        ("5.1", [(30, 0), (-30, 0), (0, 0), None, (110, 0), (-110, 0)]),
        (
            "7.1.4",
            [
                (30, 0),
                (-30, 0),
                (0, 0),
                None,
                (135, 0),
                (-135, 0),
                (90, 0),
                (-90, 0),
                (45, 30),
                (-45, 30),
                (135, 30),
                (-135, 30),
            ],
        ),
        (
            "3+7+0",
            [
                (0, 0),
                (30, 0),
                (-30, 0),
                (45, 30),
                (-45, 30),
                (90, 0),
                (-90, 0),
                (135, 0),
                (-135, 0),
                (180, 45),
                None,
                None,
            ],
        ),
    ],
)
def test_each_loudspeaker_is_on_its_channel_and_the_lfe_is_silent(name, angles, wav):
    found = gains(Vbap(name), [toward(*place) for place in angles if place], wav)
    assert found == pytest.approx(
        np.eye(len(angles))[[place is not None for place in angles]], abs=1e-4
    )


def test_a_nearer_loudspeaker_waits_and_is_turned_down():
    pair = Layout(loudspeakers=[{"azimuth": 30, "distance": 1.5}, {"azimuth": -30, "distance": 3}])
    near, far = render({"position": [2, 0, 0]}, to=Vbap(pair), duration=0.5).T
    assert lead_of(far, near) == pytest.approx(1.5 / 343 * RATE, abs=0.5)
    assert level(near) - level(far) == pytest.approx(-6.02, abs=0.1)


def test_duplicates_are_refused_and_a_collinear_layout_is_noted():
    with pytest.raises(InputError, match="channels 1 and 3 are duplicates"):
        Vbap(layout((30, 0), (-30, 0), (390, 0)))
    assert "collinear" in Renderer(scene_of({}), Vbap("line")).notices[0]
