"""Ids for the faces, edges and vertices that elements share, handed down from the coarse mesh.

The first element to split an entity reserves consecutive ids for its sub-entities, and all others
that share it find them there. No coordinate is compared and nothing is searched, so trees in any
orientation, seams and edges of any valence need no special care. docs/concepts/linked.md has an
example.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from forest.core.keyed import Layout
from forest.core.linked.linked_forest import ParentLinks
from schemes.reference.shapes import FACES, INTERIOR
from schemes.support import Array, Integer, helper, kernel
from schemes.tables.codes import ORIENTATIONS, entity_code, id_of, orientation_of
from schemes.tables.entities import EntityTables

_MOST_INT32 = 2**31


class Lineage(NamedTuple):
    """All that it takes to find the entity code of any entity of a split element's child."""

    #: [tree, column] the entity codes of the roots; -1 where a shape has no such entity.
    roots: Array
    #: The tables of these names in `EntityTables`.
    carriers: Array
    steps: Array
    #: [row, column] for a split element's entity, an entity code: the id of its first sub-entity,
    #: and how the element sees the entity. A vertex is never split, so it has its own id here.
    sub_entities: Array


class EntityIds:
    """The entities, up to the kind `finest`, of the elements `split` and of their children.

    Parents come before their children in `split`. If `glued`, the two sides of a periodic seam
    share their ids. With `spare` = (n, k), each of the last n rows reserves k more ids for its
    interior. Transition cells have points of their own there.
    """

    def __init__(
        self,
        layout: Layout,
        split: ParentLinks,
        finest: int,
        glued: bool,
        spare: tuple[int, int] = (0, 0),
    ) -> None:
        self.tables = tables = layout.schemes.tables.entities(finest)
        roots, root_count = _root_entities(layout, tables, finest, glued)
        per_row = int(tables.sub_entity_counts.sum())
        most_codes = (root_count + per_row * len(split) + spare[0] * spare[1]) * ORIENTATIONS
        dtype = np.int32 if most_codes < _MOST_INT32 else np.int64
        sub_entities: Array = np.empty((len(split), tables.starts[-1]), dtype)
        self.lineage = Lineage(roots, tables.carriers, tables.steps, sub_entities)

        # The rows with split children go first, so that only the first ids can ever be split.
        has_split_child = np.zeros(len(split) + 1, bool)
        has_split_child[split.parents.clip(-1)] = True
        early, late = np.flatnonzero(has_split_child[:-1]), np.flatnonzero(~has_split_child[:-1])
        #: [id] the id of the entity's first sub-entity, or 0 if it is whole. Later ids are whole.
        self.first_sub_entity = np.zeros(root_count + per_row * len(early), dtype)
        #: By the id of an entity's first sub-entity, whether any of its sub-entities is split.
        self._is_split_further = np.zeros(len(self.first_sub_entity) + 1, bool)

        def reserve(rows: Array, count: int, more: int = 0) -> int:
            sizes = tables.sub_entity_counts.copy()
            sizes[INTERIOR] += more
            return _reserve_ids(
                rows, split.parents, split.slots, self.lineage, sizes, count,
                self.first_sub_entity, self._is_split_further,
            )  # fmt: skip

        #: How many ids may have been split, and how many there are.
        self.splittable = reserve(early, root_count)
        usual, roomy = np.split(late, [len(late) - spare[0]])
        self.count = reserve(roomy, reserve(usual, self.splittable), spare[1])

    @property
    def dtype(self) -> np.dtype[Any]:
        """The integer type that holds all ids."""
        return self.first_sub_entity.dtype

    def ids(self, elements: ParentLinks, kind: int, tables: EntityTables | None = None) -> Array:
        """Return the (n, most) ids of one `kind` of entity of `elements`; -1 where there are fewer.

        Other `tables` may have more child slots, as those for subelements do.
        """
        tables = tables or self.tables
        columns = tables.columns(kind)
        ids = np.empty((len(elements), len(columns)), self.dtype)
        lineage = self.lineage._replace(carriers=tables.carriers, steps=tables.steps)
        _look_up(elements.parents, elements.slots, columns.start, lineage, ids)
        return ids

    def codes(self, elements: ParentLinks) -> Array:
        """Return the (n, columns) entity codes of `elements`; -1 for the interior and for none."""
        codes = np.empty((len(elements), self.tables.starts[-1]), self.dtype)
        _look_up_codes(elements.parents, elements.slots, self.lineage, codes)
        return codes

    def split_twice(self, stop: int) -> Array:
        """Return for each row the mask of its columns before `stop` with a split sub-entity."""
        masks = np.empty(len(self.lineage.sub_entities), np.uint32)
        _find_split_twice(self.lineage.sub_entities, stop, self._is_split_further, masks)
        return masks

    def carriers(self) -> Array:
        """Return for each id the face or edge that was split to make it; -1 if there is none."""
        result, is_split = np.full(self.count, -1, self.dtype), self.first_sub_entity != 0
        # Sub-entities take consecutive ids, so each id has the carrier of the last start before it.
        result[self.first_sub_entity[is_split]] = np.flatnonzero(is_split)
        is_start = result >= 0
        is_start[id_of(self.lineage.sub_entities[:, INTERIOR])] = is_start[0] = True
        starts = np.flatnonzero(is_start)
        return np.repeat(result[starts], np.diff(starts, append=self.count))


def _root_entities(
    layout: Layout, tables: EntityTables, finest: int, glued: bool
) -> tuple[Array, int]:
    """Return the roots' entity codes, with the kinds numbered in a row, and the number of ids."""
    roots, count = np.full((len(layout.coarse), tables.starts[-1]), -1), 0
    for kind in range(FACES, finest + 1):
        codes, start = layout.topology.entities(glued).of_kind(kind), tables.starts[kind]
        shifted = codes + entity_code(count, 0)
        roots[:, start : start + codes.shape[1]] = np.where(codes < 0, -1, shifted)
        count += int(id_of(codes.max(initial=-1))) + 1
    return roots, count


@helper
def entity_of(lineage: Lineage, parent: Integer, slot: Integer, column: Integer) -> Integer:
    """Return the entity code in `column` of any element, or -1 if its shape has no such entity.

    The element is given as in `ParentLinks`, by `parent` and `slot`.
    """
    if parent < 0:
        return lineage.roots[~parent, column] if column < lineage.roots.shape[1] else -1
    if lineage.carriers[np.uint64(slot), np.uint64(column)] < 0:
        return -1
    return entity_of_child(lineage, parent, slot, column)


@helper
def entity_of_child(lineage: Lineage, parent: Integer, slot: Integer, column: Integer) -> Integer:
    """Do as `entity_of`, for an element that is no root and has the entity.

    The entity is one of its carrier's sub-entities, and `steps` says which.
    """
    at, entity = np.uint64(slot), np.uint64(column)
    first = np.int64(
        lineage.sub_entities[np.uint64(parent), np.uint8(lineage.carriers[at, entity])]
    )
    return entity_code(id_of(first), 0) + lineage.steps[at, entity, orientation_of(first)]


@kernel
def _reserve_ids(
    rows: Array, parents: Array, slots: Array, lineage: Lineage, sizes: Array, count: int,
    first_sub_entity: Array, is_split_further: Array,
) -> int:  # fmt: skip
    """Fill these `rows` of `lineage.sub_entities`, and return the new `count` of ids.

    Splitting the entity in column c takes `sizes[c]` ids. Invariants: a row's parent has been
    filled before it, and `first_sub_entity` is not 0 exactly for the entities split so far.
    """
    for row in rows:
        parent, slot = np.int64(parents[row]), np.int64(slots[row])
        lineage.sub_entities[row, INTERIOR] = entity_code(count, 0)
        count += sizes[INTERIOR]
        for column in range(1, len(sizes)):
            code = entity_of(lineage, parent, slot, column)
            if code >= 0 and sizes[column]:
                entity = np.uint64(id_of(code))
                is_new = first_sub_entity[entity] == 0
                first = count if is_new else first_sub_entity[entity]
                count += sizes[column] * is_new
                first_sub_entity[entity] = first
                code = entity_code(first, orientation_of(code))
                if parent >= 0:
                    carrier = np.uint8(lineage.carriers[np.uint64(slot), column])
                    siblings = np.int64(lineage.sub_entities[np.uint64(parent), carrier])
                    is_split_further[np.uint64(id_of(siblings))] = True
            lineage.sub_entities[np.uint64(row), np.uint64(column)] = code
    return count


@kernel
def _find_split_twice(
    sub_entities: Array, stop: int, is_split_further: Array, masks: Array
) -> None:
    last = np.uint64(len(is_split_further) - 1)  # stands for the ids that cannot be split
    for row in range(len(sub_entities)):
        mask = np.int64(0)
        for column in range(stop):
            first = min(np.uint64(id_of(np.int64(sub_entities[row, column]))), last)
            mask |= np.int64(is_split_further[first]) << column
        masks[row] = mask


@kernel
def _look_up_codes(parents: Array, slots: Array, lineage: Lineage, codes: Array) -> None:
    for i in range(len(parents)):
        parent, slot = np.int64(parents[i]), np.int64(slots[i])
        codes[i, INTERIOR] = -1
        # As in `_look_up`. The shape with the most of one kind of entity has the most of all.
        if parent >= 0 and lineage.carriers[slot, codes.shape[1] - 1] >= 0:
            for column in range(1, codes.shape[1]):
                codes[i, column] = entity_of_child(lineage, parent, slot, column)
        else:
            for column in range(1, codes.shape[1]):
                codes[i, column] = entity_of(lineage, parent, slot, column)


@kernel
def _look_up(parents: Array, slots: Array, start: int, lineage: Lineage, ids: Array) -> None:
    """Fill each row of `ids` with those of an element's entities, from the column `start` on."""
    for i in range(len(parents)):
        parent, slot = np.int64(parents[i]), np.int64(slots[i])
        # Most elements are no roots and have all these entities, and need no test for each.
        if parent >= 0 and lineage.carriers[slot, start + ids.shape[1] - 1] >= 0:
            for number in range(ids.shape[1]):
                ids[i, number] = id_of(entity_of_child(lineage, parent, slot, start + number))
        else:
            for number in range(ids.shape[1]):
                ids[i, number] = id_of(entity_of(lineage, parent, slot, start + number))
