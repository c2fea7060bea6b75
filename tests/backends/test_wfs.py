import tracemalloc

import numpy as np
import pytest
import sfs

from helpers import (
    NOISE_POWER,
    RATE,
    above,
    band,
    db,
    level,
    part,
    path,
    pitch,
    render,
    scene_of,
    tone,
    toward,
)
from sonoform import Ambisonics, Binaural, InputError, Layout, Monitor, Renderer, Vbap, Wfs
from sonoform.analysis import cross_spectra, cues

HERTZ = np.arange(300, 801, 100)
RING, WALL, ROHR, LINE = (Wfs(name) for name in ("ring", "wall", "rohr", "line"))


@pytest.fixture
def responses(wav):
    """The feeds' spectra for a unit click, every 5 Hz, on the scene's clock."""

    def of(to, position, **keys):
        source = {"audio": wav([1]), "start": 0.02, "position": position, **keys}
        renderer = Renderer(scene_of(source, duration=0.2), to)
        return np.fft.rfft(np.roll(renderer.render(), -960 - renderer.pre_delay, axis=0), axis=0)

    return of


def green(points, places, hertz):
    distances = np.linalg.norm(np.reshape(points, (-1, 1, 3)) - np.reshape(places, (-1, 3)), axis=2)
    return np.exp(-2j * np.pi * np.reshape(hertz, (-1, 1, 1)) * distances / 343) / distances


def field(to, spectra, points, hertz):
    return np.einsum(
        "fpn,fn->fp", green(points, to.positions, hertz), spectra[np.asarray(hertz) // 5]
    )


def cube(side, height=None):
    edges = [
        np.linspace(-s / 2, s / 2, 5) for s in (side, side, side if height is None else height)
    ]
    return np.stack(np.meshgrid(*edges), axis=-1).reshape(-1, 3)


def bare(name):
    """A preset with nothing but positions, so that normals and areas must be worked out."""
    return Wfs(Layout(loudspeakers=[{"position": p} for p in Wfs(name).positions.tolist()]))


@pytest.mark.parametrize(
    ("to", "position", "points"),
    [
        (WALL, [3, 0.3, 0.2], cube(0.8)),
        (bare("wall"), [4, -1, 0.8], cube(0.8)),
        (WALL, [30, 0, 2], cube(0.8)),
        (RING, toward(40, 0, 3), cube(0.4, 0)),
        (RING, toward(-150, 0, 20), cube(0.4, 0)),
        (bare("line"), [3, 0.4, 0], cube(0.4, 0)),
    ],
)
def test_the_feeds_rebuild_the_field_at_its_true_level(responses, to, position, points):
    wanted = green(points, position, HERTZ)[..., 0]
    errors = np.abs(field(to, responses(to, position), points, HERTZ) - wanted)
    assert db(np.sum(errors**2, axis=1) / np.sum(np.abs(wanted) ** 2, axis=1)).max() < -15


def test_an_irregular_dome_rebuilds_the_field(responses):
    random = np.random.default_rng(0)
    index = np.arange(500)
    places = [toward(137.508 * n, np.degrees(np.arcsin((2 * n + 1) / 500 - 1)), 1.5) for n in index]
    places = (places + random.uniform(-0.05, 0.05, (500, 3))) * [1.2, 1, 0.9]
    to, position = Wfs(Layout(loudspeakers=[{"position": p} for p in places.tolist()])), [2, 3, 2.5]
    wanted = green(cube(0.4), position, [500])
    assert (
        level(np.abs(field(to, responses(to, position), cube(0.4), [500]) - wanted[..., 0]).T)
        - level(np.abs(wanted[0]))
        < -15
    )


@pytest.mark.parametrize("hertz", [400, 600])
def test_the_driving_functions_are_those_of_sfs(responses, hertz):
    omega, ring = 2 * np.pi * hertz, sfs.array.circular(56, 1.5)
    theirs, active, _ = sfs.fd.wfs.point_25d(omega, ring.x, ring.n, [2.5, 1, 0], c=343)
    assert responses(RING, [2.5, 1, 0])[hertz // 5] == pytest.approx(
        theirs * active * ring.a, abs=0.02 * np.abs(theirs * ring.a).max()
    )

    # sfs gives this one up to a constant, without the near-field term, and with r^1.5 for r².
    normals, source = np.tile([-1.0, 0, 0], (484, 1)), np.array([5, 0.2, 0.1])
    theirs = (
        sfs.fd.wfs.point_3d(omega, WALL.positions, normals, source, c=343)[0] * 0.04 / (2 * np.pi)
    )
    theirs /= np.linalg.norm(WALL.positions - source, axis=1) ** 0.5
    inner = np.abs(WALL.positions[:, 1:]).max(axis=1) < 1
    assert responses(WALL, source.tolist())[hertz // 5][inner] == pytest.approx(
        theirs[inner], rel=0.07
    )


@pytest.mark.parametrize(
    ("to", "position"), [(RING, [0.6, 0.4, 0]), (WALL, [1.1, -0.3, 0.3]), (LINE, [1.2, 0.3, 0])]
)
def test_a_focused_source_focuses_where_it_was_put(responses, to, position):
    steps = np.arange(-0.3, 0.31, 0.025)
    points = position + np.stack(np.meshgrid(steps, steps, [0]), axis=-1).reshape(-1, 3)
    spectra, hertz = responses(to, position), np.arange(650, 1100, 50)
    energy = np.sum(np.abs(field(to, spectra, points, hertz)) ** 2, axis=0)
    # Any finite aperture pulls the peak a little toward itself: here a third of a wavelength at most.
    miss, axis = (
        points[energy.argmax()] - position,
        np.array([1, 0, 0] if to is not RING else position),
    )
    assert np.linalg.norm(miss) < 0.15
    assert np.linalg.norm(np.cross(miss, axis / np.linalg.norm(axis))) < 0.04
    heard = field(to, spectra, [0, 0, 0], hertz)[:, 0] / green([0, 0, 0], position, hertz)[:, 0, 0]
    assert heard.mean() == pytest.approx(1, abs=0.25)


def at_origin(to, feeds):
    hertz = np.fft.rfftfreq(len(feeds), 1 / RATE)
    return np.fft.irfft(
        np.sum(np.fft.rfft(feeds, axis=0) * green([0, 0, 0], to.positions, hertz)[:, 0], axis=1)
    )


@pytest.mark.parametrize("to", [RING, ROHR, LINE], ids=["ring", "rohr", "line"])
@pytest.mark.parametrize("place", ["centre", "loudspeaker", "behind", "overhead", "far"])
def test_no_place_is_silent(to, place):
    places = {"centre": [0, 0, 0], "behind": [-3, 0.5, 0], "overhead": [0, 0, 2], "far": [90, 9, 0]}
    position = places.get(place) or to.positions[4].tolist()
    heard = part(at_origin(to, render({"position": position}, to=to, duration=0.8)), 0.4)
    assert level(heard) == pytest.approx(
        db(NOISE_POWER / max(np.linalg.norm(position), 0.2) ** 2), abs=1.5
    )


@pytest.mark.parametrize("to", [RING, ROHR, LINE], ids=["ring", "rohr", "line"])
def test_crossing_the_array_and_the_centre_makes_no_click(to):
    feeds = render(
        {"audio": tone(500), "path": path((0, [4, 0, 0]), (4, [-4, 0, 0]))}, to=to, duration=4
    )
    assert above(feeds) < -60
    distances = np.maximum(np.abs(4 - 2 * np.arange(4 * RATE) / RATE), 0.2)
    levels = db(
        np.mean((at_origin(to, feeds) * distances).reshape(-1, 2400)[4:] ** 2, axis=1) / NOISE_POWER
    )
    assert np.abs(levels).max() < 6


@pytest.mark.parametrize("layout", ["rohr", "ring"])
def test_a_jump_away_from_the_origin_makes_no_burst(layout):
    places = [[0.002, 0, 0.0002], [4, 0, 0.5]]
    jump = [{"time": 0.3 * n, "position": place} for n, place in enumerate(places)]
    keys = {"audio": {"signal": "pink_noise"}, "min_distance": 0.001, "rolloff": 0}
    moved, *still = (
        np.abs(render({**keys, **pose}, to=Wfs(layout), duration=0.6)).max()
        for pose in ({"path": jump, "interpolation": "step"}, *({"position": p} for p in places))
    )
    assert moved < 2 * max(still)


def test_an_open_array_plays_what_it_cannot_see_from_its_edge_with_a_notice():
    renderer = Renderer(scene_of({"position": toward(110, 0, 3)}, duration=0.2), LINE)
    powers = np.sum(renderer.render() ** 2, axis=0)
    assert powers[:3].sum() > 0.99 * powers.sum()
    assert any("nearest edge" in notice for notice in renderer.notices)
    assert any(f"pre-delay of {renderer.pre_delay} frames" in notice for notice in renderer.notices)


def test_a_moving_listener_hears_doppler():
    feeds = render(
        {"audio": tone(500), "position": [40, 0, 0]},
        to=RING,
        listener={"path": path((0, [0, 0, 0]), (1, [20, 0, 0]))},
    )
    assert pitch(part(at_origin(RING, feeds), 0.3)) == pytest.approx(500 * 363 / 343, abs=0.5)


@pytest.mark.parametrize("seat", [[0, 0, 0], [0, 1, 0]])
@pytest.mark.parametrize("precision", [0, 0.7])
def test_rohrs_elevations_come_out_in_order(seat, precision):
    to, found = Wfs("rohr", precision), []
    offsets = to.positions - seat
    for elevation in (14, 26, 36, 43, 58):
        powers = np.sum(
            render({"position": toward(0, elevation, 5.4)}, to=to, duration=0.3) ** 2, axis=0
        )
        x, y, z = powers / np.linalg.norm(offsets, axis=1) ** 3 @ offsets
        found.append(np.degrees(np.arctan2(z, np.hypot(x, y))))
    assert (np.diff(found) > 1).all()


@pytest.mark.parametrize("name", ["rohr", "ring"])
def test_precision_uses_fewer_loudspeakers_at_the_same_level(name):
    counts, source = [], {"audio": {"signal": "pink_noise"}, "position": toward(5, 26, 5.4)}
    for precision in (0, 0.6, 1):
        feeds = render(source, to=(to := Wfs(name, precision)))
        counts.append(np.count_nonzero(feeds.any(axis=0)))
        wanted = level(band(render(source)[:, 0], 100, 16000))
        assert level(band(at_origin(to, feeds), 100, 16000)) == pytest.approx(wanted, abs=1)
    assert counts[0] > counts[1] > counts[2]


@pytest.mark.parametrize("to", [RING, WALL, ROHR, LINE], ids=["ring", "wall", "rohr", "line"])
@pytest.mark.parametrize("position", [[3.5, 0.7, 0.4], [50, 0, 0], [0.9, 0.2, 0.1]])
def test_above_aliasing_the_origin_is_flat_in_octaves(responses, to, position):
    hertz = np.arange(5, 20001, 5)
    gains = (
        np.abs(
            field(to, responses(to, position), [0, 0, 0], hertz)[:, 0] * np.linalg.norm(position)
        )
        ** 2
    )
    for centre in (500, 1000, 2000, 4000, 8000, 14000):
        inside = np.abs(np.log2(hertz / centre)) < 0.5
        assert abs(db(np.average(gains[inside], weights=1 / hertz[inside]))) < 3


@pytest.mark.parametrize("to", [RING, Vbap("7.1")], ids=type)
def test_widening_lowers_the_coherence_heard_through_the_monitor(to):
    found = []
    for width in (0, 30, 120):
        ears = render(
            {"position": [4, 0, 0], "shape": {"type": "angular", "width": width}}, to=Monitor(to)
        )
        found.append(cues(cross_spectra(part(ears, 0.2))).coherence[2:16].mean())
    assert found[0] > found[1] + 0.1 > found[2] + 0.2


def test_a_stereo_source_keeps_its_sides(wav):
    pair = np.random.default_rng(0).standard_normal((RATE, 2)) * [0.1, 0]
    source = {
        "audio": wav(pair),
        "position": [3, 0, 0],
        "shape": {"type": "rectangle", "size": [6, 1]},
    }
    x, y, _ = np.sum(render(source, to=RING) ** 2, axis=0) @ RING.positions
    assert np.degrees(np.arctan2(y, x)) == pytest.approx(15, abs=5)


def test_the_monitor_plays_one_loudspeaker_as_a_source_at_its_place():
    source = {"position": toward(30, 0, 3)}
    direct = render(source, to=Binaural(), duration=0.2)
    assert (
        level(render(source, to=Monitor(Vbap("5.1")), duration=0.2) - direct) - level(direct) < -50
    )
    seated = render(source, to=Monitor(Vbap("5.1"), seat=toward(30, 0, 1), yaw=120), duration=0.2)
    wanted = render({"position": toward(-90, 0, 1.5)}, to=Binaural(), duration=0.2)
    assert db(seated.var(axis=0)) == pytest.approx(db(wanted.var(axis=0)), abs=0.3)
    with pytest.raises(InputError, match="use it with vbap or wfs"):
        Monitor(Ambisonics())


@pytest.mark.parametrize(
    ("places", "message"),
    [
        ([[2, 0, 0], [2, 1, 0], [2, 1, 0]], "channels 2 and 3 are duplicates"),
        ([[1, 0, 0], [2, 0, 0], [-1, 0, 0]], "collinear with the origin"),
        ([[2, 0, 0], [2, 0, 1], [2, 0, 2]], "collinear and not level"),
        ([[2, 0, 0], [2, 1, 0]], "at least 3"),
    ],
)
def test_an_array_that_cannot_work_says_why(places, message):
    with pytest.raises(InputError, match=message):
        Wfs(Layout(loudspeakers=[{"position": place} for place in places]))


def test_512_channels_take_no_more_memory_for_longer():
    to = Wfs(Layout(loudspeakers=[{"azimuth": 360 * n / 512, "distance": 8} for n in range(512)]))
    peaks = []
    for duration in (0.6, 6):
        tracemalloc.start()
        assert all(
            b.shape[1] == 512
            for b in Renderer(scene_of({"position": [12, 0, 0]}, duration=duration), to).blocks()
        )
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0] < 200e6
