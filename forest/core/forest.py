"""The value that all algorithms take and return."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from forest.coarse.mesh import CoarseMesh
from forest.core.cells import Batch, Cells
from forest.core.elements import Elements, ElementSet
from forest.core.layout import Layout
from forest.parallel import Ranks
from forest.support.arguments import expect
from schemes import Scheme
from schemes.batches import starts_of
from schemes.compiled import Array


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
    #: None, or "faces" after `transition`.
    transition_mode: str | None = None
    #: One transition type for each leaf, in a transitioned forest.
    leaf_types: Array | None = None
    #: The number of cells on this rank, and on all.
    local_count: int = field(init=False)
    global_count: int = field(init=False)

    def __post_init__(self) -> None:
        count = len(self.leaves)
        if self.leaf_types is not None:
            cut = np.flatnonzero(self.leaf_types != 0)
            count += int(self._sizes(self.leaves[cut], self.leaf_types[cut]).sum()) - len(cut)
        object.__setattr__(self, "local_count", count)
        object.__setattr__(self, "global_count", sum(self.ranks.gather(count)))

    def __len__(self) -> int:
        return self.local_count

    def __repr__(self) -> str:
        names = ", ".join(scheme.name for scheme in self.schemes.values())
        state = f", transitioned ({self.transition_mode})" if self.transition_mode else ""
        trees = f"{len(self.coarse):,} tree{'s' * (len(self.coarse) > 1)}"
        return f"<Forest of {len(self):,} cells in {trees} ({names}){state}>"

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

    def take(self, cells: Array) -> tuple[Batch, Array]:
        """The cells with these indices, and the index of each one's leaf."""
        if self.leaf_types is None:
            return Batch(self.layout, self.leaves[cells]), cells
        leaves = np.searchsorted(self.first_cells, cells, "right") - 1
        ids = cells - self.first_cells[leaves]
        return Batch(self.layout, self.leaves[leaves], self.leaf_types[leaves], ids), leaves

    @cached_property
    def first_cells(self) -> Array:
        """The index of each leaf's first cell, followed by the number of cells."""
        if self.leaf_types is None:
            return np.arange(len(self.leaves) + 1)
        return starts_of(self._sizes(self.leaves.elements(), self.leaf_types))

    def _sizes(self, leaves: Elements, types: Array) -> Array:
        cells = Batch(self.layout, leaves, types, np.zeros(len(types), np.int8))
        return cells.ask("element_num_subelements")


def as_forest(grid: object) -> Forest:
    """The argument, if it is a forest."""
    hint = ": make one with new(coarse)" if isinstance(grid, CoarseMesh) else ""
    return expect(grid, Forest, "grid", hint)
