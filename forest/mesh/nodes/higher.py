"""The nodes of degree 2 and more, on one rank."""

from __future__ import annotations

import numpy as np

from forest.coarse.vertex_masks import MASKS, WHOLE, smallest_holders, tree_shapes
from forest.core.cells import placing
from forest.core.forest import Forest
from forest.core.keyed import CellList
from forest.mesh.nodes.entity_nodes import first_uses, number_nodes
from forest.mesh.nodes.hanging import Hanging
from forest.mesh.nodes.numbering import Nodes
from forest.mesh.nodes.on_edges import hanging_on_edges
from forest.mesh.nodes.side_codes import Inherited, Matched, can_inherit
from forest.support.arguments import read_only
from forest.support.hashing import scrambled
from forest.support.memory import cached_array, require_memory
from schemes.reference.lagrange import node_tables
from schemes.reference.orientation import PADDED_PERMUTATIONS
from schemes.reference.shapes import EDGES, FACES, SHAPES
from schemes.support import Array, group_by
from schemes.tables.codes import id_of, orientation_of

#: No whole multiples of these add up to zero, so a mean of them tells places in a face apart.
_CORNER_MARKS = np.sqrt([2, 3, 5, 7])
_SAME_PLACE = 1e-9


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
            result[near] = near[_first_images(listed, places[near], theirs, self.degree)]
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


def _first_images(cells: CellList, places: Array, vertex_images: Array, degree: int) -> Array:
    """Return for each of some nodes the index of the first among them that is its image.

    Node i is number `places[i]` in `cells[i]`, whose vertices have the first images
    `vertex_images[i]`. None of the nodes is a vertex.

    Periodic images have the same weights of the same vertices, once those are replaced by their
    first images. That alone is too little in a mesh that is only one or two cells across. So they
    must also lie at the same place in the same edge or face of the glued trees.
    """
    tables, at = node_tables(degree), (cells.shapes(), places)
    shares = np.rint(tables.lattice_weights[at][:, : vertex_images.shape[1]] * degree**2)
    digests = (shares.astype(np.uint64) * scrambled(vertex_images.astype(np.uint64))).sum(axis=1)
    entities, marks = _places_in_trees(cells, cells.in_trees(tables.weights[at]))

    order = np.lexsort((marks, entities, digests))
    digests, entities, marks = digests[order], entities[order], marks[order]
    is_first = entities < 0
    is_first[:1] = True
    is_first[1:] |= (np.diff(digests) != 0) | (np.diff(entities) != 0)
    is_first[1:] |= np.diff(marks) > _SAME_PLACE
    result = np.empty_like(order)
    result[order] = np.minimum.reduceat(order, np.flatnonzero(is_first))[np.cumsum(is_first) - 1]
    return result


def _places_in_trees(cells: CellList, coords: Array) -> tuple[Array, Array]:
    """Name the glued edge or face of the trees that holds each point, and mark its place there.

    `coords` has a point in the tree of each of `cells`. One inside its tree gets the name -1.
    """
    topology, trees = cells.layout.topology, cells.leaves.trees
    shapes = tree_shapes(topology.blocks, trees)
    masks = smallest_holders(shapes, coords)
    entities, marks = np.full(len(trees), -1), np.zeros(len(trees))
    on_sides = np.flatnonzero(masks != WHOLE)
    for group, rows in group_by(shapes[on_sides] * (WHOLE + 1) + masks[on_sides], on_sides):
        code, mask = divmod(group, WHOLE + 1)
        kind = FACES if mask in MASKS[FACES][code] else EDGES
        number = MASKS[kind][code].tolist().index(mask)
        vertices = list(SHAPES[code].entities(kind)[number])
        found = topology.entities(True).of_kind(kind)[trees[rows], number]
        order = PADDED_PERMUTATIONS[len(vertices), orientation_of(found), : len(vertices)]
        weights = SHAPES[code].weights(coords[rows])[:, vertices]
        entities[rows] = 2 * id_of(found) + (kind == EDGES)
        marks[rows] = (weights * _CORNER_MARKS[order]).sum(axis=1)
    return entities, marks
