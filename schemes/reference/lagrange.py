"""Lagrange nodes of any degree on the reference cells, and their basis functions.

A node is named by a point of the *lattice*: whole coordinates in the reference cell, enlarged by
the degree. It lies near that point, but nodes crowd towards the boundary as Gauss-Lobatto points
do, so that interpolation stays accurate. On a face or an edge they are the nodes of that shape, and
have all its symmetries. So any two cells agree on what they share.
"""

from __future__ import annotations

from functools import cache, cached_property
from itertools import combinations, product
from math import factorial, prod

import numpy as np
from numpy.polynomial.legendre import Legendre, legvander

from schemes.reference.orientation import MOST_ORIENTATIONS, permutations
from schemes.reference.shapes import (
    EDGES,
    FACES,
    LINE,
    MOST_FACES,
    MOST_VERTICES,
    PRISM,
    PYRAMID,
    QUAD,
    SHAPES,
    TET,
    TRI,
    Shape,
)
from schemes.support import Array, group_by

MOST_DEGREE = 8
#: By its number of corners, the shape of an edge or a face.
SIDE_SHAPES = {2: LINE, 3: TRI, 4: QUAD}

#: A pyramid's functions have no one gradient at the apex, so they are taken this far below it.
_BELOW_APEX = 2.0**-50
#: Values of functions that are this close to 0 or 1 are that, but for rounding.
_ROUNDING = 2e-13
#: So many values of functions are held at a time.
_CHUNK = 1 << 18


class Lagrange:
    """The nodes of one degree on one shape: the vertices, then those in edges, faces and cell.

    Within each of those entities they come in the order of its own inner nodes, with x fastest.
    """

    def __init__(self, shape: Shape, degree: int) -> None:
        self.shape, self.degree = shape, degree
        #: The vertices of each edge and face that the cell may share, in the order of their nodes.
        self.sides = [
            side for kind in (EDGES, FACES) for side in shape.entities(kind) if len(side) > 1
        ]
        inner = [
            self._onto(side, inner_lattice(SIDE_SHAPES[len(side)], degree)) for side in self.sides
        ]
        #: (nodes, 3) each node's point of the lattice.
        self.lattice = np.vstack(
            [degree * np.array(shape.vertices), *inner, inner_lattice(shape, degree)]
        )
        self._numbers = np.full((degree + 1,) * 3, -1)
        self._numbers[tuple(self.lattice.T)] = range(len(self.lattice))

    def __len__(self) -> int:
        return len(self.lattice)

    @cached_property
    def points(self) -> Array:
        """(nodes, 3) the reference coordinates."""
        return np.array([_spaced(self.shape, self.degree, *at) for at in self.lattice.tolist()])

    def at(self, lattice: Array) -> Array:
        """Return the nodes at these (..., 3) points of the lattice."""
        return self._numbers[tuple(np.moveaxis(lattice, -1, 0))]

    def on(self, vertices: tuple[int, ...], shape: Shape | None = None) -> Array:
        """Return the nodes of the face, edge or cell with these `vertices`, in its own order.

        A cell needs its `shape` named.
        """
        if len(vertices) == 1:
            return np.array(vertices)
        entity = lagrange(shape or SIDE_SHAPES[len(vertices)], self.degree)
        return self.at(self._onto(vertices, entity.lattice, entity.shape))

    def values(self, points: Array) -> Array:
        """Return the (..., nodes) basis functions at (..., 3) reference `points`."""
        if self.degree == 1:
            return self.shape.weights(points)
        return self._evaluated(self._off_apex(points))

    def gradients(self, points: Array) -> Array:
        """Return the (..., nodes, dim) derivatives of `values`."""
        # An imaginary step gives the derivative with no cancellation.
        points, steps = self._off_apex(points), 1e-40j * np.eye(3)[: self.shape.dim]
        return np.stack([self._evaluated(points + step).imag * 1e40 for step in steps], axis=-1)

    def _onto(self, vertices: tuple[int, ...], lattice: Array, shape: Shape | None = None) -> Array:
        """Turn the `lattice` of an entity with these `vertices` into points of the cell's."""
        weights = (shape or SIDE_SHAPES[len(vertices)]).weights(lattice / self.degree)
        return np.rint(self.degree * weights @ self.shape.coords[list(vertices)]).astype(np.int64)

    def _off_apex(self, points: Array) -> Array:
        if self.shape is not PYRAMID:
            return points
        below = _BELOW_APEX / 2, _BELOW_APEX / 2, 1 - _BELOW_APEX
        return np.where(abs(points[..., 2:] - 1) < _BELOW_APEX, below, points)

    def _evaluated(self, points: Array) -> Array:
        flat, step = points.reshape(-1, 3), _CHUNK // len(self)
        result = np.empty((len(flat), len(self)), np.result_type(points, float))
        for start in range(0, len(flat), step):
            at = slice(start, start + step)
            result[at] = self._spanned(flat[at]) @ self._to_nodal
        return result.reshape(*points.shape[:-1], len(self))

    def _spanned(self, points: Array) -> Array:
        """Evaluate at (n, 3) `points` one function for each node, which together span the basis.

        They are Legendre's polynomials along a box's axes, and Bernstein's in a simplex.
        """
        (x, y, z), (i, j, k), degree = points.T, self.lattice.T, self.degree

        def along(coordinate: Array, orders: Array) -> Array:
            return legvander(2 * coordinate - 1, degree)[:, orders]

        if self.shape is TET:
            return _bernstein([x, y, z], [i, j, k], degree)
        if self.shape in (TRI, PRISM):
            return _bernstein([x, y], [i, j], degree) * along(z, k)
        if self.shape is PYRAMID:
            return along(x / (1 - z), i) * along(y / (1 - z), j) * _bernstein([z], [k], degree)
        return along(x, i) * along(y, j) * along(z, k)

    @cached_property
    def _to_nodal(self) -> Array:
        """The matrix that turns `_spanned` into functions that are 1 at one node only."""
        return np.linalg.inv(self._spanned(self._off_apex(self.points)))


@cache
def lagrange(shape: Shape, degree: int) -> Lagrange:
    """Return the nodes of `degree` on `shape`."""
    return Lagrange(shape, degree)


def basis_rows(shapes: Array, coords: Array, degree: int, width: int) -> Array:
    """Return the (n, `width`) basis functions at one reference point in each of `shapes`."""
    rows = np.zeros((len(shapes), width))
    for code, at in group_by(shapes):
        cell = lagrange(SHAPES[code], degree)
        rows[at, : len(cell)] = cell.values(coords[at])
    # A node at another node should get exactly its value, and no NaN from any other.
    rows[abs(rows) < _ROUNDING] = 0
    rows[abs(rows - 1) < _ROUNDING] = 1
    return rows


def nonzero_first(rows: Array) -> tuple[Array, Array]:
    """Move the entries of `rows` that are not 0 to the front. Return their columns, and them."""
    columns = np.argsort(rows == 0, axis=1, kind="stable")
    return columns, np.take_along_axis(rows, columns, axis=1)


class NodeTables:
    """The nodes of one degree on all shapes, as arrays by shape code."""

    def __init__(self, degree: int) -> None:
        cells = [lagrange(shape, degree) for shape in SHAPES]
        #: [shape] the number of nodes.
        self.counts = np.array([len(cell) for cell in cells])
        size = len(SHAPES), self.counts.max()
        #: [shape, node, vertex] the vertex's weight in the node, and in its lattice point.
        self.weights, self.lattice_weights = np.zeros((2, *size, MOST_VERTICES))
        #: [shape, node] the node that takes its place when the cell is turned inside out.
        self.mirrors = np.tile(np.arange(size[1]), (size[0], 1))
        #: [shape, face] the nodes in the order of the face's own, padded with -1.
        self.on_faces = np.full((len(SHAPES), MOST_FACES, (degree + 1) ** 2), -1)
        for shape, cell in zip(SHAPES, cells, strict=True):
            block = np.s_[shape.code, : len(cell), : len(shape.vertices)]
            self.lattice_weights[block] = shape.weights(cell.lattice / degree).round(14)
            self.weights[block] = shape.weights(cell.points) * (self.lattice_weights[block] != 0)
            self.mirrors[shape.code, : len(cell)] = cell.on(shape.mirror, shape)
            for face, vertices in enumerate(shape.entities(FACES)):
                self.on_faces[shape.code, face, : len(cell.on(vertices))] = cell.on(vertices)


node_tables = cache(NodeTables)


@cache
def inner_orders(degree: int) -> Array:
    """Return how the inner nodes of an edge or face match between two listings of its vertices.

    If listings A and B meet a third in the orientations a and b, inner node k of B is inner node
    `result[corners, a, b, k]` of A.
    """
    table = np.zeros((5, MOST_ORIENTATIONS, MOST_ORIENTATIONS, (degree - 1) ** 2), np.int64)
    for corners, shape in SIDE_SHAPES.items():
        side, count = lagrange(shape, degree), inner_count(shape, degree)
        outer = len(side) - count
        inner = np.array([side.on(order)[outer:] for order in permutations(corners)])
        for first, nodes in enumerate(inner):
            table[corners, first, : len(inner), :count] = np.argsort(nodes)[inner - outer]
    return table


def inner_count(shape: Shape, degree: int) -> int:
    """Return how many nodes lie inside `shape`, and not on its boundary."""
    return len(inner_lattice(shape, degree))


@cache
def inner_lattice(shape: Shape, degree: int) -> Array:
    """Return the points of the lattice that lie inside `shape`, with x fastest."""
    ranges = [range(degree + 1 if axis < shape.dim else 1) for axis in (2, 1, 0)]
    lattice = np.array(list(product(*ranges)))[:, ::-1]
    return lattice[(lattice @ shape.planes[:, :3].T < degree * shape.planes[:, 3]).all(axis=1)]


def _bernstein(coordinates: list[Array], powers: list[Array], degree: int) -> Array:
    """Evaluate the Bernstein polynomials of a simplex with these `powers` of its `coordinates`."""
    factorials = np.array([factorial(number) for number in range(degree + 1)])
    barycentric = [*coordinates, 1 - np.sum(coordinates, axis=0)]
    terms = (
        np.vander(share, degree + 1, True)[:, power] / factorials[power]
        for share, power in zip(barycentric, [*powers, degree - sum(powers)], strict=True)
    )
    return prod(terms, start=factorials[degree])


def _spaced(shape: Shape, degree: int, i: int, j: int, k: int) -> tuple[float, ...]:
    """Return the reference coordinates of the node with the lattice point (i, j, k)."""
    line = _lobatto(degree)
    if shape is TET:
        return _in_simplex((degree - i - j - k, i, j, k))[1:]
    if shape in (TRI, PRISM):
        return *_in_simplex((degree - i - j, i, j))[1:], line[k]
    if shape is PYRAMID and k < degree:
        # Each layer is the product of its rows on two of the triangles, and bulges as both do.
        (_, x, z_of_x), (_, y, z_of_y) = (_in_simplex((degree - n - k, n, k)) for n in (i, j))
        z = z_of_x + z_of_y - line[k]
        return x / (1 - z_of_x) * (1 - z), y / (1 - z_of_y) * (1 - z), z
    return line[i], line[j], line[k]


@cache
def _in_simplex(index: tuple[int, ...]) -> tuple[float, ...]:
    """Return the barycentric coordinates of the node with this barycentric lattice `index`.

    It is a weighted mean of the nodes on the faces that have the same index with one entry left
    out. This is Isaac's recursive rule.
    """
    degree = sum(index)
    if len(index) == 1 or not degree:
        return (1 / len(index),) * len(index)
    weights = _lobatto(degree)[degree - np.array(index)]
    on_faces = [
        np.insert(_in_simplex(index[:left_out] + index[left_out + 1 :]), left_out, 0)
        for left_out in range(len(index))
    ]
    return tuple(weights @ on_faces / weights.sum())


@cache
def _lobatto(degree: int) -> Array:
    """Return the `degree` + 1 Gauss-Lobatto points from 0 to 1."""
    inner = np.sort(Legendre.basis(degree).deriv().roots().real)
    return np.concatenate([[0], (inner - inner[::-1]) / 4 + 0.5, [1]])


@cache
def middles(shape: Shape) -> tuple[tuple[int, ...], ...]:
    """List the vertices round each second-order node that is no corner, those on edges first.

    These nodes are the middles of all pairs of vertices.
    """
    found: dict[tuple[float, ...], tuple[int, ...]] = {}
    for pair in combinations(range(len(shape.vertices)), 2):
        at = tuple(shape.coords[list(pair)].sum(axis=0))
        found[at] = found.get(at, ()) + pair
    return tuple(sorted(found.values(), key=len))


def serendipity(shape: Shape) -> Array:
    """Return the (middles, middles) matrix that gives all nodes' shifts from those on the edges.

    A shift is how far a node lies from the mean of its vertices. The matrix supplies the nodes that
    a cell lacks if it has them on its edges only.
    """
    nodes = middles(shape)
    table = np.zeros((len(nodes), len(nodes)))
    for row, node in enumerate(nodes):
        for column, edge in enumerate(nodes):
            if len(edge) == 2 and set(edge) <= set(node):
                table[row, column] = 2 / len(node)
    return table
