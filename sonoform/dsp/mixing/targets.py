"""The covariance that a shaped source is to have (Anemüller 2025, eqs. 6.3 and 7.3)."""

import numpy as np

from sonoform.dsp.arrays import Array, Floats
from sonoform.dsp.compiled.jit import inlined, kernel


def blend_targets(
    covariances: Array, centres: Array, spread: Floats, inputs: Array, shares: Floats
) -> Array:
    """Targets (updates, bands, outputs, outputs). An axis of length 1 serves all updates or bands.

    `covariances` (updates, channels, bands, outputs, outputs) are what each audio channel gives at
    unit power, and `inputs` (updates, bands, channels, channels) hold the powers. The share `spread`
    (updates, bands) is played so, and the rest as a point, whose response is `centres`. `shares`
    (updates, channels) are the channels' parts in that point.
    """
    bands = max(covariances.shape[2], spread.shape[1], inputs.shape[1])
    out = np.empty((len(covariances), bands, *covariances.shape[3:]), covariances.dtype)
    powers = np.diagonal(inputs, axis1=2, axis2=3).real
    _blend(np.ascontiguousarray(covariances), centres.copy(), spread, powers.copy(), shares, out)
    return out


@inlined
def _within(index: int, length: int) -> int:
    return min(index, length - 1)


@kernel
def _blend(
    covariances: Array, centres: Array, spread: Floats, powers: Floats, shares: Floats, out: Array
) -> None:
    updates, bands, outputs, _ = out.shape
    for update in range(updates):
        parts = shares[_within(update, len(shares))]
        for band in range(bands):
            power = powers[_within(update, len(powers)), _within(band, powers.shape[1])]
            centre = centres[update, _within(band, centres.shape[1])]
            wide = spread[update, _within(band, spread.shape[1])]
            pointed = 0.0
            for channel in range(len(power)):
                pointed += (1.0 - wide) * parts[channel] * power[channel]
            target = out[update, band]
            for row in range(outputs):
                for column in range(outputs):
                    target[row, column] = pointed * centre[row] * np.conj(centre[column])
            for channel in range(len(power)):
                own = covariances[update, channel, _within(band, covariances.shape[2])]
                for row in range(outputs):
                    for column in range(outputs):
                        target[row, column] += wide * power[channel] * own[row, column]
