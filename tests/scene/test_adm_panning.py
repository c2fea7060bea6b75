"""Masters on loudspeakers, against ITU-R BS.2127 and its reference renderer."""

import json

import numpy as np
import pytest
import soundfile

from helpers import RATE, level, toward
from masters import HOA, JUMP, OBJECTS, SPEAKERS, block, ear_render, master
from sonoform import Ambisonics, InputError, Renderer, Scene, Vbap
from sonoform.io.layouts.presets import ARRAYS, PRESETS, preset

CUBE = "<cartesian>1</cartesian>"
HALF, THIRD = 2**-0.5, 3**-0.5
SPAN = 2400  # Frames for which an object stays in one place.
STEADY = slice(720, -720)  # Of those, the ones that no jump reaches.


def tones(frames=SPAN, count=1):
    """Whole periods in every 480 frames, so that their powers add."""
    hertz = 500 + 100 * np.arange(count)
    return 0.1 * np.sin(2 * np.pi * hertz * np.arange(frames)[:, None] / RATE)


def gains_of(audio, count=1):
    """(tracks, loudspeakers): the level of each of `tones`, against what it was."""
    spectra = np.abs(np.fft.rfft(audio[STEADY], axis=0))
    return spectra[10 + 2 * np.arange(count)] / (0.1 * len(audio[STEADY]) / 2)


def at(place, start=None, duration=None, extra=""):
    """A block for an azimuth and elevation, or for X, Y and Z."""
    names = ("azimuth", "elevation") if len(place) == 2 else "XYZ"
    extra = CUBE * (len(place) == 3) + extra
    return block(start, duration, extra, **dict(zip(names, place, strict=True)))


def speaker(label, place, more=""):
    return at(place, extra=f"<speakerLabel>{label}</speakerLabel>{more}")


@pytest.fixture
def heard(saved):
    """For each track of a master, the gain on each loudspeaker that plays it."""

    def gains(layout, *objects, change=lambda scene: None, **options):
        count = sum(len(channels) for _, channels, *_ in objects)
        scene = Scene.load(saved("a.wav", master(tones(count=count), *objects, **options)))
        change(scene)
        renderer = Renderer(scene, Vbap(layout))
        found = [
            {label: gain for label, gain in zip(renderer.labels, row, strict=True) if gain > 0.02}
            for row in gains_of(renderer.render(), count)
        ]
        return found if count > 1 else found[0]

    return gains


def near(gains):
    return pytest.approx(gains, abs=0.01)


@pytest.mark.parametrize(
    ("place", "layout", "gains"),
    [
        ((0, 30), "0+5+0", {"M+000": 1}),
        ((110, -30), "4+5+0", {"M+110": 1}),
        ((110, 30), "2+5+0", {"M+110": 1}),
        ((0, 90), "5.1", dict.fromkeys(["M+030", "M-030", "M+000", "M+110", "M-110"], 5**-0.5)),
        ((30, 0), "stereo", {"M+030": 1}),
        ((110, 0), "0+2+0", {"M+030": HALF}),
        ((180, 0), "0+2+0", {"M+030": 0.5, "M-030": 0.5}),
        ((-1, -1, 0), "4+7+0", {"M+135": 1}),
        ((1, -1, 1), "7.1.4", {"U-135": 1}),
        ((1, -1, 1), "0+5+0", {"M-110": 1}),
        ((0, -1, 1), "2+5+0", {"U+030": HALF, "U-030": HALF}),
        ((-1, 0, 1), "9.1.6", {"UH+090": 1}),
        ((0, 0, 0), "0+7+0", {"M+090": HALF, "M-090": HALF}),
        ((0, 0.5, 0), "0+7+0", {"M+000": HALF, "M+090": 0.5, "M-090": 0.5}),
        ((-3, 1, 0), "0+7+0", {"M+030": 1}),
    ],
    ids=str,
)
def test_an_object_lands_where_the_standard_puts_it(heard, place, layout, gains):
    assert heard(layout, (OBJECTS, [at(place)])) == near(gains)


def test_the_cube_keeps_its_proportions_at_any_size(heard):
    metres = "<absoluteDistance>3</absoluteDistance>"
    found = heard("0+7+0", (OBJECTS, [at((0, 0.5, 0))]), in_packs=metres)
    assert found == near({"M+000": HALF, "M+090": 0.5, "M-090": 0.5})


def test_a_quick_move_across_the_room_does_not_sound_on_its_way(saved):
    quick = '<jumpPosition interpolationLength="0.005208">1</jumpPosition>'
    blocks = "".join(at((0, (-1) ** n, 0), n / 40, 1 / 40, quick) for n in range(20))
    scene = Scene.load(saved("a.wav", master(tones(RATE // 2), (OBJECTS, [blocks]))))
    audio = Renderer(scene, Vbap("0+7+0")).render()
    assert audio[:, 6:].any()
    assert not audio[:, 4:6].any()


def test_a_wide_object_folds_down_too(saved):
    wide = at((0, 30), extra="<width>40</width>")
    scene = Scene.load(saved("a.wav", master(tones(), (OBJECTS, [wide]))))
    audio = Renderer(scene, Vbap("5.1")).render()
    assert level(audio[:, 4:]) < level(audio[:, :3]) - 25


def test_a_cartesian_object_still_widens_on_other_outputs(saved):
    noise = np.random.default_rng(0).uniform(-0.3, 0.3, (RATE // 2, 1))
    scene = Scene.load(saved("a.wav", master(noise, (OBJECTS, [at((0, 0, 0))]))))
    powers = Renderer(scene, Ambisonics(1)).render().var(axis=0)
    assert powers[1:] / powers[0] == pytest.approx(1 / 3, abs=0.07)


FIVE_ONE, TWENTY_TWO = {1: "AP_00010003"}, {1: "AP_00010009"}


def test_a_common_bed_follows_the_downmix_rules(heard):
    bed = (SPEAKERS, range(1, 7))
    left, right = {"M+030": 1}, {"M-030": 1}
    wanted = [left, right, {"M+030": HALF, "M-030": HALF}, {}, {"M+030": HALF}, {"M-030": HALF}]
    assert heard("0+2+0", bed, common_packs=FIVE_ONE) == list(map(near, wanted))
    wanted = [left, right, {"M+000": 1}, {"LFE1": 1}, {"M+135": 1}, {"M-135": 1}]
    assert heard("4+7+0", bed, common_packs=FIVE_ONE) == list(map(near, wanted))
    # A pack of the master's own has no rules, and is panned.
    assert heard("4+7+0", bed)[4].keys() == {"M+090", "M+135"}


def test_two_lfe_channels_share_one_subwoofer_at_half_power(heard):
    bed = (SPEAKERS, [0x20, 0x21, 0x0A])
    wanted = [{"LFE1": HALF}, {"LFE1": HALF}, {"M+030": THIRD, "M+110": (2 / 3) ** 0.5}]
    assert heard("0+5+0", bed, common_packs=TWENTY_TWO) == list(map(near, wanted))
    assert heard("9+10+3", (SPEAKERS, [4])) == near({"LFE1": 1})


def test_a_dolby_bed_is_panned_in_the_cube(heard):
    places = {"L": (-1, 1, 0), "Lss": (-1, 0, 0), "Lrs": (-1, -1, 0), "Rts": (1, 0, 1)}
    places |= {"R": (1, 1, 0), "C": (0, 1, 0), "LFE": (-1, 1, -1)}
    bed = (SPEAKERS, [speaker(f"RC_{name}", place) for name, place in places.items()])
    wanted = [
        {"M+030": 1},
        {"M+030": HALF, "M+110": HALF},
        {"M+110": 1},
        {"U-030": HALF, "U-110": HALF},
        {"M-030": 1},
        {"M+000": 1},
        {"LFE1": 1},
    ]
    assert heard("4+5+0", bed) == list(map(near, wanted))


def bounds(low, high):
    return "".join(
        f'<position coordinate="azimuth" bound="{name}">{degrees}</position>'
        for name, degrees in (("min", low), ("max", high))
    )


@pytest.mark.parametrize("others", [[], [1, 2, 3, 6]], ids=["alone", "in a bed"])
def test_a_channel_goes_by_its_label_then_its_bounds_then_its_position(heard, others):
    def first(layout, channel):
        found = heard(layout, (SPEAKERS, [channel, *others]))
        return found[0] if others else found

    assert first("0+5+0", speaker("M+110", (135, 0))) == near({"M+110": 1})
    assert first("0+7+0", speaker("M+110", (135, 0))) == near({"M+135": 1})
    assert first("0+7+0", speaker("M+110", (120, 0), bounds(80, 125))) == near({"M+090": 1})
    assert first("0+7+0", speaker("M+110", (120, 0), bounds(130, -170))) == near({"M+135": 1})


def test_a_bed_that_is_turned_is_panned(heard):
    def turn(scene):
        scene.listener.orientation = {"yaw": 20}

    found = heard("0+7+0", (SPEAKERS, range(1, 7)), common_packs=FIVE_ONE, change=turn)
    assert found[4] == near({"M+090": 1})


def layout_file(saved, azimuths, names=None):
    speakers = [{"azimuth": azimuth} for azimuth in azimuths]
    for one, name in zip(speakers, names or (), strict=False):
        one["name"] = name
    return saved("layout.json", {"loudspeakers": speakers})


def test_a_layout_is_known_by_its_labels_or_its_directions(heard, saved):
    named = layout_file(
        saved, [120, -120, 0, 30, -30], ["M+110", "M-110", "M+000", "M+030", "M-030"]
    )
    assert heard(named, (OBJECTS, [at((120, 30))])) == near({"M+110": 1})
    unnamed = layout_file(saved, [-30, 30, 0, 112, -112])
    assert heard(unnamed, (OBJECTS, [at((-1, -1, 1))])) == near({"4": 1})


def test_any_other_layout_pans_as_usual_and_says_so(saved):
    scene = Scene.load(saved("a.wav", master(tones(), (OBJECTS, [at((10, 30))]))))
    backend = Vbap(layout_file(saved, range(0, 360, 60)))
    renderer = Renderer(scene, backend)
    audio = renderer.render()
    assert sum("BS.2127 has no rules" in notice for notice in renderer.notices) == 1
    scene.sources[0].panning = None
    assert np.array_equal(audio, Renderer(scene, backend).render())


@pytest.mark.parametrize("layout", [name for name in PRESETS if name not in ARRAYS])
def test_on_every_named_layout_an_object_at_a_loudspeaker_plays_there(heard, layout):
    speakers = [one for one in preset(layout).loudspeakers if not one.lfe]
    found = heard(layout, (OBJECTS, [at((one.azimuth, one.elevation)) for one in speakers]))
    assert found == [near({one.name: 1}) for one in speakers]


def test_a_source_beside_a_master_keeps_its_own_panning(wav):
    plain = {"audio": wav(tones(count=2)[:, 1:]), "position": toward(0, 30), "doppler": False}
    imported = plain | {"audio": wav(tones()), "panning": {"adm": "polar"}}
    both = Scene(duration=0.05, sources=[plain, imported])
    own, standard = gains_of(Renderer(both, Vbap("0+5+0")).render(), 2)[::-1]
    assert standard == near([0, 0, 1, 0, 0, 0])
    assert own[[0, 1, 4, 5]].min() > 0.1


def test_a_source_that_joins_is_panned_in_the_cube_and_leaves_no_trace(wav):
    source = {"name": "a", "audio": wav(tones(10 * SPAN)), "position": toward(110, 0)}
    live = Renderer(Scene(duration=9, air_absorption=False, sources=[]), Vbap("0+7+0"))

    def loudspeakers(added):
        live.add_source(added)
        levels = live.process(2 * SPAN)[SPAN:].std(axis=0)
        live.remove_source("a")
        live.process(8 * SPAN)
        return {label for label, rms in zip(live.labels, levels, strict=True) if rms > 1e-3}

    assert loudspeakers(source | {"panning": {"adm": "cartesian"}}) == {"M+135"}
    assert loudspeakers(source) == {"M+090", "M+135"}


MIXED = (
    (OBJECTS, [at((20, 40))]),
    (OBJECTS, [at((-0.3, -0.6, 0.4))]),
    (SPEAKERS, [speaker("M+045", (45, 0), bounds(30, 50))]),
    (SPEAKERS, range(1, 7)),
    (HOA, [1]),
)


def test_a_master_keeps_its_panning_as_a_scene_file_and_live(run, saved, tmp_path):
    file = saved("a.wav", master(tones(count=10), *MIXED, common_packs={4: "AP_00010003"}))
    assert run("import", file, "-o", tmp_path / "a.json")[0] == 0
    assert json.loads((tmp_path / "a.json").read_text()).get("version", 1) == 1
    wanted = Renderer(Scene.load(file), Vbap("4+7+0")).render()
    renderer = Renderer(Scene.load(tmp_path / "a.json"), Vbap("4+7+0"))
    assert np.array_equal(renderer.render(), wanted)
    live = renderer.process(SPAN + renderer.latency)[renderer.latency :]
    assert live == pytest.approx(wanted, abs=1e-6)


def test_objects_keep_their_panning_through_an_export(run, saved, tmp_path):
    file = saved("a.wav", master(tones(count=2), *MIXED[:2]))
    assert run("export", file, "-o", tmp_path / "b.wav")[0] == 0
    before, after = (
        gains_of(Renderer(Scene.load(name), Vbap("4+7+0")).render(), 2)
        for name in (file, tmp_path / "b.wav")
    )
    assert after == near(before)


@pytest.mark.parametrize(
    ("panning", "message"),
    [
        ({"adm": "cube"}, "panning.adm"),
        ({"adm": "polar", "metres": 2}, 'panning: "metres" and "shape" are for'),
        ({"adm": "polar", "system": "5.1"}, 'panning: unknown system "5.1"'),
        ({"adm": "polar", "channels": {"L": {"position": [0, 0, 1]}}}, '5.1 has no "L"'),
    ],
)
def test_a_bad_panning_is_refused(panning, message):
    with pytest.raises(InputError, match=message):
        Scene(sources=[{"audio": {"file": "a.wav", "format": "5.1"}, "panning": panning}])


def random_places(count):
    """Polar ones, those on the cube's walls, and those within it, in turn."""
    random = np.random.default_rng(2127)
    for _ in range(count // 3):
        yield random.uniform(-180, 180), np.degrees(np.arcsin(random.uniform(-1, 1)))
        yield (place := random.uniform(-1, 1, 3)) / np.abs(place).max()
        yield random.uniform(-1, 1, 3)


@pytest.mark.parametrize("layout", ["0+2+0", "0+5+0", "4+5+0", "4+7+0"])
def test_points_anywhere_match_the_ebu_renderer(saved, layout):
    """One object jumps from place to place, while a polar and a Cartesian one move."""
    places, span = list(random_places(150)), SPAN / RATE
    jumping = "".join(at(place, n * span, span, JUMP) for n, place in enumerate(places))
    times = np.arange(2 * len(places)) * span / 2
    circling = "".join(at((48 * t - 180, 85 * np.sin(t)), t, span / 2) for t in times)
    crossing = "".join(at(np.sin(np.array([1.3, 0.9, 0.7]) * t), t, span / 2) for t in times)
    objects = ((OBJECTS, [blocks]) for blocks in (jumping, circling, crossing))
    file = saved("a.wav", master(tones(len(places) * SPAN, 3), *objects))
    theirs, ours = (
        np.array([gains_of(part, 3) for part in np.split(audio, len(places))])
        for audio in (ear_render(file, layout), Renderer(Scene.load(file), Vbap(layout)).render())
    )
    assert (np.abs(ours - theirs).max(axis=2) / theirs.max(axis=2)).max() < 0.05


LOUD = {"audio": {"signal": "sine"}, "gain_db": 26, "position": [1, 0, 0]}


def test_a_loud_export_has_its_level_in_the_ebu_renderer(run, saved, tmp_path):
    file = saved("a.json", {"duration": 0.1, "air_absorption": False, "sources": [LOUD]})
    assert run("export", file, "-o", tmp_path / "a.wav")[0] == 0
    assert np.abs(soundfile.read(tmp_path / "a.wav")[0]).max() < 1
    theirs = ear_render(tmp_path / "a.wav", "0+5+0", "--output-gain-db=-20")
    ours = Renderer(Scene.load(file), Vbap("0+5+0")).render()
    assert level(theirs) + 20 == pytest.approx(level(ours), abs=0.05)


def test_a_loud_bed_is_exported_with_a_notice(run, saved, wav, tmp_path):
    bed = {"audio": {"file": wav(tones(count=6)), "format": "5.1"}, "gain_db": 26}
    status, _, stderr = run("export", saved("a.json", {"sources": [bed]}), "-o", tmp_path / "a.wav")
    assert (status, "stored 6 dB lower" in stderr) == (0, True)


@pytest.mark.parametrize(("layout", "notes"), [("0+2+0", 1), ("0+5+0", 0)])
def test_an_lfe_that_is_left_out_is_noted(wav, layout, notes):
    bed = {"audio": {"file": wav(np.ones((9, 6))), "format": "5.1"}, "panning": {"adm": "polar"}}
    renderer = Renderer(Scene(sources=[bed, bed]), Vbap(layout))
    assert sum("LFE is left out" in notice for notice in renderer.notices) == notes
