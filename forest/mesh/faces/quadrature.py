"""Quadrature on faces, with the points in the reference cells on both sides."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from forest.core.cells import placing
from forest.core.keyed import CellList, Layout
from forest.mesh.faces.faces import Faces
from forest.mesh.faces.pieces import PieceTable
from forest.mesh.quadrature import checked_degree
from forest.support.arguments import expect, read_only
from forest.support.memory import cached_array, names_memory_errors, require_memory
from schemes.reference.lagrange import lagrange
from schemes.reference.orientation import MOST_ORIENTATIONS
from schemes.reference.quadrature import face_quadrature_rule
from schemes.spatial.curved import face_elements, jacobians_of
from schemes.spatial.face_measures import CORNER_COUNTS, FACE_VERTICES
from schemes.support import Array, Value, group_by


class _PaddedRules(NamedTuple):
    """A `FaceQuadratureRule` for each kind of face, all padded to the same q points.

    The kinds are numbered by their count of corners, so quadrilaterals are the last.
    """

    #: [corners] the kind of a face with so many corners.
    kinds: Array
    #: (kinds, q, 4) each point as weights of the face's vertices.
    shares: Array
    #: (kinds, q) the weights, which are 0 for the padding.
    weights: Array
    #: (kinds, orientations, q) the point that each point meets on the other side.
    permutations: Array


class FaceQuadrature(Value):
    """Points and weights on faces, as `face_quadrature` makes them.

    The integral of f over face i is `sum(weights[i] * f(points[i]))`. Its point j is
    `table[subfaces[i, 0], j]` in the first cell's reference coordinates, and `table[subfaces[i, 1],
    permutations[turns[i], j]]` in the second's. Where triangles and quadrilaterals mix, the shorter
    quadrature rule is padded with points of weight 0.

    Attributes
    ----------
    table : (rows, q, 3) array
        The reference coordinates of the points on each face of a shape, and on each piece of one.
    table_shapes : (rows,) str array
        The name of the shape that each row of `table` belongs to.
    subfaces : (n, 2) int array
        The row of `table` for each side of each face. On the boundary the second repeats the first.
    permutations : (turns, q) int array
        The orders in which a second cell may have a face's points.
    turns : (n,) int array
        Each face's row of `permutations`, which stands for its kind and its orientation.
    """

    def __init__(self, faces: Faces, degree: int, order: int = 1) -> None:
        self._faces, layout = faces, faces.grid.internal.layout
        degree = checked_degree(degree)
        self._order = order = placing.needed_order(layout, order)
        if not layout.mode.is_affine:  # for the area element, which varies over a face
            degree += max((layout.coarse.dim - 1) * order - 1, 0)
        kinds, self._shares, self._weights, permutations = _padded_rules(layout, degree)
        require_memory(len(faces), 100 * self._weights.shape[1], f"degree {degree}")

        self._shapes = faces.grid.internal.listed().shapes().take(faces.cells)
        self._kinds = kinds.take(CORNER_COUNTS[self._shapes[:, 0], faces.local_faces[:, 0]])
        self.permutations = read_only(permutations.reshape(-1, permutations.shape[2]))
        self.turns = read_only(self._kinds * MOST_ORIENTATIONS + faces.orientations.clip(0))

        pieces = PieceTable(faces, self._shapes)
        self.subfaces = read_only(pieces.rows)
        self.table = read_only(self._shares[kinds.take(pieces.corner_counts)] @ pieces.coords)
        self.table_shapes = read_only(pieces.shapes)

    def __repr__(self) -> str:
        return f"<quadrature of {self.table.shape[1]} points on {len(self._faces):,} faces>"

    @cached_array
    def reference_points(self) -> Array:
        """(n, 2, q, 3) each point in both cells' reference coordinates."""
        second = self.table[self.subfaces[:, 1:], self.permutations[self.turns]]
        return read_only(np.stack([self.table[self.subfaces[:, 0]], second], axis=1))

    @cached_array
    def points(self) -> Array:
        """(n, q, 3) the points in space, on the first cell's side of a seam."""
        if self._order > 1:
            return self._curved[0]
        return read_only(self._shares[self._kinds] @ self._corners)

    @property
    def weights(self) -> Array:
        """(n, q) the quadrature rule's weights times the area element."""
        return self._weights_and_normals[0]

    @property
    def normals(self) -> Array:
        """(n, q, 3) unit normals out of the first cell, which vary over a warped face."""
        return self._weights_and_normals[1]

    @cached_array
    def _corners(self) -> Array:
        """(n, 4, 3) the corners of each face, taken from its first cell."""
        faces = self._faces
        vertices = FACE_VERTICES[self._shapes[:, 0], faces.local_faces[:, 0]]
        return faces.grid.corners[faces.cells[:, :1], vertices]

    @cached_array
    def _weights_and_normals(self) -> tuple[Array, Array]:
        """`weights` and `normals`, which take more work on quadrilaterals that may be warped."""
        if self._order > 1:
            return self._curved[1:]
        faces, layout = self._faces, self._faces.grid.internal.layout
        weights = self._weights[self._kinds] * faces.areas[:, None]
        normals = np.repeat(faces.normals[:, None], weights.shape[1], axis=1)
        if layout.coarse.dim == 3 and not layout.mode.is_affine:
            counts = CORNER_COUNTS[self._shapes[:, 0], faces.local_faces[:, 0]]
            rows = np.flatnonzero(counts == 4)
            a, b, c, d = self._corners[rows].swapaxes(0, 1)
            # The vector area element of a bilinear patch is bilinear itself.
            sides = [(b - a, c - a), (b - a, d - b), (d - c, c - a), (d - c, d - b)]
            at_corners = np.stack([np.cross(*pair) for pair in sides], axis=1)
            outward = np.sign((at_corners.sum(axis=1) * faces.normals[rows]).sum(axis=1))
            vectors = self._shares[-1] @ at_corners * outward[:, None, None]
            sizes = np.linalg.norm(vectors, axis=2)
            weights[rows], normals[rows] = self._weights[-1] * sizes, vectors / sizes[..., None]
        return read_only(weights), read_only(normals)

    @cached_array
    def _curved(self) -> tuple[Array, Array, Array]:
        """`points`, `weights` and `normals`, from the curved form of each face's first cell."""
        faces, weights = self._faces, self._weights[self._kinds]
        points, normals = np.empty((2, *weights.shape, 3))

        def measure(at: slice, corners: Array, cells: CellList) -> None:
            for shape, rows, nodes in placing.lagrange_nodes(cells, corners, self._order):
                cell = lagrange(shape, self._order)
                for face, group in group_by(faces.local_faces[at][rows, 0]):
                    where = at.start + rows[group]
                    coords = self.table[self.subfaces[where[0], 0]]
                    points[where] = cell.values(coords) @ nodes[group]
                    jacobians = jacobians_of(nodes[group], cell.gradients(coords))
                    sizes, normals[where] = face_elements(shape, face, jacobians)
                    weights[where] *= sizes

        placing.for_corners(faces.grid.internal.pick(faces.cells[:, 0]), measure, self._order)
        return read_only(points), read_only(weights), read_only(normals)


@names_memory_errors
def face_quadrature(faces: Faces, degree: int, *, order: int = 1) -> FaceQuadrature:
    """Make points and weights that integrate polynomials over each of `faces`.

    Parameters
    ----------
    faces : Faces
        The result of `forest.faces`.
    degree : int
        The highest degree of the polynomials, from 0 to 40.
    order : int
        The order of the cells' geometry, from 1 to 8. Above 1, they follow curved trees.

    Returns
    -------
    FaceQuadrature
        The points in space and in the reference cells on both sides, with weights and normals.

    Raises
    ------
    ForestError
        If `degree` or `order` is out of range, or the points would not fit into memory.

    Examples
    --------
    >>> import forest
    >>> faces = forest.faces(forest.new(forest.brick((2, 1))))
    >>> rule = forest.face_quadrature(faces, degree=1)
    >>> rule.reference_points[~faces.boundary].tolist()
    [[[[1.0, 0.5, 0.0]], [[0.0, 0.5, 0.0]]]]
    """
    expect(faces, Faces, "faces", ": make them with faces(grid)")
    return FaceQuadrature(faces, degree, order)


def _padded_rules(layout: Layout, degree: int) -> _PaddedRules:
    """Make the quadrature rules of `degree` for the kinds of face that `layout` has."""
    counts = sorted({len(face) for shape in layout.mode.shapes for face in shape.faces})
    rules = [face_quadrature_rule(count, degree) for count in counts]
    size = len(rules), max(len(rule.weights) for rule in rules)
    kinds, shares, weights = np.zeros(5, np.int64), np.zeros((*size, 4)), np.zeros(size)
    permutations = np.tile(np.arange(size[1]), (len(rules), MOST_ORIENTATIONS, 1))
    for kind, (count, rule) in enumerate(zip(counts, rules, strict=True)):
        real = len(rule.weights)
        kinds[count], shares[kind, :, :count] = kind, 1 / count
        shares[kind, :real, :count], weights[kind, :real], permutations[kind, :, :real] = rule
    return _PaddedRules(kinds, shares, weights, permutations)
