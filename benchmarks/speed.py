"""Sonoform beside its peers, back to back on one core; then start-up, and how cost grows."""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from jobs import block_seconds, cpu_seconds, moving, noise_files, orbits  # isort: skip (threads)
import numpy as np
import trimesh

import openal
import peers
from sonoform import Ambisonics, Binaural, Layout, Scene, Vbap, Wfs

Timed = Callable[[], float]

SECONDS = 5.0
NOISE = {"signal": "white_noise"}


def ring(count: int) -> Wfs:
    """An array of 1.5 m radius."""
    return Wfs(
        Layout(loudspeakers=[{"azimuth": 360 * n / count, "distance": 1.5} for n in range(count)])
    )


def placed(folder: str, places: np.ndarray) -> list[dict]:
    """Still sources that play files."""
    files = noise_files(folder, len(places), SECONDS)
    return [{"audio": f, "position": p} for f, p in zip(files, places.tolist(), strict=True)]


def orbiting(folder: str, count: int, rate: int = 48000, **keys: object) -> Scene:
    """Moving sources that each play a file of their own."""
    return moving(noise_files(folder, count, SECONDS, rate), SECONDS, **keys)


def in_room(folder: str, order: int) -> Scene:
    """Eight sources, a tail, and a listener who walks."""
    walk = [{"time": 0, "position": [1, 2.4, 1.6]}, {"time": SECONDS, "position": [5, 2.4, 1.6]}]
    sources = placed(folder, peers.PLACES)
    room = {"size": peers.ROOM.tolist(), "material": 0.3, "reflection_order": order}
    return Scene(sources=sources, listener={"path": walk}, room=room, duration=SECONDS)


def ball(folder: str, subdivisions: int, radius: float) -> Scene:
    """A moving mesh of 20 times 4 to the `subdivisions` triangles."""
    file = Path(folder, f"{subdivisions}.ply")
    trimesh.creation.icosphere(subdivisions).export(file)
    return orbiting(folder, 1, shape={"type": "mesh", "file": file, "scale": radius})


def compare(job: str, against: str, ours: Timed, theirs: Timed, rounds: int = 3) -> None:
    """One row. The two take turns, so that a slow spell of the machine hits both."""
    mine, other = np.min([(ours(), theirs()) for _ in range(rounds)], axis=0)
    print(f"| {job} | {against} | {mine:.3f} s | {other:.3f} s | {other / mine:.2f} |", flush=True)


def ratios(ear_python: str | None, folder: str) -> None:
    """Each job takes `SECONDS` of audio."""
    print("| Job | Against | Sonoform | The other | Times as fast |\n|---|---|---|---|---|")
    whole = partial(cpu_seconds, repeat=2)
    for how, timer, count, rate, to in (
        ("in blocks", block_seconds, 128, 48000, Binaural()),
        ("in blocks", block_seconds, 128, 44100, Binaural()),
        ("in blocks", block_seconds, 16, 48000, Binaural()),
        ("in blocks", block_seconds, 128, 48000, Ambisonics(3)),
        ("whole", whole, 128, 48000, Binaural()),
        ("whole", whole, 256, 48000, Binaural()),
        ("whole", whole, 64, 48000, Ambisonics(3)),
        ("whole", whole, 128, 48000, Ambisonics(3)),
    ):
        compare(
            f"{count} moving points from {rate} Hz, {type(to).__name__}, {how}",
            "OpenAL Soft",
            partial(timer, orbiting(folder, count, rate), to),
            partial(openal.mixer_seconds, count, SECONDS, isinstance(to, Binaural), rate),
        )
    if ear_python:
        wide = orbiting(folder, 32, shape={"type": "angular", "width": 60, "height": 30})
        ours = partial(cpu_seconds, wide, Vbap("22.2"), 2)
        theirs = partial(peers.ear_seconds, ear_python, 32, SECONDS)
        compare("32 moving 60° by 30°, 22.2", "EAR", ours, theirs, 1)
    ours = partial(cpu_seconds, in_room(folder, 3), Binaural(), 2)
    theirs = partial(peers.pyroomacoustics_seconds, SECONDS)
    compare("8 sources, order 3", "pyroomacoustics", ours, theirs, 2)
    places = orbits(8, np.zeros(1))[:, 0] * [1, 1, 0]
    still = Scene(sources=placed(folder, places), duration=SECONDS)
    ours, theirs = (
        partial(cpu_seconds, still, ring(64), 1),
        partial(peers.sfs_seconds, places, SECONDS),
    )
    compare("8 sources, WFS on 64", "sfs-python", ours, theirs)
    point = partial(cpu_seconds, orbiting(folder, 1), Binaural())
    for subdivisions, radius in ((2, 0.3), (2, 1.8), (6, 0.3), (6, 1.8)):
        job = f"A mesh of {20 * 4**subdivisions:,} triangles, radius {radius} m"
        ours = partial(cpu_seconds, ball(folder, subdivisions, radius), Binaural(), 1)
        compare(job, "a moving point", ours, point)
    many = orbiting(folder, 256)
    two, one = (partial(cpu_seconds, many, Binaural(), 1, n, time.perf_counter) for n in (2, 1))
    compare("256 points, two threads (wall time)", "one thread", two, one, 12)


def start_up(folder: str) -> None:
    """Whole commands, with warm caches."""
    scene = Path(folder, "second.json")
    scene.write_text(
        json.dumps({"duration": 1, "sources": [{"audio": NOISE, "position": [2, 1, 0]}]})
    )
    commands = (
        ["-m", "sonoform", "render", scene, "-o", Path(folder, "second.wav")],
        ["-c", "import numba, scipy.fft, pydantic, soundfile"],
    )
    best = [np.inf, np.inf]
    for _ in range(5):
        for index, words in enumerate(commands):
            start = time.perf_counter()
            subprocess.run([sys.executable, *words], check=True, capture_output=True)
            best[index] = min(best[index], time.perf_counter() - start)
    ours, imports = best
    print(f"\nA one-second scene takes {ours:.2f} s: {ours / imports:.2f} times the imports.")


def growth(folder: str) -> None:
    """CPU milliseconds for each second of audio."""
    sweeps = {
        "Moving points, binaural": {
            n: (lambda n=n: (moving([NOISE] * n, 2), Binaural())) for n in (20, 200, 2000)
        },
        "The same, waiting for `play`": {2000: lambda: (waiting(2000), Binaural())},
        "Reflection order, 8 sources": {
            n: (lambda n=n: (in_room(folder, n), Binaural())) for n in (0, 1, 2, 3, 5)
        },
        "Width in degrees, third order": {
            n: (
                lambda n=n: (
                    moving(
                        [NOISE], SECONDS, shape={"type": "angular", "width": n, "height": n / 2}
                    ),
                    Ambisonics(3),
                )
            )
            for n in (0, 20, 90, 360)
        },
        "Triangles, binaural": {
            20 * 4**n: (lambda n=n: (ball(folder, n, 1), Binaural())) for n in (1, 4, 7)
        },
        "WFS channels, 8 moving points": {
            n: (lambda n=n: (moving([NOISE] * 8, 2), ring(n))) for n in (32, 128, 512)
        },
    }
    print("\n| What grows | CPU ms for each second of audio |\n|---|---|")
    for name, cases in sweeps.items():
        costs = []
        for value, make in cases.items():
            scene, to = make()
            costs.append(
                f"{value:,}: {1000 * cpu_seconds(scene, to, 2) / (scene.duration or SECONDS):.0f}"
            )
        print(f"| {name} | {'; '.join(costs)} |", flush=True)


def waiting(count: int) -> Scene:
    """One source that sounds among many that do not."""
    scene = moving([NOISE] * count, 2, start=None)
    scene.sources[0].start = 0
    return scene


if __name__ == "__main__":
    parts = {
        "ratios": lambda folder: ratios(options.ear_python, folder),
        "start-up": start_up,
        "growth": growth,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ear-python", help="a Python that has the ear package")
    parser.add_argument("--only", choices=parts)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for name in [options.only] if options.only else parts:
            parts[name](scratch)
