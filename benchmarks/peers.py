"""CPU seconds that other Python renderers take. Their set-up is left out."""

import json
import subprocess
import time
from pathlib import Path

import numpy as np

from jobs import BLOCK, RATE, orbits
from sonoform.backends.binaural import default_head

ROOM = np.array([6.0, 5.0, 3.0])
PLACES = 0.5 + np.random.default_rng(2).random((8, 3)) * (ROOM - 1)
_POSES = 8


def ear_seconds(python: str, sources: int, seconds: float) -> float:
    """The EBU ADM Renderer, with metadata at 50 Hz."""
    places = json.dumps(orbits(sources, np.arange(0, seconds, 0.02)).tolist())
    script = Path(__file__).with_name("ear_peer.py")
    done = subprocess.run(
        [python, script], input=places, capture_output=True, text=True, check=True
    )
    return float(done.stdout)


def pyroomacoustics_seconds(seconds: float) -> float:
    """Building binaural responses of order 3 for every block. Convolving with them is left out."""
    import pyroomacoustics as pra
    from pyroomacoustics.directivities import MeasuredDirectivityFile, Rotation3D

    head = MeasuredDirectivityFile(default_head(), fs=RATE)
    ears = [head.get_mic_directivity(ear, orientation=Rotation3D([0.0], "z")) for ear in (0, 1)]
    times = []
    for pose in range(_POSES):
        start = time.process_time()
        room = pra.ShoeBox(ROOM, fs=RATE, max_order=3, materials=pra.Material(0.3))
        for place in PLACES:
            room.add_source(place)
        seat = np.array([[2 + 0.1 * pose], [2.4], [1.6]])
        room.add_microphone_array(pra.MicrophoneArray(np.tile(seat, 2), RATE, ears))
        room.compute_rir()
        times.append(time.process_time() - start)
    return float(np.median(times)) * seconds * RATE / BLOCK


def sfs_seconds(places: np.ndarray, seconds: float) -> float:
    """2.5D feeds of still sources for a ring of 64: whole-sample delays, and no prefilter."""
    import sfs

    ring, noise = (
        sfs.array.circular(64, 1.5),
        np.random.default_rng(0).random(round(seconds * RATE), np.float32),
    )
    start, mix = time.process_time(), np.zeros((len(noise) + RATE // 10, 64))
    for place in places:
        delays, weights, active, _ = sfs.td.wfs.point_25d(ring.x, ring.n, place)
        feeds = sfs.td.wfs.driving_signals(delays, weights * active, (noise, RATE))
        mix[round(feeds.time * RATE) :][: len(feeds.data)] += feeds.data
    return time.process_time() - start
