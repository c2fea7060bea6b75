"""Finding input files, and replacing output files only once they are whole."""

import os
import re
import secrets
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from difflib import get_close_matches
from pathlib import Path

from sonoform.errors import InputError, OutputError

_LFS_POINTER = b"version https://git-lfs"
_LONGEST_STEM = 60
_LONGEST_NAME = 200  # Bytes. The limit is 255, and drafts have longer names.
_DEVICES = re.compile(r"(con|prn|aux|nul|(com|lpt)[\d¹²³])? *", re.IGNORECASE)  # Windows has these.
# In JSON, the backslash and the letter of "sounds\rain.wav" read as one control character.
_SEPARATORS = str.maketrans({"\\": "/", "\b": "/b", "\f": "/f", "\n": "/n", "\r": "/r", "\t": "/t"})


def find_file(folder: Path, name: str) -> Path:
    """`name` in `folder`, or else what Windows takes it for: backslashes, and any letter case."""
    if os.path.lexists(exact := folder / name):
        return exact
    found, plain = folder, name.translate(_SEPARATORS)
    for part in Path(plain).parts:
        if not os.path.lexists(found / part):
            alike = []
            with suppress(OSError, ValueError):
                alike = [file.name for file in found.iterdir() if _fold(file.name) == _fold(part)]
            if len(alike) != 1:
                return folder / plain
            part = alike[0]
        found /= part
    return found


def _fold(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def shortest_name(path: Path | str, folder: Path | str = ".") -> Path:
    """`path` from `folder`, or in full if no relative name leads there, as to another drive."""
    try:
        return Path(os.path.relpath(path, folder))
    except ValueError:
        return Path(path).absolute()


def portable_stem(name: str) -> str:
    """A name for a file, without its suffix, that any file system takes."""
    stem = re.sub(r"[^\w\- ]", "_", name)[:_LONGEST_STEM]
    return f"{stem}_" if _DEVICES.fullmatch(stem) else stem


def is_portable(name: str) -> bool:
    """Whether any file system takes this name for a file or a folder, as it is."""
    if re.search(r'[<>:"/\\|?*\x00-\x1f\x7f\ud800-\udfff]', name) or name.endswith((" ", ".")):
        return False
    return len(name.encode()) <= _LONGEST_NAME and not _DEVICES.fullmatch(name.split(".")[0])


def require_file(path: Path) -> int:
    """The size of a file that can be read; otherwise an error that says why it cannot."""
    try:
        if path.is_file():
            with path.open("rb") as file:
                if file.read(len(_LFS_POINTER)) == _LFS_POINTER:
                    raise InputError(f"{path}: this is a Git LFS pointer; run git lfs pull")
                return path.stat().st_size
        if path.exists():
            kind = "a folder" if path.is_dir() else "a device or pipe"
            raise InputError(f"{path}: this is {kind}, not a file")
        beside = [file.name for file in path.parent.iterdir()] if path.parent.is_dir() else []
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {describe(error)}") from None
    similar = [name for name in beside if name.lower() == path.name.lower()]
    similar += get_close_matches(path.name, beside, n=1, cutoff=0.8)
    hint = f'; did you mean "{similar[0]}"?' if similar else ""
    raise InputError(f"{path}: file not found{hint}")


def describe(error: BaseException) -> str:
    """An error's cause, without its number or the path."""
    text = getattr(error, "strerror", None) or getattr(error, "error_string", None) or str(error)
    return (text[:1].lower() + text[1:]).rstrip(". ") or type(error).__name__


def refuse_overwrite(target: Path, inputs: Iterable[Path]) -> None:
    """Raise if `target` is one of `inputs`, by any name."""
    exists = os.path.exists  # Unlike Path.exists, it takes any name.
    if exists(target) and any(exists(file) and target.samefile(file) for file in inputs):
        raise OutputError(f"{target}: this file is an input; choose another name for the output")


@contextmanager
def replacing(target: Path, suffix: str = ".part") -> Iterator[Path]:
    """Give a path beside `target` to write, and rename it to `target` if all goes well.

    The draft ends in `suffix`, for writers that go by it.
    """
    real = Path(os.path.realpath(target))
    draft = real.with_name(f".{real.name[:100]}.{secrets.token_hex(4)}{suffix}")
    try:
        if real.exists() and not real.is_file():
            raise OutputError(f"{target}: this is not a plain file; name a file to write")
        real.parent.mkdir(parents=True, exist_ok=True)
        draft.touch(exist_ok=False)
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        if real.exists():
            draft.chmod(real.stat().st_mode)
        draft.replace(real)
    except OSError as error:
        raise OutputError(f"{target}: cannot be written: {describe(error)}") from None
    finally:
        with suppress(OSError):
            draft.unlink()
