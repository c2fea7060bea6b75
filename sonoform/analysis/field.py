"""The sound field that an array's rendered feeds make."""

import numpy as np

from sonoform.backends.wfs import Wfs
from sonoform.dsp.arrays import Floats, Spectra
from sonoform.render.renderer import Renderer
from sonoform.scene import Scene
from sonoform.signals import RMS

_SPEED, _RATE = 343.0, 48000


def feed_phasors(backend: Wfs, source: Floats, hertz: float) -> Spectra:
    """Each loudspeaker's feed for a steady tone at `source`, as a share of that tone."""
    settle = (np.linalg.norm(source) + 3 * backend.array.distances.max()) / _SPEED + 0.05
    tone = {"audio": {"signal": "sine", "frequency": hertz}, "position": source.tolist()}
    scene = Scene.model_validate(
        {"sources": [tone], "duration": settle + 0.2, "air_absorption": False}
    )
    renderer = Renderer(scene, backend)
    feeds = renderer.render()[:, backend.wiring.channels]
    frames = np.arange(round(settle * _RATE), len(feeds))
    turns = np.exp(-2j * np.pi * hertz * (frames - renderer.pre_delay) / _RATE) * np.hanning(
        len(frames)
    )
    return np.asarray(2j * (turns @ feeds[frames]) / np.abs(turns).sum() / (RMS * np.sqrt(2)))


def radiate(places: Floats, phasors: Spectra, points: Floats, hertz: float) -> Spectra:
    """The pressure at `points` (..., 3) from monopoles that have `phasors` at 1 m."""
    total = np.zeros(points.shape[:-1], complex)
    for place, phasor in zip(places, phasors, strict=True):
        distances = np.maximum(np.linalg.norm(points - place, axis=-1), 1e-3)
        total += phasor * np.exp(-2j * np.pi * hertz * distances / _SPEED) / distances
    return total
