"""The value that all algorithms take and return."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from forest.coarse.mesh import CoarseMesh
from forest.core.cells.cells import Batch, Cells
from forest.core.keyed.element_arrays import TREE, Elements, ElementSet
from forest.core.keyed.fillers import Surroundings
from forest.core.keyed.layout import Layout
from forest.core.keyed.rank_starts import Separators
from forest.core.linked.linked_forest import Hierarchy
from forest.parallel import Ranks
from forest.support.arguments import expect, read_only
from schemes import Scheme, Subelements
from schemes.public import internal
from schemes.support.errors import ForestError
from schemes.support.runs import offsets_of
from schemes.support.types import Array


@internal(
    "cells_of",
    "first_cells",
    "leaf_types",
    "leaves",
    "linked",
    "rank_starts",
    "ranks",
    "separators",
    "take",
    "types_of",
)
@dataclass(frozen=True, eq=False, repr=False)
class Forest(Cells):
    """The leaves of all trees along the curve. Made by `new`; it never changes.

    A cell is a leaf or, in a transitioned forest, a subelement. `len()` counts this rank's cells.
    """

    layout: Layout
    ranks: Ranks
    #: This rank's stretch of the curve.
    leaves: ElementSet
    #: The strongest 2:1 balance that is known to hold.
    balanced: str | None = None
    #: One transition type for each leaf, in a transitioned forest.
    leaf_types: Array | None = None
    #: The index among all cells of each rank's first, followed by their number.
    rank_starts: Array = field(init=False)
    #: The tree and key of each rank's first leaf, or None.
    _firsts: tuple[tuple[int, int] | None, ...] = field(init=False)

    def __post_init__(self) -> None:
        """Collective, so that nothing that is computed later has to be."""
        count, first = len(self.leaves), None
        if count:
            first = (
                int(np.searchsorted(self.leaves.offsets, 0, "right")) - 1,
                int(self.leaves.keys[0]),
            )
        if self.leaf_types is not None:
            count = sum(int(sizes.sum()) for _, sizes in self._sizes(self.leaf_types))
        counts, firsts = zip(*self.ranks.gather((count, first)), strict=True)
        object.__setattr__(self, "rank_starts", read_only(offsets_of(np.array(counts))))
        object.__setattr__(self, "_firsts", firsts)

    def __len__(self) -> int:
        return int(self.rank_starts[self.ranks.rank + 1]) - self.first_index

    def __repr__(self) -> str:
        names = ", ".join(scheme.name for scheme in self.schemes.values())
        state = f", transitioned ({self.transition_mode})" if self.transition_mode else ""
        trees = f"{len(self.coarse):,} tree{'s' * (len(self.coarse) > 1)}"
        if self.ranks.size > 1:
            state += f", {len(self):,} on rank {self.ranks.rank} of {self.ranks.size}"
        return f"<Forest of {self.global_count:,} cells in {trees} ({names}){state}>"

    @property
    def global_count(self) -> int:
        """The number of cells on all ranks."""
        return int(self.rank_starts[-1])

    @property
    def first_index(self) -> int:
        """The index of this rank's first cell among those of all ranks."""
        return int(self.rank_starts[self.ranks.rank])

    @property
    def comm(self) -> Any:
        """The communicator of the ranks that share the forest, or None if it has one."""
        return self.ranks.comm

    @cached_property
    def separators(self) -> Separators:
        """Where each rank's share starts."""
        ranks, trees, keys = np.array([(r, *at) for r, at in enumerate(self._firsts) if at]).T
        return Separators.of(self.layout, ranks, Elements(trees.astype(TREE), keys.copy()))

    @property
    def transition_mode(self) -> str | None:
        """None or, after `transition`, "faces" or "conforming"."""
        return self.layout.mode

    @property
    def coarse(self) -> CoarseMesh:
        """The mesh of the trees' roots."""
        return self.layout.coarse

    @property
    def schemes(self) -> dict[str, Scheme]:
        """The scheme of each shape of tree."""
        return {group.scheme.shape: group.scheme for group in self.layout.groups}

    @property
    def nbytes(self) -> int:
        """The size of what the forest stores, without its coarse mesh and computed arrays."""
        types = 0 if self.leaf_types is None else self.leaf_types.nbytes
        return self.leaves.keys.nbytes + self.leaves.offsets.nbytes + types

    def batch(self) -> Batch:
        leaves = self.leaves.elements()
        if self.leaf_types is None:
            return Batch(self.layout, leaves)
        return Batch.filling(self.layout, leaves, self.leaf_types, np.diff(self.first_cells))

    def pick(self, cells: Array) -> Batch:
        return self.take(cells)[0]

    def take(self, cells: Array) -> tuple[Batch, Array]:
        """The cells with these indices, and the index of each one's leaf."""
        if self.leaf_types is None:
            return Batch(self.layout, self.leaves[cells]), cells
        leaves = np.searchsorted(self.first_cells, cells, "right") - 1
        ids = cells - self.first_cells[leaves]
        return Batch(self.layout, self.leaves[leaves], self.leaf_types[leaves], ids), leaves

    def cells_of(self, leaves: Array) -> tuple[Array, Array]:
        """The index of each of these leaves' first cell, and how many it has."""
        if self.leaf_types is None:
            return leaves, np.ones(len(leaves), np.int64)
        return self.first_cells[leaves], self.first_cells[leaves + 1] - self.first_cells[leaves]

    def types_of(self, leaves: Array | slice) -> Array:
        """These leaves' transition types, which are 0 in a plain forest."""
        if self.leaf_types is None:
            return np.broadcast_to(np.uint8(0), len(self.leaves))[leaves]
        return self.leaf_types[leaves]

    def linked(self, around: Surroundings | None = None) -> Hierarchy:
        """The linked cells, with these or the fewest leaves standing in for other ranks'."""
        if self.ranks.size == 1:
            return Hierarchy(self.layout, self.leaves)
        return Hierarchy(
            self.layout, self.leaves, around or Surroundings.of(self.layout, self.leaves)
        )

    @cached_property
    def first_cells(self) -> Array:
        """The index of each leaf's first cell, followed by the number of cells."""
        if self.leaf_types is None:
            return np.arange(len(self.leaves) + 1)
        starts = np.zeros(len(self.leaves) + 1, np.int64)
        for at, sizes in self._sizes(self.leaf_types):
            starts[1:][at] = sizes
        return np.cumsum(starts, out=starts)

    def _sizes(self, types: Array) -> Iterator[tuple[slice, Array]]:
        for group, at in self.layout.stretches(self.leaves):
            own = self.layout.scheme_types(types[at])
            leaves = Subelements(self.leaves.keys[at], own, np.zeros(1, np.int8))
            yield at, group.transition.element_num_subelements(leaves)


def as_forest(grid: object) -> Forest:
    """The argument, if it is a forest."""
    hint = ": make one with new(coarse)" if isinstance(grid, CoarseMesh) else ""
    return expect(grid, Forest, "grid", hint)


def as_cells(cells: object, name: str = "grid") -> Cells:
    """The argument, if it is a forest or a batch of cells."""
    if not isinstance(cells, Cells):
        raise ForestError(
            f"{name} must be a Forest or a batch of cells, not {type(cells).__name__}"
        )
    return cells
