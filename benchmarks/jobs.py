"""The scenes that the benchmarks time, and the timing. Import it before numpy."""

import os

for _library in ("OMP", "OPENBLAS", "MKL", "NUMBA", "PRA"):
    os.environ[f"{_library}_NUM_THREADS"] = "1"

import time
from collections import deque

import numpy as np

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


def moving(sources: int, seconds: float, **keys: object) -> Scene:
    """Noise on those orbits, with a keyframe in every block, Doppler and air absorption."""
    times = np.arange(0, seconds + BLOCK / RATE, BLOCK / RATE)
    paths = [
        [{"time": t, "position": p} for t, p in zip(times.tolist(), orbit.tolist(), strict=True)]
        for orbit in orbits(sources, times)
    ]
    models = [{"audio": {"signal": "white_noise"}, "path": path, **keys} for path in paths]
    return Scene(sources=models, duration=seconds)


def cpu_seconds(
    scene: Scene, backend: object, repeat: int = 3, threads: int = 1, clock=time.process_time
) -> float:
    """The best time for the whole render, from reading the sources to the output blocks."""
    renderer, best = Renderer(scene, backend, threads=threads), np.inf
    for _ in range(repeat):
        start = clock()
        last = deque(renderer.blocks(), maxlen=1)[0]
        best = min(best, clock() - start)
        if not (np.isfinite(last).all() and last.any()):
            raise SystemExit("the output is silent or not finite")
    return best
