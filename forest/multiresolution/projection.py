"""From functions to cell averages or DG coefficients."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from forest.core.cells.cells import Batch, Cells, batch_of
from forest.core.forest import as_cells
from forest.core.keyed.element_arrays import ElementList
from forest.mesh.quadrature import Quadrature
from forest.support.arguments import check_takes_one, finite, numbers, whole_number
from forest.support.memory import names_memory_errors
from schemes.reference.polynomials import polynomials
from schemes.reference.shapes import shape_named
from schemes.support.errors import ForestError
from schemes.support.types import Array

#: From (n, 3) points to (n, ...) values.
PointFunction = Callable[[Array], ArrayLike]

MOST_DEGREE = 6
_CHUNK = 1 << 13


def basis(shape: str, degree: int, points: ArrayLike) -> Array:
    """(..., basis) the polynomials that DG coefficients refer to, at (..., 3) reference points.

    They are orthonormal in the mean over the reference cell, and the first is the constant 1.

    >>> basis("line", 1, [[1, 0, 0]]).round(4).tolist()
    [[1.0, 1.7321]]
    """
    cell, given = shape_named(shape), numbers(points, "points")
    if given.ndim < 1 or given.shape[-1] < cell.dim:
        raise ForestError(f"points must have shape (..., 3), not {given.shape}")
    return polynomials(cell, checked_degree(degree), given.astype(float))


@names_memory_errors
def project(grid: Cells, function: PointFunction, degree: int | None = None) -> Array:
    """A function's (n, ...) cell averages or, with a degree, its (n, basis, ...) DG coefficients.

    The function takes (m, 3) points and gives (m, ...) values.

    >>> import forest
    >>> project(forest.new(forest.brick(2)), lambda points: points[:, 0]).round(9).tolist()
    [0.25, 0.75]
    """
    cells = Batch(as_cells(grid)._listed())
    own_degree = 0 if degree is None else checked_degree(degree)
    if not callable(function):
        raise ForestError(f"function must be a function of points, not {type(function).__name__}")
    check_takes_one(function, "function", "an array of points")
    if not len(cells):  # one root tells the shape of the values
        return project(
            batch_of(cells._layout.in_mode(None), ElementList.roots(np.zeros(1))), function, degree
        )[:0]
    parts = range(0, len(cells), _CHUNK)
    result = np.concatenate(
        [_project(cells[at : at + _CHUNK], function, own_degree) for at in parts]
    )
    return result[:, 0] if degree is None else result


def checked_degree(degree: object) -> int:
    """A degree for which there are multiwavelets."""
    if (checked := whole_number(degree, "degree")) > MOST_DEGREE:
        raise ForestError(f"degree {degree} is not offered: the degrees are 0 to {MOST_DEGREE}")
    return checked


def _project(cells: Batch, function: PointFunction, degree: int) -> Array:
    rule = Quadrature(cells, max(2 * degree + 1, 5))
    points = rule.points.reshape(-1, 3)
    values = finite(function(points), "the function's values")
    if values.shape[:1] != (len(points),):
        raise ForestError(f"the function gave shape {values.shape} for {len(points)} points")
    tables = zip(cells._layout.shapes, rule.reference_points, strict=True)
    table = np.array([polynomials(shape, degree, own) for shape, own in tables])[rule.kinds]
    tested = (table * rule.weights[:, :, None]).mT
    moments = tested @ values.reshape(*rule.weights.shape, int(np.prod(values.shape[1:])))
    return np.linalg.solve(tested @ table, moments).reshape(*tested.shape[:2], *values.shape[1:])
