"""The solvers that only need a .msh or an XDMF file in a certain form."""

from __future__ import annotations

from dataclasses import replace

from forest.formats.gmsh import GMSH, OLD_GMSH
from forest.formats.xdmf import XDMF
from forest.io import Needs, Solver
from forest.io.specs import only_binary

_WITH_HDF5 = replace(XDMF, options=(only_binary(True, "dolfinx takes XDMF with HDF5"),))
_WITH_TAG_GRIDS = _WITH_HDF5.with_defaults(binary=True, tag_grids=True)
_DOLFINX = Needs(must_cut=lambda shapes, *_: len(shapes) > 1 or bool(shapes & {"prism", "pyramid"}))
_MFEM = Needs(
    must_cut=lambda shapes, order, is_periodic: "pyramid" in shapes and (order > 1 or is_periodic),
    for_seams=None,
    glues_vertices=True,
)
_NGSOLVE = Needs(
    (1, 1, 2), lambda shapes, order, _: order > 1 and shapes != {"tet"}, forbidden=r'[\s"]'
)
_GETDP = Needs(
    (2, 2, 2),
    lambda shapes, order, _: order > 1 and "pyramid" in shapes,
    takes_overlaps=True,
    knows_dimensions=False,
)
SOLVERS = [
    Solver("dolfinx", "dolfinx", (_WITH_TAG_GRIDS, GMSH), _DOLFINX),
    Solver("fipy", "FiPy", (OLD_GMSH,), Needs((1, 1, 1), forbidden=r'[^ -~]|["]')),
    Solver("getdp", "GetDP", (OLD_GMSH,), _GETDP),
    Solver("mfem", "MFEM", (OLD_GMSH,), _MFEM),
    Solver("ngsolve", "NGSolve", (OLD_GMSH,), _NGSOLVE),
]
