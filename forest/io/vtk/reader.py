"""Reading VTK's formats and pyvista's datasets."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from forest.coarse.entities import least_linked
from forest.io.labels import add_labels
from forest.io.middles import VTK_MIDDLES
from forest.io.raw import RawBlock, RawMesh
from forest.io.text import without_mark
from forest.support.arguments import finite
from schemes.reference.shapes import HEX, LINE, PRISM, PYRAMID, QUAD, TET, TRI, Shape
from schemes.support.errors import ForestError
from schemes.support.types import Array

#: VTK's cell types by shape. None stands for points and empty cells.
_TYPES: dict[Shape | None, tuple[int, ...]] = {
    None: (0, 1, 2),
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
_SECOND_ORDER = (21, 22, 23, 24, 25, 26, 27, 28, 29, 32, 68, 69, 70, 71)
#: A cell's type fits into one byte.
_TYPE_COUNT = 256
#: Points are merged within this fraction of the least distance between a cell's successive corners.
_SAME_POINT = 1e-5


def read_vtk(path: Path) -> RawMesh:
    """Read the mesh in a file through pyvista."""
    import pyvista

    # VTK prints its errors and carries on with what it has read so far.
    caught = pyvista.VtkErrorCatcher(send_to_logging=False)
    with (
        _plain_text(path) as path,
        pyvista.vtk_verbosity("off"),
        caught,
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore")
        try:
            dataset = pyvista.read(path, force_ext=path.suffix.lower())
        except Exception as error:
            raise ForestError(f"VTK cannot read it: {str(error).splitlines()[0]}") from error
    if caught.events:
        raise ForestError(f"it is truncated or damaged; VTK says: {caught.events[0].alert.strip()}")
    return from_dataset(dataset)


@contextmanager
def _plain_text(path: Path) -> Iterator[Path]:
    """Yield `path`, or a copy without the byte-order mark and bare CRs that VTK stumbles over."""
    with path.open("rb") as file:
        start = file.read(4096)
    if without_mark(start) == start and (b"\n" in start or b"\r" not in start):
        yield path
        return
    data = re.sub(rb'^(<\?xml[^>]*?) encoding="[^"]*"', rb"\1", without_mark(path.read_bytes()))
    with TemporaryDirectory() as folder:
        copy = Path(folder) / path.name
        copy.write_bytes(data if b"\n" in data else data.replace(b"\r", b"\n"))
        yield copy


def from_dataset(dataset: Any) -> RawMesh:
    """Return the mesh in a pyvista or VTK `dataset`. Points that coincide are merged."""
    import pyvista
    from vtkmodules.util.numpy_support import vtk_to_numpy

    grid = pyvista.wrap(dataset)
    grid = (
        grid.combine() if isinstance(grid, pyvista.MultiBlock) else grid.cast_to_unstructured_grid()
    )
    if not grid.n_cells or not grid.n_points:
        raise ForestError("there are no cells")
    points, types = finite(np.array(grid.points, float), "the points' coordinates"), grid.celltypes
    offsets = vtk_to_numpy(grid.GetCells().GetOffsetsArray()).astype(np.int64)
    nodes, sizes = grid.cell_connectivity.astype(np.int64), np.diff(offsets)
    if len(sizes) != len(types) or offsets[0] or offsets[-1] != len(nodes) or sizes.min() < 0:
        raise ForestError("the cells' offsets, types and connectivity do not agree")
    for at in np.flatnonzero((nodes < 0) | (nodes >= len(points)))[:1]:
        cell = np.searchsorted(offsets, at, "right") - 1
        raise ForestError(f"cell {cell} names point {nodes[at]}, which is out of range")

    # Make a block for each pair of a size and a type, in the order in which they first appear.
    blocks, order = [], []
    kinds, firsts = np.unique(sizes * _TYPE_COUNT + types, return_index=True)
    for size, kind in (divmod(int(code), _TYPE_COUNT) for code in kinds[np.argsort(firsts)]):
        cells = np.flatnonzero((types == kind) & (sizes == size))
        shape = _SHAPE_OF.get(kind)
        if kind not in _SHAPE_OF or (shape and size < len(shape.vertices)):
            raise ForestError(
                f"cell {cells[0]}, of VTK type {kind} with {size} points, cannot be refined"
            )
        if shape:
            columns = np.array(shape.file_order) if kind in _Z_ORDERED else np.arange(size)
            middles = VTK_MIDDLES.get((shape, size), "") if kind in _SECOND_ORDER else ""
            blocks.append(RawBlock(shape, nodes[offsets[cells, None] + columns], middles))
            order.append(cells)
    if not blocks:
        raise ForestError("there are no cells, only points")
    same = _representatives(points, blocks)
    mesh = RawMesh(points, [block._replace(nodes=same[block.nodes]) for block in blocks])
    fields = {name: np.asarray(values) for name, values in grid.cell_data.items()}
    kept = np.concatenate(order)
    fields = {name: values[kept] for name, values in fields.items() if len(values) == len(types)}
    mesh.cell_numbers, mesh.prisms_either_way = kept, True
    add_labels(mesh, fields, dict(grid.field_data.items()))
    return mesh


def _representatives(points: Array, blocks: list[RawBlock]) -> Array:
    """Return for each of `points` the index of one that stands for all that coincide with it."""
    from scipy.spatial import KDTree

    # Adding zero turns -0.0 into 0.0.
    distinct, firsts, inverse = np.unique(
        points + 0.0, axis=0, return_index=True, return_inverse=True
    )
    shortest = min(
        np.linalg.norm(points[block.nodes[:, a]] - points[block.nodes[:, a - 1]], axis=1).min()
        for block in blocks
        for a in range(1, block.corners.shape[1])
    )
    close = KDTree(distinct).query_pairs(_SAME_POINT * shortest, output_type="ndarray")
    return firsts[least_linked(len(distinct), [close])][inverse.ravel()]
