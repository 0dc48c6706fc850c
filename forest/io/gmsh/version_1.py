"""Gmsh's format 1.0, which deal.II's users still have."""

from __future__ import annotations

import re

from forest.io.gmsh.elements import element_type
from forest.io.gmsh.sections import Content, ElementBlock
from forest.io.lines import Lines
from forest.io.raw import by_kind
from forest.io.text import line_at
from schemes.support import ForestError


def read_version_1(text: bytes) -> Content:
    """Read the nodes and the elements. An element is: number, type, group, entity, count, nodes."""
    content, nodes, elements = Content(1), _section(text, "NO[DE]"), _section(text, "ELM")
    rows = nodes.counted()
    content.node_numbers.append(nodes.integers(rows, 0, 1)[:, 0])
    content.points.append(nodes.floats(rows, 1, 3))
    rows = elements.counted()
    numbers, kinds, groups = elements.integers(rows, 0, 3).T
    for kind, at in by_kind(kinds):
        own = elements.integers(rows[at], 5, element_type(kind)[1])
        content.elements.append(ElementBlock(kind, numbers[at], own, abs(groups[at]), None, at))
    return content


def _section(text: bytes, pattern: str) -> Lines:
    start = re.search(rf"^\s*\$({pattern})\s".encode(), text, re.MULTILINE)
    end = text.find(b"$END" + start[1], start.end()) if start else -1
    if not start or end < 0:
        raise ForestError("the file is truncated: it needs $NOD and $ELM, each with its end")
    return Lines(
        text[start.end() : end], f"the rows of ${start[1].decode()}", line_at(text, start.end())
    )
