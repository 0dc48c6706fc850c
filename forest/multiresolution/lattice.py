"""Modified wavelets on bricks, as products of those on a line."""

from __future__ import annotations

from functools import cache, partial

import numpy as np

from forest.core.keyed import ElementList, Layout
from forest.core.keyed.tree_crossing import same_level_neighbors
from forest.multiresolution.wavelets import Stencils, Wavelets
from schemes.rules.boxes import box_parts
from schemes.support import Array, kernel


def is_lattice(layout: Layout) -> bool:
    """Return whether the trees are equal boxes with the same axes, in full rows."""
    stand, connection = layout.schemes.stands[0], layout.topology.connection
    rules = layout.schemes.rules
    if len(rules) > 1 or not box_parts(rules[0]) or not layout.mode.is_affine:
        return False
    arms = stand.block.corners - stand.block.corners[:, :1]
    faces, is_wall = np.arange(connection.trees.shape[1]), connection.trees < 0
    aligned = is_wall | (connection.faces == faces ^ 1) & (connection.orientations == 0)
    # A step along one axis leaves the walls across the others where they are.
    same_walls = is_wall[connection.trees] == is_wall[:, None]
    same_walls |= is_wall[:, :, None] | (faces[:, None] // 2 == faces // 2)
    are_equal = abs(arms - arms[0]).max() <= 1e-10 * abs(arms[0]).max()
    return bool(are_equal and aligned.all() and same_walls.all())


@cache
def line_weights(parts: int, width: int) -> Array:
    """Return the weights that predict a child's mean from those of a row of elements on a line.

    An element has `parts` children, and a row has at most `width` elements. The table is indexed by
    [size, before, child, member], for a row of `size` members of which `before` precede the parent.
    The prediction is exact for polynomials of a degree below `size`.
    """
    table = np.zeros((width + 1, width, parts, width))
    for size in range(1, width + 1):
        powers = np.arange(1, size + 1)
        for before in range(size):
            cells, children = (
                np.diff(ends[:, None] ** powers, axis=0) / np.diff(ends)[:, None]
                for ends in (np.arange(size + 1) - before - 0.5, np.arange(parts + 1) / parts - 0.5)
            )
            weights = children @ np.linalg.inv(cells)
            # Round to the fractions that they are. Those of halved cells are exact in binary.
            table[size, before, :, :size] = (weights * 24 * parts**4).round() / (24 * parts**4)
    return table


class LatticeWavelets(Wavelets):
    """Wavelets whose stencils have `moments` elements along each axis, shifted inwards at walls.

    A *window* describes one row of a stencil: its size, and how many members precede the parent.
    """

    def __init__(self, layout: Layout, moments: int) -> None:
        super().__init__(layout)
        self.moments, self.grading = moments, moments // 2
        self._weights = line_weights(box_parts(layout.schemes.rules[0]), moments)

    def with_neighbors(self, cells: ElementList) -> ElementList:
        """Return `cells` and all that touch them, sorted, by a step each way along each axis."""
        for axis in range(self.layout.coarse.dim):
            steps = (self._step(cells, 2 * axis + side) for side in (0, 1))
            inside = [step[step.trees >= 0] for step in steps]
            cells = ElementList.join([cells, *inside]).sorted_unique()
        return cells

    def stencils(self, parents: ElementList) -> Stencils:
        """Return stencils of `moments`^dim elements for each of `parents`."""
        cells, windows = parents, []
        for axis in range(self.layout.coarse.dim):
            cells, sizes, befores = self._rows(cells, axis)
            windows.append((sizes[: len(parents)].copy(), befores[: len(parents)].copy()))
        return Stencils(cells, partial(self._predict, windows))

    def _predict(self, windows: list[tuple[Array, Array]], values: Array) -> Array:
        """Return the children's table from the stencils' `values`, one axis after another."""
        count, components, parts = len(windows[0][0]), values.shape[1], self._weights.shape[2]
        done = 1
        for axis in reversed(range(len(windows))):
            given = values.reshape(done, self.moments, self.moments**axis, count, components)
            values = np.zeros((done, parts, self.moments**axis, count, components))
            _contract(given, self._weights, *windows[axis], values)
            done *= parts
        return values.reshape(done, count, components).swapaxes(0, 1)

    def _rows(self, cells: ElementList, axis: int) -> tuple[ElementList, Array, Array]:
        """Find the row of `moments` elements along `axis` for each of `cells`.

        Return the first members of all rows, then the second, and so on; and the two arrays of
        their windows. A row that walls cut short repeats its last member.
        """
        half, count = self.moments // 2, len(cells)
        trees, keys = self._walk(cells, axis, half)
        sizes, befores = np.full(count, self.moments, np.uint8), np.full(count, half, np.uint8)
        at = np.flatnonzero((trees[0] < 0) | (trees[-1] < 0))
        if len(at):  # these rows meet a wall, so they reach further the other way
            far_trees, far_keys = self._walk(cells[at], axis, 2 * half)
            left, right = (far_trees[: 2 * half] >= 0).sum(0), (far_trees[-2 * half :] >= 0).sum(0)
            sizes[at] = size = np.minimum(left + 1 + right, self.moments)
            befores[at] = before = np.minimum(left, np.maximum(half, 2 * half - right))
            picks = 2 * half - before + np.minimum(np.arange(self.moments)[:, None], size - 1)
            trees[:, at] = np.take_along_axis(far_trees, picks, 0)
            keys[:, at] = np.take_along_axis(far_keys, picks, 0)
        return ElementList(trees.ravel(), keys.ravel()), sizes, befores

    def _walk(self, cells: ElementList, axis: int, reach: int) -> tuple[Array, Array]:
        """Walk `reach` steps each way along `axis` from `cells`.

        Return the (2 reach + 1, n) trees and keys on the way. The tree is -1 beyond a wall.
        """
        trees, keys = (np.tile(column, (2 * reach + 1, 1)) for column in (cells.trees, cells.keys))
        for side, sign in enumerate((-1, 1)):
            for last in range(reach, reach + sign * reach, sign):
                at = slice(None) if last == reach else np.flatnonzero(trees[last] >= 0)
                found = self._step(ElementList(trees[last], keys[last])[at], 2 * axis + side)
                trees[last + sign] = -1
                trees[last + sign, at], keys[last + sign, at] = found.trees, found.keys
        return trees, keys

    def _step(self, cells: ElementList, face: int) -> ElementList:
        """Return the element beyond `face` of each of `cells`; its tree is -1 beyond a wall."""
        return same_level_neighbors(self.layout, cells, np.full(len(cells), face, np.int8))[0]


@kernel
def _contract(given: Array, weights: Array, sizes: Array, befores: Array, out: Array) -> None:
    """Predict along one axis: replace each row's members by the parent's children on that axis.

    `given` is [done, member, rest, cell, component], and `out` has the child in place of the
    member. `done` runs through the children along the axes that are finished, and `rest` through
    the members along those still to come. `weights` come from `line_weights`, and `sizes` and
    `befores` are each cell's window.
    """
    for done in range(out.shape[0]):
        for rest in range(out.shape[2]):
            for cell in range(out.shape[3]):
                size, before = sizes[cell], befores[cell]
                for child in range(out.shape[1]):
                    for component in range(out.shape[4]):
                        total = 0.0
                        for member in range(given.shape[1]):
                            value = given[done, member, rest, cell, component]
                            total += weights[size, before, child, member] * value
                        out[done, child, rest, cell, component] = total
