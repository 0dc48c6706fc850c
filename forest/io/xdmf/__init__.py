"""XDMF, as meshio and dolfinx write it."""

from forest.io.xdmf.reader import read_xdmf
from forest.io.xdmf.writer import write_xdmf

__all__ = ["read_xdmf", "write_xdmf"]
