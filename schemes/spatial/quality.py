"""How well shaped cells are, by measures that compare across shapes.

The scaled Jacobian of a corner is the volume spanned by unit vectors along its edges; a pyramid's
apex takes the least over three of its four. The edge ratio is the shortest edge over the longest.
Lobos's element-normalised forms fold these round the value k that the ideal element has: x / k up
to k, and 1 + k - x beyond.
"""

from __future__ import annotations

from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from schemes.reference.shapes import MOST_VERTICES, SHAPES, Shape
from schemes.spatial.cell_measures import checked_cells
from schemes.spatial.vectors import arm, cross, dot, length, vector_at
from schemes.support import Array, Integer, helper, kernel

METRICS = ("jacobian", "aspect", "scaled_jacobian", "edge_ratio")

_MOST_EDGES = 12
#: A value below that of any corner.
_NONE_INVERTED = -2.0


class _QualityTables(NamedTuple):
    """The shapes' edges and frames. A *frame* is one of the `corner_frames`, given by its edges."""

    #: [shape] how many edges and frames there are. A line is its own edge, and has no frame.
    edge_counts: Array
    frame_counts: Array
    #: [shape, edge] the tail and the head.
    edges: Array
    #: [shape, frame] three edges, of which the last is -1 in 2D.
    frame_edges: Array
    #: [shape, frame] -1 if an odd number of those edges point towards the vertex, or else 1.
    frame_signs: Array
    #: [shape, frame] whether it is its vertex's last frame.
    ends_vertex: Array
    #: [shape, frame] the ideal cell's scaled Jacobian, and [shape] its edge ratio.
    ideal_jacobians: Array
    ideal_ratios: Array


def _ring(corners: int, radius: float, height: float) -> list[tuple[float, float, float]]:
    """Return the corners of a regular polygon round the z axis, a square's in z-order."""
    steps = {3: (0, 1, 2), 4: (0, 1, 3, 2)}[corners]
    angles = 2 * np.pi * np.array(steps) / corners
    return [(radius * np.cos(angle), radius * np.sin(angle), height) for angle in angles]


#: The corners of each shape's ideal cell.
#: The pyramid fits the regular tetrahedron's cone, and the prism the cube's cylinder.
IDEAL = {
    "line": np.array([(0.0, 0, 0), (1, 0, 0)]),
    "tri": np.array(_ring(3, 1, 0)),
    "quad": np.array(_ring(4, 1, 0)),
    "tet": np.array([*_ring(3, 1, 0), (0, 0, 2**0.5)]),
    "pyramid": np.array([*_ring(4, 1, 0), (0, 0, 2**0.5)]),
    "hex": np.array(_ring(4, 1, 0) + _ring(4, 1, 2**0.5)),
    "prism": np.array(_ring(3, 1, 0) + _ring(3, 1, 2**0.5)),
}


def cell_quality(corners: Array, shapes: Array | int, metric: str, ups: Array) -> Array:
    """Return `metric`, one of `METRICS`, for cells given as (n, vertices, 3) corners and codes.

    `ups` is (n, 3): a surface cell is positive if it steps counter-clockwise round this direction.
    A solid is positive if it is right-handed, or left-handed where `ups[:, 2]` is negative.
    """
    corners, codes = checked_cells(corners, shapes)
    tables, result = _tables(), np.empty(len(corners))
    if metric in ("aspect", "edge_ratio"):
        _edge_ratios(corners, codes, tables.edges, tables.edge_counts, result)
        if metric == "edge_ratio":
            return result
        ideal = tables.ideal_ratios.take(codes)
        return np.where(result > ideal + 1e-12, 1 + ideal - result, result / ideal)
    ups = np.ascontiguousarray(np.broadcast_to(ups, (len(corners), 3)), float)
    arms, lengths = np.empty((_MOST_EDGES, 3)), np.empty(_MOST_EDGES)
    _jacobians(corners, codes, ups, tables, metric == "jacobian", arms, lengths, result)
    return result


def corner_frames(shape: Shape) -> list[tuple[int, ...]]:
    """List each vertex with `dim` of its neighbours, in right-handed order.

    A pyramid's apex has four such frames, and every other vertex one. A line has none.
    """
    if shape.dim == 1:
        return []
    frames = []
    for vertex in range(len(shape.vertices)):
        ends = [a + b - vertex for a, b in shape.edges if vertex in (a, b)]
        for others in combinations(ends, shape.dim):
            arms = (shape.coords[list(others)] - shape.coords[vertex])[:, : shape.dim]
            frames.append((vertex, *(others if np.linalg.det(arms) > 0 else others[::-1])))
    return frames


@cache
def _tables() -> _QualityTables:
    by_frame = len(SHAPES), MOST_VERTICES
    tables = _QualityTables(
        edge_counts=np.zeros(len(SHAPES), np.int64),
        frame_counts=np.zeros(len(SHAPES), np.int64),
        edges=np.zeros((len(SHAPES), _MOST_EDGES, 2), np.uint8),
        frame_edges=np.full((*by_frame, 3), -1, np.int8),
        frame_signs=np.zeros(by_frame, np.int8),
        ends_vertex=np.zeros(by_frame, bool),
        ideal_jacobians=np.ones(by_frame),
        ideal_ratios=np.ones(len(SHAPES)),
    )
    for code, shape in enumerate(SHAPES):
        edges, frames = list(shape.edges or [(0, 1)]), corner_frames(shape)
        tables.edge_counts[code], tables.frame_counts[code] = len(edges), len(frames)
        tables.edges[code, : len(edges)] = edges
        ideal = IDEAL[shape.name]
        lengths = [np.linalg.norm(ideal[a] - ideal[b]) for a, b in edges]
        tables.ideal_ratios[code] = min(lengths) / max(lengths)
        for frame, (vertex, *others) in enumerate(frames):
            at = code, frame
            along = [list(map(set, edges)).index({vertex, other}) for other in others]
            tables.frame_edges[at][: shape.dim] = along
            tables.frame_signs[at] = np.prod([1 if edges[e][0] == vertex else -1 for e in along])
            tables.ends_vertex[at] = all(later[0] != vertex for later in frames[frame + 1 :])
            arms = (ideal[others] - ideal[vertex])[:, : shape.dim]
            tables.ideal_jacobians[at] = np.linalg.det(arms) / np.prod(np.take(lengths, along))
    return tables


@kernel
def _edge_ratios(corners: Array, shapes: Array, edges: Array, counts: Array, out: Array) -> None:
    """Write each cell's shortest edge over its longest into `out`, or 0 if it is a point."""
    for cell in range(len(corners)):
        shape, least, most = shapes[cell], np.inf, 0.0
        for edge in range(counts[shape]):
            along = arm(corners, cell, edges[shape, edge, 0], edges[shape, edge, 1])
            square = dot(along, along)
            least, most = min(least, square), max(most, square)
        out[cell] = (least / most) ** 0.5 if most > 0 else 0.0


@kernel
def _jacobians(
    corners: Array, shapes: Array, ups: Array, tables: _QualityTables, normalised: bool,
    arms: Array, lengths: Array, out: Array,
) -> None:  # fmt: skip
    """Write the least scaled Jacobian of each cell's vertices into `out`.

    If `normalised`, the values are folded round the ideal ones, and an inverted cell gets the
    negative value that is nearest to 0. `arms` and `lengths` are scratch space for a cell's edges.
    """
    for cell in range(len(corners)):
        shape = shapes[cell]
        for edge in range(tables.edge_counts[shape]):
            along = arm(corners, cell, tables.edges[shape, edge, 0], tables.edges[shape, edge, 1])
            arms[edge, 0], arms[edge, 1], arms[edge, 2] = along
            lengths[edge] = length(along)
        worst = np.sign(lengths[0])  # all that counts for a line
        mildest_inverted, at_vertex = _NONE_INVERTED, 1.0
        for frame in range(tables.frame_counts[shape]):
            scaled = _scaled_jacobian(tables, shape, frame, arms, lengths, ups, cell)
            at_vertex = min(at_vertex, scaled)
            if tables.ends_vertex[shape, frame]:
                value, at_vertex = at_vertex, 1.0
                if normalised:
                    value = _folded(value, tables.ideal_jacobians[shape, frame])
                worst = min(worst, value)
                mildest_inverted = max(mildest_inverted, value if value < 0 else _NONE_INVERTED)
        out[cell] = mildest_inverted if normalised and worst < 0 else worst


@helper
def _scaled_jacobian(
    tables: _QualityTables, shape: Integer, frame: int, arms: Array, lengths: Array,
    ups: Array, cell: int,
) -> float:  # fmt: skip
    """Return the signed area or volume that unit vectors along the edges of a frame span."""
    edges = tables.frame_edges
    a, b, c = edges[shape, frame, 0], edges[shape, frame, 1], edges[shape, frame, 2]
    area, scale = cross(vector_at(arms, a), vector_at(arms, b)), lengths[a] * lengths[b]
    if c < 0:
        spanned, side = length(area), dot(area, vector_at(ups, cell))
    else:
        spanned, side = dot(area, vector_at(arms, c)), ups[cell, 2]
        scale *= lengths[c]
    spanned *= tables.frame_signs[shape, frame] * (-1 if side < 0 else 1)
    return spanned / scale if scale > 0 else 0.0


@helper
def _folded(value: float, ideal: float) -> float:
    """Return the element-normalised form of a scaled Jacobian, which is 1 at `ideal`."""
    return value / ideal if abs(value) <= ideal else np.sign(value) * (1 + ideal) - value
