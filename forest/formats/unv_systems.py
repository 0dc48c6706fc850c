"""The coordinate systems of a universal file, on whose meaning programs disagree.

By the format's manual, a node's coordinates are the part's, whatever system it names for export.
Salome takes them to be in that system. A node's second system only orients its displacements.
"""

from __future__ import annotations

import numpy as np

from forest.io.raw import RawMesh
from forest.io.text import parse_numbers, whole
from schemes.support import Array, ForestError

_CYLINDRICAL, _SPHERICAL = 1, 2
_FORTRAN = bytes.maketrans(b"dD", b"ee")
#: By label, a system's type, and three rows of its rotation followed by its origin.
Systems = dict[int, tuple[int, Array]]


def numbers_in(text: bytes, line: int) -> Array:
    """Return the numbers in a `text` that starts on this `line`, with Fortran's exponents."""
    return parse_numbers(text.translate(_FORTRAN), line)


def systems_in(text: bytes, line: int) -> Systems:
    """Read dataset 2420: two lines on the part, then each system's head, name and rows."""
    lines, found = text.rstrip().split(b"\n"), {}
    for at in range(2, len(lines), 6):
        head = whole(numbers_in(lines[at], line + at), "a coordinate system").tolist()
        rows = numbers_in(b"\n".join(lines[at + 2 : at + 6]), line + at + 2)
        if len(head) < 2 or len(rows) != 12:
            raise ForestError(f"the coordinate system in line {line + at} is incomplete")
        found[head[0]] = head[1], rows.reshape(4, 3)
    return found


def place_nodes(mesh: RawMesh, labels: Array, systems: Systems) -> None:
    """Move the points out of the systems that their `labels` name, if the cells only fit so.

    Where the cells do not tell, the manual holds, and a warning says what is at stake.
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
