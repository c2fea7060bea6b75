"""What commands print: results to stdout, all else to stderr."""

import dataclasses
import json
import math
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sonoform.io.audio_writer import Written


def _printable(text: str) -> str:
    """Names come from files, and must not steer the terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def tell(text: str) -> None:
    """A notice or an error."""
    print(_printable(text), file=sys.stderr, flush=True)


def tell_notices(notices: Sequence[str], told: set[str]) -> None:
    """Each notice that is not in `told` yet."""
    for notice in notices:
        if notice not in told:
            told.add(notice)
            tell(f"note: {notice}")


def cell(value: Any, digits: int = 1) -> str:
    """A value for a table."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{round(value, digits) + 0.0:.{digits}f}"
    return "-" if value is None else _printable(str(value))


def print_table(header: Sequence[str], rows: Sequence[Sequence[Any]], left: int = 1) -> None:
    """Aligned columns. The first `left` are text; the rest are numbers."""
    lines = [list(header), *([cell(value) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        cells = enumerate(zip(line, widths, strict=True))
        print("  ".join(t.ljust(w) if n < left else t.rjust(w) for n, (t, w) in cells).rstrip())


def print_sentences(sentences: Sequence[str]) -> None:
    """A paragraph after a table, a sentence to a line."""
    if sentences:
        print("", *map(_printable, sentences), sep="\n")


def print_json(value: Any) -> None:
    """Dataclasses and arrays included."""

    def plain(item: Any) -> Any:
        return item.tolist() if hasattr(item, "tolist") else dataclasses.asdict(item)

    print(json.dumps(value, indent=2, default=plain, allow_nan=False))


def report(written: "Written", seconds: float) -> None:
    """The closing line of a file, and a warning if it is too loud."""
    length = written.frames / written.sample_rate
    peak = 20 * math.log10(written.peak) if written.peak else -math.inf
    print(
        f"{_printable(str(written.path))}: {length:.2f} s, {written.channels} channel"
        f"{'s' * (written.channels > 1)}, peak {peak:+.1f} dBFS, {length / seconds:.1f}x real time"
    )
    tell_notices(written.notices, set())
    if written.clipped:
        tell(
            f"warning: {written.clipped} samples were clipped: the peak is {peak:+.1f} dBFS; lower"
            " the gain, or write float samples"
        )
    elif written.peak > 1:
        tell(f"note: the peak is {peak:+.1f} dBFS; the float file holds it, but a player may clip")
    elif not written.peak:
        tell("note: the output is silent")


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[int, int], None]]:
    """A function that takes the work done and the total. It draws only on a terminal."""
    if not sys.stderr.isatty():
        yield lambda done, total: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(escape(title), total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def announce_compiling() -> None:
    """Say so, once, if kernels turn out to need compiling, and show how a large world comes on."""
    from sonoform.dsp.compiled.caching import on_first_compile
    from sonoform.io.progress import show_progress_with

    show_progress_with(progress_bar)
    on_first_compile(lambda: tell("note: compiling for this machine; later runs start at once"))
