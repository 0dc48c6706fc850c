"""Runs of items that lie end to end in one flat array."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from schemes.support.types import Array


def offsets_of(counts: Array) -> Array:
    """Where each of several runs of these lengths starts, followed by where the last one ends."""
    starts = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=starts[1:])
    return starts


def expand_counts(counts: Array) -> tuple[Array, Array]:
    """For runs of these lengths laid end to end: each item's run, and its place in that run."""
    runs = np.repeat(np.arange(len(counts)), counts)
    return runs, np.arange(len(runs)) - offsets_of(counts)[runs]


def runs_from(starts: Array, counts: Array) -> Array:
    """So many consecutive numbers from each start, in one array."""
    return np.repeat(starts - offsets_of(counts)[:-1], counts) + np.arange(counts.sum())


def group_by(values: Array, rows: Array | None = None) -> Iterator[tuple[int, Array]]:
    """Each of some non-negative numbers, with the positions, or the `rows`, where it occurs."""
    order = np.argsort(values, kind="stable")
    cuts = np.flatnonzero(np.diff(values[order], prepend=-1))
    parts = np.split(order if rows is None else rows[order], cuts)[1:]
    return zip(values[order[cuts]].tolist(), parts, strict=True)
