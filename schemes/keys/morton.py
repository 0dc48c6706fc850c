"""Kernels for Morton keys, whose bits interleave an element's coordinates."""

from __future__ import annotations

import numpy as np

from schemes.keys.paths import LEVEL, TOP
from schemes.support.jit import helper, kernel
from schemes.support.types import Array


@kernel
def step_along_axis(
    keys: Array, faces: Array, dim: int, x_bits: int,
    out_keys: Array, out_faces: Array, out_orientations: Array,
) -> None:  # fmt: skip
    for i in range(len(keys)):
        key, face = keys[i], int(faces[i])
        axis = (x_bits & (-1 << (TOP - dim * (key & LEVEL)))) << (face >> 1)
        # A step flips the coordinate's bits up to the lowest that can take the carry or borrow.
        takers = (key ^ -(face & 1)) & axis
        outside = -1 if takers == 0 else 0
        out_keys[i] = key ^ ((takers ^ (takers - 1)) & axis) | outside
        out_faces[i] = face ^ 1 | outside
        out_orientations[i] = outside


@helper
def _coordinate(index: int, dim: int) -> int:
    """Every `dim`-th bit of a Morton index."""
    if dim == 3:
        index &= 0x1249249249249249
        index = (index | index >> 2) & 0x10C30C30C30C30C3
        index = (index | index >> 4) & 0x100F00F00F00F00F
        index = (index | index >> 8) & 0x1F0000FF0000FF
        index = (index | index >> 16) & 0x1F00000000FFFF
        return (index | index >> 32) & 0x1FFFFF
    if dim == 2:
        index &= 0x5555555555555555
        index = (index | index >> 1) & 0x3333333333333333
        index = (index | index >> 2) & 0x0F0F0F0F0F0F0F0F
        index = (index | index >> 4) & 0x00FF00FF00FF00FF
        index = (index | index >> 8) & 0x0000FFFF0000FFFF
        return (index | index >> 16) & 0xFFFFFFFF
    return index


@helper
def _terms(corners: Array, tree: int, box: Array, axis: int) -> tuple[float, ...]:
    """The factors of 1, x, y, xy, z, xz, yz and xyz in one coordinate of the trilinear map."""
    c = corners[tree, :, axis]
    o, z = c[0], c[box[4]] - c[0]
    x, y, xz, yz = (
        c[box[1]] - o,
        c[box[2]] - o,
        c[box[5]] - c[box[1]] - z,
        c[box[6]] - c[box[2]] - z,
    )
    xy = c[box[3]] - c[box[2]] - x
    return o, x, y, xy, z, xz, yz, c[box[7]] - c[box[3]] - z - xz - yz


@helper
def _trilinear(t: tuple[float, ...], x: float, y: float, z: float) -> float:
    return t[0] + (x * t[1] + y * (t[2] + x * t[3]) + z * (t[4] + x * t[5] + y * (t[6] + x * t[7])))


@kernel
def interpolate_centers(
    keys: Array, trees: Array, corners: Array, box: Array, dim: int, deepest: int, out: Array
) -> None:
    scale, start = 0.5 ** (deepest + 1), 0
    while start < len(keys):
        tree, end = trees[start], start + 1
        while end < len(keys) and trees[np.uint64(end)] == tree:
            end += 1
        xs, ys, zs = (
            _terms(corners, tree, box, 0),
            _terms(corners, tree, box, 1),
            _terms(corners, tree, box, 2),
        )
        for i in range(np.uint64(start), np.uint64(end)):
            index, half = keys[i] >> (TOP - dim * deepest), 1 << (deepest - (keys[i] & LEVEL))
            x = (2 * _coordinate(index, dim) + half) * scale
            y = (2 * _coordinate(index >> 1, dim) + half) * scale if dim > 1 else 0.0
            z = (2 * _coordinate(index >> 2, dim) + half) * scale if dim > 2 else 0.0
            out[i, 0], out[i, 1] = _trilinear(xs, x, y, z), _trilinear(ys, x, y, z)
            out[i, 2] = _trilinear(zs, x, y, z)
        start = end
