"""Values that must not be averaged, such as materials and masks."""

from __future__ import annotations

from math import prod

import numpy as np

from schemes.support import Array, expand_counts, run_sums


def commonest(values: Array, weights: Array, sizes: Array) -> Array:
    """Return for each run of so many `values` the index of one whose like weigh most in it.

    A row counts as one value. Of those that tie, the least is taken.
    """
    if not len(values):
        return np.empty(0, np.int64)
    runs, rows = expand_counts(sizes)[0], values.reshape(len(values), prod(values.shape[1:]))
    order = np.lexsort((*rows.T[::-1], runs))
    rows = rows[order]
    starts = np.flatnonzero(np.append(True, (rows[1:] != rows[:-1]).any(axis=1) | np.diff(runs)))
    totals = np.maximum(run_sums(weights, sizes), np.finfo(float).tiny)[runs[starts]]
    # Rounding must not decide a tie.
    shares = (np.add.reduceat(weights[order], starts) / totals).round(9)
    ranked = starts[np.lexsort((-shares, runs[starts]))]
    return order[ranked[np.diff(runs[ranked], prepend=-1) != 0]]
