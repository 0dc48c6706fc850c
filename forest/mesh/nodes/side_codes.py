"""Entity codes for the vertices, edges and faces of cells, in the order of their nodes.

Most leaves inherit theirs through the trees. Subelements do not, so there an edge or face is known
by its vertices. Each is entered in a chain that starts at its greatest vertex, where the next cell
that has it finds it. The chains are short, and since vertices are numbered along the curve, they
are still in the cache.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from forest.core.forest import Forest
from forest.core.linked.entity_ids import EntityIds
from forest.mesh.nodes.numbering import Nodes
from schemes.reference.lagrange import lagrange
from schemes.reference.orientation import permutations
from schemes.reference.shapes import EDGES, FACES, MOST_VERTICES, SHAPES, VERTEX_COUNTS, VERTICES
from schemes.rules.rule import RefinementRule
from schemes.support import Array, Integer, helper, kernel
from schemes.tables.codes import entity_code

#: The most vertices, edges and faces that a cell has.
MOST_SIDES = 26
#: The codes of this many cells stay in the cache.
_CHUNK = 1 << 12
#: The columns of an entry: its vertices but the greatest, in order and padded in front with -1;
#: the next entry in the chain; and `_places` of the first cell's listing.
_LEAST, _SECOND, _THIRD, _NEXT, _PLACES = range(5)


class Inherited:
    """The codes of the cells of a plain forest, whose rules leave no edge whole."""

    def __init__(self, grid: Forest) -> None:
        share = grid.internal
        linked = share.linked()
        self._links = linked.leaf_links
        self._entities = EntityIds(share.layout, linked.inner_links, VERTICES, glued=False)
        #: The number of ids.
        self.count, tables = self._entities.count, self._entities.tables
        #: [shape, side] the column that has its code.
        self.columns = np.zeros((len(SHAPES), MOST_SIDES), np.uint8)
        for shape in share.layout.mode.shapes:
            kinds = (VERTICES, EDGES, FACES)[: 3 if shape.dim > 1 else 1]
            listed = [tables.columns(kind)[: len(shape.entities(kind))] for kind in kinds]
            columns = [column for of_kind in listed for column in of_kind]
            self.columns[shape.code, : len(columns)] = columns

    def chunks(self) -> Iterator[tuple[int, Array]]:
        """Yield the cells chunk by chunk: the first one's index, and a row of codes for each."""
        for start in range(0, len(self._links), _CHUNK):
            yield start, self._entities.codes(self._links[start : start + _CHUNK])


class Matched:
    """The codes of any cells with these `shapes`, with the members that `Inherited` has."""

    def __init__(self, vertices: Nodes, shapes: Array) -> None:
        self._vertices, self._shapes = vertices, shapes
        sides = np.count_nonzero(_listings().corners, axis=1)
        self.count = len(vertices) + 1 + int(np.bincount(shapes, minlength=len(SHAPES)) @ sides)
        self.columns = np.tile(np.arange(MOST_SIDES, dtype=np.uint8), (len(SHAPES), 1))

    def chunks(self) -> Iterator[tuple[int, Array]]:
        """Do as `Inherited.chunks`. The id of an entry follows those of the vertices."""
        dtype = np.int32 if entity_code(self.count, 0) < 2**31 else np.int64
        count, entry_count = len(self._vertices), 1
        seen = _Seen(
            chains=np.zeros((count, 2), dtype),
            entries=np.empty((self.count - count, 5), dtype),
            current=np.full(MOST_VERTICES + 1, -1),
        )
        for start in range(0, len(self._shapes), _CHUNK):
            at = slice(start, start + _CHUNK)
            vertices, shapes = self._vertices.connectivity[at], self._shapes[at]
            codes = np.empty((len(shapes), MOST_SIDES), dtype)
            entry_count = _match(vertices, shapes, _listings(), seen, entry_count, codes)
            yield start, codes


def can_inherit(grid: Forest) -> bool:
    """Say whether ids from the trees tell the cells' entities apart.

    An edge that a rule leaves whole has one id in a leaf, and another in a finer neighbour.
    """
    rules = grid.internal.layout.schemes.rules
    return not grid.transition_mode and not any(map(_keeps_an_edge, rules))


def _keeps_an_edge(rule: RefinementRule) -> bool:
    is_vertex = rule.points.max(axis=1) == 1
    children = zip(rule.child_shapes, rule.child_points, strict=True)
    return any(
        is_vertex[points[a]] and is_vertex[points[b]]
        for shape, points in children
        for a, b in shape.edges
    )


class _Listings(NamedTuple):
    """The edges and faces of each shape, in the order of their nodes."""

    vertex_counts: Array
    #: [shape, side] its number of corners or 0, and its vertices, padded with `MOST_VERTICES`.
    corners: Array
    vertices: Array
    #: [corners, a, b] how a listing meets another, whose vertices a and b are its first two.
    orientations: Array


class _Seen(NamedTuple):
    """The edges and faces of the cells so far."""

    #: [vertex, whether for faces] the first entry in its chain. Entry 0 stands for none.
    chains: Array
    entries: Array
    #: The current cell's vertices, followed by -1 for the padding to read.
    current: Array


@cache
def _listings() -> _Listings:
    corners = np.zeros((len(SHAPES), MOST_SIDES), np.uint8)
    vertices = np.full((*corners.shape, 4), MOST_VERTICES, np.uint8)
    for shape in SHAPES:
        for number, side in enumerate(lagrange(shape, 1).sides):
            corners[shape.code, number], vertices[shape.code, number, : len(side)] = len(side), side
    orientations = np.zeros((5, 4, 4), np.uint8)
    for count in 2, 3, 4:
        for orientation, order in enumerate(permutations(count)):
            orientations[count, order[0], order[1]] = orientation
    return _Listings(VERTEX_COUNTS, corners, vertices, orientations)


@kernel
def _match(
    vertices: Array, shapes: Array, listings: _Listings, seen: _Seen, entry_count: int, codes: Array
) -> int:
    """Fill the `codes` of cells with these `vertices`, and return the new `entry_count`."""
    current = seen.current
    for cell in range(len(vertices)):
        shape, side = np.uint64(shapes[cell]), 0
        first = listings.vertex_counts[shape]
        for vertex in range(first):
            current[vertex] = vertices[cell, vertex]
            codes[cell, vertex] = entity_code(vertices[cell, vertex], 0)
        while listings.corners[shape, side]:
            at = listings.vertices[shape, side]
            listing = current[at[0]], current[at[1]], current[at[2]], current[at[3]]
            entry = np.int64(_find_or_enter(seen, listing, entry_count))
            entry_count += entry == entry_count
            places = np.int64(seen.entries[entry, _PLACES])
            a = np.uint64(places >> 2 * _rank(listing, listing[0]) & 3)
            b = np.uint64(places >> 2 * _rank(listing, listing[1]) & 3)
            orientation = listings.orientations[listings.corners[shape, side], a, b]
            codes[cell, first + side] = entity_code(len(seen.chains) + entry, orientation)
            side += 1
    return entry_count


@helper
def _find_or_enter(seen: _Seen, listing: tuple[int, ...], spare: int) -> Integer:
    """Return the entry of the side with the vertices in `listing`, which is padded with -1.

    If there is none, it gets the entry `spare`.
    """
    a, b, c, d = listing
    low, high = max(min(a, b), min(c, d)), min(max(a, b), max(c, d))
    least, second, third = min(a, b, c, d), min(low, high), max(low, high)
    chain, entries = (np.uint64(max(a, b, c, d)), np.uint64(c >= 0)), seen.entries
    entry = np.uint64(seen.chains[chain])
    while entry:
        if (
            entries[entry, _THIRD] == third
            and entries[entry, _SECOND] == second
            and entries[entry, _LEAST] == least
        ):
            return entry
        entry = np.uint64(entries[entry, _NEXT])
    entry = np.uint64(spare)
    entries[entry, _LEAST], entries[entry, _SECOND], entries[entry, _THIRD] = least, second, third
    entries[entry, _NEXT], seen.chains[chain] = seen.chains[chain], spare
    entries[entry, _PLACES] = _places(listing)
    return entry


@helper
def _rank(listing: tuple[int, ...], vertex: int) -> Integer:
    """Return how many of the four entries of `listing` are less than `vertex`."""
    a, b, c, d = listing
    return np.int64(a < vertex) + np.int64(b < vertex) + np.int64(c < vertex) + np.int64(d < vertex)


@helper
def _places(listing: tuple[int, ...]) -> Integer:
    """Return the place in `listing` of the vertex of each `_rank`, in two bits for each rank."""
    _, b, c, d = listing
    return 1 << 2 * _rank(listing, b) | 2 << 2 * _rank(listing, c) | 3 << 2 * _rank(listing, d)
