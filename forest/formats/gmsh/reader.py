"""Finding the sections of a .msh file."""

from __future__ import annotations

import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from forest.formats.gmsh.assembly import assemble
from forest.formats.gmsh.cursor import BinaryCursor, Cursor, TextCursor
from forest.formats.gmsh.elements import element_type
from forest.formats.gmsh.sections import Content, ElementBlock, View
from forest.io.lines import Lines, record_starts
from forest.io.raw import RawMesh, by_kind
from forest.io.steps import Wanted
from forest.io.text import decoded, line_at, parse_numbers, plain_text, without_mark
from schemes.support import ForestError

_HEADER = re.compile(rb"\$MeshFormat\s+(\d+(?:\.\d+)?)[ \t]+([01])[ \t]+(\d+)[ \t\r]*\n")
_SECTION = re.compile(rb"\s*\$(\w+)[ \t\r]*\n")
_COUNT = re.compile(rb"\s*(\d{1,18})[ \t\r]*\n")
_NAME = re.compile(rb'^[ \t]*(?:(\d)[ \t]+)?-?(\d{1,9})\s+"(.*)"', re.MULTILINE)
_MOST_NODES = 1000
_NUMERIC = ("Entities", "PartitionedEntities", "Nodes", "Elements", "Periodic")


def read_gmsh(path: Path, step: Wanted = None) -> RawMesh:
    """Read the mesh in a .msh file, skipping sections that a coarse mesh does not need."""
    data = without_mark(path.read_bytes())
    is_first_version = data[:64].lstrip().startswith(b"$NO")
    content = _read_version_1(plain_text(data)) if is_first_version else _File(data).read()
    return assemble(content, step)


class _File:
    """The bytes of a .msh file, with the version and the encoding that its header gives."""

    def __init__(self, data: bytes) -> None:
        if b"\n" not in data:
            data = data.replace(b"\r", b"\n")
        header = _HEADER.search(data)
        if not header:
            raise ForestError("it is no Gmsh file: $MeshFormat is missing, truncated or damaged")
        self.data, self.binary, self.size = data, header[2] == b"1", int(header[3][:9])
        self.content = Content(float(header[1]))
        if not (2 <= self.content.version < 3 or self.content.version in (4, 4.1)):
            version = header[1].decode()
            raise ForestError(f"Gmsh format {version} is not one of 1.0, 2.x, 4.0 and 4.1")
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
                raise ForestError(
                    f"line {line_at(self.data, at)}: the file is truncated or damaged"
                )
            at = self._read_section(section[1].decode(), section.end())
        return self.content

    def _read_section(self, name: str, start: int) -> int:
        """Read the section `name`, whose data begin at byte `start`, and return where it ends."""
        if name in _NUMERIC and self.binary and (self.content.version >= 4 or name != "Periodic"):
            count = _COUNT.match(self.data, start) if self.content.version < 4 else None
            first = count.end() if count else start
            binary = BinaryCursor(name, self.data, first, self.byte_order, self.size)
            self._read_numbers(binary, int(count[1]) if count else -1)
            stop, end = self._end_of(name, binary.at)
            if self.data[binary.at : stop].strip():
                raise ForestError(f"${name} holds more data than its counts announce")
            return end
        if name in ("ElementData", "NodeData", "ElementNodeData"):
            return self._read_view(name, start)
        stop, end = self._end_of(name, start)
        if name == "PhysicalNames":
            for dim, group, text in _NAME.findall(self.data[start:stop]):
                for each in [int(dim)] if dim else range(4):  # version 2.0 gives no dimension
                    self.content.names[each, int(group)] = decoded(text)
        elif name in _NUMERIC:
            text = self.data[start:stop]
            # As in binary files, a count of -1 then announces the transform.
            text = text.replace(b"Affine", b"-1") if name == "Periodic" else text
            cursor = TextCursor(name, text, line_at(self.data, start))
            counted = self.content.version < 4 and name != "Periodic"
            self._read_numbers(cursor, cursor.one("size") if counted else -1)
            cursor.require_end()
        elif name == "ParametricNodes":
            raise ForestError("$ParametricNodes is not read: save the mesh in format 4.1")
        return end

    def _read_view(self, name: str, start: int) -> int:
        """Read the values on elements or nodes that begin at byte `start`, and return their end."""
        tags: list[list[bytes]] = []
        for _ in "strings", "reals", "integers":
            count, start = self._next_line(name, start)
            tags.append([])
            for _ in range(int(count) if count.isdigit() else 0):
                line, start = self._next_line(name, start)
                tags[-1].append(line)
        if len(tags[2]) < 3 or not all(word.isdigit() and len(word) < 16 for word in tags[2][:3]):
            raise ForestError(f"line {line_at(self.data, start)}: the head of ${name} is damaged")
        step, width, count_of_rows = map(int, tags[2][:3])
        if not 0 < width < 1000:
            raise ForestError(f"${name} claims {width} components")
        title = decoded(tags[0][0]).removeprefix('"').removesuffix('"') if tags[0] else name
        time = 0.0
        with suppress(ValueError, IndexError):
            time = float(tags[1][0])
        if name == "ElementNodeData" and self.binary:
            self.content.unread_views.append(title)
            return self._end_of(name, start)[1]
        if name == "ElementNodeData":
            stop, end = self._end_of(name, start)
            values = parse_numbers(self.data[start:stop], line_at(self.data, start)).astype(float)
            # A record has the element, its number of nodes, and then the values at each.
            sizes = np.append(0, 2 + width * np.arange(1, _MOST_NODES + 1))
            integers = np.nan_to_num(values).clip(-1, 2**40).astype(np.int64)
            starts, last = record_starts(integers, sizes, 1, -1, count_of_rows)
            if len(starts) < count_of_rows or last < len(values):
                raise ForestError(f"${name} is truncated or damaged after {len(starts)} elements")
            rows = np.delete(values, np.append(starts, starts + 1)).reshape(-1, width)
            view = View(True, title, step, time, values[starts].astype(np.int64), rows)
            self.content.corner_views.append((view, values[starts + 1].astype(np.int64)))
            return end
        cursor: Cursor
        if self.binary:
            cursor = BinaryCursor(name, self.data, start, self.byte_order, self.size)
        else:
            text = self.data[start : self._end_of(name, start)[0]]
            cursor = TextCursor(name, text, line_at(self.data, start))
        numbers, values = cursor.records(count_of_rows, ("int", 1), ("float", width))
        view = View(name == "NodeData", title, step, time, numbers[:, 0], values)
        self.content.views.append(view)
        return self._end_of(name, cursor.at if isinstance(cursor, BinaryCursor) else start)[1]

    def _next_line(self, section: str, start: int) -> tuple[bytes, int]:
        """Return the line that begins at byte `start`, stripped, and where the next begins."""
        if (end := self.data.find(b"\n", start)) < 0:
            raise ForestError(f"the file is truncated in ${section}")
        return self.data[start:end].strip(), end + 1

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
        has_names = name not in _NUMERIC
        while has_names and stop >= 0 and b'"' in self.data[stop : self.data.find(b"\n", stop)]:
            stop = self.data.find(mark, stop + 1)
        if stop < 0:
            raise ForestError(f"the file is truncated: ${name} has no $End{name}")
        return stop, stop + len(mark)


def _read_version_1(text: bytes) -> Content:
    """Read the nodes and the elements. An element is: number, type, group, entity, count, nodes."""
    content, nodes, elements = Content(1), _section(text, "NO[DE]"), _section(text, "ELM")
    rows = nodes.counted()
    content.node_numbers.append(nodes.integers(rows, 0, 1)[:, 0])
    content.points.append(nodes.floats(rows, 1, 3))
    rows = elements.counted()
    numbers, kinds, groups = elements.integers(rows, 0, 3).T
    for kind, at in by_kind(kinds):
        listed = elements.integers(rows[at], 5, element_type(kind)[1])
        content.elements.append(ElementBlock(kind, numbers[at], listed, abs(groups[at]), None, at))
    return content


def _section(text: bytes, pattern: str) -> Lines:
    start = re.search(rf"^\s*\$({pattern})\s".encode(), text, re.MULTILINE)
    end = text.find(b"$END" + start[1], start.end()) if start else -1
    if not start or end < 0:
        raise ForestError("the file is truncated: it needs $NOD and $ELM, each with its end")
    what = f"the rows of ${start[1].decode()}"
    return Lines(text[start.end() : end], what, line_at(text, start.end()))
