"""Whether trees that touch would cut their common faces and edges alike."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from forest.coarse.blocks import Block
from forest.coarse.connection import Connection
from forest.coarse.entities import TreeEntities
from forest.coarse.vertex_masks import MASKS, entity_points, tree_shapes
from forest.support.warn import point_text
from schemes.internal import edge_cuts
from schemes.reference.orientation import MOST_ORIENTATIONS, permutations
from schemes.reference.shapes import MOST_FACES
from schemes.rules.face_split import WHOLE
from schemes.rules.rule import RefinementRule
from schemes.support import Array
from schemes.tables.codes import id_of, orientation_of


class Misfit(NamedTuple):
    """Two trees that disagree on the face or edge `number` of the first."""

    tree: int
    other: int
    number: int


def misfit_face(
    connection: Connection, rules: Sequence[RefinementRule], rule_of_tree: Array
) -> Misfit | None:
    """Find two trees that split their shared face differently. A tree of rule -1 fits any."""
    splits = list(dict.fromkeys(split for rule in rules for split in rule.splits))
    if len({split.corners for split in splits}) == len(splits) and all(s.symmetric for s in splits):
        return None
    kinds = np.full((len(rules) + 1, MOST_FACES), -1)
    for row, rule in zip(kinds, rules, strict=False):
        row[: len(rule.splits)] = [splits.index(split) for split in rule.splits]
    #: [kind, orientation] the kind that the other side must have, or -2 if no rule has that.
    wanted = np.full((len(splits), MOST_ORIENTATIONS), -2)
    for row, split in zip(wanted, splits, strict=True):
        count = len(permutations(split.corners))
        turned = map(split.turned, range(count))
        row[:count] = [splits.index(s) if s in splits else -2 for s in turned]
    ours = kinds[rule_of_tree, : connection.trees.shape[1]]
    theirs = ours[connection.trees, connection.faces]
    differ = (connection.trees >= 0) & (ours >= 0) & (theirs >= 0)
    if len(misfits := np.argwhere(differ & (wanted[ours, connection.orientations] != theirs))):
        tree, face = misfits[0]
        return Misfit(int(tree), int(connection.trees[tree, face]), int(face))
    return None


def misfit_edge(
    entities: TreeEntities, rules: Sequence[RefinementRule], rule_of_tree: Array
) -> Misfit | None:
    """Find two solid trees that cut their shared edge at different points."""
    cuts = [
        [(places, frozenset(WHOLE - at for at in places)) for places in edge_cuts(r)] for r in rules
    ]
    distinct = list({places for rule in cuts for edge in rule for places in edge})
    if len(distinct) == 1:
        return None
    kinds = np.zeros((len(rules), max(map(len, cuts)), 2), np.int64)
    for table, by_edge in zip(kinds, cuts, strict=True):
        table[: len(by_edge)] = [[distinct.index(places) for places in edge] for edge in by_edge]
    trees, edges = np.nonzero(entities.edges >= 0)
    codes = entities.edges[trees, edges]
    seen = kinds[rule_of_tree[trees], edges, orientation_of(codes)]
    firsts = np.empty(id_of(codes.max()) + 1, np.int64)
    firsts[id_of(codes)] = np.arange(len(codes))
    others = firsts[id_of(codes)]
    if (differ := seen != seen[others]).any():
        at = differ.argmax()
        return Misfit(int(trees[at]), int(trees[others[at]]), int(edges[at]))
    return None


def place_of(points: Array, blocks: tuple[Block, ...], tree: int, kind: int, number: int) -> str:
    """Say where a face or an edge of a `tree` has its middle, for a message."""
    trees = np.array([tree])
    corners = entity_points(blocks, trees, MASKS[kind][tree_shapes(blocks, trees), number])
    return point_text(points[corners[corners >= 0]].mean(axis=0))
