"""The numeric sections of a .msh file, in each version's layout."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from forest.io.gmsh.cursor import Cursor
from forest.io.gmsh.elements import TYPES, element_type
from schemes.support.errors import ForestError
from schemes.support.jit import kernel
from schemes.support.types import Array

_NODE_COUNTS = np.array([TYPES.get(kind, (None, 0))[1] for kind in range(max(TYPES) + 1)])


class ElementBlock(NamedTuple):
    """Elements of one type. Version 2 gives each its physical group, version 4 all one entity."""

    kind: int
    numbers: Array
    nodes: Array
    groups: Array | None = None
    entity: tuple[int, int] | None = None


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
    #: The dimension of each periodic entity, with its nodes and their images.
    images: list[tuple[int, Array]] = field(default_factory=list)

    def read_entities(self, cursor: Cursor, partitioned: bool = False) -> None:
        if partitioned:
            cursor.one("size")
            cursor.records(cursor.one("size"), ("int", 2))
        for dim, count in enumerate(cursor.read("size", 4).tolist()):
            for _ in range(count):
                entity, own = cursor.one("int"), True
                if partitioned:
                    own = cursor.read("int", 2)[0] == dim  # or a border between partitions
                    cursor.read("int", cursor.one("size"))
                cursor.read("float", 3 if dim == 0 and self.version > 4 else 6)
                groups = cursor.read("int", cursor.one("size"))
                self.groups[dim, entity] = abs(groups).tolist() if own else []
                if dim:
                    cursor.read("int", cursor.one("size"))

    def read_nodes_2(self, cursor: Cursor, count: int) -> None:
        numbers, points = cursor.records(count, ("int", 1), ("float", 3))
        self.node_numbers.append(numbers[:, 0])
        self.points.append(points)

    def read_nodes_4(self, cursor: Cursor) -> None:
        for _ in range(self._block_count(cursor)):
            dim, _, parametric, count = self._block_header(cursor)
            width = 3 + (dim if parametric else 0)
            if self.version > 4:
                numbers, (points,) = (
                    cursor.read("size", count),
                    cursor.records(count, ("float", width)),
                )
            else:
                numbers, points = cursor.records(count, ("int", 1), ("float", width))
            self.node_numbers.append(numbers.ravel())
            self.points.append(points[:, :3])

    def read_elements_2(self, cursor: Cursor, count: int, binary: bool) -> None:
        values = cursor.remaining_ints()
        rows = np.empty((min(max(count, 0), len(values)), 4), np.int64)
        found, end, kind = _scan_elements(values, binary, _NODE_COUNTS, rows)
        if found != count:
            element_type(kind)
            raise ForestError(
                f"$Elements is truncated or damaged after {found} of {count} elements"
            )
        cursor.read("int", end)
        kinds, firsts = np.unique(rows[:, 0], return_index=True)
        for kind in kinds[np.argsort(firsts)].tolist():
            _, numbers, groups, starts = rows[rows[:, 0] == kind].T
            nodes = values[starts[:, None] + np.arange(TYPES[kind][1])]
            self.elements.append(ElementBlock(kind, numbers, nodes, groups=abs(groups)))

    def read_elements_4(self, cursor: Cursor) -> None:
        for _ in range(self._block_count(cursor)):
            dim, entity, kind, count = self._block_header(cursor)
            (rows,) = cursor.records(count, (self._number_kind, 1 + element_type(kind)[1]))
            self.elements.append(ElementBlock(kind, rows[:, 0], rows[:, 1:], entity=(dim, entity)))

    def read_periodic(self, cursor: Cursor) -> None:
        for _ in range(cursor.one(self._number_kind)):
            dim, count = int(cursor.read("int", 3)[0]), cursor.one("size")
            if self.version > 4 or count < 0:  # the transform, which the node pairs make needless
                cursor.read("float", count if self.version > 4 else 16)
                count = cursor.one("size")
            self.images.append((dim, cursor.records(count, (self._number_kind, 2))[0]))

    @property
    def _number_kind(self) -> str:
        return "size" if self.version > 4 else "int"

    def _block_count(self, cursor: Cursor) -> int:
        return int(cursor.read("size", 4 if self.version > 4 else 2)[0])

    def _block_header(self, cursor: Cursor) -> tuple[int, int, int, int]:
        first, second, third = cursor.read("int", 3).tolist()
        dim, entity = (first, second) if self.version > 4 else (second, first)
        if not 0 <= dim <= 3:
            raise ForestError(f"${cursor.section} has a block of dimension {dim}")
        return dim, entity, third, cursor.one("size")


@kernel
def _scan_elements(
    values: Array, binary: bool, node_counts: Array, rows: Array
) -> tuple[int, int, int]:
    """Fills rows of (type, number, physical group, start of the nodes) until the data is wrong.

    Returns how many were found, where they end, and the last type seen.
    """
    at = found = run = tags = 0
    kind = 1
    while found < len(rows):
        if run <= 0:
            if at + 3 > len(values):
                break
            kind, run = (values[at], values[at + 1]) if binary else (values[at + 1], 1)
            tags = values[at + 2]
            at += 3 * binary
            if not (0 < kind < len(node_counts) and node_counts[kind] and tags >= 0 and run > 0):
                break
        first_tag = at + (1 if binary else 3)
        end = first_tag + tags + node_counts[kind]
        if end > len(values):
            break
        rows[found, 0], rows[found, 1], rows[found, 3] = kind, values[at], first_tag + tags
        rows[found, 2] = values[first_tag] if tags else 0
        at, found, run = end, found + 1, run - 1
    return found, at, kind
