"""Numbering the vertices as the curve first meets them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from forest.mesh.nodes.vertex_ids import VertexIds
from schemes.support import Array, Integer, helper, kernel


class Numbering(NamedTuple):
    """The arrays that are filled as the nodes get their numbers."""

    #: [vertex id] 1 + its node. Zero means none, so pages of other entities' ids stay untouched.
    node_after: Array
    #: [node] the flat index in `connectivity` where it first occurs.
    first_uses: Array
    #: [cell, vertex] its node, or -1 if the shape has no such vertex.
    connectivity: Array


def number_vertices(ids: VertexIds) -> Numbering:
    """Give a node to each vertex that some cell has."""
    cells, entities = len(ids.grid), ids.entities
    numbering = Numbering(
        connectivity=np.empty((cells, ids.width), np.int64),
        node_after=np.zeros(entities.count, entities.dtype),
        # `_visit` needs one spare entry.
        first_uses=np.empty(min(cells * ids.width, entities.count) + 1, np.int64),
    )
    count = 0
    for first_cell, chunk in ids.chunks():
        count = _number_vertices(chunk, first_cell, numbering, count)
    return numbering._replace(first_uses=numbering.first_uses[:count])


@kernel
def _number_vertices(ids: Array, first_cell: int, numbering: Numbering, count: int) -> int:
    """Fill the connectivity of the cells from `first_cell` on, which have these vertex `ids`.

    Return the new `count` of nodes. Invariant: the nodes below `count` are those of the vertices
    visited so far, in the order of their first uses. So chunks must come along the curve.
    """
    width = ids.shape[1]
    for cell in range(len(ids)):
        row = np.uint64(first_cell + cell)
        for vertex in range(width):
            vertex_id, after = ids[cell, vertex], 0
            if vertex_id >= 0:
                use = (first_cell + cell) * width + vertex
                after, count = _visit(numbering, np.uint64(vertex_id), use, count)
            numbering.connectivity[row, vertex] = after - 1
    return count


@helper
def _visit(numbering: Numbering, vertex_id: Integer, use: int, count: int) -> tuple[int, int]:
    """Give a vertex the next node unless it has one. Return 1 + its node, and the new `count`.

    `use` is the flat index in the connectivity at which the vertex was met.
    """
    after = numbering.node_after[vertex_id]
    is_new = after == 0
    # The use is always written, and kept only if the node is new, which saves a branch.
    numbering.first_uses[np.uint64(count)] = use
    count += is_new
    after = count if is_new else after
    numbering.node_after[vertex_id] = after
    return after, count
