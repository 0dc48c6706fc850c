"""Orthonormal polynomials on the reference cells, and how refinement relates them."""

from functools import cache
from itertools import product

import numpy as np
from numpy.polynomial.legendre import legvander

from schemes.compiled import Array
from schemes.errors import SchemeError
from schemes.quadrature import cell_rule
from schemes.rule import RefinementRule
from schemes.shapes import Shape


def polynomials(shape: Shape, degree: int, points: Array) -> Array:
    """(..., basis) the polynomials up to a degree, lowest first, at (..., 3) reference points.

    The mean over the cell of the product of two is 1 or 0, and the first is the constant 1.
    """
    return _products(shape.dim, degree, points) @ _to_orthonormal(shape, degree)


@cache
def multiwavelet_masks(rule: RefinementRule, degree: int) -> tuple[Array, Array]:
    """The masks g and h from all children's coefficients to their parent's, and to its details.

    They are (basis, children * basis) and ((children - 1) * basis, children * basis). With each
    column divided by the root of its child's share of the volume, they form an orthogonal matrix.
    """
    if not rule.affine:
        raise SchemeError(
            f"the children of this {rule.shape} are no affine images of their shapes, "
            "so their polynomials do not nest"
        )
    blocks = []
    for shape, own, fraction in zip(
        rule.child_shapes, rule.child_points, rule.fractions, strict=True
    ):
        points, weights = cell_rule(shape, 2 * degree)
        in_parent = shape.weights(points) @ rule.points[list(own)] @ rule.cell.coords
        tested = polynomials(rule.cell, degree, in_parent).T * weights / weights.sum()
        blocks.append(fraction**0.5 * tested @ polynomials(shape, degree, points))
    coarse, roots = np.hstack(blocks), np.repeat(rule.fractions**0.5, len(blocks[0]))
    fine = np.linalg.qr(coarse.T, "complete")[0].T[len(coarse) :]
    return coarse * roots, fine * roots


def _products(dim: int, degree: int, points: Array) -> Array:
    powers = [p for p in product(range(degree + 1), repeat=dim) if sum(p) <= degree]
    factors = legvander(2 * points[..., :dim] - 1, degree)
    return factors[..., np.arange(dim), sorted(powers, key=lambda p: (sum(p), p[::-1]))].prod(-1)


@cache
def _to_orthonormal(shape: Shape, degree: int) -> Array:
    points, weights = cell_rule(shape, 2 * degree)
    scaled = _products(shape.dim, degree, points) * np.sqrt(weights / weights.sum())[:, None]
    triangle = np.linalg.qr(scaled, "r")
    return np.linalg.inv(triangle * np.sign(np.diag(triangle))[:, None])
