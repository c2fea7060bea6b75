"""The triangles of one primitive: lists, strips and fans, morphed and skinned."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sonoform.errors import InputError, located
from sonoform.io.gltf.accessors import Accessors, decoded_values
from sonoform.io.gltf.draco import DracoMesh
from sonoform.io.gltf.entries import TRIANGLE_STRIP, TRIANGLES, Accessor, Primitive

Floats = NDArray[np.floating[Any]]

_WIDTHS = {"VEC3": 3, "VEC4": 4}
_POSITION_BYTES = 24


class Skinning(NamedTuple):
    """Where a skinned mesh's vertices go in the scene's frame."""

    joint_matrices: Floats  # (joints, 4, 4)
    node_matrix: Floats  # Only for vertices that an exporter has left with no joint.


def has_surface(primitive: Primitive) -> bool:
    """Points and lines have no area, and a primitive with no positions is not to be drawn."""
    return primitive.mode >= TRIANGLES and "POSITION" in primitive.attributes


def stated_triangles(accessors: Accessors, primitive: Primitive) -> int:
    """How many triangles the JSON promises, before any bytes are read."""
    index = primitive.attributes["POSITION"] if primitive.indices is None else primitive.indices
    count = accessors.document.entry(Accessor, index).count
    return count // 3 if primitive.mode == TRIANGLES else max(count - 2, 0)


class Surface:
    """A primitive's arrays, from its accessors or else from its decoded Draco stream."""

    def __init__(self, accessors: Accessors, primitive: Primitive, draco: DracoMesh | None) -> None:
        self._accessors = accessors
        self._document = accessors.document
        self._primitive = primitive
        self._draco = draco

    def triangles(self, morph_weights: Sequence[float], skinning: Skinning | None) -> Floats:
        """(count, 3, 3) in the node's frame, or in the scene's if it is skinned."""
        positions = self._attribute("POSITION", "VEC3")
        faces = self._faces(len(positions))
        if faces.size and faces.max() >= len(positions):
            raise InputError(
                f"damaged: a face uses vertex {faces.max():,}, and there are {len(positions):,}"
            )
        if morph_weights and self._primitive.targets:
            positions = self._morphed(positions, morph_weights, self._primitive.targets)
        if skinning is not None:
            return self._skinned(positions, skinning, faces)
        return np.asarray(positions.take(faces, axis=0), np.float64)

    def _attribute(self, name: str, element_type: str) -> NDArray[Any]:
        if name not in self._primitive.attributes:
            raise InputError(f"damaged: it has no {name}")
        index = self._primitive.attributes[name]
        if self._draco is None or name not in self._draco.attributes:
            return self._stored(name, index, element_type)
        decoded = self._draco.attributes[name]
        if decoded.shape[1:] != (_WIDTHS[element_type],):
            raise InputError(f"damaged: the {name} in its Draco data is not {element_type}")
        self._document.reserve(decoded.nbytes)
        with located(name):
            return decoded_values(decoded, self._document.entry(Accessor, index))

    def _stored(self, name: str, index: int, element_type: str) -> NDArray[Any]:
        with located(name):
            accessor = self._document.entry(Accessor, index)
            if accessor.buffer_view is None and accessor.sparse is None:
                # Its zeros would stand in for what some unknown extension holds.
                raise InputError(f"accessors[{index}] holds no data; export it uncompressed")
            return self._accessors.read(index, element_type)

    def _faces(self, vertex_count: int) -> NDArray[Any]:
        if self._draco is not None:
            return self._draco.faces
        if self._primitive.indices is None:
            return _assemble(np.arange(vertex_count), self._primitive.mode)
        indices = self._stored("indices", self._primitive.indices, "SCALAR")
        # glTF forbids signed types, but some exporters use them.
        if indices.dtype.kind == "f" or indices.min(initial=0) < 0:
            raise InputError("damaged: its indices are not unsigned whole numbers")
        return _assemble(indices, self._primitive.mode)

    def _morphed(
        self, positions: Floats, weights: Sequence[float], targets: list[dict[str, int]]
    ) -> Floats:
        """A target with no weight has none, and a weight with no target moves nothing."""
        for number, (weight, target) in enumerate(zip(weights, targets, strict=False)):
            if weight and "POSITION" in target:
                with located(f"targets[{number}]"):
                    shifts = self._accessors.read(target["POSITION"], "VEC3")
                    if len(shifts) != len(positions):
                        raise InputError(
                            f"damaged: it moves {len(shifts):,} vertices of {len(positions):,}"
                        )
                    self._document.reserve(len(positions) * _POSITION_BYTES)
                positions = positions + weight * shifts
        return positions

    def _skinned(self, positions: Floats, skinning: Skinning, faces: NDArray[Any]) -> Floats:
        """Triangles whose corners are each the weighted mean of where its joints take it."""
        # Primitives may share one long array of vertices, and each use a few.
        used, corners = np.unique(faces, return_inverse=True)
        points = positions[used]
        joint_matrices, node_matrix = skinning
        moved = np.zeros(points.shape)
        totals = np.zeros((len(points), 1))
        number = 0
        while f"JOINTS_{number}" in self._primitive.attributes:
            joints = self._attribute(f"JOINTS_{number}", "VEC4")
            weights = self._attribute(f"WEIGHTS_{number}", "VEC4")
            if not len(joints) == len(weights) == len(positions) or joints.dtype.kind != "u":
                raise InputError(f"damaged: JOINTS_{number} or its weights do not fit POSITION")
            self._document.reserve(joints.shape[1] * len(points) * _POSITION_BYTES)
            for joint, weight in zip(joints[used].T, weights[used].T, strict=True):
                rows = np.flatnonzero(weight)
                if (joint[rows] >= len(joint_matrices)).any():
                    raise InputError(f"damaged: JOINTS_{number} names a joint that the skin lacks")
                matrices = joint_matrices[joint[rows], :3]
                places = np.einsum("vij,vj->vi", matrices[..., :3], points[rows]) + matrices[..., 3]
                moved[rows] += weight[rows, None] * places
                totals[rows] += weight[rows, None]
            number += 1
        loose = totals[:, 0] == 0
        moved[loose] = points[loose] @ node_matrix[:3, :3].T + node_matrix[:3, 3]
        totals[loose] = 1
        return np.asarray((moved / totals)[corners.reshape(-1, 3)])


def _assemble(indices: NDArray[Any], mode: int) -> NDArray[Any]:
    """Vertex indices (triangles, 3), all wound as the first triangle is."""
    if mode == TRIANGLES:
        if len(indices) % 3:
            raise InputError(f"damaged: its {len(indices):,} corners are not whole triangles")
        return indices.reshape(-1, 3)
    if len(indices) < 3:
        return np.zeros((0, 3), int)
    faces = np.stack([indices[:-2], indices[1:-1], indices[2:]], axis=1)
    if mode == TRIANGLE_STRIP:
        faces[1::2] = faces[1::2][:, [0, 2, 1]]
    else:
        faces[:, 0] = indices[0]
    return faces
