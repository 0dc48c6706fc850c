"""A forest's invariants, as code."""

from dataclasses import replace

import numpy as np

from forest.core.balance import balance
from forest.core.elements import Elements, ElementSet
from forest.core.forest import Forest, as_forest
from forest.core.inner import inner_by_level, inner_set
from forest.core.refinement import refine
from forest.core.transition import transition
from schemes.errors import ForestError


def check(grid: Forest) -> None:
    """Raise a ForestError unless every invariant holds.

    The leaves are in order and fill each tree exactly once, a forest that counts as balanced is,
    and the transition types are those that its hanging faces call for.
    """
    _check_order(as_forest(grid))
    _check_cover(grid)
    plain = Forest(grid.layout.in_mode(None), grid.ranks, grid.leaves)
    if grid.balanced and balance(plain, grid.balanced).global_count != plain.global_count:
        raise ForestError(f"the forest counts as {grid.balanced}-balanced, but is not")
    if (grid.transition_mode is None) != (grid.leaf_types is None):
        raise ForestError("the forest's transition mode and types contradict each other")
    if grid.leaf_types is not None:
        conforming = grid.transition_mode == "conforming"
        expected = transition(replace(plain, balanced=grid.balanced), conforming=conforming)
        if expected.leaf_types is None or not np.array_equal(expected.leaf_types, grid.leaf_types):
            raise ForestError("the transition types do not match the hanging faces or edges")


def _check_order(grid: Forest) -> None:
    offsets = grid.leaves.offsets
    bounded = len(offsets) == len(grid.coarse) + 1 and offsets[0] == 0
    if not bounded or offsets[-1] != len(grid.leaves) or (np.diff(offsets) < 0).any():
        raise ForestError("the leaves are not grouped by tree")
    leaves = grid.leaves.elements()
    backwards = (np.diff(leaves.keys) <= 0) & (np.diff(leaves.trees) == 0)
    for leaf in np.flatnonzero(backwards)[:1]:
        raise ForestError(f"leaves {leaf} and {leaf + 1} are out of order")
    if grid.layout.levels(leaves).max(initial=0) > grid.layout.max_level:
        raise ForestError(f"a leaf is past the limit of level {grid.layout.max_level}")


def _check_cover(grid: Forest) -> None:
    """Refining the roots wherever a leaf has an ancestor must give the leaves back."""
    layout, tree_count = grid.layout, len(grid.coarse)
    inner = inner_set(layout, inner_by_level(layout, grid.leaves))

    def is_inner(elements: Elements) -> np.ndarray:
        return np.flatnonzero(inner.find(elements) >= 0)

    roots = Elements.roots(np.arange(tree_count))
    rebuilt = refine(layout, ElementSet.of(roots, tree_count), is_inner(roots), is_inner)
    leaves = grid.leaves.elements()
    for leaf in np.flatnonzero(rebuilt.find(leaves) < 0)[:1]:
        raise ForestError(
            f"leaf {leaf} overlaps another or is no element of tree {leaves.trees[leaf]}"
        )
    for tree in np.flatnonzero(np.diff(rebuilt.offsets) != np.diff(grid.leaves.offsets))[:1]:
        raise ForestError(f"the leaves leave a gap in tree {tree}")
