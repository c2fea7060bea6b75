"""Playback, judged by what it records."""

import json
import threading
from pathlib import Path

import numpy as np
import pytest
import soundfile

from helpers import RATE, above, heading, level, part, path, scene_of, tone
from sonoform import Ambisonics, InputError, OutputError, Renderer
from sonoform.live import Player

BLOCK = 256
BALL = {"type": "sphere", "radius": 1}
AHEAD = {"name": "it", "audio": tone(500), "position": [2, 0, 0]}


@pytest.fixture
def take(tmp_path):
    return tmp_path / "take.wav"


@pytest.fixture
def player_of(take):
    return lambda scene, **keys: Player(scene, Ambisonics(1), device="null", record=take, **keys)


@pytest.fixture
def play_on(until):
    def wait(player, seconds):
        goal = player.status.time + seconds
        until(lambda: player.wait(0) or player.status.time >= goal)

    return wait


def heard(file):
    return soundfile.read(file, dtype="float32")[0]


def test_what_is_played_is_the_render_and_no_file_is_read_on_the_audio_thread(
    player_of, take, wav, monkeypatch
):
    noise = wav(np.random.default_rng(0).normal(0, 0.1, 30000), 44100)
    long = wav(np.random.default_rng(1).normal(0, 0.1, 50 * 44100), 44100)  # Too long to hold.
    scene = scene_of(
        {"audio": noise, "loop": True, "path": path((0, [3, 1, 0]), (1, [1, 3, 0]))},
        {"audio": long, "position": [-2, 0, 0]},
        {"audio": {"signal": "rain"}, "start": 0.1, "position": [0, -3, 0], "shape": BALL},
    )
    readers, read = set(), soundfile.SoundFile.read

    def noting(*arguments, **keys):
        readers.add(threading.current_thread().name)
        return read(*arguments, **keys)

    monkeypatch.setattr(soundfile.SoundFile, "read", noting)
    with player_of(scene) as player:
        assert player.wait()
    assert readers == {threading.current_thread().name, "sonoform reader"}
    wanted = Renderer(scene, Ambisonics(1), control_frames=BLOCK).render()
    assert np.abs(heard(take)[:RATE] - wanted).max() < 1e-5


def test_a_late_start_has_the_sound_that_is_on_its_way(player_of, take, wav):
    noise = wav(np.random.default_rng(0).normal(0, 0.1, 3 * RATE))
    scene = scene_of(
        {"audio": noise, "position": [100, 0, 0]}, {"position": [0, 80, 0]}, duration=3
    )
    with player_of(scene, start=1.6, duration=0.3) as player:
        player.wait()
    wanted = Renderer(scene, Ambisonics(1), control_frames=BLOCK).render()
    assert np.abs(part(heard(take), 0.06) - part(wanted, 1.66, 1.9)).max() < 1e-6


def test_a_late_start_in_a_room_has_its_reflections(player_of, take):
    room = {"size": [6, 5, 3], "material": {"125": 0.1, "4000": 0.5}, "reverb": False}
    keys = {"duration": 2, "room": room, "listener": {"position": [2, 2, 1]}}
    scene = scene_of({"position": [4, 3, 1]}, **keys)
    with player_of(scene, start=1.6, duration=0.2) as player:
        player.wait()
    wanted = Renderer(scene, Ambisonics(1), control_frames=BLOCK).render()
    assert np.abs(part(heard(take), 0.06) - part(wanted, 1.66, 1.8)).max() < 1e-4


def test_a_new_scene_fades_in_on_time_and_keeps_the_live_changes(player_of, take, play_on):
    bell = {
        "name": "bell",
        "audio": tone(700),
        "start": None,
        "position": [0, 0, 2],
        "fade_in": 0.02,
    }
    with player_of(scene_of(AHEAD, bell, duration=None)) as player:
        player.set_listener(orientation={"yaw": 30})
        player.play("bell")
        play_on(player, 0.4)
        with pytest.raises(InputError, match="sample_rate"):
            player.load(scene_of(AHEAD, sample_rate=44100))
        player.load(scene_of(AHEAD | {"position": [0, 2, 0]}, bell, duration=None))
        play_on(player, 0.3)
    audio = heard(take)
    assert heading(audio[-12000:-4800]) == pytest.approx([60, 45], abs=0.5)
    assert above(audio) < -80
    # Both tones keep their phase, so the pressure never dips.
    powers = np.mean(
        part(audio, 0.2)[: (len(audio) - 14400) // 480 * 480, 0].reshape(-1, 480) ** 2, 1
    )
    assert powers == pytest.approx(2 * 0.01 / 4, rel=0.01)


def test_a_file_is_triggered_again_and_again(player_of, take, wav, play_on):
    source = {"name": "it", "audio": wav(np.hanning(2400)), "start": None, "position": [2, 0, 0]}
    with player_of(scene_of(source, duration=None)) as player:
        for _ in range(3):
            player.play("it")
            play_on(player, 0.1)
    assert heard(take)[:, 0].sum() == pytest.approx(3 * 1200 / 2, rel=0.002)


def test_pause_and_seek(player_of, take, play_on):
    late = AHEAD | {"name": "late", "start": 100, "position": [0, 2, 0]}
    with player_of(scene_of(AHEAD | {"end": 99}, late, duration=900), start=None) as player:
        player.seek(0)
        play_on(player, 0.35)
        player.pause()
        player.seek(200)
        play_on(player, 0.2)
    audio = heard(take)
    assert heading(part(audio, 0.1, 0.3))[0] == pytest.approx(0, abs=0.01)
    assert heading(audio[-4800:])[0] == pytest.approx(90, abs=0.01)
    assert above(audio) < -80


@pytest.mark.parametrize(("axes", "position"), [("native", (1, 2, 0)), ("unreal", (100, -200, 0))])
def test_a_saved_walk_renders_as_it_was_heard(player_of, take, tmp_path, play_on, axes, position):
    source = AHEAD | {"position": [4 * position[0], 0, 0]}
    with player_of(scene_of(source, duration=900, axes=axes), walk=tmp_path / "walk.csv") as player:
        play_on(player, 0.2)
        player.set_listener(position, {"yaw": 40, "pitch": 20, "roll": 10})
        play_on(player, 0.3)
    live = heard(take)[:-4800]
    listener = {"path": str(tmp_path / "walk.csv")}
    again = scene_of(source, duration=len(live) / RATE, axes=axes, listener=listener)
    offline = Renderer(again, Ambisonics(1)).render()
    assert heading(live[-4800:])[0] < -60
    for piece in (slice(2400, 7200), slice(-4800, None)):
        assert heading(offline[piece]) == pytest.approx(heading(live[piece]), abs=0.05)
        assert level(offline[piece]) == pytest.approx(level(live[piece]), abs=0.05)


def test_a_damaged_file_ends_playback_and_the_recording_is_kept(player_of, take, wav):
    samples = np.full(RATE, 0.1)
    samples[40000] = np.nan
    with pytest.raises(InputError, match="NaN"), player_of(scene_of({"audio": wav(samples)})) as p:
        p.wait()
    assert len(heard(take)) > RATE // 4


def test_a_recording_never_replaces_an_input(wav):
    file = wav(np.ones(100))
    player = Player(scene_of({"audio": file}), Ambisonics(1), device="null", record=file)
    with pytest.raises(OutputError, match="is an input"), player:
        pass


def test_play_reloads_a_saved_scene_and_outlives_a_broken_one(launch, saved, take):
    scene = {"sources": [AHEAD]}
    file = saved("scene.json", scene)
    play = launch("play", file, "--to", "ambisonics", "--device", "null", "--record", take)

    def recorded():
        return sum(draft.stat().st_size for draft in take.parent.glob(".take*")) / (64 * RATE)

    play.wait_for(lambda: recorded() > 0.3)
    file.write_text(json.dumps(scene)[:-1])
    assert "line 1" in play.line_with("error:")
    saved("scene.json", {"sources": [AHEAD | {"position": [0, 2, 0]}]})
    play.line_with("reloaded")
    then = recorded()
    play.wait_for(lambda: recorded() > then + 0.3)
    assert "dropouts" in play.end()
    audio = heard(take)
    assert heading(part(audio, 0.1, 0.3))[0] == pytest.approx(0, abs=0.01)
    assert heading(audio[-4800:])[0] == pytest.approx(90, abs=0.01)
    assert (
        np.abs(audio[480:-4800, 0][: (len(audio) - 5280) // 96 * 96]).reshape(-1, 96).max(1).min()
        > 0.069
    )
    assert above(audio[:, :4]) < -80


def test_play_loops_for_a_duration(run, saved, take):
    file = saved("scene.json", {"duration": 0.2, "sources": [AHEAD]})
    options = ("--to", "ambisonics", "--device", "null", "--record", take)
    assert run("play", file, *options, "--loop", "--duration", 0.5)[0] == 0
    assert len(heard(take)) == RATE // 2
    assert level(part(heard(take), 0.3, 0.4)[:, 0]) == pytest.approx(-26.02, abs=0.05)
    assert "is over" in run("play", file, *options, "--start", 1)[2]


ALSA_DEFAULTS = Path("/usr/share/alsa/alsa.conf")
ALSA = """
pcm.virtual {{
  type file
  slave.pcm {{ type null }}
  file "{folder}/out.raw"
}}
pcm.pretend {{
  type file
  slave.pcm {{ type null }}
  file "/dev/null"
  infile "{folder}/in.raw"
}}
"""


@pytest.fixture
def portaudio():
    try:
        return pytest.importorskip("sounddevice")
    except OSError:
        pytest.skip("needs PortAudio")


@pytest.fixture
def alsa(saved, tmp_path, portaudio):
    """The environment in which PortAudio has devices that read and write files."""
    if not ALSA_DEFAULTS.exists():
        pytest.skip("needs ALSA")
    own = saved("alsa.conf", ALSA.format(folder=tmp_path))
    return {"ALSA_CONFIG_PATH": f"{ALSA_DEFAULTS}:{own}"}


def test_a_microphone_is_played_through_portaudio(launch, saved, take, tmp_path, alsa):
    voice = (0.1 * np.sin(2 * np.pi * 500 * np.arange(4 * RATE) / RATE)).astype("<f4")
    voice.tofile(tmp_path / "in.raw")
    file = saved("scene.json", {"sources": [{"audio": {"input": "me"}, "position": [0, 2, 0]}]})
    options = ("--to", "ambisonics", "--order", 1, "--duration", 0.5, "--record", take)
    launch("play", file, *options, "--device", "virtual", "--input-device", "pretend", **alsa).end(
        False
    )
    audio, sent = heard(take), np.fromfile(tmp_path / "out.raw", "<f4", 8 * RATE).reshape(-1, 4)
    assert heading(audio)[0] == pytest.approx(90, abs=0.01)
    assert level(part(audio, 0.2)[:, 0]) == pytest.approx(-23.01 - 6.02, abs=0.05)
    shift = np.flatnonzero(sent[:, 0])[0] - np.flatnonzero(audio[:, 0])[0]
    assert np.array_equal(sent[shift:][: len(audio)], audio)


def test_without_a_device_play_says_what_to_do(run, saved, take, portaudio, monkeypatch):
    monkeypatch.setattr(portaudio, "query_devices", list)
    take.write_text("an earlier take")
    file = saved("scene.json", {"sources": [AHEAD]})
    status, _, said = run("play", file, "--to", "ambisonics", "--record", take)
    assert status == 2
    assert "no sound output was found; connect one, or use --device null" in said
    assert take.read_text() == "an earlier take"


@pytest.mark.parametrize("switch", ["load", "seek"])
def test_an_endless_scene_outlasts_its_one_shots(player_of, take, play_on, wav, switch):
    shot = {"audio": wav(np.zeros(480)), "position": [0, 1, 0]}
    scene = scene_of(AHEAD, shot | {"name": "own", "start": None}, duration=None)
    with player_of(scene) as player:
        player.play("own")
        player.add_source(shot | {"name": "added"})
        play_on(player, 0.1)
        player.load(scene) if switch == "load" else player.seek(5)
        play_on(player, 0.3)
        assert not player.finished
    assert level(heard(take)[-9600:-4800, 0]) == pytest.approx(-26, abs=0.1)


def test_all_voices_play_on_through_a_load(player_of, take, play_on):
    chorus = {"name": "it", "audio": {"signal": "white_noise"}, "start": None, "voices": 4}
    scene = scene_of(chorus | {"position": [1, 0, 0]}, duration=None)
    with player_of(scene) as player:
        for _ in range(5):
            player.play("it")
            play_on(player, 0.02)
        player.load(scene)
        play_on(player, 0.4)
    assert level(heard(take)[-14400:-4800, 0]) == pytest.approx(-14, abs=0.3)


def test_a_source_that_was_added_outside_the_room_does_not_stop_a_seek(player_of, take, play_on):
    room = {"size": [6, 6, 6], "corner": [-3, -3, -3], "material": 1, "reverb": False}
    with player_of(scene_of(room=room, duration=None)) as player:
        player.add_source(AHEAD | {"position": [9, 0, 0]})
        player.set_source("it", (2, 0, 0))
        player.seek(1)
        play_on(player, 0.3)
    assert level(heard(take)[-9600:-4800, 0]) == pytest.approx(-26, abs=0.1)


def test_a_moved_source_without_doppler_has_no_gap_at_a_load(player_of, take, play_on):
    far = AHEAD | {"position": [200, 0, 0], "doppler": False, "start": None}
    scene = scene_of(far, duration=None)
    with player_of(scene) as player:
        player.set_source("it", (2, 0, 0))
        player.play("it")
        play_on(player, 0.05)
        player.load(scene)
        play_on(player, 0.2)
    assert level(heard(take)[-7200:-4800, 0]) == pytest.approx(-26, abs=0.1)
