"""Groups of trees, faces, edges and points. They may overlap, and they follow refinement."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from forest.coarse.blocks import tree_count
from forest.coarse.renumbering import Renumbering
from forest.coarse.topology import Stored, Topology
from forest.coarse.vertex_masks import (
    HAS_VERTEX,
    MASKS,
    WHOLE,
    faces_with,
    mirrored_masks,
    tree_points,
    tree_shapes,
)
from forest.support.arguments import read_only
from schemes.reference.shapes import EDGES, FACES, VERTICES
from schemes.support import Array, ForestError, Value, group_by

#: The kinds of group. A node set consists of the trees, faces, edges and points that it spans.
KINDS = ("region", "tag", "edges", "points", "nodes")
REGION, TAG, EDGE_GROUP, POINT_GROUP, NODE_SET = range(len(KINDS))

Labels = int | str | Sequence[int | str]
#: For each kind, the names of its groups by number.
Names = tuple[dict[int, str], ...]


class Group(NamedTuple):
    """One of a coarse mesh's groups.

    Attributes
    ----------
    kind : str
        "region", "tag", "edges", "points" or "nodes".
    number : int
        Its number among those of its kind.
    name : str or None
        Its name, if it has one.
    size : int
        How many trees, faces, edges or points it has.
    """

    kind: str
    number: int
    name: str | None
    size: int


class Members(NamedTuple):
    """A row for each entity in each group. An entity that trees share is given in one of them."""

    kinds: Array
    numbers: Array
    trees: Array
    #: The entity's vertex mask.
    masks: Array
    #: For a tagged face, 1 if the file's normal points out of this tree, and else -1.
    sides: Array

    @staticmethod
    def of(kind: Any, number: Any, trees: Array, masks: Any = WHOLE, sides: Any = 1) -> Members:
        """Make a row for each of `trees`. Every other argument is one value, or one for each."""
        columns = np.broadcast_arrays(kind, number, np.ravel(trees), masks, sides)
        return Members(*(column.astype(np.int32) for column in columns))

    @staticmethod
    def join(parts: Iterable[Members]) -> Members:
        """Put the rows of all `parts` together."""
        none = Members.of(0, 0, np.empty(0))
        return Members(*map(np.concatenate, zip(none, *parts, strict=True)))

    def select(self, at: Array) -> Members:
        """Return the rows `at`."""
        return Members(*(column[at] for column in self))


@dataclass(frozen=True, eq=False)
class Groups(Value):
    """The `members` of all groups on the trees of a `topology`, and their `names`. `of` makes one.

    Where groups overlap, the later row gives a tree its one region, and a face its one tag.
    """

    topology: Topology
    members: Members
    names: Names

    @staticmethod
    def of(topology: Topology, members: Members, names: Names) -> Groups:
        """Make the record, in which no member is repeated."""
        given = Groups(topology, members, names)
        members = given._without_repeats(given._from_the_files_side(members))
        return Groups(topology, Members(*map(read_only, members)), names)

    def renamed(self, kind: int, names: dict[int, str]) -> Groups:
        """Return a copy in which the groups of one `kind` have other `names`."""
        return replace(self, names=(*self.names[:kind], names, *self.names[kind + 1 :]))

    def renumbered(self, renumbering: Renumbering, new: Topology) -> Groups:
        """Return the same groups on the renumbered trees of `new`."""
        old = self.members
        masks = renumbering.masks(self.topology.blocks, old.trees, old.masks)
        trees = np.argsort(renumbering.order)[old.trees]
        members = Members.of(old.kinds, old.numbers, trees, masks, old.sides)
        return Groups.of(new, members, self.names)

    def mirrored(self, is_turned: Array, new: Topology) -> Groups:
        """Return the same groups on `new`, in which the trees of a mask are turned round."""
        old = self.members
        masks = mirrored_masks(self.shapes(old), old.masks)
        masks = np.where(is_turned[old.trees], masks, old.masks)
        return Groups.of(new, old._replace(masks=masks.astype(np.int32)), self.names)

    def check(self) -> None:
        """Raise unless each member is an entity that suits its kind of group."""
        (kinds, numbers, trees, masks, sides), blocks = self.members, self.topology.blocks
        is_valid = (trees >= 0) & (trees < tree_count(blocks)) & (numbers > 0) & (masks > 0)
        shapes = tree_shapes(blocks, trees * is_valid)
        fits = [masks == WHOLE]
        for kind in FACES, EDGES, VERTICES:
            fits.append((MASKS[kind][shapes] == masks[:, None]).any(axis=1))
        fits.append(np.any(fits, axis=0))
        is_valid &= np.any([fit & (kinds == kind) for kind, fit in enumerate(fits)], axis=0)
        if not (is_valid & ((sides == 1) | (sides == -1) & (kinds == TAG))).all():
            raise ForestError("its groups do not fit the trees")

    def stored(self) -> Stored:
        """Return what `restored` needs."""
        names = [list(by_number.items()) for by_number in self.names]
        return Stored({"groups": np.column_stack(self.members)}, {"group_names": names})

    @staticmethod
    def restored(stored: Stored, topology: Topology) -> Groups:
        """Make the record again. Version 1 has one region for each tree, and one tag a face."""
        arrays, notes = stored
        if "regions" in arrays:
            members = _members_of_arrays(topology, arrays["regions"], arrays["face_tags"])
            listed: list[Any] = [notes["region_names"], notes["tag_names"], [], [], []]
        else:
            members, listed = Members(*arrays["groups"].T), notes["group_names"]
        if members.kinds.dtype != np.int32 or len(listed) != len(KINDS):
            raise ForestError("its groups are damaged")
        names = tuple({int(number): str(name) for number, name in pairs} for pairs in listed)
        Groups(topology, members, names).check()
        return Groups.of(topology, members, names)

    def in_regions(self, regions: Labels) -> Array:
        """Return the mask of the trees in any of `regions`. 0 stands for being in none."""
        wanted, members = self.resolve(regions, REGION, "region"), self.of_kind(REGION)
        is_in = (self.regions == 0) & (0 in wanted)
        is_in[members.trees[np.isin(members.numbers, wanted)]] = True
        return is_in

    def of_kind(self, kind: int) -> Members:
        """Return the members of all groups of one `kind`."""
        return self.members.select(self.members.kinds == kind)

    def shapes(self, members: Members) -> Array:
        """Return the shape code of each member's tree."""
        return tree_shapes(self.topology.blocks, members.trees)

    def faces(self, members: Members) -> Array:
        """Return the face of its tree that each member is, or else one in which it lies."""
        return faces_with(self.shapes(members), members.masks)

    @cached_property
    def regions(self) -> Array:
        """Each tree's one region, or 0."""
        result = np.zeros(len(self.topology.connection.trees), np.int32)
        members = self.of_kind(REGION)
        result[members.trees] = members.numbers
        return read_only(result)

    @cached_property
    def face_tags(self) -> Array:
        """The one tag, or 0, by [tree, face]. The two sides of a seam have their own."""
        result, tagged = np.zeros(self.topology.connection.trees.shape, np.int32), self.of_kind(TAG)
        result.ravel()[self._both_sides(tagged, across_seams=False)] = tagged.numbers[:, None]
        return read_only(result)

    def sides(self, numbers: list[int]) -> Array:
        """Return by [tree, face] 1 or -1 as `Members.sides` does, and 0 without these tags."""
        tagged = self.of_kind(TAG)
        tagged = tagged.select(np.isin(tagged.numbers, numbers))
        faces, beyond = self._both_sides(tagged, across_seams=True).T
        result = np.zeros(self.topology.connection.trees.shape, np.int8)
        result.ravel()[beyond], result.ravel()[faces] = -tagged.sides, tagged.sides
        return result

    def numbers(self, kind: int) -> list[int]:
        """Return the sorted numbers of the groups of one `kind`, empty ones included."""
        used = self.members.numbers[self.members.kinds == kind]
        return sorted({*np.unique(used).tolist(), *self.names[kind]})

    def find(self, label: object, kind: int) -> list[int]:
        """Return the numbers of the groups of one `kind` that have this number or name."""
        if not isinstance(label, str | Integral):
            return []
        return [n for n in self.numbers(kind) if label in (n, self.names[kind].get(n))]

    def resolve(self, labels: Labels, kind: int, what: str) -> list[int]:
        """Return the numbers of all `labels`, or raise. 0 stands for being in no group."""
        numbers = []
        for label in np.atleast_1d(np.array(labels, object)):
            found = [0] if isinstance(label, Integral) and not label else self.find(label, kind)
            if not found:
                known = self.known([kind])
                raise ForestError(f"there is no {what} {label!r}: the mesh has {known}")
            numbers += found
        return numbers

    def known(self, kinds: Iterable[int]) -> str:
        """List the labels of the groups of some `kinds`, for an error message."""
        labels = [repr(self.names[kind].get(n, n)) for kind in kinds for n in self.numbers(kind)]
        return ", ".join(dict.fromkeys(labels)) or "none"

    def listed(self) -> list[Group]:
        """Return all groups with their sizes, by kind and number."""
        found = []
        for kind, word in enumerate(KINDS):
            members = self.of_kind(kind)
            sizes = {n: self._size(kind, members.select(at)) for n, at in group_by(members.numbers)}
            names = self.names[kind]
            found += [Group(word, n, names.get(n), sizes.get(n, 0)) for n in self.numbers(kind)]
        return found

    def _size(self, kind: int, members: Members) -> int:
        if kind == TAG:
            return len(np.unique(self._both_sides(members, across_seams=False).min(axis=1)))
        return len(self._points(members) if kind == NODE_SET else members.trees)

    def points(self, kind: int, number: int) -> Array:
        """Return the sorted points of one group."""
        members = self.members
        return self._points(members.select((members.kinds == kind) & (members.numbers == number)))

    def _points(self, members: Members) -> Array:
        points = tree_points(self.topology.blocks, members.trees)[:, :-1][HAS_VERTEX[members.masks]]
        return np.unique(points[points >= 0])

    def _both_sides(self, tagged: Members, across_seams: bool) -> Array:
        """Return the (n, 2) flat indices of each face and of its other side, or its own again."""
        trees, duals, _, periodic = self.topology.connection
        at, width = (tagged.trees, self.faces(tagged)), np.int64(trees.shape[1])
        faces, has_other = at[0] * width + at[1], (trees[at] >= 0) & (across_seams | ~periodic[at])
        return np.column_stack([faces, np.where(has_other, trees[at] * width + duals[at], faces)])

    def _from_the_files_side(self, members: Members) -> Members:
        """Give each tagged face in the tree out of which its normal points, where there is one."""
        rows = np.flatnonzero(members.sides < 0)
        near, beyond = self._both_sides(members.select(rows), across_seams=False).T
        rows, beyond = rows[near != beyond], beyond[near != beyond]
        members = Members(*map(np.array, members))
        trees, faces = np.divmod(beyond, self.topology.connection.trees.shape[1])
        members.trees[rows], members.sides[rows] = trees, 1
        members.masks[rows] = MASKS[FACES][tree_shapes(self.topology.blocks, trees), faces]
        return members

    def _without_repeats(self, members: Members) -> Members:
        """Keep only the last row of an entity that a group lists more than once."""
        groups = members.numbers * np.int64(len(KINDS)) + members.kinds
        entities = members.trees * np.int64(WHOLE + 1) + members.masks
        order = np.lexsort((entities, groups))
        is_repeat = (np.diff(groups[order]) == 0) & (np.diff(entities[order]) == 0)
        return members.select(np.delete(np.arange(len(order)), order[:-1][is_repeat]))


def _members_of_arrays(topology: Topology, regions: Array, face_tags: Array) -> Members:
    """Return the members for one region a tree and one tag a face, seen from its first tree."""
    blocks, (trees, duals, _, periodic) = topology.blocks, topology.connection
    if (regions.shape, face_tags.shape) != ((len(trees),), trees.shape):
        raise ForestError("the regions or the face tags do not fit the trees")
    slots = np.arange(trees.size).reshape(trees.shape)
    is_first = (trees < 0) | periodic | (slots < trees * np.int64(trees.shape[1]) + duals)
    tagged, faces = np.nonzero(is_first & (face_tags != 0))
    masks = MASKS[FACES][tree_shapes(blocks, tagged), faces]
    in_regions = Members.of(REGION, regions[regions != 0], np.flatnonzero(regions))
    return Members.join([in_regions, Members.of(TAG, face_tags[tagged, faces], tagged, masks)])
