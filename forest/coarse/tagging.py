"""Giving a tag to the faces in a plane, near a point, under other tags, or chosen by a function."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from forest.coarse.curving import hashes_of
from forest.coarse.groups import TAG, Groups, Members
from forest.coarse.records import Records
from forest.coarse.true_faces import TrueFaces
from forest.coarse.vertex_masks import MASKS
from forest.support.arguments import check_takes_one
from schemes.reference.shapes import FACES
from schemes.support import Array, ForestError

#: A face lies in a plane if it is nowhere farther from it than this share of the mesh's size.
_IN_PLANE = 1e-6
#: A smooth patch ends at an edge where the surface turns by more than this.
_CREASE = np.radians(30)


def tagged(records: Records, name: Any, where: Any) -> Records:
    """Do as `CoarseMesh.tagged`."""
    if not isinstance(name, str) or not name.strip():
        raise ForestError(f"a tag's name must be some text, not {name!r}")
    groups, faces = records.groups, _chosen(records, where)
    if not len(faces.trees):
        raise ForestError(f"no face is at {where!r}, so the tag {name!r} would be empty")
    [number, *_] = groups.find(name, TAG) or [1 + max(groups.numbers(TAG), default=0)]
    new = Members.of(TAG, number, faces.trees, faces.masks, faces.sides)
    groups = groups.renamed(TAG, groups.names[TAG] | {number: name})
    groups = Groups.of(records.topology, Members.join([groups.members, new]), groups.names)
    return replace(records, groups=groups)


def _chosen(records: Records, where: Any) -> Members:
    groups = records.groups
    if callable(where):
        return _by_function(records, where)
    if isinstance(where, str) and not groups.find(where, TAG):
        if plane := re.fullmatch(r"\s*([xyz])\s*=(.*)", where):
            [position] = _numbers(plane[2], (1,), f"{where!r} is no plane such as x=0")
            return _in_plane(records, "xyz".index(plane[1]), position)
        if where.startswith("@"):
            point = _numbers(where[1:], (1, 2, 3), f"{where!r} is no point such as @10,0,5")
            return _near(records, np.pad(point, (0, 3 - len(point))))
        words = [word.strip() for word in where.split(",")]
        where = [int(w) if w.isdecimal() and not groups.find(w, TAG) else w for w in words]
    numbers, known = groups.resolve(where, TAG, "face tag"), groups.of_kind(TAG)
    outside = _outside(records)
    is_bare = (groups.face_tags[outside.trees, groups.faces(outside)] == 0) & (0 in numbers)
    return Members.join([known.select(np.isin(known.numbers, numbers)), outside.select(is_bare)])


def _numbers(text: str, counts: tuple[int, ...], complaint: str) -> Array:
    try:
        numbers = np.array([float(word) for word in text.split(",")])
    except ValueError:
        raise ForestError(complaint) from None
    if len(numbers) not in counts or not np.isfinite(numbers).all():
        raise ForestError(complaint)
    return numbers


def _outside(records: Records) -> Members:
    """Return the faces of the boundary, and those of periodic seams."""
    trees, _, _, is_periodic = records.topology.connection
    parts = []
    for block in records.topology.blocks:
        rows, faces = np.nonzero(((trees < 0) | is_periodic)[block.trees, : len(block.shape.faces)])
        parts.append(Members.of(TAG, 1, block.numbers(rows), MASKS[FACES][block.shape.code, faces]))
    return Members.join(parts)


def _by_function(records: Records, function: Callable[[Array], Any]) -> Members:
    check_takes_one(function, "where", "an array of the faces' centres")
    outside = _outside(records)
    centres = np.empty((len(outside.trees), 3))
    for faces in TrueFaces.of(records, outside):
        centres[faces.rows] = faces.moments()[1]
    is_chosen = np.asarray(function(centres))
    if is_chosen.dtype != bool or is_chosen.shape != (len(centres),):
        raise ForestError(
            f"where must return a bool for each of {len(centres):,} centres, not {is_chosen.dtype} "
            f"of the shape {is_chosen.shape}"
        )
    return outside.select(is_chosen)


def _in_plane(records: Records, axis: int, position: float) -> Members:
    outside = _outside(records)
    if not len(outside.trees):
        return outside
    (lows, highs), ends = np.empty((2, len(outside.trees))), []
    for faces in TrueFaces.of(records, outside):
        heights = faces.nodes[:, :, axis]
        lows[faces.rows], highs[faces.rows] = heights.min(axis=1), heights.max(axis=1)
        ends += [faces.nodes.min(axis=(0, 1)), faces.nodes.max(axis=(0, 1))]
    reach = _IN_PLANE * np.linalg.norm(np.ptp(ends, axis=0))
    offsets = np.maximum(highs - position, position - lows)
    if offsets.min() > reach:
        level, word = lows[highs - lows <= reach], "xyz"[axis]
        nearest = (
            len(level) and f"the nearest are at {word}={level[abs(level - position).argmin()]:.9g}"
        )
        raise ForestError(
            f"no face of the boundary lies in the plane {word}={position:.9g}: "
            f"{nearest or 'none is parallel to it'}"
        )
    return outside.select(offsets <= reach)


def _near(records: Records, point: Array) -> Members:
    """Return the CAD face that is nearest to `point`, or else the smooth patch."""
    outside = _outside(records)
    if not len(outside.trees):
        return outside
    listed, distances = list(TrueFaces.of(records, outside)), np.empty(len(outside.trees))
    for faces in listed:
        distances[faces.rows] = faces.distances(point)
    patches = _cad_numbers(records, listed, len(distances))
    if not patches[distances.argmin()]:
        tags = records.groups.face_tags[outside.trees, records.groups.faces(outside)]
        patches = _smooth_patches(listed, tags)
    return outside.select(patches == patches[distances.argmin()])


def _cad_numbers(records: Records, listed: list[TrueFaces], count: int) -> Array:
    """Return the number of each face's CAD face, or 0 where that is not known."""
    numbers = np.zeros(count, np.int64)
    for rows in records.topology.numbered:
        hashes = hashes_of(rows[:, :-1])
        order = np.argsort(hashes)
        for faces in (faces for faces in listed if faces.vertices.shape[1] == rows.shape[1] - 1):
            wanted = hashes_of(faces.vertices)
            at = order[np.searchsorted(hashes[order], wanted).clip(max=len(order) - 1)]
            numbers[faces.rows] = rows[at, -1] * (hashes[at] == wanted)
    return numbers


def _smooth_patches(listed: list[TrueFaces], tags: Array) -> Array:
    """Return each face's patch, whose faces have one tag and meet without a crease."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    rims = [(faces.rows, *rim) for faces in listed for rim in faces.rims()]
    rows, ends, inward = map(np.concatenate, zip(*rims, strict=True))
    order = np.lexsort(ends.T)
    first, second = order[:-1], order[1:]
    meets = (ends[first] == ends[second]).all(axis=1) & (tags[rows[first]] == tags[rows[second]])
    meets &= (inward[first] * inward[second]).sum(axis=1) < -np.cos(_CREASE) + 1e-9
    links = coo_array((meets[meets], (rows[first[meets]], rows[second[meets]])), (len(tags),) * 2)
    return np.asarray(connected_components(links, directed=False)[1])
