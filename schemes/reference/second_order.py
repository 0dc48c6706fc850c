"""Second-order cells: a node at the middle of each edge, quadrilateral and hexahedron.

Those are the middles of all pairs of vertices, and the products of the pairs' weights span the
second-order functions.
"""

from __future__ import annotations

from functools import cache
from itertools import combinations

import numpy as np

from schemes.reference.shapes import Shape
from schemes.support.types import Array


@cache
def middles(shape: Shape) -> tuple[tuple[int, ...], ...]:
    """The vertices round each node that is no corner; edges first."""
    found: dict[tuple[float, ...], tuple[int, ...]] = {}
    for pair in combinations(range(len(shape.vertices)), 2):
        at = tuple(shape.coords[list(pair)].sum(axis=0))
        found[at] = found.get(at, ()) + pair
    return tuple(sorted(found.values(), key=len))


def middle_weights(shape: Shape, points: Array) -> Array:
    """(..., middles) the weight of each such node at (..., 3) reference points."""
    return _products(shape, points) @ _to_nodal(shape)


def serendipity(shape: Shape) -> Array:
    """(middles, middles): the shifts of the nodes that a cell lacks, from its edges' shifts."""
    own = middles(shape)
    return np.array(
        [
            [(len(edge) == 2 and set(edge) <= set(node)) * 2 / len(node) for edge in own]
            for node in own
        ]
    )


def _products(shape: Shape, points: Array) -> Array:
    weights, (first, second) = shape.weights(points), np.array([m[:2] for m in middles(shape)]).T
    return weights[..., first] * weights[..., second]


@cache
def _to_nodal(shape: Shape) -> Array:
    nodes = np.array([shape.coords[list(own)].mean(axis=0) for own in middles(shape)])
    return np.linalg.inv(_products(shape, nodes))
