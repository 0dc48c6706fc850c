"""A compiled hash table from elements to rows, with open addressing."""

from __future__ import annotations

import numpy as np

from forest.core.keyed.element_arrays import TREE, ElementList
from schemes.support.jit import helper, kernel
from schemes.support.types import Array

_EMPTY = -1


class HashTable:
    """At most half full. A slot is (key, tree, row), so that a look-up reads one cache line."""

    def __init__(self) -> None:
        self._slots, self._count = np.full((8, 3), _EMPTY), 0

    def __len__(self) -> int:
        return self._count

    def insert(self, elements: ElementList, rows: Array) -> None:
        """Add the elements; those that are there already get the new row."""
        if 2 * (self._count + len(elements)) > len(self._slots):
            (old, old_rows), size = self.items(), 2 * (self._count + len(elements))
            self._slots = np.full((1 << size.bit_length(), 3), _EMPTY)
            _insert(self._slots, old.trees, old.keys, old_rows)
        self._count += _insert(self._slots, elements.trees, elements.keys, rows)

    def remove(self, elements: ElementList) -> None:
        """Take out those of the elements that are there."""
        self._count -= _remove(self._slots, elements.trees, elements.keys)

    def find(self, elements: ElementList) -> Array:
        """Each element's row, or -1."""
        rows = np.empty(len(elements), np.int64)
        _find(self._slots, elements.trees, elements.keys, rows)
        return rows

    def items(self) -> tuple[ElementList, Array]:
        """The elements, in no order, and their rows."""
        keys, trees, rows = self._slots[self._slots[:, 2] != _EMPTY].T.copy()
        return ElementList(trees.astype(TREE), keys), rows


@helper
def _home(slots: Array, tree: int, key: int) -> int:
    """Keys differ in their high bits, so those are folded down before each multiplication."""
    word = np.uint64(key) + np.uint64(tree) * np.uint64(0x9E3779B97F4A7C15)
    word = (word ^ word >> np.uint64(32)) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ word >> np.uint64(29)) * np.uint64(0x94D049BB133111EB)
    return int(np.int64(word >> np.uint64(24))) & (len(slots) - 1)


@helper
def _slot(slots: Array, tree: int, key: int) -> int:
    """Where the element is, or the empty slot where it would go."""
    at = _home(slots, tree, key)
    while slots[at, 2] != _EMPTY and (slots[at, 0] != key or slots[at, 1] != tree):
        at = (at + 1) & (len(slots) - 1)
    return at


@kernel
def _insert(slots: Array, trees: Array, keys: Array, rows: Array) -> int:
    added = 0
    for i in range(len(keys)):
        at = _slot(slots, trees[i], keys[i])
        added += slots[at, 2] == _EMPTY
        slots[at, 0], slots[at, 1], slots[at, 2] = keys[i], trees[i], rows[i]
    return added


@kernel
def _find(slots: Array, trees: Array, keys: Array, rows: Array) -> None:
    for i in range(len(keys)):
        rows[i] = slots[_slot(slots, trees[i], keys[i]), 2]


@kernel
def _remove(slots: Array, trees: Array, keys: Array) -> int:
    """Later entries move up into the hole, so that no search ever stops short of them."""
    removed, mask = 0, len(slots) - 1
    for i in range(len(keys)):
        hole = _slot(slots, trees[i], keys[i])
        if slots[hole, 2] == _EMPTY:
            continue
        at, removed = (hole + 1) & mask, removed + 1
        while slots[at, 2] != _EMPTY:
            if (at - _home(slots, slots[at, 1], slots[at, 0])) & mask >= (at - hole) & mask:
                for column in range(3):
                    slots[hole, column] = slots[at, column]
                hole = at
            at = (at + 1) & mask
        slots[hole, 2] = _EMPTY
    return removed
