"""How the faces, edges and vertices of children derive from those of their parent.

Each entity of a child lies in one smallest entity of the parent, its *carrier*, and has a number
among that carrier's sub-entities. The numbers go by geometry in the carrier's own frame, so all
elements that share a carrier agree on them. Shared entities can thus be identified by counting
alone.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, cached_property

import numpy as np

from schemes.reference.orientation import orientation_between, permutations
from schemes.reference.shapes import INTERIOR, VERTICES
from schemes.rules.face_split import Piece, seen_across, whole_weights
from schemes.rules.rule import RefinementRule
from schemes.support import Array, offsets_of
from schemes.tables.codes import ORIENTATIONS, entity_code, id_of

#: A kind, and a number among the cell's entities of that kind.
Entity = tuple[int, int]


class EntityTables:
    """The carriers of the children's entities, for some `rules` and kinds up to `finest`.

    An element has a *column* for each of its entities, kind after kind. Child slots count through
    all the rules.

    Attributes
    ----------
    starts : [kind]
        The kind's first column. A last entry gives the number of columns.
    carriers : [child slot, column]
        The parent's column that carries the entity, or -1 if the child has no such entity.
    steps : [child slot, column, the carrier's orientation]
        An entity code, with the entity's number among the carrier's sub-entities as its id.
    sub_entity_counts : [column]
        How many ids the sub-entities of a carrier take.
    """

    def __init__(self, rules: Sequence[RefinementRule], finest: int) -> None:
        kinds = range(finest + 1)
        widths = np.array([max(len(rule.cell.entities(kind)) for rule in rules) for kind in kinds])
        self.starts = offsets_of(widths)
        shape = sum(len(rule.children) for rule in rules), self.starts[-1]
        self.carriers = np.full(shape, -1, np.int8)
        self.steps = np.zeros((*shape, ORIENTATIONS), np.int32)
        counts = np.zeros(len(kinds), np.int64)
        #: The (slot, column) of some child's vertex at each (rule, point).
        self.point_at: dict[tuple[RefinementRule, int], tuple[int, int]] = {}
        first = 0
        for rule in rules:
            for child, (kind, number), (carrier_kind, carrier), steps in _lineage(rule):
                if kind <= finest:
                    at = first + child, self.starts[kind] + number
                    self.carriers[at] = self.starts[carrier_kind] + carrier
                    self.steps[at][: len(steps)] = steps
                    counts[carrier_kind] = max(counts[carrier_kind], id_of(max(steps)) + 1)
                    if kind == VERTICES:
                        self.point_at[rule, rule.child_points[child][number]] = at
            first += len(rule.children)
        # A vertex lives on in the children, under its own id.
        counts[VERTICES:] = 0
        self.sub_entity_counts = np.repeat(counts, widths)

    def columns(self, kind: int) -> range:
        """Return the columns of one `kind` of entity."""
        return range(self.starts[kind], self.starts[kind + 1])

    @cached_property
    def carried(self) -> Array:
        """The table that turns a mask of a parent's columns into a mask of those they carry.

        It is indexed [child slot, which byte of the parent's mask, that byte's value]. The child's
        mask is the union of the entries for all bytes.
        """
        bits = 1 << np.arange(self.carriers.shape[1])
        by_carrier = (self.carriers[:, None] == np.arange(32)[:, None]) @ bits
        table = by_carrier.reshape(-1, 4, 8) @ (np.arange(256) >> np.arange(8)[:, None] & 1)
        return table.astype(np.uint32)


def carrier_of(rule: RefinementRule, kind: int, points: Sequence[int]) -> Entity:
    """Return the parent's smallest entity that holds these rows of `rule.points`.

    Only entities of this `kind` or of a higher dimension count.
    """
    support = set(np.flatnonzero(rule.points[list(points)].any(axis=0)).tolist())
    return next(
        (larger, number)
        for larger in range(kind, -1, -1)
        for number, vertices in enumerate(rule.cell.entities(larger))
        if support.issubset(vertices)
    )


@cache
def _lineage(rule: RefinementRule) -> list[tuple[int, Entity, Entity, list[int]]]:
    """List each entity of each child as (position, entity, carrier, steps).

    The steps are those of `EntityTables`, one for each orientation of the carrier.
    """
    # Group the children's entities by carrier, each with its points as weights in that carrier.
    weights = whole_weights(rule.points).tolist()
    carried: dict[Entity, list[tuple[int, Entity, Piece]]] = {}
    for child, (shape, points) in enumerate(zip(rule.child_shapes, rule.child_points, strict=True)):
        for kind in range(INTERIOR + 1, VERTICES + 1):
            for number, vertices in enumerate(shape.entities(kind)):
                rows = [points[vertex] for vertex in vertices]
                carrier = carrier_of(rule, kind, rows)
                frame = rule.cell.entities(carrier[0])[carrier[1]]
                piece = tuple(tuple(weights[point][vertex] for vertex in frame) for point in rows)
                carried.setdefault(carrier, []).append((child, (kind, number), piece))

    # Number each carrier's sub-entities as they lie in each of its orientations.
    lineage = []
    for carrier, members in carried.items():
        corners = len(members[0][2][0])
        steps = []
        for orientation in range(1 if carrier[0] == INTERIOR else len(permutations(corners))):
            images = [
                (kind, seen_across(piece, orientation) if orientation else piece)
                for _, (kind, _), piece in members
            ]
            standard = [(kind, _standard(piece)) for kind, piece in images]
            numbers = {member: number for number, member in enumerate(sorted(set(standard)))}
            turns = [orientation_between(piece, _standard(piece)) for _, piece in images]
            steps.append(list(map(entity_code, [numbers[member] for member in standard], turns)))
        for (child, entity, _), *codes in zip(members, *steps, strict=True):
            lineage.append((child, entity, carrier, codes))
    return lineage


@cache
def _standard(piece: Piece) -> Piece:
    """Return the one listing of a piece's vertices that stands for all its orientations."""
    return min(tuple(piece[vertex] for vertex in order) for order in permutations(len(piece)))


def entity_codes(ids: Array, orientations: Array | int = 0) -> Array:
    """Pack `ids` and `orientations` into entity codes. A negative id gives -1."""
    return np.where(ids < 0, -1, entity_code(ids, orientations))
