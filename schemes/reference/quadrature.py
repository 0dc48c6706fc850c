"""Quadrature rules on the reference cells, and symmetric ones on their faces."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np

from schemes.reference.orientation import MOST_ORIENTATIONS, permutations
from schemes.reference.shapes import HEX, LINE, QUAD, Shape
from schemes.support import Array

#: The power of 1 - t by which collapsing the cube shrinks it along each axis.
_SHRINKING = {"tri": (0, 1), "tet": (0, 1, 2), "prism": (0, 1, 0), "pyramid": (0, 0, 2)}


@cache
def cell_quadrature_rule(shape: Shape, degree: int) -> tuple[Array, Array]:
    """Return (q, 3) reference points and (q,) weights that are exact up to `degree`.

    They are Gauss points of a cube that is collapsed onto `shape`, so all shapes of one dimension
    have the same number of them.
    """
    powers = _SHRINKING.get(shape.name, (0,) * shape.dim)
    points, weights = _product([_gauss(degree // 2 + 1, power) for power in powers])
    return HEX.weights(points) @ shape.coords[list(shape.box)], weights


class FaceQuadratureRule(NamedTuple):
    """A quadrature rule that every symmetry of the face maps onto itself."""

    #: (q, corners) each point as weights of the face's vertices.
    shares: Array
    #: (q,) the weights, which add up to 1.
    weights: Array
    #: [o, i] is the point that point i meets on a face met in orientation o.
    permutations: Array


@cache
def face_quadrature_rule(corners: int, degree: int) -> FaceQuadratureRule:
    """Return a symmetric quadrature rule of `degree` for a face with so many `corners`."""
    if corners == 1:
        shares, weights = np.ones((1, 1)), np.ones(1)
    elif corners == 3:
        shares, weights = _triangle_rule(degree)
    else:
        shape = LINE if corners == 2 else QUAD
        points, weights = cell_quadrature_rule(shape, degree)
        shares = shape.weights(points)
    table = np.zeros((MOST_ORIENTATIONS, len(weights)), np.int64)
    for orientation, permutation in enumerate(permutations(corners)):
        distances = abs(shares[:, None] - shares[:, list(permutation)]).sum(axis=2)
        table[orientation] = distances.argmin(axis=1)
    return FaceQuadratureRule(shares, weights, table)


def _triangle_rule(degree: int) -> tuple[Array, Array]:
    """Return the barycentric points and the weights of a symmetric quadrature rule on a triangle.

    As `degree` rises, they are the centroid, three points, Radon's seven points, and then Gauss
    points on the kite between each corner and the centroid.
    """
    centroid, unit = np.full((1, 3), 1 / 3), np.eye(3)
    if degree <= 1:
        return centroid, np.ones(1)
    if degree == 2:
        return 1 / 6 + unit / 2, np.full(3, 1 / 3)
    if degree <= 5:
        roots = np.array([-1, 1]) * 15**0.5
        orbits = [small + (1 - 3 * small) * unit for small in (6 + roots) / 21]
        return np.vstack([centroid, *orbits]), np.append(9 / 40, np.repeat(155 + roots, 3) / 1200)
    points, weights = cell_quadrature_rule(QUAD, degree + 1)
    kite = QUAD.weights(points) @ np.vstack([(unit[0] + unit) / 2, centroid])
    weights = weights * (3 - points.sum(axis=1)) / 6
    return np.vstack([np.roll(kite, shift, axis=1) for shift in range(3)]), np.tile(weights, 3)


def _gauss(count: int, power: int) -> tuple[Array, Array]:
    """Return `count` Gauss points from 0 to 1 and their weights, for the density (1 - t)^power."""
    from scipy.special import roots_jacobi

    points, weights = roots_jacobi(count, power, 0)
    return (points + 1) / 2, weights / 2 ** (power + 1)


def _product(rules: list[tuple[Array, Array]]) -> tuple[Array, Array]:
    """Return the (q, 3) points and (q,) weights of the product of up to three rules on a line."""
    rules = [*rules, *[(np.zeros(1), np.ones(1))] * (3 - len(rules))]
    points, weights = (np.meshgrid(*each, indexing="ij") for each in zip(*rules, strict=True))
    return np.stack(points, axis=-1).reshape(-1, 3), np.prod(weights, axis=0).ravel()
