"""Giving the hanging nodes their values: as a matrix, or in an array."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from forest.mesh.nodes.hanging import Hanging
from forest.support.memory import require_memory
from schemes.support import Array, kernel, offsets_of, runs_from

if TYPE_CHECKING:
    from scipy.sparse import csr_array


def constraint_matrix(hanging: Hanging, free: Array, columns: Array) -> csr_array:
    """Return the matrix that gives all nodes' values from some unknowns.

    The node `free[i]` has the value of the unknown `columns[i]`.
    """
    from scipy.sparse import csr_array

    count, is_parent = len(free) + len(hanging.nodes), hanging.parents >= 0
    sizes, hangs = np.ones(count, np.int64), np.zeros(count, bool)
    sizes[hanging.nodes], hangs[hanging.nodes] = is_parent.sum(axis=1), True
    starts = offsets_of(sizes)
    require_memory(count, 50 * int(starts[-1]) // max(count, 1), "the matrix of the constraints")
    indices, weights = np.empty(starts[-1], np.int64), np.ones(starts[-1])
    at = runs_from(starts[hanging.nodes], sizes[hanging.nodes])
    indices[starts[free]], indices[at] = free, hanging.parents[is_parent]
    weights[at] = hanging.weights[hanging.kinds][is_parent]
    matrix = csr_array((weights, indices, starts), shape=(count, count))
    # Squaring replaces the parents that hang by their own parents.
    while hangs[matrix.indices].any():
        matrix = matrix @ matrix

    unknowns = np.empty(count, np.int64)
    unknowns[free] = columns
    shape = count, columns.max(initial=-1) + 1
    matrix = csr_array((matrix.data, unknowns[matrix.indices], matrix.indptr), shape=shape)
    matrix.sum_duplicates()
    return matrix


def constrain(hanging: Hanging, values: Array) -> None:
    """Overwrite the hanging nodes' rows of the (nodes, components) `values` from their parents'."""
    waits = np.zeros(len(values) + 1, bool)  # the last entry answers the padding -1
    waits[hanging.nodes] = True
    rows = np.arange(len(hanging.nodes))
    while len(rows):
        rows = rows[: _fill_ready(hanging, rows, waits, values)]


@kernel
def _fill_ready(hanging: Hanging, rows: Array, waits: Array, values: Array) -> int:
    """Set the values of those `rows` of `hanging` of which no parent `waits` for its own.

    Move the other rows to the front, and return their number.
    """
    parents, left = hanging.parents, 0
    for row in rows:
        is_ready, node, kind = True, hanging.nodes[row], hanging.kinds[row]
        for column in range(parents.shape[1]):
            is_ready &= not waits[parents[row, column]]
        if not is_ready:
            rows[left] = row
            left += 1
            continue
        for component in range(values.shape[1]):
            total = 0.0
            for column in range(parents.shape[1]):
                parent = parents[row, column]
                if parent >= 0:
                    total += hanging.weights[kind, column] * values[np.uint64(parent), component]
            values[node, component] = total
        waits[node] = False
    return left
