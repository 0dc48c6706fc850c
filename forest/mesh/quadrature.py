"""Quadrature on cells."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from forest.core.cells import placing
from forest.core.cells.cells import Cells
from forest.core.forest import as_cells
from forest.core.keyed import CellList
from forest.support.arguments import read_only, whole_number
from forest.support.memory import cached_array, require_memory
from schemes.reference.lagrange import lagrange
from schemes.reference.quadrature import cell_quadrature_rule
from schemes.reference.shapes import SHAPES, Shape
from schemes.spatial.curved import jacobians_of
from schemes.support import Array, ForestError, Value

MOST_DEGREE = 40


class Quadrature(Value):
    """Points and weights in cells, as `quadrature` makes them.

    The integral of f over cell i is `sum(weights[i] * f(points[i]))`.

    Attributes
    ----------
    shapes : list of str
        The names of the shapes that the cells may have.
    reference_points : (shapes, q, 3) array
        The points in each of those reference cells.
    """

    def __init__(self, cells: Cells, degree: int, order: int = 1) -> None:
        layout = cells.internal.layout
        degree = checked_degree(degree)
        self._cells, self._order = cells, placing.needed_order(layout, order)
        if not layout.mode.is_affine:
            degree += layout.coarse.dim * self._order - 1  # for the Jacobian, which varies
        self._shapes = shapes = layout.mode.shapes
        self._rules = {shape: cell_quadrature_rule(shape, degree) for shape in shapes}
        self.shapes = [shape.name for shape in shapes]
        self.reference_points = read_only(np.array([points for points, _ in self._rules.values()]))
        require_memory(len(cells), 32 * self.reference_points.shape[1], f"degree {degree}")

    def __repr__(self) -> str:
        count = self.reference_points.shape[1]
        return f"<quadrature of {count} points in {len(self._cells):,} cells>"

    @cached_array
    def kinds(self) -> Array:
        """(n,) each cell's index in `shapes`."""
        numbers = np.zeros(len(SHAPES), np.int64)
        numbers[[shape.code for shape in self._shapes]] = range(len(self.shapes))
        return read_only(numbers.take(self._cells.internal.listed().shapes()))

    @cached_array
    def points(self) -> Array:
        """(n, q, 3) the points in space."""
        return self._compute((3,), lambda shape, rule, nodes, _: self._basis[shape][0] @ nodes)

    @cached_array
    def jacobians(self) -> Array:
        """(n, q, 3, dim) the derivatives of the position by the reference coordinates."""
        return self._compute(
            (3, self._cells.internal.layout.coarse.dim),
            lambda shape, rule, nodes, _: jacobians_of(nodes, self._basis[shape][1]),
        )

    @cached_array
    def weights(self) -> Array:
        """(n, q) the quadrature rule's weights times the volume element."""

        def weigh(shape: Shape, rule: tuple[Array, Array], nodes: Array, flipped: Array) -> Array:
            first, *others = np.moveaxis(jacobians_of(nodes, self._basis[shape][1]), -1, 0)
            spanned = np.cross(first, others[0]) if others else first
            if shape.dim < 3:
                return rule[1] * np.linalg.norm(spanned, axis=2)
            return rule[1] * (spanned * others[1]).sum(axis=2) * np.where(flipped, -1, 1)[:, None]

        return self._compute((), weigh)

    @cached_array
    def _basis(self) -> dict[Shape, tuple[Array, Array]]:
        """By shape, the values and gradients at the points of the functions that map its cells."""
        shapes = zip(self._shapes, self.reference_points, strict=True)
        cells = ((lagrange(shape, self._order), points) for shape, points in shapes)
        return {cell.shape: (cell.values(points), cell.gradients(points)) for cell, points in cells}

    def _compute(
        self,
        tail: tuple[int, ...],
        formula: Callable[[Shape, tuple[Array, Array], Array, Array], Array],
    ) -> Array:
        """Return an (n, q, *tail) array, which `formula` fills for some cells of a shape at a time.

        It gets the shape, the points and weights of its quadrature rule, the cells' nodes, and
        whether each cell is mirrored.
        """
        result = np.empty((len(self._cells), self.reference_points.shape[1], *tail))

        def fill(at: slice, corners: Array, cells: CellList) -> None:
            mirrored = cells.mirrored()
            for shape, rows, nodes in placing.lagrange_nodes(cells, corners, self._order):
                result[at][rows] = formula(shape, self._rules[shape], nodes, mirrored[rows])

        placing.for_corners(self._cells.internal.listed(), fill, self._order)
        return read_only(result)


def quadrature(grid: Cells, degree: int, *, order: int = 1) -> Quadrature:
    """Make points and weights that integrate polynomials over each cell exactly.

    Parameters
    ----------
    grid : Forest or Batch
        The cells to integrate over.
    degree : int
        The highest degree of the polynomials, from 0 to 40. Distorted meshes get more points than
        that needs, for the Jacobian. In a curved cell, it counts in reference coordinates.
    order : int
        The order of the cells' geometry, from 1 to 8. Above 1, they follow curved trees.

    Returns
    -------
    Quadrature
        The points in space and in the reference cells, with weights and Jacobians.

    Raises
    ------
    ForestError
        If `degree` or `order` is out of range, or the points would not fit into memory.

    Examples
    --------
    >>> import forest
    >>> rule = forest.quadrature(forest.new(forest.brick((1, 1), "tri"), 1), degree=2)
    >>> float((rule.weights * rule.points[:, :, 0] ** 2).sum().round(12))
    0.333333333333
    """
    return Quadrature(as_cells(grid), degree, order)


def checked_degree(degree: object) -> int:
    """Return `degree` as an int, or raise if there are no quadrature rules for it."""
    if (checked := whole_number(degree, "degree")) > MOST_DEGREE:
        raise ForestError(f"degree must be at most {MOST_DEGREE}, not {degree}")
    return checked
