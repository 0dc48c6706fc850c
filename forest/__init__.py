"""Tree-based adaptive mesh refinement for any cell type.

>>> import forest
>>> grid = forest.new(forest.brick((1, 1, 1)), level=3)
>>> grid = forest.adapt(grid, lambda cells: cells.centers[:, 0] < 0.5)
>>> len(forest.transition(grid))
2816
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from forest.support import shadowing as _shadowing  # noqa: F401

# isort: split
from forest import criteria, geometry
from forest.coarse import CoarseMesh, brick, cubed_sphere, spherical_shell
from forest.core.adapt import adapt
from forest.core.balance import balance
from forest.core.cells.cells import Batch, Cells
from forest.core.check import check
from forest.core.checksum import checksum
from forest.core.face_neighbors import FaceNeighbors, face_neighbors
from forest.core.forest import Forest
from forest.core.ghosts import Ghosts, ghosts
from forest.core.locate import locate
from forest.core.new import new
from forest.core.owners import owners
from forest.core.partition import partition
from forest.core.transition import transition
from forest.mesh.cell_map import CellMap
from forest.mesh.estimate import estimate
from forest.mesh.faces.faces import Faces, faces
from forest.mesh.faces.quadrature import FaceQuadrature, face_quadrature
from forest.mesh.hierarchy import CellHierarchy, hierarchy
from forest.mesh.mark import mark
from forest.mesh.nodes.nodes import nodes
from forest.mesh.nodes.numbering import Nodes
from forest.mesh.quadrature import Quadrature, quadrature
from forest.mesh.quality import QualitySummary, quality, quality_summary
from forest.mesh.simplices import Simplices, simplices
from forest.mesh.transfer.interpolate import interpolate, interpolation, sample
from forest.mesh.transfer.overlap import Overlap, overlap, transfer
from forest.parallel import world
from forest.parallel.threads import set_threads
from forest.support import checking as _checking
from schemes.support import ForestError, ForestWarning

if _checking.IS_ON:
    _checking.CHECKS.append(_import_module("forest.invariants").check_result)

#: These names are imported on first use, from these modules. That keeps `import forest` quick.
_LATER = {
    **dict.fromkeys(["load", "read_fields", "read_mesh", "save", "write"], "forest.io"),
    **dict.fromkeys(["plot", "to_pyvista"], "forest.view"),
    **{name: f"forest.{name}" for name in ("io", "multiresolution", "operators", "view")},
}

if _TYPE_CHECKING:
    from forest import multiresolution, operators
    from forest.io import load, read_fields, read_mesh, save, write
    from forest.view import plot, to_pyvista
else:

    def __getattr__(name: str) -> object:
        if name not in _LATER:
            raise AttributeError(f"module 'forest' has no attribute {name!r}")
        module = _import_module(_LATER[name])
        globals()[name] = module if module.__name__ == f"forest.{name}" else getattr(module, name)
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*globals(), *_LATER})


__version__ = "0.1.0"

__all__ = [
    "Batch",
    "CellHierarchy",
    "CellMap",
    "Cells",
    "CoarseMesh",
    "FaceNeighbors",
    "FaceQuadrature",
    "Faces",
    "Forest",
    "ForestError",
    "ForestWarning",
    "Ghosts",
    "Nodes",
    "Overlap",
    "Quadrature",
    "QualitySummary",
    "Simplices",
    "adapt",
    "balance",
    "brick",
    "check",
    "checksum",
    "criteria",
    "cubed_sphere",
    "estimate",
    "face_neighbors",
    "face_quadrature",
    "faces",
    "geometry",
    "ghosts",
    "hierarchy",
    "interpolate",
    "interpolation",
    "load",
    "locate",
    "mark",
    "multiresolution",
    "new",
    "nodes",
    "operators",
    "overlap",
    "owners",
    "partition",
    "plot",
    "quadrature",
    "quality",
    "quality_summary",
    "read_fields",
    "read_mesh",
    "sample",
    "save",
    "set_threads",
    "simplices",
    "spherical_shell",
    "to_pyvista",
    "transfer",
    "transition",
    "world",
    "write",
]
