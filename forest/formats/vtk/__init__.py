"""VTK's formats, and the other ones that are read with pyvista."""

from functools import partial
from pathlib import Path

from forest.formats.vtk.legacy import write_legacy
from forest.formats.vtk.reader import read_vtk
from forest.formats.vtk.series import read_pvd, write_step
from forest.formats.vtk.xml import write_pvtu, write_vtu
from forest.io import Format, RawMesh
from forest.io.specs import BINARY, EVERYTHING, TIME
from forest.io.steps import Wanted, check_single


def _read_result(path: Path, _: object, step: Wanted) -> RawMesh:
    check_single(step)
    return read_vtk(path, merge=False)


_grid = partial(
    Format, read=read_vtk, read_result=_read_result, holds=EVERYTHING, most_order=8,
    options=(BINARY,), collective=True,
)  # fmt: skip
_series = partial(_grid, read=None, read_result=read_pvd, options=(BINARY, TIME))
FORMATS = [
    _grid("VTK", (".vtu",), write=write_vtu),
    _grid("VTK in pieces", (".pvtu",), write=write_pvtu),
    _grid("legacy VTK", (".vtk",), write=write_legacy),
    _series("VTK series", (".pvd",), write=write_step),
    Format("other VTK", (".vtp", ".vts", ".vtr", ".vti"), read_vtk),
    # A binary one starts with 80 bytes of anything, so no other format may claim it.
    Format("STL", (".stl",), read_vtk, recognises=lambda path, _: path.suffix.lower() == ".stl"),
    Format("PLY", (".ply",), read_vtk),
    Format("OBJ", (".obj",), read_vtk),
]
