"""The command line. Each module lists its `COMMANDS`.

Commands import what they need when they run, so that help is instant.
"""

import atexit
import gc
import io
import os
import pkgutil
import signal
import sys
from importlib import import_module
from typing import Annotated

import typer

from sonoform.cli.console import tell
from sonoform.errors import SonoformError

app = typer.Typer(
    name="sonoform",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _module in pkgutil.iter_modules(__path__):
    for _command in getattr(import_module(f"{__name__}.{_module.name}"), "COMMANDS", ()):
        app.command(_command.__name__.rstrip("_"))(_command)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"sonoform {version('sonoform')}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Render scenes of point and shaped sound sources to headphones and loudspeakers."""


def main() -> None:
    """Run a command. Bad input ends with a message and exit status 2."""
    # The matrices here are small: BLAS threads would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")  # Looking for them is slow.
    gc.set_threshold(50_000)  # Imports make many objects and no garbage.
    atexit.register(gc.freeze)  # Nor is collecting them worth a wait at the end.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))  # Removes drafts.
    if isinstance(sys.stdout, io.TextIOWrapper):  # A plain ASCII terminal has no degree sign.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="sonoform")
    except SonoformError as error:
        for line in str(error).splitlines():
            tell(f"error: {line}")
        sys.exit(2)
    except MemoryError:
        tell("error: out of memory; use fewer sources, smaller meshes or shorter distances")
        sys.exit(2)
