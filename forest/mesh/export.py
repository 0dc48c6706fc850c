"""A forest as the flat arrays that files and viewers take."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from functools import cache, cached_property
from math import prod
from typing import NamedTuple

import numpy as np

from forest.core.cells.cells import Batch
from forest.core.forest import Forest, as_forest
from forest.mesh.faces.tree_faces import tagged_faces
from forest.mesh.fields import Fields, checked_fields
from forest.mesh.nodes.nodes import nodes
from forest.mesh.nodes.numbering import Nodes
from forest.mesh.simplices import cut_into_simplices
from forest.support.memory import require_memory
from schemes.geometry.face_measures import FACE_VERTICES
from schemes.reference.shapes import LINE, PRISM, SHAPES, TET, TRI, VERTEX_COUNTS, Shape
from schemes.support.errors import ForestWarning
from schemes.support.runs import offsets_of, runs_from
from schemes.support.types import Array

#: VTK's number for each shape, by shape code.
VTK_TYPES = np.array([3, 5, 9, 10, 12, 13, 14], np.uint8)

#: This covers the nodes, the connectivity in two orders, the built-in fields, and temporaries.
BYTES_PER_CELL = 350


class TaggedFaces(NamedTuple):
    """The written cell, the local face and the tag of each tagged face.

    Faces are numbered as the cell's shape numbers them, with its corners as they are written.
    """

    cells: Array
    faces: Array
    tags: Array


class Export:
    """Merged points, and right-handed cells along the curve in the corner order of Gmsh and VTK.

    With `as_simplices`, the cells are cut into triangles or tetrahedra. With `for_vtk`, prisms are
    numbered as the installed VTK wants them. With `joined`, the points of all ranks form one list,
    of which this rank has a part. `joined` and `as_simplices` make the construction collective.

    Cell i has the shape code `shapes[i]` and the VTK type `types[i]`. Its entries in
    `connectivity`, from `offsets[i]` to `offsets[i + 1]`, are indices of points.
    """

    def __init__(
        self,
        grid: Forest,
        fields: Fields | None,
        *,
        as_simplices: bool = False,
        for_vtk: bool = True,
        joined: bool = False,
    ) -> None:
        given = {n: _storable(v) for n, v in checked_fields(fields, len(as_forest(grid))).items()}
        require_memory(len(grid), BYTES_PER_CELL * (4 if as_simplices else 1), "the output")
        _warn_of_inverted(grid)
        _warn_of_hidden_labels(grid, given)
        self._grid, self.ranks, self.coarse = grid, grid._ranks, grid.coarse
        #: All fields, the built-in ones included, and the names of those that the user gave.
        self.fields, self.given = _built_in_fields(grid) | given, list(given)
        #: The field that a viewer shows first.
        self.shown = next(iter(given), "level")
        self._nodes = numbered = nodes(grid) if joined or as_simplices else Nodes(grid)
        #: For simplices, the forest's cell that each is part of.
        self._sources: Array | None = None
        self.regions = Batch(grid._listed()).regions
        if as_simplices:
            self.points, connectivity, cells = cut_into_simplices(grid, numbered)
            self._local, self._sources = connectivity.ravel(), cells
            self.regions = self.regions[cells]
            self.shapes = np.full(len(cells), (LINE, TRI, TET)[grid.coarse.dim - 1].code)
            self.fields = {name: values[cells] for name, values in self.fields.items()}
        else:
            has_wedges = for_vtk and PRISM in grid._layout.shapes
            flipped = (PRISM.name,) if has_wedges and not _wedges_follow_gmsh() else ()
            self.shapes, self._local = numbered._in_file_order(flipped)
            self.points = numbered.points
        self.connectivity = self._join_ranks() if joined and self.ranks.size > 1 else self._local
        self.offsets = offsets_of(VERTEX_COUNTS.take(self.shapes))
        self.types = VTK_TYPES.take(self.shapes)

    def __len__(self) -> int:
        return len(self.shapes)

    def corners(self, cells: Array, shape: Shape, vertices: list[int] | None = None) -> Array:
        """Return the (n, corners) point indices of `cells`, which all have this `shape`.

        They come in the file's order or, if `vertices` of the shape are given, in the order of
        those.
        """
        columns = np.arange(len(shape.vertices))
        columns = columns if vertices is None else np.argsort(shape.file_order)[vertices]
        return self.connectivity[self.offsets[cells, None] + columns]

    def by_shape(self, cells: Array) -> Iterator[tuple[Shape, Array]]:
        """Yield each shape among `cells`, with the indices into `cells` of those that have it."""
        codes = self.shapes[cells]
        for code in np.flatnonzero(np.bincount(codes)):
            yield SHAPES[code], np.flatnonzero(codes == code)

    @cached_property
    def tagged(self) -> TaggedFaces:
        """The written faces that have a tag: those whose points all belong to a tagged face."""
        cells, faces, tags = tagged_faces(self._grid)
        shapes = self._grid._pick(cells).shapes()
        points = self._nodes.connectivity[cells[:, None], FACE_VERTICES[shapes, faces]]
        if self._sources is not None:
            first, end = (np.searchsorted(self._sources, cells, side) for side in ("left", "right"))
            cells = runs_from(first, end - first)
            points, tags = np.repeat(points, end - first, axis=0), np.repeat(tags, end - first)
        found = [(cells[:0], cells[:0], tags[:0])]
        for shape, at in self.by_shape(cells):
            own = self._local[self.offsets[cells[at], None] + np.argsort(shape.file_order)]
            is_on = (own[:, :, None] == points[at, None]).any(axis=2)
            for face, vertices in enumerate(shape.faces):
                rows = at[is_on[:, list(vertices)].all(axis=1)]
                found.append((cells[rows], np.full(len(rows), face), tags[rows]))
        return TaggedFaces(*map(np.concatenate, zip(*found, strict=True)))

    def _join_ranks(self) -> Array:
        """Keep only the points that this rank owns, and return the connectivity in global numbers.

        The points that cutting into simplices has added follow the other points of their rank.
        """
        numbered, rank = self._nodes, self.ranks.rank
        added = len(self.points) - len(numbered)
        is_own = np.append(numbered.owners == rank, np.ones(added, bool))
        counts, extras = np.array(self.ranks.gather((int(is_own.sum()), added))).T
        numbers = numbered.global_indices + offsets_of(extras)[numbered.owners]
        self.points = self.points[is_own]
        return np.append(numbers, counts[: rank + 1].sum() - added + np.arange(added))[self._local]


def _storable(array: Array) -> Array:
    """Return `array` with one or two dimensions, and in a type that files can hold."""
    dtype = array.dtype.newbyteorder("=")
    if dtype.kind == "f":
        dtype = np.dtype(np.float32 if dtype.itemsize <= 4 else np.float64)
    array = np.ascontiguousarray(array, np.uint8 if dtype.kind == "b" else dtype)
    return array.reshape(len(array), prod(array.shape[1:])) if array.ndim > 2 else array


def _built_in_fields(grid: Forest) -> dict[str, Array]:
    """Return the fields that every export has, such as the level and the tree."""
    cells = Batch(grid._listed())  # so that the forest does not keep these arrays
    fields = {"level": cells.levels, "tree": cells.trees, "region": cells.regions}
    fields["rank"] = np.full(len(cells), grid._ranks.rank)
    fields |= {"transition_type": cells.transition_types, "subelement_id": cells.subelement_ids}
    return {name: values.astype(np.int32) for name, values in fields.items()}


def _warn_of_hidden_labels(grid: Forest, given: dict[str, Array]) -> None:
    """Warn if one of the `given` fields has the name under which regions or tags are written."""
    for name, labels in ("region", "regions"), ("face_tags", "face_tags"):
        is_hidden = name in given and getattr(grid.coarse, labels).any()
        if is_hidden and not (name == "region" and np.array_equal(given[name], grid.regions)):
            message = f"the field {name!r} takes the place of the mesh's {labels}: rename it"
            warnings.warn(message, ForestWarning, stacklevel=6)


def _warn_of_inverted(grid: Forest) -> None:
    """Warn of inverted solids. They overlap their neighbours, so renumbering would only hide it."""
    if grid.coarse.dim < 3 or grid.coarse._is_affine:
        return
    cells = grid._listed()
    trees = cells.leaves.trees[Batch(cells).volumes <= 0]
    if len(trees):
        warnings.warn(
            f"{len(trees):,} cells are inverted because their trees are tangled or thinner than "
            f"they bulge, the first in tree {trees[0]}",
            ForestWarning,
            stacklevel=6,
        )


@cache
def _wedges_follow_gmsh() -> bool:
    """Return whether the installed VTK takes a prism in Gmsh's corner order as positive.

    VTK has changed its mind on this between versions.
    """
    import pyvista

    wedge = pyvista.UnstructuredGrid({VTK_TYPES[PRISM.code]: np.arange(6)[None]}, PRISM.coords)
    return bool(wedge.compute_cell_sizes(length=False, area=False)["Volume"][0] > 0)
