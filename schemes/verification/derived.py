"""The law that what a scheme overrides for speed agrees with what its six functions give."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import numpy as np

from schemes.elements import ElementScheme
from schemes.reference.shapes import SHAPES, shape_named
from schemes.support import expand_counts
from schemes.verification.sample import Sample, close, require


def derived_functions(sample: Sample, names: Collection[str]) -> None:
    """Raise unless the functions with these `names` give what is due."""
    plain = _SixFunctions(sample.scheme)  # type: ignore[abstract]
    for name, (rows, *others) in _questions(sample, plain).items():
        if name in names:
            found = getattr(sample.scheme, name)(sample.keys[rows], *others)
            due = getattr(plain, name)(sample.keys[rows], *others)
            sample.require_alike(name, rows, found, due)
    for name, law in _SPECIAL_LAWS.items():
        if name in names:
            law(sample, plain)
    for level in range(3):
        found, due = sample.scheme.uniform_count(level), plain.uniform_count(level)
        require(np.array([found == due]), lambda _, at=level: f"uniform_count({at}) is wrong")  # type: ignore[misc]


class _SixFunctions(ElementScheme):
    """A scheme's six functions and its tables, with all else derived from those afresh."""

    def __init__(self, scheme: ElementScheme) -> None:
        for name in "name", "shape", "max_level", "rules", "_state_table", *_SIX:
            vars(self)[name] = getattr(scheme, name)


_SIX = tuple(ElementScheme.__abstractmethods__)
_SixFunctions.__abstractmethods__ = frozenset()


def _questions(sample: Sample, plain: ElementScheme) -> dict[str, tuple[Any, ...]]:
    """Return for each function the rows of the sample to ask it about, and further arguments."""
    every, inner = np.arange(len(sample.keys)), np.unique(sample.parents)
    families, positions = expand_counts(plain.element_num_children(sample.keys[inner]))
    of_keys = "place", "position", "shape", "num_faces", "num_children", "num_siblings", "is_family"
    return {
        **{f"element_{name}": (every,) for name in of_keys},
        "element_parent_face": sample.faces,
        "element_face_piece": sample.faces,
        "element_ancestor": (every, (sample.levels - every % 4).clip(0, plain.max_level)),
        "element_child_at": (inner[families], positions),
        "element_num_descendants": (every, 2),
    }


def _upper_bound(sample: Sample, plain: ElementScheme) -> None:
    """Any number will do from the last descendant's key to just below the next element's."""
    bounds, keys = sample.scheme.element_upper_bound(sample.keys), np.sort(sample.keys)
    lasts = plain.element_upper_bound(sample.keys)
    require(
        (bounds >= lasts)
        & (keys.searchsorted(bounds, "right") == keys.searchsorted(lasts, "right")),
        lambda row: (
            f"element_upper_bound gives {bounds[row]} for {sample.name(row)}, whose last "
            f"descendant has the key {lasts[row]}"
        ),
    )


def _children_at_face(sample: Sample, plain: ElementScheme) -> None:
    rows, faces = sample.faces
    is_inner = np.isin(rows, sample.parents)
    rows, faces = rows[is_inner], faces[is_inner]
    found, due = (
        set(zip(*scheme.element_children_at_face(sample.keys[rows], faces), strict=True))
        for scheme in (sample.scheme, plain)
    )
    require(
        ~np.isin(np.arange(len(rows)), [asked for asked, _, _ in found ^ due]),
        lambda at: (
            f"element_children_at_face is wrong at face {faces[at]} of {sample.name(rows[at])}"
        ),
    )


def _turn_face(sample: Sample, plain: ElementScheme) -> None:
    rows, faces = sample.faces
    is_outer = plain.element_face_neighbor(sample.keys[rows], faces)[0] < 0
    rows = rows[is_outer]
    elements = plain.element_to_tree_face(sample.keys[rows], faces[is_outer])
    corners = np.array([len(face) for face in shape_named(plain.shape).faces])[elements.tree_faces]
    orientations = np.arange(len(rows)) % np.array([0, 1, 2, 6, 8])[corners]
    turned = (scheme.element_turn_face(elements, orientations) for scheme in (sample.scheme, plain))
    for found, due in zip(*turned, strict=True):
        sample.require_alike("element_turn_face", rows, found, due)


def _corners_and_centers(sample: Sample, _: ElementScheme) -> None:
    stretch = np.array([[2.0, 0.5, 0], [0, 1, 0], [0.25, 0, 3]])
    root = shape_named(sample.scheme.shape).coords
    trees = np.arange(len(sample.keys), dtype=np.int32) % 2
    due = sample.coords @ stretch + trees[:, None, None]
    placed = sample.keys, np.array([root @ stretch, root @ stretch + 1]), trees
    corners = sample.scheme.element_corners(*placed)
    centers = sample.scheme.element_centers(*placed)
    require(
        close(corners, due, 4 * sample.tolerances)
        & close(centers[:, None], np.nanmean(due, axis=1, keepdims=True), 4 * sample.tolerances),
        lambda row: (
            f"element_corners or element_centers misplaces {sample.name(row)}; "
            "to bend the cells, give the coarse mesh a mapping"
        ),
    )


def _is_mirrored(sample: Sample, _: ElementScheme) -> None:
    mirrored = np.zeros(len(sample.keys), bool)
    for code in np.unique(sample.shapes):
        shape, rows = SHAPES[code], sample.shapes == code
        ends = [shape.box[2**axis] for axis in range(shape.dim)]
        arms = sample.coords[rows][:, ends] - sample.coords[rows, :1]
        mirrored[rows] = np.linalg.det(arms[:, :, : shape.dim]) < 0
    sample.require_equal("element_is_mirrored", mirrored)


_SPECIAL_LAWS = {
    "element_upper_bound": _upper_bound,
    "element_children_at_face": _children_at_face,
    "element_turn_face": _turn_face,
    "element_corners": _corners_and_centers,
    "element_centers": _corners_and_centers,
    "element_is_mirrored": _is_mirrored,
}
