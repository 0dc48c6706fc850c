"""Equal shares of the curve."""

import numpy as np
from numpy.typing import ArrayLike

from forest.core.elements import ElementSet
from forest.core.forest import Forest, as_forest
from forest.parallel import collective
from forest.support.arguments import finite, per_cell, whole_number
from schemes.batches import starts_of
from schemes.compiled import Array
from schemes.errors import ForestError


@collective()
def partition(grid: Forest, weights: ArrayLike | None = None) -> Forest:
    """Give each rank an equal share of the cells, or of their (n,) `weights`. Collective.

    Cells go where `owners` assigns them, and only those that change owner are sent. `transfer`
    carries values along. If nothing moves, as on one rank, the forest comes back as it is.

    >>> import forest
    >>> grid = forest.new(forest.brick(4), comm=forest.world())
    >>> forest.partition(grid, weights=grid.volumes).global_count
    4
    """
    ranks, parts = as_forest(grid).ranks, np.arange(grid.ranks.size + 1)
    if _has_weights(grid, weights):
        cuts = np.searchsorted(owners(grid, ranks.size, weights), parts)
    else:
        cuts = (grid.global_count * parts // ranks.size - grid.first_index).clip(0, len(grid))
    if not ranks.any(cuts[ranks.rank + 1] - cuts[ranks.rank] < len(grid)):
        return grid
    if grid.leaf_types is not None:
        cuts = np.searchsorted(grid.first_cells, cuts)

    outgoing = {
        rank: _stretch(grid, cuts[rank], cuts[rank + 1])
        for rank in np.flatnonzero(np.diff(cuts)).tolist()
    }
    trees, counts, keys, types = zip(
        _stretch(grid, 0, 0), *ranks.exchange(outgoing).values(), strict=True
    )
    sizes = np.zeros(len(grid.coarse), np.int64)
    np.add.at(sizes, np.concatenate(trees), np.concatenate(counts))
    leaves = ElementSet(starts_of(sizes), np.concatenate(keys))
    own_types = None if grid.leaf_types is None else np.concatenate(types)
    return Forest(grid.layout, ranks, leaves, grid.balanced, own_types)


def _stretch(grid: Forest, start: int, stop: int) -> tuple[Array, Array, Array, Array | None]:
    """Some leaves as their trees, how many each of those has, their keys and their types."""
    counts = np.diff(grid.leaves.offsets.clip(start, stop))
    types = None if grid.leaf_types is None else grid.leaf_types[start:stop]
    return np.flatnonzero(counts), counts[counts > 0], grid.leaves.keys[start:stop], types


def _has_weights(grid: Forest, weights: ArrayLike | None) -> bool:
    if len(set(grid.ranks.gather(weights is None))) > 1:
        raise ForestError("weights must be given on all ranks or on none")
    return weights is not None


@collective("parts")
def owners(grid: Forest, parts: int, weights: ArrayLike | None = None) -> Array:
    """(n,) the part that each cell would belong to, if the forest were cut into so many.

    Of N cells, part i has those from floor(N i / parts) to below floor(N (i + 1) / parts). With
    (n,) `weights`, a cell belongs to the share of the total in which its own weight ends, which
    is the same for equal weights. A transition cell goes whole with its first subelement.
    Collective.

    >>> import forest
    >>> forest.owners(forest.new(forest.brick((5, 1))), 2).tolist()
    [0, 0, 1, 1, 1]
    """
    count, parts = len(as_forest(grid)), whole_number(parts, "parts", 1)
    if parts * grid.global_count >= 2**62:
        raise ForestError(f"{parts} parts are too many")
    if not _has_weights(grid, weights) or weights is None:
        ends = np.arange(1, count + 1) + grid.first_index
        result = (ends * parts - 1) // grid.global_count
    else:
        result = _by_weight(grid, parts, _checked(weights, count))
    if grid.leaf_types is None:
        return result
    return np.repeat(result[grid.first_cells[:-1]], np.diff(grid.first_cells))


def _by_weight(grid: Forest, parts: int, weights: Array) -> Array:
    largest = max(grid.ranks.gather(float(weights.max(initial=0))))
    if not largest:
        raise ForestError("weights must not all be zero")
    # Whole numbers add up exactly, so the result cannot depend on where the ranks' shares end.
    # Scaling by a power of two keeps weights that are whole numbers already in proportion.
    bits = 62 - (parts * grid.global_count).bit_length()
    ends = np.cumsum(np.rint(np.ldexp(weights, bits - np.frexp(largest)[1])).astype(np.int64))
    sums = grid.ranks.gather(int(ends[-1:].sum()))
    return (((ends + sum(sums[: grid.ranks.rank])) * parts - 1) // max(sum(sums), 1)).clip(0)


def _checked(weights: ArrayLike, count: int) -> Array:
    array = finite(per_cell(weights, count, "weights"), "weights").astype(float)
    for cell in np.flatnonzero(array < 0)[:1]:
        raise ForestError(f"weights must not be negative, but cell {cell} has {array[cell]}")
    return array
