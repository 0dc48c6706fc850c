"""A forest's leaves and their ancestors, level by level."""

from __future__ import annotations

import numpy as np

from forest.core.cells.cells import batch_of
from forest.core.forest import Forest, as_forest
from forest.core.keyed import ElementList
from forest.core.keyed.ancestors import inner_by_level
from forest.mesh.cell_map import CellMap
from forest.support.memory import cached_array, names_memory_errors


class CellHierarchy:
    """The leaves and inner elements of a forest by level, as `hierarchy` lists them.

    Attributes
    ----------
    leaves : list of Batch
        For each level, its leaves along the curve.
    antes : list of Batch
        For each level, its inner elements along the curve. The finest level has none.
    indices : list of int arrays
        For each level, the index in the forest of each leaf, or of its first subelement.
    """

    def __init__(self, grid: Forest) -> None:
        share = as_forest(grid).internal
        self._grid, layout = grid, share.layout.in_mode(None)
        levels = layout.elements.leaf_levels(share.leaves)
        inner = inner_by_level(layout, share.leaves)
        self.antes = [batch_of(layout, elements) for elements in (*inner, ElementList.join([]))]
        rows = [np.flatnonzero(levels == level) for level in range(len(self.antes))]
        self.leaves = [batch_of(layout, share.leaves[at]) for at in rows]
        self.indices = [share.first_cells[at] for at in rows]

    def __len__(self) -> int:
        return len(self.leaves)

    def __repr__(self) -> str:
        leaves, antes = len(self._grid.internal.leaves), sum(map(len, self.antes))
        return f"<{len(self)} levels of {leaves:,} leaves and {antes:,} antes>"

    @cached_array
    def leaf_map(self) -> CellMap:
        """A map from each leaf to its entry in `indices`."""
        found = CellMap(self._grid)
        for cells, rows in zip(self.leaves, self.indices, strict=True):
            found.insert(cells, rows)
        return found

    @cached_array
    def ante_map(self) -> CellMap:
        """A map from each inner element to its number, counted level by level from the roots."""
        found = CellMap(self._grid)
        for cells in self.antes:
            found.insert(cells, len(found) + np.arange(len(cells)))
        return found


@names_memory_errors
def hierarchy(grid: Forest) -> CellHierarchy:
    """List a forest's leaves and inner elements, level by level.

    Parameters
    ----------
    grid : Forest
        The forest. A transition cell counts as one leaf.

    Returns
    -------
    CellHierarchy
        This rank's own leaves, and their ancestors.

    Examples
    --------
    >>> import forest
    >>> found = forest.hierarchy(forest.adapt(forest.new(forest.brick((2, 1))), [0, 1]))
    >>> [len(cells) for cells in found.leaves], [len(cells) for cells in found.antes]
    ([1, 4], [1, 0])
    """
    return CellHierarchy(grid)
