"""What is moved live obeys the same laws as what is written."""

import itertools
import time

import numpy as np
import pytest
import soundfile

from helpers import RATE, above, db, level, part, path, pitches, render, scene_of, tone
from sonoform import Ambisonics, Binaural, Renderer
from sonoform.live import Player

BALL = {"type": "sphere", "radius": 0.3}
PILLAR = {"shape": {"type": "cylinder", "radius": 0.3, "height": 9}, "position": [0, 20, 0]}
ROOM = {"size": [8, 6, 3], "material": "brickwork"}


def live(*sources, to=None, step=512, **keys):
    scene = scene_of(*({"name": "it", **source} for source in sources), duration=60, **keys)
    return Renderer(scene, to or Ambisonics(0), control_frames=step)


def steered(renderer, seconds, sizes, steer):
    """Calls `steer` with the time before each block."""
    blocks, done = [], 0
    for size in sizes:
        if done >= seconds * RATE:
            break
        steer(done / RATE)
        blocks.append(renderer.process(size))
        done += size
    return np.concatenate(blocks)


UNEVEN = np.random.default_rng(0).integers(600, 1000, 999).tolist()


@pytest.mark.parametrize(
    "sizes", [[100], [512], [800], [1600], [4800], UNEVEN], ids=lambda s: str(s[:2])
)
@pytest.mark.parametrize("step", [256, 512])
def test_a_listener_moved_before_each_frame_hears_a_steady_doppler_shift(sizes, step):
    renderer = live({"audio": tone(1000), "position": [40, 0, 0]}, step=step)
    audio = steered(
        renderer, 2, itertools.cycle(sizes), lambda t: renderer.set_listener((10 * t, 0, 0))
    )
    assert pitches(part(audio, 0.4)[:, 0]) == pytest.approx(1000 * 353 / 343, abs=0.3)


def test_a_fast_source_moved_live_shifts_by_the_law_for_sources():
    renderer = live({"audio": tone(500), "position": [130, 0, 0]})
    audio = steered(
        renderer, 2, [800] * 200, lambda t: renderer.set_source("it", (130 - 50 * t, 0, 0))
    )
    assert pitches(part(audio, 0.6)[:, 0]) == pytest.approx(500 * 343 / 293, abs=0.1)


def test_reflections_of_a_source_moved_live_have_their_own_shift():
    room = {"size": [100, 5, 5], "material": 1, "materials": {"front": 0}, "reverb": False}
    source = {"audio": tone(1000), "position": [50, 2, 2]}
    renderer = live(source, room=room, listener={"position": [40, 2, 2]})
    audio = steered(
        renderer, 1.6, [800] * 99, lambda t: renderer.set_source("it", (50 + 10 * t, 2, 2))
    )
    spectrum = np.abs(np.fft.rfft(part(audio, 0.6, 1.6)[:, 0] * np.hanning(RATE)))
    assert [spectrum[:1000].argmax(), 1000 + spectrum[1000:].argmax()] == [972, 1030]


class Game(Player):
    """Moves its sources 60 times a second, by a clock that only the test winds."""

    clock = 0.0
    frames = 0

    def _pull(self, heard, ran_dry):
        now = self.stream.position / RATE
        while (then := self.frames / 60) < now:
            self.clock = then
            for number in range(16):
                self.set_source(str(number), (30 - 5 * then, 0, 0))
            self.frames += 1
        self.clock = now
        return super()._pull(heard, ran_dry)


@pytest.mark.parametrize("heard", [0, 15])
def test_sixteen_sources_moved_through_a_player_all_keep_up(tmp_path, monkeypatch, heard):
    source = {"audio": tone(1000), "position": [30, 0, 0]}
    scene = scene_of(
        *({**source, "gain_db": 0 if n == heard else -100} for n in range(16)), duration=1.2
    )
    game = Game(scene, Ambisonics(0), device="null", record=tmp_path / "take.wav")
    monkeypatch.setattr(time, "perf_counter", lambda: game.clock)
    with game:
        game.wait()
    audio = soundfile.read(tmp_path / "take.wav")[0]
    assert pitches(part(audio, 0.3, 1.2)) == pytest.approx(1000 * 343 / 338, abs=0.2)


def first_sound(audio, floor=1e-4):
    return int(np.argmax(np.abs(audio).max(axis=1) > floor))


@pytest.mark.parametrize("shape", [None, BALL])
@pytest.mark.parametrize("ringing", [False, True])
@pytest.mark.parametrize("order", ["move, play", "play, move"])
def test_a_source_that_is_moved_and_played_is_silent_until_its_sound_arrives(
    wav, shape, ringing, order
):
    source = {"audio": wav(np.ones(2000)), "position": [0.5, 0, 0], "shape": shape}
    renderer = live({**source, "start": 0 if ringing else None})
    renderer.process(2560)
    calls = {
        "move": lambda: renderer.set_source("it", (40, 0, 0)),
        "play": lambda: renderer.play("it"),
    }
    for word in order.split(", "):
        calls[word]()
    audio = renderer.process(10240)
    travel = round((39.7 if shape else 40) / 343 * RATE)
    if ringing:  # The jump puts the earlier playing at the new place too.
        assert np.abs(audio[: travel - 10]).max() < 1.2 / 40
    else:
        assert first_sound(audio) == pytest.approx(travel, abs=8)
    assert audio[travel + 1000, 0] == pytest.approx(1 / 40, rel=0.02)


@pytest.mark.parametrize("start", [0.2, 0.205, 512 * 20 / RATE])
@pytest.mark.parametrize(("old", "new"), [(0.3, 40), (40, 0.3)])
def test_a_step_at_a_sources_start_plays_all_of_it_from_the_new_place(wav, start, old, new):
    source = {"audio": wav(np.ones(2000)), "start": start}
    keys = path((0, [old, 0, 0]), (start, [0, new, 0]))
    stepped = render({**source, "path": keys, "interpolation": "step"}, duration=0.5)
    assert stepped == pytest.approx(
        render({**source, "position": [0, new, 0]}, duration=0.5), abs=1e-4
    )


@pytest.mark.parametrize("to", [Ambisonics(0), Binaural()], ids=type)
@pytest.mark.parametrize("shape", [None, BALL])
@pytest.mark.parametrize(
    "around", [{"obstacles": [PILLAR]}, {"room": ROOM}], ids=["pillar", "room"]
)
def test_play_is_on_time_whatever_is_in_the_scene(wav, to, shape, around):
    source = {"audio": wav(np.hanning(64)), "position": [4, 2, 1], "shape": shape}
    keys = {"listener": {"position": [1, 2, 1]}, **around}
    renderer = live({**source, "start": None}, to=to, **keys)
    renderer.process(5120)
    renderer.play("it")
    found = renderer.process(2048)[renderer.latency :]
    wanted = render({"name": "it", **source}, to=to, duration=0.05, **keys)[: len(found)]
    assert level(found - wanted) - level(wanted) < -40


@pytest.mark.parametrize("shape", [None, BALL])
@pytest.mark.parametrize("transmission", [None, {"250": -10, "4000": -30}])
def test_a_source_moved_live_through_a_wall_is_heard_as_offline(shape, transmission):
    keys = {
        "room": ROOM | {"transmission_db": transmission, "reverb": {"rt60": 0.2}},
        "listener": {"position": [2, 3, 1]},
    }
    renderer = live({"position": [7, 3, 1], "shape": shape}, **keys)
    audio = steered(
        renderer, 1.5, [512] * 200, lambda t: renderer.set_source("it", (min(7 + 4 * t, 9), 3, 1))
    )
    walk = path((0, [7, 3, 1]), (0.5, [9, 3, 1]))
    written = render({"name": "it", "path": walk, "shape": shape}, duration=1.5, **keys)[:, :1]
    outside = max(level(part(audio, 1.2, 1.5)), -120)
    assert outside == pytest.approx(max(level(part(written, 1.2)), -120), abs=0.1)
    assert outside < level(part(audio, 0.1, 0.2)) - 20


COVER = {"name": "cover", "shape": {"type": "box", "size": [1, 1, 1]}, "position": [3, 0, 0]}


@pytest.mark.parametrize("step", [256, 512, 1024])
@pytest.mark.parametrize("shape", [None, BALL])
@pytest.mark.parametrize("lifted", [True, False])
def test_a_cover_is_lifted_or_dropped_within_a_tenth_of_a_second(step, shape, lifted):
    places = [(3, 0, 0), (3, 0, 9)][:: 1 if lifted else -1]
    cover = COVER | {"position": places[0], "transmission_db": -50}
    source = {"audio": tone(500), "position": [3, 0, 0], "shape": shape}
    renderer = live(source, step=step, obstacles=[cover])
    before = renderer.process(20 * 1024)
    renderer.set_obstacle("cover", places[1])
    after = renderer.process(RATE // 2)
    wanted = db(0.01 / 9) - (0 if lifted else 50)
    assert level(part(after, 0.1, 0.11)) == pytest.approx(wanted, abs=1)
    assert level(part(after, 0.3)) == pytest.approx(wanted, abs=0.1)
    whole = np.concatenate([before, after])
    assert above(whole) < -65
    # A steady tone's next sample follows from its last two. What is left shows any step.
    pressure = part(whole, 0.3)[:, 0].astype(float)
    kinks = np.convolve(pressure, [1, -2 * np.cos(2 * np.pi * 500 / RATE), 1], "valid")
    assert np.abs(kinks).max() < 0.002 * np.abs(pressure).max()


def test_a_car_that_clears_a_corner_is_heard_within_a_tenth_of_a_second():
    house = {"shape": {"type": "box", "size": [1, 80, 200]}, "position": [11, -40, 0]}
    car = {
        "audio": tone(4000),
        "path": path((0, [12, -20, 0]), (1.5, [12, 10, 0])),
        "doppler": False,
    }
    hidden, free = (render(car, obstacles=some, duration=1.4) for some in ([house], []))
    # It is in the light at 1 s, its sound takes 0.07 s, and the edge's own ripple 0.01 s more.
    assert level(part(hidden, 0.7, 0.8)) < level(part(free, 0.7, 0.8)) - 20
    assert level(part(hidden, 1.18, 1.19)) == pytest.approx(level(part(free, 1.18, 1.19)), abs=1)
    assert above(hidden, 8000) < -65


@pytest.mark.parametrize(
    "kind", ["signal", "short file", "long file", "shape", "bands", "listener"]
)
def test_a_live_jump_to_a_kilometre_is_heard_as_offline(wav, kind):
    noise = np.random.default_rng(0).normal(0, 0.1, (5 * RATE, 9 if kind == "long file" else 1))
    source = {"name": "it", "shape": BALL if kind == "shape" else None, "position": [2, 0, 0]}
    source |= {"audio": wav(noise)} if "file" in kind else {}
    source |= {"directivity": "talker"} if kind == "bands" else {}
    moment = 300 * 512 / RATE
    jump = {"path": path((0, [2, 0, 0]), (moment + 1e-4, [1000, 0, 0])), "interpolation": "step"}
    renderer = live(source, to=Ambisonics(1))
    renderer.process(300 * 512)
    if kind == "listener":
        renderer.set_listener((-998, 0, 0))
    else:
        renderer.set_source("it", (1000, 0, 0))
    found = renderer.process(RATE // 2)[1024:]
    wanted = render(source | jump, duration=moment + 0.5)[300 * 512 + 1024 :]
    assert level(found[:, 0]) > -100
    assert level(found - wanted) - level(wanted) < -60
