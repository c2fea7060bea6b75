"""How kernels are compiled."""

import threading
from collections.abc import Callable
from typing import Any, ClassVar, TypeVar, cast

import numba

from sonoform.dsp.compiled.caching import keep_on_disk
from sonoform.dsp.compiled.linking import HelperPipeline, compile_once_for_integers

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordering and fusing are allowed. Assuming finite values is not: kernels search from infinity.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}

_FOR_KERNELS = {
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "pipeline_class": HelperPipeline,
}


def _compile(function: Function, **options: Any) -> Function:
    # Without numba's runtime a kernel cannot allocate, and in return counts no references,
    # which would otherwise cost more than the work of a small helper.
    jit = numba.njit(nogil=True, fastmath=_FAST_MATH, error_model="numpy", _nrt=False, **options)
    return cast(Function, jit(function))


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep it on disk. It may not allocate arrays."""
    compiled: Any = _compile(function, no_cfunc_wrapper=True)
    keep_on_disk(compiled, function)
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
