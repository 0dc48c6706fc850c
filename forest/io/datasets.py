"""Reading pyvista's and VTK's datasets."""

from __future__ import annotations

from typing import Any

import numpy as np

from forest.io.doubled import Doubling, join
from forest.io.label_arrays import PERIODIC, add_labels
from forest.io.raw import RawMesh, by_kind
from forest.io.raw.node_orders import VTK_MIDDLES
from forest.support.arguments import finite
from schemes.reference.lattice_orders import vtk_lattice
from schemes.reference.shapes import HEX, LINE, PRISM, PYRAMID, QUAD, TET, TRI, Shape
from schemes.support import Array, ForestError

#: VTK's cell types by shape. None stands for a point.
_TYPES: dict[Shape | None, tuple[int, ...]] = {
    None: (1,),
    LINE: (3, 21, 35, 68),
    TRI: (5, 22, 34, 69),
    QUAD: (8, 9, 23, 28, 30, 70),
    TET: (10, 24, 71),
    HEX: (11, 12, 25, 29, 33, 72),
    PRISM: (13, 26, 31, 32, 73),
    PYRAMID: (14, 27, 37),
}
_SHAPE_OF = {kind: shape for shape, kinds in _TYPES.items() for kind in kinds}
#: Pixels and voxels list their corners in z-order.
_Z_ORDERED = (8, 11)
#: Cells whose second-order nodes are in the usual order.
_SECOND_ORDER = (21, 22, 23, 24, 25, 26, 27, 28, 29, 32)
#: The cubic line, and Lagrange's cells of any order.
_LAGRANGE = (35, 68, 69, 70, 71, 72, 73)
#: The types that have their corners and nothing else.
_FIRST_ORDER = (1, 3, 5, 8, 9, 10, 11, 12, 13, 14)
_EMPTY, _POLY_VERTEX, _POLY_LINE, _POLYGON = 0, 2, 4, 7
#: By type and number of points, the simple types that polygons and the like may be.
_SIMPLER = {(_POLY_LINE, 2): 3, (_POLYGON, 3): 5, (_POLYGON, 4): 9, (6, 3): 5, (_POLY_VERTEX, 1): 1}
#: The name and the dimension of the types that cannot be refined.
_OTHERS = {_POLY_VERTEX: ("poly-vertex", 0), _POLY_LINE: ("polyline", 1), 6: ("triangle strip", 2)}
_OTHERS |= {_POLYGON: ("polygon", 2), 41: ("convex point set", 3), 42: ("polyhedron", 3)}
#: The bits of vtkGhostType for a cell that another piece has, that is refined, or that is hidden.
_GHOST = 1 | 8 | 32
#: A cell's type fits into one byte.
_TYPE_COUNT = 256


def from_dataset(dataset: Any) -> RawMesh:
    """Return the mesh in a pyvista or VTK `dataset`, in which repeated points are one."""
    return from_source(dataset, Doubling())


def from_source(dataset: Any, source: Doubling | None) -> RawMesh:
    """Do as `from_dataset`, with what a file tells of its points. None leaves them as they are."""
    import pyvista

    if not dataset.GetNumberOfCells() or not dataset.GetNumberOfPoints():
        raise ForestError("there are no cells")
    grid = pyvista.wrap(dataset)
    others = _arrays(grid.field_data)
    is_composite = isinstance(grid, pyvista.MultiBlock)
    pieces = list(grid.recursive_iterator(skip_none=True)) if is_composite else [grid]
    grid = grid.combine() if is_composite else grid.cast_to_unstructured_grid()
    points = finite(np.array(grid.points, float), "the points' coordinates")
    mesh = RawMesh(points, count=grid.n_cells, either_way=(PRISM,))
    _add_cells(mesh, grid)

    at_cells, at_points = _fields(grid.cell_data), _fields(grid.point_data)
    for name, values in list(at_points.items()):
        if name.startswith(PERIODIC) and values.shape == points.shape:
            mesh.images.append(_images_from_shifts(points, at_points.pop(name)))
    if source:
        if any(map(_must_repeat, pieces)):
            source = source._replace(are_meant=False)
        sizes = source.pieces or tuple(piece.n_points for piece in pieces)
        join(mesh, source._replace(pieces=sizes), _global_ids(pieces))
    add_labels(mesh, at_cells, others | _arrays(grid.field_data))
    for name, values in at_points.items():
        if values.dtype.kind in "biuf":
            mesh.point_fields[name] = values
        else:
            mesh.unread_fields[name] = "it does not have numbers"
    return mesh


def _arrays(data: Any) -> dict[str, Array]:
    """Return the arrays in pyvista's `data`. One of variants, which it cannot convert, is empty."""
    return {
        name: np.empty(0, object)
        if data.VTKObject.GetAbstractArray(name).IsA("vtkVariantArray")
        else np.array(data[name])
        for name in data.keys()  # noqa: SIM118
    }


def _must_repeat(piece: Any) -> bool:
    """Say whether `piece` is structured, or a surface to draw, which have no other way to close."""
    if piece.IsA("vtkPolyData"):
        return bool(piece.GetPointData().GetNormals() or piece.GetPointData().GetTCoords())
    return not piece.IsA("vtkUnstructuredGrid")


def _global_ids(pieces: list[Any]) -> Array | None:
    """Return the numbers that the points of all `pieces` have in the whole mesh, if they do."""
    from vtkmodules.util.numpy_support import vtk_to_numpy

    arrays = [piece.GetPointData().GetGlobalIds() for piece in pieces if piece.n_points]
    if any(array is None for array in arrays):
        return None
    return np.concatenate([vtk_to_numpy(array) for array in arrays])


def _fields(data: Any) -> dict[str, Array]:
    """Do as `_arrays`, without those that VTK keeps for itself or makes up for an OBJ file."""
    arrays = {name: values for name, values in _arrays(data).items() if not name.startswith("vtk")}
    if "GroupIds" in arrays and len(np.unique(arrays["GroupIds"])) < 2:  # it has no groups
        del arrays["GroupIds"]
    return arrays


def _add_cells(mesh: RawMesh, grid: Any) -> None:
    """Add a block for each pair of a size and a type. Ghost cells and empty ones are skipped."""
    from vtkmodules.util.numpy_support import vtk_to_numpy

    offsets = vtk_to_numpy(grid.GetCells().GetOffsetsArray()).astype(np.int64)
    nodes, sizes, types = grid.cell_connectivity.astype(np.int64), np.diff(offsets), grid.celltypes
    if len(sizes) != len(types) or offsets[0] or offsets[-1] != len(nodes) or sizes.min() < 0:
        raise ForestError("the cells' offsets, types and connectivity do not agree")
    if (nodes < 0).any():
        at = np.argmax(nodes < 0)
        cell = np.searchsorted(offsets, at, "right") - 1
        raise ForestError(f"cell {cell} names point {nodes[at]}, which is out of range")
    is_ghost = np.asarray(grid.cell_data.get("vtkGhostType", 0), np.int64) & _GHOST != 0
    is_ghost |= np.asarray(grid.cell_data.get("vtkGhostLevels", 0)) > 0

    unfit = []
    for code, cells in by_kind(np.where(is_ghost, _EMPTY, sizes * _TYPE_COUNT + types)):
        size, kind = divmod(code, _TYPE_COUNT)
        kind = _SIMPLER.get((kind, size), kind)
        if kind not in _SHAPE_OF:
            name, dim = _OTHERS.get(kind, (f"cell of VTK type {kind}", 3))
            if kind != _EMPTY:
                unfit.append((dim, cells, f"a {name} of {size} points"))
            continue
        shape = _SHAPE_OF[kind]
        corners = len(shape.vertices) if shape else 1
        if size < corners or (size > corners and kind in _FIRST_ORDER):
            raise ForestError(
                f"cell {cells[0]} has {size} points, which do not suit VTK's type {kind}"
            )
        columns = np.array(shape.file_order) if shape and kind in _Z_ORDERED else np.arange(size)
        middles = VTK_MIDDLES.get((shape, size), "") if kind in _SECOND_ORDER else ""
        lattice = _lattice(shape, size) if shape and kind in _LAGRANGE else None
        if "HigherOrderDegrees" in grid.cell_data and shape in (QUAD, HEX, PRISM):
            degrees = np.asarray(grid.cell_data["HigherOrderDegrees"])[cells, : shape.dim]
            lattice = None if np.ptp(degrees) else lattice
        mesh.add(shape, nodes[offsets[cells, None] + columns], middles, cells, lattice)
    highest = max((block.dim for block in mesh.blocks), default=0)
    for dim, cells, what in unfit:
        if dim >= max(highest, 1):
            raise ForestError(f"cell {cells[0]} is {what}, which cannot be refined")
        mesh.leave_out(f"{len(cells):,} cells, each {what}")
    if not highest:
        raise ForestError("there are no cells, only points")


def _lattice(shape: Shape, size: int) -> Array | None:
    """Return the lattice of a curved Lagrange cell of `size` nodes, if it has one order."""
    lattices = (vtk_lattice(shape, order) for order in range(2, 11))
    return next((lattice for lattice in lattices if len(lattice) == size), None)


def _images_from_shifts(points: Array, shifts: Array) -> Array:
    """Return (n, 2) points and their images: the points to which their `shifts` lead."""
    from scipy.spatial import KDTree

    on_seam = np.flatnonzero(np.isfinite(shifts).all(axis=1))
    distances, images = KDTree(points).query(points[on_seam] + shifts[on_seam])
    return np.column_stack([on_seam, images])[distances <= 1e-9 * abs(points).max()]
