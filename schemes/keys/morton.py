"""Kernels for Morton keys, whose bits interleave an element's coordinates."""

from __future__ import annotations

import numpy as np

from schemes.keys.frames import tree_terms, trilinear
from schemes.keys.paths import LEVEL, TOP
from schemes.support import Array, helper, kernel


@kernel
def step_along_axis(
    keys: Array, faces: Array, dim: int, x_bits: int,
    out_keys: Array, out_faces: Array, out_orientations: Array,
) -> None:  # fmt: skip
    """Write the neighbour beyond each face into the three outputs, or -1 where the tree ends.

    Face 2a lies at the lower end of axis a, and face 2a + 1 at its upper end. `x_bits` is the mask
    of the bits of a key that hold the x coordinate.
    """
    for i in range(len(keys)):
        key, face = keys[i], int(faces[i])
        axis = (x_bits & (-1 << (TOP - dim * (key & LEVEL)))) << (face >> 1)
        # A step flips the coordinate's bits up to the lowest that can take the carry or borrow.
        # A step up needs a 0 there, so for odd faces the key is inverted first.
        takers = (key ^ -(face & 1)) & axis
        outside = -1 if takers == 0 else 0  # all bits set, which makes each result -1
        out_keys[i] = key ^ ((takers ^ (takers - 1)) & axis) | outside
        out_faces[i] = face ^ 1 | outside
        out_orientations[i] = outside


@helper
def _coordinate(index: int, dim: int) -> int:
    """Return every `dim`-th bit of a Morton `index`, from bit 0 on, as one number."""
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


@kernel
def interpolate_centers(
    keys: Array, trees: Array, corners: Array, box: Array, dim: int, deepest: int, out: Array
) -> None:
    """Write each element's centre in space into the (n, 3) `out`.

    Element i lies in the tree with `corners[trees[i]]`. `box` is the shape's `Shape.box`, and
    `deepest` the scheme's deepest level. An axis beyond `dim` is whole. A tree's map is set up
    once for each run of its elements.
    """
    scale, start = 0.5 ** (deepest + 1), 0
    while start < len(keys):
        tree, end = trees[start], start + 1
        while end < len(keys) and trees[np.uint64(end)] == tree:
            end += 1
        xs, ys, zs = tree_terms(corners, tree, box)
        for i in range(np.uint64(start), np.uint64(end)):
            index = keys[i] >> (TOP - dim * deepest)
            half = 1 << (deepest - (keys[i] & LEVEL))  # half the element's side, over `scale`
            x = (2 * _coordinate(index, dim) + half) * scale
            y = (2 * _coordinate(index >> 1, dim) + half) * scale if dim > 1 else 0.0
            z = (2 * _coordinate(index >> 2, dim) + half) * scale if dim > 2 else 0.5
            out[i, 0], out[i, 1] = trilinear(xs, x, y, z), trilinear(ys, x, y, z)
            out[i, 2] = trilinear(zs, x, y, z)
        start = end
