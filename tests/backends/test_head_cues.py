"""Sets with the faults of real measurements still give their own cues, or say what is wrong."""

from pathlib import Path

import netCDF4
import numpy as np
import pytest
import scipy.signal

from helpers import RATE, band, db, lead_of, scene_of, toward, write_sofa
from sonoform import Binaural, InputError, Renderer
from sonoform.backends.binaural.backend import _head, default_head
from sonoform.io.cache import code_digest

TAPS = 256
PLAYED_RATE = 16000  # A set is prepared sooner for a low rate.
HERTZ = np.fft.rfftfreq(TAPS, 1 / RATE)
GRID = np.array([(a, e, 2.0) for e in (0, -60, -30, 30, 60) for a in range(0, 360, 30)])
LEFT = 3  # The row at 90° on the horizon.
HORIZON = np.arange(0, 360, 15)
FRAMES_IN_100_US = RATE * 100e-6


def spectra_of(positions=GRID):
    """A head that delays each ear by up to 15 frames, and shadows its treble."""
    nearness = np.transpose(toward(*positions.T[:2]))[:, 1:2, None] * [[1], [-1]]
    shadow = 10 ** (0.5 * nearness * HERTZ / (HERTZ + 1000))
    return shadow * np.exp(-2j * np.pi * (45 - 15 * nearness) * HERTZ / RATE)


SOUND = np.fft.irfft(spectra_of())


@pytest.fixture
def played(tmp_path, wav):
    """Clicks round the horizon through a set: (directions, 2, frames), and the notices."""
    click = wav([1], PLAYED_RATE)

    def play(responses, positions=GRID, **variables):
        data = {"Data.IR": responses, "Data.SamplingRate": RATE, **variables}
        file = write_sofa(tmp_path / f"{len(list(tmp_path.iterdir()))}.sofa", positions, data)
        sources = [
            {"audio": click, "position": toward(azimuth, 0, 2), "start": 0.004 + n * 0.02}
            for n, azimuth in enumerate(HORIZON)
        ]
        scene = scene_of(
            *sources, duration=len(HORIZON) * 0.02, sample_rate=PLAYED_RATE, air_absorption=True
        )
        renderer = Renderer(scene, Binaural(file))
        audio = (
            scipy.signal.resample_poly(renderer.render(), RATE, PLAYED_RATE) * PLAYED_RATE / RATE
        )
        clicks = audio.reshape(len(HORIZON), -1, 2).swapaxes(1, 2)
        return clicks, "\n".join(renderer.notices)

    return play


def leads(clicks, low=500, high=1400):
    return np.array([lead_of(*band(pair.T, low, high).T) for pair in clicks])


def assert_sound_cues(clicks):
    wanted = 30 * np.sin(np.radians(HORIZON))
    assert leads(clicks) == pytest.approx(wanted, abs=FRAMES_IN_100_US)
    assert leads(clicks, 100, 400) == pytest.approx(wanted, abs=FRAMES_IN_100_US)
    # Equalised, a click from 2 m has half its amplitude, and an ear gains or loses up to 10 dB.
    powers = db(np.mean(np.abs(np.fft.rfft(clicks)[..., 40:130]) ** 2, axis=2))
    assert powers[:, 0] - powers[:, 1] == pytest.approx(wanted * 16 / 30, abs=3.5)
    assert powers.mean(axis=1) == pytest.approx(-8.3, abs=2)


def test_a_sound_set_has_no_notice(played):
    clicks, notices = played(SOUND)
    assert_sound_cues(clicks)
    assert not notices


def test_an_offset_changes_nothing(played):
    clicks, notices = played(SOUND - 0.03)
    assert np.abs(clicks - played(SOUND)[0]).max() < 2e-3
    assert "DC offset" in notices


def test_an_offset_under_noise(played):
    hiss = np.random.default_rng(0).normal(0, 0.003, SOUND.shape)
    assert_sound_cues(played(SOUND + hiss + [[0.01], [-0.006]])[0])


def test_an_inverted_set_with_loud_rumble_for_bass(played):
    noise = np.random.default_rng(0).standard_normal((*SOUND.shape[:2], len(HERTZ), 2)) @ [1, 1j]
    rumble = np.fft.irfft(8 * noise * (HERTZ < 300)) * np.hanning(TAPS)
    clicks, notices = played(rumble - SOUND)
    assert_sound_cues(clicks)
    assert "bass is modelled" in notices


def test_a_real_head_with_weak_and_late_bass_keeps_its_delays(played):
    """As in the ARI sets: a deeply shadowed ear matches its minimum-phase twin best far off."""
    with netCDF4.Dataset(default_head()) as file:
        positions, stored = (np.array(file[name][:]) for name in ("SourcePosition", "Data.IR"))
    rows = (np.abs(positions[:, 1]) < 0.01) | (np.arange(len(positions)) % 17 == 0)
    spectra = np.fft.rfft(np.pad(stored[rows], ((0, 0), (0, 0), (32, 96))))
    farness = np.transpose(toward(*positions[rows].T[:2]))[:, 1:2, None] * [[-1], [1]]
    spectra *= np.hypot(1, HERTZ / 1500) ** (-4 * np.maximum(farness, 0))
    turning = 1j * HERTZ / 1200
    loudspeaker = (1 - turning) / (1 + turning) * HERTZ**2 / (HERTZ**2 + 500**2)
    noise = np.random.default_rng(0).standard_normal(spectra.shape) * (HERTZ < 300)
    clicks, _ = played(np.fft.irfft(spectra * loudspeaker + 0.3 * noise), positions[rows])
    ring = np.abs(positions[:, 1]) < 0.01
    order = np.argsort(positions[ring, 0])
    own = leads(np.pad(stored[ring], ((0, 0), (0, 0), (0, 896))))[order]
    wanted = np.interp(HORIZON, positions[ring, 0][order], own, period=360)
    assert leads(clicks, 0, 1400) == pytest.approx(wanted, abs=FRAMES_IN_100_US)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda ear: 0 * ear,
        lambda ear: np.nan * ear,
        lambda ear: 1000 * ear,
        lambda ear: -ear,
        lambda ear: np.roll(ear, 130),
        lambda ear: np.random.default_rng(0).normal(0, 0.03, TAPS),
    ],
    ids=["silent", "missing", "loud", "inverted", "late", "noise"],
)
def test_one_odd_response_is_left_out(played, spoil):
    responses = SOUND.copy()
    responses[1, 1] = spoil(responses[1, 1])
    clicks, notices = played(responses)
    assert_sound_cues(clicks)
    assert "1 of 60, the first at azimuth 30°, elevation 0°" in notices


def test_a_measurement_that_is_late_in_both_ears_is_kept(played):
    responses = SOUND.copy()
    responses[LEFT] = np.roll(responses[LEFT], 120, axis=1)
    clicks, notices = played(responses)
    assert_sound_cues(clicks)
    assert not notices


def test_an_ear_that_was_wired_backwards(played):
    clicks, notices = played(SOUND * [[1], [-1]])
    assert_sound_cues(clicks)
    assert "opposite polarities" in notices


def test_a_mirrored_set_is_named_and_each_ear_keeps_its_own_responses(played):
    uneven = SOUND * [[1.1], [0.9]]
    wanted = played(uneven)[0]
    clicks, notices = played(uneven, GRID * [-1, 1, 1])
    assert np.abs(clicks - wanted).max() < 1e-3
    assert "mirrored" in notices
    clicks, notices = played(uneven[:, ::-1], ReceiverPosition=[[0, -0.09, 0], [0, 0.09, 0]])
    assert np.abs(clicks - wanted).max() < 1e-3
    assert "right ear first" in notices


def test_mirrored_transfer_functions_are_not_taken_to_run_backwards(played):
    spectra = spectra_of()[:, ::-1]
    clicks, notices = played(
        0, **{"Data.Real": spectra.real, "Data.Imag": spectra.imag, "N": HERTZ}
    )
    assert_sound_cues(clicks)
    assert "mirrored" in notices


def test_a_set_in_other_axes_is_named_unless_its_view_says_so(played):
    turned = np.add(GRID, [90, 0, 0])
    assert "check the axes" in played(SOUND, turned)[1]
    clicks, notices = played(SOUND, turned, ListenerView=[[0, 1, 0]])
    assert_sound_cues(clicks)
    assert not notices


def test_a_delay_that_is_not_the_file_s_own_is_reported(played):
    """Noise that reaches 600 Hz is replaced, and with it some of what the file says of delays."""
    noise = np.random.default_rng(0).standard_normal((*SOUND.shape[:2], len(HERTZ), 2)) @ [1, 1j]
    notices = played(np.fft.irfft(np.where(HERTZ < 600, noise, spectra_of())))[1]
    assert "of its 60 directions the delay between the ears" in notices


@pytest.mark.parametrize("rows", [slice(None), slice(12)], ids=["sphere", "ring"])
def test_colatitudes_are_refused_by_name(played, rows):
    with pytest.raises(InputError, match=r"\.sofa: SourcePosition: .*colatitudes"):
        played(SOUND[rows], GRID[rows] * [1, -1, 1] + [0, 90, 0])


def test_elevations_may_pass_over_the_top(played):
    arcs = np.array([(a, e, 2.0) for a in range(0, 180, 30) for e in range(0, 181, 30)])
    assert_sound_cues(played(np.fft.irfft(spectra_of(arcs)), arcs)[0])


def test_a_head_is_prepared_again_when_any_of_its_code_changes(tmp_path, monkeypatch):
    monkeypatch.setenv("SONOFORM_CACHE", str(tmp_path / "cache"))
    data = {"Data.IR": SOUND, "Data.SamplingRate": RATE}
    head = Binaural(write_sofa(tmp_path / "head.sofa", GRID, data))
    read = Path.read_bytes

    def stored_after_editing(name):
        monkeypatch.setattr(Path, "read_bytes", lambda p: read(p) + b"#" * (p.name == name))
        _head.cache_clear()
        head.prepare(PLAYED_RATE, 343)
        code_digest.cache_clear()
        return len(list((tmp_path / "cache").iterdir()))

    edited = (None, "mesh.py", "bass.py", "sofa_geometry.py", "spectra.py")
    assert [stored_after_editing(name) for name in edited] == [1, 1, 2, 3, 4]
