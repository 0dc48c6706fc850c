"""What the command says of a mesh's tags, and of how well it has its true shape."""

from __future__ import annotations

import numpy as np

from forest.coarse import CoarseMesh
from forest.coarse.groups import TAG
from forest.coarse.true_faces import TrueFaces
from forest.coarse.verdict import largest_miss
from forest.core.forest import Forest
from forest.mesh.quadrature import quadrature
from forest.mesh.quality import quality_summary
from forest.support.warn import point_text
from schemes.support import group_by

#: Snapping stops at this share of the mesh's size, so a smaller miss is not measured.
_UNMEASURED = 1e-7
#: A picture is offered of a cell whose quality is below this.
_POOR = 0.01
#: The volume is integrated over so many cells at a time.
_CHUNK = 1 << 15


def tag_descriptions(coarse: CoarseMesh) -> dict[int, str]:
    """Say for each tag of what kind its CAD face is, if any, how large it is, and where."""
    records, members = coarse.internal, coarse.internal.groups.of_kind(TAG)
    areas, centres = np.empty(len(members.trees)), np.empty((len(members.trees), 3))
    for faces in TrueFaces.of(records, members):
        areas[faces.rows], centres[faces.rows] = faces.moments()
    kinds, found = dict(enumerate(records.source.face_kinds)), {}
    digits = 6 - int(np.log10(max(abs(centres).max(initial=0), 1e-100)))
    for number, at in group_by(members.numbers):
        centre = np.average(centres[at], axis=0, weights=areas[at]).round(digits) + 0.0
        size = ("", "length", "area")[coarse.dim - 1]
        words = kinds.get(number), size and f"{size} {areas[at].sum():.5g}"
        found[number] = ", ".join([*filter(None, words), f"centre {point_text(centre)}"])
    return found


def verdict(grid: Forest, order: int, viewed: str) -> list[str]:
    """Sum up how the cells of this `order` have a snapped mesh's shape. Collective.

    For any other mesh there are no lines. The last may offer a picture of the file `viewed`.
    """
    records = grid.coarse.internal
    if (miss := largest_miss(records)) is None:
        return []
    is_measured, distance = miss.share > _UNMEASURED, max(miss.distance, _UNMEASURED * miss.size)
    lines = [
        f"walls: new nodes lie within {distance:.2g} of the true shape "
        f"({distance / miss.size:.0e} of its size)"
        + f", farthest near {point_text(miss.place)}"
        * is_measured
    ]
    if (true := records.source.true_volume) and grid.coarse.dim == 3:
        volume = sum(grid.internal.ranks.gather(_volume(grid, order)))
        lines.append(
            f"volume: {volume:.7g} at order {order}, against the CAD file's {true:.7g} "
            f"({volume / true - 1:+.0e})"
        )
    [worst] = quality_summary(grid, "jacobian", 1, order=order).worst
    lines.append(
        f"worst cell: quality {worst.quality:.2g}, at {point_text(np.array(worst.center))}"
    )
    if miss.trees or worst.quality < _POOR:
        place = miss.place if miss.trees else worst.center
        focus = " ".join(f"{x:.6g}" for x in (*place, miss.size / 20))
        lines.append(f"to see the place: forest view {viewed} --focus {focus}")
    return lines


def _volume(grid: Forest, order: int) -> float:
    firsts = range(0, len(grid), _CHUNK)
    parts = (grid.select(np.arange(at, min(at + _CHUNK, len(grid)))) for at in firsts)
    return float(sum(quadrature(cells, 0, order=order).weights.sum() for cells in parts))
