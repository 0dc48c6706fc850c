"""The points, cells and fields of a forest, as flat arrays."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from math import prod
from typing import Any

import numpy as np

from forest.core.cells.cells import Batch, Cells
from forest.core.forest import Forest, as_forest
from forest.mesh.export.curved import completed, equally_spaced, part_lattice, with_all_nodes
from forest.mesh.fields import Fields, checked_fields
from forest.mesh.nodes.higher import serial_nodes
from forest.mesh.nodes.nodes import nodes
from forest.mesh.nodes.point_fields import PointField
from forest.mesh.quality import quality
from forest.mesh.simplices import cut_into_simplices
from forest.support.memory import require_memory
from forest.support.warn import point_text, warn
from schemes.reference.lattice_orders import Listing, gmsh_lattice
from schemes.reference.shapes import LINE, PRISM, SHAPES, TET, TRI, VERTEX_COUNTS, Shape, shape_with
from schemes.support import Array, offsets_of

#: The fields that every export has.
BUILT_IN_FIELDS = ("level", "tree", "region", "rank", "transition_type", "subelement_id")
#: The field that leads back to the forest's cells, where the written ones are others or sorted.
CELL = "cell"

#: This covers the nodes, the connectivity in two orders, the built-in fields, and temporaries.
BYTES_PER_CELL = 350


class Export:
    """Merged points, and right-handed cells along the curve in the corner order of Gmsh and VTK.

    With `as_simplices`, the cells are cut into triangles or tetrahedra. With `for_vtk`, prisms are
    numbered as the installed VTK wants them. With `joined`, the points of all ranks form one list,
    of which this rank has a part. `joined` and `as_simplices` make the construction collective.

    Cell i has the shape code `shapes[i]`. Its entries in `connectivity`, from `offsets[i]` to
    `offsets[i + 1]`, are indices of points: its corners, and then the further nodes of this `order`
    as `listing` has them.
    """

    def __init__(
        self,
        grid: Forest,
        fields: Fields | None,
        *,
        point_fields: dict[str, PointField] | None = None,
        as_simplices: bool = False,
        for_vtk: bool = True,
        joined: bool = False,
        order: int = 1,
        listing: Listing = gmsh_lattice,
    ) -> None:
        share = as_forest(grid).internal
        given = {n: _storable(v) for n, v in checked_fields(fields, len(as_forest(grid))).items()}
        growth = (4 if as_simplices else 1) * (1 + order**grid.coarse.dim // 3)
        require_memory(len(grid), BYTES_PER_CELL * growth, "the output")
        self.order, self._listing = order, listing
        _warn_of_inverted(grid, order)
        _warn_of_hidden_labels(grid, given)
        self.grid, self.coarse, self.ranks = grid, grid.coarse, share.ranks
        #: The groups, what the trees have from their file, and whether any trees are layered.
        self.groups, self.source = grid.coarse.internal.groups, grid.coarse.internal.source
        self.is_layered = share.layout.schemes.stacks is not None
        self.is_joined, self.is_affine = joined, grid.coarse.internal.shape.is_affine
        cells = Batch(share.listed())  # so that the forest does not keep these arrays
        carried = {n: v for n, v in _carried_fields(cells).items() if n not in given}
        #: All fields, the names of those that the user gave, and of those from the mesh's file.
        self.fields = _built_in_fields(cells, self.ranks.rank) | carried | given
        self.given, self.carried = list(given), list(carried)
        #: The field that a viewer shows first.
        self.shown = next(iter(given), "level")
        self.nodes = numbered = (nodes if joined or as_simplices else serial_nodes)(grid, order)
        #: For simplices, the forest's cell that each is part of.
        self.sources: Array | None = None
        self.trees = cells.trees
        if as_simplices:
            points, connectivity, self.sources = cut_into_simplices(grid, numbered)
            connectivity, self.trees = connectivity.ravel(), self.trees[self.sources]
            self.shapes = np.full(len(self.trees), (LINE, TRI, TET)[grid.coarse.dim - 1].code)
            self.fields = {name: values[self.sources] for name, values in self.fields.items()}
            self.fields.setdefault(CELL, self.cell_numbers)
        else:
            has_wedges = for_vtk and order <= 2 and PRISM in share.layout.mode.shapes
            flipped = (PRISM.name,) if has_wedges and not _wedges_follow_gmsh() else ()
            self.shapes, connectivity = numbered._in_file_order(flipped)
            points = numbered.points
        self.offsets = offsets_of(VERTEX_COUNTS.take(self.shapes))
        if order > 1:
            points = equally_spaced(numbered)
            sources = np.arange(len(grid)) if self.sources is None else self.sources
            connectivity, self.offsets = with_all_nodes(
                numbered, sources, self.shapes, connectivity, listing
            )
        #: All points of this rank's cells, and the cells as indices of those.
        self.local_points, self.local_connectivity = points, connectivity
        #: Each of those points' index in the file, and whether this rank writes it.
        self.point_numbers, self.is_own = np.arange(len(points)), np.ones(len(points), bool)
        self.points, self.connectivity, self.first_point = points, connectivity, 0
        if order > 1 or (joined and self.ranks.size > 1):
            self.point_numbers = self._number_used() if order > 1 else self._number_joined()
            self.points, self.connectivity = points[self.is_own], self.point_numbers[connectivity]
        #: The user's arrays for `points`.
        self.point_fields = {
            name: _storable(self._at_points(name, field)[self.is_own])
            for name, field in (point_fields or {}).items()
        }

    def __len__(self) -> int:
        return len(self.shapes)

    @property
    def cell_numbers(self) -> Array:
        """For each written cell, the global index of the forest's cell that it lies in."""
        local = np.arange(len(self)) if self.sources is None else self.sources
        dtype = np.int32 if self.grid.global_count < 2**31 else np.int64
        return (self.grid.first_index + local).astype(dtype)

    def global_ids(self) -> Array | None:
        """Return each point's number through all pieces, if a crack may need that. Collective."""
        if self.ranks.size == 1 or not self.coarse.internal.topology.has_doubled_points:
            return None
        layout: dict[str, Any] = {"order": self.order, "listing": self._listing, "joined": True}
        joined = Export(self.grid, None, as_simplices=self.sources is not None, **layout)
        numbers = np.full(len(self.points), -1)
        numbers[self.connectivity] = joined.connectivity
        return numbers

    def elements(self, cells: Array, shape: Shape, loop: list[int] | None = None) -> Array:
        """Return the (n, nodes) point indices of `cells`, which all have this `shape`.

        With a `loop` of the shape's vertices, they are those of that face or edge alone.
        """
        order, listing = self.order, self._listing
        lattice = listing(shape, order)
        columns = np.arange(len(lattice))
        if loop is not None:
            side = shape_with(min(len(loop) - 1, 2), len(loop))
            corners = shape.coords[loop]
            places = part_lattice(side, order, listing, corners) if side else order * corners
            columns = (places[:, None] == lattice).all(axis=2).argmax(axis=1)
        return self.connectivity.take(self.offsets.take(cells)[:, None] + columns)

    def by_shape(self, cells: Array) -> Iterator[tuple[Shape, Array]]:
        """Yield each shape among `cells`, with the indices into `cells` of those that have it."""
        codes = self.shapes[cells]
        for code in np.flatnonzero(np.bincount(codes)):
            yield SHAPES[code], np.flatnonzero(codes == code)

    def _at_points(self, name: str, field: PointField) -> Array:
        """Return the values of `field` at `local_points`."""
        if field.nodes.degree > self.nodes.degree:
            warn(
                f"point field {name!r} has degree {field.nodes.degree}: "
                f"only its values at the {'vertices' if self.order == 1 else 'written nodes'} "
                f"are kept, unless you pass order={field.nodes.degree}"
            )
        values = field.at(self.nodes)
        if self.order == 2 and self.ranks.any(self._loses(values)):
            warn(
                f"point field {name!r} loses its values amid faces and cells, since this format "
                "has no nodes there in a mesh with pyramids: write .msh to keep them"
            )
        if self.sources is None or not self.ranks.any(len(self.local_points) > len(values)):
            return values
        # A point that cutting into simplices has added is the mean of its cell's vertices.
        cells, corners = np.empty(len(self.local_points), np.int64), self.coarse.dim + 1
        cells[self.local_connectivity] = np.repeat(self.sources, corners)
        vertices = self.nodes.connectivity[cells[len(values) :]]
        sums = np.stack([np.where(at >= 0, values[at].T, 0) for at in vertices.T]).sum(axis=0)
        return np.concatenate([values, (sums / (vertices >= 0).sum(axis=1)).T])

    def _loses(self, values: Array) -> bool:
        """Say whether `values` at the nodes that no written cell has differ from their blend."""
        is_written = np.zeros(len(self.local_points), bool)
        is_written[self.local_connectivity] = True
        if is_written.all():
            return False
        columns = values.reshape(len(values), -1).astype(float)
        errors = abs(completed(self.nodes, columns, is_written) - columns)
        return bool((errors > 1e-6 * np.fmax.reduce(abs(columns))).any())

    def _number_used(self) -> Array:
        """Keep the nodes that some cell has and, if joined, this rank owns. Return all numbers."""
        self.is_own[:] = False
        self.is_own[self.connectivity] = True
        if self.is_joined:
            self.is_own &= self.nodes.owners == self.ranks.rank
            self.first_point = sum(self.ranks.gather(int(self.is_own.sum()))[: self.ranks.rank])
        numbers = np.where(self.is_own, self.first_point + np.cumsum(self.is_own) - 1, -1)
        if self.is_joined:
            return self.nodes._from_owners(self.nodes._of_owned(numbers))
        return numbers

    def _number_joined(self) -> Array:
        """Keep only the points that this rank owns. Return each point's number through all ranks.

        The points that cutting into simplices has added follow the other points of their rank.
        """
        numbered, rank = self.nodes, self.ranks.rank
        added = len(self.points) - len(numbered)
        self.is_own[: len(numbered)] = numbered.owners == rank
        counts, extras = np.array(self.ranks.gather((int(self.is_own.sum()), added))).T
        self.first_point = int(counts[:rank].sum())
        return np.append(
            numbered.global_indices + offsets_of(extras)[numbered.owners],
            self.first_point + counts[rank] - added + np.arange(added),
        )


def is_affine(grid: Forest) -> bool:
    """Say whether all trees are affine images of their shapes, so that every cell is convex."""
    return grid.coarse.internal.shape.is_affine


def _storable(array: Array) -> Array:
    """Return `array` with one or two dimensions, and in a type that files can hold."""
    dtype = array.dtype.newbyteorder("=")
    if dtype.kind == "f":
        dtype = np.dtype(np.float32 if dtype.itemsize <= 4 else np.float64)
    array = np.ascontiguousarray(array, np.uint8 if dtype.kind == "b" else dtype)
    return array.reshape(len(array), prod(array.shape[1:])) if array.ndim > 2 else array


def _built_in_fields(cells: Cells, rank: int) -> dict[str, Array]:
    """Return the `BUILT_IN_FIELDS`."""
    columns = cells.levels, cells.trees, cells.regions, np.full(len(cells), rank)
    arrays = *columns, cells.transition_types, cells.subelement_ids
    return {n: values.astype(np.int32) for n, values in zip(BUILT_IN_FIELDS, arrays, strict=True)}


def _carried_fields(cells: Batch) -> dict[str, Array]:
    """Return the coarse mesh's arrays by cell. A name that every export has gets a prefix."""
    coarse, fields = cells.internal.layout.coarse, {}
    for name, values in coarse.fields.items():
        if not (name == "region" and np.array_equal(values, coarse.regions)):
            is_taken = name in (*BUILT_IN_FIELDS, "face_tags", CELL)
            written = f"source_{name}" if is_taken else name
            fields[written] = _storable(values).take(cells.trees, axis=0)
    return fields


def _warn_of_hidden_labels(grid: Forest, given: dict[str, Array]) -> None:
    """Warn if one of the `given` fields has the name under which regions or tags are written."""
    for name, labels in ("region", "regions"), ("face_tags", "face_tags"):
        is_hidden = name in given and getattr(grid.coarse, labels).any()
        if is_hidden and not (name == "region" and np.array_equal(given[name], grid.regions)):
            warn(f"the field {name!r} takes the place of the mesh's {labels}: rename it")


def _warn_of_inverted(grid: Forest, order: int) -> None:
    """Warn of inverted solids. They overlap their neighbours, so renumbering would only hide it."""
    if grid.coarse.dim < 3 or grid.coarse.internal.shape.is_affine:
        return
    cells = grid.internal.listed()
    is_curved = order > 1 and grid.coarse.is_curved
    batch = Batch(cells)
    sizes = quality(batch, "scaled_jacobian", order=order) if is_curved else batch.volumes
    if len(trees := cells.leaves.trees[sizes <= 0]):
        first = batch.centers[np.argmax(sizes <= 0)]
        remedy = f"; transition(order={order}) refines those that are only too thin"
        warn(
            f"{len(trees):,} cells are inverted because their trees are tangled or thinner than "
            f"they bulge, the first in tree {trees[0]} near {point_text(first)}"
            f"{remedy if is_curved else ''}"
        )


@cache
def _wedges_follow_gmsh() -> bool:
    """Return whether the installed VTK takes a prism in Gmsh's corner order as positive.

    VTK has turned its first face round between versions.
    """
    from vtkmodules.vtkCommonDataModel import vtkWedge

    wedge = vtkWedge()
    for corner in range(6):
        wedge.GetPointIds().SetId(corner, corner)
    return bool(wedge.GetFace(0).GetPointId(1) == 2)
