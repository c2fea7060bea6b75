"""Source directivities from SOFA files (AES69)."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from sonoform.errors import InputError
from sonoform.io.sofa_file import Floats, open_sofa, points_of, values_of


class Radiation(NamedTuple):
    """Power by direction and frequency, in the source's own frame."""

    directions: Floats  # (receivers, 3), of any length.
    hertz: Floats
    powers: Floats  # (receivers, frequencies)


def read_radiation(path: Path) -> Radiation:
    """The receivers round a source, averaged over the file's measurements, such as its notes."""
    with open_sofa(path) as file:
        if "Data.Real" in file.variables:
            hertz = values_of(file, "N")
            powers = values_of(file, "Data.Real") ** 2 + values_of(file, "Data.Imag") ** 2
        else:
            responses, rate = (
                values_of(file, "Data.IR"),
                values_of(file, "Data.SamplingRate").flat[0],
            )
            hertz, powers = (
                np.fft.rfftfreq(responses.shape[-1], 1 / rate),
                np.abs(np.fft.rfft(responses)) ** 2,
            )
        if powers.ndim != 3 or powers.shape[1] < 4:
            kind = getattr(file, "SOFAConventions", "of no known kind")
            raise InputError(
                f"not a directivity: it is {kind}, with fewer than 4 receivers round the source"
            )
        places = points_of(file, "ReceiverPosition").reshape(powers.shape[1], 3)
        if not powers.any() or not np.linalg.norm(places, axis=1).all():
            raise InputError("it is silent, or a receiver lies on the source")
        return Radiation(places, hertz, powers.mean(axis=0))
