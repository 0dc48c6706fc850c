"""Groups and periodic seams in the formats that have only arrays. See docs/reference/formats.md."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping

import numpy as np

from forest.io.raw import Label, RawMesh, labelled
from forest.io.text import printable
from forest.mesh import export
from forest.mesh.export import BUILT_IN_FIELDS, CELL, KINDS, NODE_SET, POINT_GROUP, Export
from schemes.reference.shapes import EDGES, FACES, VERTICES
from schemes.support import Array, expand_counts, group_by

#: The name of the cell array that has a column of tags for each face.
TAGS = "face_tags"
#: The point arrays that lead to periodic images have this prefix and a number.
PERIODIC = "periodic_"
#: The cell arrays in which programs keep regions. The first that a file has is taken.
_REGION_ARRAYS = (
    "region", "gmsh:physical", "CellEntityIds", "attribute", "material", "mat_id", "medit:ref",
    "su2:tag", "ugrid:ref", "nastran:ref", "MaterialID", "MaterialIds", "material_id",
    "name_to_read",
)  # fmt: skip
#: deal.II keeps the tags of face cells here, as floats.
_BOUNDARY_ARRAY = "Boundary ID"
_MEMBERSHIP = re.compile(rf"in_({'|'.join(KINDS)})_([1-9]\d{{0,8}})")
_NAME = re.compile(rf"({'|'.join(KINDS)}):(.+)")
#: With a reserved name after it, this says that the cell array of that name is a user's field.
_GIVEN = "field:"

_Names = dict[tuple[str, int], str]


def cell_arrays(mesh: Export) -> dict[str, Array]:
    """Return the fields, and the arrays that hold the groups. All ranks get the same names."""
    arrays, groups = {}, mesh.groups
    if mesh.coarse.face_tags.any():
        cells, faces, numbers = export.tagged_faces(mesh)
        arrays[TAGS] = np.zeros((len(mesh), 2 * mesh.coarse.dim), np.int32)
        tagged = groups.of_kind(KINDS.index("tag"))
        shown = mesh.coarse.face_tags[tagged.trees, groups.faces(tagged)]
        hidden = np.unique(tagged.numbers[shown != tagged.numbers]).tolist()
        arrays[TAGS][cells, faces] = numbers
        for number in hidden:
            at = numbers == number
            arrays[f"in_tag_{number}"] = _bits(mesh, cells[at], faces[at])
    for number, is_in in export.hidden_regions(mesh):
        arrays[f"in_region_{number}"] = is_in.astype(np.int32)
    cells, edges, numbers = export.grouped_edges(mesh)
    for number in groups.numbers(KINDS.index("edges")):
        at = numbers == number
        arrays[f"in_edges_{number}"] = _bits(mesh, cells[at], edges[at])
    for kind in POINT_GROUP, NODE_SET:
        for number, is_in in export.nodes_in_groups(mesh, kind):
            cells, corners = expand_counts(np.diff(mesh.offsets))
            at = is_in[mesh.local_connectivity]
            arrays[f"in_{KINDS[kind]}_{number}"] = _bits(mesh, cells[at], corners[at])
    return mesh.fields | {name: array for name, array in arrays.items() if name not in mesh.given}


def point_arrays(mesh: Export) -> dict[str, Array]:
    """Return the point fields, and for each seam the shifts to the images, or NaN. Collective.

    Shifts stay true if VTK renumbers or splits the mesh.
    """
    arrays = dict(mesh.point_fields)
    for number, (nodes, _, shifts) in enumerate(export.links(mesh), 1):
        by_point, rows = np.full(mesh.points.shape, np.nan), nodes - mesh.first_point
        is_here = (rows >= 0) & (rows < len(by_point))
        by_point[rows[is_here]] = shifts[is_here]
        arrays[f"{PERIODIC}{number}"] = by_point
    return arrays


def _bits(mesh: Export, cells: Array, local: Array) -> Array:
    """Return for each written cell the mask in which the bits `local` of `cells` are set."""
    masks = np.zeros(len(mesh), np.int32)
    np.bitwise_or.at(masks, cells, (1 << local).astype(np.int32))
    return masks


def name_arrays(mesh: Export) -> dict[str, Array]:
    """Return an array for each name of a group, such as "tag:inlet", with its numbers."""
    numbers: dict[str, list[int]] = {}
    for kind, names in zip(KINDS, mesh.groups.names, strict=True):
        for number, name in names.items():
            numbers.setdefault(f"{kind}:{printable(name)}", []).append(number)
    for name in filter(_is_reserved, mesh.given):
        numbers[_GIVEN + name] = [1]
    return {name: np.array(listed, np.int32) for name, listed in numbers.items()}


def _is_reserved(name: str) -> bool:
    """Say whether a reader would take a cell array of this `name` for something of its own."""
    fixed = (*BUILT_IN_FIELDS, CELL, TAGS, _BOUNDARY_ARRAY)
    return name in fixed or bool(_MEMBERSHIP.fullmatch(name))


def add_labels(mesh: RawMesh, fields: Mapping[str, Array], others: Mapping[str, Array]) -> None:
    """Give `mesh` the file's cell arrays `fields`, and the groups that they hold.

    The names come from the file's `others` arrays, as `name_arrays` makes them.
    """
    names: _Names = {
        (found[1], number): found[2]
        for key, numbers in others.items()
        if (found := _NAME.fullmatch(key))
        for number in np.ravel(numbers).tolist()
    }
    for name, values in fields.items():
        if len(values) == mesh.count and values.dtype.kind in "biuf":
            mesh.fields[name] = values
        else:
            mesh.unread_fields[name] = "it does not have numbers for each cell"
    mesh.given = {name for name in fields if _GIVEN + name in others}
    integers = {name: values for name, values in mesh.fields.items() if values.dtype.kind in "iu"}
    _add_numbered_cells(mesh, integers, names)
    integers = {name: values for name, values in integers.items() if name not in mesh.given}
    if TAGS in integers and integers[TAGS].ndim == 2:
        table = mesh.fields.pop(TAGS)
        for elements, face, corners in _entities(mesh, FACES):
            tags = table[elements, face] if face < table.shape[1] else elements[:0]
            for number, at in group_by(tags.astype(np.int64).clip(0)):
                if number:
                    sides = mesh.add_sides(elements[at], corners[at])
                    mesh.label(labelled(number, names.get(("tag", number))), sides)
    for name, masks in integers.items():
        if (found := _MEMBERSHIP.fullmatch(name)) and masks.ndim == 1:
            kind, number = found[1], int(found[2])
            label = labelled(number, names.get((kind, number)))
            _add_members(mesh, kind, label, mesh.fields.pop(name).astype(np.int64))


def _add_numbered_cells(mesh: RawMesh, integers: dict[str, Array], names: _Names) -> None:
    """Label the cells of all dimensions by the first array that is known to hold regions."""
    arrays = [integers[n] for n in _REGION_ARRAYS if n in integers and integers[n].ndim == 1]
    # Some programs write every array as floats.
    floats = [mesh.fields[n] for n in _REGION_ARRAYS if n in mesh.fields and n not in integers]
    arrays += [values for values in floats if values.ndim == 1 and _are_labels(values)]
    numbers = arrays[0].astype(np.int64) if arrays else np.zeros(mesh.count, np.int64)
    is_cell, dim = np.zeros(mesh.count, bool), mesh.dim
    for block in mesh.blocks:
        is_cell[block.elements] = block.dim == dim
    has_tags = _BOUNDARY_ARRAY in mesh.fields.keys() - mesh.given
    if has_tags and (tags := mesh.fields.pop(_BOUNDARY_ARRAY)).ndim == 1:
        numbers = np.where(is_cell, numbers, np.nan_to_num(tags).clip(0, 2**31).astype(np.int64))
    for kind, at in ("region", np.flatnonzero(is_cell)), ("tag", np.flatnonzero(~is_cell)):
        mesh.label_by(numbers[at], at, {n: name for (k, n), name in names.items() if k == kind})


def _are_labels(values: Array) -> bool:
    return bool(((abs(values) < 2**31) & (values == values.round())).all())


def _add_members(mesh: RawMesh, kind: str, label: Label, masks: Array) -> None:
    """Add the members of one group, given for each cell the mask of its entities in it."""
    if kind == "region":
        mesh.label(label, np.flatnonzero(masks), is_minor=True)
        return
    entity = {"tag": FACES, "edges": EDGES}.get(kind, VERTICES)
    for elements, number, corners in _entities(mesh, entity):
        at = np.flatnonzero(masks[elements] >> number & 1)
        if kind == "nodes":
            mesh.label_nodes(label, corners[at, 0])
        else:
            mesh.label(label, mesh.add_sides(elements[at], corners[at]), is_minor=kind == "tag")


def _entities(mesh: RawMesh, kind: int) -> Iterator[tuple[Array, int, Array]]:
    """Yield for each block of cells and each of its entities the elements, number and corners."""
    for block in mesh.cell_blocks():
        assert block.shape is not None
        order = np.argsort(block.shape.file_order)
        for number, vertices in enumerate(block.shape.entities(kind)):
            columns = [number] if kind == VERTICES else order[list(vertices)]
            yield block.elements, number, block.corners[:, columns]
