"""The law that transition cells make the faces of a small forest match.

Schemes cannot import `forest`, so this one is a single tree with leaves on two levels.
"""

from __future__ import annotations

import numpy as np

from schemes.reference.shapes import FACE_COUNTS, SHAPES, shape_named
from schemes.spatial.cell_measures import volumes_and_centroids
from schemes.support import Array, expand_counts
from schemes.support.batches import Subelements
from schemes.transition.scheme import TransitionScheme
from schemes.verification.sample import face_coords, require

_LEAST_LEAVES = 60


def faces_match(cut: TransitionScheme) -> None:
    """Raise unless some forests fill their tree after `cut`, and no face is left hanging."""
    keys, level = np.zeros(1, np.int64), 0
    while len(keys) < _LEAST_LEAVES and level + 1 < cut.max_level:
        keys, level = cut.base.element_children(keys), level + 1
    random = np.random.default_rng(0)
    for share in 0.03, 0.15, 0.4:
        cells = _transitioned(cut, keys, random.random(len(keys)) < share)
        coords, shapes = cut.element_vertex_coords(cells), cut.element_shape(cells)
        root = shape_named(cut.shape)
        filled = abs(volumes_and_centroids(coords, shapes)[0]).sum()
        filled /= volumes_and_centroids(root.coords[None], root.code)[0][0]
        require(np.array([abs(filled - 1) < 1e-9]), lambda _: "the cells do not fill their tree")
        _require_neighbors(cut, cells, coords, shapes)


def _transitioned(cut: TransitionScheme, keys: Array, is_split: Array) -> Subelements:
    """Return the sorted cells of the forest in which some elements of one level are split."""
    while True:
        leaves, children = keys[~is_split], cut.base.element_children(keys[is_split])
        types = cut.element_transition_type(leaves, _hanging(cut, leaves, children))
        is_refined = cut.element_is_regular(leaves, types)
        if not is_refined.any():
            break
        is_split[np.flatnonzero(~is_split)[is_refined]] = True
    types = cut.element_best_type(leaves, types, cut.base.element_vertex_coords(leaves))
    leaves, types = np.append(leaves, children), np.append(types, np.zeros(len(children), int))
    return cut.element_subelements(np.sort(leaves), types[np.argsort(leaves)])


def _hanging(cut: TransitionScheme, leaves: Array, children: Array) -> Array:
    """Return the masks of the faces or edges of `leaves` that the finer `children` split."""
    base, masks = cut.base, np.zeros(len(leaves), np.int64)
    shapes, coords = base.element_shape(leaves), base.element_vertex_coords(leaves)
    finer = set(_labels(base.element_vertex_coords(children).reshape(-1, 3)))
    parents = base.element_parent(children)
    for rule in base.rules:
        rows = np.flatnonzero(shapes == rule.cell.code)
        if cut.conforming and rule.cell.dim == 3:
            for edge, ends in enumerate(rule.cell.edges):
                middles = _labels(coords[rows][:, list(ends)].mean(axis=1))
                masks[rows] |= np.array([middle in finer for middle in middles], int) << edge
            continue
        for face, split in enumerate(rule.splits):
            others = base.element_face_neighbor(leaves[rows], face)[0]
            masks[rows] |= (np.isin(others, parents) & (len(split.pieces) > 1)) << face
    return masks


def _require_neighbors(
    cut: TransitionScheme, cells: Subelements, coords: Array, shapes: Array
) -> None:
    """Raise unless each outer face inside the tree is one other cell's, which the scheme finds."""
    rows, faces = expand_counts(FACE_COUNTS[shapes])
    centres = np.nanmean(face_coords(coords[rows], shapes[rows], faces), axis=1)
    keys, _, pieces = cut.element_outer_face(Subelements(*(each[rows] for each in cells)), faces)
    outer = np.flatnonzero(keys >= 0)
    asked = Subelements(*(each[rows[outer]] for each in cells))
    others, duals, orientations = cut.element_face_neighbor(asked, faces[outer])

    def claim(at: int) -> str:
        return (
            f"face {faces[outer[at]]} of subelement {asked.ids[at]} of type {asked.types[at]}, "
            f"a {SHAPES[shapes[rows[outer[at]]]].name}, does not match its neighbour's"
        )

    _, numbers, counts = np.unique(
        _labels(centres[outer]), axis=0, return_inverse=True, return_counts=True
    )
    require(counts[numbers.ravel()] == 1 + (others >= 0), claim)

    # Where the neighbour is a leaf, and no child of a transition cell, it names the same face.
    at = np.flatnonzero(np.isin(others, cells.keys))
    firsts = np.searchsorted(cells.keys, others[at])
    ids, their_faces = cut.element_at_face(
        others[at], cells.types[firsts], duals[at], pieces[outer[at]], orientations[at]
    )
    theirs = centres[np.searchsorted(rows, firsts + ids) + their_faces]
    require(abs(theirs - centres[outer[at]]).max(axis=1) < 1e-9, lambda row: claim(at[row]))


def _labels(points: Array) -> list[tuple[float, ...]]:
    """Round points so that equal ones compare equal. The offset keeps fractions off the ties."""
    return list(map(tuple, (points + 1e-8 / np.pi).round(8).tolist()))
