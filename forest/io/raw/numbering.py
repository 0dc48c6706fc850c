"""From the numbers that a file gives its nodes and elements to indices."""

from __future__ import annotations

import numpy as np

from schemes.support import Array, ForestError

#: Numbers with wider gaps than this on average are searched for, not looked up in a table.
_SPARSEST = 16


class Numbering:
    """A map to indices from the `numbers` that a file gives its nodes or elements, gaps and all.

    `what` is "node" or "element", for error messages.
    """

    def __init__(self, numbers: Array, what: str) -> None:
        self._what, self._order = what, np.argsort(numbers, kind="stable")
        self.numbers = numbers[self._order]
        if len(repeated := self.numbers[1:][self.numbers[1:] == self.numbers[:-1]]):
            raise ForestError(f"{what} {repeated[0]} is defined twice")
        self._table: Array | None = None
        first, last = self.numbers[[0, -1]].tolist() if len(numbers) else (0, 0)
        if last - first < _SPARSEST * len(numbers) and abs(first) < 2**53:
            self._table = np.full(last - first + 3, -1)  # each end stands for the numbers beyond
            self._table[numbers - (first - 1)] = np.arange(len(numbers))

    def find(self, numbers: Array) -> Array:
        """Return the indices of `numbers`, and -1 for those that the file does not define."""
        if not len(self.numbers):
            return np.full(numbers.shape, -1)
        if self._table is not None:
            return self._table.take(numbers - (self.numbers[0] - 1), mode="clip")
        at = np.searchsorted(self.numbers, numbers).clip(max=len(self.numbers) - 1)
        return np.where(self.numbers[at] == numbers, self._order[at], -1)

    def defined(self, numbers: Array) -> Array:
        """Return the indices of those `numbers` that the file defines."""
        indices = self.find(numbers)
        return indices[indices >= 0]

    def of_elements(self, numbers: Array, elements: Array, optional: int = 0) -> Array:
        """Return the indices of (n, nodes) `numbers`, or raise if one is not defined.

        `elements` has the number of the element in each row, for the message. From the column
        `optional` on, the number 0 stands for a node that is left out, and gives -1.
        """
        indices = self.find(numbers)
        is_missing = indices < 0
        if optional:
            is_missing[:, optional:] &= numbers[:, optional:] != 0
        if is_missing.any():
            row, column = np.argwhere(is_missing)[0]
            raise ForestError(
                f"element {elements[row]} names {self._what} {numbers[row, column]}, "
                "which is out of range: the file does not define it"
            )
        return indices
