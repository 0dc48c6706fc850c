"""Ids for the faces, edges and vertices that cells share, handed down from the coarse mesh.

The first cell to split an entity reserves ids for its offspring, and all others that share it find
them there. No coordinate is compared and nothing is searched, so trees in any orientation, seams
and edges of any valence need no special care.
"""

from collections.abc import Sequence

import numpy as np

from forest.core.hierarchy import Hierarchy, Links
from forest.core.layout import Layout
from schemes.compiled import Array, inlined, kernel
from schemes.entities import TURNS, EntityTables
from schemes.shapes import EDGES, FACES, INTERIOR, VERTICES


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
        dtype = np.int32 if (root_count + per_row * len(split)) * TURNS < 2**31 else np.int64
        self.offspring: Array = np.empty((len(split), tables.starts[-1]), dtype)
        # The rows with split children go first, so that only the first ids can ever be split.
        has_split = np.zeros(len(split) + 1, bool)
        has_split[split.parents.clip(-1)] = True
        early, late = np.flatnonzero(has_split[:-1]), np.flatnonzero(~has_split[:-1])
        self.first_offspring = np.zeros(root_count + per_row * len(early), dtype)
        counts = [root_count]
        for rows in early, late:
            count = _split_entities(
                rows, split.parents, split.places, self.roots, tables.carriers, tables.steps,
                tables.offspring, counts[-1], self.first_offspring, self.offspring,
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
        may_be_split = np.append(
            (self.offspring[:, :stop] < self.splittable * TURNS).any(axis=1), True
        )
        lineage = self.roots, tables.carriers, tables.steps, self.offspring
        for cells, own in whole:
            _mark(cells.parents, cells.places, own, may_be_split, stop, *lineage, is_whole)
        _inherit(split.parents, split.places, is_whole, stop, *lineage, masks)
        return masks


def hanging_edges(hierarchy: Hierarchy) -> Array:
    """For each leaf, a mask of its edges that an inner cell shares."""
    layout = hierarchy.layout
    topology = Topology(layout, hierarchy.inner_links, EDGES, glued=True)
    tables, columns = topology.tables, topology.tables.columns(EDGES)
    masks = np.zeros(hierarchy.leaf_count, np.uint16)
    is_split = np.append(topology.first_offspring[: topology.splittable] != 0, False)
    lone = np.flatnonzero(hierarchy.roots < 0)
    own = topology.roots[lone, columns.start :] // TURNS
    masks[~hierarchy.roots[lone]] = is_split[own] @ (1 << np.arange(len(columns)))
    _find_hanging(
        hierarchy.children, hierarchy.states, layout.tables.counts, layout.tables.places,
        columns.start, tables.carriers, tables.steps, topology.offspring, is_split, masks,
    )  # fmt: skip
    return masks


@inlined
def _entity(
    parent: int,
    place: int,
    column: int,
    roots: Array,
    carriers: Array,
    steps: Array,
    offspring: Array,
) -> int:
    if parent < 0:
        return roots[~parent, column] if column < roots.shape[1] else -1
    if carriers[place, column] < 0:
        return -1
    carrier = offspring[parent, carriers[place, column]]
    return (carrier & -TURNS) + steps[place, column, carrier & (TURNS - 1)]


@kernel
def _split_entities(
    rows: Array, parents: Array, places: Array, roots: Array, carriers: Array, steps: Array,
    sizes: Array, count: int, first_offspring: Array, offspring: Array,
) -> int:  # fmt: skip
    for row in rows:
        parent, place = parents[row], places[row]
        offspring[row, INTERIOR] = count * TURNS
        count += sizes[INTERIOR]
        for column in range(1, len(sizes)):
            entity = _entity(parent, place, column, roots, carriers, steps, offspring)
            if entity >= 0 and sizes[column]:
                first = first_offspring[entity // TURNS]
                is_new = first == 0
                first = count if is_new else first
                count += sizes[column] * is_new
                first_offspring[entity // TURNS] = first
                entity = first * TURNS + (entity & (TURNS - 1))
            offspring[row, column] = entity
    return count


@kernel
def _find_hanging(
    children: Array, states: Array, counts: Array, places: Array, start: int,
    carriers: Array, steps: Array, offspring: Array, is_split: Array, masks: Array,
) -> None:  # fmt: skip
    whole = len(is_split) - 1
    for row in range(len(children)):
        may_hang = 0
        for column in range(offspring.shape[1]):
            may_hang |= int(0 <= offspring[row, column] < whole * TURNS) << column
        for digit in range(counts[states[row]] if may_hang else 0):
            if children[row, digit] >= 0:
                continue
            place, mask = np.uint64(places[states[row], digit]), 0
            for column in range(start, offspring.shape[1]):
                if carriers[place, column] >= 0:
                    carrier = offspring[row, np.uint8(carriers[place, column])]
                    own = carrier // TURNS + steps[place, column, carrier & (TURNS - 1)] // TURNS
                    mask |= int(is_split[np.uint64(min(own, whole))]) << (column - start)
            masks[np.uint64(~children[row, digit])] = mask


@kernel
def _look_up(
    parents: Array, places: Array, start: int, roots: Array, carriers: Array, steps: Array,
    offspring: Array, ids: Array,
) -> None:  # fmt: skip
    for cell in range(len(parents)):
        parent, place = parents[cell], places[cell]
        for number in range(ids.shape[1]):
            entity = _entity(parent, place, start + number, roots, carriers, steps, offspring)
            ids[cell, number] = entity // TURNS


@kernel
def _mark(
    parents: Array, places: Array, masks: Array, may_be_split: Array, stop: int,
    roots: Array, carriers: Array, steps: Array, offspring: Array, marked: Array,
) -> None:  # fmt: skip
    """Ids past the end all land on the last entry."""
    for cell in range(len(parents)):
        parent, place = parents[cell], places[cell]
        for column in range(1, stop if may_be_split[max(parent, -1)] else 0):
            entity = _entity(parent, place, column, roots, carriers, steps, offspring)
            if entity >= 0 and masks[cell] >> column & 1:
                marked[min(entity // TURNS, len(marked) - 1)] = True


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
                mask |= (inherited | marked[entity // TURNS]) << column
        masks[row] = mask
