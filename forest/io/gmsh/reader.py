"""Finding the sections of a .msh file, and putting together what they hold."""

from __future__ import annotations

import re
import warnings

import numpy as np

from forest.coarse.labels import Label
from forest.io.gmsh.cursor import BinaryCursor, Cursor, TextCursor
from forest.io.gmsh.elements import SECOND_ORDER, TYPES
from forest.io.gmsh.sections import Content, ElementBlock
from forest.io.middles import GMSH_MIDDLES
from forest.io.raw import Numbering, RawBlock, RawMesh
from forest.io.text import decoded, without_mark
from schemes.support.errors import ForestError, ForestWarning
from schemes.support.types import Array

_HEADER = re.compile(rb"\$MeshFormat\s+(\d+(?:\.\d+)?)[ \t]+([01])[ \t]+(\d+)[ \t\r]*\n")
_SECTION = re.compile(rb"\s*\$(\w+)[ \t\r]*\n")
_COUNT = re.compile(rb"\s*(\d{1,18})[ \t\r]*\n")
_NAME = re.compile(rb'^\s*(\d)\s+-?(\d{1,9})\s+"(.*)"', re.MULTILINE)
_NUMERIC = ("Entities", "PartitionedEntities", "Nodes", "Elements", "Periodic")


def read_gmsh(data: bytes) -> RawMesh:
    """Read the mesh in a .msh file's bytes, skipping sections that a coarse mesh does not need."""
    return _assemble(_File(without_mark(data)).read())


class _File:
    """The bytes of a .msh file, with the version and the encoding that its header gives."""

    def __init__(self, data: bytes) -> None:
        if b"\n" not in data:
            data = data.replace(b"\r", b"\n")
        header = _HEADER.search(data)
        if not header:
            raise ForestError(
                "it is no Gmsh file of version 2 or 4: $MeshFormat is missing or damaged"
            )
        self.data, self.binary, self.size = data, header[2] == b"1", int(header[3][:9])
        self.content = Content(float(header[1]))
        if not (2 <= self.content.version < 3 or self.content.version in (4, 4.1)):
            raise ForestError(f"Gmsh format {header[1].decode()} is not one of 2.x, 4.0 and 4.1")
        one = data[header.end() : header.end() + 4]
        self.byte_order = {b"\1\0\0\0": "<", b"\0\0\0\1": ">"}.get(one, "")
        if self.binary and (not self.byte_order or self.size not in (4, 8)):
            raise ForestError("the binary $MeshFormat section is damaged")
        self.start = self._end_of("MeshFormat", header.end())[1]

    def read(self) -> Content:
        """Read all sections, and return what they hold."""
        at = self.start
        while (at := self.data.find(b"$", at)) >= 0:
            section = _SECTION.match(self.data, at)
            if not section:
                raise ForestError(f"line {self._line(at)}: the file is truncated or damaged")
            at = self._read_section(section[1].decode(), section.end())
        return self.content

    def _read_section(self, name: str, start: int) -> int:
        """Read the section `name`, whose data begin at byte `start`, and return where it ends."""
        if name in _NUMERIC and self.binary and (self.content.version >= 4 or name != "Periodic"):
            count = _COUNT.match(self.data, start) if self.content.version < 4 else None
            binary = BinaryCursor(
                name, self.data, count.end() if count else start, self.byte_order, self.size
            )
            self._read_numbers(binary, int(count[1]) if count else -1)
            stop, end = self._end_of(name, binary.at)
            if self.data[binary.at : stop].strip():
                raise ForestError(f"${name} holds more data than its counts announce")
            return end
        stop, end = self._end_of(name, start)
        if name == "PhysicalNames":
            for dim, group, text in _NAME.findall(self.data[start:stop]):
                self.content.names[int(dim), int(group)] = decoded(text)
        elif name in _NUMERIC:
            text = self.data[start:stop]
            # As in binary files, a count of -1 then announces the transform.
            text = text.replace(b"Affine", b"-1") if name == "Periodic" else text
            cursor = TextCursor(name, text, self._line(start))
            counted = self.content.version < 4 and name != "Periodic"
            self._read_numbers(cursor, cursor.one("size") if counted else -1)
            cursor.require_end()
        elif name == "ParametricNodes":
            raise ForestError("$ParametricNodes is not read: save the mesh in format 4.1")
        return end

    def _read_numbers(self, cursor: Cursor, count: int) -> None:
        """Read a numeric section. `count` is the number of entries that version 2 puts first."""
        content, old = self.content, self.content.version < 4
        match cursor.section:
            case "Periodic":
                content.read_periodic(cursor)
            case "Nodes" if old:
                content.read_nodes_2(cursor, count)
            case "Nodes":
                content.read_nodes_4(cursor)
            case "Elements" if old:
                content.read_elements_2(cursor, count, self.binary)
            case "Elements":
                content.read_elements_4(cursor)
            case section:
                content.read_entities(cursor, partitioned=section != "Entities")

    def _end_of(self, name: str, start: int) -> tuple[int, int]:
        """Return where the mark that ends the section `name` begins and ends, from `start` on."""
        mark = f"$End{name}".encode()
        stop = self.data.find(mark, start)
        # Users' names are in the other sections, and may hold the mark.
        while (
            name not in _NUMERIC
            and stop >= 0
            and b'"' in self.data[stop : self.data.find(b"\n", stop)]
        ):
            stop = self.data.find(mark, stop + 1)
        if stop < 0:
            raise ForestError(f"the file is truncated: ${name} has no $End{name}")
        return stop, stop + len(mark)

    def _line(self, at: int) -> int:
        """Return the number of the line that holds byte `at`."""
        return self.data.count(b"\n", 0, at) + 1


def _assemble(content: Content) -> RawMesh:
    """Turn the file's numbers into indices, and its physical groups into labelled sets."""
    if not content.points or not content.elements:
        raise ForestError("there are no cells: $Nodes or $Elements is missing or empty")
    nodes = Numbering(np.concatenate(content.node_numbers), "node")
    mesh, first = RawMesh(np.concatenate(content.points), []), 0
    for block in content.elements:
        kept, rows = _without_repeats(block)
        indices = nodes.of_elements(block.nodes[kept], block.numbers[kept])
        middles = GMSH_MIDDLES[TYPES[block.kind]] if block.kind in SECOND_ORDER else ""
        mesh.blocks.append(RawBlock(TYPES[block.kind][0], indices, middles))
        for group, members in _groups(content, block):
            name = content.names.get((mesh.blocks[-1].dim, group))
            label: Label = (group, name) if name else group
            mesh.element_sets.append((label, first + rows[members]))
        first += len(indices)
    dim = max(block.dim for block in mesh.blocks)
    if (highest := max((d for d, _ in content.groups), default=0)) > dim and mesh.element_sets:
        warnings.warn(
            f"only cells of dimension {dim} were saved: Gmsh leaves out what is in no physical "
            f"group, so for the rest add a physical group of dimension {highest}",
            ForestWarning,
            stacklevel=2,
        )
    for entity_dim, numbers in content.images:
        if entity_dim == dim - 1:
            pairs = nodes.find(numbers)
            mesh.images.append(pairs[(pairs >= 0).all(axis=1)])
    return mesh


def _groups(content: Content, block: ElementBlock) -> list[tuple[int, Array | slice]]:
    """Return each physical group that has elements in `block`, with the rows of those."""
    if block.groups is not None:
        return [(g, block.groups == g) for g in np.unique(block.groups).tolist() if g]
    return [(g, slice(None)) for g in content.groups.get(block.entity or (0, 0), ()) if g]


def _without_repeats(block: ElementBlock) -> tuple[Array | slice, Array]:
    """Return the rows of `block` to keep, and for every row its index among the kept ones.

    Version 2 lists an element once for each physical group that it is in.
    """
    rows = np.arange(len(block.nodes))
    if block.groups is None or (block.groups == block.groups[0]).all():
        return slice(None), rows
    order = np.lexsort(block.nodes.T)
    nodes, groups = block.nodes[order], block.groups[order]
    repeat = np.append(False, (nodes[1:] == nodes[:-1]).all(axis=1) & (groups[1:] != groups[:-1]))
    kept = np.sort(order[~repeat])
    rows[order] = np.searchsorted(kept, order[~repeat])[np.cumsum(~repeat) - 1]
    return kept, rows
