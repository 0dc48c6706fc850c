"""The value that all algorithms take and return."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from forest.coarse.mesh import CoarseMesh
from forest.core.cells.cells import Cells
from forest.core.keyed.cell_list import CellList
from forest.core.keyed.element_arrays import TREE, ElementList, SortedElements
from forest.core.keyed.fillers import Fillers
from forest.core.keyed.layout import Layout, Selection
from forest.core.keyed.rank_starts import RankStarts
from forest.core.linked.linked_forest import LinkedForest
from forest.parallel import Ranks
from forest.support.arguments import expect, read_only
from forest.support.tables import html_table
from schemes import Scheme, Subelements
from schemes.reference.shapes import SHAPES
from schemes.support import Array, ForestError, offsets_of


@dataclass(frozen=True, eq=False, repr=False)
class Forest(Cells):
    """The leaves of all trees, in the order of the curve.

    `new` makes a forest, and it never changes: each algorithm returns another. A cell is a leaf or,
    in a transitioned forest, a subelement. `len()` counts this rank's cells, and the per-cell
    arrays of `Cells` have a row for each of them.

    Attributes
    ----------
    balanced : "face", "edge", "corner" or None
        The strongest 2:1 balance that is known to hold.
    """

    _layout: Layout
    _ranks: Ranks
    #: The leaves of this rank's share.
    _leaves: SortedElements
    #: The strongest 2:1 balance that is known to hold.
    balanced: str | None = None
    #: One transition type for each leaf, in a transitioned forest.
    _leaf_types: Array | None = None
    #: The global index of each rank's first cell, followed by the number of all cells.
    _rank_offsets: Array = field(init=False)
    #: The tree and key of each rank's first leaf, or None for a rank without leaves.
    _firsts: tuple[tuple[int, int] | None, ...] = field(init=False)

    def __post_init__(self) -> None:
        """Learn where each rank's share starts. Collective, so that no property has to be."""
        count, first = len(self._leaves), None
        if count:
            first = (
                int(np.searchsorted(self._leaves.offsets, 0, "right")) - 1,
                int(self._leaves.keys[0]),
            )
        if self._leaf_types is not None:
            count = sum(int(sizes.sum()) for _, sizes in self._sizes(self._leaf_types))
        counts, firsts = zip(*self._ranks.gather((count, first)), strict=True)
        object.__setattr__(self, "_rank_offsets", read_only(offsets_of(np.array(counts))))
        object.__setattr__(self, "_firsts", firsts)

    def __len__(self) -> int:
        return int(self._rank_offsets[self._ranks.rank + 1]) - self.first_index

    def __repr__(self) -> str:
        names = ", ".join(self._layout.names)
        state = f", transitioned ({self.transition_mode})" if self.transition_mode else ""
        trees = f"{len(self.coarse):,} {'trees' if len(self.coarse) > 1 else 'tree'}"
        if self._ranks.size > 1:
            state += f", {len(self):,} on rank {self._ranks.rank} of {self._ranks.size}"
        return f"<Forest of {self.global_count:,} cells in {trees} ({names}){state}>"

    def _repr_html_(self) -> str:
        counts = np.bincount(self._listed().shapes())
        shapes = ", ".join(f"{counts[at]:,} {SHAPES[at].name}" for at in np.flatnonzero(counts))
        here = f" on rank {self._ranks.rank} of {self._ranks.size}" * (self._ranks.size > 1)
        levels = f"{self.levels.min()} to {self.levels.max()}" if len(self) else "none"
        rows = [
            (f"cells{here}", shapes or "none"),
            ("levels", levels),
            ("trees", f"{len(self.coarse):,}"),
            ("schemes", ", ".join(self._layout.names)),
            ("balance", self.balanced or "not known"),
            ("transition", self.transition_mode or "none"),
        ]
        return html_table(f"Forest of {self.global_count:,} cells", rows)

    @property
    def global_count(self) -> int:
        """The number of cells on all ranks."""
        return int(self._rank_offsets[-1])

    @property
    def first_index(self) -> int:
        """The index of this rank's first cell among those of all ranks."""
        return int(self._rank_offsets[self._ranks.rank])

    @property
    def comm(self) -> Any:
        """The communicator of the ranks that share the forest, or None on a single rank."""
        return self._ranks.comm

    @cached_property
    def _rank_starts(self) -> RankStarts:
        """The points on the curve at which the ranks' shares start."""
        ranks, trees, keys = np.array([(r, *at) for r, at in enumerate(self._firsts) if at]).T
        return RankStarts.of(self._layout, ranks, ElementList(trees.astype(TREE), keys.copy()))

    @property
    def transition_mode(self) -> str | None:
        """The mode in which `transition` cut the leaves, "faces" or "conforming"; else None."""
        return self._layout.mode

    @property
    def coarse(self) -> CoarseMesh:
        """The mesh of the trees' roots."""
        return self._layout.coarse

    @property
    def schemes(self) -> dict[str, Scheme]:
        """The scheme of each shape of tree, by the shape's name.

        If regions give a shape further schemes, those are listed by their own names.
        """
        found: dict[str, Scheme] = {}
        for scheme in (stand.scheme for stand in self._layout.stands):
            if found.setdefault(scheme.shape, scheme) is not scheme:
                found[scheme.name] = scheme
        return found

    @property
    def nbytes(self) -> int:
        """The bytes that this rank stores, without the coarse mesh and the computed arrays."""
        types = 0 if self._leaf_types is None else self._leaf_types.nbytes
        return self._leaves.keys.nbytes + self._leaves.offsets.nbytes + types

    def _listed(self) -> CellList:
        leaves = self._leaves.elements()
        if self._leaf_types is None:
            return CellList(self._layout, leaves)
        return CellList.filling(self._layout, leaves, self._leaf_types, np.diff(self._first_cells))

    def _pick(self, cells: Array) -> CellList:
        return self._take(cells)[0]

    def _take(self, cells: Array) -> tuple[CellList, Array]:
        """List the cells with the indices `cells`, and also return the index of each one's leaf."""
        if self._leaf_types is None:
            return CellList(self._layout, self._leaves[cells]), cells
        leaves = np.searchsorted(self._first_cells, cells, "right") - 1
        ids = cells - self._first_cells[leaves]
        return CellList(self._layout, self._leaves[leaves], self._leaf_types[leaves], ids), leaves

    def _cells_of(self, leaves: Array) -> tuple[Array, Array]:
        """Return the index of the first cell of each of `leaves`, and its number of cells."""
        if self._leaf_types is None:
            return leaves, np.ones(len(leaves), np.int64)
        return self._first_cells[leaves], self._first_cells[leaves + 1] - self._first_cells[leaves]

    def _types_of(self, leaves: Array | slice) -> Array:
        """Return the transition types of `leaves`, which are 0 in a plain forest."""
        if self._leaf_types is None:
            return np.broadcast_to(np.uint8(0), len(self._leaves))[leaves]
        return self._leaf_types[leaves]

    def _linked(self, fillers: Fillers | None = None) -> LinkedForest:
        """Build the linked forest.

        On several ranks, `fillers` stand for the others' leaves. By default they are the fewest.
        """
        if self._ranks.size == 1:
            return LinkedForest(self._layout, self._leaves)
        return LinkedForest(
            self._layout, self._leaves, fillers or Fillers.of(self._layout, self._leaves)
        )

    @cached_property
    def _first_cells(self) -> Array:
        """The index of each leaf's first cell, followed by the number of cells."""
        if self._leaf_types is None:
            return np.arange(len(self._leaves) + 1)
        starts = np.zeros(len(self._leaves) + 1, np.int64)
        for at, sizes in self._sizes(self._leaf_types):
            starts[1:][at] = sizes
        return np.cumsum(starts, out=starts)

    def _sizes(self, types: Array) -> Iterator[tuple[Selection, Array]]:
        """Yield stretches of the leaves, each with its leaves' numbers of cells under `types`."""
        for stand, at in self._layout.stretches(self._leaves):
            own = self._layout.scheme_types(types[at])
            leaves = Subelements(self._leaves.keys[at], own, np.zeros(1, np.int8))
            yield at, stand.transition.element_num_subelements(leaves)


def as_forest(grid: object) -> Forest:
    """Return the argument `grid` if it is a forest, and raise otherwise."""
    hint = ": make one with new(coarse)" if isinstance(grid, CoarseMesh) else ""
    return expect(grid, Forest, "grid", hint)


def as_cells(cells: object, name: str = "grid") -> Cells:
    """Return `cells` if it is a forest or a batch, and otherwise raise, calling it `name`."""
    if not isinstance(cells, Cells):
        raise ForestError(
            f"{name} must be a Forest or a batch of cells, not {type(cells).__name__}"
        )
    return cells
