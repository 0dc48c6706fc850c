"""VTK's formats. They are read with pyvista."""

from forest.io.vtk.datasets import from_dataset
from forest.io.vtk.legacy import write_legacy
from forest.io.vtk.reader import read_vtk
from forest.io.vtk.series import write_step
from forest.io.vtk.xml import write_pvtu, write_vtu

__all__ = ["from_dataset", "read_vtk", "write_legacy", "write_pvtu", "write_step", "write_vtu"]
