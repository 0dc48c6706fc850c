"""The nearest points on a CAD face, by Newton's method on whole arrays.

The kernel's own search takes about 70 microseconds a point on a spline, and evaluating one takes 2.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from schemes.support import Array

#: The search starts from the nearest of so many points in each direction.
_SEEDS = 20
_MOST_STEPS = 8
#: For fewer points, the kernel's own search is the quicker.
_FEW = 24


class Projection:
    """Projects onto the face `tag` of the Gmsh `model` called `name`. `search` is the sure way."""

    def __init__(self, model: Any, name: str, tag: int, search: Callable[[Array], Array]) -> None:
        self._model, self._name, self._tag, self._search = model, name, tag, search

    def __call__(self, points: Array) -> Array:
        """Return the nearest points to (n, 3) `points`."""
        if len(points) < _FEW:
            return self._search(points)
        if self._model.getCurrent() != self._name:
            self._model.setCurrent(self._name)
        bounds, seeds, tree, size = self._seeds
        reach, nearest = tree.query(points)
        places, found, active = seeds[nearest], np.full_like(points, np.nan), np.arange(len(points))
        for _ in range(_MOST_STEPS):
            feet = self._ask(self._model.getValue, places)[:, 0]
            axes, arms = self._ask(self._model.getDerivative, places), points[active] - feet
            (uu, uv), (_, vv) = np.einsum("nix,njx->ijn", axes, axes)
            (along_u, along_v), spanned = np.einsum("nix,nx->in", axes, arms), uu * vv - uv**2
            is_regular = spanned > 1e-12 * uu * vv
            steps = np.column_stack([vv * along_u - uv * along_v, uu * along_v - uv * along_u])
            steps /= np.where(is_regular, spanned, np.inf)[:, None]
            slides = np.einsum("ni,nix->nx", steps, axes)
            # So short a last step leaves the surface by less than rounding.
            is_done = is_regular & (np.linalg.norm(slides, axis=1) < 1e-7 * size)
            found[active[is_done]] = (feet + slides)[is_done]
            places, active = np.clip(places + steps, *bounds)[~is_done], active[~is_done]
            if len(active) < _FEW // 4:
                break
        # What is left lies beyond the rim, at a pole or a seam, or far from the face.
        if len(left := np.flatnonzero(~(np.linalg.norm(found - points, axis=1) <= reach * 1.001))):
            found[left] = self._search(points[left])
        return found

    @cached_property
    def _seeds(self) -> tuple[Array, Array, Any, float]:
        """The parameters' bounds, a grid between those, a search in it, and the face's size."""
        from scipy.spatial import KDTree

        bounds = np.array(self._model.getParametrizationBounds(2, self._tag))
        lines = np.linspace(bounds[0], bounds[1], 2 * _SEEDS + 1)[1::2].T
        seeds = np.stack(np.meshgrid(*lines), axis=-1).reshape(-1, 2)
        points = self._ask(self._model.getValue, seeds)[:, 0]
        return bounds, seeds, KDTree(points), float(np.linalg.norm(np.ptp(points, axis=0)))

    def _ask(self, function: Callable[..., Any], places: Array) -> Array:
        return np.reshape(function(2, self._tag, places.ravel()), (len(places), -1, 3))
