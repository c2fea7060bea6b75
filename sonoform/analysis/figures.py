"""Saving matplotlib figures without a screen."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sonoform.errors import OutputError
from sonoform.io.files import replacing

_FORMATS = (".png", ".svg", ".pdf")


@contextmanager
def figure_at(path: Path, width: float, height: float) -> Iterator[Any]:
    """A figure of so many inches, which is saved to `path` on the way out."""
    import matplotlib
    from matplotlib.figure import Figure

    if path.suffix.lower() not in _FORMATS:
        raise OutputError(f"{path}: unknown picture format; end the name in {', '.join(_FORMATS)}")
    style: Any = {"text.parse_math": False, "axes.spines.top": False, "axes.spines.right": False}
    with matplotlib.rc_context(style):
        figure = Figure(figsize=(width, height), layout="constrained")
        yield figure
        with replacing(path) as draft:
            figure.savefig(draft, format=path.suffix[1:].lower(), dpi=110)
