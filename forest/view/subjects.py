"""What a picture can show: a forest, or the cells of a mesh file just as they are stored."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from forest.coarse import CoarseMesh
from forest.coarse.face_table import FaceTable
from forest.core.forest import Forest
from forest.core.new import new
from forest.io import read_mesh
from forest.io.stored import StoredCells
from forest.mesh.fields import Fields
from forest.mesh.nodes.nodes import nodes
from forest.mesh.nodes.numbering import Nodes
from forest.mesh.quality import quality
from forest.support.box_tree import BoxTree
from forest.view.dataset import faces_to_pyvista, stored_to_pyvista, to_pyvista
from schemes.reference.shapes import MOST_VERTICES, SHAPES, VERTEX_COUNTS
from schemes.support import Array, ForestError, group_by

if TYPE_CHECKING:
    import pyvista

#: A point lies on a face if it is within this share of the face's size. Files may be rounded.
_NEAR = 1e-4
#: By its number of corners, a face as a quadrilateral that may have collapsed.
_AS_PATCH = {2: [0, 1, 0, 1], 3: [0, 1, 2, 2], 4: [0, 1, 2, 3]}


class Subject(ABC):
    """Some cells as the dataset `mesh`, and what a picture may need to know of each."""

    mesh: pyvista.UnstructuredGrid
    dim: int
    #: By cell: the code of its shape, its centre, and the number by which the user knows it.
    shapes: Array
    centers: Array
    numbers: Array

    @cached_property
    def leaves(self) -> Array:
        """By cell, the number of its leaf along the curve."""
        order, leaves = np.argsort(self.numbers), np.empty(len(self.numbers), np.int64)
        is_first = self._cell_array("subelement_id")[order] == 0
        is_first[0] = True
        leaves[order] = np.cumsum(is_first) - 1
        return leaves

    @cached_property
    def is_subelement(self) -> Array:
        """The mask of the cells that are parts of transition cells."""
        return self._cell_array("transition_type") > 0

    @property
    @abstractmethod
    def quality(self) -> Array:
        """Each cell's quality."""

    @abstractmethod
    def corners(self, cells: Array) -> Array:
        """Return the (cells, vertices, 3) corners, which are NaN where a shape has fewer."""

    @abstractmethod
    def hanging(self, kept: Array) -> Array:
        """Return the (n, 3) hanging nodes of the cells in the mask `kept`."""

    @abstractmethod
    def tagged_faces(self) -> tuple[pyvista.UnstructuredGrid, dict[int, str]]:
        """Return the faces as `faces_to_pyvista` does, and the names of the tags."""

    def region_names(self) -> dict[int, str]:
        """Return the names of the numbers in the cell array "region"."""
        return {}

    def tag_at(self, point: Array) -> str:
        """Name the tag of the face at `point`, and the point itself as --tag takes it."""
        faces, names = self._known_faces
        place = "@" + ",".join(f"{x:.5g}" for x in point)
        if not faces.n_cells:
            return place
        face, foot = faces.find_closest_cell(point, return_closest_point=True)
        # A click may land inside, on a cut. A plane mesh's edges need room for the aim.
        if np.linalg.norm(foot - point) > 0.01 * self.mesh.length:
            return place
        number = int(faces.cell_data["tag"][face])
        return f"{names.get(number, f'tag {number}' if number else 'no tag')}  {place}"

    @cached_property
    def _known_faces(self) -> tuple[Any, dict[int, str]]:
        try:
            return self.tagged_faces()
        except ForestError:  # a file whose cells can be shown need not be a coarse mesh
            return self.mesh.extract_cells([]), {}

    def _cell_array(self, name: str) -> Array:
        values = self.mesh.cell_data.get(name)
        return np.zeros(self.mesh.n_cells) if values is None else np.asarray(values)


class ForestSubject(Subject):
    """The cells of `grid` on this rank, at this `order`, and judged by `metric`."""

    def __init__(
        self, grid: Forest, fields: Fields, point_fields: Fields | None, order: int, metric: str
    ) -> None:
        self._grid, self._order, self._metric = grid, order, metric
        self.mesh = to_pyvista(grid, fields, point_fields=point_fields, order=order)
        self.dim, self.shapes = grid.coarse.dim, grid.internal.listed().shapes()
        self.centers, self.numbers = grid.centers, np.arange(len(grid))

    def prepare(self, hanging: bool, tags: bool) -> None:
        """Make the collective calls that `hanging` and `tagged_faces` need."""
        if hanging:
            _ = self._nodes
        if tags:
            _ = self._faces

    def corners(self, cells: Array) -> Array:
        return self._grid.select(cells).corners

    def hanging(self, kept: Array) -> Array:
        vertices = self._nodes
        return vertices.points[np.intersect1d(vertices.hanging, vertices.connectivity[kept])]

    def tagged_faces(self) -> tuple[pyvista.UnstructuredGrid, dict[int, str]]:
        return self._faces, self._grid.coarse.tag_names

    def region_names(self) -> dict[int, str]:
        return self._grid.coarse.region_names

    @cached_property
    def _nodes(self) -> Nodes:
        return nodes(self._grid)

    @cached_property
    def _faces(self) -> pyvista.UnstructuredGrid:
        return faces_to_pyvista(self._grid, self._order)

    @cached_property
    def quality(self) -> Array:
        return quality(self._grid, self._metric, order=self._order)


class FileSubject(Subject):
    """The cells in the mesh file `path`, judged by `metric`."""

    def __init__(self, path: Path, metric: str) -> None:
        self._path, self._metric, self._cells = path, metric, StoredCells(path)
        self.mesh = stored_to_pyvista(self._cells)
        self.dim, self.shapes = self._cells.dim, self._cells.shapes
        self.numbers = self._cells.numbers
        self.centers = np.nanmean(self.corners(np.arange(len(self.shapes))), axis=1)

    def corners(self, cells: Array) -> Array:
        is_corner = np.arange(MOST_VERTICES) < VERTEX_COUNTS[self.shapes[cells], None]
        corners = self._cells.points[self._cells.vertices[cells]]
        return np.where(is_corner[:, :, None], corners, np.nan)

    def hanging(self, kept: Array) -> Array:
        return self._cells.points[np.intersect1d(self._hanging, self._cells.vertices[kept])]

    def tagged_faces(self) -> tuple[pyvista.UnstructuredGrid, dict[int, str]]:
        coarse = read_mesh(self._path)
        faces = faces_to_pyvista(new(coarse), drawn_order(coarse))
        order, sources = np.argsort(self.numbers), coarse.source_cells[faces.cell_data["cell"]]
        faces.cell_data["cell"] = order[np.searchsorted(self.numbers[order], sources)]
        return faces, coarse.tag_names

    @cached_property
    def _hanging(self) -> Array:
        return _hanging_points(self._cells)

    @cached_property
    def quality(self) -> Array:
        return self._cells.quality(self._metric)


def drawn_order(coarse: CoarseMesh) -> int:
    """Return the order at which cells are drawn by default."""
    return 2 if coarse.is_curved else 1


def _hanging_points(stored: StoredCells) -> Array:
    """Return the points that lie on a face or an edge of a cell without being its corners.

    A mesh file does not say where they are, so they are found on the straight sides of the cells.
    """
    if stored.dim == 1:
        return np.empty(0, np.int64)
    rows, patches = [], []
    for code, cells in group_by(stored.shapes):
        for face in SHAPES[code].faces:
            vertices = stored.vertices[cells][:, list(face)]
            rows.append(np.pad(vertices, ((0, 0), (0, 4 - len(face))), constant_values=-1))
            patches.append(vertices[:, _AS_PATCH[len(face)]])
    firsts = FaceTable(np.concatenate(rows)).firsts
    unshared = np.concatenate(patches)[np.bincount(firsts)[firsts] == 1]
    candidates, corners = np.unique(unshared), stored.points[unshared]
    slack = _NEAR * np.ptp(corners, axis=1).max(axis=1, keepdims=True)
    boxes = np.stack([corners.min(axis=1) - slack, corners.max(axis=1) + slack], axis=1)
    found = [np.empty(0, np.int64)]
    for asked, faces in BoxTree(boxes).pairs(stored.points[candidates, None]):
        found.append(candidates[asked[_lies_on(corners[faces], stored.points[candidates[asked]])]])
    return np.unique(np.concatenate(found))


def _lies_on(corners: Array, points: Array) -> Array:
    """Say which `points` lie on their bilinear patches of (n, 4, 3) `corners`, but at no corner."""
    arms, at = corners - points[:, None], np.full((2, len(points), 1), 0.5)
    a, b, c, d = np.moveaxis(arms, 1, 0)
    for _ in range(6):  # Gauss-Newton steps towards the nearest point
        u, v = at
        along_u, along_v = (1 - v) * (b - a) + v * (d - c), (1 - u) * (c - a) + u * (d - b)
        slopes = np.stack([along_u, along_v], axis=2)
        gaps = (1 - v) * (a + u * (b - a)) + v * (c + u * (d - c))
        at = np.clip(at - np.moveaxis(np.linalg.pinv(slopes) @ gaps[:, :, None], 1, 0), 0, 1)
    # Thin cells have their own scale: the shortest side that has not collapsed.
    sides = np.linalg.norm([b - a, c - a, d - b, d - c], axis=2)
    slack = _NEAR * np.where(sides > 0, sides, np.inf).min(axis=0)
    is_corner = np.linalg.norm(arms, axis=2).min(axis=1) <= slack
    return (np.linalg.norm(gaps, axis=1) <= slack) & ~is_corner
