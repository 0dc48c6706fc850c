"""What a picture can show: a forest, or the cells of a mesh file just as they are stored."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from forest.coarse import CoarseMesh
from forest.core.forest import Forest
from forest.core.new import new
from forest.io import read_mesh
from forest.io.stored import StoredCells
from forest.mesh.fields import Fields
from forest.mesh.nodes.nodes import nodes
from forest.mesh.nodes.numbering import Nodes
from forest.mesh.quality import quality
from forest.view.dataset import faces_to_pyvista, stored_to_pyvista, to_pyvista
from forest.view.hanging import hanging_points
from schemes.reference.shapes import MOST_VERTICES, VERTEX_COUNTS
from schemes.support import Array

if TYPE_CHECKING:
    import pyvista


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

    @cached_property
    def quality(self) -> Array:
        """Each cell's quality."""
        return self._measure()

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

    @abstractmethod
    def _measure(self) -> Array:
        """Compute `quality`."""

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

    def _measure(self) -> Array:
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
        return hanging_points(self._cells)

    def _measure(self) -> Array:
        return self._cells.quality(self._metric)


def drawn_order(coarse: CoarseMesh) -> int:
    """Return the order at which cells are drawn by default."""
    return 2 if coarse.is_curved else 1
