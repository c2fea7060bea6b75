"""Arrays that are slow to prepare, kept in the user's cache folder."""

import hashlib
import os
import zipfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from platformdirs import user_cache_path

from sonoform.errors import OutputError
from sonoform.io.files import replacing

Arrays = dict[str, NDArray[Any]]


def cached(key: bytes, prepare: Callable[[], Arrays]) -> Arrays:
    """What `prepare` gave for `key` before. A damaged or unwritable cache costs only time."""
    folder = Path(os.environ.get("SONOFORM_CACHE") or user_cache_path("sonoform"))
    path = folder / f"{hashlib.sha256(key).hexdigest()[:32]}.npz"
    unreadable = (OSError, ValueError, EOFError, RuntimeError, zipfile.BadZipFile)
    with suppress(*unreadable), path.open("rb") as stored, np.load(stored) as archive:
        return dict(archive)
    arrays = prepare()
    with suppress(OutputError), replacing(path) as draft, draft.open("wb") as file:
        np.savez(file, allow_pickle=False, **arrays)
    return arrays
