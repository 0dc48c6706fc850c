"""Quadrature on cells."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from forest.core.cells import geometry
from forest.core.cells.cells import Cells
from forest.core.forest import as_cells
from forest.core.keyed.cell_list import CellList
from forest.support.arguments import read_only, whole_number
from forest.support.memory import cached_array, require_memory
from schemes.reference.quadrature import cell_quadrature_rule
from schemes.reference.shapes import SHAPES, Shape
from schemes.support.errors import ForestError
from schemes.support.types import Array
from schemes.support.values import Value

MOST_DEGREE = 40


class Quadrature(Value):
    """The integral of f over cell i is `sum(weights[i] * f(points[i]))`."""

    def __init__(self, cells: Cells, degree: int) -> None:
        layout = cells._layout
        degree = checked_degree(degree) + (layout.coarse.dim - 1) * (not layout.is_affine)
        self._cells, self._rules = (
            cells,
            [cell_quadrature_rule(shape, degree) for shape in layout.shapes],
        )
        #: The names of the shapes that the cells may have.
        self.shapes = [shape.name for shape in layout.shapes]
        #: (shapes, q, 3) the points in each of those reference cells.
        self.reference_points = read_only(np.array([points for points, _ in self._rules]))
        require_memory(len(cells), 32 * self.reference_points.shape[1], f"degree {degree}")

    def __repr__(self) -> str:
        return (
            f"<quadrature of {self.reference_points.shape[1]} points in {len(self._cells):,} cells>"
        )

    @cached_array
    def kinds(self) -> Array:
        """(n,) each cell's index in `shapes`."""
        numbers = np.zeros(len(SHAPES), np.int64)
        numbers[[shape.code for shape in self._cells._layout.shapes]] = range(len(self.shapes))
        return read_only(numbers.take(self._cells._listed().shapes()))

    @cached_array
    def points(self) -> Array:
        """(n, q, 3) the points in space."""
        return self._compute((3,), lambda shape, rule, corners, _: shape.weights(rule[0]) @ corners)

    @cached_array
    def jacobians(self) -> Array:
        """(n, q, 3, dim) the derivatives of the position by the reference coordinates."""
        return self._compute(
            (3, self._cells._layout.coarse.dim),
            lambda shape, rule, corners, _: _jacobians(shape, rule[0], corners),
        )

    @cached_array
    def weights(self) -> Array:
        """(n, q) the rule's weights times the volume element."""

        def weigh(shape: Shape, rule: tuple[Array, Array], corners: Array, flipped: Array) -> Array:
            first, *others = np.moveaxis(_jacobians(shape, rule[0], corners), -1, 0)
            spanned = np.cross(first, others[0]) if others else first
            if shape.dim < 3:
                return rule[1] * np.linalg.norm(spanned, axis=2)
            return rule[1] * (spanned * others[1]).sum(axis=2) * np.where(flipped, -1, 1)[:, None]

        return self._compute((), weigh)

    def _compute(
        self,
        tail: tuple[int, ...],
        formula: Callable[[Shape, tuple[Array, Array], Array, Array], Array],
    ) -> Array:
        result = np.empty((len(self._cells), self.reference_points.shape[1], *tail))

        def fill(at: slice, corners: Array, cells: CellList) -> None:
            codes, mirrored = cells.shapes(), cells.mirrored()
            for shape, rule in zip(cells.layout.shapes, self._rules, strict=True):
                if len(rows := np.flatnonzero(codes == shape.code)):
                    own = corners[rows, : len(shape.vertices)]
                    result[at][rows] = formula(shape, rule, own, mirrored[rows])

        geometry.for_corners(self._cells._listed(), fill)
        return read_only(result)


def quadrature(grid: Cells, degree: int) -> Quadrature:
    """Points and weights that integrate polynomials up to `degree` over each cell exactly.

    `grid` is a forest or a batch of its cells. Distorted meshes get more points, for the Jacobian.

    >>> import forest
    >>> rule = forest.quadrature(forest.new(forest.brick((1, 1), "tri"), 1), degree=2)
    >>> float((rule.weights * rule.points[:, :, 0] ** 2).sum().round(12))
    0.333333333333
    """
    return Quadrature(as_cells(grid), degree)


def checked_degree(degree: object) -> int:
    """A degree for which there are rules."""
    if (checked := whole_number(degree, "degree")) > MOST_DEGREE:
        raise ForestError(f"degree must be at most {MOST_DEGREE}, not {degree}")
    return checked


def _jacobians(shape: Shape, points: Array, corners: Array) -> Array:
    arms = corners - corners[:, :1]  # so that small cells far from the origin keep their digits
    return np.tensordot(arms, shape.gradients(points), (1, 1)).swapaxes(1, 2)
