"""ElementList of many trees, in batches and in sorted sets."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from schemes.support.jit import kernel
from schemes.support.types import Array

TREE = np.int32


@dataclass(frozen=True, slots=True, eq=False)
class ElementList:
    """Element i is `keys[i]` in tree `trees[i]`. They order by tree, then by key."""

    trees: Array
    keys: Array

    def __len__(self) -> int:
        return len(self.keys)

    def __getitem__(self, at: Array | slice) -> ElementList:
        return ElementList(self.trees[at], self.keys[at])

    @staticmethod
    def roots(trees: Array) -> ElementList:
        """The roots of these trees."""
        return ElementList(trees.astype(TREE), np.zeros(len(trees), np.int64))

    @staticmethod
    def join(batches: Sequence[ElementList]) -> ElementList:
        """One batch after the other."""
        return ElementList(
            np.concatenate([np.empty(0, TREE), *(batch.trees for batch in batches)]),
            np.concatenate([np.empty(0, np.int64), *(batch.keys for batch in batches)]),
        )

    def run_starts(self) -> Array:
        """The indices of the elements that differ from the one before."""
        differs = np.ones(len(self), bool)
        np.not_equal(self.keys[1:], self.keys[:-1], out=differs[1:])
        differs[1:] |= self.trees[1:] != self.trees[:-1]
        return np.flatnonzero(differs)

    def sorted_unique(self) -> ElementList:
        """Each element once, in order."""
        if not len(self):
            return self
        # Keys of similar levels leave bits unused. If dropping those makes room for the tree,
        # one integer sort does what takes lexsort ten times as long.
        common = int(np.bitwise_and.reduce(self.keys))
        varying = int(np.bitwise_or.reduce(self.keys)) ^ common
        unused = max((varying & -varying).bit_length() - 1, 0)
        width = varying.bit_length() - unused
        first_tree = int(self.trees.min())
        if width + (int(self.trees.max()) - first_tree).bit_length() > 63:
            ordered = self[np.lexsort((self.keys, self.trees))]
            return ordered[ordered.run_starts()]
        packed = np.empty(len(self), np.int64)
        _pack(self.trees, self.keys, first_tree, varying, unused, width, packed)
        packed.sort(kind="stable")  # merges the sorted runs that batches mostly consist of
        result = ElementList(np.empty_like(self.trees), packed)
        count = _unpack_unique(packed, first_tree, common, unused, width, result.trees)
        return result[:count]


@dataclass(frozen=True, slots=True, eq=False)
class SortedElements:
    """Sorted keys, grouped by tree: tree t has `keys[offsets[t]:offsets[t + 1]]`."""

    offsets: Array
    keys: Array

    def __len__(self) -> int:
        return len(self.keys)

    def __getitem__(self, at: Array) -> ElementList:
        if len(self.offsets) == 2:
            return ElementList(np.zeros(len(at), TREE), self.keys[at])
        trees = np.searchsorted(self.offsets, at, "right") - 1
        return ElementList(trees.astype(TREE), self.keys[at])

    @staticmethod
    def of(ordered: ElementList, tree_count: int) -> SortedElements:
        """The set of elements that are in order already."""
        trees = np.arange(tree_count + 1, dtype=TREE)
        return SortedElements(np.searchsorted(ordered.trees, trees), ordered.keys)

    def elements(self, start: int = 0, stop: int | None = None) -> ElementList:
        """A stretch of the set as a batch."""
        stop = len(self) if stop is None else min(stop, len(self))
        first, last = np.searchsorted(self.offsets, [start, stop], "right")
        counts = np.diff(self.offsets[first - 1 : last + 1].clip(start, stop))
        trees = np.arange(first - 1, first - 1 + len(counts), dtype=TREE)
        return ElementList(np.repeat(trees, counts), self.keys[start:stop])

    def find(self, wanted: ElementList) -> Array:
        """Each element's index in the set, or -1."""
        return self._search(wanted, exact=True)

    def floor(self, wanted: ElementList) -> Array:
        """The index of the last element of the same tree that is not after each, or -1."""
        return self._search(wanted, exact=False)

    def _search(self, wanted: ElementList, exact: bool) -> Array:
        found = np.empty(len(wanted), np.int64)
        _gallop(self.offsets, self.keys, wanted.trees, wanted.keys, exact, found)
        return found


@kernel
def _pack(
    trees: Array, keys: Array, first_tree: int, varying: int, unused: int, width: int, out: Array
) -> None:
    for i in range(len(keys)):
        out[i] = (int(trees[i]) - first_tree) << width | (keys[i] & varying) >> unused


@kernel
def _unpack_unique(
    packed: Array, first_tree: int, common: int, unused: int, width: int, trees: Array
) -> int:
    """Leaves the keys at the front of `packed`."""
    count, last = 0, -1
    for i in range(len(packed)):
        value = packed[i]
        trees[count] = first_tree + (value >> width)
        packed[count] = (value & ~(-1 << width)) << unused | common
        count += value != last
        last = value
    return count


@kernel
def _gallop(
    offsets: Array, keys: Array, trees: Array, wanted: Array, exact: bool, out: Array
) -> None:
    """Each search starts where the last ended, as neighbours along the curve lie close."""
    low = 0
    for i in range(len(wanted)):
        tree, key = trees[i], wanted[i]
        out[i] = -1
        if tree < 0:
            continue
        first, end = offsets[tree], offsets[tree + 1]
        if first == end or key < keys[first]:
            continue
        low = min(max(low, first), end - 1)
        high, step = low + 1, 1
        while keys[low] > key:
            low, high, step = max(low - step, first), low, 2 * step
        while high < end and keys[high] <= key:
            low, high, step = high, min(high + step, end), 2 * step
        while high - low > 1:
            middle = (low + high) >> 1
            low, high = (middle, high) if keys[middle] <= key else (low, middle)
        if keys[low] == key or not exact:
            out[i] = low
