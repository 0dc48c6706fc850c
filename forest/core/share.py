"""What a rank stores of a forest. The library's layers reach it as `grid.internal`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from forest.core.keyed import TREE, CellList, ElementList, Layout, Selection, SortedElements
from forest.core.keyed.fillers import Fillers
from forest.core.linked.linked_forest import LinkedForest
from forest.parallel import Ranks
from forest.support.arguments import read_only
from schemes import Subelements
from schemes.support import Array, Value, expand_counts, offsets_of


@dataclass(frozen=True, eq=False, repr=False)
class Share(Value):
    """One rank's `leaves`, and the ways from them to its cells."""

    layout: Layout
    ranks: Ranks
    leaves: SortedElements
    #: One transition type for each leaf, in a transitioned forest.
    types: Array | None = None
    #: The global index of each rank's first cell, followed by the number of all cells.
    rank_offsets: Array = field(init=False)
    #: The tree and key of each rank's first leaf, or None for a rank without leaves.
    _firsts: tuple[tuple[int, int] | None, ...] = field(init=False)

    def __post_init__(self) -> None:
        """Learn where each rank's share starts. Collective, so that no property has to be."""
        count, first = len(self.leaves), None
        if count:
            tree = int(np.searchsorted(self.leaves.offsets, 0, "right")) - 1
            first = tree, int(self.leaves.keys[0])
        if self.types is not None:
            count = sum(int(sizes.sum()) for _, sizes in self._sizes(self.types))
        counts, firsts = zip(*self.ranks.gather((count, first)), strict=True)
        object.__setattr__(self, "rank_offsets", read_only(offsets_of(np.array(counts))))
        object.__setattr__(self, "_firsts", firsts)

    @cached_property
    def rank_starts(self) -> RankStarts:
        """The points on the curve at which the ranks' shares start."""
        ranks, trees, keys = np.array([(r, *at) for r, at in enumerate(self._firsts) if at]).T
        return RankStarts.of(self.layout, ranks, ElementList(trees.astype(TREE), keys.copy()))

    def listed(self) -> CellList:
        """List all cells."""
        leaves = self.leaves.elements()
        if self.types is None:
            return CellList(self.layout, leaves)
        return CellList.filling(self.layout, leaves, self.types, np.diff(self.first_cells))

    def pick(self, cells: Array) -> CellList:
        """List the cells with the indices `cells`, which are not checked."""
        return self.take(cells)[0]

    def take(self, cells: Array) -> tuple[CellList, Array]:
        """List the cells with the indices `cells`, and also return the index of each one's leaf."""
        if self.types is None:
            return CellList(self.layout, self.leaves[cells]), cells
        leaves = np.searchsorted(self.first_cells, cells, "right") - 1
        ids = cells - self.first_cells[leaves]
        return CellList(self.layout, self.leaves[leaves], self.types[leaves], ids), leaves

    def cells_of(self, leaves: Array) -> tuple[Array, Array]:
        """Return the index of the first cell of each of `leaves`, and its number of cells."""
        if self.types is None:
            return leaves, np.ones(len(leaves), np.int64)
        return self.first_cells[leaves], self.first_cells[leaves + 1] - self.first_cells[leaves]

    def types_of(self, leaves: Array | slice) -> Array:
        """Return the transition types of `leaves`, which are 0 in a plain forest."""
        if self.types is None:
            return np.broadcast_to(np.uint8(0), len(self.leaves))[leaves]
        return self.types[leaves]

    def linked(self, fillers: Fillers | None = None) -> LinkedForest:
        """Build the linked forest.

        On several ranks, `fillers` stand for the others' leaves. By default they are the fewest.
        """
        if self.ranks.size == 1:
            return LinkedForest(self.layout, self.leaves)
        fillers = fillers or Fillers.of(self.layout, self.leaves)
        return LinkedForest(self.layout, self.leaves, fillers)

    @cached_property
    def first_cells(self) -> Array:
        """The index of each leaf's first cell, followed by the number of cells."""
        if self.types is None:
            return np.arange(len(self.leaves) + 1)
        starts = np.zeros(len(self.leaves) + 1, np.int64)
        for at, sizes in self._sizes(self.types):
            starts[1:][at] = sizes
        return np.cumsum(starts, out=starts)

    def _sizes(self, types: Array) -> Iterator[tuple[Selection, Array]]:
        """Yield stretches of the leaves, each with its leaves' numbers of cells under `types`."""
        for stand, at in self.layout.elements.stretches(self.leaves):
            plain = self.layout.mode.scheme_types(types[at])
            leaves = Subelements(self.leaves.keys[at], plain, np.zeros(1, np.int8))
            yield at, self.layout.mode.of(stand).scheme.element_num_subelements(leaves)


@dataclass(frozen=True, eq=False)
class RankStarts:
    """The starts of the shares, from which any element's owner follows without communication."""

    layout: Layout
    #: The ranks that have leaves.
    ranks: Array
    #: For each of them, the coarsest element that starts where its first leaf does.
    starts: SortedElements

    @staticmethod
    def of(layout: Layout, ranks: Array, firsts: ElementList) -> RankStarts:
        """Find the starts, given the first leaf of each of `ranks` in `firsts`."""
        keys = firsts.keys.copy()
        for _ in range(layout.elements.levels(firsts).max(initial=0)):
            firsts = ElementList(firsts.trees, keys)
            is_first = layout.elements.ask(lambda s: s.element_child_id, firsts) == 0
            keys = np.where(is_first, layout.elements.parents(firsts).keys, keys)
        starts = SortedElements.of(ElementList(firsts.trees, keys), len(layout.coarse))
        return RankStarts(layout, ranks, starts)

    def owners(self, elements: ElementList) -> Array:
        """Return the rank in whose share each of `elements` starts."""
        return self.ranks.take(self._before(elements))

    def spans(self, elements: ElementList) -> tuple[Array, Array]:
        """Find all ranks that have some of each element. Return pairs: its index, and the rank."""
        first, ends = self._before(elements), self.layout.elements.upper_bounds(elements)
        rows, steps = expand_counts(self._before(ends) - first + 1)
        return rows, self.ranks.take(first[rows] + steps)

    def _before(self, elements: ElementList) -> Array:
        """Return the index of the last start that is not after each element, in whichever tree."""
        found = self.starts.floor(elements)
        return np.where(found < 0, self.starts.offsets.take(elements.trees) - 1, found)
