"""The ways in which two faces can lie on each other, numbered as in the hash paper.

Face A meets face B in orientation o if vertex j of A is vertex `permutations(corners)[o][j]` of
B. Quadrilateral faces list their vertices in z-order.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from functools import cache
from itertools import permutations as orderings

import numpy as np

from schemes.reference.shapes import Shape
from schemes.support import Array, SchemeError

MOST_ORIENTATIONS = 8

_PERMUTATIONS: dict[int, tuple[tuple[int, ...], ...]] = {
    1: ((0,),),
    2: ((0, 1), (1, 0)),
    3: ((0, 1, 2), (0, 2, 1), (1, 2, 0), (1, 0, 2), (2, 0, 1), (2, 1, 0)),
    4: (
        (0, 1, 2, 3), (2, 0, 3, 1), (3, 2, 1, 0), (1, 3, 0, 2),
        (1, 0, 3, 2), (3, 1, 2, 0), (2, 3, 0, 1), (0, 2, 1, 3),
    ),
}  # fmt: skip


def _padded_permutations() -> Array:
    table = np.zeros((5, MOST_ORIENTATIONS, 4), np.int64)
    for corners, orders in _PERMUTATIONS.items():
        table[corners, : len(orders)] = [order + order[-1:] * (4 - corners) for order in orders]
    return table


#: [corners, orientation] the permutation, with its last entry repeated to make four.
PADDED_PERMUTATIONS = _padded_permutations()


def permutations(corners: int) -> tuple[tuple[int, ...], ...]:
    """List the vertex permutation of each orientation in which two faces can meet.

    Parameters
    ----------
    corners : int
        How many vertices the faces have, from 1 to 4.

    Returns
    -------
    tuple of tuples of int
        A permutation for each orientation. If face A meets face B in orientation o, vertex j of A
        is vertex `result[o][j]` of B.

    Raises
    ------
    SchemeError
        If no face has so many corners.

    Examples
    --------
    >>> permutations(2)
    ((0, 1), (1, 0))
    """
    if not isinstance(corners, int | np.integer) or corners not in _PERMUTATIONS:
        raise SchemeError(f"a face has 1 to 4 corners, not {corners!r}")
    return _PERMUTATIONS[int(corners)]


def orientation_between(first: Sequence[Hashable], second: Sequence[Hashable]) -> int:
    """Return the orientation in which `first` meets `second`, two listings of a face's vertices.

    The result is -1 if no rotation or reflection takes one to the other.
    """
    permutation = tuple(second.index(vertex) for vertex in first)
    known = _PERMUTATIONS[len(first)]
    return known.index(permutation) if permutation in known else -1


@cache
def compositions(corners: int) -> Array:
    """Return the table that composes orientations of faces with so many `corners`.

    Entry [a, b] is how A meets C, if A meets B in orientation a and B meets C in b.
    """
    known = _PERMUTATIONS[corners]
    table = np.zeros((MOST_ORIENTATIONS, MOST_ORIENTATIONS), np.int8)
    for a, first in enumerate(known):
        for b, second in enumerate(known):
            table[a, b] = known.index(tuple(second[vertex] for vertex in first))
    return table


def inverse(corners: int, orientation: int) -> int:
    """Return how face B meets face A, if A meets B in `orientation`."""
    return int(np.argmin(compositions(corners)[orientation]))


@cache
def symmetries(shape: Shape) -> list[tuple[tuple[int, ...], bool]]:
    """List the affine maps that take the shape's vertices to vertices, and if each mirrors."""
    coords, found = shape.coords[:, : shape.dim], []
    numbers = {tuple(point): number for number, point in enumerate(coords.tolist())}
    for origin, *ends in orderings(range(len(coords)), shape.dim + 1):
        axes = coords[ends] - coords[origin]
        images = [
            numbers.get(tuple(point), -1) for point in (coords[origin] + coords @ axes).tolist()
        ]
        if sorted(images) == list(range(len(coords))):
            found.append((tuple(images), bool(np.linalg.det(axes) < 0)))
    return found
