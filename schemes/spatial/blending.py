"""Points in cells, as weighted means of their corners."""

from __future__ import annotations

import numpy as np

from schemes.support import Array, kernel


@kernel
def blend_points(
    weights: Array, tables: Array, corners: Array, rows: Array, counts: Array, out: Array
) -> None:
    """Set `out[i]` to `weights[tables[i]] @ corners[rows[i]]`.

    Only the first `counts[tables[i]]` vertices are read, since the others may be NaN.
    """
    for i in range(len(tables)):
        table, row = np.uint64(tables[i]), np.uint64(rows[i])
        for point in range(weights.shape[1]):
            x = y = z = 0.0
            for vertex in range(counts[table]):
                weight = weights[table, point, vertex]
                x += weight * corners[row, vertex, 0]
                y += weight * corners[row, vertex, 1]
                z += weight * corners[row, vertex, 2]
            out[i, point, 0], out[i, point, 1], out[i, point, 2] = x, y, z
