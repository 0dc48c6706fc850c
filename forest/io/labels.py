"""Regions and tags in formats that have only arrays."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np

from forest.coarse.labels import Label
from forest.io.raw import RawMesh
from forest.io.text import printable
from forest.mesh.export import Export
from schemes.support.types import Array

TAGS = "face_tags"
_REGION_ARRAYS = (
    "region", "gmsh:physical", "CellEntityIds", "attribute", "material", "mat_id", "medit:ref",
    "su2:tag", "ugrid:ref", "nastran:ref",
)  # fmt: skip


def fields_with_tags(mesh: Export) -> dict[str, Array]:
    """The fields and, if the mesh has tags, one with a column for each face."""
    if not mesh.coarse.face_tags.any():
        return mesh.fields
    table = np.zeros((len(mesh), 2 * mesh.coarse.dim), np.int32)
    table[mesh.tagged.cells, mesh.tagged.faces] = mesh.tagged.tags
    return mesh.fields | {TAGS: mesh.fields.get(TAGS, table)}


def name_arrays(mesh: Export) -> dict[str, Array]:
    """Each name as that of an array which holds its numbers, such as "tag:inlet"."""
    numbers: dict[str, list[int]] = {}
    for kind, names in ("region", mesh.coarse.region_names), ("tag", mesh.coarse.tag_names):
        for number, name in names.items():
            numbers.setdefault(f"{kind}:{printable(name)}", []).append(number)
    return {name: np.array(own, np.int32) for name, own in numbers.items()}


def add_labels(mesh: RawMesh, fields: Mapping[str, Array], others: Mapping[str, Array]) -> None:
    """Take regions and tags from a file's cell arrays, and their names from its other arrays."""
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
    whole = {name: values for name, values in mesh.fields.items() if values.dtype.kind in "iu"}
    for name in [name for name in _REGION_ARRAYS if name in whole and whole[name].ndim == 1][:1]:
        order = np.argsort(whole[name], kind="stable")
        numbers, starts = np.unique(whole[name][order], return_index=True)
        for number, members in zip(numbers.tolist(), np.split(order, starts[1:]), strict=True):
            mesh.element_sets += [(label("region", number), members)] * (number > 0)
    first = 0
    for block in mesh.blocks if TAGS in whole and whole[TAGS].ndim == 2 else ():
        table, first = whole[TAGS][first : first + len(block.nodes)], first + len(block.nodes)
        if block.shape:
            corners = block.corners[:, np.argsort(block.shape.file_order)]
            for tags, vertices in zip(table.T, block.shape.faces, strict=False):
                for number in np.unique(tags[tags > 0]).tolist():
                    rows = corners[tags == number][:, list(vertices)]
                    mesh.face_sets.append((label("tag", number), rows))
