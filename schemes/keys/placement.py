"""Where elements lie in space: a child's vertices are means of its parent's, recursively."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from schemes.keys.paths import LEVEL, TOP
from schemes.support.jit import kernel
from schemes.support.runs import offsets_of
from schemes.support.types import Array
from schemes.tables.states import StateTable


class Recipe(NamedTuple):
    """How the distinct points of a family follow from its parent's corners."""

    #: By the parent's state, its first point and the end. The last row makes the root.
    points: Array
    #: By point, where its terms start; and by term, the parent's vertex and its weight.
    starts: Array
    vertices: Array
    weights: Array
    #: By slot, the family's points that are its corners, and those to give out; -1 pads.
    corners: Array
    results: Array


def recipe_of(state_table: StateTable, centers: bool) -> Recipe:
    """Make the recipe that gives each element's corners or, with `centers`, their mean."""
    # The root is the only child of a rule that changes nothing, which comes last.
    count = state_table.vertex_counts[0]
    families = [(rule.points, rule.child_points) for rule in state_table.child_slots.rules]
    families.append((np.eye(count), (tuple(range(count)),)))
    corners = np.full(
        (len(state_table.child_slots.shapes), state_table.vertex_counts.max()), -1, np.int16
    )
    middles: list[list[int]] = []
    rows, sizes = [], []
    for points, children in families:
        for number, child in enumerate(children):
            corners[len(middles), : len(child)] = child
            middles.append([len(points) + number])
        means = [points[list(child)].mean(axis=0) for child in children] if centers else []
        rows += [*points, *means]
        sizes.append(len(points) + len(means))
    terms = [np.flatnonzero(row) for row in rows]
    own = [state_table.child_slots.rules.index(rule) for rule in state_table.rules]
    starts = offsets_of(np.array(sizes))
    return Recipe(
        np.column_stack([starts[:-1], starts[1:]])[[*own, -1]].astype(np.uint32),
        offsets_of(np.array([len(each) for each in terms])).astype(np.uint32),
        np.concatenate(terms).astype(np.uint8),
        np.concatenate([row[row != 0] for row in rows]),
        corners,
        np.array(middles, np.int16) if centers else corners,
    )


@kernel
def place_points(
    keys: Array, trees: Array, tree_corners: Array, bits: int, next_states: Array, slots: Array,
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
            state, slot = -1, -1
            if known > 0:
                digit = key >> (TOP - bits * known) & digits
                state, slot = next_states[states[known], digit], slots[states[known], digit]
            for vertex in range(corners.shape[1] if known >= 0 else tree_corners.shape[1]):
                for axis in range(3):
                    if known < 0:
                        parent[vertex, axis] = tree_corners[tree, vertex, axis]
                    else:
                        parent[vertex, axis] = families[known, corners[slot, vertex], axis]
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
        slot = slots[states[level], key >> (TOP - bits * level) & digits] if level else -1
        for number in range(results.shape[1]):
            result = results[slot, number]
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
