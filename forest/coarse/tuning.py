"""Turning trees so that their tetrahedra are refined round the best inner diagonal.

A tetrahedron's children are four small copies of it, and four round one of the three diagonals of
the octahedron between those. All descendants have the shapes of those children, so the choice is
made once for each tree. The tetrahedra in a pyramid are all alike, and take one choice too.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from forest.coarse.blocks import Block
from forest.coarse.records import Records
from forest.coarse.renumbering import Renumbering, turns_of
from schemes.builtin import pyramid, tet
from schemes.reference.shapes import PYRAMID, TET, TRI, VERTICES
from schemes.rules.rule import RefinementRule
from schemes.spatial.cell_measures import mean_axes
from schemes.spatial.mean_ratio import SKEW, SLANT, mean_ratios
from schemes.support import Array

#: By shape, the usual rule and any for tall trees.
_RULES = {TET: [tet.RULE], PYRAMID: [pyramid.RULE, pyramid.TALL_RULE]}
#: A node amid a quadrilateral face inverts cells from half the thickness on.
_MOST_BULGE = 0.45
_CHUNK = 1 << 14


def tuned(mesh: Records) -> Records:
    """Do as `CoarseMesh.tuned`."""
    count = len(mesh.topology)
    turns, is_tall = np.zeros(count, np.int64), np.zeros(count, bool)
    for block in (block for block in mesh.topology.blocks if block.shape in _RULES):
        turns[block.trees], is_tall[block.trees] = _best_turns(mesh, block)
    if turns.any():
        mesh = mesh.renumbered(Renumbering(np.arange(count), turns))
    is_thin = any(_bulges_far(mesh, block) for block in mesh.topology.blocks)
    tall = is_tall if is_tall.any() else None
    source = replace(mesh.source, typical_ratios=_typical_ratios(mesh), is_thin=is_thin, tall=tall)
    return replace(mesh, source=source)


def tuned_again(mesh: Records) -> Records:
    """Return a mesh whose shape has changed, tuned to the new shape if it was tuned."""
    return tuned(mesh) if mesh.source.typical_ratios is not None else mesh


def _best_turns(mesh: Records, block: Block) -> tuple[Array, Array]:
    """Return for each tree of `block` its best turn, and the number of its best rule."""
    turns, rows = turns_of(block.shape), np.arange(len(block.vertices))
    corners = mesh.shape.placed(block, rows, lambda points: points[rows])
    # Several pairs of a rule and a turn give the same cells, which are rated only once.
    ways = [
        _inner_tetrahedra(rule)[:, :, np.argsort(turn)]
        for rule in _RULES[block.shape]
        for turn in turns
    ]
    labels = [sorted(map(sorted, way.round(9).tolist())) for way in ways]
    firsts, kinds = np.unique([labels.index(label) for label in labels], return_inverse=True)
    chosen = np.empty(len(rows), np.int64)
    for at in (slice(start, start + _CHUNK) for start in range(0, len(rows), _CHUNK)):
        points = (corners[at] - corners[at, :1]) @ SKEW
        best = np.argmax([_worst_shapes(ways[first], points) for first in firsts], axis=0)
        # Among those, the one whose first vertex lies lowest, whatever the file's numbers were.
        heights = np.tile((points @ SLANT)[:, turns[:, 0]], len(_RULES[block.shape]))
        chosen[at] = np.where(kinds == best[:, None], heights, np.inf).argmin(axis=1)
    return chosen % len(turns), chosen // len(turns)


def _typical_ratios(mesh: Records) -> Array:
    """Return for each tree the mean, over its vertices, of the simplices' mean ratios there."""
    topology, found = mesh.topology, np.ones(len(mesh.topology), np.float32)
    # A pyramid stands for its first tetrahedron.
    simplices = {
        TRI: np.eye(3),
        TET: np.eye(4),
        PYRAMID: pyramid.RULE.points[list(pyramid.RULE.child_points[1])],
    }
    blocks = [block for block in topology.blocks if block.shape in simplices]
    sums, counts = np.zeros((2, len(topology.points)))
    for block in blocks:
        trees, vertices = np.arange(len(block.vertices)), block.vertices.ravel()
        corners = mesh.shape.placed(block, trees, partial(_blended, simplices[block.shape], trees))
        sums += np.bincount(
            vertices, mean_ratios(corners).repeat(block.vertices.shape[1]), len(sums)
        )
        counts += np.bincount(vertices, minlength=len(sums))
    for block in blocks:
        found[block.trees] = (sums[block.vertices] / counts[block.vertices]).mean(axis=1)
    return found


def _bulges_far(mesh: Records, block: Block) -> bool:
    """Say whether a solid with quadrilateral faces is curved by a large share of its thickness."""
    shape = block.shape
    rows = np.flatnonzero(mesh.shape.curved_trees[block.trees])
    if shape.dim < 3 or shape is TET:
        return False
    entities = [*shape.entities(VERTICES), *shape.edges, *shape.faces]
    weights = shape.weights(np.array([shape.coords[list(each)].mean(axis=0) for each in entities]))
    for trees in np.split(rows, range(_CHUNK, len(rows), _CHUNK)) if len(rows) else ():
        points = mesh.shape.placed(block, trees, partial(_blended, weights, trees))
        corners = points[:, : len(shape.vertices)]
        axes = mean_axes(corners, np.full(len(trees), shape.code))
        normals = np.cross(axes[:, [1, 2, 0]], axes[:, [2, 0, 1]])
        bulges = (points - weights @ corners) @ normals.swapaxes(1, 2)
        if (abs(bulges).max(axis=(1, 2)) > _MOST_BULGE * abs(np.linalg.det(axes))).any():
            return True
    return False


def _blended(weights: Array, trees: Array, corners: Array) -> Array:
    return weights @ corners[trees]


def _inner_tetrahedra(rule: RefinementRule) -> Array:
    """Return the first tetrahedra round a diagonal, as (n, 4, vertices) weights of the tree's."""
    if rule.cell is TET:
        return rule.points[np.array(rule.child_points[:4])]
    children = [rule.points[list(points)] for points in rule.child_points if len(points) == 4]
    return np.vstack([_inner_tetrahedra(tet.RULE) @ child for child in children])


def _worst_shapes(tetrahedra: Array, corners: Array) -> Array:
    """Rate trees with these `corners` by the least mean ratio of their `tetrahedra`.

    The result is only good for comparing: all of a tree's have about the same volume.
    """
    tails, heads = np.array(TET.edges).T
    edges = tetrahedra[:, heads] - tetrahedra[:, tails]
    squares = np.einsum("tev,tew->vwt", edges, edges).reshape(-1, len(edges))
    products = corners @ corners.swapaxes(1, 2)
    return -(products.reshape(len(corners), -1) @ squares).max(axis=1)
