"""Writing a forest's cells, in the format that the suffix names."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from forest.coarse import CoarseMesh
from forest.core.forest import Forest, as_forest
from forest.io.abaqus import write_abaqus
from forest.io.atomic import PathLike, as_path
from forest.io.cell_types import has_pyramids, listing_for
from forest.io.gmsh import write_gmsh
from forest.io.label_arrays import PERIODIC
from forest.io.landing import landing
from forest.io.openfoam import write_foam
from forest.io.solvers.gathering import on_first_rank
from forest.io.solvers.labels import labels_for
from forest.io.solvers.needs import SOLVERS, Needs, check_fit, must_cut
from forest.io.style import Style, checked_style
from forest.io.vtk import write_legacy, write_pvtu, write_step, write_vtu
from forest.io.vtk.xml import GLOBAL_IDS
from forest.io.xdmf import write_xdmf
from forest.mesh.export import Export
from forest.mesh.fields import Fields, agreed_fields, checked_fields
from forest.mesh.nodes.point_fields import checked_point_fields
from forest.parallel import collective
from forest.support.arguments import checked_order, finite, flag
from forest.support.warn import warn
from schemes.support import ForestError

_WRITERS: dict[str, Callable[[Export, Path, Style], None]] = {
    ".vtu": write_vtu,
    ".pvtu": write_pvtu,
    ".vtk": write_legacy,
    ".msh": write_gmsh,
    ".xdmf": write_xdmf,
    ".inp": write_abaqus,
}


@collective("path", "simplices", "time", "order", "solver", "binary", "version")
def write(
    grid: Forest,
    path: PathLike,
    fields: Fields | None = None,
    *,
    point_fields: Fields | None = None,
    simplices: bool = False,
    time: float | None = None,
    order: int = 1,
    solver: str | None = None,
    binary: bool | None = None,
    version: str | None = None,
    element_types: Mapping[str, str] | None = None,
    patch_types: Mapping[str | int, str] | None = None,
    dofs: Sequence[int] | None = None,
) -> None:
    """Write the cells to a mesh file, or add a step to a time series. Collective.

    Parameters
    ----------
    grid : Forest
        The forest to write.
    path : str or path
        The file. Its suffix names the format: .vtu, .pvtu, .vtk, .msh, .xdmf, .inp, or .pvd for a
        series.
    fields : dict, optional
        Names with (n,) or (n, components) arrays for this rank's cells.
    point_fields : dict, optional
        Names with (nodes,) or (nodes, components) arrays for `nodes(grid)`.
    simplices : bool
        Whether to write a conforming forest as triangles or tetrahedra alone.
    time : float, optional
        The time of a step in a series, which replaces any steps from that time on. By default it is
        1 after the last step, or 0 for the first. For OpenFOAM, the time of the fields.
    order : int
        The order of the cells, whose further nodes lie on the true shape: up to 8 in .msh and VTK's
        formats, and up to 2 in the others.
    solver : str, optional
        Write the file as this program takes it: "calculix", "abaqus", "dolfinx", "mfem", "ngsolve",
        "getdp", "fipy", or "openfoam", for which `path` is the case folder.
    binary : bool, optional
        Binary or text. By default, or with a solver, the format's usual one. Binary XDMF has its
        numbers in an HDF5 file beside it.
    version : "2.2" or "4.1", optional
        The version of a .msh file.
    element_types : dict, optional
        In an .inp file, the type for each shape, such as {"hex": "C3D8R"}. By default cells keep
        the types that they were read with.
    patch_types : dict, optional
        For OpenFOAM, the type of each face tag's patch, such as {"hull": "wall"}. By default a
        patch keeps the type that it has in the case.
    dofs : sequence of int, optional
        For CalculiX and Abaqus, the degrees of freedom in which hanging nodes are tied. By default
        they are those of the elements, and for CalculiX the temperature 11 too.

    Raises
    ------
    ForestError
        If the suffix is unknown, a field does not fit the forest or the format, or the file cannot
        be written. Whatever fails, a file that was there before is left as it was.

    Examples
    --------
    >>> import forest, pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "cube.msh")
    ...     forest.write(forest.new(forest.brick((1, 1, 1)), 1), path)
    ...     forest.read_mesh(path)
    <CoarseMesh of 8 hex>
    """
    grid, order, simplices = as_forest(grid), checked_order(order), flag(simplices, "simplices")
    path = as_path(path)
    style = checked_style(path, solver, binary, version, element_types, dofs)
    suffix, is_foam = path.suffix.lower(), solver == "openfoam"
    if time is not None and (not (suffix == ".pvd" or is_foam) or finite(time, "time").ndim):
        raise ForestError("time must be one number, and is for a .pvd series or for OpenFOAM")
    if patch_types is not None and not is_foam:
        raise ForestError('patch_types is for solver="openfoam"')
    by_cell = agreed_fields(checked_fields(fields, len(grid)), grid.internal.ranks)
    by_node, labels = checked_point_fields(point_fields, grid), None
    for name in (name for name in by_node if name.startswith(PERIODIC)):
        raise ForestError(f"point field {name!r} would be read back as a periodic seam: rename it")
    needs = SOLVERS[solver] if solver else None
    if order == 1:
        _warn_of_straight_cells(grid.coarse, needs)
    if needs:
        check_fit(needs, grid, order)
        if not (whole := on_first_rank(grid, by_cell, by_node)):
            return
        (grid, by_cell, by_node), labels = whole, labels_for(needs, grid.coarse)
        if is_foam:
            if simplices or by_node:
                raise ForestError("OpenFOAM takes neither simplices nor point_fields")
            write_foam(grid, path, labels, by_cell, patch_types, time or 0, style.binary)
            return
        simplices = simplices or must_cut(needs, grid, order)

    in_pieces = suffix in (".vtu", ".pvtu", ".pvd")
    export = partial(
        Export,
        grid,
        as_simplices=simplices,
        for_vtk=in_pieces or suffix == ".vtk",
        order=order,
        listing=listing_for(suffix, order, order > 1 and not simplices and has_pyramids(grid)),
        labels=labels,
    )
    mesh = export(by_cell, point_fields=by_node, joined=not in_pieces)
    if in_pieces and mesh.ranks.size > 1 and grid.coarse.internal.topology.has_doubled_points:
        _number_points(mesh, export(None, joined=True))
    mesh.fields = agreed_fields(mesh.fields, mesh.ranks)
    with landing():
        if suffix == ".pvd":
            write_step(mesh, path, style, time)
        else:
            _WRITERS[suffix](mesh, path, style)


def _warn_of_straight_cells(coarse: CoarseMesh, needs: Needs | None) -> None:
    given = coarse.order
    if given > 1 and (needs is None or needs.orders[coarse.dim - 1] > 1):
        has = "curved cells" if coarse.is_curved else "cells"
        # The text never varies for one mesh, so that Python shows it once and not at every step.
        warn(
            f"the mesh has {has} of order {given}, but is written with straight ones of order 1: "
            f"to keep them, pass order={given}, or --order {given} to the command"
        )


def _number_points(mesh: Export, joined: Export) -> None:
    """Tell readers which points of the ranks' pieces are one, and which only touch. Collective."""
    numbers = np.full(len(mesh.points), -1)
    numbers[mesh.connectivity] = joined.connectivity
    mesh.point_fields[GLOBAL_IDS] = numbers
