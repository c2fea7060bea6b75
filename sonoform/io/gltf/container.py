"""Where a glTF file keeps its JSON and its bytes: GLB chunks, data URIs and files beside it."""

import base64
import json
import os
import re
import struct
from pathlib import Path
from typing import Any
from urllib.parse import unquote, unquote_to_bytes

from sonoform.errors import InputError
from sonoform.io.files import find_file
from sonoform.io.text import decode

_GLB_HEADER = struct.Struct("<4sII")  # The magic word, the version and the file's length.
_CHUNK_HEADER = struct.Struct("<I4s")  # The chunk's length and its type.
_MOST_JSON_VALUES = 16_000_000
_SCHEME = re.compile(r"[a-z][a-z\d+.-]+:", re.IGNORECASE)  # One letter would be a Windows drive.
VERSION = 2


def wrong_version(version: object) -> InputError:
    """The error for a file that is not glTF 2."""
    return InputError(f"it is glTF version {version}; export it as glTF {VERSION}.0")


def split_container(data: bytes) -> tuple[dict[str, Any], memoryview | None]:
    """A .gltf or .glb file's JSON, and its binary chunk if it has one."""
    if not data.startswith(b"glTF"):
        return _parse(data), None
    if len(data) < _GLB_HEADER.size + _CHUNK_HEADER.size:
        raise InputError("damaged: it is cut short")
    _, version, length = _GLB_HEADER.unpack_from(data)
    if version != VERSION:
        raise wrong_version(version)
    kind, text, rest = _chunk(memoryview(data)[_GLB_HEADER.size :])
    if kind != b"JSON":
        raise InputError("damaged: its first chunk is not JSON")
    tree = _parse(bytes(text).rstrip(b"\0"))
    if len(rest) < _CHUNK_HEADER.size or len(data) - len(rest) == length:
        return tree, None
    kind, binary, _ = _chunk(rest)
    return tree, binary if kind == b"BIN\0" else None


def _chunk(data: memoryview) -> tuple[bytes, memoryview, memoryview]:
    """The first chunk's type and content, and what follows it."""
    length, kind = _CHUNK_HEADER.unpack_from(data)
    end = _CHUNK_HEADER.size + length
    if end > len(data):
        raise InputError("damaged: it is cut short")
    return kind, data[_CHUNK_HEADER.size : end], data[end:]


def _parse(data: bytes) -> dict[str, Any]:
    if sum(map(data.count, b",[{")) > _MOST_JSON_VALUES:
        raise InputError(f"its JSON may hold at most {_MOST_JSON_VALUES:,} values; simplify it")
    try:
        tree = json.loads(decode(data))
    except RecursionError:
        raise InputError("its JSON is nested too deeply") from None
    except ValueError as error:
        raise InputError(f"damaged, or not a glTF file: {error}") from None
    if not isinstance(tree, dict):
        raise InputError("damaged, or not a glTF file: its JSON is not an object")
    return tree


def file_named(uri: str, folder: Path) -> Path:
    """The file that a URI names, in a glTF file that lies in `folder`."""
    if _SCHEME.match(uri):
        raise InputError(
            f'"{uri[:100]}" is an address, and nothing is fetched; put the file beside this one'
            " and give its name, or export as .glb"
        )
    file = find_file(folder, unquote(uri))
    if not os.path.lexists(file) and os.path.lexists(folder / uri):
        return folder / uri  # Some exporters leave a % in a name unescaped.
    return file


def embedded_bytes(uri: str) -> bytes | None:
    """The bytes in a data URI, or None for any other URI."""
    if uri[:5].lower() != "data:":
        return None
    media_type, _, content = uri.partition(",")
    try:
        data = unquote_to_bytes(content)
        return base64.b64decode(data) if media_type.lower().endswith(";base64") else data
    except ValueError:
        raise InputError("damaged: its data URI is not valid base64") from None
