"""A forest's invariants, as code."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from forest.core.balance import balance
from forest.core.forest import Forest, as_forest, forest_of
from forest.core.hanging.cut_leaves import with_usual_types
from forest.core.hanging.tuned_types import are_consistent
from forest.core.keyed import ElementList, SortedElements
from forest.core.keyed.fillers import completed
from forest.core.share import Share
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
    share = as_forest(grid).internal
    _check_order(grid)
    _check_cover(grid)
    plain = forest_of(share.layout.in_mode(None), share.ranks, share.leaves)
    if grid.balanced and balance(plain, grid.balanced).global_count != plain.global_count:
        raise ForestError(f"the forest counts as {grid.balanced}-balanced, but is not")
    if (grid.transition_mode is None) != (share.types is None):
        raise ForestError("the forest's transition mode and types contradict each other")
    if share.types is not None and not _types_fit(replace(plain, balanced=grid.balanced), share):
        raise ForestError("the transition types do not match the hanging faces or edges")


def _types_fit(plain: Forest, share: Share) -> bool:
    """Say whether the types of `share` suit its leaves, which `plain` has. Collective.

    What a leaf chooses by its shape may depend on rounding, so any choice that fits will do.
    """
    layout, types = share.layout, share.types_of(slice(None))
    if layout.mode.has_tuned_cuts:
        is_balanced = balance(plain, "edge").global_count == plain.global_count
        return is_balanced and are_consistent(plain, layout, layout.mode.without_flags(types))
    usual = layout.mode.usual_types(share.leaves.elements(), types)
    return np.array_equal(usual, with_usual_types(plain, layout).types)


def _check_order(grid: Forest) -> None:
    """Raise unless the leaves are grouped by tree, sorted within each, and not too deep."""
    share = grid.internal
    offsets = share.leaves.offsets
    bounded = len(offsets) == len(grid.coarse) + 1 and offsets[0] == 0
    if not bounded or offsets[-1] != len(share.leaves) or (np.diff(offsets) < 0).any():
        raise ForestError("the leaves are not grouped by tree")
    leaves = share.leaves.elements()
    backwards = (np.diff(leaves.keys) <= 0) & (np.diff(leaves.trees) == 0)
    if len(at := np.flatnonzero(backwards)):
        raise ForestError(f"leaves {at[0]} and {at[0] + 1} are out of order")
    if share.layout.elements.levels(leaves).max(initial=0) > share.layout.schemes.max_level:
        raise ForestError(f"a leaf is past the limit of level {share.layout.schemes.max_level}")


def _check_cover(grid: Forest) -> None:
    """Raise unless the leaves of all ranks fill the trees, without gap or overlap.

    In the coarsest whole forest that has a rank's leaves, they must be consecutive leaves. In the
    one that has the ends of all shares, each share must start right after the one before.
    """
    share = grid.internal
    leaves = share.leaves.elements()
    whole = completed(share.layout, leaves)
    found = whole.find(leaves)
    if (found < 0).any():
        leaf = found.argmin()
        raise ForestError(
            f"leaf {leaf} overlaps another or is no element of tree {leaves.trees[leaf]}"
        )
    _refuse_gaps(whole, found[:-1], found[1:])

    ends = leaves[np.array([0, -1])] if len(leaves) else leaves
    ends = ElementList.join(share.ranks.gather(ends))
    whole = completed(share.layout, ends)
    # Even entries are the ends of shares, and the odd ones that follow are the next starts.
    found = np.concatenate([[-1], whole.find(ends), [len(whole)]])
    if (found[1:] < 0).any() or (found[1::2] <= found[::2]).any():
        raise ForestError("the ranks' shares overlap")
    _refuse_gaps(whole, found[::2], found[1::2])


def _refuse_gaps(whole: SortedElements, before: Array, after: Array) -> None:
    """Raise if `whole` has a leaf between the indices `before[i]` and `after[i]`."""
    if len(gaps := before[after > before + 1] + 1):
        raise ForestError(f"the leaves leave a gap in tree {whole[gaps].trees[0]}")
