"""Writing version 4.1 in binary, with an entity for each region and each tag."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from forest.io.gmsh.elements import FIRST_ORDER
from forest.io.shared_file import SharedFile, shared_file
from forest.io.text import quoted
from forest.mesh.export import Export
from schemes.reference.shapes import shape_with
from schemes.support.runs import group_by
from schemes.support.types import Array

_LONGEST_NAME = 127


class _Block(NamedTuple):
    """Elements of one type `kind` in one physical `group`, which is 0 for none.

    `points` has a row for each element, and `cells` the cell that it is, or whose face it is.
    """

    dim: int
    group: int
    kind: int
    points: Array
    cells: Array


def write_gmsh(mesh: Export, path: Path) -> None:
    """Write `mesh` to `path`, with an element for each cell and each tagged face.

    So that meshio can read the file, elements are numbered in the order in which they are listed,
    and either all or none of them have a group. A face has the field values of its cell.
    """
    ranks, blocks = mesh.ranks, [*_cell_blocks(mesh), *_face_blocks(mesh)]
    sources = np.concatenate([np.empty(0, np.int64), *(block.cells for block in blocks)])
    counts = np.array(ranks.gather((len(mesh.points), len(sources))))
    points, total = counts.sum(axis=0)
    first_point, first_element = counts[: ranks.rank].sum(axis=0) + 1
    own_groups = [(block.dim, block.group) for block in blocks]
    listed = [pair for theirs in ranks.gather(own_groups) for pair in theirs]
    entities = {pair: number for number, pair in enumerate(sorted(set(listed)), 1)}
    # The upper corner is negated, so that one minimum over the ranks gives the bounding box.
    boxes = ranks.gather([mesh.points.min(0, initial=np.inf), -mesh.points.max(0, initial=-np.inf)])

    elements, first = [], first_element
    for dim, group, kind, rows, _ in blocks:
        elements += [_ints(dim, entities[dim, group], kind), _sizes(len(rows))]
        elements.append(
            np.column_stack([first + np.arange(len(rows)), rows + 1]).astype("<u8").tobytes()
        )
        first += len(rows)
    with shared_file(path, ranks) as file:
        file.once(b"$MeshFormat\n4.1 1 8\n" + _ints(1) + b"\n$EndMeshFormat\n")
        file.once(_names_section(mesh, list(entities)))
        file.once(_entities_section(entities, np.min(boxes, axis=0) * [[1], [-1]]))
        file.once(b"$Nodes\n" + _sizes(1, points, 1, points))
        file.once(_ints(mesh.coarse.dim, len(entities), 0) + _sizes(points))
        file.in_turn((first_point + np.arange(len(mesh.points))).astype("<u8"))
        file.in_turn(mesh.points.astype("<f8"))
        file.once(b"\n$EndNodes\n$Elements\n" + _sizes(len(listed), total, 1, total))
        file.in_turn(b"".join(elements))
        file.once(b"\n$EndElements\n")
        for name in mesh.given:
            _write_field(file, name, mesh.fields[name][sources], first_element, total)


def _cell_blocks(mesh: Export) -> Iterator[_Block]:
    """Yield a block of cells for each shape and region."""
    for shape, cells in mesh.by_shape(np.arange(len(mesh))):
        for region, at in group_by(mesh.regions[cells], cells):
            yield _Block(shape.dim, region, FIRST_ORDER[shape], mesh.corners(at, shape), at)


def _face_blocks(mesh: Export) -> Iterator[_Block]:
    """Yield a block of faces for each tag and each shape of face."""
    cells, faces, tags = mesh.tagged
    parts: dict[tuple[int, int], list[tuple[Array, Array]]] = {}
    for shape, rows in mesh.by_shape(cells):
        for face, own in group_by(faces[rows], rows):
            loop = list(shape.outward_loops[face])
            kind = FIRST_ORDER[shape_with(shape.dim - 1, len(loop))]
            for tag, at in group_by(tags[own], cells[own]):
                parts.setdefault((tag, kind), []).append((mesh.corners(at, shape, loop), at))
    for (tag, kind), each in sorted(parts.items()):
        yield _Block(mesh.coarse.dim - 1, tag, kind, *map(np.concatenate, zip(*each, strict=True)))


def _names_section(mesh: Export, groups: list[tuple[int, int]]) -> str:
    """Return $PhysicalNames for the (dimension, number) `groups`, or "" if none has a name."""
    names = {mesh.coarse.dim: mesh.coarse.region_names, mesh.coarse.dim - 1: mesh.coarse.tag_names}
    lines = [
        f"{dim} {group} {quoted(names[dim][group], _LONGEST_NAME)}\n"
        for dim, group in groups
        if group in names[dim]
    ]
    return f"$PhysicalNames\n{len(lines)}\n{''.join(lines)}$EndPhysicalNames\n" if lines else ""


def _entities_section(entities: dict[tuple[int, int], int], box: Array) -> bytes:
    """Return $Entities, given each (dimension, group)'s entity. All get the same bounding `box`."""
    parts = [b"$Entities\n", _sizes(*np.bincount([dim for dim, _ in entities], minlength=4))]
    has_groups = any(group for _, group in entities)
    for (dim, group), number in entities.items():
        parts += [_ints(number), box[: 1 + (dim > 0)].astype("<f8").tobytes()]
        parts += [_sizes(1) + _ints(group) if has_groups else _sizes(0), _sizes(0) if dim else b""]
    return b"".join([*parts, b"\n$EndEntities\n"])


def _write_field(file: SharedFile, name: str, values: Array, first: int, total: int) -> None:
    """Write the `values` of this rank's elements, whose numbers start at `first`, of `total`.

    Gmsh has scalars, vectors and 3 x 3 tensors, so any other field is split into scalars.
    """
    columns = values.shape[1] if values.ndim > 1 else 1
    if columns not in (1, 3, 9):
        for column in range(columns):
            _write_field(file, f"{name}[{column}]", values[:, column], first, total)
        return
    records = np.empty(len(values), [("number", "<i4"), ("values", "<f8", (columns,))])
    records["number"] = first + np.arange(len(values))
    records["values"] = values.reshape(-1, columns)
    file.once(f"$ElementData\n1\n{quoted(name, _LONGEST_NAME)}\n1\n0\n3\n0\n{columns}\n{total}\n")
    file.in_turn(records)
    file.once("\n$EndElementData\n")


def _ints(*values: int) -> bytes:
    """Return `values` as the bytes of Gmsh's `int`."""
    return np.array(values, "<i4").tobytes()


def _sizes(*values: int) -> bytes:
    """Return `values` as the bytes of Gmsh's `size_t`."""
    return np.array(values, "<u8").tobytes()
