"""Orthonormal polynomials on the reference cells."""

from __future__ import annotations

from functools import cache
from itertools import product

import numpy as np
from numpy.polynomial.legendre import legvander

from schemes.reference.quadrature import cell_quadrature_rule
from schemes.reference.shapes import Shape
from schemes.support import Array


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
