"""A compiled hash table from elements to rows, with open addressing and linear probing.

numba's typed dictionary is not used, because it allocates, which kernels here cannot do.
"""

from __future__ import annotations

import numpy as np

from forest.core.keyed import TREE, ElementList
from schemes.support import Array, helper, kernel

#: The columns of a slot, which lie side by side so that a look-up reads one cache line.
_KEY, _TREE, _ROW = range(3)
_COLUMNS = 3
#: The row of a slot that holds nothing.
_EMPTY = -1


class HashTable:
    """A map from elements to rows.

    Invariants: the number of slots is a power of two, at most half of them are used, and no slot is
    empty between an element's home slot and the slot that holds it.
    """

    def __init__(self) -> None:
        self._slots, self._count = np.full((8, _COLUMNS), _EMPTY), 0

    def __len__(self) -> int:
        return self._count

    def insert(self, elements: ElementList, rows: Array) -> None:
        """Add `elements` with these `rows`. Those that are there already get the new row."""
        if 2 * (self._count + len(elements)) > len(self._slots):
            old, old_rows = self.items()
            size = 2 * (self._count + len(elements))
            self._slots = np.full((1 << size.bit_length(), _COLUMNS), _EMPTY)
            _insert(self._slots, old.trees, old.keys, old_rows)
        self._count += _insert(self._slots, elements.trees, elements.keys, rows)

    def remove(self, elements: ElementList) -> None:
        """Take out those of the elements that are there."""
        self._count -= _remove(self._slots, elements.trees, elements.keys)

    def find(self, elements: ElementList) -> Array:
        """Return each element's row, or -1 if it is not there."""
        rows = np.empty(len(elements), np.int64)
        _find(self._slots, elements.trees, elements.keys, rows)
        return rows

    def items(self) -> tuple[ElementList, Array]:
        """Return all elements, in no particular order, and their rows."""
        keys, trees, rows = self._slots[self._slots[:, _ROW] != _EMPTY].T.copy()
        return ElementList(trees.astype(TREE), keys), rows


@helper
def _home(slots: Array, tree: int, key: int) -> int:
    """Return the slot at which the search for an element starts.

    Keys differ in their high bits, so those are folded down before each multiplication.
    """
    word = np.uint64(key) + np.uint64(tree) * np.uint64(0x9E3779B97F4A7C15)
    word = (word ^ word >> np.uint64(32)) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ word >> np.uint64(29)) * np.uint64(0x94D049BB133111EB)
    return int(np.int64(word >> np.uint64(24))) & (len(slots) - 1)


@helper
def _slot(slots: Array, tree: int, key: int) -> int:
    """Return the slot that holds an element, or the empty one where it would go."""
    at = _home(slots, tree, key)
    while slots[at, _ROW] != _EMPTY and (slots[at, _KEY] != key or slots[at, _TREE] != tree):
        at = (at + 1) & (len(slots) - 1)
    return at


@kernel
def _insert(slots: Array, trees: Array, keys: Array, rows: Array) -> int:
    """Store the elements with their `rows`, and return how many are new. There must be room."""
    added = 0
    for i in range(len(keys)):
        at = _slot(slots, trees[i], keys[i])
        added += slots[at, _ROW] == _EMPTY
        slots[at, _KEY], slots[at, _TREE], slots[at, _ROW] = keys[i], trees[i], rows[i]
    return added


@kernel
def _find(slots: Array, trees: Array, keys: Array, rows: Array) -> None:
    """Write each element's row into `rows`, or `_EMPTY` if it is not there."""
    for i in range(len(keys)):
        rows[i] = slots[_slot(slots, trees[i], keys[i]), _ROW]


@kernel
def _remove(slots: Array, trees: Array, keys: Array) -> int:
    """Remove those of the elements that are there, and return how many were."""
    removed = 0
    for i in range(len(keys)):
        at = _slot(slots, trees[i], keys[i])
        if slots[at, _ROW] != _EMPTY:
            _vacate(slots, at)
            removed += 1
    return removed


@helper
def _vacate(slots: Array, hole: int) -> None:
    """Empty the slot `hole`. Later entries move up, so that no search stops short of them."""
    mask = len(slots) - 1
    at = (hole + 1) & mask
    while slots[at, _ROW] != _EMPTY:
        home = _home(slots, slots[at, _TREE], slots[at, _KEY])
        if (at - home) & mask >= (at - hole) & mask:  # the search for this entry passes the hole
            for column in range(_COLUMNS):
                slots[hole, column] = slots[at, column]
            hole = at
        at = (at + 1) & mask
    slots[hole, _ROW] = _EMPTY
