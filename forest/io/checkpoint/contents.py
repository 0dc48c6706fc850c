"""Saving a forest with its fields as a checkpoint, and loading it again."""

from __future__ import annotations

import traceback
from collections.abc import Sequence
from typing import Any

import numpy as np

from forest.coarse.curving import FROM_MAPPING, PointMap
from forest.coarse.mesh import mesh_of
from forest.coarse.records import Records
from forest.coarse.topology import Stored
from forest.core.balance import ACROSS
from forest.core.check import check
from forest.core.forest import Forest, as_forest, forest_of
from forest.core.keyed.element_arrays import TREE, ElementList, SortedElements
from forest.core.keyed.layout import Layout
from forest.core.partition import partition
from forest.io.atomic import PathLike, as_path, shared_file
from forest.io.checkpoint.container import Reader, Writer
from forest.io.checkpoint.named_schemes import describe_schemes, layout_with_schemes
from forest.mesh.fields import Fields, agreed_fields, checked_fields
from forest.mesh.nodes.nodes import nodes_of
from forest.mesh.nodes.point_fields import PointField, checked_point_fields
from forest.parallel import Ranks, collective, ranks_of
from schemes.hookspecs import AnyScheme
from schemes.registry import check_complete, get
from schemes.support import Array, ForestError


@collective("path")
def save(
    grid: Forest,
    path: PathLike,
    fields: Fields | None = None,
    *,
    point_fields: Fields | None = None,
) -> None:
    """Store a forest and its fields in one file, for `load`. Collective.

    Parameters
    ----------
    grid : Forest
        The forest to store, with its coarse mesh.
    path : str or path
        The file, whose suffix is .forest by custom.
    fields : dict, optional
        Names with (n, ...) arrays of numbers for this rank's cells.
    point_fields : dict, optional
        Other names with arrays for this rank's `nodes(grid, degree)`, each of any degree.

    Raises
    ------
    ForestError
        If a field does not fit the forest, or the file cannot be written. Whatever fails, a file
        that was there before is left as it was.

    Examples
    --------
    >>> import forest, pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "state.forest")
    ...     forest.save(forest.new(forest.brick(2)), path, {"u": [4, 5]})
    ...     forest.load(path)
    (<Forest of 2 cells in 2 trees (line)>, {'u': array([4, 5])})
    """
    share = as_forest(grid).internal
    given = agreed_fields(checked_fields(fields, len(as_forest(grid)), "biufc"), share.ranks)
    at_points = checked_point_fields(point_fields, grid, "biufc")
    if both := given.keys() & at_points.keys():
        raise ForestError(
            f"{both.pop()!r} names both a field and a point field, which load returns together"
        )
    with shared_file(as_path(path), share.ranks) as shared:
        file, leaves = Writer(shared), share.leaves.elements()
        index = _write_layout(file, share.layout)
        file.rows("leaves/trees", leaves.trees)
        file.rows("leaves/keys", leaves.keys)
        if share.types is not None:
            file.rows("leaves/types", share.types)
        for name, values in given.items():
            file.rows(f"fields/{name}", values)
        for name, field in at_points.items():
            file.rows(f"nodes/{field.nodes.degree}/{name}", field.owned())
        file.finish(index | {"balanced": grid.balanced, "transition": grid.transition_mode})


@collective("path")
def load(
    path: PathLike,
    comm: Any = None,
    *,
    schemes: Sequence[str | AnyScheme] | str | AnyScheme = (),
    mapping: PointMap | None = None,
) -> tuple[Forest, dict[str, Array]]:
    """Read the forest and the fields that `save` stored. Collective.

    A file holds no code, so your own schemes and mapping must be passed again.

    Parameters
    ----------
    path : str or path
        The checkpoint.
    comm : MPI communicator, optional
        The ranks that get equal shares of the forest. By default this process gets all of it.
    schemes : scheme, name, or sequence of those
        Any schemes that the forest uses and that are not registered.
    mapping : function, optional
        The coarse mesh's mapping, if it had one of yours.

    Returns
    -------
    grid : Forest
        The forest.
    fields : dict
        Names with arrays for this rank's cells or, if they were point fields, for its nodes.

    Raises
    ------
    ForestError
        If the file cannot be read or is damaged, or if a scheme or the mapping is missing or
        differs from the one that was saved.

    Examples
    --------
    >>> grid, fields = load("state.forest", comm=forest.world())  # doctest: +SKIP
    """
    grid, fields, at_points = load_apart(path, comm, schemes, mapping)
    return grid, fields | {name: field.values for name, field in at_points.items()}


@collective("path")
def load_apart(
    path: PathLike,
    comm: Any = None,
    schemes: Sequence[str | AnyScheme] | str | AnyScheme = (),
    mapping: PointMap | None = None,
) -> tuple[Forest, dict[str, Array], dict[str, PointField]]:
    """Do as `load`, but return the point fields apart from those of the cells. Collective."""
    path, ranks = as_path(path), ranks_of(comm)
    listed: Any = schemes if isinstance(schemes, list | tuple) else [schemes]
    given = [get(each) if isinstance(each, str) else each for each in listed]
    for scheme in given:
        check_complete(scheme)
    try:
        with path.open("rb") as opened:
            file = Reader(opened, ranks)
            grid = _read_forest(file, _read_layout(file, given, mapping), ranks)
            cells, fields = range(grid.first_index, grid.first_index + len(grid)), {}
            for name in (name for name in file.index["arrays"] if name.startswith("fields/")):
                if file.length(name) != grid.global_count:
                    raise ForestError(f"{name} does not have a row for each cell")
                fields[name.removeprefix("fields/")] = file.rows(name, cells)
            return grid, fields, _read_point_fields(file, grid)
    except Exception as error:
        if culprit := _users_code_behind(error):
            raise ForestError(f"{culprit} failed while loading {path}: {error!r}") from error
        if isinstance(error, MemoryError):
            raise
        cannot = f"cannot read {path}"
        if isinstance(error, OSError):
            raise ForestError(f"{cannot}: {error.strerror or error}") from error
        if isinstance(error, ForestError):
            raise ForestError(f"{cannot}: {error}") from error
        if isinstance(error, LookupError | TypeError | ValueError | AttributeError | OverflowError):
            raise ForestError(f"{cannot}: its contents are damaged ({error!r})") from error
        raise


def _write_layout(file: Writer, layout: Layout) -> dict[str, Any]:
    """Write the arrays of the coarse mesh, and return the entries for the file's index."""
    arrays, notes = layout.coarse.internal.stored()
    if layout.schemes.assignment.stand_of_tree is not None:
        arrays["tree_schemes"] = layout.schemes.stand_of_tree
    for name, values in arrays.items():
        file.whole(name, values)
    return notes | {"trees": describe_schemes(layout)}


def _read_layout(file: Reader, given: Sequence[AnyScheme], mapping: PointMap | None) -> Layout:
    """Read the coarse mesh, and find its schemes by name among the `given` and registered ones."""
    index, by_rank = file.index, ("leaves/", "fields/", "nodes/")
    arrays = {name: file.rows(name) for name in index["arrays"] if not name.startswith(by_rank)}
    coarse = mesh_of(Records.restored(Stored(arrays, index), mapping))
    stands = arrays.get("tree_schemes")
    return layout_with_schemes(coarse, index["trees"], index["transition"], given, stands)


def _read_point_fields(file: Reader, grid: Forest) -> dict[str, PointField]:
    """Read the rows of the nodes that this rank owns, and get the others from their owners."""
    fields = {}
    for array in (name for name in file.index["arrays"] if name.startswith("nodes/")):
        _, degree, name = array.split("/", 2)
        nodes = nodes_of(grid, int(degree))
        if file.length(array) != nodes.global_count:
            raise ForestError(f"{array} does not have a row for each node")
        owned = PointField(nodes, nodes.global_indices).owned()
        first = int(owned[0]) if len(owned) else 0
        span = range(first, first + np.count_nonzero(nodes.owners == grid.internal.ranks.rank))
        fields[name] = PointField.from_owned(nodes, file.rows(array, span))
    return fields


def _users_code_behind(error: BaseException) -> str | None:
    """Name the mapping or the scheme's function that raised, so that the file is not blamed."""
    if FROM_MAPPING in getattr(error, "__notes__", ()):
        return "the mapping"
    for frame, _ in traceback.walk_tb(error.__traceback__):
        is_ours = frame.f_globals.get("__name__", "").startswith("schemes.")
        if frame.f_code.co_name.startswith("element_") and not is_ours:
            return f"the scheme's {frame.f_code.co_qualname}"
    return _users_code_behind(error.__cause__) if error.__cause__ else None


def _read_forest(file: Reader, layout: Layout, ranks: Ranks) -> Forest:
    """Read this rank's share of the leaves, check the forest, and partition it by cells."""
    mode, balanced = file.index["transition"], file.index["balanced"]
    total = file.length("leaves/keys")
    if mode not in (None, "faces", "conforming") or balanced not in (None, *ACROSS) or not total:
        raise ForestError("its index is damaged")

    def column(name: str, dtype: type) -> Array:
        values = file.rows(f"leaves/{name}", ranks.share(total))
        if file.length(f"leaves/{name}") != total or values.ndim > 1 or values.dtype != dtype:
            raise ForestError(f"the leaves' {name} have the wrong shape or type")
        return values

    trees, keys = column("trees", TREE), column("keys", np.int64)
    if (np.diff(trees, prepend=0, append=len(layout.coarse) - 1) < 0).any():
        raise ForestError("the leaves' trees are out of order or out of range")
    leaves = SortedElements.of(ElementList(trees, keys), len(layout.coarse))
    types = column("types", layout.in_mode(mode).mode.dtype) if mode else None
    grid = forest_of(layout.in_mode(mode), ranks, leaves, balanced, types)
    check(grid)
    return partition(grid)
