"""Bass for a set whose loudspeaker was too small to measure any.

A head is small against these waves, so with onsets removed all directions must nearly agree in
phase. Where they do not, the set holds noise. It is replaced by a flat response, which each ear
gets with the delay that it has in the octaves above.
"""

import numpy as np

from sonoform.backends.binaural.cues import CUE_HERTZ, lags_of
from sonoform.dsp.arrays import Floats, Spectra
from sonoform.dsp.filters.spectra import fall

_JUDGED_HERTZ = (100, 800)  # Where a measurement's bass may give way to noise.
# The squared mean of the directions' unit phasors: 0 for noise, and 1 where all agree.
_NOISY = 0.4
_SOUND = 0.6
_FADE = 1.5  # The model has faded out at this many times the frequency where the noise ends.


def restore_bass(spectra: Spectra, sample_rate: int, lead: int) -> float:
    """Mend spectra whose onsets are at `lead`, and return up to what frequency, or 0."""
    hertz = np.linspace(0, sample_rate / 2, spectra.shape[2])
    hertz = hertz[hertz <= CUE_HERTZ[-1]]
    onset = np.exp(-2j * np.pi * hertz * lead / sample_rate)
    low = spectra[..., : len(hertz)] / onset
    common = np.mean(low / (np.abs(low) + 1e-30), axis=(0, 1))
    edge = _end_of_noise(np.abs(common) ** 2, hertz)
    if not edge:
        return 0.0
    above = slice(edge, None)
    lags = lags_of(low[..., above] * common[above].conj(), hertz[above])
    own_delays = np.exp(-2j * np.pi * lags[..., None] * hertz)
    model = _common_response(low, common, edge) * own_delays
    shares = fall((hertz / hertz[edge] - 1) / (_FADE - 1))
    spectra[..., : len(hertz)] += (model - low) * shares * onset
    return float(hertz[edge])


def _end_of_noise(agreement: Floats, hertz: Floats) -> int:
    """The first bin of sound above the last of noise, or 0 if either is lacking."""
    lowest, highest = _JUDGED_HERTZ
    judged = np.flatnonzero((hertz >= lowest) & (hertz <= highest))
    noisy = judged[agreement[judged] < _NOISY]
    if not len(noisy):
        return 0
    sound = judged[(judged > noisy[-1]) & (agreement[judged] > _SOUND)]
    return int(sound[0]) if len(sound) else 0


def _common_response(low: Spectra, common: Spectra, edge: int) -> Spectra:
    """What the directions share from bin `edge` up, carried on at the same level down to 0 Hz."""
    bins = np.arange(len(common))
    held = np.maximum(bins, edge)
    magnitudes = np.median(np.abs(low), axis=(0, 1))[held]
    # An inverted set stays inverted: half a cycle within the bass would be a delay of milliseconds.
    polarity = -1 if common[edge].real < 0 else 1
    phases = np.angle(polarity * common[held]) * np.minimum(bins / edge, 1)
    return np.asarray(polarity * magnitudes * np.exp(1j * phases))
