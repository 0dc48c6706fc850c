"""The per-cell arrays that a forest and a criterion's batch have in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from forest.coarse.groups import Labels
from forest.core.cells import in_place, placing
from forest.core.keyed import CellList, ElementList, Layout, Selection
from forest.core.keyed.tree_crossing import same_level_neighbors
from forest.support.arguments import numbers, per_cell, read_only
from forest.support.memory import cached_array, names_memory_errors, require_memory
from schemes.reference.orientation import PADDED_PERMUTATIONS
from schemes.reference.shapes import SHAPE_NAMES
from schemes.spatial import cell_measures as measures
from schemes.support import Array, Value, as_indices
from schemes.transition.patterns import FALLBACK

#: So many cells' corners take little memory.
_FEW = 1 << 14
#: Places in a tree are rounded to so many bits, which tells the deepest cells apart.
_BITS = 40


class Listed(Protocol):
    """What the library's layers may ask of any cells."""

    @property
    def layout(self) -> Layout:
        """What gives the cells' keys their meaning."""

    def listed(self) -> CellList:
        """List all cells."""

    def pick(self, cells: Array) -> CellList:
        """List the cells with the indices `cells`, which are not checked."""


class Cells(Value, ABC):
    """The base of `Forest`, `Batch` and `Ghosts`: n cells, described by per-cell arrays.

    The arrays are read-only, and each is computed on first use.
    """

    #: For the library's own layers. It is no part of the public interface.
    internal: Listed

    @abstractmethod
    def __len__(self) -> int: ...

    @cached_array
    def trees(self) -> Array:
        """The (n,) number of each cell's tree."""
        return read_only(self.internal.listed().leaves.trees.astype(np.int64))

    @cached_array
    def keys(self) -> Array:
        """The (n,) key of each cell's leaf in its tree's scheme."""
        return read_only(self.internal.listed().leaves.keys)

    @cached_array
    def levels(self) -> Array:
        """The (n,) level of each cell. A subelement has that of its leaf."""
        levels = self.internal.layout.elements.levels(self.internal.listed().leaves)
        return read_only(levels.astype(np.int64, copy=False))

    @cached_array
    def regions(self) -> Array:
        """The (n,) region of each cell's tree, or 0 for none."""
        trees = self.internal.listed().leaves.trees
        return read_only(self.internal.layout.coarse.regions.take(trees))

    @cached_array
    def layers(self) -> Array:
        """The (n,) place of each cell in its column, from 0; -1 if its scheme is not layered."""
        stacks, trees = self.internal.layout.schemes.stacks, self.internal.listed().leaves.trees
        return read_only(np.full(len(self), -1) if stacks is None else stacks.layers.take(trees))

    @cached_array
    def columns(self) -> Array:
        """The (n,) number that cells have in common if they lie right above each other, or -1.

        Columns are numbered from 0, as these cells meet them.
        """
        return read_only(_column_numbers(self.internal.listed(), self.layers >= 0))

    @cached_array
    def shapes(self) -> Array:
        """The (n,) name of each cell's shape."""
        return read_only(SHAPE_NAMES.take(self.internal.listed().shapes()))

    @cached_array
    def transition_types(self) -> Array:
        """The (n,) mask of the split faces or edges of each cell's leaf; 0 for a plain leaf."""
        cells = self.internal.listed()
        return read_only(cells.layout.mode.usual_types(cells.leaves, self._or_zeros(cells.types)))

    @cached_array
    def fallbacks(self) -> Array:
        """The (n,) mask of the cells whose leaf is too distorted for its pattern, and is a cone."""
        return read_only(self._or_zeros(self.internal.listed().types) & FALLBACK != 0)

    @cached_array
    def subelement_ids(self) -> Array:
        """The (n,) number of each cell within its leaf; 0 for a plain leaf."""
        return self._or_zeros(self.internal.listed().ids)

    @cached_array
    def corners(self) -> Array:
        """The (n, vertices, 3) corners in the scheme's order; NaN fills rows that a shape lacks."""
        widest = max(len(rule.cell.vertices) for rule in self.internal.layout.schemes.rules)
        require_memory(len(self), 24 * widest + 12, "listing the corners")
        return read_only(placing.corners(self.internal.listed()))

    @cached_array
    def centers(self) -> Array:
        """The (n, 3) mean of each cell's corners."""
        require_memory(len(self), 32, "listing the centres")
        if self._keeps_corners:
            return read_only(measures.mean_corners(self.corners, self.internal.listed().shapes()))
        return read_only(placing.centers(self.internal.listed()))

    @property
    def centroids(self) -> Array:
        """The (n, 3) centre of mass of each cell."""
        return self._volumes_and_centroids[1]

    @cached_array
    def volumes(self) -> Array:
        """The (n,) lengths, areas or volumes. A warped face counts as a bilinear patch."""
        require_memory(len(self), 20, "measuring the cells")
        found = in_place.volumes(self.internal.listed())
        return self._volumes_and_centroids[0] if found is None else read_only(found)

    @cached_array
    def diameters(self) -> Array:
        """The (n,) greatest distance between two corners of each cell."""
        if self._keeps_corners:
            return read_only(measures.diameters(self.corners, self.internal.listed().shapes()))
        result = np.empty(len(self))

        def measure(at: slice, corners: Array, cells: CellList) -> None:
            result[at] = measures.diameters(corners, cells.shapes())

        placing.for_corners(self.internal.listed(), measure)
        return read_only(result)

    @names_memory_errors
    def in_region(self, regions: Labels) -> Array:
        """Find the cells that lie in one of the `regions`, even if those overlap others.

        Parameters
        ----------
        regions : int, str, or sequence of those
            Regions by number or by name. 0 stands for the cells that are in none.

        Returns
        -------
        (n,) bool array
            Whether each cell lies in one of them.

        Raises
        ------
        ForestError
            If the mesh has no such region.
        """
        is_in = self.internal.layout.coarse.internal.groups.in_regions(regions)
        return is_in.take(self.internal.listed().leaves.trees)

    @names_memory_errors
    def select(self, which: ArrayLike) -> Batch:
        """Pick some of the cells.

        Parameters
        ----------
        which : (m,) int array or (n,) bool array
            The indices of the cells, or a mask that is true for them.

        Returns
        -------
        Batch
            Those cells, in the order given.

        Raises
        ------
        ForestError
            If an index is out of range, or the mask has the wrong length.
        """
        which = numbers(which, "the selection")
        if which.dtype.kind == "b":
            return Batch(self.internal.pick(np.flatnonzero(per_cell(which, len(self), "the mask"))))
        return Batch(self.internal.pick(as_indices(which, which.size, len(self), "cell", np.int64)))

    @property
    def _keeps_corners(self) -> bool:
        """Whether other arrays come from `corners`, as is quicker for a few curved cells."""
        return self.internal.layout.curving.is_curved and len(self) <= _FEW

    @cached_array
    def _volumes_and_centroids(self) -> tuple[Array, Array]:
        require_memory(len(self), 36, "measuring the cells")
        volumes, centroids = np.empty(len(self)), np.empty((len(self), 3))

        def measure(at: slice, corners: Array, cells: CellList) -> None:
            shapes = cells.shapes()
            volumes[at], centroids[at] = measures.volumes_and_centroids(corners, shapes)
            if self.internal.layout.coarse.dim == 3:
                volumes[at] *= np.where(cells.mirrored(), -1, 1)

        placing.for_corners(self.internal.listed(), measure)
        return read_only(volumes), read_only(centroids)

    def _or_zeros(self, values: Array | None) -> Array:
        """Return `values` as read-only int64, or a zero for each cell if they are None."""
        values = np.zeros(len(self), np.int64) if values is None else values.astype(np.int64)
        return read_only(values)


class Batch(Cells):
    """Any cells, with the per-cell arrays of `Cells`. A criterion gets one; `select` gives one."""

    def __init__(self, cells: CellList) -> None:
        self.internal = self._cells = cells

    def __len__(self) -> int:
        return len(self._cells)

    def __repr__(self) -> str:
        return f"<batch of {len(self):,} cells>"

    def __getitem__(self, at: Selection) -> Batch:
        return Batch(self._cells[at])

    @names_memory_errors
    def parents(self) -> Batch:
        """Find the parent of each cell's leaf.

        Returns
        -------
        Batch
            One element for each cell. A root is its own parent.
        """
        layout = self._cells.layout
        return batch_of(layout, layout.elements.parents(self._cells.leaves))

    @names_memory_errors
    def children(self) -> tuple[Batch, Array]:
        """List the children of each cell's leaf, whether the forest has them or not.

        Returns
        -------
        children : Batch
            All m children, family after family.
        parents : (m,) int array
            For each child, the index in this batch of the cell that it comes from.
        """
        children, counts = self._cells.layout.elements.children(self._cells.leaves)
        return batch_of(self._cells.layout, children), np.repeat(np.arange(len(self)), counts)

    @names_memory_errors
    def across(self, face: ArrayLike) -> tuple[Batch, Array]:
        """Find the element of the same level beyond one face of each cell's leaf.

        Parameters
        ----------
        face : int or (n,) int array
            One face number for all leaves, or one for each.

        Returns
        -------
        neighbors : Batch
            The m elements, whether the forest has them or not. A face on the boundary has none.
        sources : (m,) int array
            For each of them, the index in this batch of the cell whose neighbour it is.
        """
        layout, leaves = self._cells.layout, self._cells.leaves
        counts = layout.elements.ask(lambda s: s.element_num_faces, leaves)
        faces = as_indices(face, len(self), counts, "face")
        others, _, _ = same_level_neighbors(layout, leaves, faces)
        rows = np.flatnonzero(others.trees >= 0)
        return batch_of(layout, others[rows]), rows


def batch_of(layout: Layout, elements: ElementList) -> Batch:
    """Make a batch of plain `elements` of the trees in `layout`."""
    return Batch(CellList(layout.in_mode(None), elements))


def volumes_of(cells: Cells, indices: Array) -> Array:
    """Return the volumes of some `cells`, and measure only those if that saves work."""
    if "volumes" in vars(cells) or 2 * len(indices) > len(cells):
        return cells.volumes.take(indices)
    return Batch(cells.internal.pick(indices)).volumes


def _column_numbers(cells: CellList, is_layered: Array) -> Array:
    """Give the columns of the `cells` in a mask numbers, as they are met. Others get -1.

    Cells are in one column if they have the same stack and level, and their centres lie over the
    same point of its base. That holds for subelements too, however their trees are turned.
    """
    result, rows = np.full(len(cells), -1), np.flatnonzero(is_layered)
    stacks, cells = cells.layout.schemes.stacks, cells[rows]
    if stacks is None or not len(rows):
        return result
    trees, places = cells.leaves.trees, np.zeros((len(rows), 2))
    for stand, at in cells.layout.elements.each(trees):
        shape = stand.block.shape
        half, zeros = len(shape.vertices) // 2, 0 * trees[at]
        centres = cells.call(stand, at, lambda s: s.element_centers, shape.coords[None], zeros)
        centres[:, shape.dim - 1] = 0
        images = PADDED_PERMUTATIONS[half, stacks.to_base[trees[at]], :half]
        weights = shape.weights(centres)[:, :half]
        places[at] = np.einsum("nv,nvx->nx", weights, shape.coords[images, :2])
    levels = cells.layout.elements.levels(cells.leaves)
    names = [*np.rint(np.ldexp(places.T, _BITS)), levels, stacks.bases[trees]]
    order = np.lexsort(names)
    is_new = np.append(True, np.any([np.diff(name[order]) != 0 for name in names], axis=0))
    result[rows[order]] = np.argsort(np.argsort(order[is_new]))[np.cumsum(is_new) - 1]
    return result
