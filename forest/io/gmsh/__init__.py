"""Gmsh's .msh format: versions 2, 4.0 and 4.1, ASCII and binary.

meshio is not used: it reads neither partitioned entities nor the other byte order, and it cannot
write one file from several ranks.
"""

from forest.io.gmsh.reader import read_gmsh
from forest.io.gmsh.writer import write_gmsh

__all__ = ["read_gmsh", "write_gmsh"]
