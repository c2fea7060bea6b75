"""The triangles of a glTF scene: each node's mesh, in its default pose and at every instance."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sonoform.errors import InputError, located
from sonoform.io.gltf.accessors import Accessors
from sonoform.io.gltf.document import Document
from sonoform.io.gltf.draco import DracoMesh, decode_draco
from sonoform.io.gltf.entries import Accessor, Material, Mesh, Node, Primitive, Skin
from sonoform.io.gltf.nodes import Hierarchy, compose
from sonoform.io.gltf.primitives import Skinning, Surface, has_surface, stated_triangles
from sonoform.io.triangles import TriangleMesh, check_triangle_count

Floats = NDArray[np.floating[Any]]

_MOST_ARRAYS = 1_000_000  # Attributes and morph targets, counted again for each pose of a mesh.
_MATRIX_BYTES = 128


class _Pose(NamedTuple):
    """A mesh and what deforms it. Nodes with the same pose share their triangles."""

    mesh: int
    skinned_node: int | None
    morph_weights: tuple[float, ...] | None  # The node's own, which override the mesh's.


class _Shape(NamedTuple):
    triangles: Floats
    materials: NDArray[np.int64]


def read_gltf(path: Path, node: str | None) -> TriangleMesh:
    """The file's default scene, or the part of it from one named node down."""
    document = Document(path)
    hierarchy = Hierarchy(document)
    chosen = hierarchy.in_scene() if node is None else hierarchy.descendants([hierarchy.find(node)])
    return placed_triangles(Accessors(document), hierarchy, chosen)


def placed_triangles(accessors: Accessors, hierarchy: Hierarchy, nodes: list[int]) -> TriangleMesh:
    """These nodes' own meshes, in the scene's frame. Coordinates are not checked to be finite."""
    with np.errstate(all="ignore"):
        return _Placer(accessors, hierarchy).place(nodes)


class _Placer:
    def __init__(self, accessors: Accessors, hierarchy: Hierarchy) -> None:
        self._accessors = accessors
        self._document = accessors.document
        self._hierarchy = hierarchy
        self._material_numbers: dict[str, int] = {}
        self._joint_matrices: dict[int, Floats] = {}

    def place(self, nodes: list[int]) -> TriangleMesh:
        entries = self._hierarchy.nodes
        poses = {index: pose for index in nodes if (pose := _pose_of(entries[index], index))}
        surfaces = self._survey(poses)
        shapes = self._shapes(surfaces)
        # A Draco stream may hold more than its accessors promised.
        count = sum(
            len(shapes[pose].triangles) * self._copies(node) for node, pose in poses.items()
        )
        check_triangle_count(count)
        triangles = np.empty((count, 3, 3))
        materials = np.empty(count, np.int64)
        start = 0
        for index, pose in poses.items():
            shape = shapes[pose]
            end = start + len(shape.triangles) * self._copies(index)
            if end > start:
                matrices = self._matrices(index)
                _transform(shape.triangles, matrices, triangles[start:end])
                materials[start:end].reshape(len(matrices), -1)[:] = shape.materials
            start = end
        return TriangleMesh(triangles, materials, list(self._material_numbers))

    def _survey(self, poses: dict[int, _Pose]) -> dict[_Pose, dict[str, Primitive]]:
        """Each pose's primitives by their places. What is too large is refused before it is read."""
        surfaces: dict[_Pose, dict[str, Primitive]] = {}
        sizes: dict[_Pose, int] = {}
        arrays = 0
        for index, pose in poses.items():
            if pose in surfaces:
                continue
            with located(self._hierarchy.place(index)):
                mesh = self._document.entry(Mesh, pose.mesh)
            arrays += len(mesh.weights or ())
            surfaces[pose] = {}
            sizes[pose] = 0
            for number, primitive in enumerate(mesh.primitives):
                arrays += max(len(primitive.attributes), 1) + len(primitive.targets or ())
                if has_surface(primitive):
                    place = f"meshes[{pose.mesh}].primitives[{number}]"
                    surfaces[pose][place] = primitive
                    with located(place):
                        sizes[pose] += stated_triangles(self._accessors, primitive)
            if arrays > _MOST_ARRAYS:
                raise InputError(
                    f"its meshes have more than {_MOST_ARRAYS:,} attributes and morph targets;"
                    " join some of them"
                )
        check_triangle_count(sum(sizes[pose] * self._copies(node) for node, pose in poses.items()))
        return surfaces

    def _shapes(self, surfaces: dict[_Pose, dict[str, Primitive]]) -> dict[_Pose, _Shape]:
        compressed = {
            place: primitive.draco
            for primitives in surfaces.values()
            for place, primitive in primitives.items()
            if primitive.draco
        }
        decoded = decode_draco(self._document, compressed)
        check_triangle_count(
            sum(
                len(decoded[place].faces)
                for primitives in surfaces.values()
                for place in primitives
                if place in decoded
            )
        )
        return {pose: self._shape(pose, surfaces[pose], decoded) for pose in surfaces}

    def _shape(
        self, pose: _Pose, primitives: dict[str, Primitive], decoded: dict[str, DracoMesh]
    ) -> _Shape:
        weights = pose.morph_weights or self._document.entry(Mesh, pose.mesh).weights or ()
        if not any(weights):
            weights = ()
        skinning = None if pose.skinned_node is None else self._skinning(pose.skinned_node)
        pieces, materials = [], []
        for place, primitive in primitives.items():
            with located(place):
                surface = Surface(self._accessors, primitive, decoded.get(place))
                pieces.append(surface.triangles(weights, skinning))
                materials.append(self._material(primitive))
        if not pieces:
            return _Shape(np.zeros((0, 3, 3)), np.zeros(0, np.int64))
        triangles = pieces[0] if len(pieces) == 1 else np.concatenate(pieces)
        return _Shape(triangles, np.repeat(materials, [len(piece) for piece in pieces]))

    def _material(self, primitive: Primitive) -> int:
        name = ""
        if primitive.material is not None:
            name = self._document.entry(Material, primitive.material).name or ""
        return self._material_numbers.setdefault(name, len(self._material_numbers))

    def _skinning(self, index: int) -> Skinning:
        skin = self._hierarchy.nodes[index].skin
        assert skin is not None
        with located(self._hierarchy.place(index)):
            joint_matrices = self._joints(skin)
        return Skinning(joint_matrices, self._hierarchy.world_matrices[index])

    def _joints(self, index: int) -> Floats:
        """(joints, 4, 4): where each joint of a skin takes a vertex, in the scene's frame."""
        if index not in self._joint_matrices:
            skin = self._document.entry(Skin, index)
            with located(f"skins[{index}]"):
                if max(skin.joints, default=0) >= len(self._hierarchy.nodes):
                    raise InputError(f"there is no joint nodes[{max(skin.joints)}]")
                self._document.reserve(len(skin.joints) * _MATRIX_BYTES)
                matrices = self._hierarchy.world_matrices[skin.joints]
                if skin.inverse_bind_matrices is not None:
                    inverses = self._accessors.read(skin.inverse_bind_matrices, "MAT4")
                    if len(inverses) < len(matrices):
                        raise InputError("damaged: it has fewer inverse bind matrices than joints")
                    matrices = matrices @ inverses[: len(matrices)]
            self._joint_matrices[index] = matrices
        return self._joint_matrices[index]

    def _copies(self, index: int) -> int:
        """How many times a node's mesh is drawn."""
        attributes = _instance_attributes(self._hierarchy.nodes[index])
        if not attributes:
            return 1
        with located(self._hierarchy.place(index)):
            counts = {self._document.entry(Accessor, a).count for a in attributes.values()}
            if len(counts) > 1:
                raise InputError("damaged: the attributes of its instances differ in count")
            if 0 in counts:
                raise InputError("damaged: the attributes of its instances are empty")
        return counts.pop()

    def _matrices(self, index: int) -> Floats:
        """(copies, 4, 4): from a node's shape to the scene."""
        node = self._hierarchy.nodes[index]
        # A skinned shape is in the scene's frame already.
        world = self._hierarchy.world_matrices[index] if node.skin is None else np.eye(4)
        attributes = _instance_attributes(node)
        if not attributes:
            return world[None]
        copies = self._copies(index)

        def given(name: str, default: tuple[float, ...]) -> Floats:
            if name not in attributes:
                return np.tile(default, (copies, 1))
            return self._accessors.read(attributes[name], f"VEC{len(default)}")

        with located(self._hierarchy.place(index)):
            translations = given("TRANSLATION", (0.0, 0.0, 0.0))
            rotations = given("ROTATION", (0.0, 0.0, 0.0, 1.0))
            scales = given("SCALE", (1.0, 1.0, 1.0))
            if not rotations.any(axis=1).all():
                raise InputError("the rotation of an instance is all zeros")
        return np.asarray(world @ compose(translations, rotations, scales))


def _pose_of(node: Node, index: int) -> _Pose | None:
    if node.mesh is None:
        return None
    skinned_node = None if node.skin is None else index
    return _Pose(node.mesh, skinned_node, tuple(node.weights) if node.weights else None)


def _instance_attributes(node: Node) -> dict[str, int]:
    if node.extensions and node.extensions.instancing:
        return node.extensions.instancing.attributes
    return {}


def _transform(triangles: Floats, matrices: Floats, out: Floats) -> None:
    """Write a copy of the triangles for each matrix. A mirrored one keeps its outer side outside."""
    linear = matrices[:, :3, :3]
    corners = out.reshape(len(matrices), -1, 3)
    np.matmul(triangles.reshape(-1, 3), linear.transpose(0, 2, 1), out=corners)
    corners += matrices[:, None, :3, 3]
    mirrored = np.linalg.det(linear) < 0
    if mirrored.any():
        copies = out.reshape(len(matrices), -1, 3, 3)
        copies[mirrored] = copies[mirrored][:, :, ::-1]
