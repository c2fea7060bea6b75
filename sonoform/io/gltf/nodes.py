"""A glTF file's hierarchy: each node's parent, name and place."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sonoform.errors import InputError, suggestion
from sonoform.io.gltf.document import Document
from sonoform.io.gltf.entries import Node, Scene, Skin

Floats = NDArray[np.floating[Any]]

_MOST_NODES = 250_000
_MOST_SUFFIX_DIGITS = 9
_UNTURNED = [0.0, 0.0, 0.0, 1.0]


class Hierarchy:
    """The nodes, checked to form trees. Nodes are given by their indices."""

    def __init__(self, document: Document) -> None:
        if document.count(Node) > _MOST_NODES:
            raise InputError(f"it has more than {_MOST_NODES:,} nodes; join some of them")
        self._document = document
        self.nodes = [document.entry(Node, index) for index in range(document.count(Node))]
        if not document.count(Skin):  # Some optimisers strip the skins, and leave their numbers.
            for node in self.nodes:
                if node.skin is not None:
                    node.skin = None
        self.parents = self._find_parents()
        self.roots = [index for index in range(len(self.nodes)) if index not in self.parents]
        self._parents_first = self.descendants(self.roots)
        self._refuse_cycles()

    def place(self, index: int) -> str:
        """How a message names a node."""
        name = self.nodes[index].name
        return f'nodes[{index}] ("{name}")' if name else f"nodes[{index}]"

    def descendants(self, tops: list[int]) -> list[int]:
        """These nodes and all beneath them, each once, depth first."""
        found: dict[int, None] = {}
        waiting = list(tops)
        while waiting:
            index = waiting.pop()
            if index not in found:
                found[index] = None
                waiting += self.nodes[index].children
        return list(found)

    def in_scene(self) -> list[int]:
        """The nodes of the file's default scene, or all of them if it has no scenes."""
        if not self._document.count(Scene):
            return self._parents_first
        number = self._document.root.scene or 0
        tops = self._document.entry(Scene, number).nodes
        if missing := [index for index in tops if index >= len(self.nodes)]:
            raise InputError(f"scenes[{number}]: there is no nodes[{missing[0]}]")
        return self.descendants(list(tops))

    @cached_property
    def names(self) -> list[str]:
        """A distinct name for each node: a second "door" is "door_1", and no name is its index."""
        given = {node.name for node in self.nodes}
        names: dict[str, None] = {}
        last_numbers: dict[str, int] = {}
        for index, node in enumerate(self.nodes):
            name = node.name or str(index)
            if name in names or (not node.name and name in given):
                stem, number = _split_number(name)
                number = max(number, last_numbers.get(stem, 0))
                while name in names or name in given:
                    number += 1
                    name = f"{stem}_{number}"
                last_numbers[stem] = number
            names[name] = None
        return list(names)

    def find(self, name: str) -> int:
        """The node of the default scene that has one of `names`."""
        known = {self.names[index]: index for index in self.in_scene()}
        if name in known:
            return known[name]
        if name in self.names:
            raise InputError(f'the node "{name}" is not in the file\'s default scene')
        raise InputError(f'no node is named "{name}"; {suggestion(name, sorted(known))}')

    @cached_property
    def local_matrices(self) -> Floats:
        """(nodes, 4, 4): from each node's frame to its parent's.

        Two things that glTF forbids are read, since stored scenes may name such files: a rotation
        of zeros is none, and a matrix beside a translation, rotation or scale comes after those.
        """
        rotations = [node.rotation if any(node.rotation) else _UNTURNED for node in self.nodes]
        matrices = compose(
            np.reshape([node.translation for node in self.nodes], (-1, 3)),
            np.reshape(rotations, (-1, 4)),
            np.reshape([node.scale for node in self.nodes], (-1, 3)),
        )
        for index, node in enumerate(self.nodes):
            if node.matrix is None:
                continue
            matrix = np.reshape(node.matrix, (4, 4)).T
            is_repeated = np.allclose(matrix, matrices[index], rtol=1e-5, atol=1e-12)
            matrices[index] = matrix if is_repeated else matrix @ matrices[index]
        return matrices

    @cached_property
    def world_matrices(self) -> Floats:
        """(nodes, 4, 4): from each node's frame to the scene's."""
        matrices = self.local_matrices.copy()
        for index in self._parents_first:
            if index in self.parents:
                matrices[index] = matrices[self.parents[index]] @ matrices[index]
        return matrices

    def _find_parents(self) -> dict[int, int]:
        parents: dict[int, int] = {}
        for index, node in enumerate(self.nodes):
            for child in node.children:
                if child >= len(self.nodes):
                    raise InputError(f"{self.place(index)}: there is no child nodes[{child}]")
                if parents.setdefault(child, index) != index:
                    raise InputError(
                        f"{self.place(child)}: it is a child of both {self.place(parents[child])}"
                        f" and {self.place(index)}; give it one parent"
                    )
        return parents

    def _refuse_cycles(self) -> None:
        """A node that no root leads to is on a cycle, or hangs from one."""
        if rootless := set(range(len(self.nodes))).difference(self._parents_first):
            index = min(rootless)
            for _ in rootless:
                index = self.parents[index]
            raise InputError(
                f"{self.place(index)}: it is its own ancestor; take it out of the children of"
                f" {self.place(self.parents[index])}"
            )


def _split_number(name: str) -> tuple[str, int]:
    """("door", 3) for "door_3", and ("door", 0) for "door"."""
    stem, underscore, digits = name.rpartition("_")
    if underscore and digits.isdecimal() and len(digits) <= _MOST_SUFFIX_DIGITS:
        return stem, int(digits)
    return name, 0


def compose(translations: Floats, rotations: Floats, scales: Floats) -> Floats:
    """Matrices (count, 4, 4) that scale, then rotate by quaternions x, y, z, w, then translate."""
    x, y, z, w = (rotations / np.linalg.norm(rotations, axis=1, keepdims=True)).T
    turns = [
        [1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w)],
        [2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w)],
        [2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y)],
    ]
    matrices = np.zeros((len(translations), 4, 4))
    matrices[:, :3, :3] = np.moveaxis(np.array(turns), 2, 0) * scales[:, None]
    matrices[:, :3, 3] = translations
    matrices[:, 3, 3] = 1
    return matrices
