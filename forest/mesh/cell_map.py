"""A hash map from cells to the rows of a user's arrays."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from forest.core.cells.cells import Batch, Cells, batch_of
from forest.core.forest import Forest, as_cells, as_forest
from forest.core.keyed import ElementList
from forest.mesh.hash_table import HashTable
from forest.support.arguments import per_cell
from forest.support.memory import names_memory_errors
from schemes.support import Array, ForestError


class CellMap:
    """A hash map from elements of a forest's trees, on any level, to rows. It starts empty.

    Its methods take a forest or a batch of cells, in which a subelement stands for its leaf.

    Parameters
    ----------
    grid : Forest
        A forest with the coarse mesh and the schemes that the elements will have.

    Examples
    --------
    >>> import forest
    >>> grid = forest.new(forest.brick((1, 1)), level=1)
    >>> known = forest.CellMap(grid)
    >>> known.insert(grid.select([0, 3]), [7, 9])
    >>> known.find(grid).tolist()
    [7, -1, -1, 9]
    """

    def __init__(self, grid: Forest) -> None:
        self._layout = as_forest(grid).internal.layout.in_mode(None)
        self._tables = [HashTable() for _ in range(self._layout.schemes.max_level + 1)]

    def __len__(self) -> int:
        return sum(map(len, self._tables))

    def __repr__(self) -> str:
        return f"<CellMap of {len(self):,} cells on levels {self.levels}>"

    def __iter__(self) -> Iterator[tuple[int, Batch, Array]]:
        """Yield each level that has cells, from coarse to fine, with what `on_level` returns."""
        return ((level, *self.on_level(level)) for level in self.levels)

    @property
    def levels(self) -> list[int]:
        """The levels that have cells."""
        return [level for level, table in enumerate(self._tables) if len(table)]

    @names_memory_errors
    def insert(self, cells: Cells, rows: ArrayLike | None = None) -> None:
        """Give each of `cells` a row, which replaces any that it had.

        Parameters
        ----------
        cells : Forest or Batch
            The n cells to insert.
        rows : (n,) int array, optional
            Their rows. By default these are 0 to n - 1.

        Raises
        ------
        ForestError
            If a row is negative or no integer, or the cells have another coarse mesh or scheme.
        """
        parts = list(self._by_level(cells))
        rows = per_cell(np.arange(len(cells)) if rows is None else rows, len(cells), "rows")
        if len(rows) and (rows.dtype.kind not in "iu" or rows.astype(np.int64).min() < 0):
            raise ForestError("rows must be whole numbers of at least 0")
        for table, at, elements in parts:
            table.insert(elements, rows[at].astype(np.int64))

    def remove(self, cells: Cells) -> None:
        """Take `cells` out of the map.

        Parameters
        ----------
        cells : Forest or Batch
            The cells to remove. Those that are not in the map are ignored.
        """
        for table, _, elements in self._by_level(cells):
            table.remove(elements)

    @names_memory_errors
    def find(self, cells: Cells) -> Array:
        """Look up the rows of `cells`.

        Parameters
        ----------
        cells : Forest or Batch
            The n cells to look for.

        Returns
        -------
        (n,) int array
            Each cell's row, or -1 if it is not in the map.
        """
        rows = np.empty(len(as_cells(cells, "cells")), np.int64)
        for table, at, elements in self._by_level(cells):
            rows[at] = table.find(elements)
        return rows

    @names_memory_errors
    def on_level(self, level: int) -> tuple[Batch, Array]:
        """List what the map holds on one level.

        Parameters
        ----------
        level : int
            The level to list.

        Returns
        -------
        cells : Batch
            The n cells of that level, along the curve.
        rows : (n,) int array
            Their rows.
        """
        table = self._tables[self._layout.schemes.checked_level(level, "level")]
        elements = table.items()[0].sorted_unique()
        return batch_of(self._layout, elements), table.find(elements)

    def _by_level(self, cells: Cells) -> Iterator[tuple[HashTable, Array, ElementList]]:
        """Yield for each level among `cells` its table, their indices, and their elements."""
        if not as_cells(cells, "cells").internal.layout.schemes.is_like(self._layout.schemes):
            raise ForestError("the cells belong to another coarse mesh or scheme than the map")
        elements = cells.internal.listed().leaves
        levels = self._layout.elements.levels(elements).astype(np.int8)
        for level in np.flatnonzero(np.bincount(levels)):
            at = np.flatnonzero(levels == level)
            yield self._tables[level], at, elements[at]
