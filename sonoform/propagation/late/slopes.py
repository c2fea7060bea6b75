"""The rate at which an energy response dies away in the end."""

import math

from sonoform.dsp.arrays import Floats, Ints, Samples
from sonoform.dsp.compiled.jit import helper, kernel
from sonoform.dsp.filters.bands import BANDS

# The slope is taken from where so little is still to come of the whole, and of its late part.
_FROM, _FROM_LATE, _FAINTEST = 10**-1.2, 10**-0.6, 10**-3.5
_RANGE = 0.01
_LATE_METRES = 27.0


@helper
def _final_rate(response: Samples, band: int) -> tuple[float, float]:
    """Nepers per bin at its end, and the energy that is to come after that. Both may be 0."""
    half = len(response) // 6
    earlier, later = 0.0, 0.0
    for index in range(len(response) - half, len(response)):
        earlier += response[index - half, band]
        later += response[index, band]
    if not earlier > 1.01 * later > 0.0:
        return 0.0, 0.0
    return math.log(earlier / later) / half, later**2 / (earlier - later)


@helper
def find_rates(response: Samples, bin_metres: float, rates: Floats) -> None:
    """Set `rates` by octave to nepers of energy per metre, or 0 where `response` shows no decay."""
    for band in range(BANDS):
        final, beyond = _final_rate(response, band)
        total, late = beyond, beyond
        for index in range(len(response)):
            total += response[index, band]
            late += response[index, band] if index * bin_metres > _LATE_METRES else 0.0
        start = max(min(_FROM * total, _FROM_LATE * late), _FAINTEST * total)
        # A line through the logarithm of the energy that is still to come (Schroeder 1965).
        count, sum_x, sum_y, sum_xx, sum_xy = 0, 0.0, 0.0, 0.0, 0.0
        left = total
        for index in range(len(response)):
            following = left - response[index, band]
            if following < start and (left > _RANGE * start or count < 2):
                level = math.log(max(left / total, 1e-12))
                count, sum_x, sum_xx = count + 1, sum_x + index, sum_xx + index**2
                sum_y, sum_xy = sum_y + level, sum_xy + index * level
            left = following
        rates[band] = math.inf if total == 0.0 else final / bin_metres
        if count >= 2 and (beyond > 0.0 or response[-1, band] < _RANGE * start / len(response)):
            slope = (count * sum_xy - sum_x * sum_y) / (count * sum_xx - sum_x**2)
            rates[band] = -slope / bin_metres


@kernel
def find_all_rates(responses: Samples, bins: Ints, bin_metres: float, rates: Floats) -> None:
    """For responses (count, bins, lanes), of which so many `bins` are complete."""
    for index in range(len(responses)):
        find_rates(responses[index, : bins[index]], bin_metres, rates[index])
