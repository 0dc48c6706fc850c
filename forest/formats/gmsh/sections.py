"""The numeric sections of a .msh file, in each version's layout."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from forest.formats.gmsh.cursor import Cursor
from forest.formats.gmsh.elements import TYPES, element_type
from forest.io.raw import by_kind
from schemes.support import Array, ForestError, kernel

#: [type] its number of nodes, or 0 if there is no such type.
_NODE_COUNTS = np.array([TYPES.get(kind, (None, 0))[1] for kind in range(max(TYPES) + 1)])


class _ScannedElements(NamedTuple):
    """The elements of version 2, as they are found among the section's integers."""

    #: [element] its type, its number, and its physical group and its entity or 0.
    kinds: Array
    numbers: Array
    groups: Array
    entities: Array
    #: [element] where its nodes start among the integers.
    starts: Array


class ElementBlock(NamedTuple):
    """Elements of one type, with their own numbers and those of their nodes.

    In version 2 each has its numbers in `groups` and `entities`. In version 4 all belong to one
    `entity`, which is a dimension and a number.
    """

    kind: int
    numbers: Array
    nodes: Array
    groups: Array | None = None
    entity: tuple[int, int] | None = None
    #: Each one's index in the file, where types are mixed there.
    places: Array | None = None
    entities: Array | None = None


class Link(NamedTuple):
    """Two entities, of which one is a periodic `copy` of the `original`."""

    dim: int
    copy: int
    original: int
    #: The 16 entries of the matrix that takes the original to the copy, if the file has them.
    transform: Array
    #: (n, 2) the numbers of nodes on the copy and on the original.
    pairs: Array


class View(NamedTuple):
    """Values at one time step on the nodes or the elements with these `numbers`."""

    is_on_nodes: bool
    name: str
    step: int
    time: float
    numbers: Array
    values: Array


@dataclass
class Content:
    """What the sections hold, still by the file's own numbers."""

    version: float
    node_numbers: list[Array] = field(default_factory=list)
    points: list[Array] = field(default_factory=list)
    elements: list[ElementBlock] = field(default_factory=list)
    #: Physical groups by (dimension, entity), and names by (dimension, group).
    groups: dict[tuple[int, int], list[int]] = field(default_factory=dict)
    names: dict[tuple[int, int], str] = field(default_factory=dict)
    #: By (dimension, entity), the entities that bound it, and the numbers of the nodes within it.
    bounds: dict[tuple[int, int], list[int]] = field(default_factory=dict)
    entity_nodes: dict[tuple[int, int], list[Array]] = field(default_factory=dict)
    links: list[Link] = field(default_factory=list)
    views: list[View] = field(default_factory=list)
    #: The views with a row for each node of each element, and how many nodes each element has.
    corner_views: list[tuple[View, Array]] = field(default_factory=list)
    unread_views: list[str] = field(default_factory=list)

    def read_entities(self, cursor: Cursor, partitioned: bool = False) -> None:
        """Read the physical groups of each entity, from $Entities or $PartitionedEntities."""
        if partitioned:
            cursor.one("size")  # the number of partitions
            cursor.records(cursor.one("size"), ("int", 2))  # the ghost entities
        for dim, count in enumerate(cursor.read("size", 4).tolist()):
            for _ in range(count):
                entity, is_border = cursor.one("int"), False
                if partitioned:
                    is_border = cursor.read("int", 2)[0] != dim  # between partitions
                    cursor.read("int", cursor.one("size"))  # its partitions
                cursor.read("float", 3 if dim == 0 and self.version > 4 else 6)  # a point or a box
                groups = cursor.read("int", cursor.one("size"))
                self.groups[dim, entity] = [] if is_border else abs(groups).tolist()
                if dim:
                    self.bounds[dim, entity] = abs(cursor.read("int", cursor.one("size"))).tolist()

    def read_nodes_2(self, cursor: Cursor, count: int) -> None:
        """Read the `count` nodes of $Nodes in version 2."""
        numbers, points = cursor.records(count, ("int", 1), ("float", 3))
        self.node_numbers.append(numbers[:, 0])
        self.points.append(points)

    def read_nodes_4(self, cursor: Cursor) -> None:
        """Read $Nodes in version 4.0 or 4.1, and drop any parametric coordinates."""
        for _ in range(self._block_count(cursor)):
            dim, entity, parametric, count = self._block_header(cursor)
            width = 3 + (dim if parametric else 0)
            if self.version > 4:
                numbers = cursor.read("size", count)
                (points,) = cursor.records(count, ("float", width))
            else:
                numbers, points = cursor.records(count, ("int", 1), ("float", width))
            self.node_numbers.append(numbers.ravel())
            self.entity_nodes.setdefault((dim, entity), []).append(numbers.ravel())
            self.points.append(points[:, :3])

    def read_elements_2(self, cursor: Cursor, count: int, binary: bool) -> None:
        """Read the `count` elements of $Elements in version 2, into a block for each type."""
        values = cursor.remaining_ints()
        room = min(max(count, 0), len(values))
        scanned = _ScannedElements(*np.empty((len(_ScannedElements._fields), room), np.int64))
        found, end, kind = _scan_elements(values, binary, _NODE_COUNTS, scanned)
        if found != count:
            element_type(kind)  # raises if an unknown type stopped the scan
            raise ForestError(
                f"$Elements is truncated or damaged after {found} of {count} elements"
            )
        cursor.read("int", end)
        first = sum(len(block.nodes) for block in self.elements)
        for kind, at in by_kind(scanned.kinds):
            nodes = values[scanned.starts[at, None] + np.arange(TYPES[kind][1])]
            numbers, groups = scanned.numbers[at], abs(scanned.groups[at])
            places, entities = first + at, scanned.entities[at]
            block = ElementBlock(kind, numbers, nodes, groups, None, places, entities)
            self.elements.append(block)

    def read_elements_4(self, cursor: Cursor) -> None:
        """Read $Elements in version 4.0 or 4.1."""
        for _ in range(self._block_count(cursor)):
            dim, entity, kind, count = self._block_header(cursor)
            (rows,) = cursor.records(count, (self._number_kind, 1 + element_type(kind)[1]))
            self.elements.append(ElementBlock(kind, rows[:, 0], rows[:, 1:], entity=(dim, entity)))

    def read_periodic(self, cursor: Cursor) -> None:
        """Read the transforms and the pairs of nodes in $Periodic."""
        for _ in range(cursor.one(self._number_kind)):
            dim, copy, original = cursor.read("int", 3).tolist()
            count, transform = cursor.one("size"), np.empty(0)
            if self.version > 4 or count < 0:
                transform = cursor.read("float", count if self.version > 4 else 16)
                count = cursor.one("size")
            (pairs,) = cursor.records(count, (self._number_kind, 2))
            self.links.append(Link(dim, copy, original, transform, pairs))

    @property
    def _number_kind(self) -> str:
        """The kind of integer in which this version stores the numbers of nodes and elements."""
        return "size" if self.version > 4 else "int"

    def _block_count(self, cursor: Cursor) -> int:
        """Read the header of $Nodes or $Elements in version 4, and return the number of blocks."""
        return int(cursor.read("size", 4 if self.version > 4 else 2)[0])

    def _block_header(self, cursor: Cursor) -> tuple[int, int, int, int]:
        """Read a block's dimension, entity, third field and number of entries.

        The third field is the type of its elements, or whether its nodes are parametric.
        """
        first, second, third = cursor.read("int", 3).tolist()
        dim, entity = (first, second) if self.version > 4 else (second, first)
        if not 0 <= dim <= 3:
            raise ForestError(f"${cursor.section} has a block of dimension {dim}")
        return dim, entity, third, cursor.one("size")


@kernel
def _scan_elements(
    values: Array, binary: bool, node_counts: Array, scanned: _ScannedElements
) -> tuple[int, int, int]:
    """Fill `scanned` from the integers `values`, until it is full or the data are wrong.

        text      number, type, tag count, tags, nodes
        binary    type, run, tag count; and then `run` times: number, tags, nodes

    The tags start with the group and the entity. Return how many elements were found, their end,
    and the last type seen. `values` may hold anything: every index is checked before it is read.
    """
    at = found = run = tag_count = 0
    kind = 1
    while found < len(scanned.kinds):
        if run <= 0:
            if at + 3 > len(values):
                break
            kind, run = (values[at], values[at + 1]) if binary else (values[at + 1], 1)
            tag_count = values[at + 2]
            if binary:
                at += 3
            is_known = 0 < kind < len(node_counts) and node_counts[kind] != 0
            if not (is_known and tag_count >= 0 and run > 0):
                break
        first_tag = at + (1 if binary else 3)
        end = first_tag + tag_count + node_counts[kind]
        if end > len(values):
            break
        scanned.kinds[found], scanned.numbers[found] = kind, values[at]
        scanned.groups[found] = values[first_tag] if tag_count else 0
        scanned.entities[found] = values[first_tag + 1] if tag_count > 1 else 0
        scanned.starts[found] = first_tag + tag_count
        at, found, run = end, found + 1, run - 1
    return found, at, kind
