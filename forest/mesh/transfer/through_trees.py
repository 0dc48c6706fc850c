"""Finding the nodes of one forest in the cells of another, by walking up and down the trees.

A node is at a *spot*: a point in the reference cell of an element with some rule. A step to the
parent or to a child takes all nodes at one spot to the same new one. There are few spots, so only
those are computed with, and the nodes just follow by their numbers.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache, partial

import numpy as np

from forest.core.cells import placing
from forest.core.forest import Forest
from forest.core.keyed import CellList, ElementList, Selection, SortedElements, Stand
from forest.mesh.transfer.blocks import Blocks
from forest.mesh.transfer.readings import Readings, best_holders, polished
from schemes.reference.lagrange import basis_rows, node_tables
from schemes.reference.shapes import MOST_VERTICES, SHAPES
from schemes.rules.rule import RefinementRule
from schemes.support import Array, group_by, offsets_of, runs_from

#: The weights of a chunk of nodes number at most so many.
_CHUNK = 1 << 20


class _Steps:
    """The children of all rules of a layout, by child slot."""

    def __init__(self, rules: tuple[RefinementRule, ...]) -> None:
        self.counts = np.array([len(rule.children) for rule in rules])
        #: [rule] its first slot, and the code of its shape.
        self.firsts = offsets_of(self.counts)[:-1]
        self.rule_shapes = np.array([rule.cell.code for rule in rules])
        #: [slot] the parent's rule, the child's shape, and its (8, 3) corners in the parent.
        self.parents = np.repeat(np.arange(len(rules)), self.counts)
        self.shapes = np.array([shape.code for rule in rules for shape in rule.child_shapes])
        self.corners = np.zeros((len(self.shapes), MOST_VERTICES, 3))
        children = [(rule, list(points)) for rule in rules for points in rule.child_points]
        for corners, (rule, points) in zip(self.corners, children, strict=True):
            corners[: len(points)] = rule.points[points] @ rule.cell.coords


class Walk:
    """The way from the cells of `target` to those of `source`, whose cells nest. Collective."""

    def __init__(self, source: Forest, target: Forest, degree: int, width: int) -> None:
        self._blocks = blocks = Blocks(source, target)
        self.delivery, self._layout = blocks.delivery, target.internal.layout
        self._target, self._degree, self._width = target, degree, width
        self._steps = _steps(self._layout.schemes.rules)
        self._leaves = target.internal.leaves.elements()
        self._sources = SortedElements.of(self.delivery.leaves, len(target.coarse))

        # The rest is by the target's leaves.
        sizes = np.diff(blocks.target_firsts)
        self._is_same = np.repeat(blocks.same, sizes)
        #: The first source leaf in its block, and how many levels above it that is.
        self._firsts = np.repeat(blocks.firsts[:-1], sizes)
        levels = self._layout.elements.leaf_levels
        self._depths = levels(target.internal.leaves) - levels(self._sources)[self._firsts]

    def readings(self, uses: Array, width: int) -> Iterator[tuple[slice, Readings]]:
        """Yield how to read the source at some of the target's nodes, one chunk after another.

        The nodes are at the sorted flat indices `uses` of a connectivity of this `width`.
        """
        step = _CHUNK // self._width
        for start in range(0, len(uses), step):
            at = slice(start, start + step)
            cells = uses[at] // width
            yield at, self._read(cells, uses[at] - cells * width)

    def _read(self, cells: Array, places: Array) -> Readings:
        """Return how to read the source at node `places[i]` of each of the target's `cells`."""
        target, delivery, first = self._target, self.delivery, int(cells[0])
        listed, leaves = target.internal.take(np.arange(first, cells[-1] + 1))
        depths, holders, is_same = self._depths[leaves], self._firsts[leaves], self._is_same[leaves]
        frames = _Frames(listed, self._steps)
        frames.ascend(listed.leaves, depths)

        # From here on, arrays are by node.
        owners = cells - first
        width = node_tables(self._degree).weights.shape[1]
        distinct, spots = _numbered(
            frames.numbers[owners] * width + places, len(frames.rules) * width
        )
        at, holders = np.divmod(distinct, width), holders[owners]
        weights = node_tables(self._degree).weights[frames.shapes[at[0]], at[1]]
        coords, rules = (weights[:, None] @ frames.corners[at[0]])[:, 0], frames.rules[at[0]]
        if len(coarser := np.flatnonzero((depths < 0)[owners])):
            holders[coarser], spots[coarser], coords, rules = self._descend(
                listed.leaves[owners[coarser]], spots[coarser], coords, rules
            )
        table = basis_rows(self._steps.rule_shapes[rules], coords, self._degree, self._width)
        sources = delivery.first_cells[holders]

        is_loose = self._are_loose(listed)
        if delivery.cells.internal.layout.mode.name or is_loose.any():
            is_cut = delivery.types[holders] != 0
            if len(kept := np.flatnonzero(is_same[owners] & is_cut)):
                assert listed.ids is not None
                sources[kept] += listed.ids[owners[kept]]
                spots[kept] = len(table) + places[kept]
                table = np.vstack([table, np.eye(self._width)])
            if len(loose := np.flatnonzero(~is_same[owners] & (is_cut | is_loose[owners]))):
                asked = owners[loose], places[loose], holders[loose]
                sources[loose], rows = self._search(listed, *asked)
                spots[loose], table = len(table) + np.arange(len(loose)), np.vstack([table, rows])
        return Readings(delivery.in_order(sources), spots, table)

    def _descend(
        self, elements: ElementList, spots: Array, coords: Array, rules: Array
    ) -> tuple[Array, Array, Array, Array]:
        """Follow nodes at `spots` of `elements` down to the source's leaves.

        Return each node's leaf and spot, and the spots' `coords` and `rules` with the new ones.
        """
        steps, layout = self._steps, self._layout
        holders, nodes = np.empty(len(spots), np.int64), np.arange(len(spots))
        while len(nodes):
            distinct, numbers = _numbered(spots[nodes], len(rules))
            firsts, counts = steps.firsts[rules[distinct]], steps.counts[rules[distinct]]
            slots, inner = best_holders(
                steps.corners, steps.shapes, firsts, counts, coords[distinct]
            )
            spots[nodes] = len(rules) + numbers
            coords = np.vstack([coords, inner])
            rules = np.append(rules, layout.schemes.tables.rules_by_slot[slots])
            positions = (slots - firsts)[numbers]
            keys = layout.elements.ask(lambda s: s.element_child_at, elements, positions)
            elements = ElementList(elements.trees, keys)
            holders[nodes] = found = self._sources.find(elements)
            nodes, elements = nodes[found < 0], elements[found < 0]
        return holders, spots, coords, rules

    def _are_loose(self, cells: CellList) -> Array:
        """Say which of the target's `cells` may lie elsewhere in space than their spots say.

        That happens to the parts of a warped element that do not follow its map. A bent
        tree goes by the spots alone, since its cells only approach its shape.
        """
        layout, trees = self._layout, cells.leaves.trees
        if layout.curving.is_affine and all(rule.affine for rule in layout.schemes.rules):
            return np.zeros(len(cells), bool)
        loose = np.zeros(len(cells), bool) if cells.types is None else cells.types != 0
        for stand, at in layout.elements.each(trees):
            loose[at] |= not all(map(_nests, stand.scheme.rules))
        return loose & ~layout.curving.by_own_map[trees]

    def _search(
        self, cells: CellList, rows: Array, places: Array, leaves: Array
    ) -> tuple[Array, Array]:
        """Find node `places[i]` of the cell `rows[i]` among the cells of the source's `leaves[i]`.

        Return the position of its cell along the curve, and that cell's basis functions there.
        """
        delivery, (distinct, numbers) = self.delivery, np.unique(leaves, return_inverse=True)
        starts = delivery.first_cells[distinct]
        counts = delivery.first_cells[distinct + 1] - starts
        positions = runs_from(starts, counts)
        candidates = delivery.cells.internal.pick(delivery.in_order(positions))
        corners, shapes = placing.unbent_corners(candidates), candidates.shapes()

        weights = node_tables(self._degree).weights[cells.shapes()[rows], places]
        target_corners = np.nan_to_num(placing.unbent_corners(cells))
        points = (weights[:, None, : target_corners.shape[1]] @ target_corners[rows])[:, 0]
        firsts = offsets_of(counts)[numbers]
        found, coords = best_holders(corners, shapes, firsts, counts[numbers], points)
        coords = polished(shapes[found], corners[found], points, coords)
        return positions[found], basis_rows(shapes[found], coords, self._degree, self._width)


class _Frames:
    """How each of some cells lies in an element that holds it, at first in its leaf.

    Cells that lie alike share a *frame*, whose number is in `numbers`.
    """

    def __init__(self, cells: CellList, steps: _Steps) -> None:
        self._layout, self._steps = cells.layout, steps
        #: By frame: the cell's shape, its (8, 3) corners in the element, and that element's rule.
        self.shapes, self.rules = steps.rule_shapes, np.arange(len(steps.counts))
        self.corners = np.array([np.resize(SHAPES[code].coords, (8, 3)) for code in self.shapes])
        in_leaves = partial(self._in_leaves, cells)
        self.numbers = cells.layout.elements.gather(cells.leaves.trees, in_leaves)

    def ascend(self, elements: ElementList, depths: Array) -> None:
        """Move on from each cell's leaf, in `elements`, to its ancestor `depths[i]` levels up."""
        steps, cells = self._steps, np.flatnonzero(depths > 0)
        elements, slot_count = elements[cells], len(steps.shapes)
        for depth in range(1, depths.max(initial=0) + 1):
            moves = self.numbers[cells] * slot_count + self._layout.elements.slots(elements)
            distinct, numbers = _numbered(moves, len(self.rules) * slot_count)
            frames, slots = np.divmod(distinct, slot_count)
            corners = np.empty((len(frames), MOST_VERTICES, 3))
            for code, at in group_by(steps.shapes[slots]):
                weights = SHAPES[code].weights(self.corners[frames[at]])
                corners[at] = weights @ steps.corners[slots[at], : weights.shape[2]]
            first = self._add(self.shapes[frames], corners, steps.parents[slots])
            self.numbers[cells] = first + numbers
            going = np.flatnonzero(depths[cells] > depth)
            cells, elements = cells[going], self._layout.elements.parents(elements[going])

    def _in_leaves(self, cells: CellList, stand: Stand, at: Selection) -> Array:
        """Return the frames in their own leaves of the cells `at`, which belong to `stand`."""
        stands, rules = self._layout.schemes.stands, stand.scheme.rules
        first = sum(len(earlier.scheme.rules) for earlier in stands[: stand.number])
        by_shape = np.zeros(len(SHAPES), np.int64)
        by_shape[[rule.cell.code for rule in rules]] = first + np.arange(len(rules))
        if cells.types is None:
            return by_shape[cells.call(stand, at, lambda s: s.element_shape)]
        cutting = cells.layout.mode.of(stand)
        patterns = cutting.types.patterns
        parts, numbers = _numbered(cutting.parts_of(cells.subelements(at)), len(patterns.parts))
        leaf_rules = by_shape[[patterns.parts[part][0].cell.code for part in parts.tolist()]]
        corners = np.zeros((len(parts), MOST_VERTICES, 3))
        weights = np.nan_to_num(patterns.corner_weights[parts])
        corners[:, : weights.shape[1]] = weights @ self.corners[leaf_rules]
        return numbers + self._add(patterns.shapes[parts], corners, leaf_rules)

    def _add(self, shapes: Array, corners: Array, rules: Array) -> int:
        """Add frames, and return the number of the first."""
        self.shapes, self.rules = np.append(self.shapes, shapes), np.append(self.rules, rules)
        self.corners = np.vstack([self.corners, corners])
        return len(self.rules) - len(rules)


_steps = lru_cache(maxsize=64)(_Steps)


def _numbered(values: Array, stop: int) -> tuple[Array, Array]:
    """Return the distinct `values`, which are below `stop`, and each one's index among them."""
    if stop > 8 * len(values) + 1024:
        return np.unique(values, return_inverse=True)
    occurs = np.zeros(stop, bool)
    occurs[values] = True
    return np.flatnonzero(occurs), (np.cumsum(occurs) - 1).take(values)


@lru_cache(maxsize=64)
def _nests(rule: RefinementRule) -> bool:
    """Say whether the children of a warped cell have the very shape of their parts of it."""
    for shape, points in zip(rule.child_shapes, rule.child_points, strict=True):
        weights = shape.weights(np.array([0.11, 0.23, 0.37])) @ rule.points[list(points)]
        if not np.allclose(rule.cell.weights(weights @ rule.cell.coords), weights):
            return False
    return True
