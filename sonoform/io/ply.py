"""PLY files, with faces of any size and the surface groups of acoustic models."""

import struct
from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from sonoform.errors import InputError

_TYPES = dict(
    zip(
        "char uchar short ushort int uint float double".split()  # noqa: SIM905
        + [f"{sign}int{bits}" for bits in (8, 16, 32) for sign in ("", "u")]
        + ["float32", "float64"],
        "bBhHiIfd" * 2,
        strict=True,
    )
)
_ORDERS = {"ascii": "", "binary_little_endian": "<", "binary_big_endian": ">"}
_GROUPINGS = ("layer", "material")


class Ply(NamedTuple):
    """Vertices, each face's vertex indices, and the faces' groups."""

    vertices: Any
    faces: Any  # An array if all have one size, else a list.
    groups: Any
    names: dict[int, str]


class _Element(NamedTuple):
    name: str
    rows: int
    properties: list[tuple[str, str, str]]  # A name, its length's type if it is a list, its type.


def parse_ply(data: bytes, most_faces: int) -> Ply:
    """Read the text form or either binary one."""
    head, end, body = data.removeprefix(b"\xef\xbb\xbf").partition(b"end_header")
    if not head.lower().startswith(b"ply") or not end:
        raise InputError("damaged, or not a PLY file: it has no header")
    order, elements = "", list[_Element]()
    for word, *values in (line.split() or [""] for line in head.decode("latin-1").splitlines()):
        if word == "format":
            order = _ORDERS[values[0]]
        elif word == "element":
            elements.append(_Element(values[0], int(values[1]), []))
        elif word == "property":
            counter = _TYPES[values[1]] if values[0] == "list" else ""
            elements[-1].properties.append((values[-1], counter, _TYPES[values[-2]]))
    counts = {element.name: element.rows for element in elements}
    if not counts.get("face"):
        raise InputError("it holds points and no faces; make a surface of them first")
    if counts["face"] > most_faces:
        raise InputError(f"it has more than {most_faces:,} triangles; simplify it")
    if not all(0 <= count <= len(body) for count in counts.values()):
        raise InputError("damaged: it is cut short")
    body = body.partition(b"\n")[2] if order else body
    tables = dict(_binary(body, elements, order) if order else _text(body, elements))
    face = tables["face"]
    corners = face["vertex_indices" if "vertex_indices" in face else "vertex_index"]
    vertices = np.stack([np.asarray(tables["vertex"][axis], float) for axis in "xyz"], axis=1)
    for kind in _GROUPINGS:
        if keys := [key for key in (f"{kind}_id", f"{kind}_index") if key in face]:
            groups = np.asarray(face[keys[0]], np.int64)
            spelled = tables.get(kind, {}).get(f"{kind}_name", ())
            names = {n: bytes(map(int, s)).decode(errors="replace") for n, s in enumerate(spelled)}
            return Ply(vertices, corners, groups, {n: names.get(n, str(n)) for n in set(groups)})
    return Ply(vertices, corners, np.zeros(len(corners), np.int64), {0: ""})


def _text(body: bytes, elements: list[_Element]) -> Iterator[tuple[str, dict[str, Any]]]:
    lines = filter(bytes.strip, body.splitlines())
    for name, count, properties in elements:
        if len(rows := list(islice(lines, count))) < count:
            raise InputError("damaged: it is cut short")
        columns: dict[str, Any] = {key: [] for key, _, _ in properties}
        for row in rows:
            words, at = row.split(), 0
            for key, counter, _ in properties:
                if counter:
                    start, at = at + 1, at + 1 + int(words[at])
                    if at > len(words):
                        raise InputError(f"damaged: a row of {name} is cut short")
                    columns[key].append(tuple(map(float, words[start:at])))
                else:
                    columns[key].append(float(words[at]))
                    at += 1
        yield name, columns


def _binary(
    body: bytes, elements: list[_Element], order: str
) -> Iterator[tuple[str, dict[str, Any]]]:
    offset = 0
    for element in elements:
        if not element.rows or not element.properties:
            continue
        # Usually every row is laid out as the first is, and all can be read at once.
        first, fields = _row(body, offset, element, order)[0], list[Any]()
        for (key, counter, kind), value in zip(element.properties, first, strict=True):
            if counter:
                fields += [(f"#{key}", order + counter), (key, order + kind, (len(value),))]
            else:
                fields.append((key, order + kind))
        layout, names = np.dtype(fields), [key for key, _, _ in element.properties]
        if (end := offset + layout.itemsize * element.rows) <= len(body):
            table = np.frombuffer(body, layout, element.rows, offset)
            if not any(
                np.ptp(table[f"#{key}"]) for key, counter, _ in element.properties if counter
            ):
                offset = end
                yield element.name, {key: table[key] for key in names}
                continue
        rows = []
        for _ in range(element.rows):
            values, offset = _row(body, offset, element, order)
            rows.append(values)
        yield element.name, dict(zip(names, zip(*rows, strict=True), strict=True))


def _row(body: bytes, offset: int, element: _Element, order: str) -> tuple[list[Any], int]:
    values: list[Any] = []
    try:
        for _, counter, kind in element.properties:
            count = struct.unpack_from(order + counter, body, offset)[0] if counter else 1
            offset += struct.calcsize(order + counter)
            found = struct.unpack_from(f"{order}{count}{kind}", body, offset)
            offset += count * struct.calcsize(order + kind)
            values.append(found if counter else found[0])
    except struct.error:
        raise InputError("damaged: it is cut short") from None
    return values, offset
