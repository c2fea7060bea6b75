"""One body's shape, made ready for kernels."""

from typing import Any

import numpy as np

from sonoform.dsp.arrays import Floats
from sonoform.dsp.compiled import lanes
from sonoform.dsp.compiled.jit import inlined
from sonoform.dsp.compiled.memory import address_in_kernel, address_of, array_at, record
from sonoform.geometry.shapes import patches
from sonoform.geometry.shapes.patches import NODE, SHAPE, ShapeTable
from sonoform.geometry.shapes.rays import Caster

_ADDRESSES = record(("shapes", "i8"), ("nodes", "i8"), ("patches", "i8"))
_PAIR_FLOATS = 2 * NODE.itemsize // 4
_MANY = 1 << 40  # A length for arrays whose end no kernel asks for.


class Shape:
    """A unit shape, which any number of bodies may share."""

    def __init__(self, model: Any, triangles: Floats | None) -> None:
        self.outline = patches.outline_of(model, triangles)
        self.table = patches.tabulate_shapes([self.outline])
        root = self.table.nodes[0]
        self.bounds: tuple[Floats, Floats] = (root["low"], root["high"])
        corners = np.linalg.norm(self.outline.patches, axis=2)
        self.offset = 0.0 if self.outline.kind == patches.ANGULAR else float(corners.min())
        """Some of it lies within this distance of its own origin."""
        is_mesh = self.outline.kind in (patches.OPEN_MESH, patches.CLOSED_MESH)
        self.caster = Caster(self.table, 0, self.outline.patches) if is_mesh else None
        """Finds which of a mesh's points it hides from view itself."""
        self._addresses = np.array([tuple(map(address_of, self.table))], _ADDRESSES)
        self.address = address_of(self._addresses)


_plain: dict[str, Shape] = {}


def shape_of(model: Any, triangles: Floats | None) -> Shape:
    """The unit shape of a scene's shape. A mesh's comes from `triangles`."""
    if triangles is not None or hasattr(model, "points"):
        return Shape(model, triangles)
    if model.type not in _plain:
        _plain[model.type] = Shape(model, None)
    return _plain[model.type]


@inlined
def prefetch_below(table: ShapeTable, index: int) -> None:
    """Start to bring a node's patch and children from memory. A mesh's are seldom in the cache."""
    node = table.nodes[index]
    children = array_at(address_in_kernel(table.nodes[max(node["child"], 0) :]), 0, np.float32)
    for place in range(0, _PAIR_FLOATS + lanes.WIDTH, lanes.WIDTH):
        lanes.prefetch(children, place)
    patch = array_at(address_in_kernel(table.patches[node["patch"]]), 0, np.float32)
    lanes.prefetch(patch, 0)
    lanes.prefetch(patch, lanes.WIDTH)


@inlined
def table_at(address: int) -> ShapeTable:
    """In a kernel: the table whose only shape is the one at `address`."""
    parts = array_at(address, 1, _ADDRESSES)[0]
    return ShapeTable(
        array_at(parts.shapes, 1, SHAPE),
        array_at(parts.nodes, _MANY, NODE),
        array_at(parts.patches, (_MANY, 4, 3), np.float64),
    )
