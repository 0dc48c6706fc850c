"""Reading the less common formats, through meshio's reader for each."""

from __future__ import annotations

import re
import warnings
from contextlib import redirect_stderr, redirect_stdout
from io import StringIO
from pathlib import Path

import numpy as np

from forest.io.labels import add_labels
from forest.io.middles import VTK_MIDDLES
from forest.io.raw import RawBlock, RawMesh
from schemes.reference.shapes import HEX, LINE, PRISM, PYRAMID, QUAD, TET, TRI
from schemes.support.errors import ForestError

#: meshio's module for each suffix. `meshio.read` itself prints, and may end the process.
FORMATS = {
    ".xdmf": "xdmf", ".xmf": "xdmf", ".mesh": "medit", ".meshb": "medit", ".su2": "su2",
    ".ugrid": "ugrid", ".bdf": "nastran", ".nas": "nastran", ".med": "med", ".e": "exodus",
    ".exo": "exodus", ".off": "off", ".vol": "netgen",
}  # fmt: skip
_SHAPES = {"vertex": None, "line": LINE, "triangle": TRI, "quad": QUAD, "tetra": TET}
_SHAPES |= {"hexahedron": HEX, "wedge": PRISM, "pyramid": PYRAMID}


def read_other(path: Path) -> RawMesh:
    """Read the mesh in a file that has one of the suffixes in `FORMATS`."""
    import meshio

    try:
        with redirect_stdout(StringIO()), redirect_stderr(StringIO()), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            found = getattr(meshio, FORMATS[path.suffix.lower()]).read(str(path))
    except ImportError as error:
        raise ForestError(
            f"this format needs one more package: pip install {error.name}"
        ) from error
    except Exception as error:
        raise ForestError(f"it is damaged or foreign; meshio says: {error!r}") from error

    mesh = RawMesh(np.asarray(found.points, float), [], prisms_either_way=True)
    for block in found.cells:
        if (name := re.sub(r"\d+$", "", block.type)) not in _SHAPES:
            raise ForestError(f"cells of type {block.type} cannot be refined")
        shape, nodes = _SHAPES[name], np.asarray(block.data, np.int64)
        if nodes.ndim != 2 or nodes.shape[1] < (len(shape.vertices) if shape else 1):
            raise ForestError(f"the {block.type} cells are truncated")
        for cell, corner in np.argwhere((nodes < 0) | (nodes >= len(mesh.points)))[:1]:
            raise ForestError(
                f"{name} {cell} names point {nodes[cell, corner]}, which is out of range"
            )
        mesh.blocks.append(RawBlock(shape, nodes, VTK_MIDDLES.get((shape, nodes.shape[1]), "")))
    fields = {name: np.concatenate(parts) for name, parts in found.cell_data.items() if parts}
    add_labels(mesh, fields, {})
    return mesh
