"""The reference leaf of a rule: how its faces are cut, and the ways to fill it between those."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache, lru_cache

import numpy as np

from schemes.reference.shapes import EDGES, FACES, MOST_VERTICES
from schemes.rules.face_split import WHOLE, FacePoint, Piece, whole_weights
from schemes.rules.rule import RefinementRule
from schemes.rules.tiling import signed_volumes
from schemes.spatial.quality import IDEAL, cell_quality
from schemes.transition.face_cuts import face_cuts_by_hanging, pieces_of, tuned_cuts
from schemes.transition.patterns import (
    Part,
    Pattern,
    Points,
    leaf_points,
    part_of,
    vertex_points,
    whole_and_split,
)


def edges_that_can_hang(rule: RefinementRule) -> int:
    """Return the mask of the edges that a conforming type can have."""
    return sum(1 << e for e, cuts in enumerate(rule._edge_cuts) if cuts or rule.cell.dim < 3)


class Cut:
    """One face cut: its pieces, and the points of the face from which they do not all fan out."""

    def __init__(self, pieces: list[Points], on_face: set[int], dim: int) -> None:
        self.pieces, self.on_face = pieces, on_face
        self.no_apex = {
            point
            for point in on_face
            if any(len(piece) != dim or point not in piece for piece in pieces)
        }
        self.cones: dict[int, list[Part]] = {}


class ReferenceLeaf:
    """The reference leaf of one rule, with the ways to fill it."""

    def __init__(self, rule: RefinementRule, as_in_2d: bool = False) -> None:
        self._plane_faces = [rule.cell.faces[face] for face in (as_in_2d and rule._ends) or ()]
        self._can_hang = edges_that_can_hang(rule)
        self.rule, self.cell, self.corners = rule, rule.cell, vertex_points(rule)
        self._weights = whole_weights(rule.points).tolist()
        self._numbers = {tuple(row): point for point, row in enumerate(self._weights)}
        self._ideal = leaf_points(rule) @ IDEAL[rule.shape]
        self.is_halved = all(pieces_of(split).is_halved for split in rule.splits)
        self._quality = cache(self._measure)
        #: By face, the mask of its edges that can hang.
        self.face_edges = [self._edges_within(face) & self._can_hang for face in self.cell.faces]
        #: By face and by the mask of its hanging edges.
        self.cuts = [dict(self._cuts_of(face)) for face in range(len(self.cell.faces))]
        self._boundary = set().union(*(cuts[0].on_face for cuts in self.cuts))

    def cone(self, cuts: list[Cut], apex: int) -> Pattern:
        """Join `apex` to the pieces in `cuts`, but for those of the faces that it lies on."""
        for cut in cuts:
            if apex not in cut.cones:
                bases = [] if apex in cut.on_face else cut.pieces
                cut.cones[apex] = [part_of(self.cell, (*base, apex)) for base in bases]
        return [part for cut in cuts for part in cut.cones[apex]]

    def through_whole_edges(self, mask: int, cuts: list[Cut]) -> Pattern | None:
        """Draw a face's cut out along edges that the rule leaves whole, the last axis if it can."""
        for face in reversed(range(len(cuts) - 1) if self.cell.dim == 3 else ()):
            stays_whole = not self._extrusion(face)[1] & self._can_hang
            if stays_whole and (extruded := self.extruded(face, mask, cuts[face].pieces)):
                return extruded
        return None

    def preferred(self, mask: int, cuts: list[Cut]) -> Pattern | None:
        """Return a bisected simplex or, in a box, cell B for one edge or cell A for one face."""
        if not self.is_halved:
            return None
        if len(self.corners) == self.cell.dim + 1:
            edges = self.hanging(mask)
            apart = len({vertex for edge in edges for vertex in edge}) == 2 * len(edges)
            return self._bisected(edges) if apart or self.cell.dim == 2 else None
        if len(self.corners) == MOST_VERTICES and mask.bit_count() == 1:
            return self.cone(cuts, self.mean(*self.hanging(mask)[0]))
        if len(self.corners) == MOST_VERTICES and mask in self.face_edges:
            return self.from_one_face(self.face_edges.index(mask))
        return None

    def candidates(self, mask: int, cuts: list[Cut]) -> Iterator[Pattern]:
        """Give the other patterns that have the outer faces `cuts`."""
        yield from self.cones_from_the_boundary(cuts)
        if self.is_halved and self.cell.dim == 2 and len(self.corners) == 4:
            pieces = self.cut_face(tuple(range(4)), mask)
            yield [part_of(self.cell, piece) for piece in pieces]
        for face, edges in enumerate(self.face_edges if self.cell.dim == 3 else ()):
            if mask == edges and edges.bit_count() == 4:
                yield self.from_one_face(face)
            if extruded := self.extruded(face, mask, cuts[face].pieces):
                yield extruded

    def cones_from_the_boundary(self, cuts: list[Cut]) -> Iterator[Pattern]:
        """Give the cones from the points of the boundary from which their own faces fan out."""
        for apex in sorted(self._boundary.difference(*(cut.no_apex for cut in cuts))):
            yield self.cone(cuts, apex)

    def tuned_pieces(self, face: tuple[int, ...], mask: int) -> list[list[Points]]:
        """Do as `cut_face` for each of the `tuned_cuts`."""
        cuts = tuned_cuts(len(face))[self._middles(face, mask)]
        return [[self._points(face, piece) for piece in cut] for cut in cuts]

    def merit(self, pattern: Pattern) -> tuple[float, int]:
        """Rate `pattern` by its worst quality in the ideal leaf, and then by having few cells."""
        return min(map(self._quality, pattern)), -len(pattern)

    def _measure(self, part: Part) -> float:
        """Return the quality of `part` in the ideal leaf."""
        up = np.array([0, 0, signed_volumes(self._ideal, [part.shape], [part.points])[0]])
        corners = self._ideal[None, list(part.points)]
        return round(float(cell_quality(corners, part.shape.code, "jacobian", up)[0]), 9)

    def _cuts_of(self, face: int) -> Iterator[tuple[int, Cut]]:
        """Give each mask of the edges of `face` with the cut that it calls for."""
        whole, split = whole_and_split(self.rule, face)
        on_face, edges = {point for piece in split for point in piece}, self.face_edges[face]
        for mask in (mask for mask in range(edges + 1) if mask & edges == mask):
            partly = 0 < mask < edges
            pieces = self.cut_face(self.cell.faces[face], mask) if partly else whole
            yield mask, Cut(split if mask == edges else pieces, on_face, self.cell.dim)

    def cut_face(self, face: tuple[int, ...], mask: int) -> list[Points]:
        """Return the pieces of the face with these vertices, if the edges in `mask` hang."""
        cuts = face_cuts_by_hanging(len(face), face in self._plane_faces)
        return [self._points(face, piece) for piece in cuts[self._middles(face, mask)]]

    def _middles(self, face: tuple[int, ...], mask: int) -> frozenset[FacePoint]:
        edges = self.hanging(mask)
        return frozenset(tuple(WHOLE // 2 * (v in edge) for v in face) for edge in edges)

    def _bisected(self, edges: list[tuple[int, ...]]) -> Pattern:
        """Bisect a simplex along each of `edges` in turn."""
        simplices = [self.corners]
        for edge in edges:
            ends, middle = [self.corners[vertex] for vertex in edge], self.mean(*edge)
            simplices = [
                tuple(middle if point == end else point for point in simplex)
                for simplex in simplices
                for end in (ends if set(ends) <= set(simplex) else [None])
            ]
        return [Part(self.cell, simplex) for simplex in simplices]

    def from_one_face(self, face: int) -> Pattern:
        """Make cell A: a pyramid on each quarter of `face`, tetrahedra between, a pyramid above."""
        vertices, up = self.cell.faces[face], self._ups(face)
        centre, tops = self.mean(*vertices), {v: self.corners[up[v]] for v in vertices}
        cells = [(*tops.values(), centre)] if len(set(tops.values())) == 4 else []
        for quarter in whole_and_split(self.rule, face)[1]:
            cells += [(*quarter, tops[v]) for v in vertices if self.corners[v] in quarter]
        for a, b in self.hanging(self.face_edges[face]):
            if tops[a] != tops[b]:
                cells.append((self.mean(a, b), centre, tops[a], tops[b]))
        return [part_of(self.cell, points) for points in cells]

    def extruded(self, face: int, mask: int, pieces: list[Points]) -> Pattern | None:
        """Draw the `pieces` of `face` out to the opposite face; None unless that is cut alike."""
        pairs, uprights = self._extrusion(face)
        if not uprights or mask & uprights not in (0, uprights):
            return None
        if any((mask >> low ^ mask >> high) & 1 for low, high in pairs):
            return None
        layers = [(0, 1), (1, 2)] if mask & uprights else [(0, 2)]
        return [
            part_of(self.cell, tuple(self._raised(face, p, h) for h in layer for p in piece))
            for layer in layers
            for piece in pieces
        ]

    @cache  # noqa: B019 - a leaf is made once for each rule
    def _extrusion(self, face: int) -> tuple[list[tuple[int, int]], int]:
        """Pair the edges of `face` with those opposite, and give the mask of the edges between."""
        up, edges = self._ups(face), list(map(set, self.cell.edges))
        if len(set(up.values())) != len(up):
            return [], 0
        rim = [number for kind, number in self.cell.entities_within(FACES, face) if kind == EDGES]
        pairs = [(edge, edges.index({up[v] for v in edges[edge]})) for edge in rim]
        return pairs, sum(1 << edges.index({v, up[v]}) for v in up)

    def _raised(self, face: int, point: int, halves: int) -> int:
        """Return the point that lies so many `halves` of the leaf's height above one on `face`."""
        weights = [0] * len(self.corners)
        for vertex, above in self._ups(face).items():
            weights[above] = self._weights[point][vertex] * halves // 2
            weights[vertex] = self._weights[point][vertex] - weights[above]
        # The rule may lack a point at the centre.
        return self._numbers.get(tuple(weights), len(self._weights))

    def _ups(self, face: int) -> dict[int, int]:
        """Map each vertex of `face` to the far end of an edge that leaves the face there."""
        vertices = self.cell.faces[face]
        arrows = [arrow for edge in self.cell.edges for arrow in (edge, edge[::-1])]
        return {v: next(b for a, b in arrows if a == v and b not in vertices) for v in vertices}

    def hanging(self, mask: int) -> list[tuple[int, ...]]:
        """List the edges in `mask`."""
        return [edge for number, edge in enumerate(self.cell.edges) if mask >> number & 1]

    def _edges_within(self, face: tuple[int, ...]) -> int:
        return sum(1 << e for e, edge in enumerate(self.cell.edges) if set(edge) <= set(face))

    def mean(self, *vertices: int) -> int:
        """Return the point amid these `vertices`."""
        return self._points(vertices, ((WHOLE // len(vertices),) * len(vertices),))[0]

    def _points(self, face: tuple[int, ...], piece: Piece) -> Points:
        """Return the leaf's points at the vertices of a `piece` of the face with these vertices."""
        rows = [dict(zip(face, point, strict=True)) for point in piece]
        every = range(len(self.corners))
        return tuple(self._numbers[tuple(row.get(v, 0) for v in every)] for row in rows)


reference_leaf = lru_cache(maxsize=64)(ReferenceLeaf)
