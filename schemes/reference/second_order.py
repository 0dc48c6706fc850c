"""Second-order cells: a node at the middle of each edge, quadrilateral and hexahedron.

Those are the middles of all pairs of vertices.
"""

from __future__ import annotations

from functools import cache
from itertools import combinations

import numpy as np

from schemes.reference.shapes import Shape
from schemes.support import Array


@cache
def middles(shape: Shape) -> tuple[tuple[int, ...], ...]:
    """List the vertices round each node that is no corner. The nodes on edges come first."""
    found: dict[tuple[float, ...], tuple[int, ...]] = {}
    for pair in combinations(range(len(shape.vertices)), 2):
        at = tuple(shape.coords[list(pair)].sum(axis=0))
        found[at] = found.get(at, ()) + pair
    return tuple(sorted(found.values(), key=len))


def serendipity(shape: Shape) -> Array:
    """Return the (middles, middles) matrix that gives all nodes' shifts from those on the edges.

    A shift is how far a node lies from the mean of its vertices. The matrix supplies the nodes that
    a cell lacks if it has them on its edges only.
    """
    nodes = middles(shape)
    table = np.zeros((len(nodes), len(nodes)))
    for row, node in enumerate(nodes):
        for column, edge in enumerate(nodes):
            if len(edge) == 2 and set(edge) <= set(node):
                table[row, column] = 2 / len(node)
    return table
