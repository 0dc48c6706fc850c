"""Tree-based adaptive mesh refinement for any cell type.

>>> import forest
>>> grid = forest.new(forest.brick((1, 1, 1)), level=3)
>>> grid = forest.adapt(grid, lambda cells: cells.centers[:, 0] < 0.5)
>>> len(forest.transition(grid))
2816
"""

from forest import criteria
from forest.coarse import CoarseMesh, brick
from forest.core.adapt import adapt
from forest.core.balance import balance
from forest.core.cells import Cells
from forest.core.check import check
from forest.core.checksum import checksum
from forest.core.forest import Forest
from forest.core.neighbors import FaceNeighbors, face_neighbors
from forest.core.new import new
from forest.core.partition import owners, partition
from forest.core.transition import transition
from forest.io import read_mesh, write
from forest.mesh.nodes import Nodes, nodes
from forest.mesh.quality import quality
from forest.mesh.simplices import Simplices, simplices
from forest.view import to_pyvista
from schemes.errors import ForestError, ForestWarning

__all__ = [
    "Cells",
    "CoarseMesh",
    "FaceNeighbors",
    "Forest",
    "ForestError",
    "ForestWarning",
    "Nodes",
    "Simplices",
    "adapt",
    "balance",
    "brick",
    "check",
    "checksum",
    "criteria",
    "face_neighbors",
    "new",
    "nodes",
    "owners",
    "partition",
    "quality",
    "read_mesh",
    "simplices",
    "to_pyvista",
    "transition",
    "write",
]
