"""Which curved trees are inside out.

Their corners do not tell: a thin tree's chords may lie the other way round than the tree does, and
a mapping may have left-handed axes.
"""

from __future__ import annotations

import numpy as np

from forest.coarse.blocks import Block
from forest.coarse.curving import Curving
from schemes.geometry.cell_measures import surface_normals, volumes_and_centroids
from schemes.reference.shapes import SHAPES
from schemes.support.errors import ForestError
from schemes.support.types import Array


def inside_out(blocks: tuple[Block, ...], unmapped: Curving, curving: Curving) -> Array:
    """Return a mask of the trees that are left-handed, or clockwise in the xy-plane.

    `unmapped` is `curving` without its mapping. Raise if the mapping flattens or folds a solid.
    """
    signs = _signs(blocks, curving)
    if curving.mapping:
        before = _signs(blocks, unmapped)
        hands = signs * before
        if blocks[0].shape.dim == 3:
            _refuse_folds(signs, hands)
        elif hands.min() < hands.max():
            curving, signs = unmapped, before
    # A tree that is inverted only round its centre is tangled, and turning it would not help.
    for block in blocks:
        trees = np.flatnonzero(signs[block.trees] < 0)
        shape, votes = block.shape, np.zeros(len(trees))
        for corner in (shape.coords + shape.coords.mean(axis=0)) / 2 if len(trees) else ():
            middles = np.tile(corner, (len(trees), 1))
            votes += _signs_of(curving.probes(block, trees, middles), shape.code)
        signs[block.start + trees] = votes
    return signs < 0


def _signs(blocks: tuple[Block, ...], curving: Curving) -> Array:
    """The sign of each tree's Jacobian at its centre; 1 where there is no sense to go by."""
    probes = [curving.probes(block, np.arange(len(block.vertices))) for block in blocks]
    points, dim = np.vstack([each.reshape(-1, 3) for each in probes]), blocks[0].shape.dim
    if dim == 1 or (dim == 2 and np.ptp(points[:, 2]) > 1e-14 * abs(points).max()):
        return np.ones(blocks[-1].trees.stop)
    pairs = zip(probes, blocks, strict=True)
    return np.concatenate([_signs_of(own, block.shape.code) for own, block in pairs])


def _signs_of(corners: Array, shape: int) -> Array:
    if SHAPES[shape].dim == 2:
        return np.sign(surface_normals(corners, np.full(len(corners), shape))[:, 2])
    return np.sign(volumes_and_centroids(corners, shape)[0])


def _refuse_folds(signs: Array, hands: Array) -> None:
    for tree in np.flatnonzero(signs == 0)[:1]:
        raise ForestError(f"the mapping flattens tree {tree}")
    if hands.min() < 0 < hands.max():
        raise ForestError(
            f"the mapping folds the mesh: it turns tree {hands.argmin()} inside out, "
            f"but not tree {hands.argmax()}"
        )
