"""I-DEAS universal files, as Salome, NX and Gmsh write them."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from forest.io import Format
from forest.io.lines import record_starts
from forest.io.raw import Numbering, RawMesh, by_kind, labelled
from forest.io.text import decoded, line_at, parse_numbers, plain_text, whole
from schemes.reference.shapes import HEX, LINE, PRISM, PYRAMID, QUAD, TET, TRI, Shape
from schemes.support import Array, ForestError

_DELIMITER = re.compile(rb"^ {0,5}-1[ \t]*$", re.MULTILINE)
_NODES, _ELEMENTS, _SYSTEMS = (2411, 781), 2412, 2420
#: The datasets of groups, with how many numbers describe a member.
_GROUPS = dict.fromkeys((2435, 2452, 2467, 2477), 4)
_GROUPS |= dict.fromkeys((752, 2417, 2429, 2430, 2432), 2)
_NODE_MEMBER, _ELEMENT_MEMBER = 7, 8
_LEFT_OUT = {
    **dict.fromkeys((55, 56, 57, 58, 2414), "results"),
    **dict.fromkeys((754, 755, 756, 782, 790, 791, 792), "loads or restraints"),
    **dict.fromkeys((71, 780), "elements of an old kind"),
    15: "nodes of an old kind",
}

_BEAMS = (11, 21, 22, 23, 24, 25, 31, 32)
_SHAPES: dict[int, Shape | None] = {
    **dict.fromkeys(_BEAMS, LINE),
    **dict.fromkeys((41, 42, 51, 52, 61, 62, 72, 74, 81, 82, 91, 92), TRI),
    **dict.fromkeys((44, 45, 54, 55, 64, 65, 71, 75, 84, 85, 94, 95), QUAD),
    111: TET, 118: TET, 101: PRISM, 102: PRISM, 112: PRISM, 113: PRISM, 104: HEX, 105: HEX,
    115: HEX, 116: HEX, 114: PYRAMID, 119: PYRAMID, 312: PYRAMID, 161: None,
}  # fmt: skip
#: Second-order elements list their nodes layer by layer, with the corners among the others.
_ORDERS = {
    LINE: "0 01 1",
    TRI: "0 01 1 12 2 20",
    QUAD: "0 01 1 12 2 23 3 30",
    TET: "0 01 1 12 2 20 03 13 23 3",
    PYRAMID: "0 01 1 12 2 23 3 30 04 14 24 34 4",
    PRISM: "0 01 1 12 2 20 03 14 25 3 34 4 45 5 53",
    HEX: "0 01 1 12 2 23 3 30 04 15 26 37 4 45 5 56 6 67 7 74",
}
_CYLINDRICAL, _SPHERICAL = 1, 2
_FORTRAN = bytes.maketrans(b"dD", b"ee")
#: By label, a system's type, and three rows of its rotation followed by its origin.
_Systems = dict[int, tuple[int, Array]]


def read_unv(path: Path) -> RawMesh:
    """Read the nodes, elements and groups. Without groups of cells, materials are the regions."""
    datasets = list(_datasets(plain_text(path.read_bytes())))
    rows, records = _all_numbers(datasets, _NODES), _all_numbers(datasets, (_ELEMENTS,))
    if not len(rows) or not len(records):
        if old := sorted({kind for kind, _, _ in datasets} & {15, 71, 780}):
            raise ForestError(f"the old dataset {old[0]} is not read: export 2411 and 2412")
        raise ForestError("it is truncated or has no cells: it needs the datasets 2411 and 2412")
    if len(rows) % 7:
        raise ForestError("its nodes must each have four integers and three coordinates")
    rows = rows.reshape(-1, 7)
    mesh = RawMesh(rows[:, 4:], collapses=True)
    nodes = Numbering(whole(rows[:, 0], "a node"), "node")
    numbers, materials = _add_elements(mesh, whole(records, "an element"), nodes)
    elements = Numbering(numbers, "element")
    systems: _Systems = {}
    for kind, text, line in datasets:
        if kind in _GROUPS:
            _add_groups(mesh, text, line, _GROUPS[kind], nodes, elements)
        elif kind == _SYSTEMS:
            systems |= _systems_in(text, line)
        elif kind in _LEFT_OUT:
            mesh.leave_out(f"the {_LEFT_OUT[kind]} in dataset {kind}")
    if not mesh.blocks and mesh.warnings:
        raise ForestError(f"there are no cells that can be refined ({mesh.warnings[0]})")
    _place_nodes(mesh, whole(rows[:, 1], "a node"), systems)
    cells = np.concatenate([block.elements for block in mesh.blocks if block.dim == mesh.dim])
    grouped = np.concatenate([cells[:0], *(group.members for group in mesh.element_sets)])
    if not np.isin(cells, grouped).any() and np.ptp(materials[cells]):
        mesh.label_by(materials[cells], cells)
    return mesh


def _datasets(text: bytes) -> Iterator[tuple[int, bytes, int]]:
    """Yield the kind, the text and the first line's number of each dataset."""
    marks = list(_DELIMITER.finditer(text))
    if not marks:
        raise ForestError("it is truncated or no universal file: it has no dataset")
    if len(marks) % 2 or text[marks[-1].end() :].strip():
        raise ForestError("it is truncated: its last dataset has no end")
    for start, end in zip(marks[::2], marks[1::2], strict=True):
        if head := re.compile(rb"\s*(\d+)(b?).*\n").match(text, start.end(), end.start()):
            if head[2]:
                raise ForestError("binary universal files are not read")
            yield int(head[1]), text[head.end() : end.start()], line_at(text, head.end())


def _all_numbers(datasets: list[tuple[int, bytes, int]], kinds: tuple[int, ...]) -> Array:
    parts = [_numbers_in(text, line) for kind, text, line in datasets if kind in kinds]
    return np.concatenate([np.empty(0), *parts])


def _add_elements(mesh: RawMesh, values: Array, nodes: Numbering) -> tuple[Array, Array]:
    """Add the elements, and return their numbers and materials.

    Each is: number, type, property, material, colour, count, for a beam three more, and the nodes.
    """
    sizes = np.where(np.isin(np.arange(1000), _BEAMS), 9, 6)
    starts, end = record_starts(values, sizes, 1, 5, len(values))
    if end < len(values):
        raise ForestError(f"its elements are truncated or damaged after the first {len(starts):,}")
    elements, counts = mesh.reserve(len(starts)), values[starts + 5]
    for code, at in by_kind(counts * len(sizes) + values[starts + 1]):
        count, kind = divmod(code, len(sizes))
        if kind not in _SHAPES:
            mesh.leave_out(f"{len(at):,} elements of the type {kind}")
            continue
        listed = values[starts[at, None] + sizes[kind] + np.arange(count)]
        numbers = values[starts[at]]
        points = nodes.of_elements(listed, numbers)
        shape = _SHAPES[kind]
        words = _ORDERS[shape].split() if shape else []
        if shape and count != len(shape.vertices):
            if count != len(words):
                raise ForestError(f"element {numbers[0]} of the type {kind} has {count} nodes")
            points = points[:, np.argsort([len(word) for word in words], kind="stable")]
        middles = " ".join(word for word in words if len(word) > 1) if count == len(words) else ""
        mesh.add(shape, points, middles, elements[at])
    return values[starts], values[starts + 3]


def _add_groups(
    mesh: RawMesh, text: bytes, line: int, width: int, nodes: Numbering, elements: Numbering
) -> None:
    """Add the groups of one dataset. Each has a head, its name, and eight numbers a line."""
    lines, at = text.rstrip().split(b"\n"), 0
    while at < len(lines) and lines[at].strip():
        head = whole(_numbers_in(lines[at], line + at), "a group")
        end = at + 2 + -(-max(int(head[-1]), 0) * width // 8)
        members = whole(_numbers_in(b"\n".join(lines[at + 2 : end]), line + at + 2), "a group")
        if len(members) != head[-1] * width:
            raise ForestError(f"the group in line {line + at} is truncated")
        name = decoded(b"".join(lines[at + 1 : at + 2])).strip()
        # Solvers that want numbers, such as deal.II, have their users write those as names.
        label = labelled(int(name if name.isdecimal() else head[0]), name)
        kinds, numbers = members.reshape(-1, width).T[:2]
        mesh.label(label, elements.defined(numbers[kinds == _ELEMENT_MEMBER]))
        if (kinds == _NODE_MEMBER).any():
            mesh.label_nodes(label, nodes.defined(numbers[kinds == _NODE_MEMBER]))
        at = end


def _numbers_in(text: bytes, line: int) -> Array:
    """Return the numbers in a `text` that starts on this `line`, with Fortran's exponents."""
    return parse_numbers(text.translate(_FORTRAN), line)


def _systems_in(text: bytes, line: int) -> _Systems:
    """Read dataset 2420: two lines on the part, then each system's head, name and rows."""
    lines, found = text.rstrip().split(b"\n"), {}
    for at in range(2, len(lines), 6):
        head = whole(_numbers_in(lines[at], line + at), "a coordinate system").tolist()
        rows = _numbers_in(b"\n".join(lines[at + 2 : at + 6]), line + at + 2)
        if len(head) < 2 or len(rows) != 12:
            raise ForestError(f"the coordinate system in line {line + at} is incomplete")
        found[head[0]] = head[1], rows.reshape(4, 3)
    return found


def _place_nodes(mesh: RawMesh, labels: Array, systems: _Systems) -> None:
    """Move the points out of the systems that their `labels` name, if the cells only fit so.

    Programs disagree. By the format's manual, a node's coordinates are the part's, whatever system
    it names for export. Salome takes them to be in that system. A node's second system only orients
    its displacements. Where the cells do not tell, the manual holds, and a warning says what is at
    stake.
    """
    moved = mesh.points.astype(float)
    for label in systems.keys() & set(np.unique(labels).tolist()):
        kind, rows = systems[label]
        moved[labels == label] = _cartesian(kind, moved[labels == label]) @ rows[:3].T + rows[3]
    shifts = np.linalg.norm(moved - mesh.points, axis=1)
    if not shifts.max() > 1e-12 * abs(mesh.points).max():
        return
    # The wrong reading tears apart the cells that have nodes in several systems.
    mixed = [block.corners[np.ptp(labels[block.corners], axis=1) > 0] for block in mesh.blocks]
    as_given, as_moved = (
        sum(np.linalg.norm(np.ptp(points[rows], axis=1), axis=1).sum() for rows in mixed)
        for points in (mesh.points, moved)
    )
    if 1.5 * as_moved < as_given:
        mesh.points = moved
    elif not 1.5 * as_given < as_moved:
        node = shifts.argmax()
        here, there = (", ".join(f"{x:.6g}" for x in at[node]) for at in (mesh.points, moved))
        mesh.leave_out(
            f"the coordinate system {labels[node]} that nodes name, since the format gives all "
            f"coordinates in the part's. If the file means otherwise, the node at ({here}) "
            f"belongs at ({there}): then export it in the global system"
        )


def _cartesian(kind: int, coords: Array) -> Array:
    """Return x, y and z for `coords` of this `kind`. As in Salome, angles are in radians."""
    radius, angle, height = coords.T
    if kind == _SPHERICAL:
        radius, height = radius * np.sin(height), radius * np.cos(height)
    elif kind != _CYLINDRICAL:
        return coords
    return np.column_stack([radius * np.cos(angle), radius * np.sin(angle), height])


FORMATS = [Format("I-DEAS universal", (".unv",), read_unv)]
