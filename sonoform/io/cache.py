"""Arrays that are slow to prepare, kept in the user's cache folder."""

import hashlib
import io
import os
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from platformdirs import user_cache_path

from sonoform.errors import OutputError
from sonoform.io.files import replacing

Arrays = dict[str, NDArray[Any]]

_DIGEST = hashlib.sha256().digest_size
_ROOT = Path(__file__).parents[2]
# The module, and the names that are taken from it: in brackets, or on the rest of the line.
_IMPORT = re.compile(rb"^ *(?:from|import) (sonoform[\w.]*)(?: import (\([^)]*|.*))?", re.MULTILINE)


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
    np.savez(buffer, **arrays)  # type: ignore[arg-type]  # numpy 2.0 has no allow_pickle.
    with suppress(OutputError), replacing(path) as draft:
        draft.write_bytes(buffer.getvalue() + hashlib.sha256(buffer.getvalue()).digest())
    return arrays


@cache
def code_digest(module: str) -> bytes:
    """For a key: of a module and all that it imports from any part of the package, however deep.

    Nothing is imported, so a result that is found in the cache costs none of its libraries.
    """
    digest = hashlib.sha256()
    modules = [module]
    for known in modules:
        source = _source_of(known)
        digest.update(source)
        for package, members in _IMPORT.findall(source):
            names = [package, *(package + b"." + name for name in re.findall(rb"\w+", members))]
            modules += [name for name in map(bytes.decode, names) if name not in modules]
    return digest.digest()


def _source_of(module: str) -> bytes:
    """Nothing for a name within a module."""
    path = _ROOT.joinpath(*module.split("."))
    for file in (path.with_suffix(".py"), path / "__init__.py"):
        with suppress(FileNotFoundError, NotADirectoryError):
            return file.read_bytes()
    return b""
