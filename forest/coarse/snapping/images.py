"""Keeping the two sides of periodic seams alike."""

from __future__ import annotations

import numpy as np

from forest.coarse.snapping.bounds import Bounds
from forest.coarse.snapping.sides import Sides, Sparse, Trees, unit
from schemes.reference.lagrange import SIDE_SHAPES
from schemes.support import Array


class Seams:
    """The pairs of `sides` that are periodic images, each in both directions."""

    def __init__(self, trees: Trees, sides: Sides) -> None:
        self._sides, self._dim = sides, trees.dim
        found = [(np.empty((0, 2, sides.corners), np.int64), np.empty((0, 3, 3)))]
        for pairs in trees.periodic:
            every, shape = tuple(range(pairs.shape[2])), SIDE_SHAPES.get(pairs.shape[2])
            turns = _turns(trees.points[pairs])
            for part in {*zip(every), *(shape.edges if shape else ()), every}:
                if len(part) == sides.corners:
                    vertices = pairs[:, :, list(part)]
                    found += [(vertices, turns), (vertices[:, ::-1], turns.swapaxes(1, 2))]
        #: The vertices of each side and of its image, and what turns a row vector of one to those.
        self._vertices, self._turns = map(np.concatenate, zip(*found, strict=True))
        self.sources, self.images = (sides.find(self._vertices[:, side]) for side in (0, 1))

    def copy(self, moves: Sparse, bounds: Bounds, degree: int) -> None:
        """Give each side the `moves` of its image, if that is tied to more or else moves more."""
        if not (moves.has(self.sources).any() and moves.values.size):
            return
        ties = np.zeros(len(self._sides))
        ties[self.sources] = bounds.tie_counts(self.sources)
        for _ in range(self._dim):  # a corner's images are up to so many seams away
            ours = np.linalg.norm(moves[self.sources], axis=(1, 2))
            theirs = np.linalg.norm(moves[self.images], axis=(1, 2))
            lead = ties[self.sources] - ties[self.images]
            is_first = (ours > theirs) | ((ours == theirs) & (self.sources < self.images))
            at = np.flatnonzero(((lead > 0) | ((lead == 0) & is_first)) & (ours + theirs > 0))
            sources, images, rows = self.sources[at], self.images[at], np.arange(len(at))[:, None]
            given = moves[sources][rows, self._sides.orders(sources, self._vertices[at, 0], degree)]
            copied = np.empty_like(given)
            order = self._sides.orders(images, self._vertices[at, 1], degree)
            copied[rows, order] = given @ self._turns[at]
            moves.put(images, copied)
            np.maximum.at(ties, images, ties[sources])


def _turns(corners: Array) -> Array:
    """Return the rotations between the two faces in (n, 2, corners, 3), to multiply rows by."""
    if corners.shape[2] == 1:
        return np.tile(np.eye(3), (len(corners), 1, 1))
    along = unit(corners[:, :, 1] - corners[:, :, 0])
    if corners.shape[2] > 2:
        beside = corners[:, :, 2] - corners[:, :, 0]
    else:
        beside = np.cross(along, np.eye(3)[2])
    normals = unit(np.cross(along, beside))
    frames = np.stack([along, np.cross(normals, along), normals], axis=2)
    swings, tilts = (abs(axis[:, 0] - axis[:, 1]).max(axis=1) for axis in (along, normals))
    turns = frames[:, 0].swapaxes(1, 2) @ frames[:, 1]
    return np.where((swings + tilts < 1e-9)[:, None, None], np.eye(3), turns)
