"""Moving cells between ranks so that each has an equal share of the curve."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from forest.core.forest import Forest, as_forest
from forest.core.keyed.element_arrays import SortedElements
from forest.core.owners import has_weights, owners
from forest.parallel import collective
from schemes.support.runs import offsets_of
from schemes.support.types import Array


@collective()
def partition(grid: Forest, weights: ArrayLike | None = None) -> Forest:
    """Give each rank an equal share of the cells, or of their weights. Collective.

    Cells go where `owners` assigns them, and only those that change owner are sent. `transfer`
    carries values along.

    Parameters
    ----------
    grid : Forest
        The forest to share out. It may be transitioned.
    weights : (n,) array, optional
        A weight for each of this rank's cells. By default all are equal.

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
    ranks, parts = as_forest(grid)._ranks, np.arange(grid._ranks.size + 1)
    # Rank r gets this rank's cells from `cuts[r]` to below `cuts[r + 1]`.
    if has_weights(grid, weights):
        cuts = np.searchsorted(owners(grid, ranks.size, weights), parts)
    else:
        cuts = (grid.global_count * parts // ranks.size - grid.first_index).clip(0, len(grid))
    if not ranks.any(cuts[ranks.rank + 1] - cuts[ranks.rank] < len(grid)):
        return grid
    if grid._leaf_types is not None:
        cuts = np.searchsorted(grid._first_cells, cuts)

    outgoing = {
        rank: _stretch(grid, cuts[rank], cuts[rank + 1])
        for rank in np.flatnonzero(np.diff(cuts)).tolist()
    }
    trees, counts, keys, types = zip(
        _stretch(grid, 0, 0), *ranks.exchange(outgoing).values(), strict=True
    )
    sizes = np.zeros(len(grid.coarse), np.int64)
    np.add.at(sizes, np.concatenate(trees), np.concatenate(counts))
    leaves = SortedElements(offsets_of(sizes), np.concatenate(keys))
    own_types = None if grid._leaf_types is None else np.concatenate(types)
    return Forest(grid._layout, ranks, leaves, grid.balanced, own_types)


def _stretch(grid: Forest, start: int, stop: int) -> tuple[Array, Array, Array, Array | None]:
    """Pack the leaves from `start` to below `stop` for sending.

    Return their trees, the number of leaves in each of those, their keys and their types.
    """
    counts = np.diff(grid._leaves.offsets.clip(start, stop))
    types = None if grid._leaf_types is None else grid._leaf_types[start:stop]
    return np.flatnonzero(counts), counts[counts > 0], grid._leaves.keys[start:stop], types
