"""Reading a solver's result, in the format that its name says."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from forest.core.forest import Forest, as_forest
from forest.io.atomic import PathLike, as_path
from forest.io.raw import RawMesh
from forest.io.raw.mesh import checked_raw
from forest.io.read import format_of, naming_errors
from forest.io.registry import registry, suffixes_of
from forest.io.results.matching import Matching
from forest.io.steps import Wanted, check_single, checked_step
from forest.io.written import on_first_rank
from forest.mesh.export import BUILT_IN_FIELDS, CELL
from forest.mesh.fields import checked_fields
from forest.mesh.nodes.nodes import nodes_of
from forest.mesh.nodes.point_fields import PointField
from forest.parallel import collective
from forest.support.warn import warn
from schemes.support import Array, ForestError

#: Gmsh has no field of two components, say, so the writer makes a scalar of each.
_COMPONENT = re.compile(r"(.+)\[(\d+)\]")

Apart = tuple[dict[str, Array], dict[str, PointField]]


@collective("path", "step")
def read_fields(path: PathLike, grid: Forest, step: Wanted = None) -> dict[str, Array]:
    """Read a solver's result on the mesh that was written from a forest. Collective.

    Cells and nodes are matched by where they lie, so the solver may have renumbered them. Values on
    simplices are averaged over their cells.

    Parameters
    ----------
    path : str or path
        A .vtu, .pvtu, .pvd, .vtk, .xdmf, .msh or .frd file, a case or its time folder, or another
        result that `forest formats` lists.
    grid : Forest
        The forest that was written.
    step : int, float or str, optional
        The time to read, or a mode such as "mode 2". In a .frd or .msh file, an integer is the
        number of a step. -1 is the very last state. The default is the last but for mode shapes.

    Returns
    -------
    dict
        Names with arrays for this rank's cells, or for its `nodes(grid, degree)`, where the degree
        is the order of the result's cells, or 1 if only their vertices have values.

    Raises
    ------
    ForestError
        If the result cannot be read, is of another mesh, or has no such step.

    Examples
    --------
    >>> import forest, pathlib, tempfile
    >>> grid = forest.new(forest.brick((2, 1)))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "result.msh")
    ...     forest.write(grid, path, {"u": [4, 5]})
    ...     forest.read_fields(path, grid)
    {'u': array([4., 5.])}
    """
    by_cell, by_node = read_fields_apart(path, grid, step)
    return by_cell | {name: np.asarray(field.values, float) for name, field in by_node.items()}


@collective("path", "step")
def read_fields_apart(path: PathLike, grid: Forest, step: Wanted = None) -> Apart:
    """Do as `read_fields`, but return the fields by cell apart from those by node. Collective."""
    path, ranks, shares = as_path(path), as_forest(grid).internal.ranks, {}
    step = checked_step(step)
    if whole := on_first_rank(grid, {}, {}):
        with naming_errors(path):
            by_cell, by_node = _read(path, whole[0], step)
        if ranks.size == 1:
            return by_cell, by_node
    degrees = {name: field.nodes.degree for name, field in by_node.items()} if whole else {}
    nodes = {name: nodes_of(grid, degree) for name, degree in ranks.gather(degrees)[0].items()}
    indices = {name: numbered.global_indices for name, numbered in nodes.items()}
    for rank, wanted in ranks.exchange({0: indices}).items():
        cells = slice(*grid.internal.rank_offsets[rank : rank + 2])
        at_cells = {name: values[cells] for name, values in by_cell.items()}
        shares[rank] = at_cells, {name: by_node[name].values[at] for name, at in wanted.items()}
    mine, at_nodes = ranks.exchange(shares, [0])[0]
    return mine, {name: PointField(nodes[name], values) for name, values in at_nodes.items()}


def _read(path: Path, grid: Forest, step: Wanted) -> Apart:
    known = registry().results()
    if not (kind := format_of(path, known)):
        folders = "".join(f"a folder ({kind.name}), or " for kind in known if not kind.suffixes)
        suffixes = ", ".join(suffixes_of(known))
        raise ForestError(f"a result is {folders}a file with one of the suffixes {suffixes}")
    if kind.read_result:
        result = kind.read_result(path, grid, step)
    else:
        assert kind.read is not None
        check_single(step)
        result = kind.read(path)
    if isinstance(result, dict):
        given = checked_fields(result, len(grid))
        return {name: _flat(values) for name, values in given.items()}, {}
    result = checked_raw(result)
    matching = Matching(grid, result)
    for name, reason in result.unread_fields.items():
        warn(f"the result's field {name!r} is left out, since {reason}")
    if earlier := ", ".join(result.earlier_fields):
        warn(f"the result's last step lacks {earlier}, so earlier values are read")
    by_cell = {n: _flat(matching.by_cell(values)) for n, values in _joined(result.fields).items()}
    by_cell = _without_built_in(by_cell, result)
    by_node = matching.by_node(_joined(result.point_fields))
    for name in by_cell.keys() & by_node.keys():
        renamed = f"{name} by cell"
        warn(f"the result has {name!r} in cells and at nodes: the former is read as '{renamed}'")
        by_cell[renamed] = by_cell.pop(name)
    by_node = {name: PointField(nodes, _flat(values)) for name, (nodes, values) in by_node.items()}
    return by_cell, by_node


def _without_built_in(fields: dict[str, Array], result: RawMesh) -> dict[str, Array]:
    """Leave out the arrays that `write` adds to describe a forest. Others may have their names."""
    is_ours = all(name in fields for name in BUILT_IN_FIELDS)

    def is_built_in(name: str, values: Array) -> bool:
        if name in result.given or values.ndim > 1:
            return False
        if is_ours and name in (*BUILT_IN_FIELDS, CELL):
            return np.allclose(values, values.round(), 1e-12)
        return name == CELL and np.allclose(values, np.arange(len(values)), 1e-12)

    return {name: values for name, values in fields.items() if not is_built_in(name, values)}


def _joined(fields: dict[str, Array]) -> dict[str, Array]:
    """Return `fields` with scalars such as "u[0]" and "u[1]" joined into one."""
    result = dict(fields)
    stem_of = {name: found[1] for name in fields if (found := _COMPONENT.fullmatch(name))}
    for stem in dict.fromkeys(stem_of.values()):
        names = [name for name in stem_of if stem_of[name] == stem]
        if stem not in fields and names == [f"{stem}[{number}]" for number in range(len(names))]:
            result[stem] = np.column_stack([result.pop(name) for name in names])
    return result


def _flat(values: Array) -> Array:
    return values[:, 0] if values.shape[1:] == (1,) else values
