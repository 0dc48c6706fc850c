"""Gmsh's .msh format: versions 2, 4.0 and 4.1, ASCII and binary."""

from forest.io.gmsh.reader import read_gmsh
from forest.io.gmsh.writer import write_gmsh

__all__ = ["read_gmsh", "write_gmsh"]
