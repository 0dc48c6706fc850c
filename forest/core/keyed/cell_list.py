"""Cells by their leaves, transition types and ids, and `element_*` calls on them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from forest.core.keyed.element_arrays import ElementList
from forest.core.keyed.element_calls import Rows, Selection
from forest.core.keyed.layout import Layout
from forest.core.keyed.tree_schemes import Stand
from schemes.hookspecs import AnyScheme
from schemes.internal import Cutting
from schemes.support import Array, kernel, offsets_of
from schemes.support.batches import Subelements


@dataclass(frozen=True, eq=False, repr=False)
class CellList:
    """Any cells of a forest, in any order. This is what the library passes round for a `Batch`.

    Cell i is subelement `ids[i]` of the leaf `leaves[i]`, whose transition type is `types[i]`. Both
    arrays are None if all cells are plain elements.
    """

    layout: Layout
    leaves: ElementList
    types: Array | None = None
    ids: Array | None = None

    def __len__(self) -> int:
        return len(self.leaves)

    def __getitem__(self, at: Selection) -> CellList:
        if self.types is None or self.ids is None:
            return CellList(self.layout, self.leaves[at])
        return CellList(self.layout, self.leaves[at], self.types[at], self.ids[at])

    @staticmethod
    def filling(layout: Layout, leaves: ElementList, types: Array, counts: Array) -> CellList:
        """List all cells of `leaves`, given their transition `types` and `counts` of cells."""
        trees, keys, types = map(np.ascontiguousarray, (leaves.trees, leaves.keys, types))
        total = int(counts.sum())
        out = [np.empty(total, dtype) for dtype in (trees.dtype, keys.dtype, types.dtype, np.int16)]
        _repeat(trees, keys, types, counts.astype(np.int64, copy=False), *out)
        return CellList(layout, ElementList(out[0], out[1]), out[2], out[3])

    @staticmethod
    def of_leaves(layout: Layout, leaves: ElementList, types: Array) -> tuple[CellList, Array]:
        """List all cells of `leaves` with these `types`, and the index of each leaf's first."""
        firsts = CellList(layout, leaves, types, np.zeros(len(types), np.int8))
        counts = firsts.ask_cut(lambda c: c.scheme.element_num_subelements)
        return CellList.filling(layout, leaves, types, counts), offsets_of(counts)[:-1]

    def shapes(self) -> Array:
        """Return each cell's shape code."""
        return self.ask(lambda s: s.element_shape)

    def mirrored(self) -> Array:
        """Return whether each cell's vertices are numbered with the other hand than its tree's."""
        return self.ask(lambda s: s.element_is_mirrored)

    def in_trees(self, weights: Array) -> Array:
        """Return the tree's coordinates of a point in each cell, given (n, 8) vertex `weights`."""
        coords = np.nan_to_num(self.ask(lambda s: s.element_vertex_coords))
        return np.einsum("nv,nvx->nx", weights[:, : coords.shape[1]], coords)

    def listed(self) -> CellList:
        """Return itself, as the `internal` of a batch."""
        return self

    pick = __getitem__

    def ask(self, pick: Callable[[AnyScheme], Callable[..., Rows]], *columns: Array) -> Rows:
        """Call the `element_*` function that `pick` takes from a scheme on all cells.

        Each of `columns` is a further argument, with a row for each cell.
        """
        return self.layout.elements.gather(
            self.leaves.trees,
            lambda stand, at: self.call(stand, at, pick, *(column[at] for column in columns)),
        )

    def call(
        self,
        stand: Stand,
        at: Selection,
        pick: Callable[[AnyScheme], Callable[..., Rows]],
        *arguments: Array,
    ) -> Rows:
        """Call an `element_*` function on the cells `at`, which all belong to `stand`.

        Plain elements go to the stand's scheme, and subelements to its transition scheme.
        """
        if self.types is None:
            return pick(stand.scheme)(self.leaves.keys[at], *arguments)
        return pick(self.layout.mode.of(stand).scheme)(self.subelements(at), *arguments)

    def ask_cut(self, pick: Callable[[Cutting], Callable[..., Rows]], *columns: Array) -> Rows:
        """Do as `ask` with a function that only subelements have."""

        def call(stand: Stand, at: Selection) -> Rows:
            function = pick(self.layout.mode.of(stand))
            return function(self.subelements(at), *(column[at] for column in columns))

        return self.layout.elements.gather(self.leaves.trees, call)

    def subelements(self, at: Selection) -> Subelements:
        """Return the cells `at` of a transitioned forest as the transition schemes take them."""
        assert self.types is not None and self.ids is not None
        types = self.layout.mode.scheme_types(self.types[at])
        return Subelements(self.leaves.keys[at], types, self.ids[at])


@kernel
def _repeat(
    trees: Array, keys: Array, types: Array, counts: Array,
    cell_trees: Array, cell_keys: Array, cell_types: Array, ids: Array,
) -> None:  # fmt: skip
    """Write each leaf's tree, key and type for each of its cells, and number those."""
    at = np.uint64(0)
    for leaf in range(len(counts)):
        for number in range(counts[leaf]):
            cell_trees[at], cell_keys[at], cell_types[at] = trees[leaf], keys[leaf], types[leaf]
            ids[at] = number
            at += np.uint64(1)
