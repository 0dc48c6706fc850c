"""The kernel of 2:1 balance, `_spread`, which finds the elements that must be split.

A forest is balanced if no inner element touches a leaf that is coarser than itself. So its
neighbours of its own level must exist, and their parents must be split. Hence each face, edge or
vertex of its parent that an inner element touches is *required*: every element that has this
entity, on the parent's level, must be split.

A requirement is met by passing it from neighbour to neighbour, across the faces that hold the
entity. A neighbour that is a leaf is split, and one that does not exist is made by splitting its
ancestors. Each new inner element makes requirements in turn. docs/concepts/linked.md follows an
example, and says why the result is the smallest.

Neighbours are remembered in a *neighbour code*, which is a face code with another first field:

    | 1 + the neighbour's row | its face: 3 bits | orientation: 3 bits |

Thanks to the 1, no neighbour has the code 0, so a fresh array of zeros is all `_UNKNOWN`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from forest.coarse.connection import Connection
from forest.core.linked.linked_forest import InnerElements, LinkedForest
from schemes.reference.shapes import FACES, MOST_FACES
from schemes.support import Array, Integer, helper, kernel
from schemes.tables.codes import (
    FACE_CODES,
    child_id_of,
    face_code,
    face_of,
    orientation_of,
    without_child,
)
from schemes.tables.face_entities import RIM_SIZE, FaceEntities
from schemes.tables.face_links import FaceLinks
from schemes.tables.joint import Families

_UNKNOWN, _BOUNDARY = 0, -1
#: Passing on one element's requirements makes at most one row on each level for each face, and a
#: key's five level bits allow 32 levels.
_MOST_NEW_ROWS = 32 * MOST_FACES
#: From this many rows on, neighbour codes need 64 bits.
_MOST_NARROW_ROWS = 2**31 // FACE_CODES


class Work(NamedTuple):
    """What the closure knows of each row. Masks have a bit for each column of `EntityTables`."""

    #: [row] the mask of the element's entities that are required.
    required: Array
    #: [row] the mask of those among them that it has not yet passed on.
    pending: Array
    #: A stack of the rows that have something pending, each once.
    stack: Array
    #: [row, face] the neighbour code of the inner element beyond, `_UNKNOWN` or `_BOUNDARY`.
    neighbors: Array
    #: [row] for a new row, i if it was leaf i of the linked forest, or -1 if it is a descendant of
    #: such a leaf. It means nothing for the other rows.
    former_leaves: Array


class _Counts(NamedTuple):
    """How far the work has got, so that the kernel can stop for more room and go on."""

    #: How many rows are in use.
    rows: int
    #: The first row that has not yet made its requirements of its parent.
    next_row: int
    #: How many rows are on the stack.
    stacked: int


class _Tables(NamedTuple):
    """What the kernel reads and never changes."""

    trees: Connection
    root_states: Array
    families: Families
    links: FaceLinks
    entities: FaceEntities
    #: How many entries of a face's rim count: none for balance across faces alone.
    rim_size: int
    #: The first row that the closure added.
    first_new: int


class Reach(NamedTuple):
    """Which entities make leaves neighbours. The arguments of `BalanceClosure` say more."""

    finest: int
    counted: Array | None = None


class BalanceClosure:
    """The inner elements of `linked`, and after `spread` also those that balance adds.

    `finest` is `FACES`, `EDGES` or `VERTICES`: the last kind of entity, in that order, that makes
    elements neighbours. The result is in `inner`, where the rows from `first_new` to `len(self)`
    are new. A new row's leaves have no index. They are all -1 in `inner.children`, which there does
    not mean leaf 0. `counted` has by child slot the mask of the entities that can be required.

    Do not use `linked` afterwards: its `roots` are overwritten.
    """

    def __init__(self, linked: LinkedForest, finest: int, counted: Array | None = None) -> None:
        self.layout, self.inner, self.first_new = linked.layout, linked.inner, len(linked)
        layout, tables = linked.layout, linked.layout.schemes.tables
        entities = tables.face_entities(finest)
        if counted is not None:
            entities = entities._replace(touched=entities.touched & counted)
        self._tables = _Tables(
            layout.topology.connection, layout.schemes.root_states, tables.families, tables.faces,
            entities, RIM_SIZE if finest > FACES else 0, self.first_new,
        )  # fmt: skip
        self._counts = _Counts(rows=len(linked), next_row=0, stacked=0)
        none = np.empty(0, np.int32)
        self.work = Work(none, none, none, np.empty((0, tables.most_faces), np.int32), none)
        self._make_room(len(linked))

    def __len__(self) -> int:
        return self._counts.rows

    def spread(self) -> None:
        """Split leaves until every requirement is met, except beyond pinches (see pinches.py)."""
        path = np.empty((_MOST_NEW_ROWS, 2), np.int64)
        while True:
            counts = _spread(self.inner, self.work, self._counts, self._tables, path)
            self._counts = _Counts(*counts)
            if self._counts.next_row == len(self) and not self._counts.stacked:
                return
            self._make_room(len(self))

    def split(self, parents: Array, child_ids: Array) -> None:
        """Split child `child_ids[i]` of row `parents[i]`, for each i.

        The parent ~tree names that tree's root. The next `spread` meets the new rows' requirements.
        """
        self._make_room(len(parents))
        rows = _split_leaves(self.inner, self.work, self._tables, len(self), parents, child_ids)
        self._counts = self._counts._replace(rows=rows)

    def _make_room(self, more: int) -> None:
        """Grow the arrays so that `more` rows can be added."""
        size = len(self) + more + 2 * _MOST_NEW_ROWS
        if size <= len(self.work.required):
            return
        if size >= _MOST_NARROW_ROWS:
            wide = self.work.neighbors.astype(np.int64, copy=False)
            self.work = self.work._replace(neighbors=wide)

        def grown(by_row: Array) -> Array:
            kept, larger = by_row[: len(self)], np.zeros((size, *by_row.shape[1:]), by_row.dtype)
            larger[: len(kept)] = kept
            return larger

        self.inner = InnerElements(self.inner.roots, *map(grown, self.inner[1:]))
        self.work = Work(*map(grown, self.work))


@kernel
def _spread(
    inner: InnerElements, work: Work, counts: _Counts, tables: _Tables, path: Array
) -> tuple[int, int, int]:
    """Meet requirements until none is left or the room runs out, and return the new `counts`.

    `path` is scratch space for `_make_neighbor`. These invariants hold at the top of the loop:

    - Each row below `next_row` has added the entities that it touches to its parent's `required`.
    - `pending` is a subset of `required`, and a row is on the stack exactly if it has any pending.
    - If an entity is required and not pending, then beyond each face that holds it lies the
      boundary or an inner element of the same level. If the entity is an edge or a vertex, it is
      required of that element too.

    So when `next_row` reaches `row_count` and the stack is empty, all elements round each required
    entity are split, as far as faces join them. The loop ends because `required` only grows, and
    no new row is on a deeper level than the row that calls for it.
    """
    row_count, next_row, stacked = counts
    families, entities = tables.families, tables.entities
    while row_count + _MOST_NEW_ROWS <= len(inner.parents) and (next_row < row_count or stacked):
        # First, each inner element requires the entities of its parent that it touches.
        if next_row < row_count:
            parent = np.int64(inner.parents[next_row])
            if parent >= 0:
                slot = families.slots[inner.states[parent], inner.child_ids[next_row]]
                stacked = _require(work, stacked, parent, np.int64(entities.touched[slot]))
            next_row += 1
            continue

        # Then an element passes on what is pending, through each face that holds some of it.
        stacked -= 1
        row = np.int64(work.stack[stacked])
        state, pending = inner.states[row], np.int64(work.pending[row])
        work.pending[row] = 0
        for face in range(tables.links.face_counts[state]):
            if not pending & entities.masks[families.shapes[state], face]:
                continue
            row_count = _make_neighbor(inner, work, tables, path, row_count, row, face)
            code = np.int64(work.neighbors[row, face])
            # Only two elements share a face, and both are split now. Edges and vertices travel on.
            if code != _BOUNDARY and tables.rim_size:
                theirs = _as_neighbor_sees(inner, tables, row, face, code, pending)
                stacked = _require(work, stacked, _row_of(code), theirs)
    return row_count, next_row, stacked


@kernel
def _split_leaves(
    inner: InnerElements,
    work: Work,
    tables: _Tables,
    row_count: int,
    parents: Array,
    child_ids: Array,
) -> int:
    """Split child `child_ids[i]` of each of `parents`, and return the new number of rows."""
    for i in range(len(parents)):
        _, row_count = _split(inner, work, tables, row_count, np.int64(parents[i]), child_ids[i])
    return row_count


@helper
def _require(work: Work, stacked: int, row: Integer, mask: Integer) -> int:
    """Add the entities in `mask` to those required of `row`, and return the stack's new height."""
    fresh = mask & ~work.required[row]
    # Push the row if it has had nothing pending and now has. Writing it in any case saves a branch.
    work.stack[stacked] = row
    stacked += fresh != 0 and work.pending[row] == 0
    work.required[row] |= fresh
    work.pending[row] |= fresh
    return stacked


@helper
def _make_neighbor(
    inner: InnerElements, work: Work, tables: _Tables, path: Array, row_count: int,
    row: Integer, face: Integer,
) -> int:  # fmt: skip
    """Split what it takes for an inner element of the same level to lie beyond `face` of `row`.

    On the boundary nothing is split. Afterwards `work.neighbors[row, face]` is known. Return the
    new number of rows.
    """
    # Climb through the ancestors that have this face in one of theirs. Stop at one whose neighbour
    # there is known, or is a sibling, or is the root of a tree.
    depth = 0
    while work.neighbors[row, face] == _UNKNOWN:
        path[depth, 0], path[depth, 1] = row, face
        depth += 1
        parent = np.int64(inner.parents[row])
        if parent < 0:
            break
        within = np.int64(tables.links.within[inner.states[parent], inner.child_ids[row], face])
        if within >= 0:
            break
        row, face = parent, ~within

    # Descend, and on each level split the element on the other side.
    while depth:
        depth -= 1
        row, face = path[depth, 0], path[depth, 1]
        holder, code = _beyond(inner, work, tables, row, face)
        if code == _BOUNDARY:
            work.neighbors[row, face] = _BOUNDARY
        else:
            neighbor, row_count = _split(inner, work, tables, row_count, holder, child_id_of(code))
            work.neighbors[row, face] = _neighbor_code(neighbor, code)
    return row_count


@helper
def _beyond(
    inner: InnerElements, work: Work, tables: _Tables, row: Integer, face: Integer
) -> tuple[Integer, Integer]:
    """Name the element beyond `face` of `row`, by its parent's row and a face code.

    For a root, ~tree stands for the parent's row. The code is `_BOUNDARY` where the domain ends. If
    `face` lies in a face of the parent of `row`, the neighbour beyond that face must be known.
    """
    trees, links, parent = tables.trees, tables.links, np.int64(inner.parents[row])
    if parent < 0:
        tree = np.int64(trees.trees[~parent, face])
        code = face_code(0, trees.faces[~parent, face], trees.orientations[~parent, face])
        return ~tree, code if tree >= 0 else _BOUNDARY
    state, child_id = inner.states[parent], inner.child_ids[row]
    within = np.int64(links.within[state, child_id, face])
    if within >= 0:  # a sibling
        return parent, within
    outer = np.int64(work.neighbors[parent, ~within])
    if outer == _BOUNDARY:
        return parent, _BOUNDARY
    # The element beyond is a child of `holder`, which is the parent's neighbour.
    holder, piece = _row_of(outer), links.onto[state, child_id, face, orientation_of(outer)]
    return holder, np.int64(links.behind[inner.states[holder], face_of(outer), piece])


@helper
def _split(
    inner: InnerElements, work: Work, tables: _Tables, row_count: int,
    parent: Integer, child_id: Integer,
) -> tuple[Integer, int]:  # fmt: skip
    """Split a child of the row `parent`, or the root for ~tree, unless it is split already.

    Return its row, and the new number of rows.
    """
    index = np.int64(inner.roots[~parent] if parent < 0 else inner.children[parent, child_id])
    if index >= 0:
        return index, row_count
    row = row_count
    # Only roots and the children of old rows have a leaf index.
    work.former_leaves[row] = ~index if parent < tables.first_new else -1
    inner.parents[row], inner.child_ids[row] = parent, child_id
    for child in range(inner.children.shape[1]):
        inner.children[row, child] = -1
    if parent < 0:
        inner.roots[~parent], inner.states[row] = row, tables.root_states[~parent]
    else:
        inner.children[parent, child_id] = row
        inner.states[row] = tables.families.next_states[inner.states[parent], child_id]
    return row, row_count + 1


@helper
def _as_neighbor_sees(
    inner: InnerElements, tables: _Tables, row: Integer, face: int, code: Integer, mask: Integer
) -> Integer:
    """Return the entities of `mask` on the rim of `face` of `row`, as the neighbour's mask.

    `code` is the neighbour code of the element beyond that face.
    """
    shapes, entities = tables.families.shapes, tables.entities
    shape, their_shape = shapes[inner.states[row]], shapes[inner.states[_row_of(code)]]
    theirs = np.int64(0)
    for entry in range(tables.rim_size):
        image = entities.rim_images[shape, face, orientation_of(code), entry]
        is_set = mask >> entities.rim_columns[shape, face, entry] & 1
        theirs |= is_set << entities.rim_columns[their_shape, face_of(code), image]
    return theirs


@helper
def _neighbor_code(row: Integer, code: Integer) -> Integer:
    """Pack a neighbour's `row` with the face and orientation in the face code `code`."""
    return (row + 1) * FACE_CODES + without_child(code)


@helper
def _row_of(code: Integer) -> Integer:
    """Return the row in a neighbour code."""
    return child_id_of(code) - 1
