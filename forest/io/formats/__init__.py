"""The formats that are read but not written."""

from forest.io.formats.cgns import read_cgns
from forest.io.formats.exodus import read_exodus
from forest.io.formats.med import read_med
from forest.io.formats.medit import read_medit
from forest.io.formats.mfem import read_mfem
from forest.io.formats.nastran import read_nastran
from forest.io.formats.netgen import read_netgen
from forest.io.formats.off import read_off
from forest.io.formats.su2 import read_su2
from forest.io.formats.through_meshio import read_through_meshio
from forest.io.formats.ucd import read_ucd
from forest.io.formats.unv import read_unv

__all__ = [
    "read_cgns",
    "read_exodus",
    "read_med",
    "read_medit",
    "read_mfem",
    "read_nastran",
    "read_netgen",
    "read_off",
    "read_su2",
    "read_through_meshio",
    "read_ucd",
    "read_unv",
]
