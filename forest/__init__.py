"""Tree-based adaptive mesh refinement for any cell type.

>>> import forest
>>> grid = forest.new(forest.brick((1, 1, 1)), level=3)
>>> grid = forest.adapt(grid, lambda cells: cells.centers[:, 0] < 0.5)
>>> len(forest.transition(grid))
2816
"""

from forest import criteria, multiresolution
from forest.coarse import CoarseMesh, brick
from forest.core.adapt import adapt
from forest.core.balance import balance
from forest.core.cells import Cells
from forest.core.check import check
from forest.core.checksum import checksum
from forest.core.forest import Forest
from forest.core.ghosts import Ghosts, ghosts
from forest.core.neighbors import FaceNeighbors, face_neighbors
from forest.core.new import new
from forest.core.partition import owners, partition
from forest.core.search import locate
from forest.core.transition import transition
from forest.io import read_mesh, write
from forest.mesh.cell_map import CellMap
from forest.mesh.face_quadrature import FaceQuadrature, face_quadrature
from forest.mesh.faces import Faces, faces
from forest.mesh.levels import CellHierarchy, hierarchy
from forest.mesh.nodes import nodes
from forest.mesh.numbering import Nodes
from forest.mesh.overlap import Overlap, overlap, transfer
from forest.mesh.quadrature import Quadrature, quadrature
from forest.mesh.quality import quality
from forest.mesh.simplices import Simplices, simplices
from forest.parallel import world
from forest.view import to_pyvista
from schemes.errors import ForestError, ForestWarning

__all__ = [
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
    "Simplices",
    "adapt",
    "balance",
    "brick",
    "check",
    "checksum",
    "criteria",
    "face_neighbors",
    "face_quadrature",
    "faces",
    "ghosts",
    "hierarchy",
    "locate",
    "multiresolution",
    "new",
    "nodes",
    "overlap",
    "owners",
    "partition",
    "quadrature",
    "quality",
    "read_mesh",
    "simplices",
    "to_pyvista",
    "transfer",
    "transition",
    "world",
    "write",
]
