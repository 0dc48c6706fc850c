"""The sides of a mesh that mending must leave alone."""

from __future__ import annotations

import numpy as np

from forest.coarse.groups import REGION, TAG
from forest.coarse.snapping.sides import Sides, Trees, parts_of
from forest.coarse.vertex_masks import WHOLE, entity_points
from schemes.reference.lagrange import SIDE_SHAPES
from schemes.reference.shapes import Shape
from schemes.support import Array


def kept_sides(trees: Trees, sides: dict[int, Sides], mended: Shape) -> dict[int, Array]:
    """Mask the sides that are neither split nor moved: those of seams and of other shapes."""
    is_kept = {corners: np.zeros(len(listed), bool) for corners, listed in sides.items()}
    cells = [(b.shape, b.vertices) for b in trees.blocks if b.shape is not mended]
    cells += [(SIDE_SHAPES[p.shape[2]], p.reshape(-1, p.shape[2])) for p in trees.periodic]
    for shape, vertices in cells:
        for part in *zip(range(len(shape.vertices))), *parts_of(shape):
            is_kept[len(part)][sides[len(part)].find(vertices[:, list(part)])] = True
    return is_kept


def still_sides(trees: Trees, sides: dict[int, Sides]) -> dict[int, Array]:
    """Mask the points and edges that outline a group. They may be split, but not moved."""
    is_still = {corners: np.zeros(len(sides[corners]), bool) for corners in (1, 2)}
    members, dim = trees.groups.members, trees.dim
    members = members.select((members.kinds != REGION) & (members.masks != WHOLE))
    points = entity_points(trees.blocks, members.trees, members.masks)
    sizes = (points >= 0).sum(axis=1)
    for corners in 1, 2:
        is_listed = (sizes == corners) & (members.kinds != TAG)
        is_still[corners][sides[corners].find(points[is_listed, :corners])] = True

    # The rim of a group of faces is what only one of its faces has.
    faces = points[sizes == dim, :dim]
    groups = (members.numbers * np.int64(8) + members.kinds)[sizes == dim]
    rims = [sides[dim - 1].find(np.delete(faces, vertex, axis=1)) for vertex in range(dim)]
    pairs = np.column_stack([np.tile(groups, dim), np.concatenate(rims)])
    pairs, counts = np.unique(pairs, axis=0, return_counts=True)
    is_still[dim - 1][pairs[counts == 1, 1]] = True
    return is_still
