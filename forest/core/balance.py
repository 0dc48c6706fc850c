"""2:1 balance, from sorted keys to the linked closure and back, and between ranks."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from forest.core.columns import keeping_columns
from forest.core.forest import Forest, as_forest, forest_of
from forest.core.keyed import ElementList, Layout, SortedElements
from forest.core.keyed.ancestors import inner_by_level, inner_set
from forest.core.keyed.fillers import Fillers, refined_through
from forest.core.keyed.replace_leaves import refine
from forest.core.linked.balance_closure import BalanceClosure, Reach
from forest.core.linked.linked_forest import LinkedForest
from forest.core.linked.pinches import split_beyond_pinches
from forest.parallel import collective
from forest.support.arguments import one_of
from schemes.reference.shapes import EDGES, FACES, VERTICES
from schemes.support import Array, group_by

#: For each value of `across`, the finest kind of entity that makes cells neighbours: the one of
#: lowest dimension. Each balance implies those before it.
ACROSS = {"face": FACES, "edge": EDGES, "corner": VERTICES}


@collective("across")
def balance(grid: Forest, across: str = "face") -> Forest:
    """Refine as little as possible until neighbouring leaves differ by at most a level. Collective.

    If the columns of a layered forest are alike in all layers, they stay so.

    Parameters
    ----------
    grid : Forest
        The forest to balance. It may be transitioned.
    across : "face", "edge" or "corner"
        Which leaves are neighbours: those that share some of a face, also those that share some of
        an edge, or also those that share a corner. In two dimensions "edge" means "face".

    Returns
    -------
    Forest
        The balanced forest. One that needs no refining keeps its transition cells; otherwise the
        result has none.

    Raises
    ------
    ForestError
        If `across` is none of the three words, or the result would not fit into memory.

    Examples
    --------
    >>> import forest
    >>> at_point = forest.criteria.holding([[0.4, 0.4]])
    >>> grid = forest.adapt(forest.new(forest.brick((1, 1))), at_point, recursive=True, max_level=3)
    >>> len(grid), len(forest.balance(grid)), len(forest.balance(grid, "corner"))
    (10, 16, 19)
    """
    if is_balanced(as_forest(grid), across):
        return grid
    return balanced(grid, across, Reach(finest_kind(grid.internal.layout, across)))


def balanced(grid: Forest, across: str, reach: Reach) -> Forest:
    """Return `grid` balanced as far as `reach`, and marked as balanced `across`. Collective."""
    share = grid.internal
    leaves = keeping_columns(_balanced_leaves, grid, reach)
    if not share.ranks.any(len(leaves) > len(share.leaves)):
        return replace(grid, balanced=across)
    return forest_of(share.layout.in_mode(None), share.ranks, leaves, across)


def finest_kind(layout: Layout, across: str) -> int:
    """Return the kind of entity that the word `across` stands for in this layout's dimension."""
    kind = ACROSS[one_of(across, list(ACROSS), "across")]
    return FACES if kind == EDGES and layout.coarse.dim < 3 else kind


def is_balanced(grid: Forest, across: str) -> bool:
    """Return whether `grid` is known to have the balance `across`, or a stronger one."""
    wanted = finest_kind(grid.internal.layout, across)
    return grid.balanced is not None and ACROSS[grid.balanced] >= wanted


def _balanced_leaves(grid: Forest, reach: Reach) -> SortedElements:
    """Return this rank's balanced leaves, which are the very same if none is split.

    Each inner element makes its requirements regardless of the others. So every rank can follow
    those of its own elements all the way, through other ranks' shares too, and one exchange tells
    the owners what to split.
    """
    share = grid.internal
    layout = share.layout
    fillers = Fillers.of(layout, share.leaves) if share.ranks.size > 1 else None
    closure = _closed(share.linked(fillers), reach)
    # The leaves that were split, in order, and the rows that they have become.
    former_leaves = closure.work.former_leaves[closure.first_new : len(closure)]
    rows: Array = np.flatnonzero(former_leaves >= 0)
    rows = rows[np.argsort(former_leaves[rows])]
    split, rows = former_leaves[rows].astype(np.int64), rows + closure.first_new
    if fillers is None:
        return _refined(closure, share.leaves, split, rows)

    # What was split among the fillers goes to the ranks that own it. `split` counts through the
    # fillers before this share, the share, and the fillers after it.
    local = slice(*np.searchsorted(split, [fillers.start, fillers.start + len(share.leaves)]))
    split_fillers = np.append(split[: local.start], split[local.stop :] - len(share.leaves))
    foreign = _refined(closure, fillers.leaves, split_fillers, np.delete(rows, local))
    demands = ElementList.join(inner_by_level(layout, foreign))
    owners = group_by(share.rank_starts.owners(demands))
    outgoing = {to: demands[at] for to, at in owners if to != share.ranks.rank}
    incoming = share.ranks.exchange(outgoing)
    leaves = _refined(closure, share.leaves, split[local] - fillers.start, rows[local])
    return refined_through(layout, leaves, inner_set(layout, list(incoming.values())))


def _closed(linked: LinkedForest, reach: Reach) -> BalanceClosure:
    """Compute the closure of `linked`, also between trees that meet only at an edge or vertex."""
    closure, layout, finest = BalanceClosure(linked, *reach), linked.layout, reach.finest
    closure.spread()
    pinched = layout.topology.entities(glued=True).pinched_trees(finest)
    while len(pinched) and split_beyond_pinches(closure, pinched, finest):
        closure.spread()
    return closure


def _refined(
    closure: BalanceClosure, leaves: SortedElements, split: Array, rows: Array
) -> SortedElements:
    """Apply the closure's refinement to `leaves`.

    Leaf `split[i]` is now the inner element in row `rows[i]`, and is replaced by the leaves of that
    row's subtree.
    """
    layout, counts = closure.layout, closure.layout.schemes.tables.families.sizes

    def split_further(_: ElementList) -> Array:
        """Return which children of `rows` are inner elements, and make those the next `rows`."""
        nonlocal rows
        children = closure.inner.children.take(rows, axis=0)
        if counts.min() < counts.max():  # drop the padding after the smaller families
            children = children[np.arange(counts.max()) < counts[closure.inner.states[rows], None]]
        at = np.flatnonzero(children >= 0)
        rows = children.ravel()[at]
        return at

    return refine(layout, leaves, split, split_further)
