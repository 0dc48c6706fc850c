"""How well shaped cells are, by measures that compare across shapes.

The scaled Jacobian of a corner is the volume spanned by unit vectors along its edges; a pyramid's
apex takes the least over three of its four. The edge ratio is the shortest edge over the longest.
Lobos's element-normalised forms fold these round the value k that the ideal element has: x / k up
to k, and 1 + k - x beyond.
"""

from __future__ import annotations

from functools import cache
from itertools import combinations

import numpy as np

from schemes.geometry.cell_measures import checked_cells
from schemes.geometry.vectors import arm
from schemes.reference.shapes import MOST_VERTICES, SHAPES, Shape
from schemes.support.jit import kernel
from schemes.support.types import Array

METRICS = ("jacobian", "aspect", "scaled_jacobian", "edge_ratio")


def _ring(corners: int, radius: float, height: float) -> list[tuple[float, float, float]]:
    turns = {3: (0, 1, 2), 4: (0, 1, 3, 2)}[corners]
    angles = 2 * np.pi * np.array(turns) / corners
    return [(radius * np.cos(angle), radius * np.sin(angle), height) for angle in angles]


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
    """One of `METRICS` for cells given as (n, vertices, 3) corners and shape codes.

    `ups` is (n, 3): a surface cell is positive if it turns counter-clockwise round this direction.
    A solid is positive if it is right-handed, or left-handed where `ups[:, 2]` is negative.
    """
    corners, codes = checked_cells(corners, shapes)
    edges, edge_counts, frames, frame_counts, ideal_jacobians, ideal_ratios = _tables()
    result, lengths = np.empty(len(corners)), np.empty(edges.shape[1])
    if metric in ("aspect", "edge_ratio"):
        _edge_ratios(corners, codes, edges, edge_counts, result)
        if metric == "edge_ratio":
            return result
        ideal = ideal_ratios.take(codes)
        return np.where(result > ideal + 1e-12, 1 + ideal - result, result / ideal)
    ups = np.ascontiguousarray(np.broadcast_to(ups, (len(corners), 3)), float)
    _jacobians(
        corners, codes, ups, edges, edge_counts, frames, frame_counts, ideal_jacobians,
        metric == "jacobian", lengths, np.empty((len(lengths), 3)), result,
    )  # fmt: skip
    return result


def corner_frames(shape: Shape) -> list[tuple[int, ...]]:
    """Each vertex with `dim` of its neighbours, right-handed; a pyramid's apex has four such."""
    frames = []
    for vertex in range(len(shape.vertices) if shape.dim > 1 else 0):
        ends = [a + b - vertex for a, b in shape.edges if vertex in (a, b)]
        for others in combinations(ends, shape.dim):
            arms = (shape.coords[list(others)] - shape.coords[vertex])[:, : shape.dim]
            frames.append((vertex, *(others if np.linalg.det(arms) > 0 else others[::-1])))
    return frames


@cache
def _tables() -> tuple[Array, ...]:
    edges = np.zeros((len(SHAPES), 12, 2), np.uint8)
    # Rows of (three edges, the sign of their determinant, whether it is the vertex's last frame).
    frames = np.zeros((len(SHAPES), MOST_VERTICES, 5), np.int8)
    edge_counts, frame_counts = np.zeros((2, len(SHAPES)), np.int64)
    ideal_jacobians, ideal_ratios = np.ones(frames.shape[:2]), np.ones(len(SHAPES))
    for code, shape in enumerate(SHAPES):
        own, ideal = list(shape.edges or [(0, 1)]), IDEAL[shape.name]
        edges[code, : len(own)], edge_counts[code] = own, len(own)
        lengths = [np.linalg.norm(ideal[a] - ideal[b]) for a, b in own]
        ideal_ratios[code] = min(lengths) / max(lengths)
        listed = corner_frames(shape)
        frame_counts[code] = len(listed)
        for number, (vertex, *others) in enumerate(listed):
            along = [list(map(set, own)).index({vertex, other}) for other in others]
            sign = np.prod([1 if own[edge][0] == vertex else -1 for edge in along])
            last = all(later[0] != vertex for later in listed[number + 1 :])
            frames[code, number] = np.array([*[*along, -1][:3], sign, last])
            arms = (ideal[others] - ideal[vertex])[:, : shape.dim]
            ideal_jacobians[code, number] = np.linalg.det(arms) / np.prod(np.take(lengths, along))
    return edges, edge_counts, frames, frame_counts, ideal_jacobians, ideal_ratios


@kernel
def _edge_ratios(corners: Array, shapes: Array, edges: Array, counts: Array, out: Array) -> None:
    for cell in range(len(corners)):
        shape, least, most = shapes[cell], np.inf, 0.0
        for edge in range(counts[shape]):
            x, y, z = arm(corners, cell, edges[shape, edge, 0], edges[shape, edge, 1])
            square = x * x + y * y + z * z
            least, most = min(least, square), max(most, square)
        out[cell] = (least / most) ** 0.5 if most > 0 else 0.0


@kernel
def _jacobians(
    corners: Array, shapes: Array, ups: Array, edges: Array, edge_counts: Array,
    frames: Array, frame_counts: Array, ideal: Array, normalised: bool,
    lengths: Array, arms: Array, out: Array,
) -> None:  # fmt: skip
    for cell in range(len(corners)):
        shape = shapes[cell]
        for edge in range(edge_counts[shape]):
            x, y, z = arm(corners, cell, edges[shape, edge, 0], edges[shape, edge, 1])
            arms[edge, 0], arms[edge, 1], arms[edge, 2] = x, y, z
            lengths[edge] = (x * x + y * y + z * z) ** 0.5
        worst, mildest_inverted, at_vertex = np.sign(lengths[0]), -2.0, 1.0
        for frame in range(frame_counts[shape]):
            a, b, c = frames[shape, frame, 0], frames[shape, frame, 1], frames[shape, frame, 2]
            x = arms[a, 1] * arms[b, 2] - arms[a, 2] * arms[b, 1]
            y = arms[a, 2] * arms[b, 0] - arms[a, 0] * arms[b, 2]
            z = arms[a, 0] * arms[b, 1] - arms[a, 1] * arms[b, 0]
            scale = lengths[a] * lengths[b]
            if c < 0:
                side = x * ups[cell, 0] + y * ups[cell, 1] + z * ups[cell, 2]
                spanned = (x * x + y * y + z * z) ** 0.5
            else:
                side, scale = ups[cell, 2], scale * lengths[c]
                spanned = x * arms[c, 0] + y * arms[c, 1] + z * arms[c, 2]
            spanned *= frames[shape, frame, 3] * (-1 if side < 0 else 1)
            at_vertex = min(at_vertex, spanned / scale if scale > 0 else 0.0)
            if frames[shape, frame, 4]:
                value, at_vertex, k = at_vertex, 1.0, ideal[shape, frame]
                if normalised:
                    value = value / k if abs(value) <= k else np.sign(value) * (1 + k) - value
                worst = min(worst, value)
                mildest_inverted = max(mildest_inverted, value if value < 0 else -2.0)
        out[cell] = mildest_inverted if normalised and worst < 0 else worst
