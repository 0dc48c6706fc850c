"""The cells' shared vertices, numbered once each."""

from functools import cached_property

import numpy as np

from forest.core.cells import Batch
from forest.core.forest import Forest, as_forest
from forest.core.hierarchy import Hierarchy
from forest.mesh.vertex_ids import VertexIds
from forest.support.arguments import read_only
from forest.support.memory import require_memory
from schemes.compiled import Array, kernel
from schemes.shapes import SHAPES

_BYTES_PER_CELL = 160


class Nodes:
    """The distinct vertices of a forest's cells, numbered as the curve first meets them.

    Vertices are merged by topology, never by distance. The two sides of a periodic seam keep
    their own nodes.
    """

    def __init__(self, grid: Forest) -> None:
        require_memory(len(as_forest(grid)), _BYTES_PER_CELL, "numbering the nodes")
        self._grid = grid
        ids = VertexIds(grid, Hierarchy(grid.layout, grid.leaves), glued=False)
        connectivity = np.empty((len(grid), ids.width), np.int64)
        # Zero means unnumbered, so pages of ids that are no vertices' stay untouched.
        node_after = np.zeros(ids.topology.count, ids.topology.offspring.dtype)
        first_uses = np.empty(min(connectivity.size, ids.topology.count) + 1, np.int64)
        count = 0
        for start, chunk in ids.chunks():
            count = _number(chunk, start, count, node_after, first_uses, connectivity)
        self._first_uses = first_uses[:count]
        #: (cells, vertices) nodes in the scheme's vertex order; -1 where a shape has fewer.
        self.connectivity = read_only(connectivity)

    def __len__(self) -> int:
        return len(self._first_uses)

    def __repr__(self) -> str:
        return f"<{len(self):,} nodes of {len(self.connectivity):,} cells>"

    @cached_property
    def points(self) -> Array:
        """(nodes, 3) coordinates."""
        points = np.empty((len(self), 3))
        cells, vertices = np.divmod(self._first_uses, self.connectivity.shape[1])

        def collect(at: slice, corners: Array, _: Batch) -> None:
            new = slice(*np.searchsorted(cells, [at.start, at.stop]))
            rows = (cells[new] - at.start) * corners.shape[1] + vertices[new]
            corners.reshape(-1, 3).take(rows, axis=0, out=points[new])

        self._grid.for_corners(collect)
        return read_only(points)

    def in_file_order(self, flipped: tuple[str, ...] = ()) -> tuple[Array, Array]:
        """Each cell's shape code, and all cells' nodes in a row, positive in Gmsh's corner order.

        Cells of the `flipped` shapes are negative instead.
        """
        orders = np.full((len(SHAPES), 2, max(len(s.vertices) for s in SHAPES)), -1, np.int8)
        for table, shape in zip(orders, SHAPES, strict=True):
            both = [shape.file_order, [shape.mirror[vertex] for vertex in shape.file_order]]
            table[:, : len(shape.vertices)] = both[::-1] if shape.name in flipped else both
        cells = self._grid.batch()
        shapes, mirrored = cells.ask("element_shape"), cells.ask("element_is_mirrored")
        flat = np.empty(self.connectivity.size, np.int64)
        size = _reorder(
            self.connectivity, shapes.astype(np.int8), mirrored.astype(np.int8), orders, flat
        )
        return shapes, flat[:size]


@kernel
def _number(
    ids: Array, start: int, count: int, node_after: Array, first_uses: Array, connectivity: Array
) -> int:
    width = ids.shape[1]
    for cell in range(len(ids)):
        for vertex in range(width):
            own, after = ids[cell, vertex], 0
            if own >= 0:
                after = node_after[own]
                is_new = after == 0
                first_uses[count] = (start + cell) * width + vertex
                count += is_new
                after = count if is_new else after
                node_after[own] = after
            connectivity[start + cell, vertex] = after - 1
    return count


@kernel
def _reorder(
    connectivity: Array, shapes: Array, mirrored: Array, orders: Array, flat: Array
) -> int:
    size = 0
    for cell in range(len(connectivity)):
        for place in range(connectivity.shape[1]):
            vertex = orders[shapes[cell], mirrored[cell], place]
            if vertex >= 0:
                flat[size] = connectivity[cell, vertex]
                size += 1
    return size
