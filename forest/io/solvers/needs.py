"""The table of the solvers."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from forest.core.forest import Forest
from forest.mesh.nodes.nodes import nodes_of
from forest.support.warn import warn
from schemes.reference.shapes import HEX, LINE, PYRAMID, QUAD, SHAPES, TET, TRI, Shape
from schemes.support import ForestError


@dataclass(frozen=True)
class Needs:
    """What one solver takes."""

    title: str
    #: By each suffix that it reads, whether that is in binary, and Gmsh's version.
    formats: dict[str, tuple[bool, str]]
    #: A pattern for the letters that it cannot have in a name, and the most that a name may have.
    forbidden: str = '"'
    longest: int = 127
    #: Given the shapes, the order and whether there are seams: must cells be cut into simplices?
    must_cut: Callable[[set[Shape], int, bool], bool] = lambda *_: False
    #: By dimension, the highest order that it reads.
    orders: tuple[int, int, int] = (8, 8, 8)
    #: Whether it takes hanging nodes, and groups that overlap.
    takes_hanging: bool = False
    takes_overlaps: bool = False
    #: Whether every cell and every face of the boundary must be in a group.
    fills_groups: bool = True
    #: Whether it tells groups of different dimensions apart, if they have one number.
    knows_dimensions: bool = True
    #: A pattern for how a name must start.
    start: str = "[A-Za-z]"
    #: What a user must do if it does not join the sides of a periodic seam by itself.
    for_seams: str | None = "impose the periodicity in the solver, between the sides' tags"
    #: Whether it joins them by giving a vertex and its image one number.
    glues_vertices: bool = False


_INP = {".inp": (False, "")}
_OLD_MSH = {".msh": (False, "2.2")}
_TIE_SETS = "tie the node sets periodic_1_from and periodic_1_to, and so on, node by node"


def _has_curved_pyramids(shapes: set[Shape], order: int, _: bool) -> bool:
    return order > 1 and PYRAMID in shapes


def _is_mixed(shapes: set[Shape], *_: int) -> bool:
    return len(shapes) > 1 or not shapes <= {LINE, TRI, QUAD, TET, HEX}


SOLVERS = {
    "calculix": Needs(
        "CalculiX",
        _INP,
        r'[^!-~]|[",*=]',
        79,
        _has_curved_pyramids,
        (2, 2, 2),
        True,
        True,
        False,
        start=r"\d*[^\d.+-]",
        for_seams=_TIE_SETS,
    ),
    "abaqus": Needs(
        "Abaqus",
        _INP,
        r'[^ -~]|[".,$*=]',
        80,
        _has_curved_pyramids,
        (2, 2, 2),
        True,
        True,
        False,
        start="[A-Za-z_]",
        for_seams=_TIE_SETS,
    ),
    "openfoam": Needs(
        "OpenFOAM",
        {},
        r"[^A-Za-z0-9_.:-]",
        127,
        orders=(1, 1, 1),
        takes_hanging=True,
        takes_overlaps=True,
        fills_groups=False,
        for_seams=None,
    ),
    "dolfinx": Needs("dolfinx", {".xdmf": (True, ""), ".msh": (True, "4.1")}, must_cut=_is_mixed),
    "mfem": Needs(
        "MFEM",
        _OLD_MSH,
        must_cut=lambda shapes, order, is_periodic: (
            PYRAMID in shapes and (order > 1 or is_periodic)
        ),
        for_seams=None,
        glues_vertices=True,
    ),
    "ngsolve": Needs(
        "NGSolve",
        _OLD_MSH,
        r'[\s"]',
        must_cut=lambda shapes, order, _: order > 1 and shapes != {TET},
        orders=(1, 1, 2),
    ),
    "getdp": Needs(
        "GetDP",
        _OLD_MSH,
        must_cut=_has_curved_pyramids,
        orders=(2, 2, 2),
        takes_overlaps=True,
        knows_dimensions=False,
    ),
    "fipy": Needs("FiPy", _OLD_MSH, r'[^ -~]|["]', orders=(1, 1, 1)),
}


def check_fit(needs: Needs, grid: Forest, order: int) -> None:
    """Raise unless the solver can take `grid` at this `order`, and warn of seams. Collective."""
    if order > (most := needs.orders[grid.coarse.dim - 1]):
        raise ForestError(
            f"{needs.title} reads {grid.coarse.dim}D cells up to order {most}, not {order}"
        )
    if not needs.takes_hanging and grid.internal.ranks.any(len(nodes_of(grid, 1).hanging)):
        raise ForestError(
            f"{needs.title} cannot take hanging nodes: call transition(grid, conforming=True)"
        )
    if grid.coarse.periodic and needs.for_seams:
        warn(
            f"{needs.title} does not join the periodic seams of this file, so their sides are free "
            f"boundaries: {needs.for_seams}"
        )
    if grid.coarse.periodic and needs.glues_vertices and grid.internal.ranks.any(_is_narrow(grid)):
        warn(
            f"{needs.title} needs at least three cells between the two sides of a periodic seam, "
            "and fails or joins the wrong faces with fewer: refine further"
        )


def _is_narrow(grid: Forest) -> bool:
    """Say whether two of this rank's cells, or one, lead from a vertex to its periodic image."""
    from scipy.sparse import csr_array

    vertices = nodes_of(grid, 1)
    cells, places = np.nonzero(vertices.connectivity >= 0)
    users = csr_array(
        (np.ones(len(cells)), (vertices.connectivity[cells, places], cells)),
        shape=(len(vertices), len(grid)),
    )
    copies = np.flatnonzero(vertices.periodic != np.arange(len(vertices)))
    return bool((users[copies] @ users.T).multiply(users[vertices.periodic[copies]] @ users.T).nnz)


def must_cut(needs: Needs, grid: Forest, order: int) -> bool:
    """Say whether the serial forest `grid` must be cut into simplices, and warn if so."""
    shapes = [SHAPES[code] for code in np.unique(grid.internal.listed().shapes())]
    if not needs.must_cut(set(shapes), order, bool(grid.coarse.periodic)):
        return False
    names = ", ".join(shape.name for shape in shapes)
    simplices = ("triangles", "tetrahedra")[grid.coarse.dim - 2]
    kind = "periodic mesh" if not needs.must_cut(set(shapes), order, False) else "mesh"
    cannot = f"{needs.title} cannot take a {kind} of {names}"
    if order > 1:
        cannot += f" at order {order}"
    if len(nodes_of(grid, 1).hanging):
        raise ForestError(
            f"{cannot}: call transition(grid, conforming=True), "
            f"so that it can be cut into {simplices}"
        )
    warn(f"{cannot}, so the cells are cut into {simplices}; pass simplices=True to ask for that")
    return True
