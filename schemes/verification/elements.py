"""The laws of plain elements: of parents and children, and of faces."""

from __future__ import annotations

import numpy as np

from schemes.keys.paths import LEVEL, TOP
from schemes.reference.orientation import permutations
from schemes.reference.shapes import FACE_COUNTS, shape_named
from schemes.support import Array
from schemes.support.batches import FaceElements
from schemes.verification.sample import Sample, close, face_coords, require


def parent_and_children(sample: Sample) -> None:
    """Raise unless children are one level down, and know their parent and their child id."""
    sample.require_equal("element_level", sample.levels)
    sample.require_equal("element_parent", sample.keys[sample.parents])
    sample.require_equal("element_child_id", np.array([(0, *path)[-1] for path in sample.paths]))


def order(sample: Sample) -> None:
    """Raise unless keys grow along the curve, with an ancestor just before its descendants."""
    rows = sorted(range(len(sample.keys)), key=sample.paths.__getitem__)
    require(
        sample.keys[rows[1:]] > sample.keys[rows[:-1]],
        lambda at: f"{sample.name(rows[at + 1])} must sort after {sample.name(rows[at])}",
    )


def tiling(sample: Sample) -> None:
    """Raise unless every element is cut and ordered as the scheme's tables say."""
    scheme, coords = sample.scheme, sample.coords
    root = shape_named(scheme.shape).coords[None]
    require(
        close(coords[:1], root, sample.tolerances[:1]),
        lambda _: f"the root must have the vertices {root[0].tolist()}",
    )
    slots = sample.scheme.element_place(sample.keys)
    children = [(rule, points) for rule in scheme.rules for points in rule.child_points]
    expected = coords.copy()
    for slot, (rule, points) in enumerate(children):
        rows = np.flatnonzero(slots == slot)
        parents = coords[sample.parents[rows], : len(rule.cell.vertices)]
        expected[rows, : len(points)] = rule.points[list(points)] @ parents
    require(
        close(coords, expected, sample.tolerances),
        lambda row: (
            f"{sample.name(row)} has the vertices {coords[row].tolist()}, "
            f"but the rule puts them at {expected[row].tolist()}. All elements of a shape must be "
            "cut alike, in an order that neither depends on the level nor contradicts `curve`"
        ),
    )
    families = np.column_stack([sample.parents, slots])
    _, firsts = np.unique(families, axis=0, return_index=True)
    require(
        np.isin(np.arange(len(slots)), firsts),
        lambda row: f"{sample.name(row)} overlaps a sibling",
    )
    sample.require_equal("element_shape", scheme._child_slots.shapes[slots])


def neighbor_geometry(sample: Sample) -> None:
    """Raise unless each face meets its neighbour's vertex by vertex, or ends the tree."""
    rows, faces = sample.faces
    keys, duals, orientations = sample.scheme.element_face_neighbor(sample.keys[rows], faces)
    corners = face_coords(sample.coords[rows], sample.shapes[rows], faces)
    outer = _tree_faces(sample, rows, corners) >= 0
    require(
        (keys < 0) == outer,
        lambda at: (
            f"face {faces[at]} of {sample.name(rows[at])} lies "
            f"{'on the boundary of' if outer[at] else 'inside'} the tree, "
            f"but has {'a' if outer[at] else 'no'} neighbour"
        ),
    )
    rows, faces, corners = rows[~outer], faces[~outer], corners[~outer]
    keys, duals, orientations = keys[~outer], duals[~outer], orientations[~outer]

    def claim(at: int) -> str:
        return (
            f"face {faces[at]} of {sample.name(rows[at])} does not meet face {duals[at]} of "
            f"key {keys[at]} in orientation {orientations[at]}"
        )

    shapes = sample.scheme.element_shape(keys)
    require((duals >= 0) & (duals < FACE_COUNTS[shapes]), claim)
    theirs = face_coords(sample.scheme.element_vertex_coords(keys), shapes, duals)
    meets = close(corners, _turned(theirs, orientations), sample.tolerances[rows])
    require(meets & (sample.scheme.element_level(keys) == sample.levels[rows]), claim)


def neighbor_symmetry(sample: Sample) -> None:
    """Raise unless the neighbour's neighbour beyond the dual face is the element again."""
    rows, faces = sample.faces
    keys, duals, _ = sample.scheme.element_face_neighbor(sample.keys[rows], faces)
    rows, faces, duals, keys = (each[keys >= 0] for each in (rows, faces, duals, keys))
    back, back_faces, _ = sample.scheme.element_face_neighbor(keys, duals)
    require(
        (back == sample.keys[rows]) & (back_faces == faces) & (keys != back),
        lambda at: (
            f"across face {faces[at]} of {sample.name(rows[at])} lies key {keys[at]}, "
            f"but the way back leads to face {back_faces[at]} of key {back[at]}"
        ),
    )


def round_trips(sample: Sample) -> None:
    """Raise unless a face on the boundary becomes the face element there, and comes back."""
    rows, faces = sample.faces
    corners = face_coords(sample.coords[rows], sample.shapes[rows], faces)
    tree_faces = _tree_faces(sample, rows, corners)
    outer = tree_faces >= 0
    rows, faces, corners, tree_faces = rows[outer], faces[outer], corners[outer], tree_faces[outer]
    found = FaceElements(*sample.scheme.element_to_tree_face(sample.keys[rows], faces))
    placed = _turned(_face_element_coords(sample, tree_faces, found.keys), found.orientations)
    require(
        (found.tree_faces == tree_faces) & close(corners, placed, sample.tolerances[rows]),
        lambda at: f"element_to_tree_face misplaces face {faces[at]} of {sample.name(rows[at])}",
    )
    keys, back, orientations = sample.scheme.element_from_tree_face(found)
    require(
        (keys == sample.keys[rows]) & (back == faces) & (orientations == 0),
        lambda at: (
            f"face {faces[at]} of {sample.name(rows[at])} comes back from the tree's face as face "
            f"{back[at]} of key {keys[at]}, in orientation {orientations[at]}"
        ),
    )


def _tree_faces(sample: Sample, rows: Array, faces: Array) -> Array:
    """Return the tree's face in which each of the (n, 4, 3) `faces` lies, or -1."""
    planes = shape_named(sample.scheme.shape).planes
    heights = np.nanmax(abs(faces @ planes[:, :3].T - planes[:, 3]), axis=1)
    return np.where(heights.min(axis=1) <= sample.tolerances[rows], heights.argmin(axis=1), -1)


def _turned(faces: Array, orientations: Array) -> Array:
    """Return each face's vertices as the face that meets it lists them; NaN if none can."""
    corners, turned = (~np.isnan(faces[:, :, 0])).sum(axis=1), np.full_like(faces, np.nan)
    for count in np.unique(corners).tolist():
        for orientation, permutation in enumerate(permutations(count)):
            rows = (corners == count) & (orientations == orientation)
            turned[rows, :count] = faces[rows][:, list(permutation)]
    return turned


def _face_element_coords(sample: Sample, tree_faces: Array, keys: Array) -> Array:
    """Return the (n, 4, 3) vertices of the elements of `tree_faces` with these face `keys`."""
    rule = sample.scheme.rules[0]
    coords = np.full((len(keys), 4, 3), np.nan)
    for face, split in enumerate(rule.splits):
        weights = np.array(split.pieces) / sum(split.pieces[0][0])
        coords[tree_faces == face, : split.corners] = rule.cell.coords[list(rule.cell.faces[face])]
        for level in range(1, (keys & LEVEL).max(initial=0) + 1):
            rows = (tree_faces == face) & (keys & LEVEL >= level)
            pieces = keys[rows] >> (TOP - split.digit_bits * level) & (2**split.digit_bits - 1)
            coords[rows, : split.corners] = weights[pieces] @ coords[rows, : split.corners]
    return coords
