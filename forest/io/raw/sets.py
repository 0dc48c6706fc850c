"""From a file's sets of elements and nodes to the groups of a coarse mesh."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from forest.coarse import groups
from forest.coarse.connection import TreeFaces, padded
from forest.coarse.face_table import FaceTable
from forest.coarse.given_groups import Label, number_labels
from forest.coarse.groups import EDGE_GROUP, KINDS, NODE_SET, POINT_GROUP, REGION, TAG, Members
from forest.coarse.vertex_masks import (
    WHOLE,
    entities_within,
    entity_points,
    faces_with,
    marked_masks,
    tree_points,
    tree_shapes,
)
from forest.io.raw.mesh import RawBlock, RawMesh
from schemes.reference.shapes import EDGES, FACES, VERTICES
from schemes.support import Array, offsets_of, runs_from

_NOWHERE = -1
_ELEMENT_WORDS = {1: "point", 2: "line", 3: "shell or face", 4: "shell or face"}


class _Part(NamedTuple):
    """Members of one kind under one label, which has no number yet."""

    kind: int
    label: Label
    members: Members
    is_minor: bool


def groups_of(
    mesh: RawMesh, faces: TreeFaces, sources: Array, lower: list[RawBlock]
) -> tuple[Members, groups.Names]:
    """Return the groups that the sets of `mesh` make, and note what is left out.

    Tree t is the element `sources[t]`, and the blocks `lower` have all other elements.
    """
    placed = _place_elements(mesh, faces, sources, lower)
    parts = []
    for label, elements, is_minor in mesh.element_sets:
        kinds = placed.kinds[elements]
        for kind in np.flatnonzero(np.bincount(kinds[kinds != _NOWHERE])).tolist():
            parts.append(_Part(kind, label, placed.select(elements[kinds == kind]), is_minor))
    if mesh.free_sides:
        is_boundary = faces.is_boundary().reshape(-1, faces.width)
        for label, elements, is_minor in mesh.free_sides:
            trees = placed.trees[elements[placed.kinds[elements] == REGION]]
            rows, local = np.nonzero(is_boundary[trees])
            free = Members.of(TAG, 0, *faces.as_entities(trees[rows] * faces.width + local))
            parts.append(_Part(TAG, label, free, is_minor))
    parts += list(_node_sets(mesh, faces, parts))
    return _numbered([part for part in parts if len(part.members.trees)])


def _place_elements(
    mesh: RawMesh, faces: TreeFaces, sources: Array, lower: list[RawBlock]
) -> Members:
    """Find each element among the trees' entities. Its row has the kind of group it would make."""
    placed = Members.of(_NOWHERE, 0, np.zeros(mesh.count))
    placed.kinds[sources], placed.trees[sources] = REGION, np.arange(len(sources))
    is_labelled, strays = np.zeros(mesh.count, bool), Counter[str]()
    for _, members, _ in mesh.element_sets:
        is_labelled[members] = True
    for width in sorted({block.corners.shape[1] for block in lower}):
        blocks = [block for block in lower if block.corners.shape[1] == width]
        rows = np.concatenate([block.corners for block in blocks])
        elements = np.concatenate([block.elements for block in blocks])
        if width >= faces.blocks[0].shape.dim:
            owners = [np.full(len(b.nodes), -1) if b.owners is None else b.owners for b in blocks]
            trees = np.append(np.where(placed.kinds == REGION, placed.trees, -1), -1)
            found = _among_faces(faces, rows, trees[np.concatenate(owners)])
        else:
            found = _among_edges_or_points(faces, rows, len(mesh.points))
        for column, values in zip(placed, found, strict=True):
            column[elements] = values
        # Meshers write the points of their geometry too, such as the centres of circles.
        is_stray = (found.kinds == _NOWHERE) & (is_labelled[elements] | (width > 1))
        strays[_ELEMENT_WORDS[width]] += int(is_stray.sum())
    for word, count in (+strays).items():
        are = "element that is" if count == 1 else "elements that are"
        mesh.leave_out(f"{count:,} {word} {are} no face, edge or corner of any cell")
    return placed


def _among_faces(faces: TreeFaces, rows: Array, owners: Array) -> Members:
    """Find `rows` of points among the faces. `owners` has the tree whose side each is, or -1."""
    first, last = faces.find(rows, None)
    numbers = np.where(last // faces.width == owners, last, first).clip(0)
    sides = np.where(owners >= 0, 1, faces.senses(numbers, rows))
    return Members.of(np.where(first < 0, _NOWHERE, TAG), 0, *faces.as_entities(numbers), sides)


def _among_edges_or_points(faces: TreeFaces, rows: Array, point_count: int) -> Members:
    """Find `rows` of two points among the trees' edges, or rows of one among their vertices."""
    entity, kind = (EDGES, EDGE_GROUP) if rows.shape[1] == 2 else (VERTICES, POINT_GROUP)
    is_marked = np.zeros(point_count, bool)
    is_marked[rows] = True
    marked = marked_masks(faces.blocks, is_marked)
    near = np.flatnonzero(marked)
    at, masks = entities_within(tree_shapes(faces.blocks, near), marked[near], entity)
    found = FaceTable(entity_points(faces.blocks, near[at], masks)).find(padded(rows))
    trees, masks = np.append(near[at], 0)[found], np.append(masks, WHOLE)[found]
    return Members.of(np.where(found < 0, _NOWHERE, kind), 0, trees, masks)


def _node_sets(mesh: RawMesh, faces: TreeFaces, others: list[_Part]) -> Iterator[_Part]:
    """Yield the node sets, and the tags that they make unless `others` have their labels."""
    if not mesh.node_sets:
        return
    spans, empty = _Spans(faces, len(mesh.points)), []
    points: dict[tuple[Label, bool], list[Array]] = {}
    for label, members, is_minor in mesh.node_sets:
        points.setdefault((label, is_minor), []).append(members)
    tags = {str(part.label).upper() for part in others if part.kind == TAG}
    regions: dict[Label, list[Members]] = {}
    for part in others:
        if part.kind == REGION:
            regions.setdefault(part.label, []).append(part.members)
    for (label, is_minor), parts in points.items():
        namesake = Members.join(regions.get(label, []))
        found, outer = spans.of(np.concatenate(parts), namesake.trees)
        yield _Part(NODE_SET, label, found, is_minor)
        if mesh.node_sets_tag_faces and str(label).upper() not in tags:
            yield _Part(TAG, label, outer, is_minor)
        if not len(found.trees):
            empty.append(repr(label[1] if isinstance(label, tuple) else label))
    if empty:
        mesh.leave_out(f"the node sets {', '.join(empty)}, which have no corner of any cell")


def _numbered(parts: list[_Part]) -> tuple[Members, groups.Names]:
    """Give each label a number, and order the members so that the smaller of two groups wins."""
    ordered, names = [], []
    for kind in range(len(KINDS)):
        of_kind = [part for part in parts if part.kind == kind]
        sizes = Counter[Label]()
        for part in of_kind:
            sizes[part.label] += len(part.members.trees)
        numbers, name_of = number_labels(_with_distinct_numbers(list(sizes)), "group")
        number_of = dict(zip(sizes, numbers, strict=True))
        places = {label: place for place, label in enumerate(sizes)}
        of_kind.sort(key=lambda part: (not part.is_minor, -sizes[part.label], places[part.label]))
        ordered += [Members.of(kind, number_of[p.label], *p.members[2:]) for p in of_kind]
        names.append(name_of)
    return Members.join(ordered), tuple(names)


def _with_distinct_numbers(labels: list[Label]) -> list[Label]:
    """Return `labels`, of which one whose number another name has taken keeps only its name."""
    names: dict[int, str] = {}
    return [
        label[1] if isinstance(label, tuple) and names.setdefault(*label) != label[1] else label
        for label in labels
    ]


class _Spans:
    """Finds the trees, faces, edges and points that node sets span, so that new nodes can join.

    A set takes the largest entities that it can: trees, then boundary faces, other faces, edges,
    and last single points. An entity counts only if it has a point that no larger one has covered.
    So a set on a surface takes no shortcut through the inside.
    """

    def __init__(self, faces: TreeFaces, point_count: int) -> None:
        self._blocks = faces.blocks
        self._is_boundary = faces.is_boundary().reshape(-1, faces.width)
        # Arrays by point have one more entry, which the padding -1 reads and writes.
        self._is_inner = np.append(np.ones(point_count, bool), False)
        self._is_inner[faces.rows[self._is_boundary.ravel()]] = False
        points = np.concatenate([block.vertices.ravel() for block in faces.blocks])
        widths = np.concatenate([np.full(*block.vertices.shape) for block in faces.blocks])
        #: The trees at point p are in `_trees` from `_starts[p]` on.
        self._counts = np.bincount(points, minlength=point_count)
        self._starts = offsets_of(self._counts)
        self._trees = np.repeat(np.arange(len(widths)), widths)[np.argsort(points)]

    def of(self, points: Array, region: Array) -> tuple[Members, Members]:
        """Return the entities that `points` span, and the boundary faces that they tag.

        `region` has the trees of the region of the same name. A set that has the nodes of those, or
        of all trees, stands for the trees and tags nothing.
        """
        points = _distinct(points[self._counts[points] > 0])
        is_in = np.zeros(len(self._is_inner), bool)
        is_in[points] = True
        near = _distinct(self._trees[runs_from(self._starts[points], self._counts[points])])
        corners = tree_points(self._blocks, near)
        is_whole = (is_in[corners] | (corners < 0)).all(axis=1)
        if len(points) == np.count_nonzero(self._counts):
            region = near
        in_region = tree_points(self._blocks, region)
        if np.array_equal(_distinct(in_region[in_region >= 0]), points):
            return Members.of(NODE_SET, 0, region), Members.join([])

        shapes = tree_shapes(self._blocks, near)
        marked = np.packbits(is_in[corners[:, :8]], axis=1, bitorder="little")[:, 0].astype(int)
        is_whole &= self._is_inner[corners].any(axis=1)
        is_in[corners[is_whole]] = False  # from here on, the points that are still to be covered
        found = [Members.of(NODE_SET, 0, near[is_whole], WHOLE)]
        rows, masks = entities_within(shapes, marked, FACES)
        is_outer = self._is_boundary[near[rows], faces_with(shapes[rows], masks)]
        outer = Members.of(NODE_SET, 0, near[rows[is_outer]], masks[is_outer])
        is_in[entity_points(self._blocks, outer.trees, outer.masks)] = False
        for kind in FACES, EDGES, VERTICES:
            rows, masks = entities_within(shapes, marked, kind)
            spanned = entity_points(self._blocks, near[rows], masks)
            is_new = is_in[spanned].any(axis=1)
            found.append(Members.of(NODE_SET, 0, near[rows[is_new]], masks[is_new]))
            is_in[spanned[is_new]] = False
        return Members.join([*found, outer]), outer


def _distinct(indices: Array) -> Array:
    """Do as `np.unique`, whose hash table takes ten times as long for a large set."""
    ordered = np.sort(indices)
    return ordered[np.diff(ordered, prepend=-1) != 0]
