"""The scenes that the benchmarks time, and the timing. Import it before numpy."""

import os

for _library in ("OMP", "OPENBLAS", "MKL", "NUMBA", "PRA"):
    os.environ[f"{_library}_NUM_THREADS"] = "1"

import time
from collections import deque
from pathlib import Path

import numpy as np
import soundfile

from sonoform import Renderer, Scene

RATE, BLOCK = 48000, 512


def orbits(sources: int, times: np.ndarray) -> np.ndarray:
    """Positions (sources, times, 3) that circle the origin between 2 and 6 m."""
    start, pace, lift, swell = np.random.default_rng(1).random((4, sources, 1))
    turn = 2 * np.pi * start + (0.5 + pace) * times
    rise = 0.2 + 0.5 * np.sin(0.7 * times + 2 * np.pi * lift)
    radius = 4 + 2 * np.sin(1.1 * times + 2 * np.pi * swell)
    level = radius * np.cos(rise)
    return np.stack([level * np.cos(turn), level * np.sin(turn), radius * np.sin(rise)], axis=-1)


def noises(count: int, seconds: float, rate: int = RATE) -> np.ndarray:
    """A sound for each source, long enough for any Doppler shift: (sources, frames)."""
    shape = (count, round(1.1 * seconds * rate))
    return 0.1 * np.random.default_rng(0).standard_normal(shape, np.float32)


def noise_files(folder: str, count: int, seconds: float, rate: int = RATE) -> list[str]:
    """The same as 16-bit WAV files."""
    files = [Path(folder, f"noise-{seconds:g}-{rate}-{number}.wav") for number in range(count)]
    if not files[-1].exists():
        for file, noise in zip(files, noises(count, seconds, rate), strict=True):
            soundfile.write(file, noise, rate, "PCM_16")
    return [str(file) for file in files]


def moving(audio: list, seconds: float, **keys: object) -> Scene:
    """Sounds on those orbits, with a keyframe in every block, Doppler and air absorption."""
    times = np.arange(0, seconds + BLOCK / RATE, BLOCK / RATE)
    paths = [
        [{"time": t, "position": p} for t, p in zip(times.tolist(), orbit.tolist(), strict=True)]
        for orbit in orbits(len(audio), times)
    ]
    models = [{"audio": one, "path": path, **keys} for one, path in zip(audio, paths, strict=True)]
    return Scene(sources=models, duration=seconds)


def block_seconds(scene: Scene, backend: object) -> float:
    """CPU time inside `process` alone, a block at a time."""
    renderer = Renderer(scene, backend, control_frames=BLOCK)
    start = time.process_time()
    for _ in range(renderer.frames // BLOCK):
        last = renderer.process(BLOCK)
    spent = time.process_time() - start
    _require_sound(last)
    return spent


def cpu_seconds(
    scene: Scene, backend: object, repeat: int = 3, threads: int = 1, clock=time.process_time
) -> float:
    """The best time for the whole render, from the loaded scene to the output blocks."""
    renderer, best = Renderer(scene, backend, threads=threads), np.inf
    for _ in range(repeat):
        start = clock()
        last = deque(renderer.blocks(), maxlen=1)[0]
        best = min(best, clock() - start)
        _require_sound(last)
    return best


def _require_sound(block: np.ndarray) -> None:
    if not (np.isfinite(block).all() and block.any()):
        raise SystemExit("the output is silent or not finite")
