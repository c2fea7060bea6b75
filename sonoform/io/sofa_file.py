"""Opening SOFA files (AES69) and reading their variables."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sonoform.errors import InputError, located
from sonoform.io.files import describe, require_file

Floats = NDArray[np.floating[Any]]

_MOST_VALUES = 1 << 27
_LARGEST_BYTES = 1 << 30
_LARGEST_VALUE = 1e12  # Above any integer sample, and safe to square in single precision.
_AUDIO_RATES = (1000, 768000)
_WIDEST_DELAY_SECONDS = 1.0  # Between the shortest and the longest in `Data.Delay`.


def require_sofa(path: Path) -> None:
    """Refuse a file that is not HDF5, as SOFA files are, or that is shorter than it says."""
    size = require_file(path)
    with path.open("rb") as file:
        head = file.read(48)
    if head.startswith((b"RIFF", b"RF64", b"fLaC", b"OggS", b"FORM")):
        raise InputError(f"{path}: this is an audio file, not a SOFA file")
    if not head.startswith((b"\x89HDF", b"CDF")):
        raise InputError(f"{path}: damaged, or not a SOFA file")
    if head.startswith(b"\x89HDF") and len(head) == 48 and head[8] in (0, 2, 3):
        width, end = (head[13], 40) if head[8] == 0 else (head[9], 28)  # In the superblock.
        if width == 8 and (whole := int.from_bytes(head[end : end + 8], "little")) > size:
            raise InputError(
                f"{path}: damaged, or not a SOFA file: cut short at {size:,} of {whole:,} bytes; copy it again"
            )
    if size > _LARGEST_BYTES:
        raise InputError(f"{path}: a SOFA file may hold at most {_LARGEST_BYTES >> 20} MiB")


@contextmanager
def open_sofa(path: Path) -> Iterator[Any]:
    """The file's netCDF dataset. Whatever goes wrong inside is reported with the file's name."""
    import netCDF4

    require_sofa(path)
    try:
        with located(str(path)), netCDF4.Dataset("sofa", memory=path.read_bytes()) as file:
            yield file
    except InputError:
        raise
    except (OSError, RuntimeError, ValueError, LookupError, AttributeError, TypeError) as error:
        raise InputError(f"{path}: damaged, or not a SOFA file: {describe(error)}") from None


def values_with_gaps(file: Any, name: str) -> Floats:
    """A variable that must be there, with NaN wherever a value is missing or absurd."""
    if name not in file.variables:
        raise InputError(f"not the kind of SOFA file that is needed: it has no {name}")
    variable = file[name]
    if variable.size > _MOST_VALUES:
        raise InputError(f"{name} holds more than {_MOST_VALUES:,} values")
    if not variable.size:
        raise InputError(f"{name} is empty")
    # Some writers declare 0 as the mark of a missing value, and then store zeros as data.
    if getattr(variable, "_FillValue", None) == 0:
        variable.set_auto_mask(False)
    values = np.ma.filled(np.ma.asarray(variable[:], np.float64), np.nan)
    return np.where(np.abs(values) <= _LARGEST_VALUE, values, np.nan)


def values_of(file: Any, name: str) -> Floats:
    """A variable that must be there, and finite."""
    values = values_with_gaps(file, name)
    if np.isnan(values).any():
        raise InputError(f"{name} holds missing, NaN or infinite values")
    return values


def convention_of(file: Any) -> str:
    """Such as "SimpleFreeFieldHRIR", or nothing if the file does not say."""
    return str(getattr(file, "SOFAConventions", ""))


def sample_rate_of(file: Any) -> float:
    """The one rate of all measurements."""
    rates = values_of(file, "Data.SamplingRate")
    if np.ptp(rates):
        raise InputError("its measurements have different sample rates")
    return audio_rate(float(rates.flat[0]))


def audio_rate(rate: float) -> float:
    """`rate`, if sound can be sampled at it."""
    lowest, highest = _AUDIO_RATES
    if not lowest <= rate <= highest:
        raise InputError(f"its sample rate, {rate:g} Hz, is not an audio rate")
    return rate


def delays_of(file: Any, responses: Floats, rate: float) -> Floats:
    """`Data.Delay`: (measurements, receivers), in frames to be added to the responses."""
    shape = responses.shape[:2]
    if "Data.Delay" not in file.variables:
        return np.zeros(shape)
    stored = values_of(file, "Data.Delay")
    try:
        delays = np.broadcast_to(stored[..., 0] if stored.ndim == 3 else stored, shape)
    except ValueError:
        raise InputError(
            f"Data.Delay is shaped {stored.shape}, for {shape[0]} measurements"
            f" by {shape[1]} receivers"
        ) from None
    if (seconds := np.ptp(delays) / rate) > _WIDEST_DELAY_SECONDS:
        raise InputError(
            f"Data.Delay varies by {seconds:.3g} s, and may vary by {_WIDEST_DELAY_SECONDS:g} s"
        )
    return delays
