"""Binary Medit and UGRID, which meshio reads rightly."""

from __future__ import annotations

import re
import warnings
from contextlib import redirect_stderr, redirect_stdout
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from forest.io.label_arrays import add_labels
from forest.io.raw import RawMesh
from forest.io.text import decoded, open_ended, plain_text
from schemes.reference.shapes import HEX, LINE, PRISM, PYRAMID, QUAD, TET, TRI
from schemes.support import ForestError

#: meshio's module for each suffix. `meshio.read` itself prints, and may end the process.
_MODULES = {".meshb": "medit", ".ugrid": "ugrid"}
#: What it means that meshio finds no numbers where it expects them.
_CAUSES = {
    "medit": "it is truncated: a section has fewer entries than it announces",
    "ugrid": "it is truncated or no UGRID file: its numbers do not suit the counts at its start. "
    "A binary one must have its kind in its name, as in wing.lb8.ugrid",
}
_SHAPES = {"vertex": None, "line": LINE, "triangle": TRI, "quad": QUAD, "tetra": TET}
_SHAPES |= {"hexahedron": HEX, "wedge": PRISM, "pyramid": PYRAMID}


def read_through_meshio(path: Path) -> RawMesh:
    """Read the mesh in a binary Medit or UGRID file."""
    suffix, data, notes = path.suffix.lower(), path.read_bytes(), []
    # A binary UGRID file has its kind in its name, as in wing.lb8.ugrid.
    if suffix != ".meshb" and not re.search(r"\.l?[br][48]l?\.ugrid$", path.name.lower()):
        data = plain_text(data)
        notes = open_ended(data)
        # Only comments can have other letters, and meshio would decode them by the locale.
        data = decoded(data).encode("ascii", "replace")
    if suffix == ".meshb" and data[:4] not in (b"\1\0\0\0", b"\0\0\0\1"):
        raise ForestError("it is no binary Medit file: one in text needs the suffix .mesh")
    with TemporaryDirectory() as folder:
        (copy := Path(folder) / path.name.lower()).write_bytes(data)
        found = _read(_MODULES[suffix], copy)

    mesh = RawMesh(np.asarray(found.points, float), either_way=(PRISM,), warnings=notes)
    for block in found.cells:
        if block.type not in _SHAPES:
            raise ForestError(f"cells of type {block.type} cannot be refined")
        mesh.add(_SHAPES[block.type], np.asarray(block.data, np.int64))
    fields = {name: np.concatenate(parts) for name, parts in found.cell_data.items() if parts}
    add_labels(mesh, fields, {})
    mesh.label_nodes_by(found.point_data.get("medit:ref", np.empty(0)))
    mesh.fields = {}  # these formats have no arrays but the labels
    return mesh


def _read(module: str, path: Path) -> Any:
    import meshio

    try:
        with redirect_stdout(StringIO()), redirect_stderr(StringIO()), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return getattr(meshio, module).read(str(path))
    except (ValueError, meshio.ReadError) as error:
        is_short = module == "ugrid" or isinstance(error, ValueError)
        raise ForestError(_CAUSES[module] if is_short else f"meshio says: {error}") from error
    except Exception as error:
        raise ForestError(f"it is truncated, damaged or foreign; meshio says: {error!r}") from error
