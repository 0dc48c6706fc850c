"""Noticing trees that touch without sharing a face, as they do at a hanging node.

Both sides then count as boundary, so the mesh has a crack that nobody meant. Such faces share a
point, look at each other and do not coincide. The faces of a true crack coincide, and parts that
only touch share no point.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from forest.coarse.blocks import Block
from forest.coarse.connection import Connection
from forest.coarse.vertex_masks import WIDEST_FACE
from forest.support.warn import warn
from schemes.support import Array, expand_counts, offsets_of

#: As a share of a face's size: how far another may be off it and still lie on it, and how far if
#: others do so at all its corners, as where hanging nodes follow a curved shape.
_ON, _BULGE = 1e-4, 0.15
#: Two faces look at each other if the product of their unit normals is below this.
_FACING = -0.8
#: A point with more boundary faces than this is a pole, and is left to its neighbours.
_MOST_AT_A_POINT = 64


class _Boundary(NamedTuple):
    """The boundary faces. Each is a loop of four points, of which the last may be repeated."""

    trees: Array
    points: Array
    corners: Array
    centres: Array
    normals: Array


def warn_unless_conforming(
    points: Array, blocks: tuple[Block, ...], connection: Connection
) -> None:
    """Warn, and say where, if boundary faces of different trees overlap."""
    if blocks[0].shape.dim == 1:
        return
    faces = _boundary(points, blocks, connection)
    first, second, shared = _facing_pairs(faces, len(points))
    is_inside, gaps = _lies_over(faces, first, second, blocks[0].shape.dim)
    near = is_inside & (gaps < _BULGE)
    covered = np.zeros(faces.points.shape, bool)
    np.logical_or.at(covered, first[near], faces.points[first[near]] == shared[near, None])
    found = np.flatnonzero(near & ((gaps < _ON) | covered[first].all(axis=1)))
    if len(found):
        face, other = first[found[0]], second[found[0]]
        count = len(np.unique(first[found]))
        where = ", ".join(map("{:.6g}".format, faces.centres[face]))
        more = f", and {count - 1:,} more faces are like that" if count > 1 else ""
        warn(
            f"the mesh is not conforming: trees {faces.trees[face]} and {faces.trees[other]} touch "
            f"at ({where}) without sharing a face{more}. Both sides count as boundary, so the mesh "
            "has a crack there. If it is a refined forest, go on from a checkpoint or write it "
            "after a conforming transition"
        )


def _boundary(points: Array, blocks: tuple[Block, ...], connection: Connection) -> _Boundary:
    """List the faces that meet no other, with their outward unit normals."""
    parts = []
    for block in blocks:
        for face, loop in enumerate(block.shape.outward_loops):
            trees = np.flatnonzero(connection.trees[block.trees, face] < 0)
            loops = block.vertices[trees][:, [*loop, *loop[-1:] * (WIDEST_FACE - len(loop))]]
            corners = points[loops]
            centres = corners[:, : len(loop)].mean(axis=1)
            normals = np.cross(corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1])
            if len(loop) == 2:
                along = corners[:, 1] - corners[:, 0]
                normals = np.cross(along, np.cross(centres - block.corners[trees].mean(1), along))
            parts.append((block.numbers(trees), loops, corners, centres, _unit(normals)))
    return _Boundary(*map(np.concatenate, zip(*parts, strict=True)))


def _facing_pairs(faces: _Boundary, point_count: int) -> tuple[Array, Array, Array]:
    """List the ordered pairs of faces that share a point and look at each other, with the point."""
    rows, columns = np.nonzero(np.diff(faces.points, prepend=-1))
    points = faces.points[rows, columns]
    counts = np.bincount(points, minlength=point_count)
    sums = [np.bincount(points, axis, point_count) for axis in faces.normals[rows].T]
    # Two normals that nearly cancel shorten the sum by more than 1. Most points fail this test.
    is_folded = (np.linalg.norm(sums, axis=0) < counts - 1) & (counts <= _MOST_AT_A_POINT)
    kept = np.flatnonzero(is_folded[points])
    kept = kept[np.argsort(points[kept], kind="stable")]
    rows, points = rows[kept], points[kept]
    entries, numbers = expand_counts(counts[points])
    first, second = rows[entries], rows[offsets_of(counts * is_folded)[points[entries]] + numbers]
    is_facing = (faces.normals[first] * faces.normals[second]).sum(axis=1) < _FACING
    is_facing &= faces.trees[first] != faces.trees[second]
    return first[is_facing], second[is_facing], points[entries[is_facing]]


def _lies_over(faces: _Boundary, first: Array, second: Array, dim: int) -> tuple[Array, Array]:
    """Say whether the centre of each `second` face lies over the `first`, off its centre.

    Also return how far it is off that face, beyond the face's own warp and as a share of its size.
    """
    normals, arms = faces.normals[first], faces.corners[first] - faces.centres[first, None]
    offsets = faces.centres[second] - faces.centres[first]
    sizes = 2 * np.linalg.norm(arms, axis=2).max(axis=1, initial=0)
    heights = (offsets * normals).sum(axis=1)
    if dim == 2:
        along = (offsets * _unit(arms[:, 1])).sum(axis=1)
        is_inside, aside = abs(along) < 0.49 * sizes, abs(along)
        gaps = np.linalg.norm(offsets - along[:, None] * _unit(arms[:, 1]), axis=1)
    else:
        edges = np.roll(arms, -1, axis=1) - arms
        inward = _unit(np.cross(normals[:, None], edges))
        depths = (inward * (offsets[:, None] - arms)).sum(axis=2)
        least = 0.01 * (inward * -arms).sum(axis=2)
        is_inside = (depths >= least).all(axis=1)
        aside = np.linalg.norm(offsets - heights[:, None] * normals, axis=1)
        gaps = abs(heights) - abs(arms @ normals[:, :, None]).max(axis=(1, 2), initial=0)
    return is_inside & (aside > 0.02 * sizes), gaps / np.maximum(sizes, np.finfo(float).tiny)


def _unit(vectors: Array) -> Array:
    """Scale `vectors` to length 1, and leave those of length 0."""
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return vectors / np.where(lengths > 0, lengths, 1)
