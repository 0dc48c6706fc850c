"""Moving cells between ranks so that each has an equal share of the curve."""

from __future__ import annotations

from weakref import WeakSet

import numpy as np
from numpy.typing import ArrayLike

from forest.coarse import CoarseMesh
from forest.coarse.tree_order import is_scattered
from forest.core.columns import require_columns
from forest.core.forest import Forest, as_forest, forest_of
from forest.core.keyed import SortedElements
from forest.core.owners import has_weights, owners
from forest.parallel import collective
from forest.support.arguments import flag
from forest.support.warn import warn
from schemes.support import Array, ForestError, offsets_of

_judged: WeakSet[CoarseMesh] = WeakSet()


@collective("columns")
def partition(grid: Forest, weights: ArrayLike | None = None, *, columns: bool = False) -> Forest:
    """Give each rank an equal share of the cells, or of their weights. Collective.

    Cells go where `owners` assigns them, and only those that change owner are sent. `transfer`
    carries values along.

    Parameters
    ----------
    grid : Forest
        The forest to share out. It may be transitioned.
    weights : (n,) array, optional
        A weight for each of this rank's cells. By default all are equal.
    columns : bool
        Whether each stack of layered trees goes whole to one rank. Its trees must follow each
        other, as they do after `coarse.layered(across).reordered()`.

    Returns
    -------
    Forest
        The same cells in the new shares. If nothing moves, as on one rank, it is `grid` itself.

    Raises
    ------
    ForestError
        If a weight is negative or not finite, all are zero, or only some ranks give weights.

    Examples
    --------
    >>> import forest
    >>> grid = forest.new(forest.brick(4), comm=forest.world())
    >>> forest.partition(grid, weights=grid.volumes).global_count
    4
    """
    share = as_forest(grid).internal
    ranks, parts = share.ranks, np.arange(share.ranks.size + 1)
    if ranks.size > 1:
        _warn_once_if_scattered(grid.coarse, ranks.size)
    # Rank r gets this rank's cells from `cuts[r]` to below `cuts[r + 1]`.
    if flag(columns, "columns"):
        cuts = np.searchsorted(_by_stack(grid, owners(grid, ranks.size, weights)), parts)
    elif has_weights(grid, weights):
        cuts = np.searchsorted(owners(grid, ranks.size, weights), parts)
    else:
        cuts = (grid.global_count * parts // ranks.size - grid.first_index).clip(0, len(grid))
    if not ranks.any(cuts[ranks.rank + 1] - cuts[ranks.rank] < len(grid)):
        return grid
    if share.types is not None:
        cuts = np.searchsorted(share.first_cells, cuts)

    receivers = np.flatnonzero(np.diff(cuts)).tolist()
    incoming = ranks.exchange({rank: _stretch(grid, *cuts[rank : rank + 2]) for rank in receivers})
    trees, counts, keys, types = zip(_stretch(grid, 0, 0), *incoming.values(), strict=True)
    sizes = np.zeros(len(grid.coarse), np.int64)
    np.add.at(sizes, np.concatenate(trees), np.concatenate(counts))
    leaves = SortedElements(offsets_of(sizes), np.concatenate(keys))
    leaf_types = None if share.types is None else np.concatenate(types)
    return forest_of(share.layout, ranks, leaves, grid.balanced, leaf_types)


def _by_stack(grid: Forest, parts: Array) -> Array:
    """Give each cell the part that the first cell of its stack of trees has. Collective."""
    share = grid.internal
    require_columns(share.layout)
    assert share.layout.schemes.stacks is not None
    bases = share.layout.schemes.stacks.bases
    if np.count_nonzero(np.diff(bases)) >= len(np.unique(bases)):
        raise ForestError(
            "columns=True needs the trees of each column to follow each other: "
            "make the forest from coarse.layered(across).reordered()"
        )
    firsts = np.flatnonzero(np.diff(bases[grid.trees], prepend=-1))
    stacks, chosen = bases[grid.trees[firsts]], parts[firsts]
    # This rank's first stack may have begun on earlier ones.
    gathered = share.ranks.gather((stacks[-1:], chosen[-1:]))
    lasts, theirs = map(np.concatenate, zip(*gathered, strict=True))
    if len(grid):
        chosen[0] = theirs[lasts == stacks[0]].min(initial=chosen[0])
    return np.repeat(chosen, np.diff(firsts, append=len(grid)))


def _stretch(grid: Forest, start: int, stop: int) -> tuple[Array, Array, Array, Array | None]:
    """Pack the leaves from `start` to below `stop` for sending.

    Return their trees, the number of leaves in each of those, their keys and their types.
    """
    share = grid.internal
    counts = np.diff(share.leaves.offsets.clip(start, stop))
    types = None if share.types is None else share.types[start:stop]
    return np.flatnonzero(counts), counts[counts > 0], share.leaves.keys[start:stop], types


def _warn_once_if_scattered(coarse: CoarseMesh, shares: int) -> None:
    if coarse in _judged or len(coarse) < 100 * shares:
        return
    _judged.add(coarse)
    if is_scattered(coarse.internal, shares):
        warn(
            "the ranks' shares fall into many pieces, since the trees are in no spatial order: to "
            "cut far fewer faces, make the forest from coarse.reordered(), or pass --reorder"
        )
