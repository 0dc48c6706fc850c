"""The other ranks' cells that touch this rank's."""

from __future__ import annotations

from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from forest.core.balance import finest_kind
from forest.core.cells.cells import Cells
from forest.core.forest import Forest, as_forest
from forest.core.keyed.cell_list import CellList
from forest.core.keyed.element_arrays import ElementList
from forest.core.keyed.fillers import Fillers
from forest.core.touching import touching_ranks
from forest.parallel import collective
from forest.parallel.ranks import ALONE
from forest.support.arguments import per_cell, read_only
from schemes.support.errors import ForestError
from schemes.support.runs import group_by, offsets_of, runs_from
from schemes.support.types import Array

_layers: WeakKeyDictionary[Forest, dict[int, Ghosts]] = WeakKeyDictionary()


class Ghosts(Cells):
    """Other ranks' cells along the curve, with a forest's per-cell arrays.

    A transition cell comes whole if any of it touches this rank's share.
    """

    def __init__(self, grid: Forest, finest: int) -> None:
        self._layout, self._ranks, self._local_count = grid._layout, grid._ranks, len(grid)
        self._serial_name = f" of ghost layer {grid._ranks.new_serial_number()}"
        none = np.empty(0, np.int64)
        ranks, mirrors = touching_ranks(grid, finest) if grid._ranks.size > 1 else (none, none)
        #: The cells that each neighbouring rank has as ghosts.
        self._mirrors: dict[int, Array] = {}
        outgoing = {}
        for rank, leaves in group_by(ranks, mirrors):
            firsts, sizes = grid._cells_of(leaves)
            self._mirrors[rank] = runs_from(firsts, sizes)
            own, types = grid._leaves[leaves], grid._types_of(leaves)
            outgoing[rank] = own.trees, own.keys, types, firsts + grid.first_index, sizes
        # Touching is mutual, so those who get ghosts from here are those who send some.
        incoming = grid._ranks.exchange(outgoing, outgoing)
        nothing = none.astype(np.int32), none, grid._types_of(none), none, none
        columns = zip(nothing, *incoming.values(), strict=True)
        trees, keys, self._leaf_types, firsts, self._sizes = map(np.concatenate, columns)
        self._leaves = ElementList(trees, keys)
        #: The index among the ghosts of each leaf's first cell, followed by their number.
        self._first_cells = offsets_of(self._sizes)
        #: (n,) each ghost's index among all ranks' cells, and the rank that has it.
        self.global_indices = read_only(runs_from(firsts, self._sizes))
        self.owners = read_only(
            np.searchsorted(grid._rank_offsets, self.global_indices, "right") - 1
        )
        self._own_leaves, self._own_types = grid._leaves, grid._leaf_types

    def __len__(self) -> int:
        return len(self.owners)

    def __repr__(self) -> str:
        return f"<{len(self):,} ghost cells of {len(self._mirrors)} ranks>"

    def _listed(self) -> CellList:
        if not self._layout.mode:
            return CellList(self._layout, self._leaves)
        return CellList.filling(self._layout, self._leaves, self._leaf_types, self._sizes)

    @collective()
    def exchange(self, values: ArrayLike) -> Array:
        """The ghosts' (n, ...) values, from each rank's for its own cells. Collective."""
        given = per_cell(values, self._local_count, "values", flat=False, kinds=None)
        outgoing = {rank: given.take(cells, axis=0) for rank, cells in self._mirrors.items()}
        incoming = self._ranks.exchange(outgoing, outgoing)
        for rank, theirs in incoming.items():
            if theirs.shape[1:] != given.shape[1:]:
                raise ForestError(
                    f"values have rows of shape {given.shape[1:]} here, "
                    f"but {theirs.shape[1:]} on rank {rank}"
                )
        return np.concatenate([given[:0], *incoming.values()])

    @collective()
    def extend(self, values: ArrayLike) -> Array:
        """The values followed by the ghosts', which is what `faces` indexes. Collective."""
        theirs = self.exchange(values)
        return np.concatenate([values, theirs]) if len(theirs) else np.asarray(values)

    @cached_property
    def _fillers(self) -> Fillers:
        """The ghost leaves, and fillers for all else that other ranks have."""
        return Fillers.of(self._layout, self._own_leaves, self._leaves)

    @cached_property
    def _halo(self) -> tuple[Forest, Array]:
        """The completed forest as a serial one, and its cells' local or ghost indices, or -1."""
        around, types = self._fillers, self._own_types
        at = around.leaves.find(self._leaves)
        if types is not None:
            others = np.zeros(len(around.leaves), types.dtype)
            others[at] = self._leaf_types
            types = around.around(types, others)
        whole = Forest(self._layout, ALONE, around.whole(self._own_leaves), None, types)
        indices, start = np.full(len(whole), -1), whole._first_cells[around.start]
        indices[start : start + self._local_count] = np.arange(self._local_count)
        firsts = whole._first_cells[at + len(self._own_leaves) * (at >= around.start)]
        indices[runs_from(firsts, self._sizes)] = self._local_count + np.arange(len(self))
        return whole, indices


@collective("across")
def ghosts(grid: Forest, across: str = "face") -> Ghosts:
    """The other ranks' cells that share some of a "face", "edge" or "corner" with this rank's.

    Collective. The forest need not be balanced, and keeps the result. One rank has no ghosts.

    >>> import forest
    >>> forest.ghosts(forest.new(forest.brick(3))).extend([5, 6, 7]).tolist()
    [5, 6, 7]
    """
    finest, known = finest_kind(as_forest(grid)._layout, across), _layers.setdefault(grid, {})
    if grid._ranks.any(finest not in known):
        known[finest] = Ghosts(grid, finest)
    return known[finest]
