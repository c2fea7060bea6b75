"""Birds, strings and voices. The constants are sound design, not physics."""

import numpy as np

from sonoform.dsp.arrays import Floats
from sonoform.signals.cells import CELL_SECONDS, Cell

# Soprano, alto, tenor and bass of eight chords, one to a cell, in semitones from the key note.
_CHORDS = (
    (16, 7, 0, -12),
    (14, 7, -1, -5),
    (12, 4, 0, -3),
    (11, 4, -5, -8),
    (12, 5, -3, -7),
    (12, 4, -5, -12),
    (14, 5, -3, -7),
    (14, 7, -1, -5),
)
_FORMANTS = ((650, 130, 1.0), (1080, 150, 0.5), (2700, 300, 0.12))  # "Ah": Hz, width, gain.


def _pitch(cell: Cell, semitones: float) -> float:
    return float(cell.frequency * 2 ** (semitones / 12))


def birdsong(cell: Cell) -> Floats:
    """Phrases of whistled sweeps and trills round `frequency`."""
    canvas = cell.silence()
    random = cell.random
    start, end = random.uniform(0.05, 0.3), random.uniform(1.5, 2.0)
    while start < end:
        length, centre, sweep = random.uniform([0.05, -0.4, -0.5], [0.2, 0.4, 0.5])
        times = cell.times(length)
        place = times / length
        warble = random.choice([0, 0.06]) * np.sin(2 * np.pi * random.uniform(30, 70) * times)
        octaves = centre + sweep * (place - 0.5) + 0.12 * np.sin(np.pi * place) + warble
        hertz = np.minimum(cell.frequency * 2**octaves, 0.24 * cell.sample_rate)
        angle = 2 * np.pi * np.cumsum(hertz) / cell.sample_rate
        note = np.sin(np.pi * place) ** 1.5 * (np.sin(angle) + 0.06 * np.sin(2 * angle))
        for _ in range(random.integers(1, 1 + max(1, int(0.4 / length)))):
            cell.add(canvas, start, random.uniform(0.6, 1) * note)
            start += length + 0.025
        start += random.uniform(0.02, 0.1)
    return canvas


def plucked_notes(cell: Cell) -> Floats:
    """Broken chords on a harp-like string, in the key of `frequency`."""
    canvas = cell.silence()
    random = cell.random
    soprano, alto, tenor, bass = _CHORDS[cell.number % len(_CHORDS)]
    upper = random.permutation([soprano, alto + 12, tenor + 12, alto])
    times = cell.times(2.2)
    edges = np.minimum(times / 0.002, 1) * np.minimum((times[-1] - times) / 0.4, 1)
    for beat, semitones in enumerate([bass, tenor, alto, soprano, *upper]):
        pitch = _pitch(cell, semitones)
        note = np.zeros(len(times))
        for order in range(1, min(10, int(0.45 * cell.sample_rate / pitch)) + 1):
            turns = (2 * np.pi * order * pitch * (1 + 1e-4 * order**2) * times).astype(np.float32)
            decay = np.exp(-times * (1.6 + order * pitch / 450))
            note += np.sin(0.6 * order) / order**1.4 * decay * np.sin(turns)
        accent = 1.0 if beat == 0 else random.uniform(0.55, 0.85)
        cell.add(canvas, beat * CELL_SECONDS / 8 + random.uniform(0, 0.012), accent * edges * note)
    return canvas


def singing(cell: Cell) -> Floats:
    """A section of a choir in the key of `frequency`. Channels 0 to 3 run soprano to bass."""
    canvas = cell.silence()
    random = cell.random
    pitch = _pitch(cell, _CHORDS[cell.number % len(_CHORDS)][cell.channel % 4])
    orders = np.arange(1, max(2, int(min(5000, 0.4 * cell.sample_rate) / pitch)))
    vowel = 0.25 + sum(g / np.hypot(1, (orders * pitch - f) / w) for f, w, g in _FORMANTS)
    cycle = np.linspace(0, 1, 2049)
    wave = (vowel / orders**1.3) @ np.sin(
        2 * np.pi * np.outer(orders, cycle) + orders[:, None] ** 2
    )
    times = cell.times(CELL_SECONDS + 0.25)
    edges = np.sin(np.pi / 2 * np.minimum(np.minimum(times, times[-1] - times) / 0.3, 1))
    for _ in range(5):
        tuning, pace, depth, phase = random.uniform([-0.004, 4.6, 0.003, 0], [0.004, 6, 0.009, 7])
        hertz = pitch * (1 + tuning + depth * np.sin(2 * np.pi * pace * times + phase))
        cycles = (phase + np.cumsum(hertz) / cell.sample_rate) % 1
        cell.add(canvas, random.uniform(0, 0.05), edges * np.interp(cycles, cycle, wave))
    return canvas
