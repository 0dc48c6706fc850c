"""From a file's sets of elements and nodes to the groups of a coarse mesh."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from forest.coarse.connection import TreeFaces, padded
from forest.coarse.face_table import FaceTable
from forest.coarse.given_groups import Label, number_labels
from forest.coarse.groups import (
    EDGE_GROUP,
    KINDS,
    NODE_SET,
    POINT_GROUP,
    REGION,
    TAG,
    Members,
    Names,
)
from forest.coarse.vertex_masks import (
    WHOLE,
    entities_within,
    entity_points,
    marked_masks,
    tree_shapes,
)
from forest.io.raw.mesh import RawBlock, RawMesh
from forest.io.raw.spans import Spans
from schemes.reference.shapes import EDGES, VERTICES
from schemes.support import Array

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
) -> tuple[Members, Names]:
    """Return the groups that the sets of `mesh` make, and note what is left out.

    Tree t is the element `sources[t]`, and the blocks `lower` have all other elements.
    """
    placed = _place_elements(mesh, faces, sources, lower)
    parts = []
    for label, elements, is_minor in mesh.element_sets:
        kinds = placed.kinds[elements]
        for kind in np.flatnonzero(np.bincount(kinds[kinds != _NOWHERE])).tolist():
            parts.append(_Part(kind, label, placed.select(elements[kinds == kind]), is_minor))
    is_boundary = faces.is_boundary().reshape(-1, faces.width) if mesh.free_sides else None
    for label, elements, is_minor in mesh.free_sides:
        assert is_boundary is not None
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
    spans, empty = Spans(faces, len(mesh.points)), []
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


def _numbered(parts: list[_Part]) -> tuple[Members, Names]:
    """Give each label a number, and order the members so that the smaller of two groups wins."""
    ordered, names = [], []
    for kind in range(len(KINDS)):
        of_kind = [part for part in parts if part.kind == kind]
        sizes: dict[Label, int] = {}
        for part in of_kind:
            sizes[part.label] = sizes.get(part.label, 0) + len(part.members.trees)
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
