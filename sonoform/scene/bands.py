"""Values that may be given by octave band."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, Tag

from sonoform.dsp.arrays import Floats
from sonoform.dsp.filters.bands import OCTAVES
from sonoform.io.records import Number, choice

Octave = Literal["63", "125", "250", "500", "1000", "2000", "4000", "8000", "16000"]
Share = Annotated[Number, Field(ge=0, le=1)]

NUMBER, BANDS = Tag("<number>"), (Field(min_length=1), Tag("<bands>"))
BY_BAND = choice(lambda value: "<bands>" if isinstance(value, Mapping) else "<number>", "")


def by_octave(value: Any) -> Floats:
    """A number, or an object by octave band, in every band. Bands not given are interpolated."""
    if not isinstance(value, Mapping):
        return np.full(len(OCTAVES), float(value))
    bands, values = np.array(sorted((int(band), part) for band, part in value.items())).T
    return np.asarray(np.interp(np.log(OCTAVES), np.log(bands), values))
