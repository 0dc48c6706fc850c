"""Which share of the curve each cell belongs to."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from forest.core.forest import Forest, as_forest
from forest.parallel import collective
from forest.support.arguments import finite, per_cell, whole_number
from schemes.support import Array, ForestError


def has_weights(grid: Forest, weights: ArrayLike | None) -> bool:
    """Return whether `weights` are given, and raise unless all ranks agree on that."""
    if len(set(grid.internal.ranks.gather(weights is None))) > 1:
        raise ForestError("weights must be given on all ranks or on none")
    return weights is not None


@collective("parts")
def owners(grid: Forest, parts: int, weights: ArrayLike | None = None) -> Array:
    """Find the part that each cell would belong to, if the curve were cut into `parts`. Collective.

    Of N cells, part i has those from floor(N i / parts) to below floor(N (i + 1) / parts). A
    transition cell goes whole with its first subelement.

    Parameters
    ----------
    grid : Forest
        The forest to cut.
    parts : int
        The number of parts. It need not be the number of ranks.
    weights : (n,) array, optional
        A weight for each cell. The total weight is then cut into equal parts, and a cell belongs to
        the one in which its own weight ends. Equal weights give the same result as none.

    Returns
    -------
    (n,) int array
        The part of each of this rank's cells.

    Raises
    ------
    ForestError
        If a weight is negative or not finite, all are zero, or only some ranks give weights.

    Examples
    --------
    >>> import forest
    >>> forest.owners(forest.new(forest.brick((5, 1))), 2).tolist()
    [0, 0, 1, 1, 1]
    """
    share = as_forest(grid).internal
    count, parts = len(grid), whole_number(parts, "parts", 1)
    if parts * grid.global_count >= 2**62:
        raise ForestError(f"{parts} parts are too many")
    if not has_weights(grid, weights) or weights is None:
        ends = np.arange(1, count + 1) + grid.first_index
        result = (ends * parts - 1) // grid.global_count
    else:
        result = _by_weight(grid, parts, _checked(weights, count))
    if share.types is None:
        return result
    return np.repeat(result[share.first_cells[:-1]], np.diff(share.first_cells))


def _by_weight(grid: Forest, parts: int, weights: Array) -> Array:
    """Return for each cell the part of the total weight in which its own weight ends."""
    share = grid.internal
    largest = max(share.ranks.gather(float(weights.max(initial=0))))
    if not largest:
        raise ForestError("weights must not all be zero")
    # Whole numbers add up exactly, so the result cannot depend on where the ranks' shares end.
    # Scaling by a power of two keeps weights that are whole numbers already in proportion.
    bits = 62 - (parts * grid.global_count).bit_length()
    ends = np.cumsum(np.rint(np.ldexp(weights, bits - np.frexp(largest)[1])).astype(np.int64))
    sums = share.ranks.gather(int(ends[-1:].sum()))
    return (((ends + sum(sums[: share.ranks.rank])) * parts - 1) // max(sum(sums), 1)).clip(0)


def _checked(weights: ArrayLike, count: int) -> Array:
    """Return `weights` as `count` floats, and raise unless they are finite and not negative."""
    array = finite(per_cell(weights, count, "weights"), "weights").astype(float)
    if len(bad := np.flatnonzero(array < 0)):
        raise ForestError(f"weights must not be negative, but cell {bad[0]} has {array[bad[0]]}")
    return array
