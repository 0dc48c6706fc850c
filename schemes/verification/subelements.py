"""The laws of transition cells."""

from __future__ import annotations

import numpy as np

from schemes.geometry.cell_measures import volumes_and_centroids
from schemes.reference.shapes import FACE_COUNTS
from schemes.support.batches import Subelements
from schemes.support.runs import expand_counts
from schemes.transition.scheme import TransitionScheme
from schemes.verification.sample import Sample, close, face_coords, require


def fill_their_leaf(sample: Sample, cut: TransitionScheme) -> None:
    """For every type on a leaf of each shape: the parts add up, and no face is left open."""
    shapes, firsts = np.unique(sample.shapes, return_index=True)
    leaves, types = np.nonzero(cut._patterns.of_type[shapes] >= 0)
    rows = firsts[leaves]
    parts = cut.element_subelements(sample.keys[rows], types)
    owners = np.cumsum(parts.ids == 0) - 1

    def cell(at: int) -> str:
        return f"type {types[at]} of {sample.name(rows[at])}"

    coords, codes = cut.element_vertex_coords(parts), cut.element_shape(parts)
    volumes = abs(volumes_and_centroids(coords, codes)[0])
    whole = abs(volumes_and_centroids(sample.coords[rows], sample.shapes[rows])[0])
    shares = np.bincount(owners, volumes) / whole
    require(
        abs(shares - 1) < 1e-9, lambda at: f"the parts of {cell(at)} fill {shares[at]:.4g} of it"
    )
    require(volumes > 1e-9 * whole[owners], lambda at: f"{cell(owners[at])} has a flat part")
    require(
        cut.element_parent(parts).keys[parts.types > 0] == parts.keys[parts.types > 0],
        lambda _: "the parent of a subelement must be its leaf",
    )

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
    own = face_coords(coords[asked[outer]], codes[asked[outer]], faces[outer])
    base, keys = cut.base, keys[outer]
    theirs = face_coords(
        base.element_vertex_coords(keys), base.element_shape(keys), outer_faces[outer]
    )
    own, theirs = (np.nanmean(points, axis=1, keepdims=True) for points in (own, theirs))
    require(
        close(own, theirs, sample.tolerances[rows[owners[asked[outer]]]]),
        lambda at: f"{face(outer[at])} is not the outer face that it claims to be",
    )
