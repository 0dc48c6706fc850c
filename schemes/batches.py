"""The batches that `element_*` functions take and return, and the checks on their way in."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from schemes.compiled import Array
from schemes.errors import SchemeError


class Neighbors(NamedTuple):
    """Elements seen across a face; all three arrays are -1 where the tree ends.

    Vertex j of the face that was asked about is vertex `permutations(corners)[orientation][j]`
    of the neighbour's face `dual_faces`.
    """

    keys: Array
    dual_faces: Array
    orientations: Array

    @staticmethod
    def empty(count: int) -> "Neighbors":
        """Arrays for a kernel to fill."""
        return Neighbors(np.empty(count, np.int64), *np.empty((2, count), np.int8))


class FaceElements(NamedTuple):
    """Elements of a tree's faces, with how the face they came from lies on each of them."""

    tree_faces: Array
    keys: Array
    orientations: Array


class Subelements(NamedTuple):
    """Cells of a transitioned forest: subelement `ids` of the leaves `keys`.

    Type 0 is the plain element, whose id is 0.
    """

    keys: Array
    types: Array
    ids: Array


class SiblingNeighbors(NamedTuple):
    """Neighbours inside a transition cell: row i answers question number `sources[i]`."""

    sources: Array
    ids: Array
    dual_faces: Array


def as_integers(values: ArrayLike, what: str) -> Array:
    """The values as a one-dimensional integer array."""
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
    """`count` indices, each from 0 to below its limit; a single one stands for all."""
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


def starts_of(counts: Array) -> Array:
    """Where each of several runs of these lengths starts, followed by where the last one ends."""
    starts = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=starts[1:])
    return starts


def spell_out(counts: Array) -> tuple[Array, Array]:
    """For runs of these lengths laid end to end: each item's run, and its place in that run."""
    runs = np.repeat(np.arange(len(counts)), counts)
    return runs, np.arange(len(runs)) - starts_of(counts)[runs]


def runs_from(starts: Array, counts: Array) -> Array:
    """So many consecutive numbers from each start, in one array."""
    return np.repeat(starts - starts_of(counts)[:-1], counts) + np.arange(counts.sum())


def by_value(values: Array, rows: Array | None = None) -> Iterator[tuple[int, Array]]:
    """Each of some non-negative numbers, with the positions, or the `rows`, where it occurs."""
    order = np.argsort(values, kind="stable")
    cuts = np.flatnonzero(np.diff(values[order], prepend=-1))
    parts = np.split(order if rows is None else rows[order], cuts)[1:]
    return zip(values[order[cuts]].tolist(), parts, strict=True)
