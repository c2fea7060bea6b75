"""A head's low frequencies, where the delay between the ears tells a listener the direction."""

import numpy as np

from sonoform.dsp.arrays import Floats, Spectra

CUE_HERTZ = np.arange(500.0, 1401.0, 50.0)

_LAGS_SECONDS = np.arange(-100, 101) * 1e-5  # A whole cycle at 1 kHz, either way.
_TOLERANCE_SECONDS = 100e-6


def cue_spectra(responses: Floats, delays: Floats, sample_rate: float) -> Spectra:
    """(directions, 2, CUE_HERTZ) of responses that come `delays` frames late."""
    radians_per_frame = 2 * np.pi * CUE_HERTZ / sample_rate
    angles = np.outer(np.arange(responses.shape[2]), radians_per_frame)
    spectra = responses @ np.cos(angles) - 1j * (responses @ np.sin(angles))
    return np.asarray(spectra * np.exp(-1j * delays[..., None] * radians_per_frame))


def lags_of(cross_spectra: Spectra, hertz: Floats) -> Floats:
    """Seconds by which a sound comes after another, from its spectrum times the other's conjugate."""
    correlations = (cross_spectra @ np.exp(2j * np.pi * np.outer(hertz, _LAGS_SECONDS))).real
    return np.where(cross_spectra.any(axis=-1), _LAGS_SECONDS[correlations.argmax(axis=-1)], 0)


def changed_delays(stored: Spectra, prepared: Spectra) -> list[str]:
    """A notice, if preparing a set has moved its interaural delays. Both are `cue_spectra`."""
    changes = _interaural(prepared) * _interaural(stored).conj()
    errors = np.abs(lags_of(changes, CUE_HERTZ))
    count = np.count_nonzero(errors > _TOLERANCE_SECONDS)
    if not count:
        return []
    return [
        f"in {count} of its {len(errors)} directions the delay between the ears, from"
        f" {CUE_HERTZ[0]:.0f} to {CUE_HERTZ[-1]:.0f} Hz, is played up to"
        f" {1e6 * errors.max():.0f} µs away from the file's"
    ]


def _interaural(spectra: Spectra) -> Spectra:
    return np.asarray(spectra[:, 0] * spectra[:, 1].conj())
