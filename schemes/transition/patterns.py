"""Transition patterns as tables: which parts fill a leaf of each shape and type.

A *part* is a cell inside the reference leaf. Patterns share their parts: the 62 transition cells of
a hexahedron are made of 30 pyramids.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from schemes.batches import starts_of
from schemes.compiled import Array
from schemes.rule import RefinementRule
from schemes.shapes import MOST_FACES, MOST_VERTICES, SHAPES, Shape
from schemes.tiling import signed_volumes

_TINY = 1e-9


class Part(NamedTuple):
    """A subelement, whatever pattern it is in."""

    shape: Shape
    #: Rows of `leaf_points(rule)`.
    points: tuple[int, ...]


Pattern = Sequence[Part]


def leaf_points(rule: RefinementRule) -> Array:
    """The points that parts may use, as weights of the leaf's vertices: the rule's, the centre."""
    count = len(rule.cell.vertices)
    return np.vstack([rule.points, np.full(count, 1 / count)])


def vertex_points(rule: RefinementRule) -> tuple[int, ...]:
    """The rows of `leaf_points` at the leaf's own vertices."""
    return tuple(rule.points.argmax(axis=0).tolist())


class Patterns:
    """The patterns of a scheme's rules. Pattern `first[shape] + type` lists parts by id."""

    def __init__(self, by_rule: Mapping[RefinementRule, Sequence[Pattern]]) -> None:
        numbers: dict[tuple[RefinementRule, Part], int] = {}
        members = [
            [numbers.setdefault((rule, part), len(numbers)) for part in pattern]
            for rule, patterns in by_rule.items()
            for pattern in patterns
        ]
        #: Every part, with the rule of the leaf that it lies in.
        self.parts = list(numbers)
        codes = [rule.cell.code for rule in by_rule]
        self.first, self.num_types = np.zeros((2, len(SHAPES)), np.int64)
        self.num_types[codes] = [len(patterns) for patterns in by_rule.values()]
        self.first[codes] = starts_of(self.num_types[codes])[:-1]
        self.sizes = np.array([len(parts) for parts in members], np.int16)
        self.starts = starts_of(self.sizes)
        self.members = np.concatenate(members)
        self.shapes = np.array([part.shape.code for _, part in self.parts], np.int8)
        self.leaf_vertex_counts = np.array([len(rule.cell.vertices) for rule, _ in self.parts])
        self._points = {rule: leaf_points(rule) for rule in by_rule}

    @cached_property
    def corner_weights(self) -> Array:
        """[part, vertex, leaf's vertex]; NaN for vertices that the part lacks."""
        width = max(len(part.points) for _, part in self.parts)
        table = np.full((len(self.parts), width, MOST_VERTICES), np.nan)
        for weights, (rule, part) in zip(table, self.parts, strict=True):
            own = self._points[rule][list(part.points)]
            weights[: own.shape[0], : own.shape[1]] = own
        return table

    @cached_property
    def center_weights(self) -> Array:
        """[part, 1, leaf's vertex]."""
        counts = np.array([len(part.points) for _, part in self.parts])
        return np.nansum(self.corner_weights, axis=1, keepdims=True) / counts[:, None, None]

    @cached_property
    def mirrored(self) -> Array:
        """Whether each part is numbered with the other hand than its leaf."""
        return np.array(
            [
                signed_volumes(self._coords(rule), [part.shape], [part.points])[0] < 0
                for rule, part in self.parts
            ]
        )

    @cached_property
    def ids(self) -> Array:
        """[pattern, part] is the subelement id or -1, with a last column of -1 for no part."""
        table = np.full((len(self.sizes), len(self.parts) + 1), -1, np.int16)
        patterns = np.repeat(np.arange(len(self.sizes)), self.sizes)
        table[patterns, self.members] = np.arange(len(patterns)) - self.starts[patterns]
        return table

    @cached_property
    def outer(self) -> Array:
        """[part, face] is (leaf's face, child's position, child's face) on the leaf's boundary.

        The last two are -1 unless the face is a piece of a cut face, and all three inside.
        """
        table = np.full((len(self.parts), MOST_FACES, 3), -1, np.int16)
        known = {rule: _outer_faces(rule) for rule in self._points}
        for number, (rule, part) in enumerate(self.parts):
            for face, vertices in enumerate(part.shape.faces):
                points = frozenset(part.points[vertex] for vertex in vertices)
                table[number, face] = known[rule].get(points, -1)
        return table

    @cached_property
    def at_face(self) -> Array:
        """[pattern, leaf's face, child's position] is the (id, face) of the subelement there."""
        children = max(len(rule.children) for rule in self._points)
        table = np.full((len(self.sizes), MOST_FACES, children, 2), -1, np.int16)
        for part, face in np.argwhere(self.outer[:, :, 0] >= 0):
            leaf_face, position, _ = self.outer[part, face]
            patterns = np.flatnonzero(self.ids[:, part] >= 0)
            positions = slice(None) if position < 0 else slice(position, position + 1)
            table[patterns, leaf_face, positions, 0] = self.ids[patterns, part, None]
            table[patterns, leaf_face, positions, 1] = face
        return table

    @cached_property
    def touching(self) -> Array:
        """[part, face] lists the (part, face) that share some of an inner face, padded with -1."""
        found: dict[tuple[int, int], list[tuple[int, int]]] = {}
        for rule in self._points:
            faces = [
                (number, face, [part.points[vertex] for vertex in vertices])
                for number, (owner, part) in enumerate(self.parts)
                for face, vertices in enumerate(part.shape.faces)
                if owner is rule and self.outer[number, face, 0] < 0
            ]
            coords = self._coords(rule)
            covers = np.array([_covered(coords, points) for _, _, points in faces])
            holds = np.array([covers[:, points].all(axis=1) for _, _, points in faces], bool)
            for a, b in np.argwhere(holds | holds.T):
                if faces[a][0] != faces[b][0]:
                    found.setdefault(faces[a][:2], []).append(faces[b][:2])
        width = max(map(len, found.values()), default=0)
        table = np.full((len(self.parts), MOST_FACES, width, 2), -1, np.int16)
        for at, others in found.items():
            table[at][: len(others)] = others
        return table

    def _coords(self, rule: RefinementRule) -> Array:
        return self._points[rule] @ rule.cell.coords


def _outer_faces(rule: RefinementRule) -> dict[frozenset[int], tuple[int, int, int]]:
    pieces = {
        frozenset(rule.face_points(child, face)): (rule.parent_face[child, face], child, face)
        for child, face in np.argwhere(rule.parent_face >= 0)
    }
    corners = vertex_points(rule)
    return pieces | {
        frozenset(corners[vertex] for vertex in vertices): (face, -1, -1)
        for face, vertices in enumerate(rule.cell.faces)
    }


def _covered(coords: Array, face: list[int]) -> Array:
    """Which points lie on a face. Only simplices are ever met by smaller faces."""
    if len(face) == 4:
        return np.isin(np.arange(len(coords)), face)
    lifted = np.column_stack([coords, np.ones(len(coords))])
    shares = lifted @ np.linalg.pinv(lifted[face])
    return (shares.min(axis=1) > -_TINY) & (abs(shares @ lifted[face] - lifted).max(axis=1) < _TINY)
