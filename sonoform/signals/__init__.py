"""The built-in endless signals."""

from collections.abc import Callable

from sonoform.dsp.arrays import Floats, Samples
from sonoform.dsp.seeds import derive
from sonoform.signals import textures, tunes
from sonoform.signals.cells import Cell, CellStream
from sonoform.signals.steady import PinkNoise, Sine, WhiteNoise

RMS = 0.1

USUAL_FREQUENCIES = {
    "sine": 440.0,
    "engine": 85.0,
    "birdsong": 3400.0,
    "plucked_notes": 261.63,
    "singing": 261.63,
}
"""The signals that take a frequency, and what they have without one."""

_CELLS: dict[str, Callable[[Cell], Floats]] = {
    "rain": textures.rain,
    "water": textures.water,
    "wind": textures.wind,
    "applause": textures.applause,
    "engine": textures.engine,
    "birdsong": tunes.birdsong,
    "plucked_notes": tunes.plucked_notes,
    "singing": tunes.singing,
}


def open_signal(
    name: str, sample_rate: int, seed: int, channel: int, frequency: float | None, skip: int = 0
) -> Callable[[int], Samples]:
    """A function that returns the next so many frames of one channel, at unit RMS.

    It begins `skip` frames into the signal.
    """
    hertz = frequency or USUAL_FREQUENCIES.get(name, 0.0)
    if name == "white_noise":
        return WhiteNoise(derive(seed, channel), skip)
    if name == "pink_noise":
        return PinkNoise(derive(seed, channel), sample_rate, skip)
    if name == "sine":
        return Sine(hertz / sample_rate, skip)
    return CellStream(_CELLS[name], sample_rate, seed, channel, hertz, skip)
