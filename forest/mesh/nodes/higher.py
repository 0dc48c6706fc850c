"""The nodes of degree 2 and more, on one rank."""

from __future__ import annotations

import numpy as np

from forest.core.cells import placing
from forest.core.forest import Forest
from forest.core.keyed.cell_list import CellList
from forest.mesh.nodes.entity_nodes import first_uses, number_nodes
from forest.mesh.nodes.hanging import Hanging
from forest.mesh.nodes.images import first_images
from forest.mesh.nodes.numbering import Nodes
from forest.mesh.nodes.on_edges import hanging_on_edges
from forest.mesh.nodes.side_codes import Inherited, Matched, can_inherit
from forest.support.arguments import read_only
from forest.support.memory import cached_array, require_memory
from schemes.reference.lagrange import node_tables
from schemes.reference.shapes import EDGES
from schemes.support import Array


class HigherNodes(Nodes):
    """The nodes at the vertices and inside the edges, faces and cells."""

    def __init__(self, grid: Forest, degree: int) -> None:
        self._grid, self.degree = grid, degree
        counts = node_tables(degree).counts
        width = max(counts[shape.code] for shape in grid.internal.layout.mode.shapes)
        require_memory(len(grid), 8 * int(width) + 300, f"numbering the nodes of degree {degree}")
        shapes = grid.internal.listed().shapes().astype(np.int8, copy=False)
        codes = Inherited(grid) if can_inherit(grid) else Matched(Nodes(grid), shapes)
        connectivity, self._count = number_nodes(codes, shapes, degree, int(width))
        self.connectivity = read_only(connectivity)

    def __len__(self) -> int:
        return self._count

    @cached_array
    def points(self) -> Array:
        """(nodes, 3) the coordinates of each node."""
        require_memory(len(self), 48, "placing the nodes")
        points, weights = np.empty((len(self), 3)), node_tables(self.degree).weights
        cells, places = np.divmod(self._first_uses, self.connectivity.shape[1])

        def collect(at: slice, corners: Array, stretch: CellList) -> None:
            new = slice(*np.searchsorted(cells, [at.start, at.stop]))
            rows = cells[new] - at.start
            points[new] = placing.points_in(stretch, corners, rows, weights, places[new])

        placing.for_corners(self._grid.internal.listed(), collect)
        return read_only(points)

    @property
    def hanging(self) -> Array:
        """(hanging,) the nodes that lie inside an edge or face of some cell, in order."""
        if self._conforms or self._on_edges is not None:
            return self._hanging.nodes
        return read_only(self._on_faces.nodes)  # which need no parents listed

    @cached_array
    def periodic(self) -> Array:
        """(nodes,) the first of each node's periodic images, which is mostly the node itself."""
        result = np.arange(len(self))
        if not self._grid.coarse.periodic:
            return read_only(result)
        plain = Nodes(self._grid)
        vertices, images = plain.connectivity, plain.periodic
        at_vertices = self.connectivity[np.divmod(plain._first_uses, vertices.shape[1])]
        result[at_vertices] = at_vertices[images]

        has_image = np.append(np.bincount(images)[images] > 1, False)
        cells, places = np.divmod(self._first_uses, self.connectivity.shape[1])
        is_near: Array = np.take(has_image[vertices].any(axis=1), cells)
        is_near[at_vertices] = False
        if len(near := np.flatnonzero(is_near)):
            listed, theirs = self._grid.internal.pick(cells[near]), images[vertices[cells[near]]]
            result[near] = near[first_images(listed, places[near], theirs, self.degree)]
        return read_only(result)

    @cached_array
    def _first_uses(self) -> Array:
        return first_uses(self.connectivity, len(self))

    @cached_array
    def _hanging(self) -> Hanging:
        if self._conforms:
            return Hanging.none(self._most_parents)
        found = self._on_faces.with_parents
        if (more := self._on_edges) is not None:
            nodes, parents, kinds, weights = map(np.concatenate, zip(found, more, strict=True))
            kinds[len(found.nodes) :] += len(found.weights)
            order = np.argsort(nodes)
            found = Hanging(nodes[order], parents[order], kinds[order], weights)
        return Hanging(*map(read_only, found))

    @cached_array
    def _on_edges(self) -> Hanging | None:
        """The hanging nodes that `_on_faces` misses, or None if there can be none."""
        grid = self._grid
        if grid.coarse.dim < 3 or grid.transition_mode:
            return None
        entities = grid.internal.layout.topology.entities(glued=True)
        if not self._on_faces.has_jumps and not len(entities.pinched_trees(EDGES)):
            return None
        is_known = np.zeros(len(self), bool)
        is_known[self._on_faces.nodes] = True
        return hanging_on_edges(grid, self.connectivity, self.degree, is_known)


def serial_nodes(grid: Forest, degree: int) -> Nodes:
    """Return the nodes of `degree` of the cells on this rank, as if there were no other."""
    return Nodes(grid) if degree == 1 else HigherNodes(grid, degree)
