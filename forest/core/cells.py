"""The per-cell arrays that a forest and a criterion's batch have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from forest.core.elements import Elements
from forest.core.layout import Group, Layout, Selection
from forest.parallel.threads import for_each
from forest.support.arguments import numbers, per_cell, read_only
from schemes import Subelements, measures
from schemes.batches import as_indices, spell_out
from schemes.compiled import Array
from schemes.public import internal
from schemes.quality import cell_quality
from schemes.shapes import SHAPE_NAMES
from schemes.transition.patterns import FALLBACK

# Corners take up to 192 bytes a cell, so what is derived from them is done in cache-sized pieces.
_CHUNK = 8192


@internal("batch", "for_corners", "layout", "measure_quality", "pick", "volumes_of")
class Cells(ABC):
    """Cells along the curve, as read-only arrays that are computed on first use."""

    layout: Layout

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def batch(self) -> "Batch":
        """The cells spelled out."""

    @cached_property
    def trees(self) -> Array:
        """(n,) each cell's tree."""
        return read_only(self.batch().leaves.trees.astype(np.int64))

    @cached_property
    def keys(self) -> Array:
        """(n,) the key of each cell's leaf in its tree's scheme."""
        return read_only(self.batch().leaves.keys)

    @cached_property
    def levels(self) -> Array:
        """(n,) each cell's level; a subelement has that of its leaf."""
        return read_only(self.layout.levels(self.batch().leaves).astype(np.int64, copy=False))

    @cached_property
    def regions(self) -> Array:
        """(n,) the region of each cell's tree; 0 for none."""
        return read_only(self.layout.coarse.regions.take(self.batch().leaves.trees))

    @cached_property
    def shapes(self) -> Array:
        """(n,) the name of each cell's shape."""
        return read_only(SHAPE_NAMES.take(self.batch().ask("element_shape")))

    @cached_property
    def transition_types(self) -> Array:
        """(n,) the mask of the hanging faces or edges of each cell's leaf; 0 for a plain leaf."""
        return read_only(self._or_zeros(self.batch().types) & ~FALLBACK)

    @cached_property
    def fallbacks(self) -> Array:
        """(n,) whether a cell's leaf is too distorted for its usual pattern, and has the cone."""
        return read_only(self._or_zeros(self.batch().types) >= FALLBACK)

    @cached_property
    def subelement_ids(self) -> Array:
        """(n,) each cell's number within its leaf."""
        return self._or_zeros(self.batch().ids)

    @cached_property
    def corners(self) -> Array:
        """(n, vertices, 3) in the scheme's vertex order; NaN fills the rows that a shape lacks."""
        return read_only(self.batch().place("element_corners"))

    @cached_property
    def centers(self) -> Array:
        """(n, 3) the mean of each cell's corners."""
        return read_only(self.batch().place("element_centers"))

    @property
    def centroids(self) -> Array:
        """(n, 3) each cell's centre of mass."""
        return self._volumes_and_centroids[1]

    @property
    def volumes(self) -> Array:
        """(n,) lengths, areas or volumes. A warped face counts as a bilinear patch."""
        return self._volumes_and_centroids[0]

    @cached_property
    def diameters(self) -> Array:
        """(n,) the greatest distance between two corners of each cell."""
        result = np.empty(len(self))

        def measure(at: slice, corners: Array, cells: Batch) -> None:
            result[at] = measures.diameters(corners, cells.ask("element_shape"))

        self.for_corners(measure)
        return read_only(result)

    def select(self, which: ArrayLike) -> "Batch":
        """The batch of the cells with these indices, or where an (n,) mask is true."""
        which = numbers(which, "the selection")
        if which.dtype.kind == "b":
            return self.pick(np.flatnonzero(per_cell(which, len(self), "the mask")))
        return self.pick(as_indices(which, which.size, len(self), "cell", np.int64))

    def pick(self, cells: Array) -> "Batch":
        """`select` for indices that need no check."""
        return self.batch()[cells]

    def volumes_of(self, cells: Array) -> Array:
        """The volumes of some cells, without measuring all."""
        if "_volumes_and_centroids" in vars(self) or 2 * len(cells) > len(self):
            return self.volumes.take(cells)
        return self.pick(cells).volumes

    def measure_quality(self, metric: str) -> Array:
        """(n,) one of the metrics of `schemes.quality`."""
        result, coarse = np.empty(len(self)), self.layout.coarse

        def measure(at: slice, corners: Array, cells: Batch) -> None:
            ups = cells.upward() if coarse.dim == 2 else np.ones(3)
            ups = np.where(cells.ask("element_is_mirrored")[:, None], -ups, ups)
            result[at] = cell_quality(corners, cells.ask("element_shape"), metric, ups)

        self.for_corners(measure)
        return result

    def for_corners(self, visit: Callable[[slice, Array, "Batch"], None]) -> None:
        """Call `visit(rows, corners, cells)` on stretches of cells, in several threads."""
        batch = self.batch()

        def on_stretch(start: int) -> None:
            at = slice(start, start + _CHUNK)
            cells = batch[at]
            visit(at, cells.place("element_corners"), cells)

        # A user's mapping need not be safe in threads.
        threaded = self.layout.coarse.curving.mapping is None
        for_each(on_stretch, range(0, len(batch), _CHUNK), threaded)

    @cached_property
    def _volumes_and_centroids(self) -> tuple[Array, Array]:
        volumes, centroids = np.empty(len(self)), np.empty((len(self), 3))

        def measure(at: slice, corners: Array, cells: Batch) -> None:
            shapes = cells.ask("element_shape")
            volumes[at], centroids[at] = measures.volumes_and_centroids(corners, shapes)
            if self.layout.coarse.dim == 3:
                volumes[at] *= np.where(cells.ask("element_is_mirrored"), -1, 1)

        self.for_corners(measure)
        return read_only(volumes), read_only(centroids)

    def _or_zeros(self, values: Array | None) -> Array:
        return read_only(
            np.zeros(len(self), np.int64) if values is None else values.astype(np.int64)
        )


@internal("ask", "call", "filling", "ids", "leaves", "margins", "place", "types", "upward")
@dataclass(frozen=True, eq=False, repr=False)
class Batch(Cells):
    """Any cells, with a forest's per-cell arrays: what a criterion gets, and `select` gives.

    It holds each one's leaf and, if some are subelements, its transition type and id.
    """

    layout: Layout
    leaves: Elements
    types: Array | None = None
    ids: Array | None = None

    def __len__(self) -> int:
        return len(self.leaves)

    def __repr__(self) -> str:
        return f"<batch of {len(self):,} cells>"

    def __getitem__(self, at: Selection) -> "Batch":
        if self.types is None or self.ids is None:
            return Batch(self.layout, self.leaves[at])
        return Batch(self.layout, self.leaves[at], self.types[at], self.ids[at])

    @staticmethod
    def filling(layout: Layout, leaves: Elements, types: Array, counts: Array) -> "Batch":
        """The `counts` subelements of each of these leaves."""
        owners, ids = spell_out(counts)
        return Batch(layout, leaves[owners], types[owners], ids)

    def batch(self) -> "Batch":
        return self

    def parents(self) -> "Batch":
        """The parent of each cell's leaf. A root is its own parent."""
        return Batch(self.layout.in_mode(None), self.layout.parents(self.leaves))

    def children(self) -> tuple["Batch", Array]:
        """The children of all cells' leaves, and for each child the index of its parent."""
        children, counts = self.layout.children(self.leaves)
        return Batch(self.layout.in_mode(None), children), np.repeat(np.arange(len(self)), counts)

    def across(self, face: ArrayLike) -> tuple["Batch", Array]:
        """The elements of the same level across a face of the leaves, and whose each is.

        Cells at the boundary have none.
        """
        faces = as_indices(
            face, len(self), self.layout.ask("element_num_faces", self.leaves), "face"
        )
        others, _, _ = self.layout.face_neighbors(self.leaves, faces)
        rows = np.flatnonzero(others.trees >= 0)
        return Batch(self.layout.in_mode(None), others[rows]), rows

    def ask(self, function: str, *columns: Array) -> Any:
        """Call the `element_*` function of this name, on subelements if there are any."""
        return self.layout.gather(
            self.leaves.trees,
            lambda group, at: self.call(group, at, function, *(column[at] for column in columns)),
        )

    def place(self, function: str) -> Array:
        """Call `element_corners` or `element_centers`, on curved trees too."""
        trees, curving = self.leaves.trees, self.layout.coarse.curving
        if curving.is_curved and function == "element_centers":
            return np.nanmean(self.place("element_corners"), axis=1)

        def in_group(group: Group, at: Selection) -> Array:
            own = trees[at] - group.block.start
            points = self.call(group, at, function, group.block.corners, own)
            coords = partial(self.call, group, at, "element_vertex_coords")
            points = curving.moved(group.block, own, points, coords)
            if curving.is_curved and self.types is not None:
                # Whole faces lie on chords and split ones on the curve, so a hub goes halfway.
                cells, vertices, weights = self.call(group, at, "element_hubs")
                corners = np.nan_to_num(Batch(self.layout, self.leaves[at][cells]).corners)
                points[cells, vertices] += (weights[:, None, : corners.shape[1]] @ corners)[:, 0]
                points[cells, vertices] /= 2
            return points

        return self.layout.gather(trees, in_group)

    def margins(self) -> Array:
        """(n,) how far the curved cell that each stands for may reach beyond it."""
        curving = self.layout.coarse.curving
        if not curving.is_curved:
            return np.zeros(len(self))

        def between(points: Array) -> Array:
            first, second = np.triu_indices(points.shape[1], 1)
            return (points[:, first] + points[:, second]) / 2

        def in_group(group: Group, at: Selection) -> Array:
            block, own = group.block, self.leaves.trees[at] - group.block.start
            straight = self.call(group, at, "element_corners", block.corners, own)
            coords = self.call(group, at, "element_vertex_coords")
            chords = between(curving.moved(block, own, straight, lambda: coords))
            arcs = curving.moved(block, own, between(straight), lambda: between(coords))
            return np.nanmax(np.linalg.norm(arcs - chords, axis=2), axis=1)

        return 1.5 * self.layout.gather(self.leaves.trees, in_group)

    def upward(self) -> Array:
        """(n, 3) the side from which each surface cell's tree turns counter-clockwise there."""
        coarse = self.layout.coarse
        cells = Batch(
            self.layout,
            self.leaves if coarse.curving.is_curved else Elements.roots(self.leaves.trees),
        )
        ups = measures.surface_normals(cells.corners, cells.ask("element_shape"))
        return np.where(cells.ask("element_is_mirrored")[:, None], -ups, ups)

    def call(self, group: Group, at: Selection, function: str, *arguments: Array) -> Any:
        """Call an `element_*` function on the cells `at`, which belong to one group."""
        keys = self.leaves.keys[at]
        if self.types is None or self.ids is None:
            return getattr(group.scheme, function)(keys, *arguments)
        cells = Subelements(keys, self.types[at], self.ids[at])
        return getattr(group.transition, function)(cells, *arguments)
