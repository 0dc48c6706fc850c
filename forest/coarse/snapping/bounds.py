"""What binds the nodes of each point, edge and face, and moving them to where that is met.

A side is *tied* to each curved patch that it or a face round it lies on. It is *held* in each flat
face round it: it may move within that, but not across.
"""

from __future__ import annotations

import numpy as np

from forest.coarse.snapping.matching import Matches
from forest.coarse.snapping.sides import Sides, Sparse, Trees, outer, times, unit
from schemes.support import Array, expand_counts, group_by, runs_from

#: Flat faces that meet at a smaller angle, in radians, lie in one plane.
_COPLANAR = 1e-4
#: The share of a side's size by which a point is lifted off a surface, to find the normal there.
_LIFT = 1e-3
#: Surfaces that touch at a tangent take some 30 steps, and others 4.
_MOST_STEPS = 60
#: Layers are thin if all together are less than this share of their faces' size.
_THIN = 0.1


class Bounds:
    """The ties and holds of the sides with so many `corners`."""

    def __init__(
        self, trees: Trees, sides: dict[int, Sides], matches: Matches, corners: int
    ) -> None:
        self._patches, bound = matches.patches, sides[corners]
        is_curved = np.array([*(not patch.is_flat for patch in matches.patches), False])
        #: The sums of the projections onto the directions that are held: by the boundary or the
        #: cell's own plane, and by what may give way.
        self._held, self._held_inside = Sparse(len(bound), (3, 3)), Sparse(len(bound), (3, 3))
        #: The part of the latter that is due to the boundary without a tag or a surface.
        self._held_loosely = Sparse(len(bound), (3, 3))
        self._sizes, ties, flat = np.zeros(len(bound)), [], []
        for count, patches in matches.patch_of.items():
            larger, is_inside = sides[count], np.zeros(len(sides[count]), bool)
            is_inside[matches.interfaces.get(count, [])] = True
            is_untagged = np.isin(np.arange(len(larger)), matches.untagged.get(count, []))
            is_loose = is_untagged & (patches < 0)
            binds = (patches >= 0) | is_inside | (trees.dim == min(count - 1, 2))
            binds[matches.boundary.get(count, [])] = True
            for at in (at for at in _parts(larger, corners) if binds.any()):
                rows = np.flatnonzero(binds)
                parts = bound.find(larger.vertices[rows][:, list(at)])
                np.maximum.at(self._sizes, parts, larger.diameters(trees.points, rows))
                tied = is_curved[patches[rows]]
                normals = _normals(trees, sides, count, rows[tied])
                ties.append((parts[tied], patches[rows[tied]], normals))
                rows, parts = rows[~tied], parts[~tied]
                flat.append((larger, rows, parts, is_inside[rows], is_loose[rows], patches[rows]))
        empty = np.empty(0, np.int64), np.empty(0, np.int64), np.empty((0, 3))
        tied, patches, normals = map(np.concatenate, zip(empty, *ties, strict=True))

        if corners == 2:  # a straight curve too: surfaces that touch along it are no guide
            own = matches.patch_of[2][tied]
            patches = np.where(np.isin(own, list(matches.curves)), own, patches)
        # What lies on a known curve needs nothing else: its surfaces may meet far from it.
        is_curve = np.isin(patches, list(matches.curves))
        kept = np.flatnonzero(is_curve | ~np.isin(tied, tied[is_curve]))
        kept = kept[np.unique(tied[kept] * len(is_curved) + patches[kept], return_index=True)[1]]
        #: By tie, sorted by side: the side, the patch, and roughly its normal there.
        self._sides, self._tied_to, self._normals = tied[kept], patches[kept], normals[kept]
        self._on_curves = tied[is_curve] if corners > 1 else tied[:0]
        #: The sides that have a tie.
        self.tied = np.unique(tied)
        for larger, rows, parts, is_inside, is_loose, planes in flat:
            across, ends = larger.across(trees.points, rows), trees.points[larger.vertices[rows]]
            holds, bare = np.ones(len(rows), bool), np.flatnonzero(planes < 0)
            holds[bare] = ~self._continue(ends[bare], across[bare], parts[bare], larger is bound)
            self._held_loosely.add(parts[holds & is_loose], across[holds & is_loose])
            is_inside = is_inside | is_loose
            self._held.add(parts[holds & ~is_inside], across[holds & ~is_inside])
            self._held_inside.add(parts[holds & is_inside], across[holds & is_inside])

    def binds(self, sides: Array) -> Array:
        """Say which of `sides` are tied or held."""
        return (self.tie_counts(sides) > 0) | self._held.has(sides) | self._held_inside.has(sides)

    def tie_counts(self, sides: Array) -> Array:
        """Return to how many patches each of `sides` is tied."""
        return np.searchsorted(self._sides, sides, "right") - np.searchsorted(self._sides, sides)

    def are_fixed(self, sides: Array) -> Array:
        """Say which of some edges lie where two surfaces or planes meet."""
        held = 3 - np.trace(self.freedom(sides), axis1=1, axis2=2)
        return (self.tie_counts(sides) + held > 1.5) | np.isin(sides, self._on_curves)

    def normals_at(self, sides: Array, points: Array) -> Array:
        """Return the normal of each tied edge's surface at a point on it; 0 if it `are_fixed`."""
        normals, at = np.zeros_like(points), np.flatnonzero(~self.are_fixed(sides))
        ties = self._ties(sides[at])[1]
        lifted = points[at] + _LIFT * self._sizes[sides[at], None] * self._normals[ties]
        normals[at] = unit(lifted - self._nearest(self._tied_to[ties], lifted))
        return normals

    def slack(self, sides: Array) -> Array:
        """Return how exactly the patches of each of `sides` are known."""
        (rows, ties), result = self._ties(sides), np.zeros(len(sides))
        slacks = np.array([patch.slack for patch in self._patches])
        np.maximum.at(result, rows, slacks[self._tied_to[ties]])
        return result

    def misses(self, sides: Array, points: Array) -> Array:
        """Return how far a point of each of `sides` is from the farthest of its patches."""
        (rows, ties), result = self._ties(sides), np.zeros(len(sides))
        offsets = self._nearest(self._tied_to[ties], points[rows]) - points[rows]
        np.maximum.at(result, rows, np.linalg.norm(offsets, axis=1))
        return result

    def block(self, sides: Array, directions: Array, depths: Array | float = np.inf) -> Array:
        """Say which of `sides` cannot move along their unit vector in `directions`.

        A boundary of which nothing is known gives way if it caps layers of so small `depths`.
        """
        is_firm = ~self.are_thin(sides, depths)
        held = self._held[sides] + self._held_loosely[sides] * is_firm[:, None, None]
        shares = (times(held, directions) * directions).sum(axis=1)
        rows, ties = self._ties(sides)
        np.maximum.at(shares, rows, (self._normals[ties] * directions[rows]).sum(axis=1) ** 2)
        return (shares > 0.4) | np.isin(sides, self._on_curves)

    def are_thin(self, sides: Array, depths: Array | float) -> Array:
        """Say whether layers of these `depths` are thin against the bound faces at `sides`."""
        return depths <= _THIN * self._sizes[sides]

    def release(self, sides: Array, directions: Array) -> None:
        """Let `sides` move along their `directions`, even if an interface would hold them."""
        held = self._held_inside[sides]
        at = (times(held, directions) * directions).sum(axis=1) > 0.4
        aside = np.eye(3) - outer(directions[at])
        # What is left of the released faces' normals is small, and other faces' stays.
        self._held_inside.put(sides[at], _projections(aside @ held[at] @ aside, 0.4))

    def freedom(self, sides: Array) -> Array:
        """Return the (n, 3, 3) projections onto the directions in which `sides` are not held."""
        held = self._held[sides] + self._held_inside[sides]
        result = np.eye(3) - _projections(held, _COPLANAR**2)
        result[np.isin(sides, self._on_curves)] = np.eye(3)
        return result

    def settled(self, sides: Array, nodes: Array, moves: Array) -> Array:
        """Return the moves nearest to `moves` that take the (n, m, 3) `nodes` of `sides` home."""
        freedom, counts = self.freedom(sides), self.tie_counts(sides)
        moves = moves @ freedom
        is_simple = (counts == 1) & (np.trace(freedom, axis1=1, axis2=2) > 2.5)
        is_joint = (counts > 0) & ~is_simple
        for at, settle in (is_simple, self._projected), (is_joint, self._intersected):
            if at.any() and nodes.size:
                moves[at] += settle(sides[at], nodes[at] + moves[at], freedom[at])
        return moves

    def _projected(self, sides: Array, nodes: Array, _: Array) -> Array:
        patches = np.repeat(self._tied_to[self._ties(sides)[1]], nodes.shape[1])
        return self._nearest(patches, nodes.reshape(-1, 3)).reshape(nodes.shape) - nodes

    def _intersected(self, sides: Array, nodes: Array, freedom: Array) -> Array:
        """Move `nodes` onto all their patches at once, by damped steps to the tangent planes."""
        width, points = nodes.shape[1], nodes.reshape(-1, 3)
        owners, ties = self._ties(np.repeat(sides, width))
        freedom, sizes = np.repeat(freedom, width, axis=0), np.repeat(self._sizes[sides], width)
        normals, moves = self._normals[ties], np.zeros_like(points)
        enough = 1e-13 * sizes + 1e-15 * abs(points).max(axis=1)
        best, least, active = moves.copy(), np.full(len(points), np.inf), np.ones(len(points), bool)
        for _ in range(_MOST_STEPS):
            at = np.flatnonzero(active[owners])
            movers, lifts = owners[at], _LIFT * sizes[owners[at], None]
            here = points[movers] + moves[movers]
            feet = self._nearest(self._tied_to[ties[at]], lifted := here + lifts * normals[at])
            is_clear = np.linalg.norm(lifted - feet, axis=1) > lifts[:, 0] / 10
            normals[at[is_clear]] = unit(lifted - feet)[is_clear]
            heights = ((feet - here) * normals[at]).sum(axis=1)
            misses, slopes = np.zeros(len(points)), times(freedom[movers], normals[at])
            # Until a normal is right, the foot is off to one side, where the surface has bent away.
            aside = ((feet - here) ** 2).sum(axis=1) - heights**2
            np.maximum.at(misses, movers, abs(heights) + abs(aside) / sizes[movers])
            is_better = active & (misses < least)
            # Surfaces that fail to meet by a little would send a point along them for ever.
            active &= (misses < 0.9 * least) & (misses > enough)
            best[is_better], least[is_better] = moves[is_better], misses[is_better]
            if not active.any():
                break
            matrices = np.eye(3) * (1e-15 + misses / sizes / 20)[:, None, None]
            pulls = np.zeros_like(points)
            np.add.at(matrices, movers, outer(slopes))
            np.add.at(pulls, movers, slopes * heights[:, None])
            steps = np.linalg.solve(matrices[active], pulls[active, :, None])[:, :, 0]
            moves[active] += times(freedom[active], steps)
        return best.reshape(nodes.shape)

    def _continue(self, corners: Array, across: Array, parts: Array, are_the_same: bool) -> Array:
        """Say which flat faces, with these `corners`, carry on a patch of one of their `parts`.

        Such a face is a facet of the same surface, and its plane says nothing about their edge.
        """
        rows, ties = self._ties(parts)
        is_along = np.linalg.norm(times(across[rows], self._normals[ties]), axis=1) > 0.7
        rows, ties, result = rows[is_along], ties[is_along], np.zeros(len(parts), bool)
        if are_the_same or not len(rows):
            return result
        patches = np.repeat(self._tied_to[ties], corners.shape[1])
        points = corners[rows].reshape(-1, 3)
        misses = np.linalg.norm(self._nearest(patches, points) - points, axis=1)
        misses = misses.reshape(len(rows), -1)
        slacks = np.array([patch.slack for patch in self._patches])[self._tied_to[ties]]
        result[rows[misses.max(axis=1) <= 1e-6 * self._sizes[parts[rows]] + slacks]] = True
        return result

    def _ties(self, sides: Array) -> tuple[Array, Array]:
        """List the ties of `sides`: for each, the index in `sides` and its own."""
        counts = self.tie_counts(sides)
        return expand_counts(counts)[0], runs_from(np.searchsorted(self._sides, sides), counts)

    def _nearest(self, patches: Array, points: Array) -> Array:
        result = np.empty_like(points)
        for patch, at in group_by(patches):
            result[at] = self._patches[patch].nearest(points[at])
        return result


def _parts(larger: Sides, corners: int) -> list[tuple[int, ...]]:
    """List the vertices of those parts of the `larger` sides that have so many `corners`."""
    assert larger.shape is not None
    every = tuple(range(larger.corners))
    return [part for part in (*zip(every), *larger.shape.edges, every) if len(part) == corners]


def _normals(trees: Trees, sides: dict[int, Sides], corners: int, rows: Array) -> Array:
    """Return a unit normal of each of some sides. That of an edge points into one of its trees."""
    listed = sides[corners]
    if corners > 2:
        return listed.normals(trees.points, rows)
    centres = np.concatenate([block.corners.mean(axis=1) for block in trees.blocks])
    inward = centres[listed.trees[rows]] - trees.points[listed.vertices[rows, 0]]
    if trees.dim == 1:  # a line has no inside, so any direction must do at first
        inward[:] = np.sqrt([1, 2, 3])
    return unit(times(listed.across(trees.points, rows), inward))


def _projections(matrices: Array, least: float) -> Array:
    """Return the projections onto the directions in which symmetric `matrices` exceed `least`."""
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * (values > least)[:, None]) @ vectors.swapaxes(1, 2)
