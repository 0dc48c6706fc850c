"""A forest as a VTK unstructured grid."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from forest.core.forest import Forest, as_forest
from forest.io.cell_types import listing_for, vtk_types
from forest.io.stored import StoredCells
from forest.mesh.export import Export
from forest.mesh.faces.faces import faces
from forest.mesh.fields import Fields
from forest.mesh.nodes.nodes import nodes_of
from forest.mesh.nodes.point_fields import checked_point_fields
from forest.support.arguments import checked_order
from forest.support.memory import names_memory_errors
from schemes.reference.lagrange import lagrange
from schemes.reference.shapes import MOST_VERTICES, PYRAMID, SHAPES, VERTEX_COUNTS
from schemes.support import Array, group_by, offsets_of

if TYPE_CHECKING:
    import pyvista


@names_memory_errors
def to_pyvista(
    grid: Forest,
    fields: Fields | None = None,
    *,
    point_fields: Fields | None = None,
    order: int = 1,
) -> pyvista.UnstructuredGrid:
    """Convert this rank's cells to a pyvista dataset.

    Parameters
    ----------
    grid : Forest
        The forest to convert.
    fields : dict, optional
        Names with (n,) or (n, components) arrays, which become cell data.
    point_fields : dict, optional
        Arrays for `nodes(grid)` by name, which become point data. They make the call collective.
    order : int
        The order of the cells, whose further nodes lie on the true shape. Pyramids go up to 2.

    Returns
    -------
    pyvista.UnstructuredGrid
        The cells along the curve, with shared points merged and every cell right side out. The cell
        data also has "level", "tree", "region", "rank", "transition_type" and "subelement_id", and
        the coarse mesh's own `fields`.

    Examples
    --------
    >>> import forest
    >>> forest.to_pyvista(forest.new(forest.brick((1, 1, 1)), level=1)).n_points
    27
    """
    at_points = {}
    if point_fields is not None:
        with as_forest(grid).internal.ranks.together("to_pyvista()"):
            at_points = checked_point_fields(point_fields, grid)
    order = checked_order(order)
    has_pyramids = order > 1 and PYRAMID.code in as_forest(grid).internal.listed().shapes()
    listing = listing_for(order, has_pyramids)
    export = Export(grid, fields, point_fields=at_points, order=order, listing=listing)
    types = vtk_types(export.shapes, export.offsets, order)
    mesh = _dataset(export.points, export.offsets, export.connectivity, types, export.fields)
    _attach(mesh.point_data, export.point_fields)
    if export.point_fields and not export.given:
        mesh.set_active_scalars(next(iter(export.point_fields)), "point")
    else:
        mesh.cell_data.active_scalars_name = export.shown
    return mesh


def stored_to_pyvista(cells: StoredCells) -> pyvista.UnstructuredGrid:
    """Convert the cells of a mesh file, with its fields, to a pyvista dataset."""
    orders = np.array([np.resize(shape.file_order, MOST_VERTICES) for shape in SHAPES])
    listed = np.take_along_axis(cells.vertices, orders[cells.shapes], 1)
    counts = VERTEX_COUNTS[cells.shapes]
    points, offsets = cells.points, offsets_of(counts)
    connectivity = listed[np.arange(MOST_VERTICES) < counts[:, None]]
    if not cells.curved:
        types = vtk_types(cells.shapes, offsets, 1)
        return _dataset(points, offsets, connectivity, types, cells.fields)
    # Each cell is drawn at second order, with points of its own.
    listing = listing_for(2, PYRAMID.code in cells.shapes)
    offsets = offsets_of(np.array([len(listing(shape, 2)) for shape in SHAPES])[cells.shapes])
    points = np.empty((offsets[-1], 3))
    for code, rows in group_by(cells.shapes):
        shape, coords = SHAPES[code], listing(SHAPES[code], 2) / 2
        corners = cells.points[cells.vertices[rows, : len(shape.vertices)]]
        points[offsets[rows, None] + np.arange(len(coords))] = shape.weights(coords) @ corners
    for shape, order, rows, nodes in cells.curved:
        coords = listing(shape, 2) / 2
        weights = lagrange(shape, order).values(coords)
        points[offsets[rows, None] + np.arange(len(coords))] = weights @ nodes
    types = vtk_types(cells.shapes, offsets, 2)
    return _dataset(points, offsets, np.arange(len(points)), types, cells.fields)


def faces_to_pyvista(grid: Forest, order: int) -> pyvista.UnstructuredGrid:
    """Convert the boundary and the tagged faces. Their arrays are "tag", and the "cell" they close.

    This is collective.
    """
    import pyvista

    order, listed = min(order, 2), faces(grid)
    numbered = nodes_of(grid, order)
    rows = np.flatnonzero((listed.boundary | (listed.tags != 0)) & (listed.cells[:, 0] < len(grid)))
    cells = listed.cells[rows, 0]
    nodes = numbered.of_faces(cells, listed.local_faces[rows, 0])
    sizes, shapes = (nodes >= 0).sum(axis=1), np.zeros(len(rows), np.int64)
    offsets, types = offsets_of(sizes), np.full(len(rows), pyvista.CellType.VERTEX, np.uint8)
    if grid.coarse.dim > 1:
        for shape in (shape for shape in SHAPES if shape.dim == grid.coarse.dim - 1):
            places = lagrange(shape, order).at(listing_for(order, False)(shape, order))
            at = np.flatnonzero(sizes == len(places))
            nodes[at, : len(places)], shapes[at] = nodes[at][:, places], shape.code
        types = vtk_types(shapes, offsets, order)
    arrays = {"tag": listed.tags[rows], "cell": cells}
    return _dataset(numbered.points, offsets, nodes[nodes >= 0].astype(np.int64), types, arrays)


def _dataset(
    points: Array, offsets: Array, connectivity: Array, types: Array, fields: dict[str, Array]
) -> pyvista.UnstructuredGrid:
    """Build a dataset from copies of flat arrays, which mean the same as in `Export`."""
    import pyvista
    from vtkmodules.util.numpy_support import numpy_to_vtk, numpy_to_vtkIdTypeArray
    from vtkmodules.vtkCommonDataModel import vtkCellArray

    cells = vtkCellArray()
    cells.SetData(*(numpy_to_vtkIdTypeArray(each, deep=True) for each in (offsets, connectivity)))
    mesh = pyvista.UnstructuredGrid()
    mesh.points = points.copy()
    mesh.SetCells(numpy_to_vtk(types, deep=True), cells)
    _attach(mesh.cell_data, fields)
    return mesh


def _attach(data: pyvista.DataSetAttributes, fields: dict[str, Array]) -> None:
    for name, values in fields.items():
        # pyvista takes an empty array only without components, as on a rank without cells.
        data.set_array(values if len(values) else values.ravel(), name, deep_copy=True)
