"""Writing a forest's cells, in the format that the suffix names."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import numpy as np

from forest.coarse import CoarseMesh
from forest.coarse.groups import KINDS
from forest.core.forest import Forest, as_forest
from forest.io.atomic import PathLike, as_path, check_writable, merging
from forest.io.fitting import check_fit, must_cut, with_fitting_groups
from forest.io.label_arrays import PERIODIC
from forest.io.landing import landing
from forest.io.registry import registry, suffixes_of, with_suffix
from forest.io.specs import Format, Solver
from forest.io.written import WrittenMesh, on_first_rank
from forest.mesh.fields import Fields, agreed_fields, checked_fields
from forest.mesh.nodes.point_fields import checked_point_fields
from forest.parallel import collective
from forest.support.arguments import checked_order, flag
from forest.support.warn import warn
from schemes.support import ForestError

#: What a format must hold for each kind of group.
_HELD_AS = {"region": "regions", "tag": "face_tags"}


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
    **options: Any,
) -> None:
    """Write the cells to a mesh file, or add a step to a time series. Collective.

    Parameters
    ----------
    grid : Forest
        The forest to write.
    path : str or path
        The file. Its suffix names the format: .vtu, .pvtu, .vtk, .msh, .xdmf, .inp, .pvd for a
        series, or a plugin's. Some solvers take a case folder.
    fields : dict, optional
        Names with (n,) or (n, components) arrays for this rank's cells.
    point_fields : dict, optional
        Names with (nodes,) or (nodes, components) arrays for `nodes(grid)`.
    simplices : bool
        Whether to write a conforming forest as triangles or tetrahedra alone.
    time : float, optional
        The time of a step in a series, which replaces any steps from that time on. By default it is
        1 after the last step, or 0 for the first. In a case, the time of the fields.
    order : int
        The order of the cells, whose further nodes lie on the true shape: up to 8 in .msh and VTK's
        formats, and up to 2 in the others.
    solver : str, optional
        Write the file as this program takes it. `forest formats` lists their names.
    binary : bool, optional
        Binary or text. By default, or with a solver, the format's usual one. Binary XDMF has its
        numbers in an HDF5 file beside it.
    version : "2.2" or "4.1", optional
        The version of a .msh file.
    element_types : dict, optional
        In an .inp file, the type for each shape, such as {"hex": "C3D8R"}. By default cells keep
        the types that they were read with.
    patch_types : dict, optional
        In a case, the type of each face tag's patch, such as {"hull": "wall"}. By default a
        patch keeps the type that it has in the case.
    dofs : sequence of int, optional
        In an .inp file for a solver, the degrees of freedom in which hanging nodes are tied. By
        default they are those of the elements.
    options : keywords
        Any further options of a plugin's writer.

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
    path, program = as_path(path), None if solver is None else registry().solver(solver)
    options |= {"time": time, "binary": binary, "version": version, "dofs": dofs}
    options |= {"element_types": element_types, "patch_types": patch_types}
    kind = writer_for(path, program)
    options = checked_options(kind, options)
    by_cell = agreed_fields(checked_fields(fields, len(grid)), grid.internal.ranks)
    by_node, original = checked_point_fields(point_fields, grid), grid.coarse
    if reserved := [name for name in by_node if name.startswith(PERIODIC)]:
        raise ForestError(
            f"point field {reserved[0]!r} would be read back as a periodic seam: rename it"
        )
    if program:
        check_fit(program, grid, order)
    check_order(kind, path, order)
    for part, given in ("fields", by_cell), ("point_fields", by_node):
        if given and part not in kind.holds:
            what = "fields at nodes" if given is by_node else "fields"
            raise ForestError(f"cannot write {path}: {kind.name} has no place for {what}")
    _warn_of_losses(grid.coarse, kind, program, order)
    if program or not kind.collective:
        if not (whole := on_first_rank(grid, by_cell, by_node)):
            return
        grid, by_cell, by_node = whole
    if program:
        grid = with_fitting_groups(program, grid)
        simplices = simplices or must_cut(program, grid, order)
    _run(kind, WrittenMesh(grid, original, by_cell, by_node, order, simplices), path, options)


def writer_for(path: Path, solver: Solver | None) -> Format:
    """Return the format in which `path` is written for a `solver` or for none, or raise."""
    known = solver.formats if solver else registry().writers()
    found = with_suffix(known, path) or [kind for kind in known if not kind.suffixes]
    if not found and path.suffix.lower() == ".forest":
        raise ForestError(f"cannot write {path}: a checkpoint is made by save")
    suffixes = suffixes_of(known)
    if not found and solver:
        raise ForestError(f"cannot write {path}: {solver.title} takes {' or '.join(suffixes)}")
    if not found:
        raise ForestError(f"cannot write {path}: the suffix must be one of {', '.join(suffixes)}")
    if found[0].suffixes:
        check_writable(path)
    return found[0]


def checked_options(kind: Format, options: Mapping[str, Any]) -> dict[str, Any]:
    """Return those of the `options` that are not None, as the writer of a format takes them."""
    checks = {option.name: option.check for option in kind.options}
    given = {name: value for name, value in options.items() if value is not None}
    if unknown := [name for name in given if name not in checks]:
        users = users_of(unknown[0], 'solver="{}"')
        raise ForestError(f"{unknown[0]} is {f'for {users}' if users else 'no option of write'}")
    return {name: checks[name](value) for name, value in given.items()}


def users_of(name: str, solver_as: str) -> str:
    """Say what takes the option `name`. `solver_as` is how a user names a solver."""
    found = [(kind, solver) for option, kind, solver in registry().options() if option.name == name]
    plain = suffixes_of([kind for kind, solver in found if not solver])
    users = [f"{'an' if suffix[1] in 'aeiou' else 'a'} {suffix} file" for suffix in plain]
    for kind, solver in found:
        if solver and set(kind.suffixes).isdisjoint(plain):
            users.append(solver_as.format(solver.name))
    return " or ".join(dict.fromkeys(users))


def check_order(kind: Format, path: Path, order: int) -> None:
    """Raise unless a format has cells of this `order`."""
    if order > kind.most_order:
        what = f"a {path.suffix.lower()} file" if kind.suffixes else kind.name
        raise ForestError(f"{what} has no cells of order {order}: write .msh or .vtu")


def _warn_of_losses(coarse: CoarseMesh, kind: Format, solver: Solver | None, order: int) -> None:
    """Name what the mesh has, and the file will not. The texts never vary for one mesh."""
    most = min(kind.most_order, solver.needs.orders[coarse.dim - 1] if solver else 2)
    if order == 1 < min(coarse.order, most):
        warn(
            f"the mesh has {'curved cells' if coarse.is_curved else 'cells'} of order "
            f"{coarse.order}, but is written with straight ones of order 1: to keep them, pass "
            f"order={coarse.order}, or --order {coarse.order} to the command"
        )
    elif most == 1 < coarse.order and not solver:
        warn(f"{kind.name} has no cells of order {coarse.order}, so the mesh's become straight")
    groups, lost = coarse.internal.groups, []
    for number, word in enumerate(KINDS):
        if _HELD_AS.get(word, "node_sets") not in kind.holds and groups.numbers(number):
            lost.append(f"the {word}s" if word in _HELD_AS else f"the groups of {word}")
    if coarse.periodic and "periodic" not in kind.holds:
        lost.append("the periodic seams")
    # An array that only repeats the regions is kept by those.
    arrays = [repr(n) for n, v in coarse.fields.items() if not np.array_equal(v, coarse.regions)]
    if arrays and "fields" not in kind.holds:
        lost.append(f"the mesh's arrays {', '.join(arrays)}")
    if lost:
        listed = ", ".join([*lost[:-2], " and ".join(lost[-2:])])
        warn(f"{kind.name} has no place for {listed}")


def _run(kind: Format, mesh: WrittenMesh, path: Path, options: dict[str, Any]) -> None:
    assert kind.write is not None
    try:
        with landing(), nullcontext(path) if kind.collective else merging(path) as place:
            kind.write(mesh, place, **options)
            if not (kind.collective or place.exists()):
                raise ForestError(f"cannot write {path}: the writer of {kind.name} has not made it")
    except OSError as error:
        raise ForestError(f"cannot write {path}: {error.strerror or error}") from error
