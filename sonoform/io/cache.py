"""Arrays that are slow to prepare, kept in the user's cache folder."""

import hashlib
import io
import os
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

_DIGEST = hashlib.sha256().digest_size


def cached(key: bytes, prepare: Callable[[], Arrays]) -> Arrays:
    """What `prepare` gave for `key` before. A damaged or unwritable cache costs only time."""
    folder = Path(os.environ.get("SONOFORM_CACHE") or user_cache_path("sonoform"))
    path = folder / f"{hashlib.sha256(key).hexdigest()[:32]}.npz"
    with suppress(OSError):
        stored = path.read_bytes()
        # The archive is followed by its digest, since a damaged one may still open.
        if hashlib.sha256(data := stored[:-_DIGEST]).digest() == stored[-_DIGEST:]:
            with np.load(io.BytesIO(data)) as archive:
                return dict(archive)
    arrays, buffer = prepare(), io.BytesIO()
    np.savez(buffer, allow_pickle=False, **arrays)
    with suppress(OutputError), replacing(path) as draft:
        draft.write_bytes(buffer.getvalue() + hashlib.sha256(buffer.getvalue()).digest())
    return arrays
