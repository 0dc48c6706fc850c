"""How far snapping has moved the nodes of the edges and faces, and what that makes of the trees."""

from __future__ import annotations

import numpy as np

from forest.coarse.blocks import Block
from forest.coarse.snapping.sides import Sides, Sparse, Trees, parts_of, unit
from schemes.reference.extension import elevation, extension
from schemes.reference.lagrange import SIDE_SHAPES, lagrange
from schemes.reference.quadrature import cell_quadrature_rule
from schemes.reference.shapes import LINE, Shape
from schemes.support import Array


class Shifts:
    """Polynomials of `degree` on the `sides` of `trees`, at first zero.

    A side takes the blend of its boundary, and adds a *bubble* that vanishes there.
    """

    def __init__(self, trees: Trees, sides: dict[int, Sides], degree: int) -> None:
        self._trees, self._sides, self.degree = trees, sides, degree
        #: By number of corners, the bubbles at the sides' inner nodes.
        self.bubbles = {
            n: Sparse(len(sides[n]), (sides[n].inner_count(degree), 3)) for n in SIDE_SHAPES
        }

    def at_degree(self, degree: int) -> Shifts:
        """Return a copy with the same polynomials, at the nodes of a `degree` no lower."""
        result = Shifts(self._trees, self._sides, degree)
        for corners, bubbles in self.bubbles.items():
            matrix = elevation(SIDE_SHAPES[corners], self.degree, degree)
            new, old = self._sides[corners].inner_count(degree), bubbles.values.shape[1]
            inner = matrix[len(matrix) - new :, matrix.shape[1] - old :]
            result.bubbles[corners].add(bubbles.sides, inner @ bubbles[bubbles.sides])
        return result

    def nodes(self, corners: int, sides: Array) -> Array:
        """Return where the nodes inside some sides with so many `corners` lie now."""
        listed = self._sides[corners]
        nodes = listed.nodes(self._trees, sides, self.degree)
        shifts = self.of(SIDE_SHAPES[corners], listed.vertices[sides])
        return nodes + shifts[:, shifts.shape[1] - nodes.shape[1] :]

    def slides(self, edges: Array) -> Array:
        """Return the moves along some `edges` that would space their nodes as on a straight one.

        An arc that is run through at an even pace is far closer to a polynomial than any other.
        """
        line, ends = lagrange(LINE, self.degree), self._trees.points[self._sides[2].vertices[edges]]
        nodes = np.hstack([ends, self.nodes(2, edges)]) - ends[:, :1]
        points, weights = cell_quadrature_rule(LINE, 4 * self.degree)
        # The lengths from the start to the end, and then to each inner node.
        stops = line.points[1:, 0]
        tangents = line.gradients(stops[:, None, None] * points)[..., 0] @ nodes[:, None]
        lengths = np.linalg.norm(tangents, axis=3) @ weights * stops
        short = lengths[:, :1] * stops[1:] - lengths[:, 1:]
        return short[:, :, None] * unit(line.gradients(line.points[2:])[..., 0] @ nodes)

    def of(self, shape: Shape, vertices: Array) -> Array:
        """Return the (n, nodes, 3) shifts of cells or sides of a `shape` with these `vertices`."""
        cell, blend = lagrange(shape, self.degree), extension(shape, self.degree)
        result, first = np.zeros((len(vertices), len(cell), 3)), blend.shape[1]
        for side in cell.sides:
            if len(side) > 2 or shape.dim == 2:
                result[:, cell.on(side)] = self.of(SIDE_SHAPES[len(side)], vertices[:, list(side)])
        result[:, first:] = blend @ result[:, :first]
        if shape.dim < 3:
            listed, bubbles = self._sides[len(shape.vertices)], self.bubbles[len(shape.vertices)]
            sides = listed.find(vertices)
            at = np.flatnonzero(bubbles.has(sides))
            order = listed.orders(sides[at], vertices[at], self.degree)
            result[at, first:] += bubbles[sides[at]][np.arange(len(at))[:, None], order]
        return result

    def trees_at(self, block: Block, changed: dict[int, Array]) -> Array:
        """Return those of a `block`'s trees that have any of the `changed` sides, by corners."""
        is_marked = np.zeros(len(self._trees.points), bool)
        for corners, sides in changed.items():
            is_marked[self._sides[corners].vertices[sides]] = True
        near = np.flatnonzero(is_marked[block.vertices].sum(axis=1) > 1)
        has_one = np.zeros(len(near), bool)
        for side in parts_of(block.shape):
            found = self._sides[len(side)].find(block.vertices[near][:, list(side)])
            has_one |= np.isin(found, changed.get(len(side), []))
        return near[has_one]
