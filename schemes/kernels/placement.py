"""Where elements lie in space: a child's vertices are means of its parent's, recursively."""

from schemes.compiled import Array, inlined, kernel
from schemes.kernels.keys import LEVEL, TOP


@inlined
def _blend(
    weights: Array, table: int, source: Array, row: int, out: Array, out_row: int, count: int
) -> None:
    """out[out_row] = weights[table] @ source[row], over the first `count` vertices."""
    for point in range(weights.shape[1]):
        x = y = z = 0.0
        for vertex in range(count):
            weight = weights[table, point, vertex]
            x += weight * source[row, vertex, 0]
            y += weight * source[row, vertex, 1]
            z += weight * source[row, vertex, 2]
        out[out_row, point, 0], out[out_row, point, 1], out[out_row, point, 2] = x, y, z


@kernel
def place_points(
    keys: Array, trees: Array, tree_corners: Array, bits: int,
    next_states: Array, places: Array, vertex_counts: Array, corner_weights: Array, probes: Array,
    states: Array, ancestors: Array, out: Array,
) -> None:  # fmt: skip
    """`probes[place]` applied to the corners of each element's parent.

    The corners of the last element's ancestors are kept. Along the curve most are shared with
    the next element, so the cost does not grow with the level.
    """
    digits = (1 << bits) - 1
    tree, last, known = -1, 0, 0
    for i in range(len(keys)):
        key = keys[i]
        level = key & LEVEL
        if trees[i] != tree:
            tree, known = trees[i], 0
            for vertex in range(tree_corners.shape[1]):
                for axis in range(3):
                    ancestors[0, vertex, axis] = tree_corners[tree, vertex, axis]
        while known > 0 and (known >= level or (key ^ last) >> (TOP - bits * known)):
            known -= 1
        while known < level - 1:
            state, digit = states[known], key >> (TOP - bits * (known + 1)) & digits
            place, count = places[state, digit], vertex_counts[state]
            _blend(corner_weights, place, ancestors, known, ancestors, known + 1, count)
            known += 1
            states[known] = next_states[state, digit]
        state = states[known]
        place = places[state, key >> (TOP - bits * level) & digits] if level else -1
        _blend(probes, place, ancestors, known, out, i, vertex_counts[state])
        last = key


@kernel
def blend_points(
    weights: Array, tables: Array, corners: Array, rows: Array, counts: Array, out: Array
) -> None:
    """out[i] = weights[tables[i]] @ corners[rows[i]], over `counts[tables[i]]` vertices."""
    for i in range(len(tables)):
        _blend(weights, tables[i], corners, rows[i], out, i, counts[tables[i]])
