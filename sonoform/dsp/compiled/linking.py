"""Sparing numba work on helpers, which only kernels call.

It optimises every function and makes its machine code, each time with all that it calls. It also
compiles a function again for each constant and each width of integer that it is given. None of
that is of use here. If a later numba names these steps otherwise, it simply takes them again.
"""

from types import SimpleNamespace
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.types import containers, int64


class _Unlinked(JITCodeLibrary):  # type: ignore[misc]
    """It is only ever linked into others."""

    _is_left_out = False

    def _optimize_final_module(self) -> None:
        """That of the kernel covers it."""

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = self._is_left_out = True

    @property
    def codegen(self) -> Any:
        """Without machine code there is nowhere to note the function's environment."""
        return SimpleNamespace(set_env=lambda *_: None) if self._is_left_out else self._codegen


class HelperPipeline(Compiler):  # type: ignore[misc]
    """For numba's `pipeline_class`."""

    def compile_extra(self, function: Any) -> Any:
        self.state.library = _Unlinked(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


def compile_once_for_integers(dispatcher: Any) -> None:
    """Let a helper take every signed integer as one of 64 bits."""
    template_for = dispatcher.get_call_template
    dispatcher.get_call_template = lambda kinds, named: template_for(
        tuple(map(_widened, kinds)), named
    )


def _widened(kind: Any) -> Any:
    if getattr(kind, "signed", False):
        return int64
    if type(kind) in (containers.Tuple, containers.UniTuple):
        return containers.BaseTuple.from_types([_widened(part) for part in kind])
    return kind
