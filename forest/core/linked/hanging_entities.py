"""The faces and edges that some elements have whole while others split them.

A child's entity can only be split by another element if its carrier in the parent is split twice.
Few are, so the kernels here visit only the entities with such a carrier.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from forest.core.linked.entity_ids import EntityIds, Lineage, entity_of, entity_of_child
from forest.core.linked.linked_forest import InnerElements, LinkedForest, ParentLinks
from schemes.reference.shapes import EDGES, INTERIOR, VERTICES
from schemes.support import Array, Integer, helper, kernel
from schemes.tables.codes import id_of
from schemes.tables.joint import Families

#: The powers of two below 2^32 leave different remainders of 37.
_BIT_BY_REMAINDER = np.zeros(37, np.int64)
_BIT_BY_REMAINDER[2 ** np.arange(32) % 37] = range(32)


def hanging_edges(linked: LinkedForest) -> Array:
    """Return for each leaf of `linked` the mask of its edges that an inner element splits."""
    entities = EntityIds(linked.layout, linked.inner_links, EDGES, glued=True)
    roots, columns = linked.inner.roots, entities.tables.columns(EDGES)
    masks = np.zeros(linked.leaf_count, np.uint16)
    unrefined = np.flatnonzero(roots < 0)
    edges = id_of(entities.lineage.roots[unrefined, columns.start :])
    is_split = (edges >= 0) & (entities.first_sub_entity[edges] != 0)
    masks[~roots[unrefined]] = is_split @ (1 << np.arange(len(columns)))
    families = linked.layout.schemes.tables.families
    _find_hanging(
        linked.inner, families, entities.lineage, entities.tables.carried,
        entities.split_twice(columns.stop), entities.first_sub_entity, columns.start, masks,
    )  # fmt: skip
    return masks


def lying_in_whole(
    entities: EntityIds, split: ParentLinks, whole: Sequence[tuple[ParentLinks, Array]]
) -> Array:
    """Return for each of the `split` elements the mask of its faces and edges within a whole one.

    `entities` was made from `split`. `whole` lists pairs of elements, and for each of those the
    mask of its entities that count as whole.
    """
    tables, stop = entities.tables, entities.tables.starts[VERTICES]
    is_whole, masks = np.zeros(entities.splittable + 1, bool), np.zeros(len(split), np.int32)
    split_twice = entities.split_twice(stop)
    for elements, whole_masks in whole:
        _mark_whole(
            elements.parents, elements.slots, whole_masks, entities.lineage, tables.carried,
            split_twice, stop, is_whole,
        )  # fmt: skip
    _inherit_marks(split.parents, split.slots, entities.lineage, is_whole, stop, masks)
    return masks


@helper
def _carried_by(carried: Array, slot: Integer, mask: Integer) -> Integer:
    """Return the mask of a child's entities whose carriers are in the parent's `mask`."""
    at, bits = np.uint64(slot), np.int64(mask)
    low, middle = carried[at, 0, bits & 255], carried[at, 1, bits >> 8 & 255]
    return np.int64(low | middle | carried[at, 2, bits >> 16 & 255])


@helper
def _lowest_bit(mask: Integer) -> Integer:
    """Return the number of the lowest bit that is set in `mask`."""
    return _BIT_BY_REMAINDER[np.uint32(mask & -mask) % np.uint32(37)]


@kernel
def _find_hanging(
    inner: InnerElements, families: Families, lineage: Lineage, carried: Array,
    split_twice: Array, first_sub_entity: Array, start: int, masks: Array,
) -> None:  # fmt: skip
    """Set in `masks` each leaf's entities that are split, counting from the column `start`."""
    for row in range(len(inner.children)):
        state = inner.states[row]
        for child_id in range(families.sizes[state] if split_twice[row] else 0):
            if inner.children[row, child_id] >= 0:
                continue
            slot, mask = np.int64(families.slots[state, child_id]), np.int64(0)
            columns = _carried_by(carried, slot, split_twice[row]) >> start << start
            while columns:
                column = _lowest_bit(columns)
                entity = np.uint64(id_of(entity_of_child(lineage, row, slot, column)))
                mask |= np.int64(first_sub_entity[entity] != 0) << column
                columns &= columns - 1
            masks[np.uint64(~inner.children[row, child_id])] = mask >> start


@kernel
def _mark_whole(
    parents: Array, slots: Array, masks: Array, lineage: Lineage, carried: Array,
    split_twice: Array, stop: int, is_whole: Array,
) -> None:  # fmt: skip
    """Set `is_whole` by id for the elements' entities in `masks`, in the columns before `stop`."""
    for i in range(len(parents)):
        parent, slot = np.int64(parents[i]), np.int64(slots[i])
        columns = np.int64(masks[i]) & ((1 << stop) - 1) & ~(1 << INTERIOR)
        if parent >= 0:
            columns &= _carried_by(carried, slot, split_twice[np.uint64(parent)])
        while columns:
            code = entity_of(lineage, parent, slot, _lowest_bit(columns))
            if code >= 0:
                is_whole[np.uint64(id_of(code))] = True
            columns &= columns - 1


@kernel
def _inherit_marks(
    parents: Array, slots: Array, lineage: Lineage, is_whole: Array, stop: int, masks: Array
) -> None:
    """Set in `masks` each row's entities that are whole somewhere, or whose carriers are set.

    Invariant: a parent's row comes before its children's, so its mask is final when they read it.
    """
    for row in range(len(parents)):
        parent, slot, mask = np.int64(parents[row]), np.int64(slots[row]), np.int64(0)
        for column in range(1, stop):
            code = entity_of(lineage, parent, slot, column)
            if code >= 0:
                inherited = (
                    masks[parent] >> lineage.carriers[slot, column] & 1 if parent >= 0 else 0
                )
                mask |= np.int64(inherited | is_whole[np.uint64(id_of(code))]) << column
        masks[row] = mask
