"""What a writer gets."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from forest.coarse import CoarseMesh
from forest.coarse.groups import EDGE_GROUP, KINDS, NODE_SET, POINT_GROUP, REGION, TAG
from forest.core.forest import Forest, forest_of
from forest.core.keyed.element_arrays import ElementList, SortedElements
from forest.mesh.export import Export, links, nodes_in_groups, tagged_faces
from forest.mesh.fields import agreed_fields
from forest.mesh.nodes.nodes import nodes_of
from forest.mesh.nodes.point_fields import PointField
from forest.parallel import Ranks
from forest.parallel.ranks import ALONE
from schemes.reference.shapes import PYRAMID
from schemes.support import Array, group_by

Label = tuple[int, str]


@dataclass(frozen=True, eq=False)
class WrittenMesh:
    """A forest's cells as plain arrays, much as `CoarseMesh` takes them. Each is made on first use.

    Points are counted from 0. Cells are counted through the shapes in the order of `cells`. A
    group's label is the pair of its number and its name, which is such as "tag_3" if it has none.

    Attributes
    ----------
    grid : Forest
        The forest, with its groups as the solver takes them.
    original : CoarseMesh
        Its coarse mesh, with the groups as the user gave them.
    grid_fields : dict
        The user's fields, with a row for each of the forest's cells.
    order : int
        The order of the cells.
    simplices : bool
        Whether the forest's cells are cut into triangles or tetrahedra.
    """

    grid: Forest
    original: CoarseMesh
    grid_fields: dict[str, Array]
    _point_fields: dict[str, PointField]
    order: int = 1
    simplices: bool = False

    @property
    def points(self) -> Array:
        """The (n, 3) coordinates. At order 1 they start with those of `nodes(grid)`."""
        return self._flat.points

    @cached_property
    def cells(self) -> dict[str, Array]:
        """By the shape's name, its cells' points in Gmsh's order. All cells are right side out."""
        flat = self._flat
        return {s.name: flat.elements(at, s) for s, at in flat.by_shape(np.arange(len(flat)))}

    @property
    def source_cells(self) -> Array:
        """For each cell, the forest's cell that it is or lies in."""
        return self._flat.cell_numbers[self._by_shape]

    @cached_property
    def regions(self) -> dict[Label, Array]:
        """The cells of each region."""
        members, trees = self._flat.groups.of_kind(REGION), self._flat.trees[self._by_shape]
        return {
            self._label(REGION, number): np.flatnonzero(np.isin(trees, listed))
            for number, listed in group_by(members.numbers, members.trees)
        }

    @cached_property
    def face_tags(self) -> dict[Label, list[Array]]:
        """For each tag a list, with an (n, points) array for each shape of face. They look out."""
        flat, found = self._flat, dict[Label, list[Array]]()
        cells, faces, numbers = tagged_faces(flat)
        for number, rows in group_by(numbers):
            parts = [
                flat.elements(at, shape, list(shape.outward_loops[face]))
                for shape, like in flat.by_shape(cells[rows])
                for face, at in group_by(faces[rows][like], cells[rows][like])
            ]
            widths = sorted({part.shape[1] for part in parts})
            found[self._label(TAG, number)] = [
                np.vstack([part for part in parts if part.shape[1] == width]) for width in widths
            ]
        return found

    @cached_property
    def node_sets(self) -> dict[Label, Array]:
        """The points of each node set, and of each group of edges or points."""
        flat, found = self._flat, dict[Label, Array]()
        for kind in EDGE_GROUP, POINT_GROUP, NODE_SET:
            for number, is_in in nodes_in_groups(flat, kind):
                label, points = self._label(kind, number), flat.point_numbers[is_in & flat.is_own]
                found[label] = np.union1d(found.get(label, points), points)
        return found

    @cached_property
    def periodic(self) -> list[Array]:
        """For each periodic seam, (n, 2) points and their images."""
        return [np.column_stack(link[:2]) for link in links(self._flat)]

    @cached_property
    def fields(self) -> dict[str, Array]:
        """The user's fields and the coarse mesh's arrays, with a row for each cell."""
        flat = self._flat
        return {name: flat.fields[name][self._by_shape] for name in (*flat.given, *flat.carried)}

    @property
    def point_fields(self) -> dict[str, Array]:
        """The user's fields with a row for each point."""
        return self._flat.point_fields

    @cached_property
    def _flat(self) -> Export:
        return flattened(self, joined=True, for_vtk=False)

    @cached_property
    def _by_shape(self) -> Array:
        return np.argsort(self._flat.shapes, kind="stable")

    def _label(self, kind: int, number: int) -> Label:
        return number, self._flat.groups.names[kind].get(number, f"{KINDS[kind]}_{number}")


def flattened(mesh: WrittenMesh, **layout: Any) -> Export:
    """Return this rank's cells along the curve, in a `layout` that `Export` knows. Collective."""
    layout = {"as_simplices": mesh.simplices, "order": mesh.order} | layout
    layout.setdefault("point_fields", mesh._point_fields)
    flat = Export(mesh.grid, mesh.grid_fields, **layout)
    flat.fields = agreed_fields(flat.fields, flat.ranks)
    return flat


def ranks_writing(mesh: WrittenMesh) -> Ranks:
    """Return the ranks that a collective writer is called on."""
    return mesh.grid.internal.ranks


def has_curved_pyramids(mesh: WrittenMesh) -> bool:
    """Say whether any rank writes a pyramid above first order. Collective."""
    share, may_have = mesh.grid.internal, mesh.order > 1 and not mesh.simplices
    return may_have and share.ranks.any((share.listed().shapes() == PYRAMID.code).any())


def on_first_rank(
    grid: Forest, fields: dict[str, Array], point_fields: dict[str, PointField]
) -> tuple[Forest, dict[str, Array], dict[str, PointField]] | None:
    """Return the whole forest and its fields on the first rank, and None on others. Collective."""
    share = grid.internal
    ranks = share.ranks
    if ranks.size == 1:
        return grid, fields, point_fields
    leaves = share.leaves.elements()
    columns = [leaves.trees, leaves.keys, share.types_of(slice(None)), *fields.values()]
    columns += [field.owned() for field in point_fields.values()]
    if not (parts := ranks.exchange({0: columns})):
        return None
    trees, keys, types, *arrays = map(np.concatenate, zip(*parts.values(), strict=True))
    listed = SortedElements.of(ElementList(trees, keys), len(grid.coarse))
    kept = types if grid.transition_mode else None
    whole = forest_of(share.layout, ALONE, listed, grid.balanced, kept)
    at_points = {
        name: PointField(nodes_of(whole, field.nodes.degree), values)
        for (name, field), values in zip(point_fields.items(), arrays[len(fields) :], strict=True)
    }
    return whole, dict(zip(fields, arrays, strict=False)), at_points
