"""Moving the points of straight-sided trees onto a curved shape."""

from __future__ import annotations

import os
import pickle
from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from forest.coarse.bends import STRAIGHT, Bends
from forest.coarse.blocks import Block, by_tree, tree_count
from forest.coarse.connection import checked_indices
from forest.coarse.renumbering import Renumbering
from forest.coarse.topology import Stored, Topology
from forest.support.arguments import check_takes_one, coordinates, finite, numbers
from forest.support.hashing import scrambled
from schemes.reference.lagrange import lagrange, middles, serendipity
from schemes.reference.shapes import PYRAMID
from schemes.spatial.bounds import any_slanted
from schemes.spatial.cell_measures import AFFINE, diameters, distortions, warps
from schemes.support import Array, ForestError, Value

#: A function from (n, 3) points of the straight-sided mesh to where they lie in space.
PointMap = Callable[[Array], ArrayLike]
Midpoints = ArrayLike | Sequence[ArrayLike] | None

#: The note on an exception that a user's mapping raised.
FROM_MAPPING = "raised by the coarse mesh's mapping"
_MOST_PROBES = 64


def onto_spheres(points: Array) -> Array:
    """Map each cube round the origin onto the sphere inside it, equal steps to equal angles."""
    radii = abs(points).max(axis=1, keepdims=True)
    directions = np.tan(np.pi / 4 * points / radii)
    return radii * directions / np.linalg.norm(directions, axis=1, keepdims=True)


@dataclass(frozen=True, eq=False)
class Curving(Value):
    """How the trees are bent: first by polynomials of their own, then by a user's mapping."""

    blocks: tuple[Block, ...]
    #: The second-order nodes, which bend each block that has no entry in `given`.
    midpoints: list[Array]
    given: tuple[Bends, ...]
    #: By the first tree of each block that has any bent trees, their bends.
    bends: dict[int, Bends]
    mapping: PointMap | None
    #: Copies of a function do not compare equal, but have this in common.
    _origin: bytes = field(default_factory=lambda: os.urandom(16), init=False)

    @staticmethod
    def of(
        trees: Topology, midpoints: Midpoints, mapping: PointMap | None, given: Sequence[Bends] = ()
    ) -> Curving:
        """Check what a user has given for the `trees`, and make the record."""
        if not (mapping is None or callable(mapping)):
            raise ForestError(f"mapping must be a function of points, not {type(mapping).__name__}")
        if mapping is not None:
            check_takes_one(mapping, "mapping", "an array of points")
        midpoints, bends = _checked(midpoints, len(trees.points)), {b.block.start: b for b in given}
        for block in (block for block in trees.blocks if block.start not in bends):
            if (found := _second_order(trees.points, block, midpoints)) is not None:
                bends[block.start] = found
        return Curving(trees.blocks, midpoints, tuple(given), bends, mapping)

    def renumbered(self, renumbering: Renumbering, new: Topology) -> Curving:
        """Return the same shape in space for the renumbered trees of `new`."""
        blocks = {block.shape: block for block in new.blocks}
        given = [renumbering.bends(bends, blocks[bends.block.shape]) for bends in self.given]
        return Curving.of(new, self.midpoints, self.mapping, given)

    def mirrored(self, is_turned: Array, new: Topology) -> Curving:
        """Return the same shape for `new`, in which the trees of a mask are turned round."""
        blocks = {block.shape: block for block in new.blocks}
        given = [b.mirrored(blocks[b.block.shape], is_turned[b.block.trees]) for b in self.given]
        return Curving.of(new, self.midpoints, self.mapping, given)

    def check(self) -> None:
        """Raise unless the bends suit their blocks."""
        for bends in self.bends.values():
            bends.check()

    def stored(self) -> Stored:
        """Return what `restored` needs. Of a user's mapping, that is where it takes some points."""
        arrays = {f"midpoints/{number}": rows for number, rows in enumerate(self.midpoints)}
        for bends in self.given:
            name = f"{bends.block.shape.name}/{bends.degree}"
            arrays |= {f"bent_trees/{name}": bends.trees, f"shifts/{name}": bends.shifts}
        if self.mapping is None:
            return Stored(arrays, {"mapping": None})
        kind = "spheres" if self.mapping is onto_spheres else "user"
        return Stored(arrays | {"probes": self._samples()}, {"mapping": kind})

    @staticmethod
    def restored(stored: Stored, topology: Topology, mapping: PointMap | None) -> Curving:
        """Make the record again. A user's `mapping` must behave as it did."""
        if (kind := stored.notes["mapping"]) == "user" and mapping is None:
            raise ForestError(
                "its mesh has a mapping, which a file cannot hold: pass it to load as mapping"
            )
        if kind != "user" and mapping is not None:
            raise ForestError("a mapping was given, but the mesh was saved without one of yours")
        blocks, given = {block.shape.name: block for block in topology.blocks}, []
        for name, trees in stored.under("bent_trees").items():
            shape, degree = name.split("/")
            given.append(Bends(blocks[shape], int(degree), trees, stored.arrays[f"shifts/{name}"]))
            given[-1].check()
        known = {"spheres": onto_spheres, "user": mapping, None: None}[kind]
        made = Curving.of(topology, list(stored.under("midpoints").values()), known, given)
        if mapping:
            probes = stored.arrays["probes"]
            if not np.allclose(made._samples(), probes, 0, 1e-9 * np.ptp(probes, axis=0).max()):
                raise ForestError("the mapping is not the one that it was saved with")
        return made

    def _samples(self) -> Array:
        """Return (n, 3) mapped points in some of the trees, by which to recognise the mapping."""
        found = []
        for block in self.blocks:
            trees = np.arange(0, len(block.vertices), 1 + len(block.vertices) // _MOST_PROBES)
            found.append(self.probes(block, trees).reshape(-1, 3))
        return np.vstack(found)

    @property
    def is_curved(self) -> bool:
        """Whether any tree is bent or mapped."""
        return bool(self.mapping or self.bends)

    @cached_property
    def bent_trees(self) -> Array:
        """Whether each tree is *bent* by a polynomial of its own."""
        is_bent = np.zeros(tree_count(self.blocks), bool)
        for bends in self.bends.values():
            is_bent[bends.block.numbers(bends.trees)] = True
        return is_bent

    @cached_property
    def curved_trees(self) -> Array:
        """Whether each tree is curved, by a polynomial or by the mapping."""
        return self.bent_trees | bool(self.mapping)

    @cached_property
    def by_own_map(self) -> Array:
        """Whether the true shape of any part of a tree is that part of the tree's own map.

        If some trees are bent, that goes for the warped ones too, so that all agree on their faces.
        """
        found = self.bent_trees.copy()
        for block in (block for block in self.blocks if self.bends and block.shape is not PYRAMID):
            found[block.trees] |= self.distortions[block.trees] >= AFFINE
        return found

    @cached_property
    def distortions(self) -> Array:
        """How far each straight-sided tree is from an affine image of its shape."""
        return by_tree(self.blocks, [distortions(b.corners, b.shape.code) for b in self.blocks])

    @cached_property
    def is_affine(self) -> bool:
        """Whether every tree is an affine image of its shape."""
        return not self.is_curved and bool(self.distortions.max() < AFFINE)

    @cached_property
    def volumes_nest(self) -> bool:
        """Whether children's volumes add up to their parent's: not if curved, or warped in 2D."""
        warped = (warps(block.corners, block.shape.code).max() for block in self.blocks)
        return not self.is_curved and all(warp < AFFINE for warp in warped)

    @cached_property
    def has_slanted_cells(self) -> bool:
        """Whether cells may be so thin and slanted that boxes along the axes fit them badly."""
        return self.is_curved or any(any_slanted(b.corners, b.shape.code) for b in self.blocks)

    def __getstate__(self) -> tuple[dict[str, Any], list[Any]]:
        kept, read_only = super().__getstate__()
        return kept | {"mapping": self.mapping and _Portable(self.mapping)}, read_only

    def has_mapping_of(self, other: Curving) -> bool:
        """Return whether `other` has the same mapping, or one of the two is a copy of the other."""
        return self.mapping == other.mapping or self._origin == other._origin

    def has_bends_of(self, other: Curving, block: Block) -> bool:
        """Return whether the trees in `block` are bent alike in `other`."""
        ours, theirs = self.bends.get(block.start), other.bends.get(block.start)
        return ours is theirs or (ours is not None and ours.equals(theirs))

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
        tree_numbers = block.numbers(trees)
        if len(
            at := np.flatnonzero(self.by_own_map[tree_numbers] & ~self.bent_trees[tree_numbers])
        ):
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
    spans = middles(block.shape)
    shifts = np.zeros((len(block.vertices), len(spans), 3))
    given = np.zeros((len(block.vertices), len(spans)), bool)
    for rows in midpoints:
        hashes = hashes_of(rows[:, :-1])
        order = np.argsort(hashes, kind="stable")
        hashes = hashes[order]
        for number in (n for n, vertices in enumerate(spans) if len(vertices) == rows.shape[1] - 1):
            wanted = hashes_of(block.vertices[:, list(spans[number])])
            at = np.searchsorted(hashes, wanted).clip(max=len(hashes) - 1)
            given[:, number] = found = hashes[at] == wanted
            straight = block.corners[found][:, list(spans[number])].mean(axis=1)
            shifts[found, number] = points[rows[order[at[found]], -1]] - straight
    shape = block.shape
    is_bent = abs(shifts).max(axis=(1, 2)) > STRAIGHT * diameters(block.corners, shape.code)
    if not is_bent.any():
        return None
    if shape is PYRAMID:  # in a curved mesh, a warped one's leaves follow its own map too
        is_bent |= distortions(block.corners, shape.code) >= AFFINE
    cell = lagrange(shape, 2)
    shifts = np.where(given[:, :, None], shifts, serendipity(shape) @ shifts)
    lattice = np.rint([2 * shape.coords[list(vertices)].mean(axis=0) for vertices in spans])
    at_nodes = np.zeros((is_bent.sum(), len(cell), 3))
    at_nodes[:, cell.at(lattice.astype(int))] = shifts[is_bent]
    return Bends(block, 2, np.flatnonzero(is_bent), at_nodes)


def hashes_of(rows: Array) -> Array:
    """Return a hash of each row of point indices that does not depend on their order."""
    return scrambled(rows.astype(np.uint64)).sum(axis=1)
