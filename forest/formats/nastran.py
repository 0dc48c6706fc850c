"""Nastran's bulk data. meshio ignores coordinate systems, and needs BEGIN BULK."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from forest.formats.nastran_cards import Cards
from forest.io import Format
from forest.io.raw import Numbering, RawMesh, by_kind
from forest.io.raw.node_orders import EXODUS_MIDDLES
from forest.io.text import decoded
from schemes.reference.shapes import HEX, LINE, PRISM, PYRAMID, QUAD, TET, TRI, Shape
from schemes.support import Array, ForestError

#: Each element's shape and the most nodes that it may have. They follow its number and property.
_ELEMENTS: dict[str, tuple[Shape, int]] = {
    **dict.fromkeys(("CBAR", "CBEAM", "CROD", "CTUBE", "CONROD"), (LINE, 2)),
    **dict.fromkeys(("CTRIA3", "CTRIAR", "CTRAX3", "CPLSTN3", "CPLSTS3"), (TRI, 3)),
    **dict.fromkeys(("CTRIA6", "CTRAX6", "CPLSTN6", "CPLSTS6", "CTRIAX", "CTRIAX6"), (TRI, 6)),
    **dict.fromkeys(("CQUAD4", "CQUADR", "CSHEAR", "CQUADX4", "CPLSTN4", "CPLSTS4"), (QUAD, 4)),
    **dict.fromkeys(("CQUAD8", "CQUADX8", "CPLSTN8", "CPLSTS8"), (QUAD, 8)),
    **dict.fromkeys(("CQUAD", "CQUAD9", "CQUADX"), (QUAD, 9)),
    **dict.fromkeys(("CPYRAM", "CPYRA"), (PYRAMID, 13)),
    "CTETRA": (TET, 10), "CPENTA": (PRISM, 15), "CHEXA": (HEX, 20),
}  # fmt: skip
_SYSTEMS = [f"CORD{way}{kind}" for way in "12" for kind in "RCS"]
_PROPERTIES = (
    "PBAR", "PBARL", "PBCOMP", "PBEAM", "PBEAML", "PROD", "PTUBE", "PSHELL", "PSHEAR", "PCOMP",
    "PCOMPG", "PPLANE", "PLPLANE", "PSOLID", "PLSOLID",
)  # fmt: skip
#: How the cards start that are elements or sets, or that place or repeat a part of the mesh.
_OF_THE_MESH = (
    "C", "RB", "RROD", "RSPLINE", "RSSCON", "RTRPLT", "RJOINT", "GENEL", "MPC", "SET", "SEBULK",
    "SELOC", "SEMPLN", "INSTANCE", "RELOC",
)  # fmt: skip


def read_nastran(path: Path) -> RawMesh:
    """Read the grid points and elements, with a group for each property number."""
    cards = Cards(path)
    names = list(map(decoded, np.unique(cards.names).tolist()))
    for name in names:
        if " " in name and name.split()[0] in ("GRID", *_ELEMENTS, *_SYSTEMS):
            raise ForestError(f"the card {name!r} needs commas, or fields of 8 or 16 columns")
    grid = _without_repeats(cards, cards.named("GRID"))
    nodes = Numbering(cards.integers(grid, 0, 1)[:, 0], "node")
    mesh = RawMesh(_placed(cards, grid, nodes), collapses=True)
    listed = cards.named(*_ELEMENTS)
    numbers, elements = cards.integers(listed, 0, 1)[:, 0], mesh.reserve(len(listed))
    for _, at in by_kind(cards.names[listed]):
        name = decoded(cards.names[listed[at[0]]])
        shape, most = _ELEMENTS[name]
        rows = cards.integers(listed[at], 1 if name == "CONROD" else 2, most)
        if name == "CTRIAX6":  # whose nodes run round it
            rows = rows[:, [0, 2, 4, 1, 3, 5]]
        corners = len(shape.vertices)
        rows = rows if rows[:, corners:].any() else rows[:, :corners]
        middles = EXODUS_MIDDLES.get((shape, rows.shape[1]), "")
        mesh.add(shape, nodes.of_elements(rows, numbers[at], corners), middles, at)
    properties = _properties(cards, listed, numbers)
    mesh.label_by(properties, elements, cards.property_names)
    _note_stiffeners(mesh, cards, listed, properties)
    lost = cards.left_out + [
        f"{len(cards.named(name)):,} {name} cards"
        for name in names
        if name.startswith(_OF_THE_MESH) and name not in (*_ELEMENTS, *_SYSTEMS, "CEND")
    ]
    if lost and not mesh.blocks:
        raise ForestError(f"there are no cells that can be refined, only {', '.join(lost)}")
    for what in lost:
        mesh.leave_out(what)
    return mesh


def _note_stiffeners(mesh: RawMesh, cards: Cards, listed: Array, properties: Array) -> None:
    """Name the elements below the cells' dimension that bear loads, and are no mere markers."""
    bears = np.isin(properties, cards.integers(cards.named(*_PROPERTIES), 0, 1))
    bears |= cards.names[listed] == b"CONROD"
    for block in mesh.blocks:
        if block.dim < mesh.dim and (count := np.count_nonzero(bears[block.elements])):
            mesh.leave_out(
                f"{count:,} {decoded(cards.names[listed[block.elements[0]]])} elements that have a "
                "property: they become groups of faces or edges, with no stiffness"
            )


def _without_repeats(cards: Cards, grid: Array) -> Array:
    """Return the cards `grid` without those that repeat another, as includes often do."""
    if len(np.unique(cards.integers(grid, 0, 1))) == len(grid):
        return grid
    return grid[np.sort(np.unique(cards.floats(grid, 0, 5), axis=0, return_index=True)[1])]


def _properties(cards: Cards, listed: Array, numbers: Array) -> Array:
    """Return the property of each of the elements `listed`, which have these `numbers`, or 0."""
    found, names = cards.integers(listed, 1, 1)[:, 0], cards.names[listed]
    for name, defaults in (b"CBAR", "BAROR"), (b"CBEAM", "BEAMOR"):
        default = cards.integers(cards.named(defaults), 1, 1).max(initial=0)
        found[(names == name) & (found == 0)] = default
    if not found.all():
        # A blank means the element's own number. A bare mesh has no such property, and no group.
        is_defined = np.isin(numbers, cards.integers(cards.named(*_PROPERTIES), 0, 1))
        found = np.where((found == 0) & is_defined, numbers, found)
    return np.where(names == b"CONROD", 0, found)


def _placed(cards: Cards, grid: Array, nodes: Numbering) -> Array:
    """Return the points of the cards `grid` in the basic system, whichever they are given in."""
    usual = [0, *cards.integers(cards.named("GRDSET"), 1, 1)[:, 0].tolist()][-1]
    systems, points = cards.integers(grid, 1, 1, usual)[:, 0], cards.floats(grid, 2, 3)
    # By number, each system's kind, and its three points with the systems that they are given in.
    defined: dict[int, tuple[str, Array, Array]] = {}
    for card in cards.named(*_SYSTEMS)[:, None]:
        name = decoded(cards.names[card[0]])
        if name[4] == "2":
            number, parent = cards.integers(card, 0, 2)[0].tolist()
            defined[number] = name[5], cards.floats(card, 2, 9).reshape(3, 3), np.full(3, parent)
            continue
        # A CORD1 card defines one system or two, each by three grid points.
        for number, *grid_points in cards.integers(card, 0, 8).reshape(2, 4).tolist():
            if number:
                at = nodes.of_elements(np.array([grid_points]), np.array([number]))[0]
                defined[number] = name[5], points[at], systems[at]

    def in_basic(coords: Array, systems: Array, waiting: tuple[int, ...]) -> Array:
        result = coords.copy()
        for number, at in by_kind(systems):
            if not number:
                continue
            if number not in defined or number in waiting:
                raise ForestError(
                    f"the coordinate system {number} is not defined, or only by itself"
                )
            kind, *frame = defined[number]
            origin, on_z, in_xz = in_basic(frame[0], frame[1], (*waiting, number))
            z, y = on_z - origin, np.cross(on_z - origin, in_xz - origin)
            axes = np.array([np.cross(y, z), y, z])
            if not y.any():
                raise ForestError(f"the points of the coordinate system {number} lie on a line")
            axes /= np.linalg.norm(axes, axis=1, keepdims=True)
            result[at] = origin + _rectangular(kind, coords[at]) @ axes
        return result

    return in_basic(points, systems, ())


def _rectangular(kind: str, coords: Array) -> Array:
    """Turn cylindrical ("C") or spherical ("S") `coords`, with angles in degrees, into x, y, z."""
    radius, second, third = coords.T
    if kind == "R":
        return coords
    if kind == "S":
        polar = np.radians(second)
        radius, second, third = radius * np.sin(polar), third, radius * np.cos(polar)
    angle = np.radians(second)
    return np.column_stack([radius * np.cos(angle), radius * np.sin(angle), third])


FORMATS = [Format("Nastran", (".bdf", ".nas", ".fem"), read_nastran)]
