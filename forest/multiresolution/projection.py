"""From functions to cell averages or DG coefficients."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from itertools import product

import numpy as np
from numpy.polynomial.legendre import legvander
from numpy.typing import ArrayLike

from forest.core.cells.cells import Batch, Cells, batch_of
from forest.core.forest import as_cells
from forest.core.keyed import ElementList
from forest.mesh.quadrature import Quadrature
from forest.support.arguments import check_takes_one, finite, numbers, whole_number
from forest.support.memory import names_memory_errors
from schemes.reference.quadrature import cell_quadrature_rule
from schemes.reference.shapes import Shape, shape_named
from schemes.support import Array, ForestError

#: From (n, 3) points to (n, ...) values.
PointFunction = Callable[[Array], ArrayLike]

MOST_DEGREE = 6
_CHUNK = 1 << 13


def basis(shape: str, degree: int, points: ArrayLike) -> Array:
    """Evaluate the polynomials that DG coefficients refer to.

    They are orthonormal in the mean over the reference cell, and the first is the constant 1.

    Parameters
    ----------
    shape : str
        The name of the reference cell.
    degree : int
        The highest total degree, from 0 to 6.
    points : (..., 3) array
        Points in reference coordinates.

    Returns
    -------
    (..., basis) array
        The value of each polynomial at each point.

    Examples
    --------
    >>> basis("line", 1, [[1, 0, 0]]).round(4).tolist()
    [[1.0, 1.7321]]
    """
    cell, given = shape_named(shape), numbers(points, "points")
    if given.ndim < 1 or given.shape[-1] < cell.dim:
        raise ForestError(f"points must have shape (..., 3), not {given.shape}")
    return polynomials(cell, checked_degree(degree), given.astype(float))


@names_memory_errors
def project(grid: Cells, function: PointFunction, degree: int | None = None) -> Array:
    """Compute a function's cell averages, or its DG coefficients.

    Parameters
    ----------
    grid : Forest or Batch
        The n cells.
    function : function
        A function from (m, 3) points to their (m, ...) values.
    degree : int, optional
        The degree of the polynomials in `basis`, from 0 to 6.

    Returns
    -------
    (n, ...) or (n, basis, ...) array
        The cell averages or, with a `degree`, the coefficients.

    Raises
    ------
    ForestError
        If the function does not give finite values, in one row for each point.

    Examples
    --------
    >>> import forest
    >>> project(forest.new(forest.brick(2)), lambda points: points[:, 0]).round(9).tolist()
    [0.25, 0.75]
    """
    cells = Batch(as_cells(grid).internal.listed())
    fitted = 0 if degree is None else checked_degree(degree)
    if not callable(function):
        raise ForestError(f"function must be a function of points, not {type(function).__name__}")
    check_takes_one(function, "function", "an array of points")
    if not len(cells):  # one root tells the shape of the values
        root = batch_of(cells.internal.layout.in_mode(None), ElementList.roots(np.zeros(1)))
        return project(root, function, degree)[:0]
    parts = range(0, len(cells), _CHUNK)
    result = np.concatenate([_project(cells[at : at + _CHUNK], function, fitted) for at in parts])
    return result[:, 0] if degree is None else result


def checked_degree(degree: object) -> int:
    """Return `degree` as an int, and raise unless there are multiwavelets for it."""
    if (checked := whole_number(degree, "degree")) > MOST_DEGREE:
        raise ForestError(f"degree {degree} is not offered: the degrees are 0 to {MOST_DEGREE}")
    return checked


def _project(cells: Batch, function: PointFunction, degree: int) -> Array:
    """Return the (n, basis, ...) coefficients of the least-squares fit of `function` in `cells`."""
    rule = Quadrature(cells, max(2 * degree + 1, 5))
    points = rule.points.reshape(-1, 3)
    values = finite(function(points), "the function's values")
    if values.shape[:1] != (len(points),):
        raise ForestError(f"the function gave shape {values.shape} for {len(points)} points")
    tables = zip(cells.internal.layout.mode.shapes, rule.reference_points, strict=True)
    table = np.array([polynomials(shape, degree, coords) for shape, coords in tables])[rule.kinds]
    tested = (table * rule.weights[:, :, None]).mT
    moments = tested @ values.reshape(*rule.weights.shape, int(np.prod(values.shape[1:])))
    return np.linalg.solve(tested @ table, moments).reshape(*tested.shape[:2], *values.shape[1:])


def polynomials(shape: Shape, degree: int, points: Array) -> Array:
    """Evaluate the polynomials up to `degree` at (..., 3) reference `points`.

    The result has shape (..., basis), with the lowest degree first. The first polynomial is the
    constant 1. The mean over the cell of each one's square is 1, and that of the product of two
    different ones is 0.
    """
    return _products(shape.dim, degree, points) @ _to_orthonormal(shape, degree)


def _products(dim: int, degree: int, points: Array) -> Array:
    """Evaluate the products of Legendre polynomials up to a total `degree`, lowest first."""
    powers = [p for p in product(range(degree + 1), repeat=dim) if sum(p) <= degree]
    factors = legvander(2 * points[..., :dim] - 1, degree)
    return factors[..., np.arange(dim), sorted(powers, key=lambda p: (sum(p), p[::-1]))].prod(-1)


@cache
def _to_orthonormal(shape: Shape, degree: int) -> Array:
    """Return the triangular matrix that makes `_products` orthonormal on `shape`."""
    points, weights = cell_quadrature_rule(shape, 2 * degree)
    scaled = _products(shape.dim, degree, points) * np.sqrt(weights / weights.sum())[:, None]
    triangle = np.linalg.qr(scaled, "r")
    return np.linalg.inv(triangle * np.sign(np.diag(triangle))[:, None])
