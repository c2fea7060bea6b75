"""Work that is moved in time or to another thread."""

import threading
import time

import numpy as np
import pytest
import soundfile

from helpers import RATE, level, scene_of
from sonoform import Binaural, InputError, Renderer
from sonoform.dsp.delays.tapes import TAPE
from sonoform.render import slack
from sonoform.render.crew import Deputy
from sonoform.render.voices.stages import RingFiller, Stage

ROOM = {"size": [9, 7, 4], "material": "brickwork"}


def eager(_self, _began, work):
    while work():
        pass


def idle(_self, _began, _work):
    pass


@pytest.mark.parametrize("room", [ROOM, None], ids=["room", "open"])
def test_filling_early_changes_no_bit(wav, monkeypatch, room):
    noise = wav(np.random.default_rng(0).uniform(-0.2, 0.2, RATE))
    ball = {"type": "sphere", "radius": 0.5}
    scene = scene_of(
        {"name": "ball", "audio": noise, "loop": True, "shape": ball, "position": [2, 2, 1]},
        {"name": "water", "audio": {"signal": "water"}, "position": [3, 5, 1]},
        {"name": "late", "audio": noise, "start": 0.4, "shape": ball, "position": [6, 2, 1]},
        listener={"position": [4, 3, 1.5]},
        room=room,
        duration=2,
    )
    takes = []
    for spend in (eager, idle):
        monkeypatch.setattr(slack.Slack, "spend", spend)
        renderer, blocks = Renderer(scene, Binaural(), control_frames=256), []
        for number in range(300):
            if number == 60:
                renderer.stop("water")
            if number == 90:
                renderer.play("water")
            if number in (150, 220) and not room:  # Its past must be made again.
                renderer.set_source("ball", position=[number, 0, 0])
            blocks.append(renderer.process(256))
        takes.append(np.concatenate(blocks))
    assert level(takes[0][-RATE // 4 :]) > -70
    np.testing.assert_array_equal(*takes)


@pytest.mark.parametrize("jump", [45, 55, 65])
def test_filling_early_does_not_decide_whether_a_jump_finds_an_ended_playing(monkeypatch, jump):
    scene = scene_of(
        {"name": "it", "audio": {"signal": "pink_noise"}, "position": [2, 0, 0]}, duration=2
    )
    takes = []
    for spend in (eager, idle):
        monkeypatch.setattr(slack.Slack, "spend", spend)
        renderer, blocks = Renderer(scene, Binaural(), control_frames=256), []
        for number in range(100):
            if number == 30:
                renderer.play("it")  # The first playing fades out.
            if number == jump:
                renderer.set_source("it", position=[100, 0, 0])
            blocks.append(renderer.process(256))
        takes.append(np.concatenate(blocks))
    np.testing.assert_array_equal(*takes)


def test_filling_early_does_not_decide_what_is_made_again_after_a_stop():
    """A resampler that starts afresh does not give the same bits."""

    def made_again(filled):
        made = []

        def produce(frame, frames):
            made.append((frame, frames))
            return np.zeros((1, frames), np.float32)

        tapes = np.zeros(1, TAPE)
        tapes["last"] = 10**6
        filler = RingFiller(Stage(lambda _: produce, 1), tapes, None, 0, 16000)
        filler.fill(filled)
        filler.last = 60500
        made.clear()
        filler.lengthen(30000, 50000, 62000, 8192)
        return made

    assert made_again(64000) == made_again(68096) != []


def test_filling_early_does_not_bring_a_fault_in_a_file_forward(tmp_path, monkeypatch):
    sound = np.full(400 * 8000, 0.1, np.float32)  # It is long enough to be streamed.
    sound[30000] = np.nan
    soundfile.write(tmp_path / "long.wav", sound, 8000, "FLOAT")
    scene = scene_of({"audio": str(tmp_path / "long.wav"), "position": [1, 0, 0]}, duration=5)
    played = []
    for spend in (eager, idle):
        monkeypatch.setattr(slack.Slack, "spend", spend)
        renderer, blocks = Renderer(scene, Binaural(), control_frames=256), []
        with pytest.raises(InputError, match="NaN"):
            blocks.extend(renderer.process(256) for _ in range(900))
        played.append(len(blocks))
    assert played[0] == played[1] > 0


def test_only_a_quick_block_works_ahead(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(slack.time, "perf_counter", lambda: now[0])

    def work():
        now[0] += 1
        return True

    def ends_after(seconds):
        began = now[0]
        now[0] += seconds
        pace.spend(began, work)
        return now[0] - began

    pace = slack.Slack()
    assert [ends_after(seconds) for seconds in (10, 7, 10)] == [10, 10, 10]
    assert ends_after(1000) == 1000
    assert ends_after(7) == 11  # One stall has hardly changed what is usual.


@pytest.mark.parametrize("waits", [0, 0.02], ids=["taken back", "handed over"])
def test_a_deputy_does_each_job_once_and_passes_on_its_error(waits):
    deputy, done = Deputy(has_thread=True), []
    for number in range(5):
        deputy.start(lambda number=number: done.append(number))
        time.sleep(waits)
        deputy.finish()
        assert done == list(range(number + 1))
    deputy.start(lambda: 1 / 0)
    time.sleep(waits)
    with pytest.raises(ZeroDivisionError):
        deputy.finish()


def test_a_deputy_that_is_let_go_ends_its_thread():
    before = set(threading.enumerate())
    deputy = Deputy(has_thread=True)
    (thread,) = set(threading.enumerate()) - before
    del deputy
    thread.join(10)
    assert not thread.is_alive()
