"""Elements of many trees, as lists in any order and as sorted sets.

NumPy sorts and searches one array, but an element is a tree and a key. So kernels pack both into
one integer for sorting, and search within each element's own tree.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from schemes.support import Array, kernel

#: The type of trees' numbers.
TREE = np.int32


class _Packing(NamedTuple):
    """How the elements of one list fit into one integer each, which sorts as they do.

    | tree - first_tree | the key's varying bits, without the `unused` lowest: `width` bits |
    """

    first_tree: int
    #: The masks of the bits that are set in all keys, and of those that differ between keys.
    common: int
    varying: int
    #: The number of bits below the lowest varying one, and from that one up to the highest.
    unused: int
    width: int


@dataclass(frozen=True, slots=True, eq=False)
class ElementList:
    """Elements in any order: element i is `keys[i]` in tree `trees[i]`.

    Sorted means by tree, then by key, which is the order of the curve.
    """

    trees: Array
    keys: Array

    def __len__(self) -> int:
        return len(self.keys)

    def __getitem__(self, at: Array | slice) -> ElementList:
        if isinstance(at, np.ndarray) and at.dtype.kind == "i":  # `take` is twice as quick
            return ElementList(self.trees.take(at), self.keys.take(at))
        return ElementList(self.trees[at], self.keys[at])

    @staticmethod
    def roots(trees: Array) -> ElementList:
        """List the roots of `trees`."""
        return ElementList(trees.astype(TREE), np.zeros(len(trees), np.int64))

    @staticmethod
    def join(batches: Sequence[ElementList]) -> ElementList:
        """Concatenate `batches`. Joining none gives an empty list."""
        return ElementList(
            np.concatenate([np.empty(0, TREE), *(batch.trees for batch in batches)]),
            np.concatenate([np.empty(0, np.int64), *(batch.keys for batch in batches)]),
        )

    def run_starts(self) -> Array:
        """Return the indices of the elements that differ from the one before, and of the first."""
        differs = np.ones(len(self), bool)
        np.not_equal(self.keys[1:], self.keys[:-1], out=differs[1:])
        differs[1:] |= self.trees[1:] != self.trees[:-1]
        return np.flatnonzero(differs)

    def sorted_unique(self) -> ElementList:
        """Return the elements in sorted order, each once."""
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
        packing = _Packing(first_tree, common, varying, unused, width)
        _pack(self.trees, self.keys, packing, packed)
        packed.sort(kind="stable")  # merges the sorted runs that batches mostly consist of
        result = ElementList(np.empty_like(self.trees), packed)
        count = _unpack_unique(packed, packing, result.trees)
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
        """Make a set of elements that are `ordered` already, in a mesh of `tree_count` trees."""
        trees = np.arange(tree_count + 1, dtype=TREE)
        return SortedElements(np.searchsorted(ordered.trees, trees), ordered.keys)

    def elements(self, start: int = 0, stop: int | None = None) -> ElementList:
        """List the elements from index `start` to below `stop`; by default, all."""
        stop = len(self) if stop is None else min(stop, len(self))
        first, last = np.searchsorted(self.offsets, [start, stop], "right")
        counts = np.diff(self.offsets[first - 1 : last + 1].clip(start, stop))
        trees = np.arange(first - 1, first - 1 + len(counts), dtype=TREE)
        return ElementList(np.repeat(trees, counts), self.keys[start:stop])

    def find(self, wanted: ElementList) -> Array:
        """Return the index in the set of each `wanted` element, or -1 if it is not there."""
        return self._search(wanted, exact=True)

    def floor(self, wanted: ElementList) -> Array:
        """Return the index of the last element not after each `wanted` one in its tree, or -1."""
        return self._search(wanted, exact=False)

    def _search(self, wanted: ElementList, exact: bool) -> Array:
        found = np.empty(len(wanted), np.int64)
        _gallop(self.offsets, self.keys, wanted.trees, wanted.keys, exact, found)
        return found


@kernel
def _pack(trees: Array, keys: Array, packing: _Packing, out: Array) -> None:
    """Fill `out` with one integer for each tree and key. `packing` must fit into 63 bits."""
    first_tree, _, varying, unused, width = packing
    for i in range(len(keys)):
        out[i] = (int(trees[i]) - first_tree) << width | (keys[i] & varying) >> unused


@kernel
def _unpack_unique(packed: Array, packing: _Packing, trees: Array) -> int:
    """Unpack the distinct integers of the sorted array `packed`, and return their number.

    Their keys overwrite the front of `packed`, and their trees fill the front of `trees`.
    """
    first_tree, common, _, unused, width = packing
    count, last = 0, -1
    for i in range(len(packed)):
        value = packed[i]
        trees[count] = first_tree + (value >> width)
        packed[count] = (value & ~(-1 << width)) << unused | common
        count += value != last  # a repeat is overwritten by the next, which saves a branch
        last = value
    return count


@kernel
def _gallop(
    offsets: Array, keys: Array, trees: Array, wanted: Array, exact: bool, out: Array
) -> None:
    """Fill `out` with the results of `SortedElements.find` if `exact`, and otherwise of `floor`.

    The set is `offsets` and `keys`, and element i to look for is `wanted[i]` in `trees[i]`. A
    negative tree gives -1. Each search starts where the last ended, because neighbours along the
    curve lie close.
    """
    low = 0
    for i in range(len(wanted)):
        tree, key = trees[i], wanted[i]
        out[i] = -1
        if tree < 0:
            continue
        first, end = offsets[tree], offsets[tree + 1]
        if first == end or key < keys[first]:
            continue
        # Take doubling steps until keys[low] <= key, and keys[high] > key or high == end.
        low = min(max(low, first), end - 1)
        high, step = low + 1, 1
        while keys[low] > key:
            low, high, step = max(low - step, first), low, 2 * step
        while high < end and keys[high] <= key:
            low, high, step = high, min(high + step, end), 2 * step
        # Bisect between the two.
        while high - low > 1:
            middle = (low + high) >> 1
            low, high = (middle, high) if keys[middle] <= key else (low, middle)
        if keys[low] == key or not exact:
            out[i] = low
