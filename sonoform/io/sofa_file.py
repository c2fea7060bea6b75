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


def values_of(file: Any, name: str) -> Floats:
    """A variable that must be there, and finite."""
    if name not in file.variables:
        raise InputError(f"not the kind of SOFA file that is needed: it has no {name}")
    if file[name].size > _MOST_VALUES:
        raise InputError(f"{name} holds more than {_MOST_VALUES:,} values")
    values = np.ma.filled(np.ma.asarray(file[name][:], np.float64), np.nan)
    if not np.isfinite(values).all():
        raise InputError(f"{name} holds missing, NaN or infinite values")
    return np.asarray(values)


def points_of(file: Any, name: str, default: tuple[float, float, float] | None = None) -> Floats:
    """A variable's Cartesian points, (count, 3)."""
    if default and name not in file.variables:
        return np.array([default])
    values = values_of(file, name)
    values = values[..., 0] if values.ndim == 3 else values.reshape(-1, 3)
    typed = "ListenerView" if name == "ListenerUp" and "ListenerView" in file.variables else name
    if "spherical" not in str(getattr(file[typed], "Type", "cartesian")).lower():
        return values
    in_radians = str(getattr(file[typed], "Units", "")).lower().startswith("rad")
    turn, lift = values[:, :2].T if in_radians else np.radians(values[:, :2].T)
    level = np.cos(lift)
    return np.asarray(
        np.stack([level * np.cos(turn), level * np.sin(turn), np.sin(lift)], 1) * values[:, 2:]
    )
