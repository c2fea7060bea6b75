"""Kernels on disk, and a numba whose private parts have changed."""

import numba
import pytest
from numba.core.caching import FunctionCache

from sonoform.dsp.compiled import caching
from sonoform.dsp.compiled.jit import kernel

MODULE = "def doubled(value):\n    return 2 * value\n"


@pytest.fixture
def doubled(saved, monkeypatch):
    """A function in a file of its own, which has been compiled and kept once."""
    file = saved("doubling.py", MODULE)
    monkeypatch.syspath_prepend(file.parent)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(file.parent))
    names = {"__name__": "doubling"}
    exec(compile(MODULE, file, "exec"), names)
    assert kernel(names["doubled"])(2) == 4
    caching._warn_of_numba.cache_clear()
    return names["doubled"]


def loads(function):
    compiled = kernel(function)
    assert compiled(3) == 6
    return bool(compiled.stats.cache_hits)


def test_a_kernel_is_loaded_until_what_it_imports_changes(doubled, monkeypatch):
    assert loads(doubled)
    monkeypatch.setattr(caching, "digest_of", lambda module: "another")
    assert not loads(doubled)


@pytest.mark.parametrize("loader", [None, lambda *_: "stale code"], ids=["gone", "ignores our key"])
def test_a_changed_numba_gives_a_warning_and_no_stale_code(doubled, monkeypatch, loader):
    monkeypatch.setattr(FunctionCache, "_load_overload", loader)
    with pytest.warns(RuntimeWarning, match="every run compiles afresh"):
        assert not loads(doubled)
