import threading
import tracemalloc

import numpy as np
import pytest

from helpers import NOISE, RATE, above, heading, level, part, path, pitch, scene_of, tone
from sonoform import Ambisonics, Binaural, InputError, Renderer, Vbap, Wfs

BALL = {"type": "sphere", "radius": 1}


def busy(wav, **keys):
    """One of everything, moving."""
    pair = wav(np.random.default_rng(0).uniform(-0.2, 0.2, (20000, 2)), 44100)
    growing = {"type": "sphere", "radius": [{"time": 0.3, "value": 0}, {"time": 0.8, "value": 2.5}]}
    gate = [
        {"time": t, "value": v, "interpolation": "step"} for t, v in ((0, 0), (0.3, -120), (0.7, 0))
    ]
    sources = [
        {"path": path((0, [3, 9, 0]), (1, [3, -9, 0])), "gain_db": gate},
        {"audio": pair, "start": 0.21, "spatialize": False},
        {"shape": growing, "position": [2, 0, 0], "start": 0.1},
        {
            "audio": pair,
            "loop": True,
            "shape": {"type": "box", "size": [1, 3, 1]},
            "position": [0, 2, 0],
        },
        {
            "shape": BALL,
            "position": [-2, 0, 1],
            "rendering": "points",
            "decorrelator": "mpeg",
            "end": 0.4,
        },
        {
            "audio": {"signal": "rain"},
            "shape": BALL,
            "position": [0, -2, 0],
            "decorrelator": "dynamic_allpass",
        },
    ]
    listener = {
        "path": path((0, [0, 0, 0]), (0.01, {"yaw": 0}), (0.99, {"yaw": 120}), (1, [1, 0, 0]))
    }
    return scene_of(*sources, listener=listener, air_absorption=True, **keys)


def stream(renderer, seconds, block=256):
    return np.concatenate([renderer.process(block) for _ in range(round(seconds * RATE / block))])


@pytest.mark.parametrize("to", [Binaural(), Vbap("7.1.4"), Ambisonics(3), Wfs("rohr")], ids=type)
@pytest.mark.parametrize("control_frames", [512, 128])
def test_any_block_sizes_give_the_offline_render(wav, to, control_frames):
    renderer = Renderer(busy(wav), to, control_frames=control_frames)
    whole, random, blocks = renderer.render(), np.random.default_rng(1), []
    while not renderer.finished:
        size = random.choice([0, 1, 7, 256, 513, 3000])
        blocks.append(renderer.process(size))
        assert blocks[-1].shape == (size, renderer.channels)
    streamed = np.concatenate(blocks)[renderer.latency :]
    assert level(streamed[: len(whole)] - whole) - level(whole) < -90
    assert not streamed[len(whole) :].any()
    assert not renderer.process(100).any()


def test_ten_times_the_duration_takes_no_more_memory(wav, tmp_path):
    long = wav(np.random.default_rng(0).uniform(-0.2, 0.2, (20 * RATE, 2)))
    peaks = []
    for duration in (2, 2, 20):
        scene = scene_of(
            {"audio": long, "shape": BALL, "position": [3, 0, 0]}, {}, duration=duration
        )
        tracemalloc.start()
        Renderer(scene, Ambisonics(1)).write(tmp_path / "out.wav")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] <= 1.2 * peaks[1]


def test_the_listener_is_steered_live_and_the_offline_render_is_not():
    renderer = Renderer(scene_of({"audio": tone(500), "position": [1, 1, 0]}), Ambisonics(1))
    renderer.set_listener(position=(1, 0, 0))
    assert heading(stream(renderer, 0.4))[0] == pytest.approx(90, abs=0.01)
    renderer.set_listener(orientation={"yaw": 30})
    assert heading(part(stream(renderer, 0.2), 0.025))[0] == pytest.approx(60, abs=0.01)
    assert heading(renderer.render())[0] == pytest.approx(45, abs=0.01)


def test_live_steps_become_an_even_walk_and_a_teleport_does_not_click():
    renderer = Renderer(
        scene_of({"audio": tone(500), "position": [40, 0, 0]}, duration=None), Ambisonics(0)
    )
    blocks = []
    for block in range(300):
        renderer.set_listener(position=(10 * block * 256 / RATE - 60 * (block > 250), 0, 0))
        blocks.append(renderer.process(256))
    audio = np.concatenate(blocks)[:, 0]
    assert pitch(part(audio, 0.3, 1.3)) == pytest.approx(500 * 353 / 343, abs=0.2)
    assert above(audio) < -65
    assert level(part(audio, 1.5)) == pytest.approx(-20 - 20 * np.log10(84.5), abs=0.3)


@pytest.mark.parametrize("shape", [None, BALL])
def test_play_and_stop(shape):
    source = {
        "name": "bell",
        "audio": tone(500),
        "start": None,
        "fade_in": 0.02,
        "position": [2, 0, 0],
        "shape": shape,
    }
    renderer, pieces = Renderer(scene_of(source, duration=None), Binaural()), []
    for action in (None, renderer.play, renderer.play, renderer.stop, renderer.play):
        if action:
            action("bell")
        pieces.append(stream(renderer, 0.4))
    levels = [level(part(piece, 0.2)) for piece in pieces]
    assert max(levels[0], levels[3]) < -120
    assert levels[1] == pytest.approx(-23, abs=3)
    assert [levels[2], levels[4]] == pytest.approx([levels[1]] * 2, abs=0.1)
    assert above(np.concatenate(pieces)) < -65
    with pytest.raises(InputError, match='did you mean "bell"'):
        renderer.play("bel")


def test_a_triggered_sound_outlasts_a_scene_without_a_duration(wav):
    sources = (
        {"end": 0.05},
        {"name": "late", "audio": wav(np.ones(9600)), "start": None, "spatialize": False},
    )
    renderer = Renderer(scene_of(*sources, duration=None), Ambisonics(0))
    stream(renderer, 0.2)
    assert renderer.finished
    renderer.play("late")
    assert not renderer.finished
    assert stream(renderer, 0.4).sum() == pytest.approx(9600)
    assert renderer.finished


@pytest.mark.parametrize("keys", [{}, {"shape": BALL}, {"shape": BALL, "channels": 2}])
def test_a_live_input_sounds_like_the_same_samples_from_a_file(wav, keys):
    keys = {"position": [1.5, 1, 0], **keys}
    channels = keys.pop("channels", 1)
    samples = np.random.default_rng(0).uniform(-0.2, 0.2, (RATE // 2, channels)).astype(np.float32)
    live = Renderer(scene_of({"audio": {"input": "mic", "channels": channels}, **keys}), Binaural())
    heard = np.concatenate([live.process(100, {"mic": block}) for block in np.split(samples, 240)])
    wanted = Renderer(scene_of({"audio": wav(samples), **keys}), Binaural()).render()
    assert heard[live.latency :] == pytest.approx(wanted[: len(heard) - live.latency], abs=1e-5)


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ({"mik": np.zeros(8)}, 'did you mean "mic"'),
        ({"mic": np.zeros(7)}, "shaped"),
        ({"mic": np.full(8, np.nan)}, "NaN"),
    ],
)
def test_a_bad_live_input_is_refused(inputs, message):
    renderer = Renderer(scene_of({"audio": {"input": "mic"}}, {"audio": NOISE}), Ambisonics(0))
    with pytest.raises(InputError, match=message):
        renderer.process(8, inputs)


@pytest.mark.parametrize("to", [Binaural(), Vbap("5.1")], ids=type)
def test_threads_that_run_ahead_change_no_bit(to):
    points = [{"path": path((0, [1, n / 50, 1]), (2, [3, 1, n / 50]))} for n in range(300)]
    scene = scene_of(*points, duration=2)
    assert np.array_equal(*(Renderer(scene, to, threads=threads).render() for threads in (1, 3)))


def test_an_error_on_any_thread_is_raised_and_ends_them_all():
    points = [{"position": [1, n / 50, 1]} for n in range(300)]
    points[250] = {"path": path((0, [1, 0, 0]), (1, [1, 0, 0]), (1.01, [2e5, 0, 0]))}
    points[250]["interpolation"] = "step"
    before = threading.active_count()
    with pytest.raises(InputError, match=r"sources\[250\].*its sound takes"):
        Renderer(scene_of(*points, duration=3), Ambisonics(1), threads=3).render()
    assert threading.active_count() == before


def test_threads_change_no_bit():
    points = [
        {"path": path((0, [1 + n / 50, 2, 1]), (0.5, [3, 1 + n / 50, 2])), "reflections": n < 3}
        for n in range(140)
    ]
    shapes = [{"shape": BALL, "position": [2, 2 + n / 9, 1.5]} for n in range(9)]
    scene = scene_of(
        *points, *shapes, duration=0.5, room={"size": [6, 5, 3]}, listener={"position": [5, 4, 2]}
    )
    assert np.array_equal(
        *(Renderer(scene, Binaural(), threads=threads).render() for threads in (1, 3))
    )
