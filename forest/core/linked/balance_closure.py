"""The cells that must be split as well, for a forest to be balanced.

An inner cell needs all cells of its own level that touch it to exist. So each face, edge or vertex
of its parent that it touches is *required*: every cell round it must be split. A requirement is
passed on from neighbour to neighbour across the faces that hold the entity, and cells that are
missing on the way are made.
"""

import numpy as np

from forest.core.linked.linked_forest import OUTSIDE, Hierarchy, Links
from schemes.reference.shapes import FACES, MOST_FACES
from schemes.support.jit import kernel
from schemes.support.types import Array

#: Following one requirement makes at most a cell on each level for each face.
_MARGIN = 32 * MOST_FACES
# Entries of `_counters`.
_ROWS, _SEEN, _WAITING, _FIRST_NEW = range(4)
_BY_ROW = (
    "parents", "digits", "states", "children", "former_leaves", "required",
    "_pending", "_waiting", "_across",
)  # fmt: skip


class Closure:
    """Takes over a hierarchy and adds rows to it. A new row's leaves have the reference -1."""

    def __init__(self, hierarchy: Hierarchy, finest: int) -> None:
        self.layout, self.roots, self._finest = hierarchy.layout, hierarchy.roots, finest
        self.first_new = count = len(hierarchy)
        self._counters = np.array([count, 0, 0, count])
        self.parents, self.digits = hierarchy.parents, hierarchy.digits
        self.states, self.children = hierarchy.states, hierarchy.children
        #: By row: the leaf that it was, or -1; and the mask of its required entities.
        self.former_leaves, self.required = np.empty(0, np.int32), np.empty(0, np.int32)
        self._pending, self._waiting = np.empty(0, np.int32), np.empty(0, np.int32)
        self._across = np.empty((0, self.layout.tables.most_faces), np.int32)
        self._make_room(count)

    def __len__(self) -> int:
        return int(self._counters[_ROWS])

    @property
    def links(self) -> Links:
        """The links of all rows."""
        parents, digits = self.parents[: len(self)], self.digits[: len(self)]
        states = self.states.take(parents, mode="clip")
        return Links(parents, self.layout.tables.places[states, digits])

    def spread(self) -> None:
        """Split cells until every requirement is met."""
        tables, connection = self.layout.tables, self.layout.coarse.connection
        rims = tables.rims(self._finest)
        while not _spread(
            self._counters, self.roots, self.parents, self.digits, self.states, self.children,
            self.former_leaves, self.required, self._pending, self._waiting, self._across,
            self.layout.root_states, connection.trees, connection.faces, connection.orientations,
            tables.shapes, tables.face_counts, tables.next_states, tables.places,
            tables.links, tables.onto, tables.behind,
            rims.touched, rims.closures, rims.columns, rims.turned, 8 * (self._finest > FACES),
            np.empty((_MARGIN, 2), np.int64),
        ):  # fmt: skip
            self._make_room(len(self))

    def split(self, parents: Array, digits: Array) -> None:
        """Split the leaves that are these children of these rows, or the roots for ~tree."""
        self._make_room(len(parents))
        rows, is_root = len(self) + np.arange(len(parents)), parents < 0
        trees, within = ~parents[is_root], (parents[~is_root], digits[~is_root])
        self.parents[rows], self.digits[rows], self.children[rows] = parents, digits, -1
        self.states[rows[is_root]] = self.layout.root_states[trees]
        self.states[rows[~is_root]] = self.layout.tables.next_states[
            self.states[within[0]], within[1]
        ]
        self.former_leaves[rows[is_root]] = ~self.roots[trees]
        was_there = within[0] < self.first_new
        self.former_leaves[rows[~is_root]] = np.where(was_there, ~self.children[within], -1)
        self.roots[trees], self.children[within] = rows[is_root], rows[~is_root]
        self._counters[_ROWS] += len(rows)

    def _make_room(self, more: int) -> None:
        size = len(self) + more + 2 * _MARGIN
        if size >= 1 << 25:  # a row is stored above six other bits
            self._across = self._across.astype(np.int64, copy=False)
        for name in _BY_ROW if size > len(self.required) else ():
            old = getattr(self, name)[: len(self)]
            setattr(self, name, np.zeros((size, *old.shape[1:]), old.dtype))
            getattr(self, name)[: len(old)] = old


@kernel
def _spread(
    counters: Array, roots: Array, parents: Array, digits: Array, states: Array, children: Array,
    former_leaves: Array, required: Array, pending: Array, waiting: Array, across: Array,
    root_states: Array, next_trees: Array, next_faces: Array, turns: Array,
    shapes: Array, face_counts: Array, next_states: Array, places: Array,
    links: Array, onto: Array, behind: Array,
    touched: Array, closures: Array, columns: Array, turned: Array, slots: int, path: Array,
) -> bool:  # fmt: skip
    """Returns False if it needs more room, and goes on from there when called again.

    `across[row, face]` is 0 until known, then (1 + the neighbour's row) * 64 + the meeting, or
    negative on the boundary.
    """
    rows, seen, top = counters[_ROWS], counters[_SEEN], counters[_WAITING]
    first_new = counters[_FIRST_NEW]
    while rows + _MARGIN <= len(parents) and (seen < rows or top):
        if seen < rows:
            parent = parents[seen]
            if parent >= 0:
                fresh = touched[places[states[parent], digits[seen]]] & ~required[parent]
                waiting[top] = parent
                top += fresh != 0 and pending[parent] == 0
                required[parent] |= fresh
                pending[parent] |= fresh
            seen += 1
            continue
        top -= 1
        row = waiting[top]
        shape, wanted = shapes[states[row]], pending[row]
        pending[row] = 0
        for face in range(face_counts[states[row]]):
            if not wanted & closures[shape, face]:
                continue
            # Climb until the way across is known, then descend on the other side.
            depth, at, side = 0, np.int64(row), face
            while across[at, side] == 0:
                path[depth, 0], path[depth, 1], depth = at, side, depth + 1
                if parents[at] < 0 or links[states[parents[at]], digits[at], side] >= 0:
                    break
                at, side = parents[at], ~links[states[parents[at]], digits[at], side]
            while depth:
                depth -= 1
                at, side = path[depth, 0], path[depth, 1]
                holder = np.int64(parents[at])
                if holder < 0:
                    meeting = np.int64(next_faces[~holder, side]) * 8 + turns[~holder, side]
                    beyond, holder = next_trees[~holder, side] < 0, ~next_trees[~holder, side]
                else:
                    state, beyond = states[holder], False
                    meeting = links[state, digits[at], side]
                    if meeting < 0:
                        above = across[holder, ~meeting]
                        beyond, holder = above < 0, (above >> 6) - 1
                        if not beyond:
                            piece = onto[state, digits[at], side, above & 7]
                            meeting = behind[states[holder], above >> 3 & 7, piece]
                if beyond:
                    across[at, side] = OUTSIDE
                    continue
                digit = meeting >> 6
                other = roots[~holder] if holder < 0 else children[holder, digit]
                if other < 0:
                    former_leaves[rows] = ~other if holder < first_new else -1
                    other, rows = rows, rows + 1
                    parents[other], digits[other] = holder, digit
                    for child in range(children.shape[1]):
                        children[other, child] = -1
                    if holder < 0:
                        roots[~holder], states[other] = other, root_states[~holder]
                    else:
                        children[holder, digit] = other
                        states[other] = next_states[states[holder], digit]
                across[at, side] = (other + 1) << 6 | meeting & 63
            meeting = across[row, face]
            if meeting < 0 or not slots:
                continue
            other, fresh = (meeting >> 6) - 1, 0
            other_shape, dual = shapes[states[other]], meeting >> 3 & 7
            for slot in range(slots):
                image = columns[other_shape, dual, turned[shape, face, meeting & 7, slot]]
                fresh |= (wanted >> columns[shape, face, slot] & 1) << image
            fresh &= ~required[other]
            waiting[top] = other
            top += fresh != 0 and pending[other] == 0
            required[other] |= fresh
            pending[other] |= fresh
    counters[_ROWS], counters[_SEEN], counters[_WAITING] = rows, seen, top
    return seen == rows and top == 0
