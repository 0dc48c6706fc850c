"""Some faces of the trees as they lie in space: their areas, rims and distances."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from forest.coarse.groups import Members
from forest.coarse.records import Records
from forest.coarse.snapping.sides import unit
from schemes.reference.lagrange import SIDE_SHAPES, lagrange
from schemes.reference.quadrature import cell_quadrature_rule
from schemes.reference.shapes import LINE, Shape
from schemes.support import Array, group_by

#: Curved faces are interpolated at this degree.
_DEGREE = 4


class TrueFaces(NamedTuple):
    """Faces of one `shape`, as polynomials. A line's end counts as a line without length."""

    shape: Shape
    degree: int
    #: Which of the members they are, their (n, corners) points, and their (n, nodes, 3) nodes.
    rows: Array
    vertices: Array
    nodes: Array

    @staticmethod
    def of(records: Records, members: Members) -> Iterator[TrueFaces]:
        """Yield the faces `members`, those together that their trees have in the same way."""
        degree, faces = _DEGREE if records.shape.is_curved else 1, records.groups.faces(members)
        codes = records.groups.shapes(members)
        for block in records.topology.blocks:
            own = np.flatnonzero(codes == block.shape.code)
            for face, rows in group_by(faces[own], own):
                corners = list(block.shape.faces[face]) * (2 if block.shape is LINE else 1)
                shape, trees = SIDE_SHAPES[len(corners)], block.rows(members.trees[rows])
                weights = shape.weights(lagrange(shape, degree).points)
                coords = weights @ block.shape.coords[corners]
                nodes = weights @ block.corners[trees][:, corners]
                nodes = records.shape.moved(block, trees, nodes, coords.view)
                yield TrueFaces(shape, degree, rows, block.vertices[trees][:, corners], nodes)

    def moments(self) -> tuple[Array, Array]:
        """Return each face's area or length, and its (n, 3) centre of gravity."""
        points, weights = cell_quadrature_rule(self.shape, 2 * self.degree)
        axes = self._axes(points)
        spans = np.cross(axes[:, :, 0], axes[:, :, 1]) if self.shape.dim == 2 else axes[:, :, 0]
        weights = weights * np.maximum(np.linalg.norm(spans, axis=2), 1e-300)
        places = lagrange(self.shape, self.degree).values(points) @ self.nodes
        areas = weights.sum(axis=1)
        return areas, np.einsum("nq,nqx->nx", weights / areas[:, None], places)

    def distances(self, point: Array) -> Array:
        """Return how far `point` is from each face. That is rough if others are surely nearer."""
        result = np.linalg.norm(self.nodes - point, axis=2).min(axis=1)
        widths = np.linalg.norm(np.ptp(self.nodes, axis=1), axis=1)
        near = np.flatnonzero(result - widths <= result.min())
        lattice, best = lagrange(self.shape, 8).points, np.zeros((len(near), 1, 3))
        # A lattice closes in on its nearest point. Its shrunken copies stay within the face.
        for scale in 0.4 ** np.arange(10):
            trials = best + scale * (lattice - best)
            places = lagrange(self.shape, self.degree).values(trials) @ self.nodes[near]
            distances = np.linalg.norm(places - point, axis=2)
            best = trials[np.arange(len(near)), distances.argmin(axis=1), None]
            result[near] = distances.min(axis=1)
        return result

    def rims(self) -> Iterator[tuple[Array, Array]]:
        """Yield for each edge or end its two points, sorted, and the unit vectors into the face."""
        for ends in self.shape.edges if self.shape.dim == 2 else ((0, 0), (1, 1)):
            tail, head = self.shape.coords[list(ends)]
            steps = np.array([self.shape.coords.mean(axis=0) - (tail + head) / 2, head - tail])
            axes = self._axes((tail + head)[None] / 2)[:, 0]
            inward, along = (steps[:, : self.shape.dim] @ axes).swapaxes(0, 1)
            inward -= (inward * unit(along)).sum(axis=1, keepdims=True) * unit(along)
            yield np.sort(self.vertices[:, list(ends)]), unit(inward)

    def _axes(self, points: Array) -> Array:
        """Return the (n, points, dim, 3) derivatives."""
        gradients = lagrange(self.shape, self.degree).gradients(points)
        return gradients.swapaxes(1, 2) @ self.nodes[:, None]
