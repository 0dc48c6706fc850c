"""Bringing a forest and its fields onto one rank, for the files that one process must make."""

from __future__ import annotations

import numpy as np

from forest.core.forest import Forest, forest_of
from forest.core.keyed.element_arrays import ElementList, SortedElements
from forest.mesh.nodes.nodes import nodes_of
from forest.mesh.nodes.point_fields import PointField
from forest.parallel.ranks import ALONE
from schemes.support import Array

Gathered = tuple[Forest, dict[str, Array], dict[str, PointField]]


def on_first_rank(
    grid: Forest, fields: dict[str, Array], point_fields: dict[str, PointField]
) -> Gathered | None:
    """Return the whole forest and its fields on the first rank, and None on others. Collective."""
    share = grid.internal
    ranks = share.ranks
    if ranks.size == 1:
        return grid, fields, point_fields
    leaves = share.leaves.elements()
    own = [leaves.trees, leaves.keys, share.types_of(slice(None)), *fields.values()]
    own += [field.owned() for field in point_fields.values()]
    if not (parts := ranks.exchange({0: own})):
        return None
    trees, keys, types, *arrays = map(np.concatenate, zip(*parts.values(), strict=True))
    listed = SortedElements.of(ElementList(trees, keys), len(grid.coarse))
    whole = forest_of(
        share.layout, ALONE, listed, grid.balanced, types if grid.transition_mode else None
    )
    at_points = {
        name: PointField(nodes_of(whole, field.nodes.degree), values)
        for (name, field), values in zip(point_fields.items(), arrays[len(fields) :], strict=True)
    }
    return whole, dict(zip(fields, arrays, strict=False)), at_points
