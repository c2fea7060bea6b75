"""Audio, mesh, SOFA and text files that are not as their formats intend, and files past a limit."""

import json
import struct

import numpy as np
import pytest
import scipy.signal
import soundfile
import trimesh

from helpers import NOISE, RATE, band, lead_of, level, random_directions, render, write_sofa
from masters import pcm, wave
from sonoform import Binaural, InputError, Scene
from sonoform.io.audio_reader import AudioReader, audio_info, audio_notices
from sonoform.io.cache import cached
from sonoform.io.mesh import read_mesh
from sonoform.io.sofa import read_hrirs
from sonoform.io.table import parse_table
from sonoform.scene.scene import locate

RAMP = np.arange(-4000, 4000).reshape(-1, 2) / 32768
PLAIN = wave(pcm(RAMP))


def samples(file):
    return np.concatenate(list(AudioReader(file).blocks()))


@pytest.mark.parametrize("stated", [0, 400, 99999, 0xFFFFFFFF])
def test_a_wrong_length_in_the_header(saved, stated):
    file = saved("a.wav", PLAIN[:40] + struct.pack("<I", stated) + PLAIN[44:])
    assert np.array_equal(samples(file), RAMP)
    assert "header" in audio_notices(file)[0]


def test_chunks_and_tags_after_the_audio_are_not_played(saved):
    for content in (wave([*pcm(RAMP), (b"iXML", b"x" * 3001)]), PLAIN + b"ID3\3" + b"x" * 3000):
        assert np.array_equal(samples(saved("a.wav", content)), RAMP)


@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE"])
def test_bw64_is_read_as_its_rf64_twin(saved, tmp_path, subtype):
    soundfile.write(twin := tmp_path / "twin.wav", RAMP * 7, RATE, subtype, format="RF64")
    file = saved("a.wav", b"BW64" + twin.read_bytes()[4:])
    assert np.array_equal(samples(file), soundfile.read(twin, dtype="float32")[0])


def test_an_mp3_read_in_blocks_is_the_whole_of_it(tmp_path):
    noise = np.random.default_rng(0).uniform(-0.2, 0.2, 60000)
    soundfile.write(file := tmp_path / "a.mp3", noise, 22050)
    assert samples(file)[:, 0] == pytest.approx(soundfile.read(file)[0], abs=1e-6)
    assert audio_info(file).frames == len(samples(file))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"\0\0\0\x20ftypM4A ", "convert it first, .* ffmpeg"),
        (b"version https://git-lfs.example/spec", "Git LFS pointer"),
        (PLAIN[:30], "no format chunk"),
    ],
)
def test_audio_is_refused_with_its_cause(saved, content, message):
    with pytest.raises(InputError, match=message):
        audio_info(saved("a.wav", content))


ELL = [(2, 1, 0), (1, 1, 0), (1, 2, 0), (0, 2, 0), (0, 0, 0), (2, 0, 0), (0, 0, 1)]
PLY = (
    "ply\r\nformat {} 1.0\r\nelement vertex 7\r\nproperty float x\r\nproperty float y\r\n"
    "property float z\r\nelement face 2\r\nproperty list uchar int vertex_indices\r\n"
    "property int layer_id\r\nelement layer 2\r\nproperty list uchar uchar layer_name\r\nend_header\r\n"
)


@pytest.mark.parametrize("form", ["ascii", "binary_little_endian", "binary_big_endian"])
def test_a_ply_with_concave_faces_and_layers(saved, form):
    rows = [("3f", corner) for corner in ELL]
    rows += [("B7i", (6, 0, 1, 2, 3, 4, 5, 0)), ("B4i", (3, 4, 5, 6, 1))]
    rows += [("6B", (5, *b"floor")), ("5B", (4, *b"wall"))]
    if form == "ascii":
        body = "".join(" ".join(map(str, values)) + "\r\n" for _, values in rows).encode()
    else:
        body = b"".join(struct.pack("<>"["big" in form] + kinds, *values) for kinds, values in rows)
    mesh = read_mesh(saved("a.ply", PLY.format(form).encode() + body))
    areas = np.bincount(mesh.materials, trimesh.triangles.area(mesh.triangles))
    assert dict(zip(mesh.names, areas, strict=True)) == pytest.approx({"floor": 3, "wall": 1})
    with pytest.raises(InputError, match="cut short"):
        read_mesh(saved("b.ply", PLY.format(form).encode() + body[:-20]))


@pytest.mark.parametrize(("suffix", "options"), [("ply", {"encoding": "ascii"}), ("stl_ascii", {})])
def test_text_meshes_as_editors_save_them(saved, suffix, options):
    text = trimesh.creation.box([1, 2, 3]).export(file_type=suffix, **options)
    text = text if isinstance(text, str) else text.decode()
    mesh = read_mesh(saved(f"a.{suffix[:3]}", text.replace("\n", "\r").encode("utf-16")))
    assert trimesh.triangles.area(mesh.triangles).sum() == pytest.approx(22)


def test_draco_is_decoded(saved):
    import DracoPy

    box = trimesh.creation.box([1, 2, 3])
    data = saved("a.bin", DracoPy.encode(box.vertices, box.faces)).read_bytes()
    draco = {"KHR_draco_mesh_compression": {"bufferView": 0, "attributes": {"POSITION": 0}}}
    tree = {
        "asset": {"version": "2.0"},
        "extensionsUsed": list(draco),
        "buffers": [{"uri": "a.bin", "byteLength": len(data)}],
        "bufferViews": [{"buffer": 0, "byteLength": len(data)}],
        "accessors": [
            {"componentType": 5126, "count": 8, "type": "VEC3"},
            {"componentType": 5123, "count": 36, "type": "SCALAR"},
        ],
        "meshes": [
            {"primitives": [{"attributes": {"POSITION": 0}, "indices": 1, "extensions": draco}]}
        ],
        "nodes": [{"mesh": 0}],
        "scenes": [{"nodes": [0]}],
    }
    triangles = read_mesh(saved("a.gltf", tree)).triangles
    assert trimesh.triangles.area(triangles).sum() == pytest.approx(22, rel=1e-3)
    with pytest.raises(InputError, match=r"b\.bin: file not found"):
        read_mesh(saved("b.gltf", json.dumps(tree).replace("a.bin", "b.bin")))


WAYS = np.vstack([np.eye(3), -np.eye(3), random_directions(40)])
ONSETS = 40 - 15 * WAYS[:, 1:2] * [1, -1]  # Frames, for each ear.
SPECTRA = np.exp(-2j * np.pi * ONSETS[..., None] * np.arange(129) / 256)


@pytest.mark.parametrize("spectra", [SPECTRA, SPECTRA.conj()], ids=["forward", "backward"])
def test_transfer_functions_with_either_sign_of_phase(tmp_path, spectra):
    data = {"Data.Real": spectra.real, "Data.Imag": spectra.imag, "N": np.linspace(0, 24000, 129)}
    responses = read_hrirs(write_sofa(tmp_path / "a.sofa", WAYS, data, "cartesian")).responses
    assert lead_of(*responses[1]) == pytest.approx(30, abs=0.1)


def test_second_order_sections(tmp_path):
    sections = scipy.signal.butter(4, 0.3, output="sos")
    data = {"Data.SOS": np.tile(sections.ravel(), (len(WAYS), 2, 1)), "Data.SamplingRate": RATE}
    responses = read_hrirs(write_sofa(tmp_path / "a.sofa", WAYS, data, "cartesian")).responses
    assert responses[0, 0] == pytest.approx(
        scipy.signal.sosfilt(sections, np.eye(512)[0]), abs=1e-9
    )


def test_a_head_with_noise_for_bass_gets_a_bass(tmp_path):
    hertz, noise = np.linspace(0, 24000, 129), np.random.default_rng(0).standard_normal((46, 2, 1))
    spectra = SPECTRA * np.where(hertz < 300, 0.3 * noise, 1)
    data = {"Data.IR": np.fft.irfft(spectra), "Data.SamplingRate": RATE}
    head = Binaural(write_sofa(tmp_path / "a.sofa", WAYS, data, "cartesian"))
    ears = render({"position": [0, 1, 0]}, to=head, duration=0.5)
    left, right = band(ears, 60, 250).T
    assert lead_of(left, right) == pytest.approx(30, abs=2)
    assert level(left) - level(band(ears[:, 0], 2000, 3900)) == pytest.approx(-10, abs=2)


@pytest.mark.parametrize(
    "damage", [lambda b: b[:-40], lambda b: b"", lambda b: b[:150] + b"\1" + b[151:]]
)
def test_a_damaged_cache_is_made_again(tmp_path, monkeypatch, damage):
    monkeypatch.setenv("SONOFORM_CACHE", str(tmp_path))
    cached(b"key", lambda: {"a": np.zeros(3)})
    assert not cached(b"key", dict)["a"].any()
    for file in tmp_path.iterdir():
        file.write_bytes(damage(file.read_bytes()))
    assert cached(b"key", lambda: {"a": np.ones(3)})["a"].all()


@pytest.mark.parametrize("name", [r"Sub\\Rain.wav", r"sub\rain.wav", r"SUB\Rain.WAV"])
def test_file_names_as_typed_on_windows(saved, tmp_path, name):
    (tmp_path / "sub").mkdir()
    file = saved("sub/rain.wav", PLAIN)
    scene = Scene.load(saved("a.json", f'{{"sources": [{{"audio": "{name}"}}]}}'))
    assert locate(scene, scene.sources[0].audio).samefile(file)


def test_input_past_a_limit_is_refused(run, saved, tmp_path):
    for content, message in (
        ({"sources": [{"audio": "a"}] * 10_001}, "sources: should have at most 10000 items"),
        ('"time"' * 1_000_001, "at most 1,000,000 keyframes"),
        ("[" + "0," * 16_000_000, "at most 16,000,000 values"),
        ({"duration": 1e6, "sources": [{"audio": NOISE}]}, "a file may last 24"),
    ):
        status, _, stderr = run("validate", saved("a.json", content))
        assert (status, message in stderr) == (2, True), stderr
    with pytest.raises(InputError, match="at most 1,000,000 rows"):
        parse_table("1,2\n" * 3_000_000)
    with pytest.raises(InputError, match="more than 5,000,000 triangles"):
        read_mesh(saved("a.ply", PLY.format("ascii").replace("face 2", "face 9000000")))
