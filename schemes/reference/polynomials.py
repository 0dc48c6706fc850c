"""Orthonormal polynomials on the reference cells, and how refinement relates them."""

from __future__ import annotations

from functools import cache
from itertools import product

import numpy as np
from numpy.polynomial.legendre import legvander

from schemes.reference.quadrature import cell_quadrature_rule
from schemes.reference.shapes import Shape
from schemes.support.types import Array


def polynomials(shape: Shape, degree: int, points: Array) -> Array:
    """(..., basis) the polynomials up to a degree, lowest first, at (..., 3) reference points.

    The mean over the cell of the product of two is 1 or 0, and the first is the constant 1.
    """
    return _products(shape.dim, degree, points) @ _to_orthonormal(shape, degree)


def _products(dim: int, degree: int, points: Array) -> Array:
    powers = [p for p in product(range(degree + 1), repeat=dim) if sum(p) <= degree]
    factors = legvander(2 * points[..., :dim] - 1, degree)
    return factors[..., np.arange(dim), sorted(powers, key=lambda p: (sum(p), p[::-1]))].prod(-1)


@cache
def _to_orthonormal(shape: Shape, degree: int) -> Array:
    points, weights = cell_quadrature_rule(shape, 2 * degree)
    scaled = _products(shape.dim, degree, points) * np.sqrt(weights / weights.sum())[:, None]
    triangle = np.linalg.qr(scaled, "r")
    return np.linalg.inv(triangle * np.sign(np.diag(triangle))[:, None])
