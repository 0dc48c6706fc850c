"""Nastran's bulk data. meshio ignores coordinate systems, and needs BEGIN BULK."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from forest.io.formats.nastran_cards import Cards
from forest.io.raw import Numbering, RawMesh, by_kind
from forest.io.raw.node_orders import EXODUS_MIDDLES
from forest.io.text import decoded
from schemes.reference.shapes import HEX, LINE, PRISM, PYRAMID, QUAD, TET, TRI, Shape
from schemes.support.errors import ForestError
from schemes.support.types import Array

#: Each element's shape and the most nodes that it may have. They follow its number and property.
_ELEMENTS: dict[str, tuple[Shape, int]] = {
    **dict.fromkeys(("CBAR", "CBEAM", "CROD", "CTUBE"), (LINE, 2)),
    **dict.fromkeys(("CTRIA3", "CTRIAR", "CTRAX3", "CPLSTN3", "CPLSTS3"), (TRI, 3)),
    **dict.fromkeys(("CTRIA6", "CTRAX6", "CPLSTN6", "CPLSTS6"), (TRI, 6)),
    **dict.fromkeys(("CQUAD4", "CQUADR", "CSHEAR", "CQUADX4", "CPLSTN4", "CPLSTS4"), (QUAD, 4)),
    **dict.fromkeys(("CQUAD8", "CQUADX8", "CPLSTN8", "CPLSTS8"), (QUAD, 8)),
    **dict.fromkeys(("CQUAD", "CQUAD9"), (QUAD, 9)),
    **dict.fromkeys(("CPYRAM", "CPYRA"), (PYRAMID, 13)),
    "CTETRA": (TET, 10), "CPENTA": (PRISM, 15), "CHEXA": (HEX, 20),
}  # fmt: skip
_SYSTEMS = [f"CORD{way}{kind}" for way in "12" for kind in "RCS"]


def read_nastran(path: Path) -> RawMesh:
    """Read the grid points and elements, with a group for each property number."""
    cards = Cards(path)
    grid = cards.named("GRID")
    nodes = Numbering(cards.integers(grid, 0, 1)[:, 0], "node")
    mesh = RawMesh(_placed(cards, grid, nodes), collapses=True)
    listed = cards.named(*_ELEMENTS)
    numbers, elements = cards.integers(listed, 0, 1)[:, 0], mesh.reserve(len(listed))
    for _, at in by_kind(cards.names[listed]):
        shape, most = _ELEMENTS[decoded(cards.names[listed[at[0]]])]
        own, corners = cards.integers(listed[at], 2, most), len(shape.vertices)
        own = own if own[:, corners:].any() else own[:, :corners]
        middles = EXODUS_MIDDLES.get((shape, own.shape[1]), "")
        mesh.add(shape, nodes.of_elements(own, numbers[at], corners), middles, at)
    mesh.label_by(cards.integers(listed, 1, 1)[:, 0], elements, cards.property_names)
    for name in map(decoded, np.unique(cards.names).tolist()):
        if name.startswith(("C", "RB", "SET")) and name not in (*_ELEMENTS, *_SYSTEMS):
            mesh.leave_out(f"{len(cards.named(name)):,} {name} cards")
    return mesh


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
        for number, *own in cards.integers(card, 0, 8).reshape(2, 4).tolist():
            if number:
                at = nodes.of_elements(np.array([own]), np.array([number]))[0]
                defined[number] = name[5], points[at], systems[at]

    def in_basic(coords: Array, systems: Array, waiting: tuple[int, ...]) -> Array:
        result = coords.copy()
        for number, at in by_kind(systems):
            if number and (number not in defined or number in waiting):
                raise ForestError(
                    f"the coordinate system {number} is not defined, or only by itself"
                )
            if number:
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
