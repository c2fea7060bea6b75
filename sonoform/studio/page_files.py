"""The files that make up the page: our own, and the two libraries that it draws with."""

from importlib.metadata import PackageNotFoundError, distribution
from pathlib import Path
from typing import NamedTuple

from sonoform.errors import OutputError

_OWN = Path(__file__).with_name("page")
_TYPES = {
    ".html": "text/html; charset=utf-8",
    ".css": "text/css; charset=utf-8",
    ".js": "text/javascript; charset=utf-8",
    ".svg": "image/svg+xml",
}
_LIBRARIES = {  # NiceGUI's wheel has them as ES modules.
    "libraries/three.js": "nicegui/elements/scene/dist/index.js",
    "libraries/vue.js": "nicegui/static/vue.esm-browser.prod.js",
}


class PageFile(NamedTuple):
    """A file and its media type, which Windows would guess wrong."""

    path: Path
    type: str


def page_files() -> dict[str, PageFile]:
    """By the name that the page asks for. No other name is served."""
    own = [file for file in _OWN.rglob("*") if file.suffix in _TYPES]
    paths = {file.relative_to(_OWN).as_posix(): file for file in own}
    paths[""] = paths.pop("index.html")
    paths |= {name: _in_nicegui(file) for name, file in _LIBRARIES.items()}
    return {name: PageFile(path, _TYPES[path.suffix]) for name, path in paths.items()}


def _in_nicegui(name: str) -> Path:
    try:
        file = Path(str(distribution("nicegui").locate_file(name)))
    except PackageNotFoundError:
        file = Path(name)
    if not (file.is_absolute() and file.is_file()):
        raise OutputError(f'{name} is not installed; install Sonoform\'s "studio" extra again')
    return file
