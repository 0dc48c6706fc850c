"""A forest as the flat arrays that files and viewers take."""

import warnings
from collections.abc import Mapping
from functools import cache
from math import prod

import numpy as np
from numpy.typing import ArrayLike

from forest.core.forest import Forest, as_forest
from forest.mesh.numbering import Nodes
from forest.mesh.simplices import simplices
from forest.parallel import Ranks
from forest.support.arguments import per_cell
from forest.support.memory import require_memory
from schemes.batches import starts_of
from schemes.compiled import Array
from schemes.errors import ForestError, ForestWarning
from schemes.shapes import LINE, PRISM, SHAPES, TET, TRI, VERTEX_COUNTS

VTK_TYPES = {"line": 3, "tri": 5, "quad": 9, "tet": 10, "hex": 12, "prism": 13, "pyramid": 14}

#: Nodes, connectivity in two orders, the built-in fields, and what is computed on the way.
BYTES_PER_CELL = 350

Fields = Mapping[str, ArrayLike]


class Export:
    """Merged points, and cells along the curve that are positive in the installed VTK."""

    def __init__(self, grid: Forest, fields: Fields | None, as_simplices: bool = False) -> None:
        given = checked_fields(fields, len(as_forest(grid)))
        require_memory(len(grid), BYTES_PER_CELL * (4 if as_simplices else 1), "the output")
        _warn_of_inverted(grid)
        self.ranks = grid.ranks
        self.fields = _own_fields(grid) | given
        #: The field that a viewer shows first.
        self.shown = next(iter(given), "level")
        if as_simplices:
            self.points, connectivity, cells = simplices(grid)
            self.connectivity = connectivity.ravel()
            shapes = np.full(len(cells), (LINE, TRI, TET)[grid.coarse.dim - 1].code)
            self.fields = {name: values[cells] for name, values in self.fields.items()}
        else:
            nodes = Nodes(grid)
            has_wedges = (grid.batch().ask("element_shape") == PRISM.code).any()
            flipped = (PRISM.name,) if has_wedges and not _wedges_follow_gmsh() else ()
            shapes, self.connectivity = nodes.in_file_order(flipped)
            self.points = nodes.points
        self.offsets = starts_of(VERTEX_COUNTS.take(shapes))
        self.types = np.array([VTK_TYPES[shape.name] for shape in SHAPES], np.uint8).take(shapes)

    def agree_on_fields(self) -> None:
        """Give all ranks' fields one order and type. Collective."""
        self.fields = agreed_fields(self.fields, self.ranks)


def agreed_fields(fields: dict[str, Array], ranks: Ranks) -> dict[str, Array]:
    """The fields in one order and type on all ranks, also on those without cells."""
    gathered = ranks.gather({name: (v.dtype.str, v.shape) for name, v in fields.items()})
    if any(theirs.keys() != fields.keys() for theirs in gathered):
        raise ForestError("all ranks must give fields of the same names")
    agreed = {}
    for name in gathered[0]:
        types, shapes = zip(*(each[name] for each in gathered if each[name][1][0]), strict=True)
        if len({shape[1:] for shape in shapes}) > 1:
            raise ForestError(f"field {name!r} has other components on some ranks than on others")
        values = fields[name].astype(np.result_type(*set(types)), copy=False)
        agreed[name] = values.reshape(len(values), *shapes[0][1:])
    return agreed


def checked_fields(fields: Fields | None, count: int) -> dict[str, Array]:
    """Fields as arrays of one value or one row for each cell, in types that files have."""
    if not isinstance(fields, Mapping | None):
        raise ForestError('fields must map names to arrays, as in {"pressure": values}')
    checked = {}
    for name, values in (fields or {}).items():
        if not isinstance(name, str) or not name.strip() or not name.isprintable():
            raise ForestError(f"a field's name must be printable text, not {name!r}")
        array = per_cell(values, count, f"field {name!r}", flat=False)
        if 0 in array.shape[1:]:
            raise ForestError(f"field {name!r} has no components")
        dtype = array.dtype.newbyteorder("=")
        if dtype.kind == "f":
            dtype = np.dtype(np.float32 if dtype.itemsize <= 4 else np.float64)
        array = np.ascontiguousarray(array, np.uint8 if dtype.kind == "b" else dtype)
        checked[name] = array.reshape(count, prod(array.shape[1:])) if array.ndim > 2 else array
    return checked


def _own_fields(grid: Forest) -> dict[str, Array]:
    cells = grid.batch()
    fields = {"level": cells.levels, "tree": cells.leaves.trees, "region": cells.regions}
    fields["rank"] = np.full(len(cells), grid.ranks.rank)
    if grid.transition_mode:
        fields |= {"transition_type": cells.transition_types, "subelement_id": cells.subelement_ids}
    return {name: values.astype(np.int32) for name, values in fields.items()}


def _warn_of_inverted(grid: Forest) -> None:
    """Renumbering would only hide these: they overlap their neighbours."""
    if grid.coarse.dim < 3:
        return
    cells = grid.batch()
    trees = cells.leaves.trees[cells.volumes <= 0]
    if len(trees):
        warnings.warn(
            f"{len(trees):,} cells are inverted because their trees are tangled, "
            f"the first in tree {trees[0]}",
            ForestWarning,
            stacklevel=4,
        )


@cache
def _wedges_follow_gmsh() -> bool:
    """VTK changed which way round a wedge is positive, so ask the one that is installed."""
    import pyvista

    wedge = pyvista.UnstructuredGrid({VTK_TYPES[PRISM.name]: np.arange(6)[None]}, PRISM.coords)
    return bool(wedge.compute_cell_sizes(length=False, area=False)["Volume"][0] > 0)
