import numpy as np
import pytest
import soundfile

from helpers import NOISE, RATE, above, band, heading, level, part, path, sn3d, toward
from masters import (
    HOA,
    JUMP,
    MATRIX,
    OBJECTS,
    SPEAKERS,
    block,
    ear_render,
    master,
    pcm,
    programme,
    refs,
    wave,
)
from sonoform import Ambisonics, InputError, Renderer, Scene, Vbap
from sonoform.analysis.inspection import inspect_scene

HISS = band(np.random.default_rng(0).uniform(-0.3, 0.3, (RATE // 2, 10)), 100, 8000)
ONE = HISS[:, :1]


@pytest.fixture
def play(saved):
    def render(content, to=None, **options):
        return Renderer(
            Scene.load(saved("a.wav", content), **options), to or Ambisonics(1)
        ).render()

    return render


def levels(audio, frames=2400):
    return np.sqrt(np.mean(audio.reshape(-1, frames, audio.shape[1]) ** 2, axis=1))


@pytest.mark.parametrize("distance", [1, 20])
def test_an_object_has_unit_gain_and_no_delay(play, distance):
    audio = play(master(ONE, (OBJECTS, [block(azimuth=70, elevation=20, distance=distance)])))
    assert heading(audio) == pytest.approx([70, 20], abs=0.01)
    assert level(audio[:, 0]) == pytest.approx(level(ONE), abs=0.05)
    assert np.corrcoef(audio[:, 0], ONE[:, 0])[0, 1] > 0.97


@pytest.mark.parametrize(
    ("place", "angles"),
    [
        ((-1, 1, 0), (30, 0)),
        ((1, -1, 1), (-110, 30)),
        ((0, 1, -1), (0, -30)),
        ((1, 0, 0), (-70, 0)),
    ],
)
def test_the_cubes_corners_are_the_loudspeakers(play, place, angles):
    audio = play(master(ONE, (OBJECTS, [block(**dict(zip("XYZ", place, strict=True)))])))
    assert heading(audio) == pytest.approx(angles, abs=0.01)


def test_blocks_ramp_jump_and_leave_silence(play):
    blocks = block(0, 0.1, azimuth=150) + block(0.1, 0.1, azimuth=-130)
    blocks += block(0.2, 0.1, JUMP, azimuth=10) + block(
        0.4, 0.1, '<gain gainUnit="dB">-6</gain>', azimuth=50
    )
    audio = play(master(ONE, (OBJECTS, [blocks])))
    for time, azimuth in ((0.05, 150), (0.16, -164), (0.22, 10), (0.45, 50)):
        assert heading(part(audio, time - 0.002, time + 0.002))[0] == pytest.approx(
            azimuth, abs=1.5
        )
    assert not part(audio, 0.33, 0.38).any()
    assert level(part(audio, 0.42)[:, 0]) - level(part(ONE, 0.42)) == pytest.approx(-6, abs=0.05)


def test_gain_ramps_linearly(play):
    blocks = block(0, 0.1, azimuth=0) + block(0.1, 0.4, "<gain>0</gain>", azimuth=0)
    audio = play(master(ONE, (OBJECTS, [blocks])))
    wanted = ONE * np.interp(np.arange(len(ONE)) / RATE, [0.1, 0.5], [1, 0])[:, None]
    assert levels(audio[:, :1]) == pytest.approx(levels(wanted), abs=0.02 * ONE.std())


def test_blocks_with_gaps_of_ten_microseconds_play_smoothly(play):
    sine = 0.3 * np.sin(2 * np.pi * 500 * np.arange(RATE) / RATE)[:, None]
    blocks = "".join(block(n / 50, 0.01999, azimuth=3 * n) for n in range(50))
    audio = play(master(sine, (OBJECTS, [blocks])))[:-2400]
    assert above(audio) < -70
    assert levels(audio[:, :1], 96)[1:] == pytest.approx(0.3 / 2**0.5, rel=0.002)


def test_a_width_spreads_the_sound(play):
    audio = play(master(ONE, (OBJECTS, [block(extra="<width>120</width>", azimuth=0)])))
    sideways = 0.5 - np.sin(np.radians(120)) / (2 * np.radians(120))  # The mean of sin² over ±60°.
    assert audio[:, 1].var() / audio[:, 0].var() == pytest.approx(sideways, rel=0.15)


def test_nested_objects_programmes_and_timing(play):
    late = 'start="00:00:00.12000S48000" duration="00:00:00.2"'
    group = '<audioObject audioObjectID="AO_2001">{}<gain>0.5</gain></audioObject>'
    content = master(
        HISS[:, :2],
        (OBJECTS, [block(azimuth=30)]),
        (
            OBJECTS,
            [block(azimuth=-60)],
            late,
            '<positionOffset coordinate="azimuth">10</positionOffset>',
        ),
        more=programme(2, "Deutsch", "AO_2001", "AO_2001")
        + programme(1, "English", "AO_1001")
        + group.format(refs("Object", "AO_1002")),
    )
    assert heading(play(content))[0] == pytest.approx(30, abs=0.01)
    for choice in ("deutsch", "APR_1002", "2"):
        audio = play(content, programme=choice)
        assert heading(audio)[0] == pytest.approx(-50, abs=0.01)
    wanted = 0.5 * levels(HISS[:, 1:2]) * (np.abs(np.arange(10) - 6.5) < 2)[:, None]
    assert levels(audio[:, :1]) == pytest.approx(wanted, abs=0.002)
    with pytest.raises(InputError, match='no programme "x"; it has APR_1001 "English"'):
        play(content, programme="x")


DOLBY = ["L", "R", "C", "LFE", "Lss", "Rss", "Lrs", "Rrs", "Lts", "Rts"]


@pytest.mark.parametrize(
    ("channels", "layout", "outputs"),
    [
        ([3, 1, 2, 5, 6, 4], "5.1", [2, 0, 1, 4, 5, 3]),
        ([4], "5.1", [3]),
        (
            [
                block(extra=f"<speakerLabel>RC_{name}</speakerLabel>", X=0, Y=1)
                for name in DOLBY[:8]
            ],
            "7.1",
            [0, 1, 2, 3, 6, 7, 4, 5],
        ),
        ([block(azimuth=-30), 0x13], "22.2", [7, 18]),
    ],
    ids=range(4),
)
def test_a_beds_channels_reach_their_loudspeakers(play, channels, layout, outputs):
    tracks = HISS[:, : len(channels)]
    audio = play(master(tracks, (SPEAKERS, channels)), Vbap(layout))
    audio[:, outputs] -= tracks
    assert level(audio) - level(tracks) < -25


@pytest.mark.parametrize(
    ("first", "weights"), [(0x001, [1, 1]), (0x101, [1, 3**0.5]), (0x201, [0.5**0.5, 1])]
)
def test_hoa_in_each_normalization(play, first, weights):
    field = ONE * sn3d(1, [toward(40, 25)])
    content = master(field * np.repeat(weights, [1, 3]), (HOA, range(first, first + 4)))
    assert play(content) == pytest.approx(field, abs=1e-3)


def test_what_is_lost_is_listed_once(run, saved, tmp_path):
    blocks = "".join(block(n / 10, 0.1, "<diffuse>0.5</diffuse>", azimuth=n) for n in range(5))
    file = saved(
        "a.wav", master(HISS[:, :3], (OBJECTS, [blocks]), (OBJECTS, [blocks]), (MATRIX, [""]))
    )
    status, _, stderr = run("import", file, "-o", tmp_path / "sub" / "a.json")
    assert (status, stderr.count("diffuse"), stderr.count("Matrix")) == (0, 1, 1)
    first, second = (
        Renderer(Scene.load(f), Ambisonics(1)) for f in (file, tmp_path / "sub/a.json")
    )
    assert np.array_equal(first.render(), second.render())
    assert "this file is an input" in run("import", file, "-o", file)[2]


GOOD = master(ONE[:99], (OBJECTS, [block(0, 1, azimuth=0)]))
ENTITY = b'<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>'


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (wave(pcm(ONE[:99])), "plain audio with no ADM metadata"),
        (wave([*pcm(ONE[:99]), (b"chna", bytes(4)), (b"axml", ENTITY)]), "entities are not read"),
        (GOOD[:-20], "axml chunk is cut short"),
        (
            GOOD.replace(b"00:00:01", b"00:0x:01"),
            "AB_00031001_00000001: duration: .* is not a time",
        ),
        (GOOD.replace(b"\1\0ATU", b"\7\0ATU"), "on track 7, and there are 1"),
        (master(ONE[:99], (OBJECTS, [block(azimuth="nan")])), "not a finite number"),
        (master(ONE[:99], (OBJECTS, [1])), '"AC_00030001" is referred to and never defined'),
        (master(ONE[:99], (SPEAKERS, [1], "", refs("Object", "AO_1001"))), "form a cycle"),
        (master(ONE[:99], (MATRIX, [""])), "nothing that can be played; Matrix"),
        (b"<ituADM><audioFormatExtended/></ituADM>", "metadata with no audio"),
    ],
    ids=range(10),
)
def test_a_bad_master_is_refused(play, content, message):
    with pytest.raises(InputError, match=f"a.wav: .*{message}"):
        play(content)


def test_points_on_the_horizon_match_the_ebu_renderer(play, tmp_path):
    still = "".join(
        block(n / 10, 0.1, JUMP, azimuth=a) for n, a in enumerate([12, 75, 150, -100, -45])
    )
    moving = "".join(block(n / 100, 0.01, azimuth=2 * n - 20) for n in range(50))
    ours = play(master(HISS[:, :2], (OBJECTS, [still]), (OBJECTS, [moving])), Vbap("0+5+0"))
    # A jump is a crossfade over one control step, so the steps beside each are left out.
    ours, theirs = (
        audio.reshape(5, -1, 6)[:, 512:-512].std(axis=1)
        for audio in (ours, ear_render(tmp_path / "a.wav", "0+5+0"))
    )
    assert ours == pytest.approx(theirs, abs=0.05 * theirs.max())


NAMES = ["a \"b\" <c> & 'd'", "鳥 пти́ца\n🐦", "]]><!--", "wide"]


@pytest.fixture
def exported(run, saved, wav, tmp_path):
    jumps = path((0, toward(-40, 0, 2)), (0.25, toward(120, 10, 3)))
    sources = [
        {"position": toward(60, 20, 4)},
        {"path": path((0, [2, -2, 0]), (0.5, [2, 2, 1]))},
        {"path": jumps, "interpolation": "step"},
        {"position": [-3, 0, 0], "shape": {"type": "angular", "width": 60, "height": 20}},
    ]
    sources = [{"name": n, "audio": NOISE, **s} for n, s in zip(NAMES, sources, strict=True)]
    sources += [
        {"audio": {"file": wav(HISS[:, :6] / 9), "format": "5.1"}},
        {"audio": {"file": wav(HISS[:, 6:] / 9), "format": "ambix"}},
    ]
    scene = {"duration": 0.5, "listener": {"orientation": {"yaw": 15}}, "sources": sources}
    assert run("export", saved("a.json", scene), "-o", tmp_path / "a.wav")[0] == 0
    return Scene.load(tmp_path / "a.json"), Scene.load(tmp_path / "a.wav")


def test_an_export_keeps_names_places_and_levels(exported):
    assert [source.name for source in exported[1].sources[:4]] == NAMES
    for time in (0.1, 0.24, 0.26, 0.4):
        before, after = (
            [
                (s.azimuth, s.elevation, s.distance, s.width, s.height)
                for s in inspect_scene(scene, time)[:4]
            ]
            for scene in exported
        )
        assert np.array(after) == pytest.approx(np.array(before), abs=0.3)
    wanted, found = (
        band(Renderer(scene, Ambisonics(1)).render()).std(axis=0) for scene in exported
    )
    assert found == pytest.approx(wanted, rel=0.05)


def test_the_ebu_renderer_takes_an_export_strictly(exported, tmp_path):
    ours = Renderer(exported[0], Vbap("0+5+0")).render()
    assert level(ear_render(tmp_path / "a.wav", "0+5+0")) == pytest.approx(level(ours), abs=1)


def test_an_export_does_not_clip(run, saved, wav, tmp_path):
    scene = {"sources": [{"name": "a\1", "audio": wav(ONE), "position": [1, 0, 0], "gain_db": 20}]}
    assert run("export", saved("a.json", scene), "-o", tmp_path / "a.wav")[0] == 0
    audio = Renderer(Scene.load(tmp_path / "a.wav"), Ambisonics(1)).render()
    assert level(audio[:, 0]) - level(ONE) == pytest.approx(20, abs=0.1)


def test_a_bed_that_stays_put_is_exported_as_its_loudspeakers(run, saved, wav, tmp_path):
    scene = {"sources": [{"audio": {"file": wav(HISS[:, :6]), "format": "5.1"}}]}
    assert run("export", saved("a.json", scene), "-o", tmp_path / "a.wav")[0] == 0
    assert Scene.load(tmp_path / "a.wav").sources[0].audio.format == "5.1"
    assert soundfile.read(tmp_path / "a.wav", len(HISS))[0] == pytest.approx(HISS[:, :6], abs=1e-4)
