"""Regions and tags in formats that have only arrays."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping

import numpy as np

from forest.coarse.labels import Label
from forest.io.raw import RawMesh
from forest.io.text import printable
from forest.mesh.export import Export
from schemes.support.types import Array

#: The name of the cell array that has a column of tags for each face.
TAGS = "face_tags"
#: The cell arrays in which programs keep regions. The first that a file has is taken.
_REGION_ARRAYS = (
    "region", "gmsh:physical", "CellEntityIds", "attribute", "material", "mat_id", "medit:ref",
    "su2:tag", "ugrid:ref", "nastran:ref",
)  # fmt: skip


def fields_with_tags(mesh: Export) -> dict[str, Array]:
    """Return the fields and, if the mesh has tags, one more with a column for each face."""
    if not mesh.coarse.face_tags.any():
        return mesh.fields
    table = np.zeros((len(mesh), 2 * mesh.coarse.dim), np.int32)
    table[mesh.tagged.cells, mesh.tagged.faces] = mesh.tagged.tags
    return mesh.fields | {TAGS: mesh.fields.get(TAGS, table)}


def name_arrays(mesh: Export) -> dict[str, Array]:
    """Return an array for each name of a region or tag, such as "tag:inlet", with its numbers."""
    numbers: dict[str, list[int]] = {}
    for kind, names in ("region", mesh.coarse.region_names), ("tag", mesh.coarse.tag_names):
        for number, name in names.items():
            numbers.setdefault(f"{kind}:{printable(name)}", []).append(number)
    return {name: np.array(own, np.int32) for name, own in numbers.items()}


def add_labels(mesh: RawMesh, fields: Mapping[str, Array], others: Mapping[str, Array]) -> None:
    """Give `mesh` the file's cell arrays `fields`, and the regions and tags that they hold.

    The names come from the file's `others` arrays, as `name_arrays` makes them.
    """
    names = {
        (found[1], number): found[2]
        for key, numbers in others.items()
        if (found := re.fullmatch("(region|tag):(.+)", key))
        for number in np.ravel(numbers).tolist()
    }

    def label(kind: str, number: int) -> Label:
        return (number, names[kind, number]) if (kind, number) in names else number

    count = sum(len(block.nodes) for block in mesh.blocks)
    mesh.fields = {n: v for n, v in fields.items() if len(v) == count and v.dtype.kind in "biuf"}
    integers = {name: values for name, values in mesh.fields.items() if values.dtype.kind in "iu"}
    for name in _REGION_ARRAYS:
        if name in integers and integers[name].ndim == 1:
            _add_regions(mesh, integers[name], label)
            break
    if TAGS in integers and integers[TAGS].ndim == 2:
        _add_tags(mesh, integers[TAGS], label)


def _add_regions(mesh: RawMesh, regions: Array, label: Callable[[str, int], Label]) -> None:
    """Add an element set for each positive number in `regions`, which has one for each element."""
    order = np.argsort(regions, kind="stable")
    numbers, starts = np.unique(regions[order], return_index=True)
    for number, members in zip(numbers.tolist(), np.split(order, starts[1:]), strict=True):
        if number > 0:
            mesh.element_sets.append((label("region", number), members))


def _add_tags(mesh: RawMesh, face_tags: Array, label: Callable[[str, int], Label]) -> None:
    """Add face sets for the positive numbers in the (elements, faces) table `face_tags`."""
    first = 0
    for block in mesh.blocks:
        table = face_tags[first : first + len(block.nodes)]
        first += len(block.nodes)
        if block.shape:
            corners = block.corners[:, np.argsort(block.shape.file_order)]
            for tags, vertices in zip(table.T, block.shape.faces, strict=False):
                for number in np.unique(tags[tags > 0]).tolist():
                    rows = corners[tags == number][:, list(vertices)]
                    mesh.face_sets.append((label("tag", number), rows))
