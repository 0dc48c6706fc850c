"""A forest as a VTK unstructured grid."""

from typing import TYPE_CHECKING

from forest.core.forest import Forest
from forest.mesh.export import Export, Fields

if TYPE_CHECKING:
    import pyvista


def to_pyvista(grid: Forest, fields: Fields | None = None) -> "pyvista.UnstructuredGrid":
    """The cells along the curve, with shared points merged and every cell right side out.

    `fields` maps names to (n,) or (n, components) arrays. The cell data also has "level",
    "tree", "region" and "rank" and, on a transitioned forest, "transition_type" and
    "subelement_id". Each rank gets its own cells.

    >>> import forest
    >>> forest.to_pyvista(forest.new(forest.brick((1, 1, 1)), level=1)).n_points
    27
    """
    export = Export(grid, fields)
    import pyvista
    from vtkmodules.util.numpy_support import numpy_to_vtk, numpy_to_vtkIdTypeArray
    from vtkmodules.vtkCommonDataModel import vtkCellArray

    cells = vtkCellArray()
    ids = export.offsets, export.connectivity
    cells.SetData(*(numpy_to_vtkIdTypeArray(each, deep=True) for each in ids))
    mesh = pyvista.UnstructuredGrid()
    mesh.points = export.points.copy()
    mesh.SetCells(numpy_to_vtk(export.types, deep=True), cells)
    for name, values in export.fields.items():
        mesh.cell_data.set_array(values, name, deep_copy=True)
    mesh.cell_data.active_scalars_name = export.shown
    return mesh
