"""Keeping kernels on disk.

This rests on parts of numba that are not public. If they change, nothing is loaded, with a warning.
"""

import hashlib
import re
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, NullCache

_ROOT = Path(__file__).parents[3]
_IMPORT = re.compile(r"^from (sonoform\.[\w.]+) import ([\w, ]*)", re.MULTILINE)
_COMPILED = tuple(
    f"sonoform.{package}" for package in ("dsp", "signals", "geometry", "propagation", "render")
)

_waiting: list[Callable[[], None]] = []


@cache
def _source_and_imports(module: str) -> tuple[bytes, list[str]]:
    """A module's text, and all that it imports from the package which may be a module."""
    try:
        source = Path(_ROOT, module.replace(".", "/") + ".py").read_bytes()
    except OSError:  # It is a package, or a name within a module.
        return b"", []
    imported = []
    for package, names in _IMPORT.findall(source.decode()):
        if package.startswith(_COMPILED):
            members = [name.partition(" as ")[0] for name in names.split(", ")]
            is_folder = Path(_ROOT, package.replace(".", "/")).is_dir()
            imported += [f"{package}.{name}" for name in members] if is_folder else [package]
    return source, imported


@cache
def digest_of(module: str) -> str:
    """Of a module's source and that of the modules which it imports, directly or not."""
    modules = [module]
    for known in modules:
        imported = dict.fromkeys(_source_and_imports(known)[1])
        modules += [name for name in imported if name not in modules]
    return hashlib.sha256(b"".join(_source_and_imports(name)[0] for name in modules)).hexdigest()


class _Cache(FunctionCache):  # type: ignore[misc]
    """Numba checks a kernel's own file only, and would keep stale code inlined from another."""

    _has_own_key = False  # Whether numba has asked for the key that is made here.

    def _index_key(self, signature: Any, codegen: Any) -> tuple[Any, ...]:
        self._has_own_key = True
        return (*super()._index_key(signature, codegen), digest_of(self._py_func.__module__))

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            # The public method first imports all of numba's compiler, which loading does not need.
            found = self._load_overload(signature, context)
        except Exception:  # Unpickling a damaged file may raise anything.
            found = None
            self.flush()
        if not self._has_own_key:
            found = None
            self.disable()
            _warn_of_numba()
        while found is None and _waiting:
            _waiting.pop()()
        return found

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):  # On a full disk the next run compiles again.
            super().save_overload(signature, compiled)


class _DeferredCache:
    """Opening a cache tries its folder, and a run needs only some of the kernels."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    @cached_property
    def _opened(self) -> Any:
        try:
            return _Cache(self._function)
        except RuntimeError:  # No folder can be written, so each run compiles.
            return NullCache()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._opened, name)


def keep_on_disk(compiled: Any, function: Callable[..., Any]) -> None:
    """Give the dispatcher of a `function` its cache."""
    if isinstance(getattr(compiled, "_cache", None), NullCache):
        compiled._cache = _DeferredCache(function)
    else:
        _warn_of_numba()


@cache
def _warn_of_numba() -> None:
    warnings.warn(
        f"numba {numba.__version__} keeps compiled code in a way that Sonoform does not know, so"
        " every run compiles afresh; upgrade Sonoform, or install an older numba",
        RuntimeWarning,
        stacklevel=1,
    )


def on_first_compile(callback: Callable[[], None]) -> None:
    """Call `callback` when a kernel is first found missing from the disk."""
    _waiting[:] = [callback]
