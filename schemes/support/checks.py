"""Checks on the arrays that go into `element_*` functions and kernels."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from schemes.support.errors import SchemeError
from schemes.support.types import Array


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
