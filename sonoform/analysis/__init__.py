"""Measures of rendered audio and of scenes."""

from sonoform.analysis.cues import Cues, cross_spectra, cues
from sonoform.analysis.decorrelation import decorrelate, mean_coherence, mel_loss
from sonoform.analysis.loudness import loudness
from sonoform.analysis.measurement import Measurement, compare, measure
from sonoform.analysis.verification import verify

__all__ = [
    "Cues",
    "Measurement",
    "compare",
    "cross_spectra",
    "cues",
    "decorrelate",
    "loudness",
    "mean_coherence",
    "measure",
    "mel_loss",
    "verify",
]
