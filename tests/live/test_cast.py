"""Sources that come and go."""

import gc
import tracemalloc

import numpy as np
import pytest
import soundfile

from helpers import (
    NOISE,
    RATE,
    above,
    heading,
    level,
    noise,
    part,
    path,
    pitch,
    render,
    scene_of,
    tone,
)
from sonoform import Ambisonics, Binaural, InputError, Renderer, Scene, Source, Vbap, Wfs
from sonoform.live import Player
from sonoform.scene import AudioArray

BALL = {"type": "sphere", "radius": 0.5}
HALL = {"room": {"size": [8, 6, 3], "material": "brickwork"}, "listener": {"position": [2, 3, 1]}}
PLAIN = {"spatialize": False}
NOW = 10 * 512


def empty(to=None, **keys):
    return Renderer(scene_of(duration=None, **keys), to or Ambisonics(1))


@pytest.mark.parametrize("to", [Binaural(), Vbap("5.1"), Wfs("ring")], ids=type)
@pytest.mark.parametrize("kind", ["point", "shape", "stereo shape", "bed", "plain", "riding"])
def test_an_added_source_sounds_as_if_it_had_been_written(wav, to, kind):
    source = {"name": "new", "audio": wav(noise(6000)), "position": [5, 4, 1.5]} | {
        "point": {"directivity": "talker"},
        "shape": {"shape": BALL},
        "stereo shape": {"shape": BALL, "audio": wav(noise(6000, 2))},
        "bed": {"audio": {"file": wav(noise(6000, 4)), "format": "ambix"}},
        "plain": PLAIN,
        "riding": {"parent": "listener", "position": [0, 1, 0]},
    }[kind]
    renderer = empty(to, **HALL)
    assert level(renderer.process(NOW)) < -200
    renderer.add_source(source)
    found = renderer.process(RATE // 4)[renderer.latency :]
    wanted = render(source | {"start": NOW / RATE}, to=to, duration=0.4, **HALL)[NOW:][: len(found)]
    # A stereo shape's mix follows an estimate, which the written one begins a few steps sooner.
    assert level(found - wanted) - level(wanted) < (-12 if kind == "stereo shape" else -45)


def test_it_starts_now_or_later_or_waits():
    renderer = empty()
    renderer.process(NOW)
    for name, start in (("past", 0.01), ("later", 0.2), ("waiting", None)):
        renderer.add_source(Source(name=name, audio=AudioArray([0.5], RATE), start=start, **PLAIN))
    clicks = np.flatnonzero(np.abs(renderer.process(NOW)[:, 0]) > 0.01)
    assert (clicks + NOW).tolist() == [NOW, RATE // 5]
    renderer.play("waiting")
    assert renderer.process(512)[0, 0] == pytest.approx(0.5)


def test_it_is_placed_in_the_scenes_axes_and_its_files_lie_beside_the_scene(saved, tmp_path):
    soundfile.write(tmp_path / "hum.wav", noise(9000), RATE)
    renderer = Renderer(
        Scene.load(saved("a.json", {"axes": "unity", "sources": []})), Ambisonics(1)
    )
    renderer.add_source({"name": "hum", "audio": "hum.wav", "position": [2, 0, 2]})
    assert heading(renderer.process(4096)) == pytest.approx((-45, 0), abs=0.01)


@pytest.mark.parametrize("shape", [None, BALL])
def test_a_removed_source_fades_and_its_tail_rings_on(shape):
    source = {
        "name": "it",
        "audio": tone(500),
        "position": [5, 3, 1],
        "shape": shape,
        "fade_in": 0.05,
    }
    keys = HALL | {"room": {"size": [8, 6, 3], "reverb": {"rt60": 1.0}}}
    removed, stopped = (
        Renderer(scene_of(source, duration=9, **keys), Binaural()) for _ in range(2)
    )
    before = removed.process(48 * 512)
    stopped.process(48 * 512)
    removed.remove_source("it")
    stopped.stop("it")
    after = removed.process(RATE)
    assert after == pytest.approx(stopped.process(RATE), abs=1e-6)
    assert level(part(after, 0.1, 0.4)) - level(part(after, 0.6, 0.9)) == pytest.approx(30, abs=5)
    assert above(np.concatenate([before, after])) < -65
    with pytest.raises(InputError, match='no source is named "it"'):
        removed.play("it")


def test_a_name_can_be_used_again_at_once_and_a_new_source_inherits_nothing():
    renderer = empty()
    for turn, azimuth in enumerate([0, 90, 180, -90] * 2):
        place = [3 * np.cos(np.radians(azimuth)), 3 * np.sin(np.radians(azimuth)), 0]
        shape = BALL if turn % 3 else None
        renderer.add_source({"name": "it", "audio": NOISE, "position": place, "shape": shape})
        audio = renderer.process(2 * NOW)[2048:]
        assert (heading(audio)[0] - azimuth + 180) % 360 == pytest.approx(180, abs=1)
        assert level(audio[:, 0]) == pytest.approx(-29.5, abs=0.3)
        renderer.set_source("it", gain_db=-60)
        renderer.remove_source("it")


def test_the_whole_render_ignores_the_live_cast():
    renderer = Renderer(
        scene_of({"name": "it", "position": [1, 0, 0]}, duration=0.1), Ambisonics(0)
    )
    wanted = renderer.render()
    renderer.remove_source("it")
    renderer.add_source({"name": "other", "audio": tone(500)})
    renderer.process(999)
    assert np.array_equal(renderer.render(), wanted)


def test_a_scene_without_a_duration_waits_for_an_added_sound(wav):
    renderer = Renderer(scene_of({"end": 0.05, "gain_db": -120}, duration=None), Ambisonics(0))
    renderer.process(NOW)
    renderer.add_source({"name": "late", "audio": wav(np.ones(9600)), **PLAIN})
    assert not renderer.finished
    assert renderer.process(RATE // 2).sum() == pytest.approx(9600)
    assert renderer.finished


def test_a_live_input_can_join():
    renderer = empty(Ambisonics(0))
    renderer.add_source({"name": "chat", "audio": {"input": "voice"}, **PLAIN})
    voice = noise(NOW)
    heard = np.concatenate(
        [renderer.process(256, {"voice": block}) for block in np.split(voice, 20)]
    )
    late = np.flatnonzero(heard)[0]
    assert late <= 3 * 512
    assert heard[late:, 0] == pytest.approx(voice[: NOW - late], abs=1e-6)


def test_memory_stays_level_while_sounds_come_and_go():
    renderer, shot, sizes = empty(**HALL), AudioArray(noise(3000), RATE), []
    gc.disable()  # Nothing may wait for the collector.
    try:
        for number in range(150):
            if number == 30:
                tracemalloc.start()
            renderer.add_source({"name": str(number), "audio": shot, "position": [5, 1, 1]})
            renderer.process(2400)
            renderer.set_source(str(number), (5, 1.1, 1))
            renderer.remove_source(str(number))
            sizes.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
        gc.enable()
    assert max(sizes[-40:]) - max(sizes[40:80]) < 250_000  # One sound alone takes a megabyte.


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: r.add_source({"audio": NOISE}), "source: name: this key is required"),
        (
            lambda r: r.add_source({"name": "car", "audio": NOISE}),
            '"car": name: it already names a source',
        ),
        (lambda r: r.add_source({"name": "listener", "audio": NOISE}), "names the listener"),
        (
            lambda r: r.add_source({"name": "a", "audio": NOISE, "posiiton": 1}),
            '"a": posiiton: .*"position"',
        ),
        (
            lambda r: r.add_source({"name": "a", "audio": "no.wav"}),
            '"a".audio: no.wav: file not found',
        ),
        (
            lambda r: r.add_source({"name": "a", "audio": NOISE, "parent": "cra"}),
            'parent: .*did you mean "car"',
        ),
        (lambda r: r.add_source("a.wav"), "should be a Source or a dictionary"),
        (lambda r: r.remove_source("cra"), 'did you mean "car"'),
        (lambda r: r.remove_source("car"), 'it is the parent of "horn"; remove that first'),
        (
            lambda r: r.set_obstacle("dor", (0, 0, 0)),
            'no obstacle is named "dor"; did you mean "door"',
        ),
        (lambda r: r.set_obstacle("door", (0, np.inf, 0)), r'"door": position\[1\]'),
        (
            lambda r: r.set_obstacle("post", (0, 0, 0)),
            r'obstacles\[1\] and obstacles\[2\] are both named "post"',
        ),
    ],
)
@pytest.mark.parametrize("kind", [Renderer, Player])
def test_a_bad_command_is_explained_and_changes_nothing(kind, call, message):
    obstacles = [
        {"name": name, "shape": BALL, "position": [0, 9, 0]} for name in ("door", "post", "post")
    ]
    scene = scene_of({"name": "car"}, {"name": "horn", "parent": "car"}, obstacles=obstacles)
    live = kind(scene, Ambisonics(0))
    with pytest.raises(InputError, match=message):
        call(live)
    live.add_source({"name": "a", "audio": NOISE})
    live.play("car")


def test_a_players_cast_changes_and_stays_changed_through_a_reload(tmp_path, until):
    door = {"name": "door", "shape": {"type": "box", "size": [1, 1, 1]}, "position": [0, 0, 9]}
    sources = [
        {"audio": tone(300), "position": [2, 0, 0]},
        {"audio": tone(700), "position": [0, 0, -2]},
    ]
    scene, marks = scene_of(*sources, duration=900, obstacles=[door]), []
    with Player(scene, Ambisonics(1), device="null", record=tmp_path / "take.wav") as player:

        def listen():
            marks.append(player.status.time + 0.15)
            until(lambda: player.wait(0) or player.status.time > marks[-1] + 0.1)

        player.remove_source("0")
        player.add_source(
            {"name": "new", "audio": tone(500), "position": [0, -2, 0], "fade_in": 0.02}
        )
        player.set_source("new", (0, 2, 0))
        player.set_obstacle("door", (0, 0, -2))
        listen()
        player.load(scene.model_copy(update={"seed": 1}))
        listen()
        player.remove_source("new")
        player.set_obstacle("door", (0, 0, 9))
        player.set_source("1", gain_db=-6)
        listen()
    audio = soundfile.read(tmp_path / "take.wav")[0]
    pieces = [part(audio, mark, mark + 0.1) for mark in marks]
    assert [pitch(piece[:, 0]) for piece in pieces] == pytest.approx([500, 500, 700], abs=0.5)
    assert [level(piece[:, 0]) for piece in pieces] == pytest.approx([-26, -26, -32], abs=0.2)
    assert heading(pieces[1]) == pytest.approx((90, 0), abs=0.1)


@pytest.mark.parametrize("parent", ["has moved", "has a path"])
def test_a_shape_that_rides_out_of_the_room_is_not_heard(parent):
    car = {"name": "car", "mute": True, "position": [4, 3, 1.5]}
    if parent == "has a path":
        car = {"name": "car", "mute": True, "path": path((0.2, [4, 3, 1.5]), (0.3, [11, 3, 1.5]))}
    room = {"size": [8, 6, 3], "reverb": False}
    renderer = Renderer(scene_of(car, room=room, listener=HALL["listener"]), Ambisonics(1))
    renderer.process(2048)
    if parent == "has moved":
        renderer.set_source("car", position=(4, 3.1, 1.5))
    renderer.add_source({"name": "engine", "audio": NOISE, "parent": "car", "shape": BALL})
    assert level(renderer.process(4800)) > -40
    if parent == "has moved":
        renderer.set_source("car", position=(11, 3, 1.5))
    assert level(part(renderer.process(RATE * 3 // 4), 0.6)) < -120


def test_a_shot_that_is_fired_out_of_range_may_arrive_in_range():
    shot = {"name": "shot", "audio": AudioArray(noise(2400), RATE), "shape": BALL}
    shot |= {"position": [600, 0, 0], "max_distance": 570}
    walk = {"listener": {"path": path((0, [0, 0, 0]), (2, [60, 0, 0]))}, "duration": 2}
    renderer = Renderer(scene_of(**walk), Ambisonics(1))
    renderer.add_source(shot)
    wanted = level(render(shot, **walk))
    assert wanted > -150
    assert level(renderer.process(2 * RATE)) == pytest.approx(wanted, abs=0.1)


def test_a_shape_that_widens_within_a_block_keeps_the_end_of_its_last_playing():
    width = [{"time": 0, "value": 5}, {"time": 0.24, "value": 360, "interpolation": "step"}]
    source = {"name": "it", "audio": AudioArray(noise(4800), RATE), "position": [2, 0, 0]}
    scene = scene_of(source | {"shape": {"type": "angular", "height": 30, "width": width}})

    def played(frames):
        renderer, blocks = Renderer(scene, Ambisonics(3), control_frames=256), []
        for frame in range(0, 16384, frames):
            if frame in (4096, 8192):
                renderer.play("it")
            blocks.append(renderer.process(frames))
        return np.concatenate(blocks)

    assert level(played(4096) - played(256)) - level(played(256)) < -90


@pytest.mark.parametrize("frames", [1, 511, 512, 3056, 30001])
@pytest.mark.parametrize("directivity", [None, "talker"])
def test_a_short_sound_that_is_added_has_the_reflections_of_a_written_one(frames, directivity):
    source = {"name": "new", "audio": AudioArray(noise(frames), RATE), "position": [5, 4, 1.5]}
    source |= {"start": 0.1003} | ({"directivity": directivity} if directivity else {})
    renderer = empty(Ambisonics(1), **HALL)
    renderer.add_source(source)
    wanted = render(source, **HALL)
    assert level(renderer.process(RATE) - wanted) - level(wanted) < -90
