"""The laws of transition cells."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from schemes.reference.shapes import FACE_COUNTS, shape_named
from schemes.spatial.cell_measures import mean_axes, volumes_and_centroids
from schemes.support import Array, SchemeError, expand_counts
from schemes.support.batches import Subelements
from schemes.transition.patterns import FALLBACK
from schemes.transition.scheme import TransitionScheme
from schemes.verification.guards import are_equal
from schemes.verification.sample import close, face_coords, require

#: The functions that only count go alike for all types, so they are tried on the first so many.
_MOST_TYPES = 300


def fill_their_leaf(cut: TransitionScheme) -> None:
    """Raise unless the parts of every pattern add up to their leaf, and no face is left open."""
    leaves, types = _every_type(cut)
    parts = cut.element_subelements(leaves, types)
    leaf_coords = cut.base.element_vertex_coords(leaves)
    owners = np.cumsum(parts.ids == 0) - 1

    def cell(at: int) -> str:
        return f"type {types[at]} of the element with key {leaves[at]}"

    coords, codes = cut.element_vertex_coords(parts), cut.element_shape(parts)
    volumes = abs(volumes_and_centroids(coords, codes)[0])
    whole = abs(volumes_and_centroids(leaf_coords, cut.base.element_shape(leaves))[0])
    shares = np.bincount(owners, volumes) / whole
    require(
        abs(shares - 1) < 1e-9, lambda at: f"the parts of {cell(at)} fill {shares[at]:.4g} of it"
    )
    require(volumes > 1e-9 * whole[owners], lambda at: f"{cell(owners[at])} has a flat part")

    asked, faces = expand_counts(FACE_COUNTS[codes])
    each = Subelements(*(column[asked] for column in parts))
    keys, outer_faces, pieces = cut.element_outer_face(each, faces)
    sources, ids, duals = cut.element_sibling_neighbors(each, faces)

    def face(at: int) -> str:
        return f"face {faces[at]} of subelement {each.ids[at]} in {cell(owners[asked[at]])}"

    require(
        (keys < 0) == np.isin(np.arange(len(keys)), sources),
        lambda at: f"{face(at)} must either be an outer face or have sibling neighbours",
    )
    across = np.searchsorted(asked, asked[sources] - each.ids[sources] + ids) + duals
    require(
        np.isin(across * len(keys) + sources, sources * len(keys) + across),
        lambda at: f"{face(sources[at])} has a sibling neighbour that does not name it in turn",
    )
    outer = np.flatnonzero(pieces == 0)
    corners = face_coords(coords[asked[outer]], codes[asked[outer]], faces[outer])
    base, keys = cut.base, keys[outer]
    claimed = face_coords(
        base.element_vertex_coords(keys), base.element_shape(keys), outer_faces[outer]
    )
    found, due = (np.nanmean(points, axis=1, keepdims=True) for points in (corners, claimed))
    require(
        close(found, due, np.array(1e-9)),
        lambda at: f"{face(outer[at])} is not the outer face that it claims to be",
    )


def know_their_family(cut: TransitionScheme) -> None:
    """Raise unless subelements know their leaf, their siblings, and where they lie."""
    leaves, types = (each[:_MOST_TYPES] for each in _every_type(cut))
    leaves, types = leaves[types > 0], types[types > 0]
    parts, base = cut.element_subelements(leaves, types), cut.base
    sizes = np.diff(np.flatnonzero(parts.ids == 0), append=len(parts.ids))
    coords, root = cut.element_vertex_coords(parts), shape_named(cut.shape).coords[None]
    shapes = cut.element_shape(parts)
    dim = shape_named(cut.shape).dim
    axes = mean_axes(coords, shapes)[:, :dim, :dim]
    for function, found, due in [
        ("parent", cut.element_parent(parts).keys, parts.keys),
        ("level", cut.element_level(parts), base.element_level(parts.keys)),
        ("child_id", cut.element_child_id(parts), parts.ids),
        ("children", cut.element_children(parts).keys, base.element_children(parts.keys)),
        ("num_subelements", cut.element_num_subelements(parts), np.repeat(sizes, sizes)),
        ("num_siblings", cut.element_num_siblings(parts), np.repeat(sizes, sizes)),
        ("is_family", cut.element_is_family(parts), parts.ids == 0),
        ("is_mirrored", cut.element_is_mirrored(parts), np.linalg.det(axes) < 0),
        ("id_type", cut.element_id_type(parts), cut.element_location(parts)[:, 2]),
        ("corners", cut.element_corners(parts, 2 * root, 0), 2 * coords),
        ("centers", cut.element_centers(parts, root, 0), np.nanmean(coords, axis=1)),
    ]:
        if not are_equal(found, due):
            raise SchemeError(f"element_{function} is wrong for some subelements")


def overrides_agree(cut: TransitionScheme, names: Collection[str]) -> None:
    """Call the overrides with these `names` on every type, so that their guards compare them."""
    if not names:
        return
    plain, (leaves, types) = cut._without_overrides(), _every_type(cut)
    parts = plain.element_subelements(leaves, types)
    rows, faces = expand_counts(FACE_COUNTS[plain.element_shape(parts)])
    by_face = Subelements(*(column[rows] for column in parts))
    is_outer = plain.element_outer_face(by_face, faces)[0] >= 0
    owners, leaf_faces = expand_counts(cut.base.element_num_faces(leaves))
    trees = shape_named(cut.shape).coords[None] * [2, 3, 5] + 1, 0
    is_mask = types < FALLBACK
    special = {
        "element_transition_type": (leaves[is_mask], types[is_mask]),
        "element_best_type": (leaves, types, cut.base.element_corners(leaves, *trees)),
        "element_is_regular": (leaves, types),
        "element_subelements": (leaves, types),
        "element_corners": (parts, *trees),
        "element_centers": (parts, *trees),
        "element_sibling_neighbors": (by_face, faces),
        "element_outer_face": (by_face, faces),
        "element_face_neighbor": (Subelements(*(c[is_outer] for c in by_face)), faces[is_outer]),
        "element_at_face": (leaves[owners], types[owners], leaf_faces, 1, 0),
    }
    for name in names:
        getattr(cut, name)(*special.get(name, [parts]))


def _every_type(cut: TransitionScheme) -> tuple[Array, Array]:
    """Return keys and types: each type that a leaf of each shape can have, once."""
    keys = generation = np.zeros(1, np.int64)
    for _ in range(len(cut.base.rules) - 1):
        generation = cut.base.element_children(generation)
        keys = np.append(keys, generation)
    shapes, firsts = np.unique(cut.base.element_shape(keys), return_index=True)
    leaves, types = np.nonzero(cut._patterns.of_type[shapes] >= 0)
    return keys[firsts[leaves]], types
