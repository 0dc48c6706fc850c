"""The arrays that go into `element_*` functions and kernels: their types, checks, and runs.

*Runs* of items lie end to end in one flat array.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from schemes.support.errors import SchemeError

Array = NDArray[Any]
#: Kernels index with unsigned integers where it counts, which saves a test for negative ones.
Integer = int | np.integer[Any]
Vector = tuple[float, float, float]


def as_integers(values: ArrayLike, what: str) -> Array:
    """Return `values` as a flat integer array, or raise a SchemeError that calls them `what`."""
    try:
        array = np.atleast_1d(values)
    except ValueError:
        raise SchemeError(f"{what} must be a flat array of integers") from None
    if array.ndim != 1:
        raise SchemeError(f"{what} must be a flat array, not one of shape {array.shape}")
    if array.size == 0:
        return array.astype(np.int64)
    if array.dtype.kind not in "iu":
        raise SchemeError(f"{what} must be integers, not {array.dtype}")
    return array


def as_indices(
    values: ArrayLike, count: int, limits: int | Array, what: str, dtype: DTypeLike = np.int8
) -> Array:
    """Return `values` as a contiguous array of `count` indices, or raise a SchemeError.

    Each must be at least 0 and below its entry of `limits`. A single value, or a single limit,
    serves for all. `what` is the word for one index in messages, such as "face".
    """
    array = as_integers(values, f"{what}s")
    if len(array) not in (1, count):
        raise SchemeError(f"got {len(array)} {what}s for {count} elements")
    if count and (array.min() < 0 or array.max() >= np.min(limits)):
        each, limit = np.broadcast_arrays(array, limits)
        wrong = np.flatnonzero((each < 0) | (each >= limit))
        if len(wrong):
            value, last = each[wrong[0]], limit[wrong[0]] - 1
            raise SchemeError(f"there is no {what} {value}: they run from 0 to {last}")
    if len(array) != count:
        return np.full(count, array[0], dtype)
    return np.ascontiguousarray(array, dtype)


def offsets_of(counts: Array) -> Array:
    """Return where each run starts, given their lengths, followed by where the last one ends."""
    starts = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=starts[1:])
    return starts


def expand_counts(counts: Array) -> tuple[Array, Array]:
    """Return for each item its run and its index in that run, given the runs' lengths."""
    runs = np.repeat(np.arange(len(counts)), counts)
    return runs, np.arange(len(runs)) - offsets_of(counts)[runs]


def runs_from(starts: Array, counts: Array) -> Array:
    """Return `counts[i]` consecutive numbers from each `starts[i]`, all in one array."""
    return np.repeat(starts - offsets_of(counts)[:-1], counts) + np.arange(counts.sum())


def with_heads(values: Array, offsets: Array, heads: Array) -> Array:
    """Return the runs of `values` between `offsets`, each after its entry in `heads`."""
    result = np.empty(len(values) + len(heads), values.dtype)
    places, is_value = offsets[:-1] + np.arange(len(heads)), np.ones(len(result), bool)
    result[places], is_value[places] = heads, False
    result[is_value] = values
    return result


def group_by(values: Array, rows: Array | None = None) -> Iterator[tuple[int, Array]]:
    """Iterate over the distinct `values`, least first, each with the indices where it occurs.

    The values must not be negative. If `rows` is given, its entries take the place of the indices.
    """
    order = np.argsort(values, kind="stable")
    cuts = np.flatnonzero(np.diff(values[order], prepend=-1))
    parts = np.split(order if rows is None else rows[order], cuts)[1:]
    return zip(values[order[cuts]].tolist(), parts, strict=True)


def run_sums(values: Array, sizes: Array, combine: np.ufunc = np.add) -> Array:
    """Add up, or else `combine`, the rows of `values` in runs of these `sizes`, which are not 0."""
    return combine.reduceat(values, offsets_of(sizes)[:-1], axis=0) if len(sizes) else values[:0]
