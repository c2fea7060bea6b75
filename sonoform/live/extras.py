"""The packages that only live use needs."""

from importlib import import_module
from typing import Any

from sonoform.errors import OutputError


def require(module: str, extra: str) -> Any:
    """Import a module, or say which extra brings it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise OutputError(
            f'{error.name or module} is not installed; add the "{extra}" extra, for example with'
            f" pip install '.[{extra}]' in Sonoform's folder"
        ) from None
