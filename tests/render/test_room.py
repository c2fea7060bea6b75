import numba
import numpy as np
import pyroomacoustics as pra
import pytest
import scipy.ndimage
import scipy.signal
import scipy.special
import trimesh

from helpers import (
    RATE,
    above,
    band,
    covariance,
    db,
    heading,
    level,
    part,
    path,
    render,
    scene_of,
    sn3d,
    tone,
    write_obj,
)
from sonoform import Ambisonics, Binaural, InputError, Renderer, Vbap, Wfs
from sonoform.analysis import cross_spectra, cues
from sonoform.analysis.inspection import inspect_all
from sonoform.dsp.reverb.network import Reverberator, reverberate
from worlds import SPEED, decay_of, unit

SIZE, HALL = [6, 5, 3], [24, 16, 9]
ELL = np.array([[0, 0], [8, 0], [8, 3], [4, 3], [4, 7], [0, 7]], float)
OCTAVES = (250, 500, 1000, 2000, 4000)


def prism(outline, height=3):
    """An OBJ file with concave faces, whose walls are wound either way."""
    count = len(outline)
    lines = [f"v {x} {y} {z}" for z in (0, height) for x, y in outline]
    faces = [range(count), range(count, 2 * count)]
    faces += [
        [n, (n + 1) % count, (n + 1) % count + count, n + count][:: (-1) ** n] for n in range(count)
    ]
    return "\n".join(lines + ["f " + " ".join(str(n + 1) for n in face) for face in faces])


@pytest.fixture
def response(wav):
    def of(room, source=(2, 1.5, 1.2), listener=(4.1, 3.2, 1.6), keys=(), **options):
        click = {"audio": wav([1]), "position": list(source), **dict(keys)}
        return render(
            click, room=room, listener={"position": list(listener)}, **{"duration": None} | options
        ).astype(float)

    return of


def from_images(room, source, listener, frames):
    room.add_source(source)
    room.add_microphone(listener)
    room.image_source_model()
    seen = room.visibility[0][0].astype(bool)
    offsets = np.unique(room.sources[0].images.T[seen].round(4), axis=0, return_index=True)
    damping, offsets = room.sources[0].damping[0][seen][offsets[1]], offsets[0] - listener
    distances = np.linalg.norm(offsets, axis=1)
    turns = np.exp(-2j * np.pi * np.outer(np.fft.rfftfreq(frames, 1 / RATE), distances) / 343)
    return np.fft.irfft(turns * damping / distances @ sn3d(1, offsets / distances[:, None]), axis=0)


@pytest.mark.parametrize("form", ["box", "triangles", "ell"])
@pytest.mark.parametrize(
    "places",
    [([2, 1.5, 1.2], [3.1, 2.2, 1.6]), ([1.5, 1.25, 0.75], [3, 2.5, 1.5])],
    ids=["any", "seams"],
)
def test_early_reflections_are_pyroomacoustics_image_sources(
    response, saved, tmp_path, form, places
):
    options = {"materials": pra.Material(0.3), "max_order": 3, "fs": RATE}
    room, theirs = {"size": SIZE}, pra.ShoeBox(SIZE, **options)
    if form == "triangles":
        room = {
            "mesh": write_obj(tmp_path / "box.obj", trimesh.creation.box(bounds=[[0, 0, 0], SIZE]))
        }
    if form == "ell":
        room, theirs = (
            {"mesh": str(saved("ell.obj", prism(ELL))), "diffraction": False},
            pra.Room.from_corners(ELL.T, **options),
        )
        theirs.extrude(3, materials=options["materials"])
        places = (
            (places[0], [6.5, 2.1, 1.6])
            if places[1][0] == 3
            else ([1.1, 5.9, 1.2], [6.5, 1.3, 1.7])
        )
    found = response(
        room | {"material": 0.3, "reflection_order": 3, "reverb": False}, *places, duration=0.2
    )
    wanted = from_images(theirs, *places, len(found))
    assert level(band(found - wanted, 100, 4000)) - level(band(wanted, 100, 4000)) < -25


def t30(audio, centre):
    sections = scipy.signal.butter(
        3, [centre / 2**0.5, centre * 2**0.5], "band", fs=RATE, output="sos"
    )
    remaining = db(
        np.cumsum(np.sum(scipy.signal.sosfilt(sections, audio, axis=0) ** 2, axis=1)[::-1])[::-1]
    )
    frames = np.flatnonzero(np.abs(remaining - remaining[0] + 20) < 15)
    return -60 / np.polyfit(frames / RATE, remaining[frames], 1)[0]


@pytest.mark.parametrize(
    "rt60", [0.6, 2.0, dict(zip(map(str, OCTAVES), (2.2, 1.9, 1.6, 1.2, 0.8), strict=True))]
)
@pytest.mark.parametrize("order", [1, 3])
def test_t30_is_the_time_asked_for(response, rt60, order):
    audio = response(
        {"size": [12, 9, 5], "reflection_order": order, "reverb": {"rt60": rt60}},
        air_absorption=True,
    )
    wanted = list(rt60.values()) if isinstance(rt60, dict) else [rt60] * 5
    assert [t30(audio, centre) for centre in OCTAVES] == pytest.approx(wanted, rel=0.05)
    assert level(audio[-480:]) + db(480) < level(audio) + db(len(audio)) - 60


def lambertian_t30(size, floor, ceiling, walls, rays=20000):
    """By octave, from rays in a box. With a carpet, Eyring's formula is up to 10 % longer."""
    random = np.random.default_rng(0)
    places, ways = np.tile(np.divide(size, 3), (rays, 1)), unit(random.standard_normal((rays, 3)))
    energies, metres, lost = (
        np.ones((rays, len(floor))),
        np.zeros(rays),
        np.zeros((999, len(floor))),
    )
    for _ in range(100):
        reaches = (np.where(ways > 0, size, 0) - places) / ways
        places, metres = places + ways * reaches.min(axis=1)[:, None], metres + reaches.min(axis=1)
        normals = -np.eye(3)[reaches.argmin(axis=1)] * np.sign(ways)
        absorption = np.array([walls, floor, ceiling])[normals[:, 2].astype(int)]
        np.add.at(lost, metres.astype(int), energies * absorption)
        energies = energies * (1 - absorption)
        ways = unit(unit(random.standard_normal((rays, 3))) + normals)
    return [decay_of(band, 1 / SPEED, -5, -35) for band in lost.T]


def test_t30_from_materials_is_that_of_rays(response):
    names = {"floor": "carpet_cotton", "ceiling": "ceiling_plasterboard"}
    audio = response(
        {"size": [12, 9, 5], "material": "brickwork", "materials": names, "scattering": 1}
    )
    floor, ceiling, walls = (
        np.array(pra.Material(n).absorption_coeffs[1:6]) for n in (*names.values(), "brickwork")
    )
    wanted = lambertian_t30([12, 9, 5], floor, ceiling, walls)
    assert [t30(audio, centre) for centre in OCTAVES] == pytest.approx(wanted, rel=0.07)


@pytest.mark.parametrize("absorption", [0.1, 0.4])
@pytest.mark.parametrize("order", [0, 1, 2, 3])
def test_the_level_is_a_diffuse_fields_at_any_order(response, absorption, order):
    audio = response(
        {"size": [12, 9, 5], "material": absorption, "reflection_order": order},
        (3, 3, 2),
        (8, 5.5, 2.6),
    )
    wanted = 1 / 31.61 + 16 * np.pi * (1 - absorption) / (426 * absorption)
    assert db(np.sum(band(audio[:, 0]) ** 2) * 24000 / 11800 / wanted) == pytest.approx(0, abs=1.5)


def test_a_material_by_band_and_surface_colours_its_reflection(response):
    room = {
        "size": SIZE,
        "material": 1,
        "materials": {"left": {"500": 0.1, "4000": 0.9}},
        "reverb": False,
        "reflection_order": 1,
    }
    echo = response(room, (3, 1, 1.5), (3, 2, 1.5), duration=0.1) - response(
        room | {"materials": {}}, (3, 1, 1.5), (3, 2, 1.5), duration=0.1
    )
    assert heading(echo)[0] == pytest.approx(90, abs=0.1)
    assert np.abs(np.fft.rfft(echo[:, 0]))[[25, 50, 400, 800]] * 7 == pytest.approx(
        np.sqrt([0.9, 0.9, 0.1, 0.1]), abs=0.01
    )


def test_the_tail_has_each_outputs_diffuse_covariance(response):
    room, ball = (
        {"size": HALL, "reflection_order": 0, "reverb": {"rt60": 4}},
        {"shape": {"type": "sphere", "radius": 1}},
    )
    ears = (
        part(response(room, to=Binaural(), duration=3), 0.1)
        * 10 ** (0.7 * np.arange(139200) / RATE)[:, None]
    )
    found, wanted = (
        cues(cross_spectra(x)).coherence[:22]
        for x in (ears, render(ball, to=Binaural(), duration=3))
    )
    assert np.sqrt(np.mean((found - wanted) ** 2)) < 0.08
    field = covariance(response(room, to=Ambisonics(2), duration=1.5))
    assert field / field[0, 0] == pytest.approx(np.diag([1, *[1 / 3] * 3, *[1 / 5] * 5]), abs=0.04)
    for to, sum_of in ((Binaural(), 0.5), (Vbap("7.1.4"), 1)):
        total = np.trace(covariance(response(room, to=to, duration=1.5))) * sum_of
        assert db(total / field[0, 0]) == pytest.approx(0, abs=0.4)


def test_an_array_plays_the_room_at_its_level(response):
    room = {"size": HALL, "reverb": {"rt60": 0.8}}
    feeds, pressure = (
        part(response(room, to=to, duration=0.4), 0.04) for to in (Wfs("ring"), Ambisonics(0))
    )
    assert level(band(feeds.sum(axis=1) / 1.5)) == pytest.approx(level(band(pressure)), abs=2)
    assert np.ptp(db(part(feeds, 0.15).var(axis=0))) < 6


def test_the_tail_is_dense_within_100_ms_and_no_mode_stands_out(response):
    audio = response({"size": HALL, "reverb": {"rt60": 2}}, (6, 7, 1.5), (15, 9, 1.7))[:, 0]
    for time in (0.1, 0.15, 0.2, 0.5):
        window = part(audio, 0.027 + time - 0.01, 0.027 + time + 0.01)
        assert np.mean(np.abs(window) > window.std()) / scipy.special.erfc(0.5**0.5) > 0.9

    def peak(tail):
        spectrum = np.abs(np.fft.rfft(tail)[200:20000]) ** 2
        return db((spectrum / scipy.ndimage.uniform_filter1d(spectrum, 400)).max())

    noises = np.random.default_rng(0).standard_normal((20, 72000)) * 10 ** (
        -1.5 * np.arange(72000) / RATE
    )
    assert peak(part(audio, 0.4, 1.9)) <= max(map(peak, noises))


@pytest.mark.parametrize("rt60", [0.1, 20, {"125": 20, "250": 0.1, "1000": 20, "4000": 0.1}])
def test_the_tail_decays_at_the_extremes(response, rt60):
    audio = response(
        {"size": SIZE, "reflection_order": 0, "reverb": {"rt60": rt60}},
        duration=0.3 if rt60 == 0.1 else 16,
    )
    if isinstance(rt60, dict):
        assert level(part(audio, 15)) < level(part(audio, 1, 2)) - 25
    else:
        assert t30(audio, 2000) == pytest.approx(rt60, rel=0.1)


@numba.njit
def run_a_step(running, inputs, out):
    reverberate(running, inputs, out)


@pytest.mark.parametrize("rate", [16000, 44100, 96000])
def test_the_tail_is_stable_whatever_its_octaves_ask(rate):
    random = np.random.default_rng(rate)
    for seed in range(5):
        network = Reverberator(random.choice([0.1, 1, 5, 20], 9), rate, 400, seed)
        if seed % 2:
            network.retune(random.choice([0.1, 1, 5, 20], 9), 0, seed)
        tail = np.zeros((3 * rate // 400 + 1, 400, 64), np.float32)
        for number, block in enumerate(tail):
            click = np.tile(np.eye(1, 400, dtype=np.float32) * (number == 0), (16, 1))
            run_a_step(network.running, click, block)
        tail = tail.reshape(-1, 64).T
        assert tail[:, -rate:].var() < 0.5 * tail[:, :rate].var()  # Nothing rings for over 40 s.


@pytest.mark.parametrize("to", [Binaural(), Ambisonics(2), Wfs("rohr")], ids=type)
def test_a_walk_round_a_corner_makes_no_click_and_streams_as_it_renders(saved, to):
    room = {
        "mesh": str(saved("ell.obj", prism(ELL))),
        "material": "brickwork",
        "reverb": {"rt60": 0.3},
    }
    sources = [
        {"audio": tone(500), "position": [2, 6, 1.5], "directivity": "talker", "fade_in": 0.05},
        {
            "audio": tone(410),
            "path": path((0, [6, 1, 1]), (1, [5, 2, 1])),
            "shape": {"type": "sphere", "radius": 0.5},
            "fade_in": 0.05,
        },
    ]
    renderer = Renderer(
        scene_of(
            *sources, room=room, listener={"path": path((0, [5.5, 1, 1.6]), (1, [3, 1.5, 1.6]))}
        ),
        to,
    )
    whole = renderer.render()
    assert above(whole) < -55
    streamed = np.concatenate([renderer.process(n) for n in [700, 100, 3000] * 14])[
        renderer.latency :
    ]
    assert level(streamed[:RATE] - whole) - level(whole) < -90


def test_a_reflection_has_its_own_doppler_shift():
    room = {"size": [100, 5, 5], "material": 1, "materials": {"front": 0}, "reverb": False}
    audio = render(
        {"audio": tone(1000), "path": path((0, [50, 2, 2]), (2, [70, 2, 2]))},
        room=room,
        listener={"position": [40, 2, 2]},
        duration=1.5,
    )
    spectrum = np.abs(np.fft.rfft(part(audio, 0.5)[:, 0] * np.hanning(RATE)))
    assert [spectrum[:1000].argmax(), 1000 + spectrum[1000:].argmax()] == [
        round(343e3 / 353),
        round(343e3 / 333),
    ]


def test_a_shapes_reflection_keeps_its_width():
    room = {"size": [8, 20, 4], "material": 1, "materials": {"back": 0}, "reverb": False}
    line = {"position": [3, 10, 2], "shape": {"type": "line", "points": [[0, -5, 0], [0, 5, 0]]}}
    keys = {"room": room, "listener": {"position": [2, 10, 2]}}
    found = covariance(render(line, **keys) - render({**line, "reflections": False}, **keys))
    assert found[0, 0] == pytest.approx(np.pi / 100, rel=0.1)
    assert found[1, 1] / found[0, 0] == pytest.approx(0.5 - 1 / np.pi, abs=0.03)


def test_directivity_shapes_the_direct_sound_the_reflections_and_the_tail(response):
    away = {"directivity": "cardioid", "orientation": {"yaw": 180}}
    room = {"size": SIZE, "material": 1, "materials": {"back": 0}, "reverb": False}
    audio = response(room, (2, 2, 1), (4, 2, 1), away, duration=0.1)
    assert np.abs(np.fft.rfft(audio[:, 0])[10:1000]) == pytest.approx(1 / 6, abs=2e-3)
    tails = [
        part(response({"size": SIZE}, keys=keys, duration=0.5), 0.1)
        for keys in (away, {}, {"reverb_gain_db": -6})
    ]
    assert [level(tails[n]) - level(tails[1]) for n in (0, 2)] == pytest.approx(
        [db(1 / 3), -6], abs=0.05
    )


def test_a_high_order_in_a_many_walled_room_keeps_to_its_budget(response, tmp_path):
    ball = trimesh.creation.icosphere(2, 6)
    room = {"mesh": write_obj(tmp_path / "ball.obj", ball), "reflection_order": 50, "material": 0.3}
    found = inspect_all(scene_of({"position": [1, 2, 0]}, room=room), 0)
    assert (found.room.images, found.room.volume, found.room.area) == pytest.approx(
        (2000, ball.volume, ball.area)
    )
    assert "2000 strongest images" in found.notices[0]
    audio = response(room, (3, 2, 1), (-2, 1, 3), duration=1)
    assert db(
        np.sum(audio[:, 0] ** 2) / (1 / 30 + 16 * np.pi * 0.7 / (ball.area * 0.3))
    ) == pytest.approx(0, abs=2)


def test_mesh_materials_are_named(saved, response):
    text = (
        prism([[0, 0], [6, 0], [6, 5], [0, 5]])
        .replace("\nf ", "\nusemtl tiles\nf ", 1)
        .replace("\nf 5 6", "\nusemtl foam\nf 5 6")
    )
    room = {
        "mesh": str(saved("a.obj", text)),
        "materials": {"tiles": 0, "foam": 1},
        "reverb": False,
    }
    audio = response(room, (2, 2, 1.5), (2, 2, 2), duration=0.1)
    assert np.sum(band(part(audio, 0.005)[:, 0]) ** 2) * 24000 / 11800 == pytest.approx(
        1 / 3.5**2, rel=0.02
    )


def box_without(faces, tmp_path, scale=1):
    box = trimesh.creation.box(bounds=[[0, 0, 0], SIZE]).subdivide().subdivide().apply_scale(scale)
    order = np.argsort(-box.triangles_center[:, 2], kind="stable")
    return {
        "mesh": write_obj(
            tmp_path / "a.obj", trimesh.Trimesh(box.vertices, box.faces[order[faces:]])
        )
    }


def test_a_slightly_leaky_room_renders_with_a_notice(tmp_path):
    scene = scene_of(
        {"position": [1, 1, 1]}, room=box_without(1, tmp_path), listener={"position": [3, 3, 1]}
    )
    found = inspect_all(scene, 0)
    assert found.room.volume == pytest.approx(90, rel=0.02)
    assert found.sources[0].reflections >= 22
    assert "not watertight" in Renderer(scene, Binaural()).notices[0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda tmp: {"listener": {"position": [7, 1, 1]}},
            r"listener: at 0 s it is outside the room, at \[7.0",
        ),
        (
            lambda tmp: {"room": {"size": SIZE, "corner": [1.5, 0, 0]}},
            r"sources\[0\]: .*outside the room",
        ),
        (lambda tmp: {"room": box_without(0, tmp, 1000)}, 'looks to be in millimetres; .*"scale"'),
        (
            lambda tmp: {"room": {"size": SIZE, "material": "brickwrk"}},
            'room.material: unknown material .*"brickwork"',
        ),
        (
            lambda tmp: {"room": {"size": SIZE, "materials": {"flor": 0.1}}},
            'no such surface; did you mean "floor"',
        ),
    ],
)
def test_a_bad_room_is_refused_with_its_cause(tmp_path, change, message):
    keys = {"room": {"size": SIZE}, "listener": {"position": [3, 3, 1]}} | change(tmp_path)
    with pytest.raises(InputError, match=message):
        Renderer(scene_of({"position": [1, 1, 1]}, **keys), Binaural())
