"""Mesh files in and out."""

from forest.io.read import read_mesh
from forest.io.write import write

__all__ = ["read_mesh", "write"]
