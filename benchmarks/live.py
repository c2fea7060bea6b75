"""The audio thread's CPU time for each block, and the memory of a long run.

    python benchmarks/live.py [--minutes 10] [--block 256] [--free-field] [--paced]
    python benchmarks/live.py --tracker [--device null]

Sixteen sources, four of them shaped, play in a room to headphones while the listener walks and a
tracker turns the head at 94 Hz. Blocks are rendered back to back unless --paced is given.

--tracker instead sends yaws to `sonoform play`, and finds how late they are in its recording.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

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
from pythonosc.udp_client import SimpleUDPClient

from sonoform import Binaural, Scene
from sonoform.live import Player

RATE = 48000
HEADER_FRAMES = 11  # A stereo float WAV file's header, in frames.
SIGNALS = ("water", "singing", "applause", "engine", "plucked_notes", "birdsong", "pink_noise")
SHAPES = (
    {"type": "cylinder", "radius": 1, "height": 1.5},
    {"type": "box", "size": [1, 3, 1.5]},
    {"type": "line", "points": [[0, -2, 0], [0.5, 0, 0], [0, 2, 0]]},
    {"type": "sphere", "radius": 0.6},
)


def hall(room):
    sources = [
        {
            "audio": {"signal": SIGNALS[index % len(SIGNALS)]},
            "gain_db": -12,
            "position": [8 + 6 * math.cos(2.4 * index), 6 + 3.5 * math.sin(2.4 * index), 1.5],
            "shape": SHAPES[index] if index < len(SHAPES) else None,
        }
        for index in range(16)
    ]
    walls = {"size": [16, 12, 5], "material": 0.25} if room else None
    return Scene(sources=sources, room=walls, listener={"position": [10, 6, 1.7]})


def resident_megabytes():
    """The peak so far, which stays level if memory does."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)


class TimedPlayer(Player):
    """Notes the CPU time of all that the audio thread does for a block."""

    def __init__(self, scene, blocks, size, paced):
        super().__init__(
            scene, Binaural(), device="null", block=size, duration=blocks * size / RATE
        )
        self.seconds, self.count = np.full(blocks, np.nan), 0
        self.size, self.paced = size, paced

    def _pull(self, heard, ran_dry):
        while self.count < len(self.seconds):
            now = self.count * self.size / RATE
            if self.count % max(512 // self.size, 1) == 0:
                place = (8 + 2 * math.cos(now / 2), 6 + 2 * math.sin(now / 2), 1.7)
                self.set_listener(place, {"yaw": 70 * math.sin(now)})
            began = time.thread_time()
            block = super()._pull(heard, ran_dry)
            self.seconds[self.count] = time.thread_time() - began
            self.count += 1
            if self.count % (60 * RATE // self.size) == 0:
                print(
                    f"after {now / 60:.0f} min: peak resident {resident_megabytes():.1f} MB",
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
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument("--free-field", action="store_true", help="leave the room out")
    parser.add_argument("--paced", action="store_true", help="run in real time")
    parser.add_argument("--block", type=int, default=256)
    parser.add_argument("--tracker", action="store_true", help="measure the lag of a head turn")
    parser.add_argument("--device", default="null", help="for --tracker")
    options = parser.parse_args()
    if options.tracker:
        return measure_lag(options.device)
    blocks = round(options.minutes * 60 * RATE / options.block)
    with TimedPlayer(hall(not options.free_field), blocks, options.block, options.paced) as player:
        player.wait()
    duration = 1000 * options.block / RATE
    print(f"{blocks} blocks of {options.block} frames ({duration:.2f} ms)")
    for rank in (50, 99, 99.9, 100):
        spent = 1000 * np.nanpercentile(player.seconds, rank)
        print(f"percentile {rank:>5}: {spent:5.2f} ms, {spent / duration:.0%} of a block")
    if options.paced:
        print(f"dropouts: {player.status.dropouts}")


if __name__ == "__main__":
    main()
