"""Numbering the nodes at the vertices and inside the edges, faces and cells, as they are met."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np

from forest.mesh.nodes.side_codes import MOST_SIDES, Inherited, Matched
from schemes.reference.lagrange import SIDE_SHAPES, inner_count, inner_orders, lagrange
from schemes.reference.shapes import SHAPES
from schemes.support import Array, kernel
from schemes.tables.codes import ORIENTATIONS, entity_code, id_of, orientation_of


class _Sides(NamedTuple):
    """The vertices, edges and faces of each shape that have nodes, in the order of those."""

    #: [shape] how many such sides it has, and how many inner nodes.
    counts: Array
    inner_counts: Array
    #: [shape, side] which of all its sides it is, its number of corners, and of nodes.
    numbers: Array
    corners: Array
    sizes: Array
    #: See `inner_orders`.
    orders: Array


def number_nodes(
    codes: Inherited | Matched, shapes: Array, degree: int, width: int
) -> tuple[Array, int]:
    """Return the (cells, `width`) connectivity of cells with these `shapes`, and the node count."""
    sides, size, count = _sides(degree), len(shapes) * width, 0
    connectivity = np.empty((len(shapes), width), np.int32 if size < 2**31 else np.int64)
    columns = np.take_along_axis(codes.columns, sides.numbers, axis=1)
    firsts = np.zeros(codes.count, np.uint32 if (size + 1) * ORIENTATIONS < 2**32 else np.int64)
    for start, chunk in codes.chunks():
        at = slice(start, start + len(chunk))
        count = _number(chunk, shapes[at], columns, sides, firsts, count, connectivity[at])
    return connectivity, count


def first_uses(connectivity: Array, count: int) -> Array:
    """Return the flat index at which each of `count` nodes, numbered as they are met, first is."""
    uses = np.empty(count + 1, np.int64)
    _find_first_uses(connectivity.reshape(-1), uses)
    return uses[:-1]


@cache
def _sides(degree: int) -> _Sides:
    sizes = np.array([0, 1, *(inner_count(shape, degree) for shape in SIDE_SHAPES.values())])
    numbers, corners = np.zeros((2, len(SHAPES), MOST_SIDES), np.uint8)
    for shape in SHAPES:
        counts = np.array([1] * len(shape.vertices) + list(map(len, lagrange(shape, degree).sides)))
        filled = np.flatnonzero(sizes[counts])
        numbers[shape.code, : len(filled)], corners[shape.code, : len(filled)] = (
            filled,
            counts[filled],
        )
    return _Sides(
        counts=np.count_nonzero(corners, axis=1),
        inner_counts=np.array([inner_count(shape, degree) for shape in SHAPES]),
        numbers=numbers,
        corners=corners,
        sizes=sizes[corners],
        orders=inner_orders(degree).astype(np.uint8),
    )


@kernel
def _number(
    codes: Array, shapes: Array, columns: Array, sides: _Sides, firsts: Array, count: int,
    connectivity: Array,
) -> int:  # fmt: skip
    """Fill the `connectivity` of cells with these entity `codes`, and return the new node `count`.

    By id, `firsts` is 0 for a side that no cell has had. Otherwise it is an entity code, of 1 + the
    side's first node and of the orientation in which the first cell had it.
    """
    for cell in range(len(codes)):
        shape, place = np.uint64(shapes[cell]), np.uint64(0)
        for side in range(sides.counts[shape]):
            code, size = np.int64(codes[cell, columns[shape, side]]), sides.sizes[shape, side]
            first = np.int64(firsts[np.uint64(id_of(code))])
            is_new = first == 0
            first = entity_code(count + 1, orientation_of(code)) if is_new else first
            firsts[np.uint64(id_of(code))] = first
            count += size * is_new
            if size == 1:
                connectivity[cell, place] = id_of(first) - 1
            else:
                turn = np.uint64(orientation_of(first)), np.uint64(orientation_of(code))
                order = sides.orders[sides.corners[shape, side], turn[0], turn[1]]
                for k in range(size):
                    connectivity[cell, place + np.uint64(k)] = id_of(first) - 1 + np.int64(order[k])
            place += np.uint64(size)
        inner = sides.inner_counts[shape]
        for k in range(connectivity.shape[1] - np.int64(place)):
            connectivity[cell, place + np.uint64(k)] = count + k if k < inner else -1
        count += inner
    return count


@kernel
def _find_first_uses(nodes: Array, uses: Array) -> None:
    count = 0
    for use in range(len(nodes)):
        uses[np.uint64(count)] = use  # a repeat is overwritten by the next, which saves a branch
        count += nodes[use] == count
