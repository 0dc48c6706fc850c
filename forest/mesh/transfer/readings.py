"""Reading a nodal field at points whose cells are known."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from schemes.reference.lagrange import lagrange, nonzero_first
from schemes.reference.shapes import SHAPES
from schemes.spatial.containment import reference_points
from schemes.support import Array, expand_counts, group_by, kernel, offsets_of, runs_from

_NEWTON_STEPS = 6


class Readings(NamedTuple):
    """Reading i is the sum of the values at the nodes of `cells[i]`, by `weights[rows[i]]`."""

    cells: Array
    rows: Array
    weights: Array

    def take(self, values: Array, connectivity: Array, out: Array) -> None:
        """Fill `out` from the (nodes, components) `values` of cells with this `connectivity`."""
        columns, weights = nonzero_first(self.weights)
        counts = np.count_nonzero(weights, axis=1)
        _read(self.cells, self.rows, counts, columns, weights, connectivity, values, out)


def best_holders(
    corners: Array, shapes: Array, firsts: Array, counts: Array, points: Array
) -> tuple[Array, Array]:
    """Find each of `points` among the `counts[i]` cells from `firsts[i]` on.

    Return the cell in which it lies deepest, or else nearest to, and its coordinates there.
    """
    asked, cells = expand_counts(counts)[0], runs_from(firsts, counts)
    coords, misses, _ = reference_points(corners, shapes, cells, points[asked])
    for code, at in group_by(shapes[cells]):
        planes, at = SHAPES[code].planes, at[misses[at] > 0]
        misses[at] = 1 + (coords[at] @ planes[:, :3].T - planes[:, 3]).max(axis=1, initial=0)
    best = np.lexsort((misses, asked))[offsets_of(counts)[:-1]]
    return cells[best], coords[best]


def polished(shapes: Array, corners: Array, points: Array, coords: Array) -> Array:
    """Improve the reference `coords` of `points`, even just outside their cells.

    Point i is in a cell of `shapes[i]`, with `corners[i]`.
    """
    coords = coords.copy()
    for code, at in group_by(shapes):
        cell, dim = lagrange(SHAPES[code], 1), SHAPES[code].dim
        arms, targets = corners[at, : len(cell)] - corners[at, :1], points[at] - corners[at, 0]
        missed = targets - (cell.values(coords[at])[:, None] @ arms)[:, 0]
        lengths = np.linalg.norm(missed, axis=1)
        rows = np.flatnonzero(lengths > 1e-14 * abs(arms).max(axis=(1, 2)))
        for _ in range(_NEWTON_STEPS):
            moved = coords[at[rows]]
            axes = arms[rows].swapaxes(1, 2) @ cell.gradients(moved)
            moved[:, :dim] += (np.linalg.pinv(axes) @ missed[rows, :, None])[:, :, 0]
            now = targets[rows] - (cell.values(moved)[:, None] @ arms[rows])[:, 0]
            is_better = np.linalg.norm(now, axis=1) < 0.9 * lengths[rows]
            if not len(rows := rows[is_better]):
                break
            coords[at[rows]], missed[rows] = moved[is_better], now[is_better]
            lengths[rows] = np.linalg.norm(missed[rows], axis=1)
    return coords


@kernel
def _read(
    cells: Array, rows: Array, counts: Array, columns: Array, weights: Array, connectivity: Array,
    values: Array, out: Array,
) -> None:  # fmt: skip
    """Fill `out` for `Readings.take`. A row has `counts[row]` weights, for its first `columns`."""
    for i in range(len(cells)):
        cell, row = np.uint64(cells[i]), np.uint64(rows[i])
        for component in range(values.shape[1]):
            total = 0.0
            for term in range(counts[row]):
                node = connectivity[cell, np.uint64(columns[row, term])]
                total += weights[row, term] * values[np.uint64(node), component]
            out[i, component] = total
