"""Where elements lie in space: a child's vertices are means of its parent's, recursively."""

import numpy as np

from schemes.compiled import Array, kernel
from schemes.kernels.keys import LEVEL, TOP


@kernel
def place_points(
    keys: Array, trees: Array, tree_corners: Array, bits: int, next_states: Array, places: Array,
    points: Array, starts: Array, vertices: Array, weights: Array, corners: Array, results: Array,
    states: Array, parent: Array, families: Array, out: Array,
) -> None:  # fmt: skip
    """Follows a `Recipe`. `families[l]` has the points of the last element's family on level l.

    Along the curve most of those serve the next element too, so the cost does not grow with the
    level. Each family ends with a row of NaN.
    """
    digits = (1 << bits) - 1
    tree, last, known = -1, 0, -1
    for i in range(len(keys)):
        key = keys[i]
        level = key & LEVEL
        known = min(known, level) if trees[i] == tree else -1
        tree = trees[i]
        while known > 1 and (key ^ last) >> (TOP - bits * (known - 1)):
            known -= 1
        while known < level:
            state, place = -1, -1
            if known > 0:
                digit = key >> (TOP - bits * known) & digits
                state, place = next_states[states[known], digit], places[states[known], digit]
            for vertex in range(corners.shape[1] if known >= 0 else tree_corners.shape[1]):
                for axis in range(3):
                    if known < 0:
                        parent[vertex, axis] = tree_corners[tree, vertex, axis]
                    else:
                        parent[vertex, axis] = families[known, corners[place, vertex], axis]
            known += 1
            states[known] = state = 0 if known == 1 else state
            at, first = np.uint64(known), np.uint64(points[state, 0])
            for point in range(first, np.uint64(points[state, 1])):
                x = y = z = 0.0
                for term in range(starts[point], starts[point + np.uint64(1)]):
                    x += weights[term] * parent[vertices[term], 0]
                    y += weights[term] * parent[vertices[term], 1]
                    z += weights[term] * parent[vertices[term], 2]
                row = point - first
                families[at, row, 0], families[at, row, 1], families[at, row, 2] = x, y, z
        place = places[states[level], key >> (TOP - bits * level) & digits] if level else -1
        for number in range(results.shape[1]):
            result = results[place, number]
            for axis in range(3):
                out[i, number, axis] = families[np.uint64(level), result, axis]
        last = key


@kernel
def blend_points(
    weights: Array, tables: Array, corners: Array, rows: Array, counts: Array, out: Array
) -> None:
    """out[i] = weights[tables[i]] @ corners[rows[i]], over `counts[tables[i]]` vertices."""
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
