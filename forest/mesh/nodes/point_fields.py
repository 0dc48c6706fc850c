"""Named arrays by node, whose lengths tell their degrees."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from forest.core.forest import Forest
from forest.mesh.fields import Fields, agreed_fields, checked_fields
from forest.mesh.nodes.nodes import nodes_fitting
from forest.mesh.nodes.numbering import Nodes
from schemes.reference.lagrange import basis_rows, lagrange
from schemes.reference.shapes import SHAPES
from schemes.support import Array, ForestError, group_by


class PointField(NamedTuple):
    """The `values` at all of some `nodes`."""

    nodes: Nodes
    values: Array

    def owned(self) -> Array:
        """Return the rows of the nodes that this rank owns, in their global order."""
        return self.nodes._of_owned(self.values)

    @staticmethod
    def from_owned(nodes: Nodes, rows: Array) -> PointField:
        """Make a field of each rank's `owned` rows. Collective."""
        return PointField(nodes, nodes._from_owners(rows))

    def at(self, others: Nodes, labels: bool = False) -> Array:
        """Return the field at the `others` of the same cells, equally spaced as in files.

        Those that no cell of this rank has get zeros. With `labels`, no values are blended.
        """
        degree, values = self.nodes.degree, self.values
        if others.degree == degree <= 2:
            return values[: len(others)]
        dtype = values.dtype if labels or others.degree == 1 else np.result_type(values, np.float32)
        result = np.zeros((len(others), *values.shape[1:]), dtype)
        for code, cells in group_by(others._grid.internal.listed().shapes()):
            points = lagrange(SHAPES[code], others.degree).lattice / others.degree
            size = len(lagrange(SHAPES[code], degree))
            rows = basis_rows(np.full(len(points), code), points, degree, size)
            for place, weights in enumerate(rows):
                terms = weights.argmax(keepdims=True) if labels else np.flatnonzero(weights)
                read = values[self.nodes.connectivity[cells[:, None], terms]]
                read = read[:, 0] if len(terms) == 1 else np.tensordot(read, weights[terms], (1, 0))
                result[others.connectivity[cells, place]] = read
        return result


def checked_point_fields(
    fields: Fields | None, grid: Forest, kinds: str = "biuf"
) -> dict[str, PointField]:
    """Return `fields` with the nodes that each belongs to, or raise. Collective."""
    checked, given = {}, checked_fields(fields, None, kinds)
    for name, values in agreed_fields(given, grid.internal.ranks).items():
        try:
            nodes = nodes_fitting(grid, len(values), f"point field {name!r}")
            checked[name] = PointField(nodes, values)
        except ForestError as error:
            if len(values) != len(grid) or isinstance(error, MemoryError):
                raise
            raise ForestError(f"{error}; an array by cell belongs in fields") from None
    return checked
