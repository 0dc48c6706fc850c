"""Reading a coarse mesh, in the format that the suffix names."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from forest.coarse.mesh import CoarseMesh
from forest.io.abaqus import read_abaqus
from forest.io.atomic import as_path
from forest.io.gmsh import read_gmsh
from forest.io.raw import RawMesh
from forest.io.vtk import from_dataset, read_vtk
from schemes.errors import ForestError

_READERS: dict[str, Callable[[Path], RawMesh]] = {
    ".msh": lambda path: read_gmsh(path.read_bytes()),
    ".inp": read_abaqus,
    ".vtk": read_vtk,
    ".vtu": read_vtk,
}


def read_mesh(source: Any) -> CoarseMesh:
    """The coarse mesh in a Gmsh, Abaqus or VTK file, or in a pyvista dataset.

    The cells of the highest dimension become trees; inverted ones are turned round.
    """
    if hasattr(source, "GetDataObjectType"):
        return from_dataset(source).to_coarse()
    path = as_path(source)
    try:
        with path.open("rb") as file:
            if not file.read(1):
                raise ForestError("the file is empty")
        if path.suffix.lower() not in _READERS:
            raise ForestError(f"the suffix must be one of {', '.join(_READERS)}")
        return _READERS[path.suffix.lower()](path).to_coarse()
    except OSError as error:
        raise ForestError(f"cannot read {path}: {error.strerror or error}") from error
    except ForestError as error:
        raise ForestError(f"cannot read {path}: {error}") from error
