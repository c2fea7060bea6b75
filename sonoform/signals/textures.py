"""Weather, water, crowds and machines. The constants are sound design, not physics."""

import numpy as np

from sonoform.dsp.arrays import Floats
from sonoform.signals.cells import CELL_SECONDS, Cell, band


def _bubbles(cell: Cell, per_second: float, lowest: float, highest: float) -> Floats:
    """Damped tones that rise in pitch, as bubbles do near the surface."""
    canvas = cell.silence()
    random = cell.random
    count = round(per_second * CELL_SECONDS)
    highest = min(highest, 0.3 * cell.sample_rate)
    pitches = lowest * (highest / lowest) ** random.random(count)
    sizes = (0.1 + random.random(count) ** 3) * (lowest / pitches) ** 0.4
    for start, pitch, size in zip(random.random(count), pitches, sizes, strict=True):
        damping = 0.043 * pitch + 0.0014 * pitch**1.5
        age = cell.times(6 / damping) * damping
        cycles = pitch / damping * (age + 0.04 * age**2)
        envelope = size * np.exp(-age) * (1 - np.exp(-12 * age))
        cell.add(canvas, start * CELL_SECONDS, envelope * np.sin(2 * np.pi * cycles))
    return cell.levelled(canvas)


def water(cell: Cell) -> Floats:
    """A stream: bubbles over a soft rush."""
    return _bubbles(cell, 220, 350, 3800) + 0.55 * cell.wash(band(250, 2200))


def rain(cell: Cell) -> Floats:
    """Many small impacts, a few drips, and the hiss of the rest."""
    impacts = cell.silence()
    count = round(900 * CELL_SECONDS)
    frames = cell.random.integers(64, cell.frames + 64, count)
    impacts[frames] = cell.random.uniform(-1, 1, count) ** 3
    patter = cell.levelled(cell.filtered(impacts, band(900, 5000, 2)))
    return 0.6 * patter + 0.25 * _bubbles(cell, 40, 1200, 6000) + cell.wash(band(400, 4000))


def wind(cell: Cell) -> Floats:
    """A low rush that swells, with a whistle in the gusts."""
    times = cell.number * CELL_SECONDS + np.arange(2 * cell.frames) / cell.sample_rate
    phase = cell.seed % 1000 + cell.channel
    gust = 1 + 0.3 * np.sin(1.3 * times + phase) + 0.2 * np.sin(3.1 * times + 2 * phase)
    return np.asarray(
        gust * cell.wash(band(70, 400, 2)) + 0.2 * gust**3 * cell.wash(band(600, 900, 4))
    )


def applause(cell: Cell) -> Floats:
    """Sixteen pairs of hands, each with its own pace and pitch."""
    canvas = cell.silence()
    random = cell.random
    times = cell.times(0.05)
    envelope = np.exp(-times / 0.005) + 0.06 * np.exp(-times / 0.012)
    for _ in range(16):
        pitch, pace, strength = random.uniform([700, 0.2, 0.4], [2200, 0.34, 1])
        hands = cell.silence()
        for start in np.arange(random.uniform(0, pace), CELL_SECONDS, pace):
            clap = strength * random.uniform(0.6, 1) * envelope * random.uniform(-1, 1, len(times))
            cell.add(hands, start + random.uniform(0.003, 0.03), clap)
        canvas += cell.filtered(hands, band(pitch, 1.3 * pitch))
    return canvas


def engine(cell: Cell) -> Floats:
    """A propeller engine that fires `frequency` times a second."""
    frames = cell.number * cell.frames + np.arange(cell.frames)
    times = frames / cell.sample_rate
    angle = 2 * np.pi * (cell.frequency * times + 0.05 * np.sin(4.4 * times + cell.channel))
    orders = np.arange(1, min(40, int(0.4 * cell.sample_rate / cell.frequency)) + 1)
    canvas = cell.silence()
    for order in orders:
        canvas[: cell.frames] += np.sin(order * angle + order**2) / (order + 0.1 * order**2)
    return np.asarray(canvas + 0.22 * cell.wash(band(200, 1800)))
