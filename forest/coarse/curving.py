"""Moving the points of straight-sided trees onto a curved shape."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from forest.coarse.blocks import Block
from forest.coarse.labels import checked_indices
from forest.support.arguments import coordinates, finite, numbers
from forest.support.hashing import scrambled
from schemes.compiled import Array
from schemes.errors import ForestError
from schemes.measures import diameters, volumes_and_centroids
from schemes.second_order import middle_weights, middles, serendipity

#: From (n, 3) points of the straight-sided mesh to their places in space.
PointMap = Callable[[Array], ArrayLike]
Midpoints = ArrayLike | Sequence[ArrayLike] | None

#: A node that is this share of its cell's size off the middle is there but for rounding.
_STRAIGHT = 1e-11


class Curving:
    """First the shifts that second-order nodes call for, then a user's mapping."""

    def __init__(
        self,
        points: Array,
        blocks: tuple[Block, ...],
        midpoints: Midpoints,
        mapping: PointMap | None,
    ) -> None:
        if not (mapping is None or callable(mapping)):
            raise ForestError(f"mapping must be a function of points, not {type(mapping).__name__}")
        self.mapping, self.midpoints = mapping, _checked(midpoints, len(points))
        #: By block, (trees, middles, 3) how far each node is from the middle of its corners.
        self.shifts = {block.start: _shifts(points, block, self.midpoints) for block in blocks}
        self.is_curved = bool(mapping) or any(own is not None for own in self.shifts.values())
        for block in blocks if mapping else ():
            self._check_mapping(block)

    def moved(
        self, block: Block, trees: Array, points: Array, coords: Callable[[], Array]
    ) -> Array:
        """(n, m, 3) points in a block's trees, with these reference coordinates. NaN stays."""
        if (shifts := self.shifts[block.start]) is not None:
            own = coords()
            points = block.shape.weights(own) @ block.corners[trees]
            points += middle_weights(block.shape, own) @ shifts[trees]
        if self.mapping and points.size:
            real = ~np.isnan(points[:, :, 0])
            mapped = coordinates(self.mapping(points[real]), "the mapping's result")
            if len(mapped) != real.sum():
                raise ForestError(f"the mapping gave {len(mapped)} points for {real.sum()}")
            points = points.copy()
            points[real] = finite(mapped, "the mapping's result")
        return points

    def probes(self, block: Block, trees: Array) -> Array:
        """The corners of a small copy of each of these trees round its centre, in space."""
        shape = block.shape
        coords = 0.99 * shape.coords.mean(axis=0) + 0.01 * shape.coords
        return self.moved(
            block, trees, shape.weights(coords) @ block.corners[trees], lambda: coords
        )

    def _check_mapping(self, block: Block) -> None:
        probes = self.probes(block, np.arange(len(block.vertices)))
        for tree in np.flatnonzero(volumes_and_centroids(probes, block.shape.code)[0] <= 0)[:1]:
            raise ForestError(
                f"the mapping flattens tree {block.start + tree} or turns it inside out: "
                "it must keep right-handed axes right-handed"
            )


def _checked(midpoints: Midpoints, point_count: int) -> list[Array]:
    items: Any = (
        midpoints
        if isinstance(midpoints, list | tuple)
        else []
        if midpoints is None
        else [midpoints]
    )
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


def _shifts(points: Array, block: Block, midpoints: list[Array]) -> Array | None:
    if not midpoints:
        return None
    own = middles(block.shape)
    shifts, given = (
        np.zeros((len(block.vertices), len(own), 3)),
        np.zeros((len(block.vertices), len(own)), bool),
    )
    for rows in midpoints:
        labels = _labels(rows[:, :-1])
        order = np.argsort(labels, kind="stable")
        labels = labels[order]
        for number in (n for n, vertices in enumerate(own) if len(vertices) == rows.shape[1] - 1):
            wanted = _labels(block.vertices[:, list(own[number])])
            at = np.searchsorted(labels, wanted).clip(max=len(labels) - 1)
            given[:, number] = found = labels[at] == wanted
            straight = block.corners[found][:, list(own[number])].mean(axis=1)
            shifts[found, number] = points[rows[order[at[found]], -1]] - straight
    sizes = diameters(block.corners, block.shape.code)
    if (abs(shifts).max(axis=(1, 2)) <= _STRAIGHT * sizes).all():
        return None
    return np.where(given[:, :, None], shifts, serendipity(block.shape) @ shifts)


def _labels(rows: Array) -> Array:
    return scrambled(rows.astype(np.uint64)).sum(axis=1)
