"""The audio thread's CPU time for each block, and the memory of a long run.

    python benchmarks/live.py [hall|one-shots|shapes|house] [--minutes 1] [--block 256] [--paced]
    python benchmarks/live.py tracker [--device null]

Each plays audio files to headphones while the listener walks and a tracker turns the head at 94 Hz.
Blocks are rendered back to back unless --paced is given.

hall: sixteen sources, four of them shaped, in a room of brickwork.
one-shots: the same, while 20 sounds a second are added, and removed half a second later.
shapes: 24 moving shapes in the open, four of them meshes of 81,920 triangles.
house: the same sixteen sources in six rooms, through which the listener walks while a door swings.
tracker: sends yaws to `sonoform play`, and finds how late they are in its recording.
"""

from jobs import orbits  # isort: skip (it limits the threads of the rest)

import argparse
import math
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import scipy.signal
import soundfile
import trimesh
from pythonosc.udp_client import SimpleUDPClient

import buildings
from sonoform import Ambisonics, Binaural, Renderer, Scene
from sonoform.live import Player

RATE = 48000
SHOTS_PER_SECOND, SHOTS_ALIVE = 20, 10
HEADER_FRAMES = 11  # A stereo float WAV file's header, in frames.
SIGNALS = ("water", "singing", "applause", "engine", "plucked_notes", "birdsong", "pink_noise")
SHAPES = (
    {"type": "cylinder", "radius": 1, "height": 1.5},
    {"type": "box", "size": [1, 3, 1.5]},
    {"type": "line", "points": [[0, -2, 0], [0.5, 0, 0], [0, 2, 0]]},
    {"type": "sphere", "radius": 0.6},
)


def recordings(folder, seconds):
    """The built-in sounds as 44.1 kHz files."""
    files = []
    for name in SIGNALS:
        source = {"audio": {"signal": name}, "spatialize": False}
        scene = Scene(sources=[source], duration=seconds, sample_rate=44100)
        files.append(
            Renderer(scene, Ambisonics(0)).write(Path(folder, f"{name}{seconds}.flac")).path
        )
    return files


def in_hall(number):
    return [8 + 6 * math.cos(2.4 * number), 6 + 3.5 * math.sin(2.4 * number), 1.5]


def sixteen_sources(files, place_of):
    return [
        {
            "audio": files[index % len(files)],
            "loop": True,
            "gain_db": -24,
            "position": place_of(index),
            "shape": SHAPES[index] if index < len(SHAPES) else None,
        }
        for index in range(16)
    ]


def hall(files):
    room = {"size": [16, 12, 5], "material": "brickwork"}
    sources = sixteen_sources(files, in_hall)
    return Scene(sources=sources, room=room, listener={"position": [10, 6, 1.7]})


def house(files):
    sources = sixteen_sources(files, buildings.in_house)
    return Scene(sources=sources, listener={"position": buildings.walk(0)}, **buildings.house())


def round_the_hall(seconds):
    return (8 + 2 * math.cos(seconds / 2), 6 + 2 * math.sin(seconds / 2), 1.7)


def shapes(files, folder, seconds):
    mesh = Path(folder, "ball.ply")
    trimesh.creation.icosphere(6).export(mesh)
    forms = [{"type": "mesh", "file": mesh, "scale": scale} for scale in (0.3, 0.6, 1.0, 1.4)]
    forms += 5 * SHAPES
    times = np.arange(0, seconds + 0.1, 0.1)
    sources = []
    for index, places in enumerate(orbits(len(forms), times) + np.array([8, 6, 1.7])):
        keys = zip(times.tolist(), places.tolist(), strict=True)
        path = [{"time": time, "position": place} for time, place in keys]
        audio = {"audio": files[index % len(files)], "loop": True, "gain_db": -18}
        sources.append({**audio, "shape": forms[index], "path": path, "interpolation": "smooth"})
    return Scene(sources=sources, listener={"position": [10, 6, 1.7]}, duration=seconds + 1)


def resident_megabytes():
    """The peak so far, which stays level if memory does."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)


class TimedPlayer(Player):
    """Notes the CPU time of all that the audio thread does for a block."""

    def __init__(self, scene, blocks, size, paced, one_shots):
        super().__init__(
            scene, Binaural(), device="null", block=size, duration=blocks * size / RATE
        )
        self.seconds, self.count = np.full(blocks, np.nan), 0
        self.size, self.paced = size, paced
        self.walk = buildings.walk if scene.rooms else round_the_hall
        self.one_shots, self.added, self.adding = one_shots, 0, []

    def spawn(self):
        """The game's side of a one-shot, which is not the audio thread's work."""
        began = time.thread_time()
        audio = self.one_shots[self.added % len(self.one_shots)]
        place = in_hall(self.added + 0.5)
        self.add_source(
            {"name": f"shot {self.added}", "audio": audio, "position": place, "gain_db": -24}
        )
        if self.added >= SHOTS_ALIVE:
            self.remove_source(f"shot {self.added - SHOTS_ALIVE}")
        self.added += 1
        self.adding.append(time.thread_time() - began)

    def _pull(self, heard, ran_dry):
        while self.count < len(self.seconds):
            now = self.count * self.size / RATE
            if self.count % max(512 // self.size, 1) == 0:
                self.set_listener(self.walk(now), {"yaw": 70 * math.sin(now)})
            if self.one_shots and self.added < now * SHOTS_PER_SECOND:
                self.spawn()
            began = time.thread_time()
            block = super()._pull(heard, ran_dry)
            self.seconds[self.count] = time.thread_time() - began
            self.count += 1
            if self.count % (len(self.seconds) // 4) == 0:
                print(
                    f"after {now:.0f} s: peak resident {resident_megabytes():.1f} MB",
                    flush=True,
                )
            if self.paced:
                return block
            time.sleep(0)  # The reader's turn.
        return super()._pull(heard, ran_dry)


def measure_lag(device, turns=40):
    """From what had been recorded when a yaw was sent, to the end of the turn in the recording."""
    with tempfile.TemporaryDirectory() as folder:
        scene, take, marks = Path(folder, "scene.json"), Path(folder, "take.wav"), []
        tone = {"audio": {"signal": "sine", "frequency": 500}, "position": [0, 2, 0]}
        Scene(sources=[tone]).save(scene)
        words = [sys.executable, "-m", "sonoform", "play", scene, "--osc", "0", "--record", take]
        with subprocess.Popen(
            [*words, "--device", device], stderr=subprocess.PIPE, text=True
        ) as play:
            try:
                port = next(line for line in play.stderr if line.startswith("OSC")).split()[-1]
                next(line for line in play.stderr if line.startswith("playing"))
                (draft,), client = (
                    Path(folder).glob(".take*"),
                    SimpleUDPClient("127.0.0.1", int(port)),
                )
                time.sleep(1)
                for turn in range(turns):
                    marks.append(draft.stat().st_size // 8 - HEADER_FRAMES)
                    client.send_message("/ypr", [180.0 * (1 - turn % 2), 0.0, 0.0])
                    time.sleep(0.3)
            finally:
                play.terminate()
        audio, lags = soundfile.read(take)[0], []
    for mark in marks:
        piece = audio[mark : mark + 9600]
        settled = np.tile(piece[-96:], (100, 1))  # The tone's period is 96 frames.
        unsettled = np.abs(piece - settled).max(axis=1) > 0.01 * settled.max()
        lags.append(1000 * np.flatnonzero(unsettled)[-1] / RATE)
    high = scipy.signal.sosfilt(
        scipy.signal.butter(14, 2000, "high", fs=RATE, output="sos"), audio.T
    )
    clicks = 20 * np.log10(np.abs(high[:, RATE // 2 :]).max() / np.abs(audio).max())
    print(
        f"{turns} half turns: complete after {np.median(lags):.1f} ms, at worst {max(lags):.1f} ms"
    )
    print(f"largest sample above 2 kHz: {clicks:.0f} dB against the tone")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "job",
        nargs="?",
        default="hall",
        choices=["hall", "one-shots", "shapes", "house", "tracker"],
    )
    parser.add_argument("--minutes", type=float, default=1)
    parser.add_argument("--paced", action="store_true", help="run in real time")
    parser.add_argument("--block", type=int, default=256)
    parser.add_argument("--device", default="null", help="for tracker")
    options = parser.parse_args()
    if options.job == "tracker":
        return measure_lag(options.device)
    blocks = round(options.minutes * 60 * RATE / options.block)
    with tempfile.TemporaryDirectory() as folder:
        files = recordings(folder, 9.7)
        one_shots = recordings(folder, 0.6) if options.job == "one-shots" else []
        if options.job == "shapes":
            scene = shapes(files, folder, 60 * options.minutes)
        else:
            scene = house(files) if options.job == "house" else hall(files)
        with TimedPlayer(scene, blocks, options.block, options.paced, one_shots) as player:
            began = time.process_time()
            player.wait()
            spent_in_all = time.process_time() - began
    duration = 1000 * options.block / RATE
    print(f"{blocks} blocks of {options.block} frames ({duration:.2f} ms)")
    for rank in (50, 99, 99.9, 100):
        spent = 1000 * np.nanpercentile(player.seconds, rank)
        print(f"percentile {rank:>5}: {spent:5.2f} ms, {spent / duration:.0%} of a block")
    print(f"all threads together: {spent_in_all / (60 * options.minutes):.0%} of a core")
    if player.adding:
        print(
            f"adding and removing one, on the caller's thread: {1000 * np.median(player.adding):.2f} ms"
        )
    if options.paced:
        print(f"dropouts: {player.status.dropouts}")


if __name__ == "__main__":
    main()
