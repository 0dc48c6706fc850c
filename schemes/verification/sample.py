"""The elements that a scheme is tried on, and counter-examples in words."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from schemes.elements import ROOT, ElementScheme
from schemes.reference.shapes import FACE_COUNTS, SHAPES, shape_named
from schemes.support import Array, SchemeError, expand_counts

#: Some rules make ever flatter children, until floats cannot tell their faces apart.
_THINNEST = 1e-11


class Sample:
    """Whole families of a scheme, level after level, from `most_parents` random elements on each.

    `paths` has the child ids that lead to each element.
    """

    def __init__(self, scheme: ElementScheme, most_parents: int) -> None:
        self.scheme = scheme
        self.paths: list[tuple[int, ...]] = [()]
        keys, parents, first = [np.array([ROOT])], [np.array([0])], 0
        random = np.random.default_rng(0)
        for _ in range(scheme.max_level):
            count = len(keys[-1])
            # The curve's ends stay in, so that the tree's boundary is reached on every level.
            chosen = np.union1d(random.permutation(count)[:most_parents], [0, count - 1])
            coords = self.scheme.element_vertex_coords(keys[-1][chosen])
            if not len(chosen := chosen[self._thickness(coords) > _THINNEST]):
                break
            families, ids = expand_counts(self.scheme.element_num_children(keys[-1][chosen]))
            keys.append(self.scheme.element_children(keys[-1][chosen]))
            parents.append(first + chosen[families])
            self.paths += [
                (*self.paths[p], i) for p, i in zip(parents[-1], ids.tolist(), strict=True)
            ]
            first += count
        self.keys = np.concatenate(keys)
        #: Each element's parent, as a row of the sample.
        self.parents = np.concatenate(parents)
        self.levels = np.array(list(map(len, self.paths)))

    @cached_property
    def coords(self) -> Array:
        """(n, vertices, 3) reference coordinates."""
        return self.scheme.element_vertex_coords(self.keys)

    @cached_property
    def shapes(self) -> Array:
        """(n,) shape codes."""
        return self.scheme.element_shape(self.keys)

    @cached_property
    def tolerances(self) -> Array:
        """(n,) how far apart two points of each element may be and still count as one."""
        return np.maximum(1e-6 * self._thickness(self.coords), 1e-14)

    @cached_property
    def faces(self) -> tuple[Array, Array]:
        """The row and number of every face."""
        return expand_counts(FACE_COUNTS[self.shapes])

    def _thickness(self, coords: Array) -> Array:
        """Return about the least width of each element with these `coords`."""
        arms = np.nan_to_num(coords - coords[:, :1])
        return np.linalg.svd(arms, compute_uv=False)[:, shape_named(self.scheme.shape).dim - 1]

    def name(self, row: int) -> str:
        """Describe the element in `row` in words."""
        path = ", ".join(map(str, self.paths[row]))
        return f"the element with child ids {path} (key {self.keys[row]})" if path else "the root"

    def require_equal(self, function: str, expected: Array) -> None:
        """Raise unless `function` gives the `expected` values for all elements."""
        found = getattr(self.scheme, function)(self.keys)
        self.require_alike(function, np.arange(len(self.keys)), found, expected)

    def require_alike(self, function: str, rows: Array, found: Array, due: Array) -> None:
        """Raise unless what `function` has `found` for the elements in `rows` is what is `due`."""
        require(
            found == due,
            lambda at: f"{function} gives {found[at]} for {self.name(rows[at])}, not {due[at]}",
        )


def require(holds: Array, fault: Callable[[int], str]) -> None:
    """Raise with the text `fault(row)` for the first row in which `holds` is false."""
    if not holds.all():
        raise SchemeError(fault(int(holds.argmin())))


def close(first: Array, second: Array, tolerances: Array) -> Array:
    """Say row by row whether (n, vertices, 3) points agree, in their padding with NaN too."""
    width = max(first.shape[1], second.shape[1])

    def padded(points: Array) -> Array:
        widths = (0, 0), (0, width - points.shape[1]), (0, 0)
        return np.pad(np.nan_to_num(points, nan=-9), widths, constant_values=-9)

    return abs(padded(first) - padded(second)).max(axis=(1, 2), initial=0) <= tolerances


def face_coords(coords: Array, shapes: Array, faces: Array) -> Array:
    """Return the (n, 4, 3) vertices of one face of each cell, padded with NaN."""
    result = np.full((len(coords), 4, 3), np.nan)
    for code, face in np.unique(np.column_stack([shapes, faces]), axis=0).tolist():
        rows, vertices = (shapes == code) & (faces == face), list(SHAPES[code].faces[face])
        result[rows, : len(vertices)] = coords[rows][:, vertices]
    return result
