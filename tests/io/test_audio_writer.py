import numpy as np
import pytest
import soundfile

from helpers import RATE, scene_of, tone
from sonoform import Ambisonics, Binaural, OutputError, Renderer, Vbap
from sonoform.io.audio_writer import write_audio

SCENE = scene_of({"position": [1, 1, 0]}, duration=0.1)


@pytest.mark.parametrize(
    ("name", "subtype", "stored", "step"),
    [
        ("a.wav", None, "FLOAT", 0),
        ("a.WAV", "pcm16", "PCM_16", 2**-15),
        ("a.flac", None, "PCM_24", 2**-23),
        ("a.caf", None, "FLOAT", 0),
    ],
)
def test_the_file_holds_the_render(tmp_path, name, subtype, stored, step):
    renderer = Renderer(SCENE, Binaural())
    written = renderer.write(tmp_path / "new" / name, subtype)
    assert soundfile.info(written.path).subtype == stored
    assert soundfile.read(written.path, dtype="float32")[0] == pytest.approx(
        renderer.render(), abs=step
    )
    assert [file.name for file in written.path.parent.iterdir()] == [name]


@pytest.mark.parametrize(
    ("to", "mask"),
    [
        (Vbap("5.1"), 0x3F),
        (Vbap("7.1"), 0x63F),
        (Vbap("7.1.4"), 0x2D63F),
        (Vbap("quad"), 0x33),
        (Vbap("0+7+0"), 0),
        (Ambisonics(1), 0),
    ],
)
def test_a_mask_is_written_only_where_the_order_is_the_masks(tmp_path, to, mask):
    data = Renderer(SCENE, to).write(tmp_path / "a.wav").path.read_bytes()
    start = data.index(b"fmt ") + 8
    assert data[start : start + 2] == b"\xfe\xff"
    assert int.from_bytes(data[start + 20 : start + 24], "little") == mask


def test_past_four_gibibytes_a_wav_file_is_rf64(tmp_path):
    for frames, mark in ((2**26 - 2**12, b"RIFF"), (2**26, b"RF64")):
        write_audio(tmp_path / "a.wav", [np.zeros((10, 16), np.float32)], RATE, (frames, 16))
        assert (tmp_path / "a.wav").read_bytes()[:4] == mark
        assert soundfile.info(tmp_path / "a.wav").frames == 10


def test_float_is_not_clipped_and_pcm_is_clipped_without_wrapping(tmp_path):
    renderer = Renderer(
        scene_of({"audio": tone(100), "gain_db": 23, "spatialize": False}, duration=0.1),
        Ambisonics(0),
    )
    assert renderer.write(tmp_path / "a.wav").clipped == 0
    assert soundfile.read(tmp_path / "a.wav")[0].max() == pytest.approx(2, abs=0.01)
    written = renderer.write(tmp_path / "a.wav", "pcm16")
    assert (written.peak, written.clipped) == pytest.approx((2, 3200), rel=0.01)
    assert soundfile.read(written.path)[0] == pytest.approx(
        renderer.render()[:, 0].clip(-1, 1), abs=1e-4
    )


@pytest.mark.parametrize(
    ("name", "subtype", "message"),
    [
        ("a.flac", None, "at most 8 channels"),
        ("a.flac", "float", "cannot hold float"),
        ("a.mp3", None, "unknown audio format"),
        ("a.wav", "pcm8", "unknown subtype"),
    ],
)
def test_impossible_formats_are_refused(tmp_path, name, subtype, message):
    with pytest.raises(OutputError, match=message):
        Renderer(SCENE, Ambisonics(3)).write(tmp_path / name, subtype)
    assert not list(tmp_path.iterdir())


def test_an_input_is_never_overwritten(wav):
    file = wav(np.ones(100))
    with pytest.raises(OutputError, match="is an input"):
        Renderer(scene_of({"audio": file}), Ambisonics(0)).write(file)
