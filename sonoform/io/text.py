"""Text files as people save them."""

import codecs
import json
import re
from pathlib import Path
from typing import Any, NamedTuple

from sonoform.errors import InputError, located
from sonoform.io.files import require_file

_LARGEST_BYTES = 256 << 20
_MOST_VALUES = 16_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("cp1252", "latin-1")  # The second has the five bytes that the first lacks.
_STRING = r'"(?:[^"\\\n]|\\.)*+"'
_COMMENTS = re.compile(rf"({_STRING})|//[^\n]*|/\*[\s\S]*?(?:\*/|\Z)")
_TRAILING_COMMAS = re.compile(rf"({_STRING})|,(?=\s*+[\]}}])")
_ESCAPES = re.compile(r'\\(?:["\\/bfnrt]|u[0-9a-fA-F]{4})')


class Text(NamedTuple):
    """A file's text, with plain line ends."""

    content: str
    place: str  # For errors: the file, and its encoding if that is a guess.
    notices: list[str]


def read_text(path: Path) -> str:
    """The file's text with plain line ends: UTF-8, UTF-16, UTF-32 or else Windows-1252."""
    return open_text(path).content


def open_text(path: Path) -> Text:
    """The same, with what is to be said if it is in a code page, which no file states."""
    if require_file(path) > _LARGEST_BYTES:
        raise InputError(f"{path}: a text file may hold at most {_LARGEST_BYTES >> 20} MiB")
    with located(str(path)):
        content, encoding = _decoded(path.read_bytes())
    if encoding not in _CODE_PAGES:
        return Text(content, str(path), [])
    guess = "its encoding is not UTF-8, and is taken as Windows-1252"
    notice = f"{path.name}: {guess}; if names look wrong, save it as UTF-8"
    return Text(content, f"{path} ({guess})", [notice])


def decode(data: bytes) -> str:
    """The text of a file's bytes."""
    return _decoded(data)[0]


def _decoded(data: bytes) -> tuple[str, str]:
    """The text, and its encoding."""
    encodings = [name for mark, name in _MARKS if data.startswith(mark)][:1]
    if not encodings and b"\0" in data[:2]:
        encodings = ["utf-16-be" if data[0] == 0 else "utf-16-le"]
    for encoding in encodings or ["utf-8", *_CODE_PAGES]:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a"), encoding
    if data.startswith(b"PK\3\4"):
        raise InputError("this is a spreadsheet or an archive, not a text file; save it as CSV")
    raise InputError("this is not a text file")


def _blank(match: re.Match[str]) -> str:
    """Keep a string. Blank anything else, so that lines and columns stay where they were."""
    return match[1] or re.sub(r"[^\n]", " ", match[0])


def _as_typed(match: re.Match[str]) -> str:
    """A string with a backslash that JSON does not allow is a Windows path, typed as it is."""
    text = match[0]
    return re.sub(r'\\\\?(?!")', r"\\\\", text) if "\\" in _ESCAPES.sub("", text) else text


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result = dict(pairs)
    if len(result) < len(pairs):
        seen: set[str] = set()
        for key, _ in pairs:
            if key in seen:
                raise ValueError(f'the key "{key}" appears twice in one object; keep one')
            seen.add(key)
    return result


def parse_json(text: str, path: Path | str) -> Any:
    """JSON, with comments and trailing commas allowed and repeated keys refused."""
    if not text.strip():
        raise InputError(f"{path}: the file is empty")
    if sum(map(text.count, ",[{")) > _MOST_VALUES:
        raise InputError(f"{path}: a JSON file may hold at most {_MOST_VALUES:,} values")
    try:
        try:
            return json.loads(text, object_pairs_hook=_unique_keys)
        except json.JSONDecodeError:
            plain = _TRAILING_COMMAS.sub(_blank, _COMMENTS.sub(_blank, text))
            plain = re.sub(_STRING, _as_typed, plain) if "\\" in plain else plain
            return json.loads(plain, object_pairs_hook=_unique_keys)
    except json.JSONDecodeError as error:
        cause = error.msg.removesuffix(" at").lower()
        if text[error.pos : error.pos + 1] in tuple("“”„'"):
            cause += '; use straight double quotes (")'
        if "escape" in cause:
            cause += "; write file names with / or \\\\"
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"{path}: {place}: not valid JSON: {cause}") from None
    except RecursionError:
        raise InputError(f"{path}: the JSON is nested too deeply") from None
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


def format_json(value: Any, indent: str = "") -> str:
    """JSON for people: whatever fits on a line stays on one."""
    flat = json.dumps(value, ensure_ascii=False)
    if not isinstance(value, dict | list) or (indent and len(indent) + len(flat) <= 88):
        return flat
    inner = indent + "  "
    if isinstance(value, list):
        return "[\n" + ",\n".join(inner + format_json(v, inner) for v in value) + f"\n{indent}]"
    items = (f"{inner}{format_json(k)}: {format_json(v, inner)}" for k, v in value.items())
    return "{\n" + ",\n".join(items) + f"\n{indent}}}"
