"""The studio's sound, judged by what a stand-in for the page is sent and by what is recorded."""

import asyncio
import gc
import json
import socket
import threading
import time
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile
from aiohttp import WSMsgType

from helpers import RATE, heading, level, part, path, scene_of, tone, until
from sonoform import Ambisonics, Binaural, InputError, OutputError, Renderer, Vbap
from sonoform.cli.play import listen
from sonoform.render.mixer import Mixer
from sonoform.studio.sound import OUTPUTS, CancelledError, Export, Settings, Sound
from sonoform.studio.sound.pace import Pace, Report

LEFT = {"name": "left", "position": [0, 2, 0]}
RIGHT = {"name": "right", "position": [0, -2, 0]}


class Page:
    """A socket whose other end plays by the clock, and keeps what it is sent while playing."""

    def __init__(self, sound):
        self.told = []
        self._blocks = []
        self._received = 0
        self._is_open = True
        self._thread = threading.Thread(target=asyncio.run, args=(sound.serve(self),), daemon=True)
        self._thread.start()

    async def send_json(self, message):
        self.told.append(message)
        self._received = 0
        self._began = time.monotonic()

    async def send_bytes(self, data):
        numbers = np.frombuffer(data, "<f4")
        self._received += len(numbers) // 2
        if numbers[0]:
            self._blocks.append(numbers[1:].reshape(-1, 2))

    async def close(self):
        self._is_open = False

    async def __aiter__(self):
        while self._is_open:
            await asyncio.sleep(0.02)
            if rate := self.told and self.told[-1].get("rate"):
                played = min(round((time.monotonic() - self._began) * rate), self._received)
                report = {"rate": rate, "played": played, "buffer": rate // 20, "waiting": False}
                report["milliseconds"] = round(1000 * time.time())
                yield SimpleNamespace(type=WSMsgType.TEXT, data=json.dumps(report))

    def listen(self, seconds):
        """So many seconds, from a moment after now."""
        first = len(self._blocks) + 20
        until(lambda: sum(map(len, self._blocks[first:])) >= seconds * RATE)
        return np.concatenate(self._blocks[first:])[: round(seconds * RATE)]


@pytest.fixture
def sound_of():
    sounds = []

    def make(backend=None, osc=None, **flags):
        nothing = dict.fromkeys(("device", "input_device", "block", "buffer", "record"))
        hear = partial(listen, port=osc, host="127.0.0.1", invert="")
        sounds.append(Sound(Settings(backend or Binaural(), listen=hear, **nothing | flags)))
        return sounds[-1]

    yield make
    for sound in sounds:
        sound.close()


def settle(sound):
    until(lambda: not sound.status()["preparing"])
    sound.tick()


def playing(sound, scene):
    sound.open(scene)
    sound.go(0, True)
    settle(sound)
    return sound


def play_on(sound, seconds):
    goal = sound.status()["time"] + seconds
    until(lambda: sound.status()["time"] >= goal)


def leftness(audio):
    return level(audio[:, 0]) - level(audio[:, 1])


def test_the_page_hears_turns_solos_and_edits(sound_of):
    sound = sound_of()
    page = Page(sound)
    playing(sound, scene_of(LEFT, RIGHT | {"gain_db": -30}, duration=900))
    assert leftness(page.listen(0.1)) > 6

    sound.steer("listener", None, orientation={"yaw": 180})
    assert leftness(page.listen(0.1)) < -6
    assert np.abs(sound.status()["held"]["listener"]["rotation"]) == pytest.approx([0, 0, 0, 1])
    sound.release("listener", None)
    assert leftness(page.listen(0.1)) > 6
    assert sound.status()["held"] == {}

    sound.solo({"right"})
    assert leftness(page.listen(0.1)) < -6
    sound.solo({"gone"})
    assert leftness(page.listen(0.1)) > 6

    sound.load(scene_of(RIGHT | {"name": "new"}, duration=900))
    sound.steer("source", "new", gain_db=0)
    settle(sound)
    assert leftness(page.listen(0.1)) < -6
    with pytest.raises(InputError, match='no source is named "old"'):
        sound.steer("source", "old", gain_db=0)
    with pytest.raises(InputError, match="cannot be steered"):
        sound.steer("listener", None, gain_db=0)
    json.dumps(sound.status(), allow_nan=False)


@pytest.mark.parametrize("output", ["5.1", "ambix1", "wfs-ring"])
def test_other_outputs_reach_the_page_through_a_head(sound_of, output):
    sound = sound_of()
    page = Page(sound)
    sound.choose(output)
    playing(sound, scene_of({"position": [1, 4, 0]}, duration=900))
    heard = page.listen(0.2)
    assert leftness(heard) > 3
    assert level(heard) == pytest.approx(-20 - 12.3 + 3, abs=4)
    assert len(sound.status()["peaks"]) == len(sound.status()["labels"]) > 2


def test_the_last_page_has_the_sound_and_follows_the_rate(sound_of):
    sound = sound_of()
    first = Page(sound)
    until(lambda: first.told)
    second = Page(sound)
    until(lambda: first.told[-1] == {"elsewhere": True})
    playing(sound, scene_of(duration=900))
    sound.load(scene_of(LEFT, duration=900, sample_rate=44100))
    settle(sound)
    assert leftness(second.listen(0.1)) > 6
    assert [told["rate"] for told in second.told][-2:] == [48000, 44100]


def test_it_rests_at_the_start_after_the_end_unless_it_is_endless(sound_of):
    sound = playing(sound_of(), scene_of(LEFT, duration=0.2))
    until(lambda: not sound.status()["playing"])
    assert sound.status()["time"] == 0
    page = Page(sound)
    sound.go(0.1, True, endless=True)
    until(lambda: sound.status()["time"] > 0.4)
    assert leftness(page.listen(0.1)) > 6


def test_a_loop_has_no_gap(sound_of, tmp_path):
    sound = sound_of(Ambisonics(1), device="null", record=tmp_path / "take.wav")
    circling = {"audio": tone(750), "path": path((0, [2, 0, 0]), (0.48, [0, 2, 0]))}
    sound.open(scene_of(circling | {"doppler": False}, duration=0.48))
    sound.set_loop((0.16, 0.48))
    sound.go(0.16, True)
    for _ in range(2):
        until(lambda: sound.status()["time"] > 0.35)
        until(lambda: sound.status()["time"] < 0.3)
    sound.close()
    audio = part(soundfile.read(tmp_path / "take.wav")[0], 0.06, -0.06)
    pieces = audio[: len(audio) // 64 * 64].reshape(-1, 64, 4)
    assert min(level(piece[:, 0]) for piece in pieces) > -27
    azimuths = [heading(piece)[0] for piece in pieces[::16]]
    assert min(azimuths) > 25
    assert np.sum(np.diff(np.greater(azimuths, 60).astype(int)) < 0) >= 2


def test_the_tail_rings_over_the_seam_of_a_loop(sound_of, tmp_path):
    room = {"size": [12, 9, 5], "corner": [-4, -4, -1.5], "reverb": {"rt60": 3}}
    scene = scene_of(LEFT | {"start": 0.3, "end": 0.4}, room=room, duration=0.8)
    sound = sound_of(device="null", record=tmp_path / "take.wav")
    sound.open(scene)
    sound.set_loop((0, 0.8))
    sound.go(0, True)
    until(lambda: sound.status()["time"] > 0.5)
    until(lambda: sound.status()["time"] < 0.5)
    until(lambda: sound.status()["time"] > 0.2)
    sound.close()
    audio = soundfile.read(tmp_path / "take.wav")[0]
    ringing = Renderer(scene.model_copy(update={"duration": 1.0}), Binaural()).render()
    assert level(part(audio, 0.8, 0.95)) == pytest.approx(level(part(ringing, 0.8, 0.95)), abs=1)


def test_a_drag_outlasts_an_earlier_load(sound_of):
    sound = sound_of()
    page = Page(sound)
    playing(sound, scene_of(LEFT, duration=900))
    sound.load(scene_of(LEFT | {"position": [0, 3, 0]}, duration=900))
    sound.steer("source", "left", position=[0, -2, 0])
    settle(sound)
    assert leftness(page.listen(0.1)) < -6
    assert sound.status()["held"]["source/left"]["position"] == [0, -2, 0]
    sound.load(scene_of(LEFT, duration=900))
    settle(sound)
    assert leftness(page.listen(0.1)) > 6


def test_a_sources_level_is_what_is_heard_of_it(sound_of, tmp_path):
    room = {"size": [9, 7, 4], "corner": [-2, -3, -1.5], "material": 0.1}
    scene = scene_of({"name": "it", "position": [5, 1, 0]}, RIGHT | {"gain_db": -90}, room=room)
    sound = playing(
        sound_of(Ambisonics(1), device="null"), scene.model_copy(update={"duration": 900})
    )
    play_on(sound, 0.4)
    levels = sound.status()["levels"]
    heard = part(Renderer(scene, Ambisonics(1)).render(), 0.7)
    assert levels == {"it": pytest.approx(level(heard[:, 0]), abs=1.5)}


def test_a_restart_never_overwrites_a_take(sound_of, tmp_path):
    (tmp_path / "take.2.wav").write_text("an earlier take")
    sound = sound_of(Ambisonics(1), device="null", record=tmp_path / "take.wav")
    play_on(playing(sound, scene_of(LEFT, duration=900)), 0.1)
    sound.steer("listener", None, orientation={"yaw": 60})
    sound.choose("ambix3")
    settle(sound)
    play_on(sound, 0.2)
    assert "take.3.wav" in sound.notices[0]
    sound.close()
    assert (tmp_path / "take.2.wav").read_text() == "an earlier take"
    assert soundfile.info(tmp_path / "take.wav").channels == 4
    later = soundfile.read(tmp_path / "take.3.wav")[0]
    assert heading(part(later, 0.1))[0] == pytest.approx(30, abs=0.5)


def test_bad_flags_are_refused_at_once(sound_of, tmp_path):
    with pytest.raises(OutputError, match="unknown audio format"):
        sound_of(record=tmp_path / "take.mp9").open(scene_of(LEFT))
    with pytest.raises((InputError, OutputError)):
        sound_of(device="no such card")
    with socket.socket(type=socket.SOCK_DGRAM) as taken:
        taken.bind(("127.0.0.1", 0))
        with pytest.raises(OutputError, match="cannot listen"):
            sound_of(osc=taken.getsockname()[1])


def test_a_failure_is_raised_once_and_the_next_edit_plays(sound_of, wav):
    sound = sound_of()
    damaged = np.r_[np.zeros(30000), np.nan]
    sound.open(scene_of({"audio": wav(damaged)}, duration=900))
    sound.go(0, True)
    with pytest.raises(InputError, match="NaN"):
        until(sound.tick)
    sound.tick()
    assert not sound.status()["playing"]
    page = Page(sound)
    sound.load(scene_of(LEFT, duration=900))
    sound.go(0, True)
    assert leftness(page.listen(0.1)) > 6


def test_edits_leave_no_old_streams_in_memory(sound_of):
    sound = sound_of(Ambisonics(1), device="null")
    sound.open(scene_of(LEFT, duration=9))
    settle(sound)
    gc.disable()
    try:
        for gain_db in range(10):
            sound.load(scene_of(LEFT | {"gain_db": gain_db}, duration=9))
            settle(sound)
        assert sum(type(one) is Mixer for one in gc.get_objects()) <= 4
    finally:
        gc.enable()


def test_an_export_is_the_render_and_has_a_preview(sound_of, tmp_path):
    sound, scene = sound_of(), scene_of(LEFT, duration=0.5)
    export = Export(sound, scene, tmp_path / "out.wav", "5.1")
    assert export.result.result().channels == 6
    written = soundfile.read(export.path, dtype="float32")[0]
    assert np.array_equal(written, Renderer(scene, Vbap("5.1")).render())
    preview = soundfile.read(export.preview)[0]
    assert preview.shape == (RATE // 2, 2)
    assert leftness(preview) > 6

    long = Export(sound, scene_of(LEFT, duration=3600), export.path, "binaural")
    sound.close()
    assert isinstance(long.result.exception(), CancelledError)
    assert soundfile.info(export.path).channels == 6
    assert not export.preview.exists()
    assert all(output.label for output in OUTPUTS.values())


@pytest.mark.parametrize("drift", [0.999, 1.001])
def test_the_pace_follows_the_pages_clock(drift):
    pace, lags = Pace(RATE), np.random.default_rng(0).exponential(0.003, 10_000)
    in_hand = []
    for tick, lag in enumerate(lags):  # Each is 40 ms.
        now = 0.04 * tick
        played = round(now * RATE * drift)
        pace.sent = max(pace.sent, played)
        pace.note(now + lag, Report(1e9 + now, played, 2400, is_waiting=not tick))
        while pace.due <= now + 0.04:
            pace.sent += 256
        in_hand.append(pace.sent - played - 0.04 * RATE)
    assert np.array(in_hand[25:]) == pytest.approx(2400 + 128, abs=220)


def test_time_that_the_page_loses_does_not_become_lag():
    pace = Pace(RATE)
    pace.sent = 2 * RATE
    for tick in range(25):
        lost = 0.1 * (tick >= 22)
        report = Report(0.04 * tick + lost, round(0.04 * tick * RATE), 2400, is_waiting=False)
        pace.note(report.time, report)
    assert pace.due == pytest.approx(2 + 0.1 - 0.05)
