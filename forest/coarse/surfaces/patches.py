"""A true shape, as the smooth pieces that it consists of."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from schemes.support import Array


@dataclass(frozen=True, eq=False)
class Patch:
    """A smooth surface, or a curve."""

    #: The function from (n, 3) points to their nearest points on it.
    nearest: Callable[[Array], Array]
    #: The lowest and the highest corner of a box round it.
    box: Array = field(default_factory=lambda: np.outer([-np.inf, np.inf], np.ones(3)))
    #: Whether it is a plane or a straight line, to which nothing needs snapping.
    is_flat: bool = False
    #: How far its facets may be from the shape that they stand for.
    slack: float = 0.0
    #: In a CAD file, its number among the faces or the edges.
    number: int = 0


@dataclass(frozen=True, eq=False)
class Model:
    """The `surfaces` of a shape, and the `curves` in which they meet or end, if those are known."""

    #: What to call it in a message.
    name: str
    surfaces: list[Patch]
    curves: list[Patch] = field(default_factory=list)
    #: Whether it should have all of a mesh's boundary, as a CAD file does.
    is_whole: bool = False
    #: That of its solids, if it has any.
    volume: float | None = None


def union_of(patches: list[Patch]) -> Patch:
    """Return the patch that consists of all `patches`."""

    def nearest(points: Array) -> Array:
        found = np.array([patch.nearest(points) for patch in patches])
        return found[np.linalg.norm(found - points, axis=2).argmin(axis=0), np.arange(len(points))]

    is_flat, slack = all(patch.is_flat for patch in patches), max(patch.slack for patch in patches)
    return Patch(nearest, is_flat=is_flat, slack=slack)
