"""Source directivities from SOFA files (AES69)."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sonoform.errors import InputError
from sonoform.io.sofa_file import Floats, convention_of, open_sofa, sample_rate_of, values_of
from sonoform.io.sofa_geometry import receivers_from_source, source_turns

_FEWEST_DIRECTIONS = 4
_MOST_DIRECTIONS = 1 << 18  # Four times a grid of 1°.
_DECIMALS = 4  # Unit vectors that agree to this many are one direction.


class Radiation(NamedTuple):
    """Power by direction and frequency, in the source's own frame."""

    directions: Floats  # (directions, 3): unit vectors, all different.
    hertz: Floats
    powers: Floats  # (directions, frequencies)


def read_radiation(path: Path) -> Radiation:
    """What was measured in each direction, averaged where that was done often, as for each note."""
    with open_sofa(path) as file:
        hertz, powers = _powers(file)
        if not _surrounds_a_source(file, powers):
            kind = convention_of(file) or "of no known kind"
            raise InputError(
                f"not a directivity: it is {kind}, with fewer than 4 receivers round the source"
            )
        if hertz.shape != powers.shape[2:] or (hertz < 0).any():
            raise InputError(f"N should list the data's {powers.shape[2]} frequencies, in hertz")
        places = receivers_from_source(file, *powers.shape[:2])
        distances = np.linalg.norm(places, axis=2, keepdims=True)
        if not powers.any() or not distances.all():
            raise InputError("it is silent, or a receiver lies on the source")
        if len(places) == 1:
            powers = powers.mean(axis=0)
        return _by_direction(places / distances, hertz, powers)


def _powers(file: Any) -> tuple[Floats, Floats]:
    """Frequencies, and the power at each. `Data.Delay` changes no power."""
    if "Data.Real" in file.variables:
        powers = values_of(file, "Data.Real") ** 2 + values_of(file, "Data.Imag") ** 2
        return values_of(file, "N"), powers
    responses = values_of(file, "Data.IR")
    hertz = np.fft.rfftfreq(responses.shape[-1], 1 / sample_rate_of(file))
    return hertz, np.abs(np.fft.rfft(responses)) ** 2


def _surrounds_a_source(file: Any, powers: Floats) -> bool:
    """Whether there are receivers all round it, or it turns before a few that are not ears."""
    if powers.ndim != 3:
        return False
    if powers.shape[1] >= _FEWEST_DIRECTIONS:
        return True
    are_ears = any(word in convention_of(file) for word in ("HR", "BRIR"))
    return not are_ears and source_turns(file, len(powers))


def _by_direction(directions: Floats, hertz: Floats, powers: Floats) -> Radiation:
    rounded = directions.reshape(-1, 3).round(_DECIMALS) + 0.0  # Adding 0 makes -0 equal to 0.
    distinct, rows, counts = np.unique(rounded, axis=0, return_inverse=True, return_counts=True)
    if not _FEWEST_DIRECTIONS <= len(distinct) <= _MOST_DIRECTIONS:
        raise InputError(
            f"a directivity needs {_FEWEST_DIRECTIONS} to {_MOST_DIRECTIONS:,} directions round"
            f" the source, and its positions and views give {len(distinct):,}"
        )
    sums = np.zeros((len(distinct), len(hertz)))
    np.add.at(sums, rows.ravel(), powers.reshape(-1, len(hertz)))
    distinct /= np.linalg.norm(distinct, axis=1, keepdims=True)
    return Radiation(distinct, hertz, sums / counts[:, None])
