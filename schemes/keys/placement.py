"""Where elements lie in space: a child's vertices are means of its parent's, recursively."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from schemes.keys.paths import LEVEL, TOP, digit_at
from schemes.reference.shapes import MOST_VERTICES
from schemes.rules.rule import RefinementRule
from schemes.support import Array, Integer, helper, kernel, offsets_of
from schemes.tables.states import StateTable

#: The root counts as the only child of a rule that changes nothing. That rule's state and the
#: root's child slot are the last in their tables.
_LAST = -1


class Recipe(NamedTuple):
    """How the distinct points of a family follow from its parent's corners.

    Each point is a sum of *terms*, and a term is a weight times a corner of the parent.
    """

    #: As in `StateTable`.
    bits: int
    next_states: Array
    slots: Array
    #: [the parent's state] the family's first point, and the end of its points.
    points: Array
    #: [point] its first term. The next entry is the end of its terms.
    starts: Array
    #: [term] the parent's vertex, and its weight.
    vertices: Array
    weights: Array
    #: [child slot] the child's corners, and the points to give out for it. Both count from the
    #: family's first point, and are padded with -1.
    corners: Array
    results: Array


class Scratch(NamedTuple):
    """What the kernel remembers of the families on the last element's path."""

    #: [level] the state of the family's parent.
    states: Array
    #: [level, point] the family's points in space. A last row of NaN answers the padding -1.
    families: Array
    #: [vertex] the corners of the parent whose family is being made.
    parent: Array


def recipe_of(
    state_table: StateTable, centers: bool, points_of: Mapping[RefinementRule, Array] | None = None
) -> Recipe:
    """Make the recipe that gives each element's corners or, with `centers`, their mean.

    `points_of` may give the rules' families further points, after their own.
    """
    child_slots, vertex_counts = state_table.child_slots, state_table.vertex_counts
    families = [
        (points_of[rule] if points_of else rule.points, rule.child_points)
        for rule in child_slots.rules
    ]
    families.append((np.eye(vertex_counts[0]), (tuple(range(vertex_counts[0])),)))  # the root's

    corners = np.full((len(child_slots.shapes), vertex_counts.max()), -1, np.int16)
    middles = np.zeros((len(corners), 1), np.int16)
    rows, sizes, slot = [], [], 0
    for points, children in families:
        for position, child in enumerate(children):
            corners[slot, : len(child)] = child
            middles[slot] = len(points) + position
            slot += 1
        means = [points[list(child)].mean(axis=0) for child in children] if centers else []
        rows += [*points, *means]
        sizes.append(len(points) + len(means))

    terms = [np.flatnonzero(row) for row in rows]
    family_by_state = [*map(child_slots.rules.index, state_table.rules), _LAST]
    firsts = offsets_of(np.array(sizes))
    return Recipe(
        bits=state_table.bits,
        next_states=state_table.next_states,
        slots=state_table.slots,
        points=np.column_stack([firsts[:-1], firsts[1:]])[family_by_state].astype(np.uint32),
        starts=offsets_of(np.array([len(each) for each in terms])).astype(np.uint32),
        vertices=np.concatenate(terms).astype(np.uint8),
        weights=np.concatenate([row[row != 0] for row in rows]),
        corners=corners,
        results=middles if centers else corners,
    )


def place_points(keys: Array, tree_corners: Array, trees: Array, recipe: Recipe) -> Array:
    """Return the (n, points, 3) points in space that `recipe` gives for each element.

    Element i lies in the tree with `tree_corners[trees[i]]`. All three arrays must be checked.
    """
    points = np.empty((len(keys), recipe.results.shape[1], 3))
    _follow_recipe(keys, tree_corners, trees, recipe, scratch_for(recipe), points)
    return points


def scratch_for(recipe: Recipe) -> Scratch:
    """Make the space in which `move_to` keeps its families."""
    families = np.empty((LEVEL + 2, np.diff(recipe.points).max() + 1, 3))
    families[:, -1] = np.nan
    return Scratch(np.zeros(LEVEL + 2, np.int64), families, np.empty((MOST_VERTICES, 3)))


@kernel
def _follow_recipe(
    keys: Array, tree_corners: Array, trees: Array, recipe: Recipe, scratch: Scratch, out: Array
) -> None:
    """Fill `out` for `place_points`."""
    tree, last, known = -1, 0, -1
    for i in range(len(keys)):
        known, slot = move_to(keys[i], trees[i], tree_corners, recipe, scratch, tree, last, known)
        tree, last = trees[i], keys[i]
        for number in range(recipe.results.shape[1]):
            point = recipe.results[slot, number]
            for axis in range(3):
                out[i, number, axis] = scratch.families[np.uint64(known), point, axis]


@helper
def move_to(
    key: int, tree: int, tree_corners: Array, recipe: Recipe, scratch: Scratch,
    last_tree: int, last: int, known: int,
) -> tuple[int, Integer]:  # fmt: skip
    """Put an element's family into `scratch`, and return its level and its child slot.

    Up to the level `known`, `scratch` has the families of the `last` element and its ancestors.
    Along the curve most of those serve the next one too, so the cost does not grow with the level.
    """
    bits, level = recipe.bits, key & LEVEL
    # Keep the families whose parents are ancestors of the last element too.
    known = min(known, level) if tree == last_tree else -1
    while known > 1 and (key ^ last) >> (TOP - bits * (known - 1)):
        known -= 1
    while known < level:
        if known < 0:
            _load_tree(tree_corners, tree, scratch)
        descend(recipe, key, known, scratch)
        known += 1
    if not level:
        return level, np.uint64(len(recipe.corners) - 1)
    at = np.uint64(scratch.states[np.uint64(level)]), np.uint64(digit_at(key, bits, level))
    return level, np.uint64(recipe.slots[at])


@helper
def descend(recipe: Recipe, key: int, level: int, scratch: Scratch) -> None:
    """Make the family of the ancestor of `key` on `level`. For -1, `scratch` must have the tree."""
    state = _LAST if level < 0 else _load_ancestor(recipe, key, level, scratch)
    _make_family(recipe, state, level + 1, scratch)


@helper
def _load_tree(tree_corners: Array, tree: int, scratch: Scratch) -> None:
    """Copy the corners of `tree` into `scratch.parent`."""
    for vertex in range(tree_corners.shape[1]):
        for axis in range(3):
            scratch.parent[vertex, axis] = tree_corners[tree, vertex, axis]


@helper
def _load_ancestor(recipe: Recipe, key: int, level: int, scratch: Scratch) -> int:
    """Copy the corners of the ancestor on `level` into `scratch.parent`, and return its state."""
    state, slot = 0, _LAST
    if level > 0:
        above, digit = scratch.states[level], digit_at(key, recipe.bits, level)
        state, slot = recipe.next_states[above, digit], recipe.slots[above, digit]
    for vertex in range(recipe.corners.shape[1]):
        for axis in range(3):
            point = recipe.corners[slot, vertex]
            scratch.parent[vertex, axis] = scratch.families[level, point, axis]
    return state


@helper
def _make_family(recipe: Recipe, state: Integer, level: int, scratch: Scratch) -> None:
    """Compute the family on `level` from `scratch.parent`, an element that is in `state`."""
    scratch.states[level] = state
    parent, families = scratch.parent, scratch.families
    at, first = np.uint64(level), np.uint64(recipe.points[state, 0])
    for point in range(first, np.uint64(recipe.points[state, 1])):
        x = y = z = 0.0
        for term in range(recipe.starts[point], recipe.starts[point + np.uint64(1)]):
            weight, vertex = recipe.weights[term], recipe.vertices[term]
            x += weight * parent[vertex, 0]
            y += weight * parent[vertex, 1]
            z += weight * parent[vertex, 2]
        row = point - first
        families[at, row, 0], families[at, row, 1], families[at, row, 2] = x, y, z
