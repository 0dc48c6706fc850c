"""Writing versions 4.1 and 2.2, with an entity for each combination of groups."""

from __future__ import annotations

from math import prod
from pathlib import Path

import numpy as np

from forest.formats.gmsh.blocks import Block, element_blocks
from forest.io.atomic import SharedFile, shared_file
from forest.io.text import quoted, ragged_lines, table
from forest.io.written import WrittenMesh, flattened
from forest.mesh.export import (
    CELL,
    EDGE_GROUP,
    NODE_SET,
    POINT_GROUP,
    REGION,
    TAG,
    Export,
    Link,
    links,
    nodes_in_groups,
)
from schemes.support import Array, offsets_of

_LONGEST_NAME = 127

#: Numbers, each with a cell or with values. All ranks write their first pair, and then their next.
_Turns = list[tuple[Array, Array]]


def write_gmsh(written: WrittenMesh, path: Path, binary: bool = True, version: str = "4.1") -> None:
    """Write the mesh to `path`, with an element for each cell and each member of another group.

    Cell i is element i + 1, and all others follow. A face, an edge or a point has the field values
    of its cell. So that meshio can read the file, values come in the order in which their elements
    are listed, and either all or no elements have a group. In a binary file with values, meshio
    also needs the elements numbered as they are listed, which version 4.1 does block by block. If
    that changes the cells' numbers, the field `cell` has them.
    """
    mesh = flattened(written, joined=True, for_vtk=False)
    blocks, seams = element_blocks(mesh), links(mesh)
    fields = {name: mesh.fields[name] for name in (*mesh.given, *mesh.carried)}
    if mesh.sources is not None:
        fields[CELL] = mesh.fields[CELL]
    with shared_file(path, mesh.ranks) as shared:
        file = (_Version4 if version == "4.1" else _Version2)(shared, mesh, blocks, binary)
        file.head(version)
        listed = file.mesh(seams, as_listed=binary and bool(fields))
        numbers, cells = listed[0]
        if mesh.ranks.any((np.diff(numbers) != np.diff(cells)).any()):
            fields.setdefault(CELL, mesh.cell_numbers)
        for name, values in fields.items():
            file.view("ElementData", name, [(numbers, values[at]) for numbers, at in listed])
        for name, values in mesh.point_fields.items():
            file.view("NodeData", name, [(file.nodes, values)])
        for number, is_in in nodes_in_groups(mesh, NODE_SET):
            name = mesh.groups.names[NODE_SET].get(number, "")
            title = f"nodes {number}:{name}" if name else f"nodes {number}"
            file.view("NodeData", title, [(file.nodes, is_in[mesh.is_own])])


class _File:
    """What both versions have in common."""

    def __init__(self, file: SharedFile, mesh: Export, blocks: list[Block], binary: bool) -> None:
        self._file, self._mesh, self._blocks, self._binary = file, mesh, blocks, binary
        #: The numbers of this rank's nodes.
        self.nodes = 1 + mesh.first_point + np.arange(len(mesh.points))
        listed = mesh.ranks.gather([(block.dim, block.groups) for block in blocks])
        self._entities = {key: n for n, key in enumerate(sorted(set().union(*listed)), 1)}
        self._first_cell, self._cell_count = self._share(len(mesh))

    def head(self, version: str) -> None:
        """Write the format and the groups' names."""
        one = np.array(1, "<i4").tobytes() + b"\n" if self._binary else b""
        head = f"$MeshFormat\n{version} {self._binary:d} 8\n"
        self._file.once(head.encode() + one + b"$EndMeshFormat\n")
        dim, names = self._mesh.coarse.dim, self._mesh.groups.names
        kinds = {0: POINT_GROUP, 1: EDGE_GROUP} | {dim - 1: TAG, dim: REGION}
        lines = [
            f"{group_dim} {group} {quoted(name, _LONGEST_NAME)}\n"
            for group_dim, group in sorted({(d, g) for d, groups in self._entities for g in groups})
            if (name := names[kinds[group_dim]].get(group))
        ]
        if lines:
            self._file.once(f"$PhysicalNames\n{len(lines)}\n{''.join(lines)}$EndPhysicalNames\n")

    def mesh(self, seams: list[Link], as_listed: bool) -> _Turns:
        """Write the nodes, the elements and the `seams`. Return each element's number and cell.

        If `as_listed`, the elements must be numbered in the order in which they are listed.
        """
        raise NotImplementedError

    def view(self, section: str, name: str, turns: _Turns) -> None:
        """Write the numbers of this rank's elements or nodes, each with its values.

        Gmsh has scalars, vectors and 3 x 3 tensors, so any other field is split into scalars.
        """
        columns = prod(turns[0][1].shape[1:])
        if columns not in (1, 3, 9):
            for column in range(columns):
                self.view(section, f"{name}[{column}]", [(n, rows[:, column]) for n, rows in turns])
            return
        total = self._share(sum(len(numbers) for numbers, _ in turns))[1]
        title = quoted(name, _LONGEST_NAME)
        self._file.once(f"${section}\n1\n{title}\n1\n0\n3\n0\n{columns}\n{total}\n")
        for numbers, values in turns:
            self._file.in_turn(self._rows(numbers.astype("<i4"), values.astype("<f8")))
        self._end(section)

    def _rows(self, *columns: Array) -> bytes:
        """Return a record for each row of the `columns`, which have the types of a binary file."""
        if not self._binary:
            return table(*(c.astype(np.int64) if c.dtype.kind == "u" else c for c in columns))
        records = np.empty(len(columns[0]), [("", c.dtype, c.shape[1:]) for c in columns])
        for name, column in zip(records.dtype.names or (), columns, strict=True):
            records[name] = column
        return records.tobytes()

    def _end(self, section: str) -> None:
        self._file.once(f"\n$End{section}\n" if self._binary else f"$End{section}\n")

    def _share(self, count: int) -> tuple[int, int]:
        """Return how many items the earlier ranks have, and all ranks, if this one has `count`."""
        counts = self._file.ranks.gather(count)
        return sum(counts[: self._file.ranks.rank]), sum(counts)


class _Version4(_File):
    def mesh(self, seams: list[Link], as_listed: bool) -> _Turns:
        dim, file, count = self._mesh.coarse.dim, self._file, self._share(len(self.nodes))[1]
        self._write_entities(2 * len(seams))
        file.once(b"$Nodes\n" + self._line(_sizes(1, count, 1, count)))
        file.once(self._line(_ints(dim, len(self._entities), 0), _sizes(count)))
        file.in_turn(self._rows(self.nodes.astype("<u8")))
        file.in_turn(self._rows(self._mesh.points.astype("<f8")))
        self._end("Nodes")

        of_cells = [block for block in self._blocks if block.dim == dim]
        lower = [block for block in self._blocks if block.dim < dim]
        cells, parents = (_joined([block.cells for block in part]) for part in (of_cells, lower))
        first, others = self._share(len(parents))
        numbers = 1 + self._cell_count + first + np.arange(len(parents))
        cell_numbers = 1 + self._first_cell + (np.arange(len(cells)) if as_listed else cells)
        total, block_count = self._cell_count + others, self._share(len(self._blocks))[1]
        file.once(b"$Elements\n" + self._line(_sizes(block_count, total, 1, total)))
        file.in_turn(self._listed(of_cells, cell_numbers))
        file.in_turn(self._listed(lower, numbers))
        self._end("Elements")
        if seams:
            self._write_seams(seams)
        return [(cell_numbers, cells), (numbers, parents)]

    def _listed(self, blocks: list[Block], numbers: Array) -> bytes:
        """Return the `blocks`, whose elements get these `numbers` in turn."""
        parts: list[bytes | memoryview] = []
        start = 0
        for dim, groups, kind, rows, _ in blocks:
            head = self._line(_ints(dim, self._entities[dim, groups], kind), _sizes(len(rows)))
            records = np.empty((len(rows), 1 + rows.shape[1]), "<i8")  # as size_t, if not negative
            records[:, 0] = numbers[start : start + len(rows)]
            start += len(rows)
            np.add(rows, 1, out=records[:, 1:])
            parts += [head, records.data if self._binary else table(records)]
        return b"".join(parts)

    def _write_entities(self, sides: int) -> None:
        """Write $Entities, all with one box. Each of the seams' `sides` needs one of its own."""
        points, dim = self._mesh.points, self._mesh.coarse.dim
        # The upper corner is negated, so that one minimum over the ranks gives the bounding box.
        corners = [points.min(0, initial=np.inf), -points.max(0, initial=-np.inf)]
        box = (np.min(self._file.ranks.gather(corners), axis=0) * [[1], [-1]]).astype("<f8")
        entities = [(d, number, groups) for (d, groups), number in self._entities.items()]
        entities += [(dim - 1, len(self._entities) + 1 + side, ()) for side in range(sides)]
        counts = np.bincount([entity[0] for entity in entities], minlength=4)
        parts = [b"$Entities\n", self._line(_sizes(*counts))]
        no_group = (0,) if any(groups for _, _, groups in entities) else ()
        for entity_dim, number, groups in sorted(entities):
            groups = groups or no_group
            # A point has one corner of the box, and no count of the entities that bound it.
            place, bounds = (box.ravel(), _sizes(0)) if entity_dim > 0 else (box[0], _sizes())
            physical = _sizes(len(groups)), _ints(*groups)
            parts.append(self._line(_ints(number), place, *physical, bounds))
        self._file.once(b"".join(parts))
        self._end("Entities")

    def _write_seams(self, seams: list[Link]) -> None:
        """Write $Periodic, in which each image is the copy and its node the original."""
        parts = [b"$Periodic\n", self._line(_sizes(len(seams)))]
        for number, (nodes, images, _) in enumerate(seams):
            original = len(self._entities) + 1 + 2 * number
            parts.append(self._line(_ints(self._mesh.coarse.dim - 1, original + 1, original)))
            parts += [self._line(_sizes(0)), self._line(_sizes(len(nodes)))]
            parts.append(self._rows((np.column_stack([images, nodes]) + 1).astype("<u8")))
        self._file.once(b"".join(parts))
        self._end("Periodic")

    def _line(self, *parts: Array) -> bytes:
        if self._binary:
            return b"".join(part.tobytes() for part in parts)
        return " ".join(repr(value) for part in parts for value in part.tolist()).encode() + b"\n"


class _Version2(_File):
    def mesh(self, seams: list[Link], as_listed: bool) -> _Turns:
        file, count = self._file, len(self._mesh)
        file.once(f"$Nodes\n{self._share(len(self.nodes))[1]}\n")
        file.in_turn(self._rows(self.nodes.astype("<i4"), self._mesh.points.astype("<f8")))
        self._end("Nodes")

        # This version lists an element once for each group that it is in.
        listed = [(block, block.groups[0] if block.groups else 0) for block in self._blocks]
        listed += [(block, group) for block in self._blocks for group in block.groups[1:]]
        cells = _joined([block.cells for block, _ in listed])
        places = np.append(cells[:count], np.arange(count, len(cells)))
        sizes, kinds = np.empty((2, len(cells)), np.int64)
        starts = offsets_of(np.array([len(block.cells) for block, _ in listed], int))
        for (block, _), start in zip(listed, starts, strict=False):
            at = places[start : start + len(block.cells)]
            sizes[at], kinds[at] = 5 + block.points.shape[1], block.kind
        first, others = self._share(len(cells) - count)
        of_others = self._cell_count + first + np.arange(len(cells) - count)
        numbers = 1 + np.append(self._first_cell + np.arange(count), of_others)
        offsets = offsets_of(sizes)
        values = np.empty(offsets[-1], np.int64)
        for (block, group), start in zip(listed, starts, strict=False):
            at = places[start : start + len(block.cells)]
            head = numbers[at], block.kind, 2, group, self._entities[block.dim, block.groups]
            firsts = offsets[at]
            for column, entries in enumerate([*head, *(block.points + 1).T]):
                values[column:][firsts] = entries

        file.once(f"$Elements\n{self._cell_count + others}\n")
        for low, high in (0, count), (count, len(cells)):
            rows = values[offsets[low] : offsets[high]], offsets[low : high + 1] - offsets[low]
            file.in_turn(_runs(*rows, kinds[low:high]) if self._binary else ragged_lines(*rows))
        self._end("Elements")
        if seams:
            self._write_seams(seams)
        return [(numbers[:count], np.arange(count)), (numbers[count:], cells[count:])]

    def _write_seams(self, seams: list[Link]) -> None:
        """Write $Periodic, which is text in any file. Gmsh wants entities that have elements."""
        dim = self._mesh.coarse.dim - 1
        entity = next((n for (d, _), n in self._entities.items() if d == dim), 0)
        parts = [f"$Periodic\n{len(seams)}\n".encode()]
        for nodes, images, _ in seams:
            parts.append(f"{dim} {entity} {entity}\n{len(nodes)}\n".encode())
            parts.append(table(images + 1, nodes + 1))
        self._file.once(b"".join([*parts, b"$EndPeriodic\n"]))


def _runs(values: Array, offsets: Array, kinds: Array) -> Array:
    """Turn the lines of version 2's text into its binary form, in which a run has its type once."""
    firsts = np.flatnonzero(np.diff(kinds, prepend=0))
    lengths = np.diff(firsts, append=len(kinds))
    heads = np.column_stack([kinds[firsts], lengths, np.full(len(firsts), 2)])
    values = np.delete(values, (offsets[:-1, None] + [1, 2]).ravel())
    places = np.repeat(offsets[firsts] - 2 * firsts, 3)
    return np.insert(values, places, heads.ravel()).astype("<i4")


def _joined(parts: list[Array]) -> Array:
    return np.concatenate([np.empty(0, np.int64), *parts])


def _ints(*values: int) -> Array:
    """Return `values` as Gmsh's `int`."""
    return np.array(values, "<i4")


def _sizes(*values: int) -> Array:
    """Return `values` as Gmsh's `size_t`."""
    return np.array(values, "<u8")
