"""Replacing leaves by their descendants, one generation at a time."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from forest.core.keyed.element_arrays import ElementList, SortedElements
from forest.core.keyed.layout import Layout
from forest.support.memory import require_memory
from schemes.support.jit import kernel
from schemes.support.runs import offsets_of
from schemes.support.types import Array

#: A leaf's key is held in its generation and in the result, and its tree for a while.
BYTES_PER_LEAF = 24


class _Generation(NamedTuple):
    keys: Array
    #: The sizes of its families, and the indices of those that are split in turn.
    family_sizes: Array
    split: Array


def refine(
    layout: Layout,
    leaves: SortedElements,
    split: Array,
    split_further: Callable[[ElementList], Array] | None = None,
) -> SortedElements:
    """Replace the leaves with the sorted indices `split` by their children.

    `split_further` gives the sorted indices of those in a batch of children to replace likewise.
    """
    if not len(split):
        return leaves
    generations = [_Generation(leaves.keys, np.array([len(leaves)]), split)]
    parents, total = leaves[split], len(leaves)
    while len(parents):
        total += len(parents) * (layout.tables.width - 1)
        require_memory(total, BYTES_PER_LEAF, "refining")
        children, counts = layout.children(parents)
        split = split_further(children) if split_further else split[:0]
        generations.append(_Generation(children.keys, counts.astype(np.int64), split))
        parents = children[split]
    return _flatten(generations, leaves.offsets)


def _flatten(generations: list[_Generation], offsets: Array) -> SortedElements:
    """Count each family's leaves from the finest up, then give out places from the top down."""
    totals = [np.empty(0, np.int64)]
    for _, family_sizes, split in reversed(generations):
        totals.append(np.empty_like(family_sizes))
        _count_leaves(family_sizes, split, totals[-2], totals[-1])
    totals.reverse()

    keys, starts = np.empty(totals[0][0], np.int64), np.zeros(1, np.int64)
    for generation, below in zip(generations, totals[1:], strict=True):
        family_starts, starts = starts, np.empty_like(below)
        _place_leaves(*generation, family_starts, below, starts, keys)
    gained = offsets_of(totals[1] - 1)
    return SortedElements(offsets + gained[np.searchsorted(generations[0].split, offsets)], keys)


@kernel
def _count_leaves(family_sizes: Array, split: Array, below: Array, totals: Array) -> None:
    end = next_split = 0
    for family in range(len(family_sizes)):
        total = family_sizes[family]
        end += total
        while next_split < len(split) and split[next_split] < end:
            total += below[next_split] - 1
            next_split += 1
        totals[family] = total


@kernel
def _place_leaves(
    keys: Array, family_sizes: Array, split: Array, family_starts: Array, below: Array,
    starts: Array, out: Array,
) -> None:  # fmt: skip
    end = next_split = 0
    stop = split[0] if len(split) else -1
    for family in range(len(family_sizes)):
        at, first = family_starts[family], end
        end += family_sizes[family]
        for i in range(first, end):
            if i != stop:
                out[np.uint64(at)] = keys[np.uint64(i)]
                at += 1
            else:
                starts[next_split] = at
                at += below[next_split]
                next_split += 1
                stop = split[next_split] if next_split < len(split) else -1
