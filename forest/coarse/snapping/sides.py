"""The distinct edges, triangles and quadrilaterals of the trees, and values on a few of them."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np

from forest.coarse.blocks import Block
from forest.coarse.connection import Connection
from forest.coarse.curving import Curving, hashes_of
from forest.coarse.groups import Groups
from schemes.reference.lagrange import SIDE_SHAPES, inner_lattice, lagrange
from schemes.reference.orientation import permutations
from schemes.reference.shapes import Shape
from schemes.support import Array, group_by


class Trees(NamedTuple):
    """What snapping needs of a coarse mesh."""

    points: Array
    blocks: tuple[Block, ...]
    connection: Connection
    periodic: list[Array]
    groups: Groups
    curving: Curving
    #: Edges and faces on a CAD model: their points, and last the number of their entity.
    numbered: tuple[Array, ...] = ()

    @property
    def dim(self) -> int:
        """The dimension of the cells."""
        return self.blocks[0].shape.dim

    @property
    def size(self) -> float:
        """The diagonal of a box round the cells."""
        ends = [end(b.corners, axis=(0, 1)) for b in self.blocks for end in (np.min, np.max)]
        return float(np.linalg.norm(np.ptp(ends, axis=0)))


class Sides:
    """All entities of the trees with so many `corners`: points, edges, or faces of one shape.

    Below 3D, the cells count among them. Each has its `vertices` as one of its trees lists them.
    """

    def __init__(self, trees: Trees, corners: int) -> None:
        self.corners, self.shape = corners, SIDE_SHAPES.get(corners)
        #: The ways in which a tree has such a side: its block, and which of its vertices.
        self._ways = [
            (b, side) for b in trees.blocks for side in _sides_of(b.shape) if len(side) == corners
        ]
        listings = [block.vertices[:, list(side)] for block, side in self._ways]
        rows = np.vstack([np.empty((0, corners), int), *listings])
        hashes = hashes_of(rows)
        self._hashes, firsts, numbers = np.unique(hashes, return_index=True, return_inverse=True)
        self.vertices = rows[firsts]
        sizes = [len(block.vertices) for block, _ in self._ways]
        numbered = [block.numbers(np.arange(len(block.vertices))) for block, _ in self._ways]
        owners = np.concatenate([firsts[:0], *numbered])
        #: For each side, its first tree and its way in that, and any other tree, or the same again.
        self.trees, self._way = owners[firsts], np.searchsorted(np.cumsum(sizes), firsts, "right")
        self.other_trees, is_later = self.trees.copy(), firsts[numbers] != np.arange(len(rows))
        self.other_trees[numbers[is_later]] = owners[is_later]

    def __len__(self) -> int:
        return len(self.vertices)

    def find(self, rows: Array) -> Array:
        """Return the sides that have the vertices in `rows`. They must exist."""
        return np.searchsorted(self._hashes, hashes_of(rows))

    def orders(self, sides: Array, rows: Array, degree: int) -> Array:
        """Return the inner nodes of `sides`, in the order that their listings `rows` have."""
        if self.shape is None:
            return np.zeros((len(sides), 1), np.int64)
        first, second = ((self.vertices[sides] == rows[:, [k]]).argmax(axis=1) for k in (0, 1))
        return _inner_orders(self.shape, degree)[first, second]

    def inner_count(self, degree: int) -> int:
        """Return how many nodes lie inside each side. A point is its own node."""
        return 1 if self.shape is None else len(inner_lattice(self.shape, degree))

    def blend(self, at_points: Array, sides: Array, degree: int) -> Array:
        """Return values `at_points` at the (n, inner) nodes inside `sides`."""
        return self._weights(degree) @ at_points[self.vertices[sides]]

    def _weights(self, degree: int) -> Array:
        assert self.shape is not None
        cell = lagrange(self.shape, degree)
        return self.shape.weights(cell.points[len(cell) - self.inner_count(degree) :])

    def nodes(self, trees: Trees, sides: Array, degree: int) -> Array:
        """Return where the (n, inner, 3) nodes inside `sides` lie before snapping."""
        corners = trees.points[self.vertices[sides]]
        if self.shape is None:
            return corners
        weights = self._weights(degree)
        points = weights @ corners
        if not (trees.curving.is_curved and points.size):
            return points
        for way, at in group_by(self._way[sides]):
            block, vertices = self._ways[way]
            coords = weights @ block.shape.coords[list(vertices)]
            rows = block.rows(self.trees[sides[at]])
            points[at] = trees.curving.moved(block, rows, points[at], coords.view)
        return points

    def diameters(self, points: Array, sides: Array) -> Array:
        """Return about how large `sides` are: the greatest distance between two corners."""
        corners = points[self.vertices[sides]]
        return np.linalg.norm(corners[:, :, None] - corners[:, None], axis=3).max(axis=(1, 2))

    def across(self, points: Array, sides: Array) -> Array:
        """Return the (n, 3, 3) projections onto the directions at right angles to `sides`."""
        corners = points[self.vertices[sides]]
        if self.corners == 1:
            return np.tile(np.eye(3), (len(sides), 1, 1))
        line = corners[:, 1] - corners[:, 0] if self.corners == 2 else self.normals(points, sides)
        onto = outer(unit(line))
        return np.eye(3) - onto if self.corners == 2 else onto

    def normals(self, points: Array, sides: Array) -> Array:
        """Return the unit normals of triangles or quadrilaterals."""
        corners = points[self.vertices[sides]]
        return unit(np.cross(corners[:, -1] - corners[:, 0], corners[:, 2] - corners[:, 1]))


class Sparse:
    """An array of one `shape` for each of `count` sides. Most are zero, and take no room."""

    def __init__(self, count: int, shape: tuple[int, ...]) -> None:
        self._rows = np.zeros(count, np.int64)
        #: The sides that have an array, and in `values` a zero followed by their arrays.
        self.sides, self.values = np.empty(0, np.int64), np.zeros((1, *shape))

    def __getitem__(self, sides: Array) -> Array:
        return self.values[self._rows[sides]]

    def has(self, sides: Array) -> Array:
        """Say which of `sides` have been given an array."""
        return self._rows[sides] > 0

    def add(self, sides: Array, values: Array) -> None:
        """Add `values` to those of `sides`, which may repeat."""
        new = np.unique(sides[~self.has(sides)])
        self._rows[new] = len(self.values) + np.arange(len(new))
        self.sides = np.append(self.sides, new)
        self.values = np.concatenate([self.values, np.zeros((len(new), *self.values.shape[1:]))])
        np.add.at(self.values, self._rows[sides], values)

    def put(self, sides: Array, values: Array) -> None:
        """Replace the values of `sides`."""
        self.add(sides, np.zeros_like(values))
        self.values[self._rows[sides]] = values


def unit(vectors: Array) -> Array:
    """Return (..., 3) `vectors` with length 1. Zero stays."""
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return vectors / np.where(lengths > 0, lengths, 1)


def outer(vectors: Array) -> Array:
    """Return the (n, 3, 3) product of each of (n, 3) `vectors` with itself."""
    return vectors[:, :, None] * vectors[:, None]


def times(matrices: Array, vectors: Array) -> Array:
    """Multiply each of (n, 3) `vectors` by its matrix."""
    return np.einsum("nij,nj->ni", matrices, vectors)


def parts_of(shape: Shape) -> list[tuple[int, ...]]:
    """List the vertices of all that can have a bubble in a cell of `shape`."""
    sides = list(lagrange(shape, 1).sides)
    return [*sides, tuple(range(len(shape.vertices)))] if shape.dim < 3 else sides


@cache
def _inner_orders(shape: Shape, degree: int) -> Array:
    """Return a side's inner nodes by the two vertices that a listing of it starts with."""
    cell, count, corners = (
        lagrange(shape, degree),
        len(inner_lattice(shape, degree)),
        len(shape.vertices),
    )
    table = np.zeros((corners, corners, count), np.int64)
    for order in permutations(corners):
        table[order[:2]] = cell.on(order)[len(cell) - count :] - (len(cell) - count)
    return table


def _sides_of(shape: Shape) -> list[tuple[int, ...]]:
    return [*zip(range(len(shape.vertices))), *parts_of(shape)]
