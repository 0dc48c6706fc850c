"""Surfaces of revolution. Each is a function from (n, 3) points to their nearest points on it."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from forest.support.arguments import coordinates, finite, point_rows
from schemes.support import Array, ForestError


class _Revolved:
    """A curve that is turned round an axis."""

    def __init__(self, point: Array, axis: Array, *sizes: float) -> None:
        if not axis.any():
            raise ForestError("axis must not be zero")
        self._point, self._axis, self._sizes = point, axis / np.linalg.norm(axis), sizes

    def __repr__(self) -> str:
        vectors = [self._point] if isinstance(self, Sphere) else [self._point, self._axis]
        arguments = *(tuple(vector.tolist()) for vector in vectors), *self._sizes
        return f"{type(self).__name__}({', '.join(map(repr, arguments))})"

    def __call__(self, points: ArrayLike) -> Array:
        """Return the (n, 3) nearest points on the surface."""
        arms = point_rows(points, "points") - self._point
        heights = arms @ self._axis
        outward = arms - heights[:, None] * self._axis
        radii = np.linalg.norm(outward, axis=1)
        outward[radii == 0] = np.cross(self._axis, np.eye(3)[abs(self._axis).argmin()])
        outward /= np.linalg.norm(outward, axis=1, keepdims=True)
        nearest = self._nearest(radii + 1j * heights)[:, None]
        return self._point + nearest.real * outward + nearest.imag * self._axis

    def _nearest(self, points: Array) -> Array:
        """Do as a call, for points given as distance from the axis plus i times height."""
        raise NotImplementedError


class Sphere(_Revolved):
    """A sphere or, for a plane mesh through its centre, a circle.

    Parameters
    ----------
    center : (3,) array
        The centre. Missing coordinates are zero.
    radius : float
        The radius.

    Examples
    --------
    >>> Sphere((0, 0, 0), 2)([[5, 0, 0]]).tolist()
    [[2.0, 0.0, 0.0]]
    """

    def __init__(self, center: ArrayLike, radius: float) -> None:
        super().__init__(_vector(center, "center"), np.eye(3)[2], _positive(radius, "radius"))

    def _nearest(self, points: Array) -> Array:
        return self._sizes[0] * np.exp(1j * np.angle(points))


class Cylinder(_Revolved):
    """A circular cylinder without ends.

    Parameters
    ----------
    point, axis : (3,) array
        Any point on the axis, and its direction.
    radius : float
        The radius.

    Examples
    --------
    >>> Cylinder((0, 0, 0), (0, 0, 1), 2)([[5, 0, 7]]).tolist()
    [[2.0, 0.0, 7.0]]
    """

    def __init__(self, point: ArrayLike, axis: ArrayLike, radius: float) -> None:
        vectors = _vector(point, "point"), _vector(axis, "axis")
        super().__init__(*vectors, _positive(radius, "radius"))

    def _nearest(self, points: Array) -> Array:
        return self._sizes[0] + 1j * points.imag


class Cone(_Revolved):
    """A circular cone that widens from its apex without end.

    Parameters
    ----------
    apex, axis : (3,) array
        The tip, and the direction in which the cone opens.
    angle : float
        The angle between the axis and the surface, in radians.

    Examples
    --------
    >>> Cone((0, 0, 0), (0, 0, 1), np.pi / 4)([[2, 0, 0]]).round(12).tolist()
    [[1.0, 0.0, 1.0]]
    """

    def __init__(self, apex: ArrayLike, axis: ArrayLike, angle: float) -> None:
        if _positive(angle, "angle") >= np.pi / 2:
            raise ForestError(f"angle must be in radians and below pi / 2, not {angle!r}")
        super().__init__(_vector(apex, "apex"), _vector(axis, "axis"), float(angle))

    def _nearest(self, points: Array) -> Array:
        slant = 1j * np.exp(-1j * self._sizes[0])
        return slant * (points / slant).real.clip(0)


class Torus(_Revolved):
    """A ring, such as a pipe's bend or the fillet round a bore.

    Parameters
    ----------
    center, axis : (3,) array
        The middle of the hole, and the direction through it.
    major_radius, minor_radius : float
        The distance from the centre to the middle of the tube, and the radius of the tube.

    Examples
    --------
    >>> Torus((0, 0, 0), (0, 0, 1), 3, 1)([[9, 0, 0]]).tolist()
    [[4.0, 0.0, 0.0]]
    """

    def __init__(
        self, center: ArrayLike, axis: ArrayLike, major_radius: float, minor_radius: float
    ) -> None:
        radii = _positive(major_radius, "major_radius"), _positive(minor_radius, "minor_radius")
        super().__init__(_vector(center, "center"), _vector(axis, "axis"), *radii)

    def _nearest(self, points: Array) -> Array:
        major, minor = self._sizes
        return major + minor * np.exp(1j * np.angle(points - major))


def _vector(value: ArrayLike, name: str) -> Array:
    array = finite(value, name)
    if array.ndim != 1 or not 1 <= len(array) <= 3:
        raise ForestError(f"{name} must have up to three coordinates, not {value!r}")
    return coordinates(array[None], name)[0]


def _positive(value: float, name: str) -> float:
    array = finite(value, name)
    if array.ndim or array <= 0:
        raise ForestError(f"{name} must be a positive number, not {value!r}")
    return float(array)
