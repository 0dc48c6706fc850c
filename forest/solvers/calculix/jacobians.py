"""Finding the solid elements that CalculiX stops at: by their Jacobians at its own points."""

from __future__ import annotations

from functools import cache
from itertools import product

import numpy as np

from schemes.support import Array

#: CalculiX calls a Jacobian below this "nonpositive", in whatever units.
_LEAST = 1e-20
_CHUNK = 1 << 14
_SQUARE, _TRIANGLE = [(-1, -1), (1, -1), (1, 1), (-1, 1)], [(0, 0), (1, 0), (0, 1)]
#: By their number, an element's corners, and the ends of its edges in the order of their nodes.
_CORNERS = {
    4: ([*((x, y, 0) for x, y in _TRIANGLE), (0, 0, 1)], "01 12 20 03 13 23"),
    6: ([(x, y, z) for z in (-1, 1) for x, y in _TRIANGLE], "01 12 20 34 45 53 03 14 25"),
    8: ([(x, y, z) for z in (-1, 1) for x, y in _SQUARE], "01 12 23 30 45 56 67 74 04 15 26 37"),
}


def are_refused(name: str, nodes: Array) -> Array:
    """Say which solids of the type `name`, with these (n, nodes, 3) points, CalculiX refuses."""
    is_refused = np.zeros(len(nodes), bool)
    if nodes.shape[1] not in (4, 10, 6, 15, 8, 20):
        return is_refused
    slopes = _slopes(nodes.shape[1], "R" in name.upper().partition("D")[2])
    for first in range(0, len(nodes), _CHUNK):
        some = nodes[first : first + _CHUNK]
        a, b, c = np.tensordot(slopes, some - some[:, :1], (2, 1))
        is_refused[first : first + _CHUNK] = ((np.cross(a, b) * c).sum(axis=2) < _LEAST).any(axis=0)
    return is_refused


@cache
def _slopes(count: int, is_reduced: bool) -> Array:
    """Return the (3, points, nodes) derivatives of an element's functions where it integrates."""
    corners, edges = _CORNERS[{10: 4, 15: 6, 20: 8}.get(count, count)]
    middles = [np.mean([corners[int(end)] for end in edge], axis=0) for edge in edges.split()]
    nodes, order = np.vstack([corners, middles])[:count], 1 + (count > len(corners))
    x, y, z = (powers := np.array(list(product(range(order + 1), repeat=3)))).T
    has_term = {
        4: x + y + z <= order,
        6: (x + y <= order) & (x + y + z <= order + 1),
        8: (powers == 2).sum(axis=1) <= 1,
    }
    powers, points = powers[has_term[len(corners)]], _points(count, is_reduced)[:, None]
    lowered = (np.maximum(powers - step, 0) for step in np.eye(3, dtype=int))
    slopes = [powers[:, axis] * (points**less).prod(axis=2) for axis, less in enumerate(lowered)]
    return np.array(slopes) @ np.linalg.inv((nodes[:, None] ** powers).prod(axis=2))


def _points(count: int, is_reduced: bool) -> Array:
    """Return the integration points of an element with so many nodes."""
    if count in (4, 10):
        inner = 0.25 if count == 4 else (5 - 5**0.5) / 20
        return (inner + (1 - 4 * inner) * np.eye(4))[:, 1:]
    is_hexahedron = count in (8, 20)
    line = np.polynomial.legendre.leggauss(2 + (count > 8) - (is_reduced and is_hexahedron))[0]
    if is_hexahedron:
        return np.array(list(product(line, repeat=3)))
    triangle = [(1 / 3, 1 / 3)] if count == 6 else 1 / 6 + np.array(_TRIANGLE) / 2
    return np.array([(x, y, z) for x, y in triangle for z in line])
