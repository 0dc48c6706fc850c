"""Ids for the faces, edges and vertices that cells share, handed down from the coarse mesh.

The first cell to split an entity reserves ids for its offspring, and all others that share it find
them there. No coordinate is compared and nothing is searched, so trees in any orientation, seams
and edges of any valence need no special care.
"""

from collections.abc import Sequence

import numpy as np

from forest.core.keyed.layout import Layout
from forest.core.linked.linked_forest import Hierarchy, Links
from schemes.reference.shapes import EDGES, FACES, INTERIOR, VERTICES
from schemes.support.jit import inlined, kernel
from schemes.support.types import Array, Integer
from schemes.tables.entities import TURNS, EntityTables

_MOST_INT32 = 2**31
_TURN_BITS = TURNS.bit_length() - 1
#: The powers of two below 2^32 leave different remainders of 37.
_BIT_BY_REMAINDER = np.zeros(37, np.int64)
_BIT_BY_REMAINDER[2 ** np.arange(32) % 37] = range(32)


class Topology:
    """The entities, up to the kind `finest`, of some split cells and of their children.

    offspring[row, column]
        the first id among the offspring of a split cell's entity * TURNS + its orientation
    first_offspring[id]
        the same id by entity, and 0 while it is whole. Ids past the end are whole too
    """

    def __init__(self, layout: Layout, split: Links, finest: int, glued: bool) -> None:
        self.tables = tables = layout.tables.entities(finest)
        entities = layout.coarse.entities(glued)
        self.roots = np.full((len(layout.coarse), tables.starts[-1]), -1)
        #: The first id of the coarse mesh's entities of each kind, followed by their number.
        self.root_starts = [0, 0]
        for kind in range(FACES, finest + 1):
            own, start = entities.of_kind(kind), tables.starts[kind]
            shifted = own + self.root_starts[-1] * TURNS
            self.roots[:, start : start + own.shape[1]] = np.where(own < 0, -1, shifted)
            self.root_starts.append(self.root_starts[-1] + int(own.max(initial=-1)) // TURNS + 1)

        per_row, root_count = int(tables.offspring.sum()), self.root_starts[-1]
        dtype = np.int32 if (root_count + per_row * len(split)) * TURNS < _MOST_INT32 else np.int64
        self.offspring: Array = np.empty((len(split), tables.starts[-1]), dtype)
        # The rows with split children go first, so that only the first ids can ever be split.
        has_split = np.zeros(len(split) + 1, bool)
        has_split[split.parents.clip(-1)] = True
        early, late = np.flatnonzero(has_split[:-1]), np.flatnonzero(~has_split[:-1])
        self.first_offspring = np.zeros(root_count + per_row * len(early), dtype)
        #: By the first id among an entity's offspring, whether any of those is split.
        self._has_split = np.zeros(len(self.first_offspring) + 1, bool)
        counts = [root_count]
        for rows in early, late:
            count = _split_entities(
                rows, split.parents, split.places, self.roots, tables.carriers, tables.steps,
                tables.offspring, counts[-1], self.first_offspring, self._has_split, self.offspring,
            )  # fmt: skip
            counts.append(count)
        #: How many ids may have been split, and how many there are.
        self.splittable, self.count = counts[1:]

    def ids(self, cells: Links, kind: int, tables: EntityTables | None = None) -> Array:
        """The (n, most) ids of cells' entities of one kind; -1 where a shape has fewer."""
        tables = tables or self.tables
        columns = tables.columns(kind)
        ids = np.empty((len(cells), len(columns)), self.offspring.dtype)
        _look_up(
            cells.parents, cells.places, columns.start, self.roots, tables.carriers, tables.steps,
            self.offspring, ids,
        )  # fmt: skip
        return ids

    def with_split_offspring(self, stop: int) -> Array:
        """For each split cell, a mask of its columns before `stop` that have a split offspring."""
        masks = np.empty(len(self.offspring), np.uint32)
        _find_active(self.offspring, stop, self._has_split, masks)
        return masks

    def carriers(self) -> Array:
        """By id, the face or edge within which each entity was made; -1 if there is none."""
        result, split = np.full(self.count, -1, self.offspring.dtype), self.first_offspring != 0
        # Offspring take consecutive ids, so each id has the carrier of the last start before it.
        result[self.first_offspring[split]] = np.flatnonzero(split)
        is_start = result >= 0
        is_start[self.offspring[:, INTERIOR] // TURNS] = is_start[0] = True
        starts = np.flatnonzero(is_start)
        return np.repeat(result[starts], np.diff(starts, append=self.count))

    def covered(self, split: Links, whole: Sequence[tuple[Links, Array]]) -> Array:
        """For each split cell, a mask of its faces and edges that lie within a `whole` one.

        Those are given as cells, each with a mask of its entities.
        """
        tables, stop = self.tables, self.tables.starts[VERTICES]
        is_whole, masks = np.zeros(self.splittable + 1, bool), np.zeros(len(split), np.int32)
        lineage = self.roots, tables.carriers, tables.steps, self.offspring
        active = self.with_split_offspring(stop)
        for cells, own in whole:
            _mark(
                cells.parents, cells.places, own, active, tables.carried, stop, *lineage, is_whole
            )
        _inherit(split.parents, split.places, is_whole, stop, *lineage, masks)
        return masks


def hanging_edges(hierarchy: Hierarchy) -> Array:
    """For each leaf, a mask of its edges that an inner cell shares."""
    layout = hierarchy.layout
    topology = Topology(layout, hierarchy.inner_links, EDGES, glued=True)
    tables, columns = topology.tables, topology.tables.columns(EDGES)
    masks = np.zeros(hierarchy.leaf_count, np.uint16)
    lone = np.flatnonzero(hierarchy.roots < 0)
    own = topology.roots[lone, columns.start :] // TURNS
    masks[~hierarchy.roots[lone]] = ((own >= 0) & (topology.first_offspring[own] != 0)) @ (
        1 << np.arange(len(columns))
    )
    _find_hanging(
        hierarchy.children, hierarchy.states, layout.tables.counts, layout.tables.places,
        columns.start, topology.with_split_offspring(columns.stop), tables.carried,
        tables.carriers, tables.steps, topology.offspring, topology.first_offspring, masks,
    )  # fmt: skip
    return masks


@inlined
def _entity(
    parent: int, place: Integer, column: int,
    roots: Array, carriers: Array, steps: Array, offspring: Array,
) -> int:  # fmt: skip
    if parent < 0:
        return roots[~parent, column] if column < roots.shape[1] else -1
    if carriers[np.uint64(place), np.uint64(column)] < 0:
        return -1
    return _carried_entity(parent, place, column, carriers, steps, offspring)


@inlined
def _carried_entity(
    parent: int, place: Integer, column: int, carriers: Array, steps: Array, offspring: Array
) -> int:
    at, own = np.uint64(place), np.uint64(column)
    carrier = offspring[np.uint64(parent), np.uint8(carriers[at, own])]
    return (carrier & -TURNS) + steps[at, own, np.uint64(carrier & (TURNS - 1))]


@inlined
def _carried_by(carried: Array, place: int, mask: int) -> int:
    at = np.uint64(place)
    low, high = carried[at, 0, np.uint8(mask)], carried[at, 1, np.uint8(mask >> 8)]
    return int(np.int64(low | high | carried[at, 2, np.uint8(mask >> 16)]))


@inlined
def _lowest_bit(mask: int) -> int:
    return _BIT_BY_REMAINDER[np.uint32(mask & -mask) % np.uint32(37)]


@kernel
def _find_active(offspring: Array, stop: int, has_split: Array, masks: Array) -> None:
    last = np.uint64(len(has_split) - 1)
    for row in range(len(offspring)):
        mask = np.int64(0)
        for column in range(stop):
            first = min(np.uint64(offspring[row, column] >> _TURN_BITS), last)
            mask |= np.int64(has_split[first]) << column
        masks[row] = mask


@kernel
def _split_entities(
    rows: Array, parents: Array, places: Array, roots: Array, carriers: Array, steps: Array,
    sizes: Array, count: int, first_offspring: Array, has_split: Array, offspring: Array,
) -> int:  # fmt: skip
    for row in rows:
        parent, place = parents[row], np.uint16(places[row])
        offspring[row, INTERIOR] = count * TURNS
        count += sizes[INTERIOR]
        for column in range(1, len(sizes)):
            entity = _entity(parent, place, column, roots, carriers, steps, offspring)
            if entity >= 0 and sizes[column]:
                own = np.uint64(entity >> _TURN_BITS)
                first = first_offspring[own]
                is_new = first == 0
                first = count if is_new else first
                count += sizes[column] * is_new
                first_offspring[own] = first
                entity = first * TURNS + (entity & (TURNS - 1))
                if parent >= 0:
                    carrier = offspring[np.uint64(parent), np.uint8(carriers[place, column])]
                    has_split[np.uint64(carrier >> _TURN_BITS)] = True
            offspring[np.uint64(row), np.uint64(column)] = entity
    return count


@kernel
def _find_hanging(
    children: Array, states: Array, counts: Array, places: Array, start: int, active: Array,
    carried: Array, carriers: Array, steps: Array, offspring: Array, first_offspring: Array,
    masks: Array,
) -> None:  # fmt: skip
    for row in range(len(children)):
        state = states[row]
        for digit in range(counts[state] if active[row] else 0):
            if children[row, digit] >= 0:
                continue
            place, mask = places[state, digit], np.int64(0)
            columns = _carried_by(carried, place, active[row]) >> start << start
            while columns:
                column = _lowest_bit(columns)
                own = _carried_entity(row, place, column, carriers, steps, offspring) >> _TURN_BITS
                mask |= np.int64(first_offspring[np.uint64(own)] != 0) << column
                columns &= columns - 1
            masks[np.uint64(~children[row, digit])] = mask >> start


@kernel
def _look_up(
    parents: Array, places: Array, start: int, roots: Array, carriers: Array, steps: Array,
    offspring: Array, ids: Array,
) -> None:  # fmt: skip
    for cell in range(len(parents)):
        parent, place = parents[cell], places[cell]
        if parent >= 0 and carriers[place, start + ids.shape[1] - 1] >= 0:  # as most cells are
            for number in range(ids.shape[1]):
                entity = _carried_entity(parent, place, start + number, carriers, steps, offspring)
                ids[cell, number] = entity >> _TURN_BITS
            continue
        for number in range(ids.shape[1]):
            entity = _entity(parent, place, start + number, roots, carriers, steps, offspring)
            ids[cell, number] = entity >> _TURN_BITS


@kernel
def _mark(
    parents: Array, places: Array, masks: Array, active: Array, carried: Array, stop: int,
    roots: Array, carriers: Array, steps: Array, offspring: Array, marked: Array,
) -> None:  # fmt: skip
    """Only those entities matter that some other cell splits."""
    for cell in range(len(parents)):
        parent, place = parents[cell], places[cell]
        columns = _carried_by(carried, place, active[np.uint64(parent)]) if parent >= 0 else -2
        columns &= masks[cell] & ((1 << stop) - 1)
        while columns:
            entity = _entity(parent, place, _lowest_bit(columns), roots, carriers, steps, offspring)
            if entity >= 0:
                marked[np.uint64(entity >> _TURN_BITS)] = True
            columns &= columns - 1


@kernel
def _inherit(
    parents: Array, places: Array, marked: Array, stop: int,
    roots: Array, carriers: Array, steps: Array, offspring: Array, masks: Array,
) -> None:  # fmt: skip
    for row in range(len(parents)):
        parent, place, mask = parents[row], places[row], 0
        for column in range(1, stop):
            entity = _entity(parent, place, column, roots, carriers, steps, offspring)
            if entity >= 0:
                inherited = masks[parent] >> carriers[place, column] & 1 if parent >= 0 else 0
                mask |= (inherited | marked[np.uint64(entity >> _TURN_BITS)]) << column
        masks[row] = mask
