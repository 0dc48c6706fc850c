"""Replacing leaves by their descendants, one generation at a time."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from forest.core.keyed.element_arrays import ElementList, SortedElements
from forest.core.keyed.layout import Layout
from forest.support.memory import require_memory
from schemes.support import Array, kernel, offsets_of

#: A leaf's key is held in its generation and in the result, and its tree for a while.
BYTES_PER_LEAF = 24


class _Generation(NamedTuple):
    """The children of all that the generation before has split. The leaves are the first."""

    keys: Array
    #: The sizes of its families, which follow each other in `keys`. The first has one family.
    family_sizes: Array
    #: The sorted indices of the elements that are split in turn. Each is a family of the next.
    split: Array


def refine(
    layout: Layout,
    leaves: SortedElements,
    split: Array,
    split_further: Callable[[ElementList], Array] | None = None,
) -> SortedElements:
    """Replace the leaves with the sorted indices `split` by their children, and return all leaves.

    `split_further` is called once with each generation of children, and returns the sorted indices
    of those to replace likewise. If `split` is empty, `leaves` itself comes back.
    """
    if not len(split):
        return leaves
    generations = [_Generation(leaves.keys, np.array([len(leaves)]), split)]
    parents, total = leaves[split], len(leaves)
    while len(parents):
        total += len(parents) * (layout.schemes.tables.width - 1)
        require_memory(total, BYTES_PER_LEAF, "refining")
        children, counts = layout.elements.children(parents)
        split = split_further(children) if split_further else split[:0]
        generations.append(_Generation(children.keys, counts.astype(np.int64), split))
        parents = children[split]
    return _flatten(generations, leaves.offsets)


def _flatten(generations: list[_Generation], offsets: Array) -> SortedElements:
    """Merge the elements that are not split into one sorted set; `offsets` are the old leaves'.

    The leaves below each family are counted from the finest generation up. Then each generation,
    from the top down, writes its own and leaves gaps for the next.
    """
    totals = [np.empty(0, np.int64)]
    for _, family_sizes, split in reversed(generations):
        totals.append(np.empty_like(family_sizes))
        _count_leaves(family_sizes, split, totals[-2], totals[-1])
    totals.reverse()

    keys, starts = np.empty(totals[0][0], np.int64), np.zeros(1, np.int64)
    for generation, below in zip(generations, totals[1:], strict=True):
        family_starts, starts = starts, np.empty_like(below)
        _write_leaves(*generation, family_starts, below, starts, keys)
    gained = offsets_of(totals[1] - 1)
    return SortedElements(offsets + gained[np.searchsorted(generations[0].split, offsets)], keys)


@kernel
def _count_leaves(family_sizes: Array, split: Array, below: Array, totals: Array) -> None:
    """Fill `totals` with the number of leaves in and below each family of a generation.

    Element `split[i]` has `below[i]` leaves below it, and each other element is a leaf itself.
    """
    end = next_split = 0
    for family in range(len(family_sizes)):
        total = family_sizes[family]
        end += total
        while next_split < len(split) and split[next_split] < end:
            total += below[next_split] - 1
            next_split += 1
        totals[family] = total


@kernel
def _write_leaves(
    keys: Array, family_sizes: Array, split: Array, family_starts: Array, below: Array,
    starts: Array, out: Array,
) -> None:  # fmt: skip
    """Copy the `keys` of a generation's leaves to `out`, each family from its `family_starts` on.

    In place of element `split[i]`, leave a gap for the `below[i]` leaves below it, and note in
    `starts[i]` where the gap begins.
    """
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
