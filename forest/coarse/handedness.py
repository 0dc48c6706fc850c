"""Which curved trees are inside out.

Their corners do not tell: a thin tree's chords may lie the other way round than the tree does, and
a mapping may have left-handed axes.
"""

from __future__ import annotations

import numpy as np

from forest.coarse.blocks import Block, by_tree
from forest.coarse.curving import Curving
from schemes.support import Array, ForestError


def inside_out(blocks: tuple[Block, ...], unmapped: Curving, curving: Curving) -> Array:
    """Return the mask of the trees that must be turned round.

    `unmapped` is `curving` without its mapping. Raise if the mapping flattens or folds a solid.
    A surface is judged without its mapping, since either side of it may be up.
    """
    signs = centre_signs(blocks, unmapped)
    mapped_signs = centre_signs(blocks, curving) if curving.mapping else signs
    if curving.mapping and blocks[0].shape.dim == 3:
        _refuse_folds(mapped_signs, mapped_signs * signs)
        signs = mapped_signs
    else:
        curving = unmapped
    # A tree that is inverted only round its centre is tangled, and turning it would not help. So
    # the points halfway to its corners vote.
    for block in blocks:
        trees = np.flatnonzero(signs[block.trees] < 0)
        if not len(trees):
            continue
        coords, votes = block.shape.coords, np.zeros(len(trees))
        for halfway in (coords + coords.mean(axis=0)) / 2:
            votes += _signs_of(curving.tangents(block, trees, np.tile(halfway, (len(trees), 1)))[1])
        signs[block.numbers(trees)] = votes
    return signs < 0


def centre_signs(blocks: tuple[Block, ...], curving: Curving) -> Array:
    """Return the sign of each tree's Jacobian at its centre.

    It is 1 where there is no sense to go by: for lines, and for surfaces off the xy-plane.
    """
    found = []
    for block in blocks:
        centres = np.tile(block.shape.coords.mean(axis=0), (len(block.vertices), 1))
        found.append(curving.tangents(block, np.arange(len(centres)), centres))
    points, axes = (by_tree(blocks, parts) for parts in zip(*found, strict=True))
    heights = np.append(points[:, 2] - points[0, 2], axes[:, :, 2])
    is_flat = abs(heights).max() <= 1e-14 * abs(points).max()
    has_sense = axes.shape[1] == 3 or (axes.shape[1] == 2 and is_flat)
    return _signs_of(axes) if has_sense else np.ones(len(axes))


def _signs_of(axes: Array) -> Array:
    """Return the sign of the determinant of (n, dim, 3) `axes` in their first dim coordinates."""
    return np.sign(np.linalg.det(axes[:, :, : axes.shape[1]]))


def _refuse_folds(signs: Array, hands: Array) -> None:
    """Raise if a mapping flattens a tree, or mirrors some trees but not all.

    `signs` are those of the mapped trees' Jacobians, and `hands` those of the mapping's own.
    """
    if len(flattened := np.flatnonzero(signs == 0)):
        raise ForestError(f"the mapping flattens tree {flattened[0]}")
    if hands.min() < 0 < hands.max():
        raise ForestError(
            f"the mapping folds the mesh: it turns tree {hands.argmin()} inside out, "
            f"but not tree {hands.argmax()}"
        )
