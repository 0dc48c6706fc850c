"""The per-cell arrays that a forest and a criterion's batch have in common."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from forest.core.cells import geometry
from forest.core.keyed.cell_list import CellList
from forest.core.keyed.element_arrays import ElementList
from forest.core.keyed.layout import Layout, Selection
from forest.core.keyed.tree_crossing import same_level_neighbors
from forest.support.arguments import numbers, per_cell, read_only
from forest.support.memory import cached_array, names_memory_errors, require_memory
from schemes.geometry import cell_measures as measures
from schemes.reference.shapes import SHAPE_NAMES
from schemes.support.checks import as_indices
from schemes.support.types import Array
from schemes.support.values import Value
from schemes.transition.patterns import FALLBACK


class Cells(Value, ABC):
    """Cells along the curve, as read-only arrays that are computed on first use."""

    _layout: Layout

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def _listed(self) -> CellList:
        """List all cells."""

    @cached_array
    def trees(self) -> Array:
        """(n,) each cell's tree."""
        return read_only(self._listed().leaves.trees.astype(np.int64))

    @cached_array
    def keys(self) -> Array:
        """(n,) the key of each cell's leaf in its tree's scheme."""
        return read_only(self._listed().leaves.keys)

    @cached_array
    def levels(self) -> Array:
        """(n,) each cell's level; a subelement has that of its leaf."""
        return read_only(self._layout.levels(self._listed().leaves).astype(np.int64, copy=False))

    @cached_array
    def regions(self) -> Array:
        """(n,) the region of each cell's tree; 0 for none."""
        return read_only(self._layout.coarse.regions.take(self._listed().leaves.trees))

    @cached_array
    def shapes(self) -> Array:
        """(n,) the name of each cell's shape."""
        return read_only(SHAPE_NAMES.take(self._listed().shapes()))

    @cached_array
    def transition_types(self) -> Array:
        """(n,) the mask of the hanging faces or edges of each cell's leaf; 0 for a plain leaf."""
        return read_only(self._layout.without_flags(self._or_zeros(self._listed().types)))

    @cached_array
    def fallbacks(self) -> Array:
        """(n,) whether a cell's leaf is too distorted for its usual pattern, and has the cone."""
        return read_only(self._or_zeros(self._listed().types) & FALLBACK != 0)

    @cached_array
    def subelement_ids(self) -> Array:
        """(n,) each cell's number within its leaf."""
        return self._or_zeros(self._listed().ids)

    @cached_array
    def corners(self) -> Array:
        """(n, vertices, 3) in the scheme's vertex order; NaN fills the rows that a shape lacks."""
        widest = max(len(rule.cell.vertices) for rule in self._layout.rules)
        require_memory(len(self), 24 * widest + 12, "listing the corners")
        return read_only(geometry.corners(self._listed()))

    @cached_array
    def centers(self) -> Array:
        """(n, 3) the mean of each cell's corners."""
        require_memory(len(self), 32, "listing the centres")
        return read_only(geometry.centers(self._listed()))

    @property
    def centroids(self) -> Array:
        """(n, 3) each cell's centre of mass."""
        return self._volumes_and_centroids[1]

    @property
    def volumes(self) -> Array:
        """(n,) lengths, areas or volumes. A warped face counts as a bilinear patch."""
        return self._volumes_and_centroids[0]

    @cached_array
    def diameters(self) -> Array:
        """(n,) the greatest distance between two corners of each cell."""
        result = np.empty(len(self))

        def measure(at: slice, corners: Array, cells: CellList) -> None:
            result[at] = measures.diameters(corners, cells.shapes())

        geometry.for_corners(self._listed(), measure)
        return read_only(result)

    @names_memory_errors
    def select(self, which: ArrayLike) -> Batch:
        """The batch of the cells with these indices, or where an (n,) mask is true."""
        which = numbers(which, "the selection")
        if which.dtype.kind == "b":
            return Batch(self._pick(np.flatnonzero(per_cell(which, len(self), "the mask"))))
        return Batch(self._pick(as_indices(which, which.size, len(self), "cell", np.int64)))

    def _pick(self, cells: Array) -> CellList:
        """`select` for indices that need no check."""
        return self._listed()[cells]

    def _volumes_of(self, cells: Array) -> Array:
        """The volumes of some cells, without measuring all."""
        if "_volumes_and_centroids" in vars(self) or 2 * len(cells) > len(self):
            return self.volumes.take(cells)
        return Batch(self._pick(cells)).volumes

    @cached_array
    def _volumes_and_centroids(self) -> tuple[Array, Array]:
        require_memory(len(self), 36, "measuring the cells")
        volumes, centroids = np.empty(len(self)), np.empty((len(self), 3))

        def measure(at: slice, corners: Array, cells: CellList) -> None:
            shapes = cells.shapes()
            volumes[at], centroids[at] = measures.volumes_and_centroids(corners, shapes)
            if self._layout.coarse.dim == 3:
                volumes[at] *= np.where(cells.mirrored(), -1, 1)

        geometry.for_corners(self._listed(), measure)
        return read_only(volumes), read_only(centroids)

    def _or_zeros(self, values: Array | None) -> Array:
        return read_only(
            np.zeros(len(self), np.int64) if values is None else values.astype(np.int64)
        )


class Batch(Cells):
    """Any cells, with a forest's per-cell arrays: what a criterion gets, and `select` gives."""

    def __init__(self, cells: CellList) -> None:
        self._cells, self._layout = cells, cells.layout

    def __len__(self) -> int:
        return len(self._cells)

    def __repr__(self) -> str:
        return f"<batch of {len(self):,} cells>"

    def __getitem__(self, at: Selection) -> Batch:
        return Batch(self._cells[at])

    @names_memory_errors
    def parents(self) -> Batch:
        """The parent of each cell's leaf. A root is its own parent."""
        return batch_of(self._layout, self._layout.parents(self._cells.leaves))

    @names_memory_errors
    def children(self) -> tuple[Batch, Array]:
        """The children of all cells' leaves, and for each child the index of its parent."""
        children, counts = self._layout.children(self._cells.leaves)
        return batch_of(self._layout, children), np.repeat(np.arange(len(self)), counts)

    @names_memory_errors
    def across(self, face: ArrayLike) -> tuple[Batch, Array]:
        """The elements of the same level across a face of the leaves, and whose each is.

        Cells at the boundary have none.
        """
        leaves = self._cells.leaves
        faces = as_indices(face, len(self), self._layout.ask("element_num_faces", leaves), "face")
        others, _, _ = same_level_neighbors(self._layout, leaves, faces)
        rows = np.flatnonzero(others.trees >= 0)
        return batch_of(self._layout, others[rows]), rows

    def _listed(self) -> CellList:
        return self._cells


def batch_of(layout: Layout, elements: ElementList) -> Batch:
    """Make a batch of plain `elements` of the trees in `layout`."""
    return Batch(CellList(layout.in_mode(None), elements))
