"""Triangle meshes from OBJ, STL, PLY and glTF files."""

import io
import json
import logging
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote

import numpy as np
from numpy.typing import NDArray

from sonoform.errors import InputError, located, suggestion
from sonoform.io.files import describe, require_file
from sonoform.io.ply import parse_ply
from sonoform.io.polygons import triangulate_faces
from sonoform.io.records import in_bulk
from sonoform.io.text import decode, read_text

Floats = NDArray[np.floating[Any]]

_FORMATS = (".obj", ".stl", ".ply", ".glb", ".gltf")
_MOST_TRIANGLES, _MOST_CORNERS = 5_000_000, 5000
_LARGEST_BYTES = 1 << 30
_FARTHEST = 1e12  # In the file's own unit.
_TOO_MANY = f"it has more than {_MOST_TRIANGLES:,} triangles; simplify it"
_UNREAD_EXTENSIONS = (
    "EXT_meshopt_compression",
    "KHR_meshopt_compression",
    "EXT_mesh_gpu_instancing",
)


class TriangleMesh(NamedTuple):
    """Triangles (count, 3, 3), and each one's material as an index into `names`."""

    triangles: Floats
    materials: NDArray[np.int64]
    names: list[str]  # A face with no material has "".


class _Part(NamedTuple):
    nodes: set[str]  # Its own node's name, and those of that node's ancestors.
    material: str
    triangles: Floats


def read_mesh(path: Path, up: str | None = None, node: str | None = None) -> TriangleMesh:
    """The mesh with x forward, y left and z up.

    A y-up file's +z, +x, +y become x, y, z. glTF is y-up unless `up` says otherwise.
    """
    size = require_file(path)
    with located(str(path)):
        if path.suffix.lower() not in _FORMATS:
            raise InputError(f"unknown mesh format; use {', '.join(_FORMATS)}")
        if size > _LARGEST_BYTES:
            raise InputError(
                f"a mesh file may hold at most {_LARGEST_BYTES >> 20} MiB; simplify it"
            )
        mesh = _read(path, node, (size, path.stat().st_mtime_ns, path.absolute()))
    y_up = up == "y" or (up is None and path.suffix.lower() in (".glb", ".gltf"))
    return mesh._replace(triangles=mesh.triangles[..., [2, 0, 1]]) if y_up else mesh


@lru_cache(maxsize=4)
def _read(path: Path, node: str | None, version: object) -> TriangleMesh:
    """`version` only keeps a changed file from being answered from the cache."""
    try:
        with in_bulk():
            parts = {".obj": _obj_parts, ".ply": _ply_parts}.get(path.suffix.lower(), _scene_parts)(
                path
            )
    except (InputError, MemoryError):
        raise
    except Exception as error:  # trimesh's parsers raise whatever the damage leads them to.
        raise InputError(f"damaged, or not a mesh file: {describe(error)}") from None
    chosen = [part for part in parts if node is None or node in part.nodes]
    if node is not None and not chosen:
        known = sorted({name for part in parts for name in part.nodes})
        raise InputError(f'no node is named "{node}"; {suggestion(node, known)}')
    triangles = np.concatenate([np.zeros((0, 3, 3)), *(part.triangles for part in chosen)])
    if len(triangles) > _MOST_TRIANGLES:
        raise InputError(_TOO_MANY)
    _check_vertices(triangles)
    sides = triangles[:, 1:] - triangles[:, :1]
    kept = np.cross(sides[:, 0], sides[:, 1]).any(axis=1)
    if not kept.any():
        raise InputError("damaged or empty: it holds no triangle with any area")
    names = list(dict.fromkeys(part.material for part in chosen))
    materials = [np.full(len(part.triangles), names.index(part.material)) for part in chosen]
    return TriangleMesh(triangles[kept], np.concatenate(materials)[kept], names)


def _check_vertices(points: Floats) -> None:
    if not (np.abs(points) < _FARTHEST).all():
        raise InputError(f"a vertex is NaN, infinite or beyond {_FARTHEST:g}")


def _check_header(path: Path) -> None:
    """Refuse what trimesh would misread, or take long to refuse."""
    with path.open("rb") as file:
        head = file.read(84)
        if path.suffix.lower() == ".stl":
            count = int.from_bytes(head[80:], "little")
            if count > _MOST_TRIANGLES and path.stat().st_size == 84 + 50 * count:
                raise InputError(_TOO_MANY)
            return
        binary = head.startswith(b"glTF")
        file.seek(20 * binary)
        tree = json.loads(file.read(int.from_bytes(head[12:16], "little") if binary else -1))
    for name in set(tree.get("extensionsUsed", ())) & set(_UNREAD_EXTENSIONS):
        raise InputError(f"it uses {name}, which is not read; export it without, or with Draco")
    for buffer in tree.get("buffers", ()):
        if not (uri := buffer.get("uri", "data:")).startswith("data:"):
            require_file(path.parent / unquote(uri))


def _plain_bytes(path: Path) -> bytes:
    """A binary STL or PLY file as it is, and a text one in UTF-8 with plain line ends."""
    data = path.read_bytes()
    is_stl = len(data) == 84 + 50 * int.from_bytes(data[80:84], "little")
    if not is_stl and b"format binary" not in data[:4096]:
        with suppress(InputError):
            return decode(data).encode()
    return data


def _scene_parts(path: Path) -> list[_Part]:
    """Each placed piece of geometry."""
    import trimesh

    logging.getLogger("trimesh").addHandler(logging.NullHandler())
    _check_header(path)
    source: Any = io.BytesIO(_plain_bytes(path)) if path.suffix.lower() == ".stl" else path
    scene: Any = trimesh.load(source, path.suffix[1:].lower(), force="scene", process=False)
    placed = (scene.geometry[scene.graph[node][1]] for node in scene.graph.nodes_geometry)
    if sum(len(getattr(geometry, "faces", ())) for geometry in placed) > _MOST_TRIANGLES:
        raise InputError(_TOO_MANY)
    parents, parts = scene.graph.transforms.parents, []
    for node in scene.graph.nodes_geometry:
        transform, name = scene.graph[node]
        geometry, names = scene.geometry[name], set()
        while node in parents and node not in names:
            names.add(node)
            node = parents[node]
        if len(getattr(geometry, "faces", ())):
            triangles = np.asarray(geometry.vertices, np.float64)[geometry.faces]
            if np.linalg.det(transform[:3, :3]) < 0:
                triangles = triangles[:, ::-1]
            material = getattr(getattr(geometry.visual, "material", None), "name", None) or ""
            parts.append(_Part(names, material, triangles @ transform[:3, :3].T + transform[:3, 3]))
    return parts


def _obj_parts(path: Path) -> list[_Part]:
    """OBJ is read here because trimesh fans concave faces out beyond their outlines."""
    vertices: list[list[float]] = []
    groups: dict[tuple[str, ...], list[list[int]]] = {}
    names = {"o": "", "g": "", "usemtl": ""}
    text = read_text(path).replace("\\\n", " ")
    if text.count("\nf ") > _MOST_TRIANGLES:
        raise InputError(_TOO_MANY)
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
    ply = parse_ply(_plain_bytes(path), _MOST_TRIANGLES)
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
