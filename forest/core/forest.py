"""The value that all algorithms take and return."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from forest.coarse.mesh import CoarseMesh
from forest.core.cells import Batch, Cells
from forest.core.elements import ElementSet
from forest.core.layout import Layout
from forest.parallel import Ranks
from forest.support.arguments import expect
from schemes import Scheme, Subelements
from schemes.compiled import Array
from schemes.errors import ForestError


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
    #: The number of cells on this rank, and on all.
    local_count: int = field(init=False)
    global_count: int = field(init=False)

    def __post_init__(self) -> None:
        count = len(self.leaves)
        if self.leaf_types is not None:
            count = sum(int(sizes.sum()) for _, sizes in self._sizes(self.leaf_types))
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
            leaves = Subelements(self.leaves.keys[at], types[at], np.zeros(1, np.int8))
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
