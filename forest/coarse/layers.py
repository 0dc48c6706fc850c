"""Finding the stacks of trees in a mesh whose cells are numbered any way round.

A *stack* is a run of hexahedra or of prisms, each of which stands on the one before. In 2D it is a
run of quadrilaterals.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from forest.coarse.blocks import Block
from forest.coarse.connection import Connection
from forest.coarse.fitting import misfit_face, place_of
from forest.coarse.groups import TAG, Groups, Labels
from forest.coarse.records import Records
from forest.coarse.renumbering import Renumbering, turns_of
from forest.coarse.vertex_masks import tree_shapes
from forest.support.arguments import finite
from schemes.builtin.prism import LAYERED_RULE as LAYERED_PRISM
from schemes.reference.orientation import MOST_ORIENTATIONS, permutations
from schemes.reference.shapes import FACES, HEX, MOST_FACES, PRISM, QUAD, SHAPES, Shape
from schemes.rules.boxes import box_rule
from schemes.rules.rule import RefinementRule
from schemes.support import Array, ForestError

STACKABLE = (QUAD, HEX, PRISM)
_REMEDY = (
    "Give a direction or a wall across whose layers all columns run side by side, or keep to the "
    "layers with regions="
)


def layered_rule(shape: Shape) -> RefinementRule:
    """Return the rule that halves all edges of `shape` but those along its last axis."""
    if shape is PRISM:
        return LAYERED_PRISM
    return box_rule(shape.name, (*[2] * (shape.dim - 1), 1))


class Stacked(NamedTuple):
    """By tree: its stack or -1, its place in that, and the turn that makes it stand upright."""

    stacks: Array
    layers: Array
    turns: Array


class StackFinder:
    """The stacks among the trees that are `allowed` in one."""

    def __init__(
        self, points: Array, blocks: tuple[Block, ...], connection: Connection, allowed: Array
    ) -> None:
        self._points, self._blocks, self._connection = points, blocks, connection
        self._shapes = tree_shapes(blocks, np.arange(len(allowed)))
        self._allowed = allowed & np.isin(self._shapes, [shape.code for shape in STACKABLE])
        if not self._allowed.any():
            raise ForestError("layers consist of hexahedra and prisms, but there are none")
        self._standing, self._tops, self._above = _turn_tables()

    def find(self, across: Any, groups: Groups) -> Stacked:
        """Follow the stacks from their feet, which `across` gives by a direction or by tags."""
        direction = _direction(across, groups, self._blocks[0].shape.dim)
        feet = self._on_tags(across, groups) if direction is None else self._along(direction)
        return self._walk(*feet)

    def _on_tags(self, tags: Any, groups: Groups) -> tuple[Array, Array]:
        """Return the trees and the faces with these `tags`, in the order of the tags."""
        listed = sorted(tags, key=str) if isinstance(tags, set) else tags
        numbers = groups.resolve(listed, TAG, "face tag")
        found = [np.argwhere(groups.sides([number])) for number in numbers]
        trees, faces = np.vstack([np.empty((0, 2), np.int64), *found]).T
        can_stand = self._standing[self._shapes[trees], faces] >= 0
        if (is_refused := ~can_stand & (self._connection.trees[trees, faces] < 0)).any():
            at = is_refused.argmax()
            place = place_of(self._points, self._blocks, trees[at], FACES, faces[at])
            raise ForestError(
                f"the cells form no columns: tree {trees[at]}, at {place}, is a "
                f"{SHAPES[self._shapes[trees[at]]].name} that cannot stand on its tagged face. "
                "Columns stand on a hexahedron's face or on a prism's triangle: give other tags"
            )
        if not (kept := can_stand & self._allowed[trees]).any():
            raise ForestError(f"no hexahedron or prism stands on the faces {tags!r}")
        return trees[kept], faces[kept]

    def _along(self, direction: Array) -> tuple[Array, Array]:
        """Return the trees that stand on no other, each with its face that looks down."""
        bottoms, tops = np.full((2, len(self._allowed)), -1)
        for block in (block for block in self._blocks if block.shape in STACKABLE):
            code, faces = block.shape.code, block.shape.faces
            ends = np.flatnonzero(self._standing[code] >= 0)
            opposite = self._tops[code, self._standing[code, ends]]
            middles = np.stack(
                [block.corners[:, list(face)].mean(axis=1) for face in faces], axis=1
            )
            axes = middles[:, opposite] - middles[:, ends]
            best = (axes @ direction / np.linalg.norm(axes, axis=2)).argmax(axis=1)
            bottoms[block.trees], tops[block.trees] = ends[best], opposite[best]
        trees = np.flatnonzero(self._allowed)
        below, duals, _, is_seam = (table[trees, bottoms[trees]] for table in self._connection)
        is_carried = (below >= 0) & ~is_seam & self._allowed[below] & (tops[below] == duals)
        # The lowest go first, so that a tree that leans far takes its axis from the one below.
        feet = trees[~is_carried]
        feet = feet[np.argsort((below >= 0)[~is_carried] & ~is_seam[~is_carried], kind="stable")]
        return feet, bottoms[feet]

    def _walk(self, trees: Array, faces: Array) -> Stacked:
        """Go up from each of `faces`. A tree that two walks reach belongs to the earlier."""
        feet, stacks = trees, np.arange(len(trees))
        steps: list[tuple[Array, ...]] = []
        turns = self._standing[self._shapes[trees], faces]
        while len(trees):
            steps.append((trees, stacks, np.full(len(trees), len(steps)), turns))
            shapes = self._shapes[trees]
            above, duals, meets, is_seam = (
                table[trees, self._tops[shapes, turns]] for table in self._connection
            )
            goes = (above >= 0) & ~is_seam & self._allowed[above] & (self._shapes[above] == shapes)
            turns = self._above[shapes, turns, duals, meets]
            goes &= (turns >= 0) & (above != feet[stacks])
            trees, stacks, turns = above[goes], stacks[goes], turns[goes]
        trees, stacks, layers, turns = map(np.concatenate, zip(*steps, strict=True))
        order = np.lexsort((layers, stacks))[::-1]
        found = Stacked(*(np.full(len(self._allowed), none) for none in (-1, -1, 0)))
        for by_tree, values in zip(found, (stacks, layers, turns), strict=True):
            by_tree[trees[order]] = values[order]

        tops = self._tops[self._shapes[trees], turns]
        kept = self._tops[self._shapes[trees], found.turns[trees]]
        bottoms = self._tops[self._shapes[trees], self._standing[self._shapes[trees], kept]]
        if (is_crossed := (tops != kept) & (tops != bottoms)).any():
            at = is_crossed.argmax()
            place = place_of(self._points, self._blocks, trees[at], FACES, tops[at])
            raise ForestError(
                f"the cells form no columns: those on trees {feet[found.stacks[trees[at]]]} and "
                f"{feet[stacks[at]]} cross in tree {trees[at]}, at {place}. {_REMEDY}"
            )
        return found


def _direction(across: Any, groups: Groups, dim: int) -> Array | None:
    """Return `across` as a vector, or None if it stands for tags."""
    if isinstance(across, str):
        is_axis = across in ("x", "y", "z") and not groups.find(across, TAG)
        return np.eye(3)["xyz".index(across)] if is_axis else None
    listed = np.atleast_1d(np.array(across, object)).tolist()
    if len(listed) not in (dim, 3) or any(isinstance(entry, str) for entry in listed):
        return None
    vector = finite(listed, "across")
    if vector.ndim != 1 or not vector.any():
        raise ForestError(f"across must be a direction that is not zero, or tags, not {across!r}")
    return np.pad(vector, (0, 3 - len(vector)))


def _turn_tables() -> tuple[Array, Array, Array]:
    """Return three tables by shape. Faces have their numbers from before the turn.

    They give by [face] the first turn that makes it the bottom, or -1; by [turn] the face that
    becomes the top; and by [turn, a face of the tree above, the orientation in which the top meets
    that] the turn that numbers the tree above alike, or -1.
    """
    most = len(turns_of(HEX))
    standing, tops = np.full((len(SHAPES), MOST_FACES), -1), np.zeros((len(SHAPES), most), int)
    above = np.full((len(SHAPES), most, MOST_FACES, MOST_ORIENTATIONS), -1)
    for shape in STACKABLE:
        turns, faces = turns_of(shape).tolist(), list(map(set, shape.faces))
        half = len(shape.vertices) // 2
        by_bottom = {tuple(turn[:half]): number for number, turn in enumerate(turns)}
        for number, turn in reversed(list(enumerate(turns))):
            standing[shape.code, faces.index(set(turn[:half]))] = number
            tops[shape.code, number] = top = faces.index(set(turn[half:]))
            places = [shape.faces[top].index(vertex) for vertex in turn[half:]]
            for dual, vertices in enumerate(shape.faces):
                for meets, images in enumerate(permutations(half) if len(vertices) == half else ()):
                    bottom = tuple(vertices[images[place]] for place in places)
                    above[shape.code, number, dual, meets] = by_bottom.get(bottom, -1)
    return standing, tops, above


def layered(mesh: Records, across: Any, regions: Labels | None) -> Records:
    """Do as `CoarseMesh.layered`."""
    trees = mesh.topology
    allowed = np.ones(len(trees), bool) if regions is None else mesh.groups.in_regions(regions)
    finder = StackFinder(trees.points, trees.blocks, trees.connection, allowed)
    stacks, layers, turns = finder.find(across, mesh.groups)
    mesh = mesh.renumbered(Renumbering(np.arange(len(trees)), turns))
    trees, rule_of_tree = mesh.topology, np.full(len(trees), -1)
    blocks = [block for block in trees.blocks if block.shape in STACKABLE]
    for number, block in enumerate(blocks):
        rule_of_tree[block.trees] = np.where(stacks[block.trees] < 0, -1, number)
    rules = [layered_rule(block.shape) for block in blocks]
    if misfit := misfit_face(trees.connection, rules, rule_of_tree):
        place = place_of(trees.points, trees.blocks, misfit.tree, FACES, misfit.number)
        raise ForestError(
            f"the cells form no columns: trees {misfit.tree} and {misfit.other}, which meet at "
            f"{place}, would lie across each other. {_REMEDY}"
        )
    return replace(mesh, source=replace(mesh.source, stacks=np.column_stack([stacks, layers])))
