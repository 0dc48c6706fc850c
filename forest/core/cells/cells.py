"""The per-cell arrays that a forest and a criterion's batch have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from forest.core.keyed.element_arrays import Elements
from forest.core.keyed.layout import Group, Layout, Selection
from forest.core.keyed.tree_crossing import same_level_neighbors
from forest.parallel.threads import for_each
from forest.support.arguments import numbers, per_cell, read_only
from forest.support.memory import cached_array, require_memory
from schemes import Subelements
from schemes.geometry import cell_measures as measures
from schemes.geometry.positivity import analytic_centers, corner_jacobians
from schemes.geometry.quality import cell_quality
from schemes.public import internal
from schemes.reference.shapes import SHAPE_NAMES
from schemes.support.checks import as_indices
from schemes.support.runs import expand_counts, offsets_of
from schemes.support.types import Array
from schemes.support.values import Value
from schemes.transition.patterns import FALLBACK

# Corners take up to 192 bytes a cell, so what is derived from them is done in cache-sized pieces.
_CHUNK = 8192


@internal("batch", "for_corners", "layout", "measure_quality", "pick", "volumes_of")
class Cells(Value, ABC):
    """Cells along the curve, as read-only arrays that are computed on first use."""

    layout: Layout

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def batch(self) -> "Batch":
        """The cells spelled out."""

    @cached_array
    def trees(self) -> Array:
        """(n,) each cell's tree."""
        return read_only(self.batch().leaves.trees.astype(np.int64))

    @cached_array
    def keys(self) -> Array:
        """(n,) the key of each cell's leaf in its tree's scheme."""
        return read_only(self.batch().leaves.keys)

    @cached_array
    def levels(self) -> Array:
        """(n,) each cell's level; a subelement has that of its leaf."""
        return read_only(self.layout.levels(self.batch().leaves).astype(np.int64, copy=False))

    @cached_array
    def regions(self) -> Array:
        """(n,) the region of each cell's tree; 0 for none."""
        return read_only(self.layout.coarse.regions.take(self.batch().leaves.trees))

    @cached_array
    def shapes(self) -> Array:
        """(n,) the name of each cell's shape."""
        return read_only(SHAPE_NAMES.take(self.batch().ask("element_shape")))

    @cached_array
    def transition_types(self) -> Array:
        """(n,) the mask of the hanging faces or edges of each cell's leaf; 0 for a plain leaf."""
        return read_only(self.layout.without_flags(self._or_zeros(self.batch().types)))

    @cached_array
    def fallbacks(self) -> Array:
        """(n,) whether a cell's leaf is too distorted for its usual pattern, and has the cone."""
        return read_only(self._or_zeros(self.batch().types) & FALLBACK != 0)

    @cached_array
    def subelement_ids(self) -> Array:
        """(n,) each cell's number within its leaf."""
        return self._or_zeros(self.batch().ids)

    @cached_array
    def corners(self) -> Array:
        """(n, vertices, 3) in the scheme's vertex order; NaN fills the rows that a shape lacks."""
        widest = max(len(rule.cell.vertices) for rule in self.layout.rules)
        require_memory(len(self), 24 * widest + 12, "listing the corners")
        return read_only(self.batch().place("element_corners"))

    @cached_array
    def centers(self) -> Array:
        """(n, 3) the mean of each cell's corners."""
        require_memory(len(self), 32, "listing the centres")
        return read_only(self.batch().place("element_centers"))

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
        result = np.empty(len(self))

        def measure(at: slice, corners: Array, cells: Batch) -> None:
            result[at] = cell_quality(corners, cells.ask("element_shape"), metric, cells.senses())

        self.for_corners(measure)
        return result

    def for_corners(self, visit: Callable[[slice, Array, "Batch"], None]) -> None:
        """Call `visit(rows, corners, cells)` on stretches of cells, in several threads."""
        batch = self.batch()

        def on_stretch(start: int) -> None:
            at = slice(start, start + _CHUNK)
            cells = batch[at]
            visit(at, cells.corners, cells)

        # A user's mapping need not be safe in threads.
        threaded = self.layout.coarse.curving.mapping is None
        for_each(on_stretch, range(0, len(batch), _CHUNK), threaded)

    @cached_array
    def _volumes_and_centroids(self) -> tuple[Array, Array]:
        require_memory(len(self), 36, "measuring the cells")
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


@internal(
    "ask",
    "call",
    "corner_jacobians",
    "filling",
    "ids",
    "leaves",
    "curved_extent",
    "of_leaves",
    "place",
    "senses",
    "types",
    "upward",
)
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
        owners, ids = expand_counts(counts)
        return Batch(layout, leaves[owners], types[owners], ids)

    @staticmethod
    def of_leaves(layout: Layout, leaves: Elements, types: Array) -> tuple["Batch", Array]:
        """All cells of leaves with these types, and the index of each leaf's first."""
        firsts = Batch(layout, leaves, types, np.zeros(len(types), np.int8))
        counts = firsts.ask("element_num_subelements")
        return Batch.filling(layout, leaves, types, counts), offsets_of(counts)[:-1]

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
        others, _, _ = same_level_neighbors(self.layout, self.leaves, faces)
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
        recentred = np.flatnonzero(
            0 if self.types is None else self.types & self.layout.recentred_flag
        )
        if (curving.is_curved or len(recentred)) and function == "element_centers":
            return np.nanmean(self.place("element_corners"), axis=1)

        def in_group(group: Group, at: Selection) -> Array:
            own = trees[at] - group.block.start
            points = self.call(group, at, function, group.block.corners, own)
            coords = partial(self.call, group, at, "element_vertex_coords")
            points = curving.moved(group.block, own, points, coords)
            if curving.is_curved and self.types is not None:
                # Whole faces lie on chords and split ones on the curve, so a hub goes halfway.
                cells, vertices, weights = self.call(group, at, "element_hubs")
                leaves = self.leaves[at][cells]
                runs = leaves.run_starts()
                corners = np.nan_to_num(Batch(self.layout, leaves[runs]).corners)
                corners = np.repeat(corners, np.diff(runs, append=len(leaves)), axis=0)
                points[cells, vertices] += (weights[:, None, : corners.shape[1]] @ corners)[:, 0]
                points[cells, vertices] /= 2
            return points

        points = self.layout.gather(trees, in_group)
        if len(recentred):
            cells = self[recentred]
            points[recentred, cells.ask("element_hub_vertex")] = cells._best_hubs()
        return points

    def _best_hubs(self) -> Array:
        """For subelements of cones, (n, 3) the hub that gives the greatest product of Jacobians."""
        assert self.types is not None
        layout, runs = self.layout, self.leaves.run_starts()
        leaves = Batch(layout, self.leaves[runs])
        cells, firsts = Batch.of_leaves(
            layout, leaves.leaves, layout.scheme_types(self.types[runs])
        )
        counts, hubs = np.diff(firsts, append=len(cells)), cells.ask("element_hub_vertex")
        axes = measures.mean_axes(leaves.corners, leaves.ask("element_shape"))

        # Each corner Jacobian is linear in the hub, so one step along each axis gives its slope.
        values = cells.corner_jacobians(cells.corners)
        slopes = np.zeros((*values.shape, 3))
        for axis in range(layout.coarse.dim):
            moved = cells.corners.copy()
            moved[np.arange(len(cells)), hubs] += np.repeat(axes[:, axis], counts, axis=0)
            slopes[:, :, axis] = cells.corner_jacobians(moved) - values
        sizes = np.maximum.reduceat(abs(slopes).max(axis=(1, 2)), firsts)
        sizes = np.repeat(np.where(sizes > 0, sizes, 1), counts * values.shape[1])
        steps = analytic_centers(
            values.ravel() / sizes,
            slopes.reshape(-1, 3) / sizes[:, None],
            offsets_of(counts * values.shape[1]),
        )
        best = cells.corners[firsts, hubs[firsts]] + (steps[:, None] @ axes)[:, 0]
        return np.repeat(best, np.diff(runs, append=len(self)), axis=0)

    def corner_jacobians(self, corners: Array) -> Array:
        """(n, 8) for these cells with the given corners; positive unless a corner is inverted."""
        return corner_jacobians(corners, self.ask("element_shape"), self.senses())

    def senses(self) -> Array:
        """(n, 3) which way round each cell is positive, as `cell_quality` takes it."""
        ups = self.upward() if self.layout.coarse.dim == 2 else np.ones(3)
        return np.where(self.ask("element_is_mirrored")[:, None], -ups, ups)

    def curved_extent(self) -> tuple[Array, Array]:
        """The corners of the curved cells, and (n,) how far those may reach beyond straight ones.

        Only the hubs of cones differ from `corners`.
        """
        curving = self.layout.coarse.curving
        if not curving.is_curved:
            return self.corners, np.zeros(len(self))

        def between(points: Array) -> Array:
            first, second = np.triu_indices(points.shape[1], 1)
            return (points[:, first] + points[:, second]) / 2

        def in_group(group: Group, at: Selection) -> tuple[Array, Array]:
            block, own = group.block, self.leaves.trees[at] - group.block.start
            straight = self.call(group, at, "element_corners", block.corners, own)
            coords = self.call(group, at, "element_vertex_coords")
            corners = curving.moved(block, own, straight, lambda: coords)
            arcs = curving.moved(block, own, between(straight), lambda: between(coords))
            bulges = np.nanmax(np.linalg.norm(arcs - between(corners), axis=2), axis=1)
            return corners, 1.5 * bulges

        return self.layout.gather(self.leaves.trees, in_group)

    def upward(self) -> Array:
        """(n, 3) the side from which each surface cell's tree turns counter-clockwise there."""
        curving, runs = self.layout.coarse.curving, self.leaves.run_starts()
        leaves = Batch(self.layout, self.leaves[runs])

        def in_group(group: Group, at: Selection) -> Array:
            block, trees = group.block, leaves.leaves.trees[at] - group.block.start
            shapes = np.full(len(trees), block.shape.code)
            if not curving.is_curved:
                return measures.surface_normals(block.corners[trees], shapes)
            # A thin leaf's chords may lie the other way round than its tree does there.
            middles = np.nanmean(leaves.call(group, at, "element_vertex_coords"), axis=1)
            here, centre = (curving.probes(block, trees, round_) for round_ in (middles, None))
            local, central = (measures.surface_normals(each, shapes) for each in (here, centre))
            # A flat tree has one upper side, so that a fold in it shows.
            arms = here - centre[:, :1]
            heights = abs(arms @ central[:, :, None])[:, :, 0].max(axis=1)
            is_flat = heights <= 1e-7 * abs(arms).max(axis=(1, 2)) * abs(central).max(axis=1)
            return np.where(is_flat[:, None], central, local)

        ups = self.layout.gather(leaves.leaves.trees, in_group)
        return np.repeat(ups, np.diff(runs, append=len(self)), axis=0)

    def call(self, group: Group, at: Selection, function: str, *arguments: Array) -> Any:
        """Call an `element_*` function on the cells `at`, which belong to one group."""
        keys = self.leaves.keys[at]
        if self.types is None or self.ids is None:
            return getattr(group.scheme, function)(keys, *arguments)
        cells = Subelements(keys, self.layout.scheme_types(self.types[at]), self.ids[at])
        return getattr(group.transition, function)(cells, *arguments)
