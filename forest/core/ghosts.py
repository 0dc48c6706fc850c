"""The other ranks' cells that touch this rank's."""

from __future__ import annotations

from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from forest.core.balance import finest_kind
from forest.core.cells.cells import Cells
from forest.core.forest import Forest, as_forest, forest_of
from forest.core.keyed import CellList, ElementList
from forest.core.keyed.fillers import Fillers
from forest.core.share import Share
from forest.core.touching import touching_ranks
from forest.parallel import collective
from forest.parallel.ranks import ALONE
from forest.support.arguments import per_cell, read_only
from schemes.support import Array, ForestError, Value, group_by, offsets_of, runs_from

#: By forest and by the finest kind of entity that counts, the ghosts that were found already.
_known_ghosts: WeakKeyDictionary[Forest, dict[int, Ghosts]] = WeakKeyDictionary()


class GhostLeaves(Value):
    """The `leaves` round a `share`, with their transition `types` and their numbers of cells."""

    def __init__(self, share: Share, leaves: ElementList, types: Array, sizes: Array) -> None:
        self.layout, self.ranks, self._share = share.layout, share.ranks, share
        self.leaves, self.types, self._sizes = leaves, types, sizes
        #: The index among the ghosts of each leaf's first cell, followed by their number.
        self.first_cells = offsets_of(sizes)

    def listed(self) -> CellList:
        """List all cells."""
        if not self.layout.mode.name:
            return CellList(self.layout, self.leaves)
        return CellList.filling(self.layout, self.leaves, self.types, self._sizes)

    def pick(self, cells: Array) -> CellList:
        """List the cells with the indices `cells`."""
        return self.listed()[cells]

    @cached_property
    def fillers(self) -> Fillers:
        """The ghost leaves, and fillers for all else that other ranks have."""
        return Fillers.of(self.layout, self._share.leaves, self.leaves)

    @cached_property
    def halo(self) -> tuple[Forest, Array]:
        """The share, ghosts and fillers as one forest on one rank, with an index for each cell.

        The index counts this rank's cells and then the ghosts, and is -1 for a filler.
        """
        fillers, types = self.fillers, self._share.types
        at = fillers.leaves.find(self.leaves)
        if types is not None:
            others = np.zeros(len(fillers.leaves), types.dtype)
            others[at] = self.types
            types = fillers.merged(types, others)
        whole = forest_of(self.layout, ALONE, fillers.whole(self._share.leaves), None, types)
        indices, start = np.full(len(whole), -1), whole.internal.first_cells[fillers.start]
        count = np.diff(self._share.rank_offsets)[self.ranks.rank]
        indices[start : start + count] = np.arange(count)
        firsts = whole.internal.first_cells[at + len(self._share.leaves) * (at >= fillers.start)]
        indices[runs_from(firsts, self._sizes)] = count + np.arange(self.first_cells[-1])
        return whole, indices


class Ghosts(Cells):
    """The result of `ghosts`: other ranks' cells in the order of the curve.

    It has the per-cell arrays of `Cells`. A transition cell comes whole if any of it touches this
    rank's share.

    Attributes
    ----------
    global_indices : (n,) int array
        Each ghost's index among the cells of all ranks.
    owners : (n,) int array
        The rank that has each ghost.
    """

    def __init__(self, grid: Forest, finest: int) -> None:
        share = grid.internal
        self._local_count = len(grid)
        self._serial_name = f" of ghost layer {share.ranks.new_serial_number()}"
        none = np.empty(0, np.int64)
        ranks, mirrors = touching_ranks(grid, finest) if share.ranks.size > 1 else (none, none)
        #: By neighbouring rank, the indices of this rank's cells that it has as ghosts.
        self._mirrors: dict[int, Array] = {}
        outgoing = {}
        for rank, leaves in group_by(ranks, mirrors):
            firsts, sizes = share.cells_of(leaves)
            self._mirrors[rank] = runs_from(firsts, sizes)
            sent, types = share.leaves[leaves], share.types_of(leaves)
            outgoing[rank] = sent.trees, sent.keys, types, firsts + grid.first_index, sizes
        # Touching is mutual, so those who get ghosts from here are those who send some.
        incoming = share.ranks.exchange(outgoing, outgoing)
        nothing = none.astype(np.int32), none, share.types_of(none), none, none
        columns = zip(nothing, *incoming.values(), strict=True)
        trees, keys, types, firsts, sizes = map(np.concatenate, columns)
        self.internal: GhostLeaves = GhostLeaves(share, ElementList(trees, keys), types, sizes)
        self.global_indices = read_only(runs_from(firsts, sizes))
        owners = np.searchsorted(share.rank_offsets, self.global_indices, "right") - 1
        self.owners = read_only(owners)

    def __len__(self) -> int:
        return len(self.owners)

    def __repr__(self) -> str:
        return f"<{len(self):,} ghost cells of {len(self._mirrors)} ranks>"

    @collective()
    def exchange(self, values: ArrayLike) -> Array:
        """Fetch the ghosts' values from the ranks that own them. Collective.

        Parameters
        ----------
        values : (cells, ...) array
            The values of this rank's own cells.

        Returns
        -------
        (ghosts, ...) array
            The values that the owners gave for the ghosts.

        Raises
        ------
        ForestError
            If there is not one row for each cell, or a neighbouring rank's rows have another shape.
        """
        given = per_cell(values, self._local_count, "values", flat=False, kinds=None)
        outgoing = {rank: given.take(cells, axis=0) for rank, cells in self._mirrors.items()}
        incoming = self.internal.ranks.exchange(outgoing, outgoing)
        for rank, theirs in incoming.items():
            if theirs.shape[1:] != given.shape[1:]:
                raise ForestError(
                    f"values have rows of shape {given.shape[1:]} here, "
                    f"but {theirs.shape[1:]} on rank {rank}"
                )
        return np.concatenate([given[:0], *incoming.values()])

    @collective()
    def extend(self, values: ArrayLike) -> Array:
        """Append the ghosts' values to those of this rank's cells. Collective.

        Parameters
        ----------
        values : (cells, ...) array
            The values of this rank's own cells.

        Returns
        -------
        (cells + ghosts, ...) array
            `values` followed by the result of `exchange`. This is the array that `faces` indexes.
        """
        theirs = self.exchange(values)
        return np.concatenate([values, theirs]) if len(theirs) else np.asarray(values)


@collective("across")
def ghosts(grid: Forest, across: str = "face") -> Ghosts:
    """Find the other ranks' cells that touch this rank's. Collective.

    Parameters
    ----------
    grid : Forest
        Any forest; it need not be balanced. It keeps the result for later calls.
    across : "face", "edge" or "corner"
        Which cells touch: those that share some of a face, also those that share some of an edge,
        or also those that share a corner.

    Returns
    -------
    Ghosts
        The cells, which can also exchange values. On a single rank there are none.

    Examples
    --------
    >>> import forest
    >>> forest.ghosts(forest.new(forest.brick(3))).extend([5, 6, 7]).tolist()
    [5, 6, 7]
    """
    finest = finest_kind(as_forest(grid).internal.layout, across)
    known = _known_ghosts.setdefault(grid, {})
    if grid.internal.ranks.any(finest not in known):
        known[finest] = Ghosts(grid, finest)
    return known[finest]
