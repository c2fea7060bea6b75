"""Triangle meshes from OBJ, STL, PLY and glTF files."""

import io
import logging
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sonoform.errors import InputError, located, suggestion
from sonoform.io.files import describe, require_file
from sonoform.io.polygons import triangulate_polygon
from sonoform.io.text import read_text

Floats = NDArray[np.floating[Any]]

_FORMATS = (".obj", ".stl", ".ply", ".glb", ".gltf")
_MOST_TRIANGLES = 5_000_000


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
        mesh = _read(path, node, (size, path.stat().st_mtime_ns))
    y_up = up == "y" or (up is None and path.suffix.lower() in (".glb", ".gltf"))
    return mesh._replace(triangles=mesh.triangles[..., [2, 0, 1]]) if y_up else mesh


@lru_cache(maxsize=4)
def _read(path: Path, node: str | None, version: object) -> TriangleMesh:
    """`version` only keeps a changed file from being answered from the cache."""
    try:
        parts = _obj_parts(path) if path.suffix.lower() == ".obj" else _scene_parts(path)
    except InputError:
        raise
    except Exception as error:  # trimesh's parsers raise whatever the damage leads them to.
        raise InputError(f"damaged, or not a mesh file: {describe(error)}") from None
    chosen = [part for part in parts if node is None or node in part.nodes]
    if node is not None and not chosen:
        known = sorted({name for part in parts for name in part.nodes})
        raise InputError(f'no node is named "{node}"; {suggestion(node, known)}')
    triangles = np.concatenate([np.zeros((0, 3, 3)), *(part.triangles for part in chosen)])
    if len(triangles) > _MOST_TRIANGLES:
        raise InputError(f"it has more than {_MOST_TRIANGLES:,} triangles; simplify it")
    if not np.isfinite(triangles).all():
        raise InputError("a vertex is NaN or infinite")
    sides = triangles[:, 1:] - triangles[:, :1]
    kept = np.cross(sides[:, 0], sides[:, 1]).any(axis=1)
    if not kept.any():
        raise InputError("damaged or empty: it holds no triangle with any area")
    names = list(dict.fromkeys(part.material for part in chosen))
    materials = [np.full(len(part.triangles), names.index(part.material)) for part in chosen]
    return TriangleMesh(triangles[kept], np.concatenate(materials)[kept], names)


def _scene_parts(path: Path) -> list[_Part]:
    """Each placed piece of geometry."""
    import trimesh

    logging.getLogger("trimesh").addHandler(logging.NullHandler())
    scene: Any = trimesh.load(
        path, force="scene", process=False, skip_materials=path.suffix.lower() == ".ply"
    )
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
    for number, line in enumerate(io.StringIO(read_text(path).replace("\\\n", " ")), 1):
        word, *values = line.split("#")[0].split() or [""]
        try:
            if word == "v":
                vertices.append([float(values[axis]) for axis in range(3)])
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
    points = np.array(vertices)
    return [
        _Part(set(key[:2]) - {""}, key[2], _faces_to_triangles(points, faces))
        for key, faces in groups.items()
    ]


def _faces_to_triangles(points: Floats, faces: list[list[int]]) -> Floats:
    triangles = [points[np.array([f for f in faces if len(f) == 3], int).reshape(-1, 3)]]
    quads = points[np.array([f for f in faces if len(f) == 4], int).reshape(-1, 4)]
    halves = [np.cross(quads[:, n] - quads[:, 0], quads[:, n + 1] - quads[:, 0]) for n in (1, 2)]
    folded = np.sum(halves[0] * halves[1], axis=1) < 0  # The other diagonal is the inner one.
    quads[folded] = np.roll(quads[folded], 1, axis=1)
    triangles += [quads[:, [0, 1, 2]], quads[:, [0, 2, 3]]]
    triangles += [triangulate_polygon(points[face]) for face in faces if len(face) > 4]
    return np.concatenate(triangles)
