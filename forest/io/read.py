"""Reading a coarse mesh, in the format that the suffix names."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from forest.coarse.mesh import CoarseMesh
from forest.io.abaqus import read_abaqus
from forest.io.atomic import as_path
from forest.io.checkpoint import is_checkpoint
from forest.io.gmsh import read_gmsh
from forest.io.others import FORMATS, read_other
from forest.io.raw import RawMesh
from forest.io.vtk import from_dataset, read_vtk
from forest.support.memory import names_memory_errors
from schemes.support.errors import ForestError

_READERS: dict[str, Callable[[Path], RawMesh]] = {
    ".msh": lambda path: read_gmsh(path.read_bytes()),
    ".inp": read_abaqus,
    **dict.fromkeys((".vtk", ".vtu", ".pvtu", ".vtp", ".stl", ".ply", ".obj"), read_vtk),
    **dict.fromkeys(FORMATS, read_other),
}


@names_memory_errors
def read_mesh(source: Any) -> CoarseMesh:
    """Read a coarse mesh from a file or a pyvista dataset.

    Parameters
    ----------
    source : str, path or pyvista dataset
        A dataset, or a Gmsh, Abaqus, VTK, XDMF or other file. Its suffix names the format.

    Returns
    -------
    CoarseMesh
        A tree for each cell of the highest dimension, with regions and face tags. Inverted cells
        are turned round.

    Raises
    ------
    ForestError
        If the file cannot be read or is damaged, or its mesh cannot be refined.

    Examples
    --------
    >>> import pyvista
    >>> read_mesh(pyvista.ImageData(dimensions=(3, 3, 2)))
    <CoarseMesh of 4 hex>
    """
    if hasattr(source, "GetDataObjectType"):
        return from_dataset(source).to_coarse()
    if not isinstance(source, str | os.PathLike):
        raise ForestError(
            f"source must be a path or a pyvista dataset, not {type(source).__name__}"
        )
    with reading(as_path(source)) as raw:
        return raw.to_coarse()


@contextmanager
def reading(path: Path) -> Iterator[RawMesh]:
    """Yield what the file `path` holds. Errors in the `with` block name the file too."""
    try:
        with path.open("rb") as file:
            if not file.read(1):
                raise ForestError("the file is empty")
        if is_checkpoint(path):
            raise ForestError("it is a checkpoint: open it with load")
        if path.suffix.lower() not in _READERS:
            raise ForestError(f"the suffix must be one of {', '.join(_READERS)}")
        yield _READERS[path.suffix.lower()](path)
    except OSError as error:
        raise ForestError(f"cannot read {path}: {error.strerror or error}") from error
    except ForestError as error:
        raise ForestError(f"cannot read {path}: {error}") from error
