"""A plug-in of each kind picks up what its microphones would, whole and in a stream."""

import numpy as np
import pytest
import soundfile

from helpers import (
    NOISE_POWER,
    RATE,
    band,
    covariance,
    db,
    lead_of,
    part,
    path,
    pitch,
    relative_error,
    scene_of,
    sn3d,
    tone,
    toward,
)
from release1.plugins import Coincident, Spaced, Tabulated
from sonoform import Renderer, SonoformError
from sonoform.backends import Backend

SPEED = 343
BLOCK = 3001  # Frames: no multiple of a control step.
PLUG_INS = {
    "gains": Coincident(3),
    "two filters": Tabulated(2),
    "three filters": Tabulated(3),
    "waves": Spaced(3),
}


@pytest.fixture(params=PLUG_INS)
def microphones(request):
    return PLUG_INS[request.param]


def whole(renderer):
    return renderer.render()


def streamed(renderer):
    blocks = []
    while not renderer.finished:
        blocks.append(renderer.process(BLOCK))
    return np.concatenate(blocks)[renderer.latency :][: renderer.frames]


@pytest.fixture(params=[whole, streamed])
def play(request):
    def audio(backend, *sources, **keys):
        return request.param(Renderer(scene_of(*sources, **keys), backend))

    return audio


class Altered(Backend):
    """Another backend, with attributes set on each of its panners."""

    def __init__(self, backend, alter):
        self.backend = backend
        self.alter = alter

    def prepare(self, sample_rate, speed_of_sound):
        panner = self.backend.prepare(sample_rate, speed_of_sound)
        self.alter(panner)
        return panner


class Delay:
    """A stage with a memory."""

    def __init__(self, channels, frames):
        self.waiting = np.zeros((channels, frames), np.float32)

    def __call__(self, mix):
        joined = np.concatenate([self.waiting, mix], axis=1)
        self.waiting = joined[:, mix.shape[1] :]
        return joined[:, : mix.shape[1]]


def gains_at(audio, hertz=1000):
    """Of a response to a click."""
    return np.abs(np.exp(-2j * np.pi * hertz * np.arange(len(audio)) / RATE) @ audio)


def around(audio, seconds):
    return part(audio, seconds - 0.003, seconds + 0.003)


def assert_arrives(audio, microphones, place, start):
    """A click from `place` reaches each microphone with its gain and at its time."""
    distance = np.linalg.norm(place)
    direction = np.array(place) / distance
    arrival = start + distance / SPEED
    gains = microphones.gains(direction)
    assert gains_at(around(audio, arrival)) * distance == pytest.approx(gains, abs=0.04)
    first = round((arrival - 0.003) * RATE)
    peaks = first + np.abs(around(audio, arrival)).argmax(axis=0)
    frames = (arrival + microphones.metres_late(direction) / SPEED) * RATE
    audible = gains > 0.2
    assert peaks[audible] == pytest.approx(frames[audible], abs=1.5)


def covariance_of_plane_waves(microphones, directions):
    """Of incoherent, equal waves that have unit power in all, from 200 Hz to 12 kHz."""
    hertz = np.linspace(200, 12000, 300)[:, None, None]
    phases = np.exp(-2j * np.pi * hertz * microphones.metres_late(directions) / SPEED)
    responses = (microphones.gains(directions) * phases).reshape(-1, len(microphones.labels))
    return (responses.T @ responses.conj()).real / len(responses)


def test_a_still_point(microphones, play, wav):
    place = toward(70, 20, distance=4)
    audio = play(microphones, {"audio": wav([1]), "start": 0.02, "position": place}, duration=0.1)
    assert audio.shape == (RATE // 10, len(microphones.labels))
    assert_arrives(audio, microphones, place, start=0.02)


def test_a_moving_point(microphones, play):
    start = np.array([6.0, 4, 0])
    velocity = np.array([-20.0, 0, 0])
    flight = path((0, start.tolist()), (1, (start + velocity).tolist()))
    audio = play(microphones, {"audio": tone(1000), "path": flight}, duration=0.6)
    for emitted in (0.05, 0.3, 0.5):
        place = start + velocity * emitted
        distance = np.linalg.norm(place)
        direction = place / distance
        arrival = emitted + distance / SPEED
        piece = part(audio, arrival - 0.01, arrival + 0.01)
        gains = np.sqrt(np.mean(piece**2, axis=0) / NOISE_POWER) * distance
        assert gains == pytest.approx(microphones.gains(direction), abs=0.04)
        shifted = 1000 / (1 + velocity @ direction / SPEED)
        assert pitch(piece[:, gains.argmax()]) == pytest.approx(shifted, abs=6)


def test_a_shape(microphones, play):
    arc = {"position": toward(50), "shape": {"type": "angular", "width": 160}}
    directions = np.array([toward(50 + offset) for offset in np.linspace(-80, 80, 161)])
    found = covariance(play(microphones, arc, duration=0.6))
    assert relative_error(found, covariance_of_plane_waves(microphones, directions)) < 0.15


def test_an_ambisonic_bed(microphones, play, wav):
    direction = np.array(toward(80, 10))
    noise = np.random.default_rng(0).standard_normal((RATE // 4, 1)) * 0.1
    bed = {"audio": {"file": wav(noise * sn3d(3, [direction])), "format": "ambix"}}
    # Third order describes the field over these arrays only at long wavelengths.
    audio = band(play(microphones, bed, duration=0.25), 100, 400)
    pressure = band(noise, 100, 400)
    gains = np.sqrt(np.mean(audio**2, axis=0) / np.mean(pressure**2))
    assert gains == pytest.approx(microphones.gains(direction), abs=0.1)
    frames_late = microphones.metres_late(direction)[0] / SPEED * RATE
    assert lead_of(pressure[:, 0], audio[:, 0]) == pytest.approx(frames_late, abs=8)


def test_a_rooms_reflections(microphones, play, wav):
    room = {
        "corner": [-3, -4, -2],
        "size": [10, 9, 5],
        "material": 1,
        "materials": {"left": 0, "back": 0},
        "reverb": False,
    }
    click = {"audio": wav([1]), "start": 0.02, "position": [2, 1, 0]}
    audio = play(microphones, click, room=room, duration=0.1)
    assert_arrives(audio, microphones, [2, 1, 0], start=0.02)
    # Later bounces may share an Ambisonic bus, so they are judged loosely and in the bass.
    off_both_walls = np.array([-8, 9, 0])
    distance = np.linalg.norm(off_both_walls)
    gains = gains_at(around(audio, 0.02 + distance / SPEED), hertz=300) * distance
    assert gains == pytest.approx(microphones.gains(off_both_walls / distance), abs=0.15)
    room["materials"] = {"left": 0}
    audio = play(microphones, click, room=room, duration=0.1)
    assert_arrives(audio, microphones, [2, 9, 0], start=0.02)


def test_a_rooms_tail(microphones, play, wav):
    rt60 = 0.6
    volume = 8 * 6 * 4
    room = {"corner": [-3, -2, -1.5], "size": [8, 6, 4], "reverb": {"rt60": rt60}}
    audio = play(microphones, {"audio": wav([1]), "position": [2, 1, 0]}, room=room, duration=0.4)
    nepers_per_second = 6 * np.log(10) / rt60
    share_of_band = (8000 - 500) / (RATE / 2)
    cardioids_share = 1 / 3  # Of a diffuse field's power.
    for start, end in ((0.1, 0.2), (0.25, 0.35)):
        decayed = np.exp(-nepers_per_second * start) - np.exp(-nepers_per_second * end)
        diffuse = 4 * np.pi * SPEED / volume * decayed / nepers_per_second
        energies = np.sum(band(part(audio, start, end), 500, 8000) ** 2, axis=0)
        assert db(energies) == pytest.approx(db(diffuse * share_of_band * cardioids_share), abs=2)


def test_stages_run_in_order_and_may_change_the_channels(microphones, play, wav):
    def alter(panner):
        panner.stages.append(lambda mix: mix[:1] - 2 * mix[1:2])
        panner.stages.append(np.abs)
        panner.labels = ("rectified",)

    click = {"audio": wav([1]), "start": 0.02, "position": toward(70, distance=2)}
    plain = play(microphones, click, duration=0.05)
    staged = play(Altered(microphones, alter), click, duration=0.05)
    assert staged == pytest.approx(np.abs(plain[:, :1] - 2 * plain[:, 1:2]), abs=1e-4)


def test_a_stated_latency_is_taken_out(microphones, play, wav):
    def alter(panner):
        panner.stages.append(Delay(len(panner.labels), 700))
        panner.latency += 700

    late = Altered(microphones, alter)
    place = toward(70, distance=2)
    click = {"audio": wav([1]), "start": 0.02, "position": place}
    assert_arrives(play(late, click, duration=0.05), microphones, place, start=0.02)
    scene = scene_of(click)
    assert Renderer(scene, late).latency == Renderer(scene, microphones).latency + 700


def test_a_stated_tail_is_waited_for(play, wav):
    def alter(panner):
        panner.stages.append(Delay(len(panner.labels), RATE // 10))
        panner.tail += RATE // 10

    place = toward(70, distance=2)
    ringing = Altered(Coincident(), alter)
    audio = play(ringing, {"audio": wav([1] + [0] * 480), "position": place}, duration=None)
    assert_arrives(audio, Coincident(), place, start=0.1)


@pytest.mark.parametrize("channels", [1, 2])
def test_plain_sound_goes_where_a_panner_says(microphones, play, wav, channels):
    routes = np.array([[0.2, 0.7, 0.4], [0.9, 0.1, 0.3]])[:, : len(microphones.labels)]

    def alter(panner):
        panner.unspatialized = lambda channels: routes[:channels]

    clicks = np.zeros((RATE // 20, channels))
    clicks[[480, 1440][:channels], range(channels)] = 1
    source = {"audio": wav(clicks), "spatialize": False}
    audio = play(Altered(microphones, alter), source, duration=0.05)
    for channel, seconds in enumerate([0.01, 0.03][:channels]):
        assert gains_at(around(audio, seconds)) == pytest.approx(routes[channel], abs=0.01)


@pytest.mark.parametrize(
    ("backend", "mono", "stereo"),
    [
        (Coincident(2), [0.5, 0.5], [[0.75, 0.25], [0.25, 0.75]]),  # From ahead, and from ±30°.
        (Tabulated(3), [1, 1, 1], [[1, 0, 0], [0, 1, 0]]),
    ],
    ids=["gains", "filters"],
)
def test_plain_sound_has_a_place_by_default(play, wav, backend, mono, stereo):
    for samples, wanted in (([1], mono), ([[1, 0]], stereo[0]), ([[0, 1]], stereo[1])):
        source = {"audio": wav(samples), "spatialize": False, "start": 0.01}
        assert gains_at(play(backend, source, duration=0.03)) == pytest.approx(wanted, abs=0.01)


def test_a_shape_leaves_the_pressure_free_of_decorrelated_sound(play, wav):
    weights = np.full(3, 2 / 3)  # Three cardioids round a circle sum to 1.5 from any side.

    def alter(panner):
        panner.pressure = weights

    noise = np.random.default_rng(0).standard_normal(RATE // 4) * 0.1
    point = {"audio": wav(noise), "position": toward(50)}
    arc = point | {"shape": {"type": "angular", "width": 160}}
    backend = Altered(Coincident(3), alter)
    of_point = play(backend, point, duration=0.25) @ weights
    of_arc = play(backend, arc, duration=0.25) @ weights
    assert relative_error(of_arc, of_point) < 0.05


def test_labels_notices_the_channel_mask_and_files_are_honoured(tmp_path):
    calibration = tmp_path / "calibration.wav"
    calibration.write_bytes(b"kept")

    def alter(panner):
        panner.channel_mask = 0b111
        panner.notices.append("the third microphone hums")
        panner.files.append(calibration)

    scene = scene_of({"position": [2, 0, 0]}, duration=0.05)
    renderer = Renderer(scene, Altered(Coincident(3), alter))
    assert renderer.labels == ("microphone 1", "microphone 2", "microphone 3")
    assert "the third microphone hums" in renderer.notices
    written = renderer.write(tmp_path / "out.wav")
    assert "Channel Mask  : 0x7 " in soundfile.info(written.path).extra_info
    with pytest.raises(SonoformError):
        renderer.write(calibration)
    assert calibration.read_bytes() == b"kept"
