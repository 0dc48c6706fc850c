"""Choosing the cells to refine and to coarsen from their errors.

The result must not depend on the ranks, and sums of floats depend on their order. So each cell's
weight is a whole number, held in two floats that are small enough to add up exactly.
"""

from __future__ import annotations

from fractions import Fraction
from math import ceil

import numpy as np
from numpy.typing import ArrayLike

from forest.core.forest import Forest, as_forest
from forest.parallel import Ranks, collective
from forest.support.arguments import finite, one_of, per_cell
from schemes.support import Array, ForestError, run_sums

#: A float64 holds whole numbers of so many bits exactly.
_EXACT_BITS = 53


@collective("refine", "coarsen", "by")
def mark(
    grid: Forest, errors: ArrayLike, refine: float = 0.5, coarsen: float = 0.0, by: str = "error"
) -> Array:
    """Mark the largest errors for refining, and the smallest for coarsening. Collective.

    Among equal errors, the cell that comes first along the curve counts as the larger. A cell that
    both shares would take is refined. In a tuned conforming forest, shares of the error take the
    subelements of a leaf as one cell, since they are refined as one.

    Parameters
    ----------
    grid : Forest
        The forest, which may be transitioned.
    errors : (n,) array
        An indicator for each of this rank's cells, of at least 0.
    refine : float
        Refine the fewest cells that hold this share of the summed squared error.
    coarsen : float
        Coarsen the most cells that hold no more than this share of it.
    by : str
        "error", or "count" to take both as shares of the number of cells.

    Returns
    -------
    (n,) int array
        Marks for `adapt`: 1, 0 or -1.

    Raises
    ------
    ForestError
        If an error is negative or not finite, or a share is not from 0 to 1.

    Examples
    --------
    >>> import forest
    >>> mark(forest.new(forest.brick(4)), [3, 0.1, 4, 1], refine=0.9, coarsen=0.01).tolist()
    [1, -1, 1, 0]
    """
    sizes = finite(per_cell(errors, len(as_forest(grid)), "errors"), "errors").astype(float)
    if len(bad := np.flatnonzero(sizes < 0)):
        raise ForestError(f"errors must not be negative, but entry {bad[0]} is {sizes[bad[0]]}")
    refined, coarsened = _share(refine, "refine"), _share(coarsen, "coarsen")
    by, counts = one_of(by, ("error", "count"), "by"), None
    if grid.coarse.is_tuned and grid.transition_mode == "conforming" and by == "error":
        counts = np.diff(grid.internal.first_cells)
        # A leaf has fewer than 16^2 cells, so this power of two keeps the sums from overflowing.
        sizes = run_sums(sizes / 16, counts, np.hypot)
    # Without a sign, the bits of floats sort as their values do.
    keys = abs(sizes).view(np.int64)
    weights = _Weights(grid, sizes, by)
    marks = np.zeros(len(sizes), np.int8)
    if coarsened:
        marks[~_largest(grid.internal.ranks, keys, weights, 1 - coarsened)] = -1
    marks[_largest(grid.internal.ranks, keys, weights, refined)] = 1
    return marks if counts is None else np.repeat(marks, counts)


def _share(value: float, name: str) -> Fraction:
    """Return a share as the decimal that the user wrote, so that 0.1 of 10 cells is exactly 1."""
    share = finite(value, name)
    if share.ndim or not 0 <= share <= 1:
        raise ForestError(f"{name} must be a share from 0 to 1, not {value!r}")
    return Fraction(repr(float(share)))


class _Weights:
    """What each cell counts for: 1, or its squared error in whole units that are rounded up."""

    def __init__(self, grid: Forest, errors: Array, by: str) -> None:
        self._ranks = grid.internal.ranks
        self._bits = _EXACT_BITS - 1 - grid.global_count.bit_length()
        weights = np.ones(len(errors))
        if by == "error":
            # Scaling by a power of two is exact, and keeps the squares from overflowing.
            exponent = np.frexp(max(self._ranks.gather(errors.max(initial=0))))[1]
            weights = np.ceil(np.ldexp(errors, self._bits - exponent) ** 2)
            weights = np.maximum(weights, errors > 0)  # the square of a tiny error underflows
        self._high, self._low = np.divmod(weights, 2.0**self._bits)

    def sums(self, cells: Array, bins: Array, count: int) -> list[int]:
        """Return the weight on all ranks of each of `count` bins, given the `bins` of `cells`."""
        local = [np.bincount(bins, part[cells], count) for part in (self._high, self._low)]
        highs, lows = np.sum(self._ranks.gather(local), axis=0).astype(np.int64).tolist()
        return [(high << self._bits) + low for high, low in zip(highs, lows, strict=True)]


def _largest(ranks: Ranks, keys: Array, weights: _Weights, share: Fraction) -> Array:
    """Mask the fewest cells, largest `keys` first, that hold a `share` of the weight.

    The key of the last such cell is found byte by byte, so ranks exchange only 256 sums a round.
    """
    is_chosen, undecided = np.zeros(len(keys), bool), np.arange(len(keys))
    missing = ceil(share * weights.sums(undecided, np.zeros_like(undecided), 1)[0])
    if not missing:
        return is_chosen
    for shift in range(56, -1, -8):
        digits = keys[undecided] >> shift & 255
        sums, digit = weights.sums(undecided, digits, 256), 255
        while sums[digit] < missing:
            missing, digit = missing - sums[digit], digit - 1
        is_chosen[undecided[digits > digit]] = True
        undecided = undecided[digits == digit]

    # The cells that are left have equal errors, so take the first along the curve.
    counts = ranks.gather(len(undecided))
    wanted = ceil(Fraction(missing * sum(counts), sums[digit]))
    is_chosen[undecided[: max(wanted - sum(counts[: ranks.rank]), 0)]] = True
    return is_chosen
