"""From the table of patterns that a scheme's author writes to one with every symmetric case."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cache
from numbers import Integral
from typing import Any, Literal, NamedTuple

import numpy as np

from schemes.reference.orientation import symmetries
from schemes.reference.shapes import shape_with
from schemes.rules.face_split import whole_weights
from schemes.rules.rule import MOST_CHILDREN, RefinementRule
from schemes.support import Array, SchemeError
from schemes.transition.pattern_checks import check_pattern
from schemes.transition.patterns import REFINE, Part, Pattern, face_patterns, leaf_points
from schemes.transition.reference_leaf import edges_that_can_hang

#: Cells as an author writes them: each vertex is the tuple of the leaf's vertices whose mean it is.
WrittenCells = Sequence[Sequence[Sequence[int]]]
WrittenPatterns = Mapping[Any, Any]


class OwnPatterns(NamedTuple):
    """The patterns of one rule that differ from the built-in ones."""

    #: By the mask of what hangs, with bit i for face or edge i. A leaf with none is refined.
    by_mask: dict[int, list[Pattern]]
    #: `leaf_points`, followed by the points that only these patterns have.
    points: Array


def as_listed(pattern: Pattern | Literal["refine"]) -> list[Pattern]:
    """Return a built-in pattern as an entry of `OwnPatterns.by_mask`."""
    return [] if isinstance(pattern, str) else [pattern]


def read_patterns(
    rules: Sequence[RefinementRule], written: WrittenPatterns | None, conforming: bool
) -> dict[RefinementRule, OwnPatterns]:
    """Check and complete `written`, and return the patterns of each rule that has its own.

    `written` is the table for the root's shape, or maps the names of shapes to tables.
    """
    if written is None:
        return {}
    if not isinstance(written, Mapping):
        raise SchemeError('patterns must map tuples of hanging faces to lists of cells or "refine"')
    if not all(isinstance(key, str) for key in written):
        written = {rules[0].shape: written}
    rule_of, found = {rule.shape: rule for rule in rules}, {}
    for shape, table in written.items():
        if shape not in rule_of or not isinstance(table, Mapping):
            raise SchemeError(
                f"patterns has the key {shape!r}: write a tuple of hanging faces, such as (0, 1), "
                f"or map a shape ({', '.join(rule_of)}) to a table of those"
            )
        if (patterns := _Reader(rule_of[shape], conforming).read(table)).by_mask:
            found[rule_of[shape]] = patterns
    return found


class _Reader:
    """Numbers the points of one rule's patterns as it meets them."""

    def __init__(self, rule: RefinementRule, conforming: bool) -> None:
        self._rule, self._shape, self._conforming = rule, rule.cell, conforming
        by_edges = conforming and rule.cell.dim == 3
        self._kind = "edge" if by_edges else "face"
        self._entities = rule.cell.edges if by_edges else rule.cell.faces
        self._points = list(leaf_points(rule))
        self._numbers = {self._label(point): n for n, point in enumerate(rule.points)}
        self._numbers_by_mean: dict[tuple[int, ...], int] = {}

    def read(self, table: WrittenPatterns) -> OwnPatterns:
        """Return the patterns in `table` and their images, without those that are built in."""
        cones = {} if self._conforming else face_patterns(self._rule)
        built_in = {mask: as_listed(pattern) for mask, pattern in cones.items()}
        given: dict[int, list[Pattern]] = {}
        for hanging, cells in table.items():
            try:
                if (mask := self._mask(hanging)) in given:
                    raise SchemeError("it is given twice")
                given[mask] = self._checked(mask, cells, built_in.get(mask, []))
            except SchemeError as error:
                may_mean_edges = self._shape.dim == 3 and not self._conforming
                hint = ". If its key lists edges, pass conforming=True" if may_mean_edges else ""
                raise SchemeError(
                    f"the {self._shape.name}'s pattern for the hanging {self._kind}s {hanging!r} "
                    f"is refused: {error}{hint}"
                ) from None

        # What is written goes before any image, and the images of earlier patterns go first.
        complete = dict(given)
        for mask, patterns in given.items() if len(given) + 1 < 2 ** len(self._entities) else ():
            for symmetry, is_mirror in _symmetries(self._rule):
                if (image := self._mask_image(mask, symmetry)) not in complete:
                    complete[image] = [self._image(each, symmetry, is_mirror) for each in patterns]
        differing = {mask: parts for mask, parts in complete.items() if parts != built_in.get(mask)}
        return OwnPatterns(differing, np.array(self._points))

    def _checked(self, mask: int, written: Any, sound: list[Pattern]) -> list[Pattern]:
        """Return the patterns of one entry, which is "refine", a pattern, or a list of those."""
        if isinstance(written, str) and written == REFINE:
            return []
        listed, found = written if _depth(written) > 3 else [written], []
        for number, cells in enumerate(listed):
            try:
                found.append(pattern := self._pattern(cells))
                if pattern not in sound:
                    points = np.array(self._points)
                    check_pattern(self._rule, self._conforming, mask, pattern, points)
            except SchemeError as error:
                which = f"in the list's pattern {number}, " if listed is written else ""
                raise SchemeError(f"{which}{error}") from None
        return found

    def _mask(self, hanging: object) -> int:
        """Return the mask of a tuple of hanging faces or edges."""
        count = len(self._entities)
        if self._shape.dim == 1:
            raise SchemeError("nothing hangs between lines")
        if not isinstance(hanging, tuple) or not hanging:
            raise SchemeError(f"its key must be a tuple of one {self._kind} or more, such as (0,)")
        for number in hanging:
            if not isinstance(number, Integral) or not 0 <= int(number) < count:
                raise SchemeError(f"a {self._shape.name} has the {self._kind}s 0 to {count - 1}")
        if len(set(hanging)) < len(hanging):
            raise SchemeError(f"it names a {self._kind} twice")
        mask = sum(1 << int(number) for number in hanging)
        if self._kind == "edge" and mask & ~edges_that_can_hang(self._rule):
            raise SchemeError("it names an edge that the rule leaves whole")
        return mask

    def _pattern(self, cells: Any) -> Pattern:
        """Return the parts of cells that are written as a rule's children are."""
        try:
            means = [
                [(v,) if isinstance(v, Integral) else tuple(v) for v in cell] for cell in cells
            ]
        except TypeError:
            means = []
        if isinstance(cells, str) or not 1 <= len(means) <= MOST_CHILDREN:
            raise SchemeError(
                f'write "refine", or a list of 1 to {MOST_CHILDREN} cells such as '
                "[(0,), (1,), (1, 2)], in which each vertex is a mean of the leaf's"
            )
        parts = []
        for number, cell in enumerate(means):
            if (shape := shape_with(self._shape.dim, len(cell))) is None:
                raise SchemeError(
                    f"cell {number} has {len(cell)} vertices, as no {self._shape.dim}D shape does"
                )
            parts.append(Part(shape, tuple(self._point_at(mean, number) for mean in cell)))

        # If all cells meet at the centre it is a hub, which may move to keep them positive.
        hub = len(self._rule.points)
        centre = self._numbers.get(self._label(self._points[hub]))
        if all(centre in part.points for part in parts):
            return [
                Part(shape, tuple(hub if point == centre else point for point in points))
                for shape, points in parts
            ]
        return parts

    def _point_at(self, mean: tuple[Any, ...], cell: int) -> int:
        """Return the number of the point that is this `mean` of the leaf's vertices."""
        count = len(self._shape.vertices)
        if not mean or not all(isinstance(v, int | np.integer) and 0 <= v < count for v in mean):
            raise SchemeError(
                f"cell {cell} has the vertex {mean!r}, which must be a tuple of the leaf's "
                f"vertices 0 to {count - 1}"
            )
        if mean not in self._numbers_by_mean:
            # The weights are those of the mean's position, so that all ways to write it agree.
            position = self._shape.coords[list(mean)].mean(axis=0)
            self._numbers_by_mean[mean] = self._number(self._shape.weights(position))
        return self._numbers_by_mean[mean]

    def _number(self, weights: Array) -> int:
        if (label := self._label(weights)) not in self._numbers:
            self._numbers[label] = len(self._points)
            self._points.append(np.where(label, weights, 0.0))
        return self._numbers[label]

    def _label(self, weights: Array) -> tuple[int, ...]:
        return tuple(whole_weights(weights).tolist())

    def _mask_image(self, mask: int, symmetry: tuple[int, ...]) -> int:
        entities = list(map(set, self._entities))
        hanging = [entity for number, entity in enumerate(entities) if mask >> number & 1]
        return sum(1 << entities.index({symmetry[v] for v in entity}) for entity in hanging)

    def _image(self, pattern: Pattern, symmetry: tuple[int, ...], is_mirror: bool) -> Pattern:
        """Return `pattern` with vertex v of the leaf taken to `symmetry[v]`, and its hand kept."""
        hub, sources, parts = len(self._rule.points), np.argsort(symmetry), []
        for shape, points in pattern:
            images = [p if p == hub else self._number(self._points[p][sources]) for p in points]
            order = shape.mirror if is_mirror else range(len(images))
            parts.append(Part(shape, tuple(images[vertex] for vertex in order)))
        return parts


def _depth(written: object, most: int = 4) -> int:
    """Count how deeply lists are nested. A pattern has three: its cells, a cell, and a mean."""
    if not most or not isinstance(written, list | tuple):
        return 0
    return 1 + max((_depth(entry, most - 1) for entry in written), default=0)


@cache
def _symmetries(rule: RefinementRule) -> list[tuple[tuple[int, ...], bool]]:
    """List the maps of the leaf's vertices that keep its faces and how they are split.

    Each comes with whether it is a mirror image. The turns come first.
    """

    def cuts(symmetry: Sequence[int]) -> set[frozenset[tuple[int, ...]]]:
        weights = whole_weights(rule.points)[:, np.argsort(symmetry)].tolist()
        pieces = (rule.face_points(*at) for at in np.argwhere(rule.parent_face >= 0))
        return {frozenset(tuple(weights[point]) for point in piece) for piece in pieces}

    unturned = cuts(range(len(rule.cell.vertices)))
    found = [entry for entry in symmetries(rule.cell) if cuts(entry[0]) == unturned]
    return sorted(found, key=lambda entry: entry[1])
