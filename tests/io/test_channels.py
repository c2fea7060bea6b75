"""Every channel of a file ends up in its place, whatever the container."""

import json
import re
import shutil
import struct
import subprocess
import sys
from contextlib import suppress
from functools import cache

import numpy as np
import pytest
import soundfile
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from channel_files import amb, caf, extensible, flac, fuma_gains, with_opus_family
from helpers import RATE, heading, lead_of, noise, random_directions, scene_of, sn3d, toward
from sonoform import Ambisonics, InputError, OutputError, Renderer, Scene, Vbap
from sonoform.analysis import compare, measure
from sonoform.io.channels import identify
from sonoform.io.channels.headers import read_layout
from sonoform.io.layouts.presets import ARRAYS, PRESETS
from sonoform.recordings import encode

LAYOUTS = [name for name in PRESETS if name not in ARRAYS]
FRAMES = 4800
STEP_HERTZ = 200
FIVE_ONE = "M+030 M-030 M+000 LFE1 M+110 M-110"
RUMBLE = 0.1 * np.sin(2 * np.pi * 60 * np.arange(FRAMES) / RATE)  # Codecs filter the LFE.
N3D = np.sqrt([1, 3, 3, 3])
needs_ffmpeg = pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs FFmpeg")
quick = settings(deadline=None, suppress_health_check=list(HealthCheck))


def tones(count):
    """Channel 1 carries 200 Hz, channel 2 400 Hz, and so on."""
    return 0.1 * np.sin(
        2 * np.pi * STEP_HERTZ * np.outer(range(FRAMES), range(1, count + 1)) / RATE
    )


def origins(audio):
    """Which channel of `tones` each of these is, counted from 1."""
    peaks = np.abs(np.fft.rfft(audio, axis=0)).argmax(axis=0) * RATE / len(audio)
    return np.rint(peaks / STEP_HERTZ).astype(int).tolist()


def bed(file, format, to=None, **keys):
    name = list(map(str, file)) if isinstance(file, list) else str(file)
    scene = scene_of({"audio": {"file": name, "format": format, **keys}}, duration=FRAMES / RATE)
    return Renderer(scene, to or Vbap(format))


def assert_plays(renderer, labels):
    """The file's channels come out of these loudspeakers, in turn."""
    found = dict(zip(origins(renderer.render()), renderer.labels, strict=True))
    assert " ".join(found[channel] for channel in sorted(found)) == labels


def told(renderer):
    return "\n".join(renderer.notices)


def ffmpeg(*words):
    done = subprocess.run(["ffmpeg", "-hide_banner", "-y", *map(str, words)], capture_output=True)
    assert done.returncode == 0, done.stderr
    return done


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    """Renders `tones` on a layout's own channels to a file."""
    folder = tmp_path_factory.mktemp("layouts")
    renderers = {}

    def write(layout, suffix, subtype=None):
        if layout not in renderers:
            source = folder / f"{layout} source.wav"
            soundfile.write(source, tones(len(Vbap(layout).wiring.labels)), RATE, "FLOAT")
            renderers[layout] = bed(source, layout)
        return renderers[layout].write(folder / f"{layout}{suffix}", subtype).path

    return write


def containers_for(layout):
    return [".wav", ".caf", *[".flac"] * (len(Vbap(layout).wiring.labels) <= 8)]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_container_keeps_each_layout(written, layout):
    labels = Vbap(layout).wiring.labels
    for suffix in containers_for(layout):
        file = written(layout, suffix)
        again = bed(file, layout)
        assert_allclose(again.render(), tones(len(labels)), atol=1e-6)
        assert "but it is taken as" not in told(again)
        assert suffix == ".wav" or "taken" not in told(again)


@settings(quick, max_examples=15)
@given(st.sampled_from(LAYOUTS), st.data())
def test_a_source_on_a_loudspeaker_comes_back_from_there(tmp_path, layout, data):
    to = Vbap(layout)
    position = data.draw(st.sampled_from(to.positions.tolist()))
    suffix = data.draw(st.sampled_from(containers_for(layout)))
    subtype = data.draw(st.sampled_from([None, "pcm16", "pcm24"]))
    scene = scene_of({"position": position}, duration=FRAMES / RATE)
    file = Renderer(scene, to).write(tmp_path / f"a{suffix}", subtype).path
    heard = heading(bed(file, layout, Ambisonics(1)).render())
    assert toward(*heard) == pytest.approx(position / np.linalg.norm(position), abs=1e-3)


@pytest.mark.parametrize(
    ("normalization", "format"), [("sn3d", "ambix"), ("n3d", "n3d"), ("fuma", "fuma")]
)
def test_each_container_keeps_each_ambisonic_convention(tmp_path, normalization, format):
    scene = scene_of({"position": toward(70, 20)}, duration=FRAMES / RATE)
    for order in (1, 3):
        wanted = Renderer(scene, Ambisonics(order)).render()
        renderer = Renderer(scene, Ambisonics(order, normalization))
        for suffix in [".wav", ".caf", *[".flac"] * (order == 1), *[".amb"] * (format == "fuma")]:
            file = renderer.write(tmp_path / f"a{suffix}").path
            again = bed(file, format, Ambisonics(order))
            assert_allclose(again.render(), wanted, atol=1e-5)
            assert not again.notices
            if suffix == ".amb" or (suffix == ".caf" and (order == 1 or format != "fuma")):
                assert measure(file).format == format


def test_only_fuma_goes_in_an_amb_file(tmp_path):
    with pytest.raises(OutputError, match="FuMa only"):
        Renderer(scene_of({}), Ambisonics(1)).write(tmp_path / "a.amb")


FFMPEG_NAMES = {
    "FL": "M+030 M+045",
    "FR": "M-030 M-045",
    "FC": "M+000",
    "LFE": "LFE1",
    "BL": "M+135 M+110",
    "BR": "M-135 M-110",
    "SL": "M+090",
    "SR": "M-090",
    "TFL": "U+030 U+045 U+090",
    "TFR": "U-030 U-045 U-090",
    "TBL": "U+110 U+135",
    "TBR": "U-110 U-135",
}


UNNAMED_FOR_FFMPEG = {
    "7.1.2",
    "9.1.6",
    "22.2",
    "4+5+1",
    "3+7+0",
    "4+9+0",
    "9+10+3",
    "0+7+0",
    "4+7+0",
}


@needs_ffmpeg
@pytest.mark.parametrize("layout", LAYOUTS)
def test_ffmpeg_finds_each_channel_in_its_place(written, tmp_path, layout):
    labels = Vbap(layout).wiring.labels
    files = [written(layout, suffix) for suffix in containers_for(layout)]
    inputs = [word for file in files for word in ("-guess_layout_max", 0, "-i", file)]
    outputs = [w for n in range(len(files)) for w in ("-map", n, "-f", "f32le", tmp_path / str(n))]
    log = ffmpeg(*inputs, *outputs).stderr.decode()
    for number, file in enumerate(files):
        decoded = np.fromfile(tmp_path / str(number), "<f4").reshape(-1, len(labels))
        if layout in UNNAMED_FOR_FFMPEG and file.suffix != ".flac":
            assert_allclose(decoded, tones(len(labels)), atol=1e-6)
            continue
        said = re.search(rf"(?s)Input #{number},.*? Hz, ([^,]+),", log)[1]
        said = said.replace("2 channels", "stereo")  # Plain WAV needs no mask for that.
        names = re.findall("[A-Z]+", said) or ffmpeg_layouts()[said].split("+")
        for name, origin in zip(names, origins(decoded), strict=True):
            assert labels[origin - 1] in FFMPEG_NAMES[name], file.name


@cache
def ffmpeg_layouts():
    return dict(re.findall(r"(?m)^(\S+) +([A-Z+2]+)$", ffmpeg("-layouts").stdout.decode()))


@needs_ffmpeg
@pytest.mark.parametrize(("layout", "mask"), [("quad", 0x33), ("5.1", 0x3F), ("7.1", 0x63F)])
def test_what_ffmpeg_writes_is_read_in_its_order(saved, tmp_path, layout, mask):
    audio = tones(mask.bit_count())
    audio[:, 3] = RUMBLE
    suffixes = ("wav", "w64", "flac", "caf", "aiff", "ogg", "opus")
    files = [tmp_path / f"a.{suffix}" for suffix in suffixes]
    ffmpeg("-i", saved("source.wav", extensible(audio, mask)), *files)
    for file in files:
        assert origins(bed(file, layout).render()) == origins(audio), file.name
        assert layout == "quad" or measure(file).format == layout, file.name


def test_flac_as_release_1_wrote_it_keeps_its_order(tmp_path):
    soundfile.write(file := tmp_path / "a.flac", tones(8), RATE, "PCM_24")
    renderer = bed(file, "0+7+0")
    assert origins(renderer.render()) == [1, 2, 3, 4, 5, 6, 7, 8]
    assert "taken in the order of 0+7+0" in told(renderer)
    assert not told(bed(file, "7.1"))


def test_aiff_with_its_layout_after_the_common_chunk_is_believed(tmp_path):
    soundfile.write(file := tmp_path / "a.aiff", tones(8), RATE)
    head, mark, rest = file.read_bytes()[8:].partition(b"SSND")
    body = head + struct.pack(">4s4I", b"CHAN", 12, 128 << 16 | 8, 0, 0) + mark + rest
    file.write_bytes(b"FORM" + struct.pack(">I", len(body)) + body)
    assert_plays(bed(file, "7.1"), "M+030 M-030 M+000 LFE1 M+090 M-090 M+135 M-135")


@quick
@given(size=st.integers(0, 80) | st.integers(0, 2**64 - 1), rest=st.binary(max_size=80))
def test_a_damaged_wave64_header_does_no_harm(saved, size, rest):
    for name in (b"fmt ", b"junk"):
        data = b"riff" + bytes(36) + struct.pack("<4s12xQ", name, size) + rest
        assert len(read_layout(saved("a.w64", data), 6).labels) <= 6


def test_flac_holds_the_backs_before_the_sides(written, run, saved, tmp_path):
    assert origins(soundfile.read(written("0+7+0", ".flac"))[0]) == [1, 2, 3, 4, 7, 8, 5, 6]
    scene = saved("a.json", {"duration": 0.01, "sources": [{"audio": {"signal": "sine"}}]})
    notes = run("render", scene, "-o", tmp_path / "a.flac", "--to", "vbap", "--layout", "0+7+0")[2]
    assert "LFE1 M+135 M-135 M+090 M-090" in notes


@pytest.fixture
def ogg(tmp_path):
    def save(audio, codec="VORBIS", family=None):
        file = tmp_path / f"{codec}{audio.shape[1]}.ogg"
        soundfile.write(file, audio, RATE, codec, format="OGG")
        if family is not None:
            file.write_bytes(with_opus_family(file.read_bytes(), family))
        return file

    return save


@pytest.mark.parametrize("codec", ["VORBIS", "OPUS"])
@pytest.mark.parametrize(
    ("layout", "labels"),
    [
        ("5.1", "M+030 M+000 M-030 M+110 M-110 LFE1"),
        ("7.1", "M+030 M+000 M-030 M+090 M-090 M+135 M-135 LFE1"),
    ],
)
def test_ogg_has_an_order_of_its_own(ogg, codec, layout, labels):
    audio = tones(len(labels.split()))
    audio[:, -1] = RUMBLE
    renderer = bed(ogg(audio, codec), layout)
    *others, effects = labels.split()
    assert_plays(renderer, " ".join([effects, *others]))
    assert labels in told(renderer)


def test_channels_named_by_hand_and_unmapped_opus_keep_the_stored_order(ogg):
    by_hand = bed(ogg(tones(6)), "5.1", channels=[1, 2, 3, 4, 5, 6])
    assert origins(by_hand.render())[:5] == [1, 2, 3, 4, 5]
    assert not by_hand.notices
    assert origins(bed(ogg(tones(6), "OPUS", 255), "5.1").render())[:5] == [1, 2, 3, 4, 5]


def test_ambisonics_in_ogg_is_not_reordered(ogg):
    renderer = bed(ogg(tones(4)), "ambix", Ambisonics(1))
    assert origins(renderer.render()) == [1, 2, 3, 4]
    assert not renderer.notices


def test_ambisonic_opus(ogg):
    assert "by its Opus header" in measure(ogg(tones(4), "OPUS", 2)).notices[0]
    with_stereo = bed(ogg(tones(6), "OPUS", 2), "ambix", Ambisonics(1))
    assert origins(with_stereo.render()) == [1, 2, 3, 4]
    assert "5 and 6 are head-locked stereo" in told(with_stereo)
    with pytest.raises(InputError, match="family 3"):
        measure(ogg(tones(4), "OPUS", 3))


@pytest.mark.parametrize(
    ("mask", "layout", "labels"),
    [
        (0x60F, "5.1", FIVE_ONE),
        (0x603, "quad", "M+045 M-045 M+135 M-135"),
        (0x63F, "0+7+0", "M+030 M-030 M+000 LFE1 M+135 M-135 M+090 M-090"),
        (0x563F, "7.1.2", "M+030 M-030 M+000 LFE1 M+135 M-135 M+090 M-090 U+090 U-090"),
        (0x560F, "5.1.2", f"{FIVE_ONE} U+090 U-090"),
        (
            0x2D6FF,
            "9.1.6",
            "M+030 M-030 M+000 LFE1 M+135 M-135 M+060 M-060 M+090 M-090"
            " U+045 U-045 U+135 U-135 UH+090 UH-090",
        ),
        (
            0x3FFFF,
            "22.2",
            "M+060 M-060 M+000 LFE1 M+135 M-135 M+030 M-030 M+180 M+090 M-090 T+000"
            " U+045 U+000 U-045 U+135 U+180 U-135 LFE2 U+090 U-090 B+000 B+045 B-045",
        ),
    ],
)
def test_a_wav_file_follows_its_mask(saved, mask, layout, labels):
    count = len(labels.split())
    renderer = bed(saved("a.wav", extensible(tones(count), mask)), layout)
    assert_plays(renderer, labels)
    assert ("leaves channels out" in told(renderer)) == (mask.bit_count() < count)


def test_with_no_mask_the_order_of_the_surrounds_is_said(wav):
    assert "7 and 8 are taken as the sides" in told(bed(wav(tones(8)), "7.1"))
    assert "5 and 6 are taken as the sides" in told(bed(wav(tones(10)), "7.1.2"))
    assert not bed(wav(tones(6)), "5.1").notices


def test_flac_follows_its_order_or_its_tag(tmp_path):
    plain = flac(tmp_path / "a.flac", tones(8))
    assert_plays(bed(plain, "0+7+0"), "M+030 M-030 M+000 LFE1 M+135 M-135 M+090 M-090")
    tagged = flac(tmp_path / "b.flac", tones(8), "a=b", "WaveFormatExtensible_Channel_Mask=0X0503f")
    assert measure(tagged).format == "5.1.2"
    tagged.write_bytes(b"ID3\4\0\0\0\0\1\0" + bytes(128) + tagged.read_bytes())
    assert measure(tagged).format == "5.1.2"
    unnamed = flac(tmp_path / "c.flac", tones(8), "WAVEFORMATEXTENSIBLE_CHANNEL_MASK=0x0")
    assert origins(bed(unnamed, "0+7+0").render()) == [1, 2, 3, 4, 5, 6, 7, 8]
    damaged = flac(tmp_path / "d.flac", tones(6), "WAVEFORMATEXTENSIBLE_CHANNEL_MASK=many")
    assert "not a hexadecimal number" in told(bed(damaged, "5.1"))


@pytest.mark.parametrize(
    ("chunk", "layout", "labels"),
    [
        ((123 << 16 | 6,), "5.1", "M+030 M+000 M-030 M+110 M-110 LFE1"),
        ((128 << 16 | 8,), "7.1", "M+030 M-030 M+000 LFE1 M+090 M-090 M+135 M-135"),
        ((1 << 16, 0x63F), "0+7+0", "M+030 M-030 M+000 LFE1 M+135 M-135 M+090 M-090"),
        ((0, 0, [4, 3, 6, 5, 2, 1]), "5.1", "LFE1 M+000 M-110 M+110 M-030 M+030"),
        ((147 << 16 | 6,), "5.1", FIVE_ONE),
    ],
)
def test_caf_follows_its_layout(saved, chunk, layout, labels):
    assert_plays(bed(saved("a.caf", caf(tones(len(labels.split())), *chunk)), layout), labels)


def test_aiff_follows_its_layout(tmp_path):
    soundfile.write(file := tmp_path / "a.aiff", tones(6), RATE)
    body = b"AIFF" + struct.pack(">4s4I", b"CHAN", 12, 124 << 16 | 6, 0, 0) + file.read_bytes()[12:]
    file.write_bytes(b"FORM" + struct.pack(">I", len(body)) + body)
    assert_plays(bed(file, "5.1"), "M+000 M+030 M-030 M+110 M-110 LFE1")


def test_caf_names_ambisonic_channels_in_any_order(saved):
    file = saved(
        "a.caf", caf(noise(FRAMES, 1) * fuma_gains("YZWX", 60), 0, 0, [202, 203, 200, 201])
    )
    assert heading(bed(file, "fuma", Ambisonics(1)).render()) == pytest.approx([60, 0], abs=0.01)
    assert measure(file).azimuth == pytest.approx(60, abs=0.01)


@pytest.mark.parametrize(
    ("content", "format", "notice"),
    [
        (amb(tones(4)), "ambix", "its header says fuma, but it is taken as ambix"),
        (amb(tones(4)), "quad", "its header says fuma, but it is taken as quad"),
        (extensible(tones(4), 0x33), "ambix", "mask says quad, but it is taken as ambix"),
        (extensible(tones(4), 0x107), "quad", "says M+030 M-030 M+000 M+180, but"),
        (extensible(tones(8), 0x63F), "5.1.2", "mask says 7.1, but it is taken as 5.1.2"),
        (caf(tones(4), 191 << 16 | 4), "ambix", "layout says n3d, but it is taken as ambix"),
        (caf(tones(4), 121 << 16 | 6), "quad", "is not one of 4 channels"),
        (caf(tones(4), 999 << 16 | 4), "quad", "the tag 999"),
        (caf(tones(4), 0, more=[(b"uuid", b"IEM.AT/AMBIX/XML")]), "ambix", "adaptor matrix"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_format_wins_over_the_file_with_a_notice(saved, content, format, notice):
    renderer = bed(saved("a.audio", content), format, Ambisonics(1) if format == "ambix" else None)
    assert notice in told(renderer)
    assert origins(renderer.render())[:4] == [1, 2, 3, 4]


def test_ambisonics_with_no_format_is_pointed_out(saved):
    scene = scene_of({"audio": str(saved("a.amb", amb(tones(4))))})
    assert '"format": "fuma"' in told(Renderer(scene, Ambisonics(1)))


@pytest.mark.parametrize("letters", ["WXY", "WXYUV", "WXYUVPQ"])
def test_horizontal_fuma_is_a_whole_plane_wave(saved, letters):
    order = len(letters) // 2
    file = saved("a.amb", amb(noise(FRAMES, 1) * fuma_gains(letters, 110)))
    wanted = noise(FRAMES, 1) * sn3d(order, [toward(110)])
    assert_allclose(bed(file, "fuma", Ambisonics(order)).render(), wanted, atol=1e-4)
    assert measure(file).azimuth == pytest.approx(110, abs=0.01)


@pytest.mark.parametrize(
    ("letters", "numbers"),
    [
        ("WXYZUV", [0, 1, 2, 3, 4, 8]),
        ("WXYZUVPQ", [0, 1, 2, 3, 4, 8, 9, 15]),
        ("WXYZRSTUVPQ", [*range(10), 15]),
    ],
)
def test_a_mixed_order_keeps_its_harmonics(saved, letters, numbers):
    file = saved("a.amb", amb(noise(FRAMES, 1) * fuma_gains(letters, -50, 25)))
    wanted = noise(FRAMES, 1) * sn3d(3, [toward(-50, 25)]) * np.isin(range(16), numbers)
    assert_allclose(bed(file, "fuma", Ambisonics(3)).render(), wanted, atol=1e-4)


def test_measure_goes_by_the_header(saved, run):
    file = saved("left.wav", amb(noise(FRAMES, 1) * fuma_gains("WXYZ", 90)))
    _, printed, notes = run("measure", file, "--json")
    found = json.loads(printed)
    assert (found["azimuth"], found["elevation"]) == pytest.approx((90, 0), abs=0.01)
    assert "left.wav: taken as fuma, by its header" in notes
    assert "says fuma, but it is taken as ambix" in run("measure", file, "--format", "ambix")[2]


@pytest.mark.parametrize(
    ("mask", "channel", "lufs", "taken"),
    [
        (0x33, 1, -23.0, "quad"),
        (0x3F, 3, None, "5.1"),
        (0x3F, 4, -21.5, "5.1"),
        (0x60F, 4, -21.5, "5.1"),
        (0x37, 3, -21.5, "M+030 M-030 M+000 M+110 M-110"),
        (0x63F, 4, -23.0, "7.1"),
        (0x63F, 6, -21.5, "7.1"),
    ],
)
def test_loudness_weighs_channels_by_the_mask(saved, mask, channel, lufs, taken):
    sine = 0.1 * np.sin(2 * np.pi * 997 * np.arange(RATE // 2) / RATE)
    found = measure(
        saved("a.wav", extensible(np.outer(sine, np.eye(mask.bit_count())[channel]), mask))
    )
    assert found.loudness_lufs == pytest.approx(lufs, abs=0.05)
    assert found.azimuth is None
    assert found.notices[0] == f"a.wav: taken as {taken}, by its channel mask"


def test_measure_says_what_it_assumed(wav, ogg, saved):
    assert "taken as ambix, since it has 4 channels" in measure(wav(tones(4))).notices[0]
    assert "taken as ambix, since it has 4 channels" in measure(ogg(tones(4))).notices[0]
    assert "unnamed and count alike" in measure(wav(tones(6))).notices[0]
    assert not measure(wav(tones(1))).notices
    assert "taken as LFE1" in measure(saved("a.wav", extensible(tones(1), 0x8))).notices[0]


def test_a_reference_may_have_another_order(saved):
    audio = noise(FRAMES, 6) * np.arange(1, 7) / 6
    film = saved("a.caf", caf(audio[:, [0, 2, 1, 4, 5, 3]], 123 << 16 | 6))
    errors = compare(measure(film), measure(saved("a.wav", extensible(audio, 0x3F))))
    assert errors["covariance_percent"] == pytest.approx(0, abs=1e-3)


def test_decorrelated_loudspeakers_keep_their_places(saved, run, tmp_path):
    film = saved("a.caf", caf(tones(6), 123 << 16 | 6))
    assert run("decorrelate", film, "-o", tmp_path / "b.wav", "--method", "allpass")[0] == 0
    assert_plays(bed(tmp_path / "b.wav", "5.1"), "M+030 M+000 M-030 M+110 M-110 LFE1")


def room_response(tail_gains=(1, 1, 1, 1)):
    """AmbiX: a click from the left, then a diffuse tail of the same energy."""
    frames = RATE // 5
    tail = (
        noise(frames, 1)
        * np.geomspace(1, 1e-3, frames)[:, None]
        * sn3d(1, random_directions(frames))
    )
    tail[:600] = 0
    response = 0.5 * tail / np.linalg.norm(tail[:, 0]) * tail_gains
    response[100] = [0.5, 0.5, 0, 0]
    return response


@pytest.mark.parametrize(
    ("name", "audio", "note"),
    [
        ("a.wav", room_response() * N3D, "n3d, by its levels"),
        ("a.wav", room_response((1.15, 1, 1, 1)) * N3D, "n3d, by its levels"),
        (
            "a.wav",
            room_response((0.8, 1, 1, 1))[:, [0, 3, 1, 2]] * [0.5**0.5, 1, 1, 1],
            "fuma, by its levels",
        ),
        ("a.amb", room_response()[:, [0, 3, 1]] * [0.5**0.5, 1, 1], "fuma, by its header"),
    ],
    ids=["n3d", "n3d with a weak tail", "fuma with a strong tail", "horizontal"],
)
def test_brir_finds_the_convention(saved, run, tmp_path, name, audio, note):
    file = saved(name, amb(audio) if name.endswith(".amb") else extensible(audio))
    status, _, notes = run("brir", file, "-o", tmp_path / "ears.wav")
    assert status == 0, notes
    assert f"taken as {note}" in notes
    direct = soundfile.read(tmp_path / "ears.wav")[0][:500]
    assert lead_of(*direct.T) / RATE == pytest.approx(770e-6, abs=60e-6)


@pytest.mark.parametrize(
    ("array", "gains", "notice"),
    [
        (
            "n3d",
            sn3d(1, [toward(120)])[0] * N3D,
            "a.amb: its header says fuma, but it is taken as n3d",
        ),
        ("fuma", fuma_gains("WXY", 120), ""),
    ],
)
def test_encode_takes_every_convention(saved, tmp_path, array, gains, notice):
    coded = encode(saved("a.amb", amb(noise(FRAMES, 1) * gains)), tmp_path / "b.wav", array)
    assert "".join(coded.notices) == notice
    played = bed(coded.path, "parametric", Ambisonics(1)).render()
    assert heading(played) == pytest.approx([120, 0], abs=4)


def test_a_list_of_files_is_one_recording(wav, saved, tmp_path):
    field = tones(16)
    files = [saved("a.wav", extensible(field[:, :8])), wav(field[:, 8:15]), wav(field[:, 15:])]
    assert_allclose(bed(files, "ambix", Ambisonics(3)).render(), field, atol=1e-4)
    assert origins(bed(files, "quad", channels=[16, 9, 8, 1]).render()) == [16, 9, 8, 1]
    halves = [flac(tmp_path / f"{n}.flac", field[:, n : n + 8]) for n in (0, 8)]
    assert origins(bed(halves, "9.1.6").render()) == origins(field)
    monos = [saved(f"{n}.wav", extensible(field[:, n : n + 1], 0x4)) for n in range(6)]
    assert_plays(bed(monos, "5.1"), FIVE_ONE)
    film = saved("a.caf", caf(field[:, :6], 123 << 16 | 6))
    assert_plays(
        bed([film, wav(field[:, 6:8])], "5.1.2"), "M+030 M+000 M-030 M+110 M-110 LFE1 U+090 U-090"
    )


def test_a_list_is_streamed_looped_and_resampled_as_its_whole_is(wav):
    whole = noise(40_000, 64)  # Too large to be kept in memory.
    whole[20_000:, 32:] = 0
    renderers = []
    for file in (wav(whole, 44100), [wav(whole[:, :32], 44100), wav(whole[:20_000, 32:], 44100)]):
        audio = {"file": file, "format": "ambix", "offset": 0.85, "loop_start": 0.4}
        renderers.append(
            Renderer(scene_of({"audio": audio, "loop": True}, duration=0.2), Ambisonics(7))
        )
    assert np.array_equal(renderers[0].render(), renderers[1].render())
    assert "ends 20000 frames before" in told(renderers[1])


def test_a_list_is_saved_and_guarded_like_any_file(wav, saved, tmp_path):
    files = [wav(tones(2)), wav(tones(2))]
    audio = {"file": ["audio0.wav", "audio1.wav"], "format": "ambix"}
    Scene.load(saved("a.json", {"sources": [{"audio": audio}]})).save(tmp_path / "in" / "b.json")
    moved = Scene.load(tmp_path / "in" / "b.json")
    assert moved.sources[0].audio.file == ["../audio0.wav", "../audio1.wav"]
    with pytest.raises(OutputError, match="is an input"):
        Renderer(moved, Ambisonics(1)).write(files[1])


def test_a_bad_list_is_refused(wav):
    stereo = wav(tones(2))
    for files, format, message in (
        ([stereo, wav(tones(2), 44100)], "ambix", "audio1.wav: its sample rate is 44100 Hz"),
        ([stereo, "gone.wav"], "ambix", "gone.wav: file not found"),
        ([stereo] * 3, "ambix", "the list .* gives 6"),
        ([stereo] * 2, "parametric", "the one file"),
        ([], "ambix", ""),
        ([stereo] * 65, "ambix", "64"),
    ):
        with pytest.raises(InputError, match=re.escape("sources[0].audio") + f".*{message}"):
            bed(files, format, Ambisonics(1))


def test_a_half_read_resampled_file_leaves_no_complaint_at_exit(wav):
    program = """
import gc, pathlib, sys
from sonoform.io.audio_reader import AudioReader
reader = AudioReader(pathlib.Path(sys.argv[1]), 48000)
reader.read(10)
reader.cycle = reader
gc.freeze()
"""
    file = wav(np.zeros(44100), 44100)
    done = subprocess.run([sys.executable, "-c", program, file], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.fixture(scope="module")
def headers(tmp_path_factory):
    folder, audio = tmp_path_factory.mktemp("headers"), np.zeros((8, 6))
    soundfile.write(folder / "a.opus", audio, RATE, "OPUS", format="OGG")
    tagged = flac(folder / "a.flac", audio, "WAVEFORMATEXTENSIBLE_CHANNEL_MASK=0x3F").read_bytes()
    return [
        (folder / "a.opus").read_bytes()[:100],
        tagged,
        b"ID3\4\0\0\0\0\0\0" + tagged,
        extensible(audio, 0x3F),
        amb(audio),
        caf(audio, 121 << 16 | 6),
        caf(audio, 0, 0, [1, 2, 100, 4, 5, 6]),
        caf(audio, 0, 0, [2 << 16 | number for number in range(6)]),
        caf(audio, 0, 0, [200, 201, 202, 203]),
        b"FORM\0\0\0\x18AIFF" + struct.pack(">4s4I", b"CHAN", 12, 1 << 16, 0x3F, 0),
    ]


@settings(quick, max_examples=200)
@given(st.data(), st.sampled_from([1, 2, 4, 6, 7, 16]))
def test_a_damaged_header_is_read_or_refused(headers, tmp_path, data, channels):
    content = bytearray(data.draw(st.sampled_from(headers)))
    places = st.integers(0, len(content) - 1)
    for place, value in data.draw(st.lists(st.tuples(places, st.integers(0, 255)), max_size=6)):
        content[place] = value
    (tmp_path / "a").write_bytes(content[: data.draw(st.none() | places)])
    with suppress(InputError):
        assert len(identify(channels, read_layout(tmp_path / "a", channels)).labels) == channels
