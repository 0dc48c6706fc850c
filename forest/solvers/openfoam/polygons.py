"""The faces of a forest as polygons, which have every node on their edges.

A coarse cell has each of the finer faces that it meets, and so is one closed polyhedron.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from forest import Forest
from forest import nodes as list_nodes
from schemes.reference.shapes import MOST_FACES, SHAPES
from schemes.support import Array, ForestError, expand_counts, kernel, offsets_of


def _loops_by_face() -> Array:
    table = np.full((len(SHAPES), MOST_FACES, 4), -1)
    for shape in SHAPES:
        for face, loop in enumerate(shape.outward_loops):
            table[shape.code, face, : len(loop)] = loop
        if shape.dim == 2:
            table[shape.code, -1, : len(shape.vertices)] = shape.file_order
    return table


#: [shape, face] the vertices in a loop that looks outward, padded with -1. A surface cell's own
#: loop is its last face.
_LOOPS = _loops_by_face()


class Polygons(NamedTuple):
    """Polygon i has the `points` from `offsets[i]` to `offsets[i + 1]`."""

    points: Array
    offsets: Array

    @property
    def sizes(self) -> Array:
        """The number of points of each."""
        return np.diff(self.offsets)

    @staticmethod
    def join(parts: list[Polygons]) -> Polygons:
        """Put all `parts` in a row."""
        sizes = np.concatenate([part.sizes for part in parts])
        return Polygons(np.concatenate([part.points for part in parts]), offsets_of(sizes))

    def turned(self, is_reversed: Array | bool, starts: Array | int = 0) -> Polygons:
        """Return the polygons from their points `starts` on, and those of a mask the other way."""
        count, points = len(self.offsets) - 1, np.empty_like(self.points)
        flips, firsts = np.full(count, is_reversed, bool), np.full(count, starts, np.int64)
        _turn(self.points, self.offsets, flips, firsts, points)
        return Polygons(points, self.offsets)

    def centres(self, points: Array) -> Array:
        """Return the mean of each polygon's `points`."""
        if not len(self.points):
            return points[:0] / self.sizes[:, None]
        return np.add.reduceat(points[self.points], self.offsets[:-1]) / self.sizes[:, None]


@kernel
def _turn(points: Array, offsets: Array, is_reversed: Array, starts: Array, out: Array) -> None:
    for row in range(len(starts)):
        first, size, place = offsets[row], offsets[row + 1] - offsets[row], starts[row]
        step = size - 1 if is_reversed[row] else 1
        for at in range(first, first + size):
            if place >= size:
                place -= size
            out[np.uint64(at)] = points[np.uint64(first + place)]
            place += step


@kernel
def _list_loops(
    connectivity: Array, shapes: Array, mirrored: Array, cells: Array, faces: Array, loops: Array,
    out: Polygons,
) -> None:  # fmt: skip
    """Fill `out` with the nodes of a face of each of `cells`, as `loops` lists its vertices."""
    at = out.offsets[0] = 0
    for row in range(len(cells)):
        cell = np.uint64(cells[row])
        loop = loops[shapes[cell], faces[row]]
        size = 3 if loop[3] < 0 else 4
        for place in range(size):
            vertex = loop[size - place if mirrored[cell] and place else place]
            out.points[np.uint64(at + place)] = connectivity[cell, np.uint64(vertex)]
        at = out.offsets[row + 1] = at + size


class Outlines:
    """The points and faces of the serial forest `grid`. A plane one becomes a layer of depth 1."""

    def __init__(self, grid: Forest) -> None:
        self._nodes = nodes = list_nodes(grid)
        self._dim, codes = grid.coarse.dim, np.zeros(9, np.int8)
        for shape in (shape for shape in SHAPES if shape.dim == self._dim):
            codes[len(shape.vertices)] = shape.code
        self._shapes = codes[(nodes.connectivity >= 0).sum(axis=1)]
        self.points = nodes.points
        is_plane = self._dim == 2
        if self._dim == 1 or (is_plane and np.ptp(self.points[:, 2]) > 1e-12 * np.ptp(self.points)):
            raise ForestError(
                "OpenFOAM takes solids and meshes in the xy-plane, not lines or surfaces"
            )
        if self._dim == 2:
            self.points = np.vstack([nodes.points, nodes.points + np.eye(3)[2]])

        # List the nodes that hang on each edge, from its lesser end on.
        on_edges = np.flatnonzero(nodes.parents[:, 2] < 0)
        ends, weights = nodes.parents[on_edges, :2], nodes.weights[on_edges, :2]
        keys = self._keys(*ends.T)
        order = np.lexsort((np.where(ends[:, 0] < ends[:, 1], weights[:, 1], weights[:, 0]), keys))
        self._edges, self._on_edges = keys[order], nodes.hanging[on_edges[order]]

    def faces(self, cells: Array, faces: Array) -> Polygons:
        """Return a face of each of `cells`, which looks out of it."""
        if self._dim == 3:
            return self._loops(cells, faces)
        vertices = _LOOPS[self._shapes[cells], faces, :2]
        ends = np.take_along_axis(self._nodes.connectivity[cells], vertices, 1)
        ends = np.where(self._nodes.mirrored[cells, None], ends[:, ::-1], ends)
        walls = np.hstack([ends, ends[:, ::-1] + len(self._nodes)])
        return Polygons(walls.ravel(), 4 * np.arange(len(cells) + 1))

    def lids(self) -> Polygons:
        """Return the back of each cell of a plane mesh, and then the front of each."""
        loops = self._loops(np.arange(len(self._shapes)), np.full(len(self._shapes), -1))
        fronts = loops._replace(points=loops.points + len(self._nodes))
        return Polygons.join([loops.turned(True), fronts])

    def _loops(self, cells: Array, faces: Array) -> Polygons:
        nodes = self._nodes
        loops = Polygons(np.empty(4 * len(cells), np.int64), np.empty(len(cells) + 1, np.int64))
        _list_loops(nodes.connectivity, self._shapes, nodes.mirrored, cells, faces, _LOOPS, loops)
        loops = loops._replace(points=loops.points[: loops.offsets[-1]])
        if not len(self._edges):
            return loops
        # Each round puts in the nodes of one more level.
        while True:
            tails, heads = loops.points, loops.turned(False, 1).points
            keys = self._keys(tails, heads)
            firsts, stops = self._edges.searchsorted(keys), self._edges.searchsorted(keys, "right")
            if not (counts := stops - firsts).any():
                return loops
            rows, steps = expand_counts(counts)
            at = np.where(tails[rows] < heads[rows], firsts[rows] + steps, stops[rows] - 1 - steps)
            offsets = loops.offsets + offsets_of(counts)[loops.offsets]
            loops = Polygons(np.insert(tails, rows + 1, self._on_edges[at]), offsets)

    def _keys(self, first: Array, second: Array) -> Array:
        return np.minimum(first, second) * len(self._nodes) + np.maximum(first, second)
