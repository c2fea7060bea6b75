"""Triangle meshes from OBJ, STL, PLY and glTF files."""

import io
import logging
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sonoform.errors import InputError, located, suggestion
from sonoform.io.files import describe, require_file
from sonoform.io.other_formats import refuse_other_format
from sonoform.io.ply import parse_ply
from sonoform.io.polygons import triangulate_faces
from sonoform.io.records import in_bulk
from sonoform.io.text import decode, read_text
from sonoform.io.triangles import MOST_TRIANGLES, TriangleMesh, check_triangle_count

__all__ = ["Floats", "TriangleMesh", "read_mesh"]

Floats = NDArray[np.floating[Any]]

_GLTF_FORMATS = (".glb", ".gltf")
MESH_SUFFIXES = (".obj", ".stl", ".ply", *_GLTF_FORMATS)
_MOST_CORNERS = 5000
_LARGEST_BYTES = 1 << 30
_FARTHEST = 1e12  # In the file's own unit.
_STL_HEADER_BYTES = 84  # The last four hold the count of triangles.
_STL_TRIANGLE_BYTES = 50


class _Part(NamedTuple):
    nodes: set[str]  # The names that choose it.
    material: str
    triangles: Floats


def read_mesh(path: Path, up: str | None = None, node: str | None = None) -> TriangleMesh:
    """The mesh with x forward, y left and z up.

    A y-up file's +z, +x, +y become x, y, z. glTF is y-up unless `up` says otherwise.
    """
    size = require_file(path)
    refuse_other_format(path, "mesh")
    with located(str(path)):
        if path.suffix.lower() not in MESH_SUFFIXES:
            raise InputError(f"unknown mesh format; use {', '.join(MESH_SUFFIXES)}")
        if size > _LARGEST_BYTES:
            raise InputError(
                f"a mesh file may hold at most {_LARGEST_BYTES >> 20} MiB; simplify it"
            )
        mesh = _read(path, node, (size, path.stat().st_mtime_ns, path.absolute()))
    y_up = up == "y" or (up is None and path.suffix.lower() in _GLTF_FORMATS)
    return mesh._replace(triangles=mesh.triangles[..., [2, 0, 1]]) if y_up else mesh


@lru_cache(maxsize=4)
def _read(path: Path, node: str | None, version: object) -> TriangleMesh:
    """`version` only keeps a changed file from being answered from the cache."""
    with in_bulk():
        if path.suffix.lower() in _GLTF_FORMATS:
            from sonoform.io.gltf.placing import read_gltf

            mesh = read_gltf(path, node)
        else:
            mesh = _join(_parts(path), node)
    _check_vertices(mesh.triangles)
    sides = mesh.triangles[:, 1:] - mesh.triangles[:, :1]
    kept = np.cross(sides[:, 0], sides[:, 1]).any(axis=1)
    if not kept.any():
        raise InputError("damaged or empty: it holds no triangle with any area")
    return TriangleMesh(mesh.triangles[kept], mesh.materials[kept], mesh.names)


def _parts(path: Path) -> list[_Part]:
    readers = {".obj": _obj_parts, ".ply": _ply_parts, ".stl": _stl_parts}
    try:
        return readers[path.suffix.lower()](path)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # trimesh's parsers raise whatever the damage leads them to.
        raise InputError(f"damaged, or not a mesh file: {describe(error)}") from None


def _join(parts: list[_Part], node: str | None) -> TriangleMesh:
    """The parts that `node` chooses, or all of them."""
    chosen = [part for part in parts if node is None or node in part.nodes]
    if node is not None and not chosen:
        known = sorted({name for part in parts for name in part.nodes})
        raise InputError(f'no node is named "{node}"; {suggestion(node, known)}')
    counts = [len(part.triangles) for part in chosen]
    check_triangle_count(sum(counts))
    triangles = np.concatenate([np.zeros((0, 3, 3)), *(part.triangles for part in chosen)])
    names = list(dict.fromkeys(part.material for part in chosen))
    materials = np.array([names.index(part.material) for part in chosen], np.int64)
    return TriangleMesh(triangles, np.repeat(materials, counts), names)


def _check_vertices(points: Floats) -> None:
    if not (np.abs(points) < _FARTHEST).all():
        raise InputError(f"a vertex is NaN, infinite or beyond {_FARTHEST:g}")


def _binary_stl_count(data: bytes) -> int | None:
    """How many triangles a binary STL file holds, or None for any other file."""
    count = int.from_bytes(data[_STL_HEADER_BYTES - 4 : _STL_HEADER_BYTES], "little")
    return count if len(data) == _STL_HEADER_BYTES + _STL_TRIANGLE_BYTES * count else None


def _plain_bytes(path: Path) -> bytes:
    """A binary STL or PLY file as it is, and a text one in UTF-8 with plain line ends."""
    data = path.read_bytes()
    if _binary_stl_count(data) is None and b"format binary" not in data[:4096]:
        with suppress(InputError):
            return decode(data).encode()
    return data


def _stl_parts(path: Path) -> list[_Part]:
    """A part for each solid."""
    import trimesh

    logging.getLogger("trimesh").addHandler(logging.NullHandler())
    data = _plain_bytes(path)
    check_triangle_count(_binary_stl_count(data) or 0)
    scene: Any = trimesh.load(io.BytesIO(data), "stl", force="scene", process=False)
    parts = []
    for node in scene.graph.nodes_geometry:
        solid = scene.geometry[scene.graph[node][1]]
        if len(getattr(solid, "faces", ())):
            parts.append(_Part({node}, "", np.asarray(solid.vertices, np.float64)[solid.faces]))
    return parts


def _obj_parts(path: Path) -> list[_Part]:
    """OBJ is read here because trimesh fans concave faces out beyond their outlines."""
    vertices: list[list[float]] = []
    groups: dict[tuple[str, ...], list[list[int]]] = {}
    names = {"o": "", "g": "", "usemtl": ""}
    text = read_text(path).replace("\\\n", " ")
    check_triangle_count(text.count("\nf "))
    for number, line in enumerate(io.StringIO(text), 1):
        word, *values = line.split("#")[0].split() or [""]
        try:
            if word == "v":
                vertices.append([float(values[axis].replace(",", ".")) for axis in range(3)])
            elif word in names:
                names[word] = " ".join(values)
            elif word == "f":
                indices = [int(value.split("/")[0]) for value in values]
                face = [index - 1 if index > 0 else len(vertices) + index for index in indices]
                if not 0 <= min(face) <= max(face) < len(vertices):
                    raise InputError(f"line {number}: the face uses a vertex that is not defined")
                groups.setdefault(tuple(names.values()), []).append(face)
        except InputError:
            raise
        except (ValueError, IndexError):
            raise InputError(f'line {number}: cannot read "{line.strip()[:60]}"') from None
    points = np.array(vertices).reshape(-1, 3)
    return [
        _Part(set(key[:2]) - {""}, key[2], _faces_to_triangles(points, faces))
        for key, faces in groups.items()
    ]


def _ply_parts(path: Path) -> list[_Part]:
    """A part for each layer or material, which serves as a node too."""
    ply = parse_ply(_plain_bytes(path), MOST_TRIANGLES)
    parts = []
    for group, name in sorted(ply.names.items()):
        rows = np.flatnonzero(ply.groups == group)
        faces = (
            ply.faces[rows] if isinstance(ply.faces, np.ndarray) else [ply.faces[n] for n in rows]
        )
        parts.append(_Part({name} - {""}, name, _faces_to_triangles(ply.vertices, faces)))
    return parts


def _faces_to_triangles(points: Floats, faces: Any) -> Floats:
    """`faces` holds vertex indices: an array, or a list of faces of any sizes."""
    by_size: dict[int, Any] = {}
    if isinstance(faces, np.ndarray):
        by_size[faces.shape[1]] = faces
    else:
        for face in faces:
            by_size.setdefault(len(face), []).append(face)
    triangles: list[Floats] = [np.zeros((0, 3, 3))]
    for size, group in by_size.items():
        if size > _MOST_CORNERS:
            raise InputError(
                f"a face has more than {_MOST_CORNERS:,} corners; triangulate the mesh"
            )
        if size >= 3:
            indices = np.asarray(group, np.int64)
            if not 0 <= indices.min() <= indices.max() < len(points):
                raise InputError("damaged: a face uses a vertex that is not defined")
            _check_vertices(corners := points[indices])
            triangles.append(triangulate_faces(corners))
    return np.concatenate(triangles)
