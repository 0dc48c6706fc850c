"""A forest's invariants, as code."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from forest.core.balance import balance
from forest.core.forest import Forest, as_forest
from forest.core.hanging.cut_leaves import cut_leaves
from forest.core.keyed.element_arrays import ElementList, SortedElements
from forest.core.keyed.fillers import completed
from forest.parallel import collective
from schemes.support import Array, ForestError


@collective()
def check(grid: Forest) -> None:
    """Check every invariant of a forest. Collective.

    The leaves must be in order and fill each tree exactly once. A forest that counts as balanced
    must be so, and the transition types must be those that its hanging faces or edges call for.

    Parameters
    ----------
    grid : Forest
        The forest to check.

    Raises
    ------
    ForestError
        If an invariant does not hold. The message says which.

    Examples
    --------
    >>> import forest
    >>> forest.check(forest.new(forest.brick((2, 2)), level=1))
    """
    _check_order(as_forest(grid))
    _check_cover(grid)
    plain = Forest(grid._layout.in_mode(None), grid._ranks, grid._leaves)
    if grid.balanced and balance(plain, grid.balanced).global_count != plain.global_count:
        raise ForestError(f"the forest counts as {grid.balanced}-balanced, but is not")
    if (grid.transition_mode is None) != (grid._leaf_types is None):
        raise ForestError("the forest's transition mode and types contradict each other")
    if grid._leaf_types is not None:
        due = cut_leaves(replace(plain, balanced=grid.balanced), grid._layout).types
        # Which variant of its pattern a leaf has depends on rounding.
        if not np.array_equal(grid._layout.without_flags(grid._leaf_types), due):
            raise ForestError("the transition types do not match the hanging faces or edges")


def _check_order(grid: Forest) -> None:
    """Raise unless the leaves are grouped by tree, sorted within each, and not too deep."""
    offsets = grid._leaves.offsets
    bounded = len(offsets) == len(grid.coarse) + 1 and offsets[0] == 0
    if not bounded or offsets[-1] != len(grid._leaves) or (np.diff(offsets) < 0).any():
        raise ForestError("the leaves are not grouped by tree")
    leaves = grid._leaves.elements()
    backwards = (np.diff(leaves.keys) <= 0) & (np.diff(leaves.trees) == 0)
    for leaf in np.flatnonzero(backwards)[:1]:
        raise ForestError(f"leaves {leaf} and {leaf + 1} are out of order")
    if grid._layout.levels(leaves).max(initial=0) > grid._layout.max_level:
        raise ForestError(f"a leaf is past the limit of level {grid._layout.max_level}")


def _check_cover(grid: Forest) -> None:
    """Raise unless the leaves of all ranks fill the trees, without gap or overlap.

    In the coarsest whole forest that has a rank's leaves, they must be consecutive leaves. In the
    one that has the ends of all shares, each share must start right after the one before.
    """
    leaves = grid._leaves.elements()
    whole = completed(grid._layout, leaves)
    found = whole.find(leaves)
    for leaf in np.flatnonzero(found < 0)[:1]:
        raise ForestError(
            f"leaf {leaf} overlaps another or is no element of tree {leaves.trees[leaf]}"
        )
    _refuse_gaps(whole, found[:-1], found[1:])

    ends = ElementList.join(
        grid._ranks.gather(leaves[np.array([0, -1])] if len(leaves) else leaves)
    )
    whole = completed(grid._layout, ends)
    # Even entries are the ends of shares, and the odd ones that follow are the next starts.
    found = np.concatenate([[-1], whole.find(ends), [len(whole)]])
    if (found[1:] < 0).any() or (found[1::2] <= found[::2]).any():
        raise ForestError("the ranks' shares overlap")
    _refuse_gaps(whole, found[::2], found[1::2])


def _refuse_gaps(whole: SortedElements, before: Array, after: Array) -> None:
    """Raise if `whole` has a leaf between the indices `before[i]` and `after[i]`."""
    for tree in whole[before[after > before + 1][:1] + 1].trees:
        raise ForestError(f"the leaves leave a gap in tree {tree}")
