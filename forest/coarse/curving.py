"""Moving the points of straight-sided trees onto a curved shape."""

from __future__ import annotations

import os
import pickle
from collections.abc import Callable, Sequence
from copy import deepcopy
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from forest.coarse.bends import STRAIGHT, Bends
from forest.coarse.blocks import Block, tree_count
from forest.coarse.given_groups import checked_indices
from forest.support.arguments import check_takes_one, coordinates, finite, numbers
from forest.support.hashing import scrambled
from schemes.reference.lagrange import lagrange
from schemes.reference.second_order import middles, serendipity
from schemes.reference.shapes import PYRAMID
from schemes.spatial.cell_measures import AFFINE, diameters, distortions
from schemes.support import Array, ForestError, Value

#: A function from (n, 3) points of the straight-sided mesh to where they lie in space.
PointMap = Callable[[Array], ArrayLike]
Midpoints = ArrayLike | Sequence[ArrayLike] | None

#: The note on an exception that a user's mapping raised.
FROM_MAPPING = "raised by the coarse mesh's mapping"


def onto_spheres(points: Array) -> Array:
    """Map each cube round the origin onto the sphere inside it, equal steps to equal angles."""
    radii = abs(points).max(axis=1, keepdims=True)
    directions = np.tan(np.pi / 4 * points / radii)
    return radii * directions / np.linalg.norm(directions, axis=1, keepdims=True)


class Curving(Value):
    """How the trees are bent: first by polynomials of their own, then by a user's mapping.

    A block's polynomials are its entry in `given`, or else come from the second-order `midpoints`.
    """

    def __init__(
        self,
        points: Array,
        blocks: tuple[Block, ...],
        midpoints: Midpoints,
        mapping: PointMap | None,
        given: Sequence[Bends] = (),
    ) -> None:
        if not (mapping is None or callable(mapping)):
            raise ForestError(f"mapping must be a function of points, not {type(mapping).__name__}")
        if mapping is not None:
            check_takes_one(mapping, "mapping", "an array of points")
        self.mapping, self.midpoints = mapping, _checked(midpoints, len(points))
        # Copies of a function do not compare equal, but have this in common.
        self._origin = os.urandom(16)
        self.given = tuple(given)
        #: By the first tree of each block that has any bent trees, their bends.
        self.bends = {own.block.start: own for own in self.given}
        for block in (block for block in blocks if block.start not in self.bends):
            if (own := _second_order(points, block, self.midpoints)) is not None:
                self.bends[block.start] = own
        self.is_curved = bool(mapping or self.bends)
        #: Whether each tree is *bent* by a polynomial of its own.
        self.bent_trees = np.zeros(tree_count(blocks), bool)
        for own in self.bends.values():
            self.bent_trees[own.block.numbers(own.trees)] = True
        #: Whether each tree is curved, by those or by the mapping.
        self.curved_trees = self.bent_trees | bool(mapping)
        #: Whether the true shape of any part of a tree is that part of the tree's own map. If some
        #: trees are bent, that goes for the warped ones too, so that all agree on their faces.
        self.by_own_map = self.bent_trees.copy()
        for block in (block for block in blocks if self.bends and block.shape is not PYRAMID):
            self.by_own_map[block.trees] |= distortions(block.corners, block.shape.code) >= AFFINE

    def __getstate__(self) -> tuple[dict[str, Any], list[Any]]:
        kept, read_only = super().__getstate__()
        return kept | {"mapping": self.mapping and _Portable(self.mapping)}, read_only

    def has_mapping_of(self, other: Curving) -> bool:
        """Return whether `other` has the same mapping, or one of the two is a copy of the other."""
        return self.mapping == other.mapping or self._origin == other._origin

    def has_bends_of(self, other: Curving, block: Block) -> bool:
        """Return whether the trees in `block` are bent alike in `other`."""
        own, theirs = self.bends.get(block.start), other.bends.get(block.start)
        return own is theirs or (own is not None and own.equals(theirs))

    def moved(
        self, block: Block, trees: Array, points: Array, coords: Callable[[], Array]
    ) -> Array:
        """Move (n, m, 3) `points` of straight-sided trees to where they lie in space. NaN stays.

        Row i lies in tree `trees[i]`, counted within `block`. `coords` returns the points'
        reference coordinates, and is called only if bent trees need them.
        """
        if (is_bent := self.bent_trees[block.trees].take(trees)).any():
            points = np.ascontiguousarray(np.where(is_bent[:, None, None], coords(), points))
            self.bends[block.start].place(trees, points)
        return self._mapped(points)

    def placed(self, block: Block, trees: Array, between: Callable[[Array], Array]) -> Array:
        """Do as `moved`, quicker, for the points that a function puts `between` trees' corners."""
        if (bends := self.bends.get(block.start)) is None:
            return self._mapped(between(block.corners))
        points = np.require(between(bends.seeds), float, ("C", "W"))
        bends.place(trees, points)
        return self._mapped(points)

    def _mapped(self, points: Array) -> Array:
        if self.mapping and points.size:
            real = ~np.isnan(points[:, :, 0])
            try:
                mapped = self.mapping(points[real])
            except Exception as error:
                error.add_note(FROM_MAPPING)
                raise
            mapped = coordinates(mapped, "the mapping's result")
            if len(mapped) != real.sum():
                raise ForestError(f"the mapping gave {len(mapped)} points for {real.sum()}")
            points = points.copy()
            points[real] = finite(mapped, "the mapping's result")
        return points

    def inside(
        self, block: Block, trees: Array, points: Array, coords: Callable[[], Array]
    ) -> Array:
        """Do as `moved` for points between the corners of cells, and put them on the true shape."""
        own = block.numbers(trees)
        if len(at := np.flatnonzero(self.by_own_map[own] & ~self.bent_trees[own])):
            points = points.copy()
            points[at] = block.shape.weights(coords()[at]) @ block.corners[trees[at]]
        return self.moved(block, trees, points, coords)

    @property
    def is_smooth(self) -> bool:
        """Whether a few samples of an element bound its bulge. A user's mapping may hide a bump."""
        return self.mapping is None or self.mapping is onto_spheres

    def probes(self, block: Block, trees: Array) -> Array:
        """Return the corners in space of a small copy of each of `trees`, round its centre."""
        shape = block.shape
        return self._at(block, trees, 0.99 * shape.coords.mean(axis=0) + 0.01 * shape.coords)

    def tangents(self, block: Block, trees: Array, coords: Array) -> tuple[Array, Array]:
        """Return where (n, 3) points inside `trees` lie in space, and the (n, dim, 3) axes there.

        The axes have an arbitrary length. They are central differences, because in a thin tree even
        very short chords from one side may lie the wrong way round.
        """
        shape = block.shape
        room = (shape.planes[:, 3] - coords @ shape.planes[:, :3].T).min(axis=1)
        steps = np.minimum(room / 2, 1e-4)[:, None, None] * np.eye(3)[: shape.dim]
        ends = self._at(block, trees, coords[:, None] + np.hstack([steps, -steps]))
        return ends.mean(axis=1), ends[:, : shape.dim] - ends[:, shape.dim :]

    def _at(self, block: Block, trees: Array, coords: Array) -> Array:
        """Return where the reference points `coords` of `trees`, counted in `block`, lie."""
        straight = block.shape.weights(coords) @ block.corners[trees]
        return self.moved(block, trees, straight, lambda: coords)


class _Portable:
    """A wrapper that pickles a mapping, even a lambda, and unpickles as the mapping itself."""

    def __init__(self, mapping: PointMap) -> None:
        self._mapping = mapping

    def __deepcopy__(self, memo: dict[int, Any]) -> PointMap:
        return deepcopy(self._mapping, memo)

    def __reduce__(self) -> tuple[Any, ...]:
        try:
            return pickle.loads, (pickle.dumps(self._mapping),)
        except (pickle.PicklingError, AttributeError, TypeError):  # a lambda or a local function
            import cloudpickle

        try:
            return pickle.loads, (cloudpickle.dumps(self._mapping),)
        except (pickle.PicklingError, TypeError) as error:
            raise ForestError(f"the coarse mesh's mapping cannot be pickled: {error}") from error


def _checked(midpoints: Midpoints, point_count: int) -> list[Array]:
    """Return `midpoints` as arrays of valid point indices, one for each number of columns."""
    if midpoints is None:
        return []
    items: Any = midpoints if isinstance(midpoints, list | tuple) else [midpoints]
    by_width: dict[int, list[Array]] = {}
    for item in items:
        rows = np.atleast_2d(numbers(item, "midpoints"))
        if rows.size and (rows.ndim != 2 or rows.shape[1] not in (3, 5, 9)):
            raise ForestError(f"midpoints must have 3, 5 or 9 columns, not shape {rows.shape}")
        if rows.size:
            by_width.setdefault(rows.shape[1], []).append(rows)
    return [
        checked_indices(np.vstack(rows), point_count, "midpoints") for rows in by_width.values()
    ]


def _second_order(points: Array, block: Block, midpoints: list[Array]) -> Bends | None:
    """Return the bends that put the second-order nodes where `midpoints` has them.

    Nodes that `midpoints` lacks are filled in as in a serendipity element. Return None if all trees
    of `block` are straight.
    """
    if not midpoints:
        return None
    own = middles(block.shape)
    shifts = np.zeros((len(block.vertices), len(own), 3))
    given = np.zeros((len(block.vertices), len(own)), bool)
    for rows in midpoints:
        hashes = hashes_of(rows[:, :-1])
        order = np.argsort(hashes, kind="stable")
        hashes = hashes[order]
        for number in (n for n, vertices in enumerate(own) if len(vertices) == rows.shape[1] - 1):
            wanted = hashes_of(block.vertices[:, list(own[number])])
            at = np.searchsorted(hashes, wanted).clip(max=len(hashes) - 1)
            given[:, number] = found = hashes[at] == wanted
            straight = block.corners[found][:, list(own[number])].mean(axis=1)
            shifts[found, number] = points[rows[order[at[found]], -1]] - straight
    shape = block.shape
    is_bent = abs(shifts).max(axis=(1, 2)) > STRAIGHT * diameters(block.corners, shape.code)
    if not is_bent.any():
        return None
    if shape is PYRAMID:  # in a curved mesh, a warped one's leaves follow its own map too
        is_bent |= distortions(block.corners, shape.code) >= AFFINE
    cell, shifts = (
        lagrange(shape, 2),
        np.where(given[:, :, None], shifts, serendipity(shape) @ shifts),
    )
    lattice = np.rint([2 * shape.coords[list(vertices)].mean(axis=0) for vertices in own])
    at_nodes = np.zeros((is_bent.sum(), len(cell), 3))
    at_nodes[:, cell.at(lattice.astype(int))] = shifts[is_bent]
    return Bends(block, 2, np.flatnonzero(is_bent), at_nodes)


def hashes_of(rows: Array) -> Array:
    """Return a hash of each row of point indices that does not depend on their order."""
    return scrambled(rows.astype(np.uint64)).sum(axis=1)
