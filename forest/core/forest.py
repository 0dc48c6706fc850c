"""The value that all algorithms take and return."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from forest.coarse.mesh import CoarseMesh
from forest.core.cells.cells import Cells
from forest.core.keyed import Layout, SortedElements
from forest.core.share import Share
from forest.parallel import Ranks
from forest.support.arguments import expect
from forest.support.tables import html_table
from schemes import Scheme
from schemes.reference.shapes import SHAPES
from schemes.support import Array, ForestError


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

    #: For the library's own layers. It is no part of the public interface.
    internal: Share
    balanced: str | None = None

    def __len__(self) -> int:
        return int(self.internal.rank_offsets[self.internal.ranks.rank + 1]) - self.first_index

    def __repr__(self) -> str:
        names, ranks = ", ".join(self.internal.layout.schemes.names), self.internal.ranks
        state = f", transitioned ({self.transition_mode})" if self.transition_mode else ""
        trees = f"{len(self.coarse):,} {'trees' if len(self.coarse) > 1 else 'tree'}"
        if ranks.size > 1:
            state += f", {len(self):,} on rank {ranks.rank} of {ranks.size}"
        return f"<Forest of {self.global_count:,} cells in {trees} ({names}){state}>"

    def _repr_html_(self) -> str:
        counts = np.bincount(self.internal.listed().shapes())
        shapes = ", ".join(f"{counts[at]:,} {SHAPES[at].name}" for at in np.flatnonzero(counts))
        ranks = self.internal.ranks
        here = f" on rank {ranks.rank} of {ranks.size}" if ranks.size > 1 else ""
        levels = f"{self.levels.min()} to {self.levels.max()}" if len(self) else "none"
        rows = [
            (f"cells{here}", shapes or "none"),
            ("levels", levels),
            ("trees", f"{len(self.coarse):,}"),
            ("schemes", ", ".join(self.internal.layout.schemes.names)),
            ("balance", self.balanced or "not known"),
            ("transition", self.transition_mode or "none"),
        ]
        return html_table(f"Forest of {self.global_count:,} cells", rows)

    @property
    def global_count(self) -> int:
        """The number of cells on all ranks."""
        return int(self.internal.rank_offsets[-1])

    @property
    def first_index(self) -> int:
        """The index of this rank's first cell among those of all ranks."""
        return int(self.internal.rank_offsets[self.internal.ranks.rank])

    @property
    def comm(self) -> Any:
        """The communicator of the ranks that share the forest, or None on a single rank."""
        return self.internal.ranks.comm

    @property
    def transition_mode(self) -> str | None:
        """The mode in which `transition` cut the leaves, "faces" or "conforming"; else None."""
        return self.internal.layout.mode.name

    @property
    def coarse(self) -> CoarseMesh:
        """The mesh of the trees' roots."""
        return self.internal.layout.coarse

    @property
    def schemes(self) -> dict[str, Scheme]:
        """The scheme of each shape of tree, by the shape's name.

        If regions give a shape further schemes, those are listed by their own names.
        """
        found: dict[str, Scheme] = {}
        for scheme in (stand.scheme for stand in self.internal.layout.schemes.stands):
            if found.setdefault(scheme.shape, scheme) is not scheme:
                found[scheme.name] = scheme
        return found

    @property
    def nbytes(self) -> int:
        """The bytes that this rank stores, without the coarse mesh and the computed arrays."""
        leaves, types = self.internal.leaves, self.internal.types
        return leaves.keys.nbytes + leaves.offsets.nbytes + (0 if types is None else types.nbytes)

    def _linked(self) -> Any:  # a released manual shows it
        return self.internal.linked()


def forest_of(
    layout: Layout, ranks: Ranks, leaves: SortedElements, balanced: str | None = None,
    types: Array | None = None,
) -> Forest:  # fmt: skip
    """Make a forest of each rank's `leaves`. Collective."""
    return Forest(Share(layout, ranks, leaves, types), balanced)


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
