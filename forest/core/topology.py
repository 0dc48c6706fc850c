"""Ids for the faces, edges and vertices that cells share, handed down from the coarse mesh.

The first cell to split an entity reserves ids for its offspring, and all others that share it find
them there. No coordinate is compared and nothing is searched, so trees in any orientation, seams
and edges of any valence need no special care.
"""

from functools import lru_cache

import numpy as np

from forest.core.hierarchy import Hierarchy, Links
from forest.core.layout import Layout
from schemes.compiled import Array, inlined, kernel
from schemes.entities import TURNS, EntityTables
from schemes.shapes import FACES, INTERIOR

_tables_for = lru_cache(maxsize=64)(EntityTables)


class Topology:
    """The entities, up to the kind `finest`, of some split cells and of their children.

    offspring[row, column]
        the first id among the offspring of a split cell's entity * TURNS + its orientation
    first_offspring[id]
        the same id by entity, and 0 while it is whole. Ids past the end are whole too
    """

    def __init__(
        self, layout: Layout, split: Links, with_split_children: int, finest: int, glued: bool
    ) -> None:
        """Only the first `with_split_children` rows of `split` may be parents of other rows."""
        self.tables = tables = _tables_for(layout.rules, finest)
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
        self.offspring = np.empty((len(split), tables.starts[-1]), dtype)
        self.first_offspring = np.zeros(root_count + per_row * with_split_children, dtype)
        #: How many ids there are.
        self.count = _split_entities(
            split.parents, split.places, self.roots, tables.carriers, tables.steps,
            tables.offspring, root_count, self.first_offspring, self.offspring,
        )  # fmt: skip

    def ids(self, cells: Links, kind: int, tables: EntityTables | None = None) -> Array:
        """The (n, most) ids of cells' entities of one kind; -1 where a shape has fewer."""
        tables, columns = tables or self.tables, self.tables.columns(kind)
        ids = np.empty((len(cells), len(columns)), self.offspring.dtype)
        _look_up(
            cells.parents, cells.places, columns.start, self.roots, tables.carriers, tables.steps,
            self.offspring, ids,
        )  # fmt: skip
        return ids


def hanging_entities(hierarchy: Hierarchy, kind: int) -> Array:
    """For each leaf, a mask of its faces or edges that an inner cell of its own level shares."""
    deepest = hierarchy.deepest_start
    topology = Topology(hierarchy.layout, hierarchy.inner_links, deepest, kind, glued=True)
    leaves, tables, columns = hierarchy.leaf_links, topology.tables, topology.tables.columns(kind)
    masks = np.zeros(len(leaves), np.uint8 if kind == FACES else np.uint16)
    _find_hanging(
        leaves.parents, leaves.places, deepest, columns.start, columns.stop, topology.roots,
        tables.carriers, tables.steps, topology.offspring, topology.first_offspring, masks,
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
        return roots[-1 - parent, column]
    if carriers[place, column] < 0:
        return -1
    carrier = offspring[parent, carriers[place, column]]
    return (carrier & -TURNS) + steps[place, column, carrier & (TURNS - 1)]


@kernel
def _split_entities(
    parents: Array, places: Array, roots: Array, carriers: Array, steps: Array, sizes: Array,
    count: int, first_offspring: Array, offspring: Array,
) -> int:  # fmt: skip
    for row in range(len(parents)):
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
    parents: Array, places: Array, deepest: int, start: int, stop: int, roots: Array,
    carriers: Array, steps: Array, offspring: Array, first_offspring: Array, masks: Array,
) -> None:  # fmt: skip
    for leaf in range(len(parents)):
        parent, place = parents[leaf], places[leaf]
        if parent >= deepest:
            continue
        mask = 0
        for column in range(start, stop):
            entity = _entity(parent, place, column, roots, carriers, steps, offspring)
            if entity >= 0:
                mask |= int(first_offspring[entity // TURNS] != 0) << (column - start)
        masks[leaf] = mask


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
