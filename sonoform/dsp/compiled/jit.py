"""How kernels are compiled."""

import hashlib
import re
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any, ClassVar, TypeVar, cast

import numba
from numba.core.caching import FunctionCache, NullCache

from sonoform.dsp.compiled.linking import HelperPipeline, compile_once_for_integers

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordering and fusing are allowed. Assuming finite values is not: kernels search from infinity.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}

_FOR_KERNELS = {
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "pipeline_class": HelperPipeline,
}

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

    def _index_key(self, signature: Any, codegen: Any) -> tuple[Any, ...]:
        return (*super()._index_key(signature, codegen), digest_of(self._py_func.__module__))

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            # The public method first imports all of numba's compiler, which loading does not need.
            found = self._load_overload(signature, context)
        except Exception:  # Unpickling a damaged file may raise anything.
            found = None
            self.flush()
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


def _compile(function: Function, **options: Any) -> Function:
    # Without numba's runtime a kernel cannot allocate, and in return counts no references,
    # which would otherwise cost more than the work of a small helper.
    jit = numba.njit(nogil=True, fastmath=_FAST_MATH, error_model="numpy", _nrt=False, **options)
    return cast(Function, jit(function))


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep it on disk. It may not allocate arrays."""
    compiled: Any = _compile(function, no_cfunc_wrapper=True)
    compiled._cache = _DeferredCache(function)
    return cast(Function, compiled)


class Routine:
    """Work that calls its steady kernels with the same types every time, such as one engine's.

    Numba takes longer to name the types of a few records than such a kernel takes to run. So while
    a thread is within a routine, they are looked at in each kernel's first call only.
    """

    is_checked: ClassVar[bool] = False
    """For tests: whether to look at every call, and refuse a change."""

    def __init__(self) -> None:
        self.entries: dict[Any, Callable[..., Any]] = {}
        self._types: dict[Any, bytes] = {}

    def __enter__(self) -> None:
        _current.routine = self

    def __exit__(self, *_: object) -> None:
        _current.routine = None

    def learn(self, compiled: Any, arguments: tuple[Any, ...]) -> None:
        """From a call that has been made. A kernel that has had other types elsewhere is not trusted."""
        if self.is_checked:
            types = numba._dispatcher.compute_fingerprint(arguments)
            if self._types.setdefault(compiled, types) != types:
                raise TypeError(f"{compiled.__module__}.{compiled.__name__} got other types")
        elif len(compiled.overloads) == 1:
            self.entries[compiled] = next(iter(compiled.overloads.values())).entry_point


class _Current(threading.local):
    routine: Routine | None = None


_current = _Current()


def steady_kernel(function: Function) -> Function:
    """A kernel that only Python calls, and any one `Routine` always with the same types.

    Each array must keep its type, its number of axes and its layout. That rules out a column of a
    table, since one of a single row counts as contiguous.
    """
    compiled = kernel(function)

    def call(*arguments: Any) -> Any:
        routine = _current.routine
        if routine and (entry := routine.entries.get(compiled)):
            return entry(*arguments)
        result = compiled(*arguments)
        if routine:
            routine.learn(compiled, arguments)
        return result

    return cast(Function, call)


def helper(function: Function) -> Function:
    """Compile a function that only kernels call."""
    compiled = _compile(function, **_FOR_KERNELS)
    compile_once_for_integers(compiled)
    return compiled


def inlined(function: Function) -> Function:
    """Compile a helper into each of its callers, for the innermost loops."""
    compiled = _compile(function, **_FOR_KERNELS, forceinline=True)
    compile_once_for_integers(compiled)
    return compiled


def expanded(function: Function) -> Function:
    """Copy a helper's text into each of its callers. Only such a one can return an array."""
    return _compile(function, **_FOR_KERNELS, inline="always")


def on_first_compile(callback: Callable[[], None]) -> None:
    """Call `callback` when a kernel is first found missing from the disk."""
    _waiting[:] = [callback]
