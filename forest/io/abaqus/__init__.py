"""Abaqus input files.

meshio's reader is not used: it loses the rest of a block after a comment, keeps only the last
*NODE block, and knows few of the element types.
"""

from forest.io.abaqus.reader import read_abaqus
from forest.io.abaqus.writer import write_abaqus

__all__ = ["read_abaqus", "write_abaqus"]
