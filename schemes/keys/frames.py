"""Elements as affine images of the reference cell, which gives their centres without any corner.

An element's *frame* is the map from the reference cell onto its place in its tree's reference
cell. A straight tree's map is a sum of *terms*: vectors times 1, x, y, xy, z, xz, yz and xyz. That
holds for every shape but the pyramid.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from schemes.keys.paths import LEVEL, TOP, digit_at, per_level
from schemes.reference.shapes import PRISM, PYRAMID
from schemes.rules.rule import RefinementRule
from schemes.support import Array, Integer, helper, kernel
from schemes.tables.states import StateTable

#: The factors of the terms in one coordinate.
Terms = tuple[float, ...]


@helper
def tree_terms(corners: Array, tree: int, box: Array) -> tuple[Terms, Terms, Terms]:
    """Return the terms of `tree` for x, y and z. `box` is its shape's `Shape.box`."""
    return (
        _terms(corners, tree, box, 0),
        _terms(corners, tree, box, 1),
        _terms(corners, tree, box, 2),
    )


@helper
def _terms(corners: Array, tree: int, box: Array, axis: int) -> Terms:
    c = corners[tree, :, axis]
    origin = c[0]
    x, y, z = c[box[1]] - origin, c[box[2]] - origin, c[box[4]] - origin
    # Where the box is collapsed onto a triangle, the shape has no such term.
    xy = (c[box[3]] - c[box[2]] - x) * (box[3] != box[2])
    xz = (c[box[5]] - c[box[1]] - z) * (box[5] != box[4])
    yz = (c[box[6]] - c[box[2]] - z) * (box[6] != box[4])
    xyz = (c[box[7]] - c[box[3]] - z - xz - yz) * (box[7] != box[6])
    return origin, x, y, xy, z, xz, yz, xyz


@helper
def trilinear(t: Terms, x: float, y: float, z: float) -> float:
    """Evaluate the terms `t` at (x, y, z)."""
    return t[0] + (x * t[1] + y * (t[2] + x * t[3]) + z * (t[4] + x * t[5] + y * (t[6] + x * t[7])))


class Steps(NamedTuple):
    """How the frame of a child follows from its parent's."""

    #: As in `StateTable`.
    bits: int
    next_states: Array
    slots: Array
    #: [child slot, axis] the child's three axes, its origin and its centre, in its parent.
    frames: Array
    #: The shape's `Shape.box`.
    box: Array


def has_frames(rules: tuple[RefinementRule, ...]) -> bool:
    """Say whether each element's centre is where its tree's map takes its reference centre."""
    rule = rules[0]
    if len(rules) > 1 or not rule.affine or rule.cell is PYRAMID:
        return False
    axes = child_frames(rule)[:, :, :3]
    return rule.cell is not PRISM or not (axes[:, 2, :2].any() or axes[:, :2, 2].any())


def child_frames(rule: RefinementRule) -> Array:
    """Return the `frames` of `Steps` for the children of an affine `rule`, and then the root's."""
    shape, coords = rule.cell, rule.points @ rule.cell.coords
    frames = np.zeros((len(rule.children) + 1, 3, 5))
    children = [coords[list(points)] for points in rule.child_points]
    for frame, corners in zip(frames, [*children, shape.coords], strict=True):
        for axis in range(shape.dim):
            frame[:, axis] = corners[shape.box[2**axis]] - corners[0]
        frame[:, 3], frame[:, 4] = corners[0], corners.mean(axis=0)
    return frames


def steps_of(table: StateTable) -> Steps:
    """Make the tables for a scheme that `has_frames`."""
    rule = table.rules[0]
    return Steps(
        table.bits, table.next_states, table.slots, child_frames(rule), np.array(rule.cell.box)
    )


def place_centers(keys: Array, tree_corners: Array, trees: Array, steps: Steps) -> Array:
    """Return the (n, 3) centres in space. All three arrays must be checked."""
    centers, frames = np.empty((len(keys), 3)), np.empty((LEVEL + 1, 3, 4))
    frames[0] = steps.frames[-1, :, :4]
    if len(keys):
        _place_centers(keys, tree_corners, trees, steps, frames, per_level(), centers)
    return centers


@helper
def _through(
    frames: Array, at: Integer, axis: int, steps: Array, slot: Integer, column: int
) -> float:
    """Return one coordinate of a vector of `steps[slot]`, as the frame `at` turns it."""
    return (
        frames[at, axis, 0] * steps[slot, 0, column]
        + frames[at, axis, 1] * steps[slot, 1, column]
        + frames[at, axis, 2] * steps[slot, 2, column]
    )


@kernel
def _place_centers(
    keys: Array, corners: Array, trees: Array, steps: Steps, frames: Array, states: Array,
    out: Array,
) -> None:  # fmt: skip
    """Fill `out`. Up to the level `known`, `frames` and `states` are of the element's ancestors."""
    bits, tree, last, known = steps.bits, 0, 0, 0
    xs, ys, zs = tree_terms(corners, 0, steps.box)
    for i in range(len(keys)):
        key = keys[i]
        level = key & LEVEL
        if trees[i] != tree:
            tree = trees[i]
            xs, ys, zs = tree_terms(corners, tree, steps.box)
        known = min(known, max(level - 1, 0))
        while known and (key ^ last) >> (TOP - bits * known):
            known -= 1
        last = key
        while known < level - 1:
            above, below = np.uint64(known), np.uint64(known + 1)
            state, digit = np.uint64(states[above]), np.uint64(digit_at(key, bits, known + 1))
            slot = np.uint64(steps.slots[state, digit])
            states[below] = steps.next_states[state, digit]
            for axis in range(3):
                for column in range(4):
                    frames[below, axis, column] = _through(
                        frames, above, axis, steps.frames, slot, column
                    )
                frames[below, axis, 3] += frames[above, axis, 3]
            known += 1
        at, slot = np.uint64(known), np.uint64(len(steps.frames) - 1)
        if level:
            digit = np.uint64(digit_at(key, bits, level))
            slot = np.uint64(steps.slots[np.uint64(states[at]), digit])
        x = frames[at, 0, 3] + _through(frames, at, 0, steps.frames, slot, 4)
        y = frames[at, 1, 3] + _through(frames, at, 1, steps.frames, slot, 4)
        z = frames[at, 2, 3] + _through(frames, at, 2, steps.frames, slot, 4)
        out[i, 0] = trilinear(xs, x, y, z)
        out[i, 1] = trilinear(ys, x, y, z)
        out[i, 2] = trilinear(zs, x, y, z)
