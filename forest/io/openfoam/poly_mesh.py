"""A forest as OpenFOAM's polyMesh: faces in its order, with their cells, patches and zones."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from forest.coarse import CoarseMesh
from forest.coarse.groups import REGION, TAG
from forest.core.forest import Forest
from forest.io.label_arrays import PERIODIC
from forest.io.openfoam.polygons import Outlines, Polygons
from forest.io.solvers.labels import UNTAGGED
from forest.mesh.export.seams import links_by_face
from forest.mesh.faces.faces import faces as list_faces
from forest.mesh.faces.seam_motions import seam_shifts
from forest.support.warn import warn
from schemes.support import Array, expand_counts, group_by


@dataclass
class Patch:
    """Some `faces` of the boundary, the `cells` that they close, and OpenFOAM's `entries`."""

    name: str
    faces: Polygons
    cells: Array
    entries: dict[str, str] = field(default_factory=lambda: {"type": "patch"})


class PolyMesh:
    """The serial forest `grid`, with the groups of `labels`. Without those, nothing warns."""

    def __init__(self, grid: Forest, labels: CoarseMesh | None) -> None:
        self._grid, self._labels, self._outlines = grid, labels or grid.coarse, Outlines(grid)
        self._warns, self.cell_count = labels is not None, len(grid)
        self._listed = listed = list_faces(grid)
        self.points, self._taken = self._outlines.points, set(self._labels.tag_names.values())

        # Inner faces look from the lesser cell to the greater, and are sorted by those.
        inner = np.flatnonzero(~listed.boundary & ~listed.periodic)
        first, second = listed.cells.take(inner, axis=0).T
        lesser, greater = np.minimum(first, second), np.maximum(first, second)
        order = np.argsort(lesser * len(grid) + greater, kind="stable")
        self._inner, owners, self.neighbours = inner[order], lesser[order], greater[order]
        self._is_turned = (first > second)[order]
        self.patches = [*self._walls(), *self._seams(), *self._lids()]
        parts = [
            self._polygons(self._inner, 0).turned(self._is_turned),
            *(own.faces for own in self.patches),
        ]
        self.faces = Polygons.join(parts)
        self.owners = np.concatenate([owners, *(own.cells for own in self.patches)])

    def cell_zones(self) -> Iterator[tuple[str, Array]]:
        """Yield each region's name and cells."""
        members, trees = (
            self._labels.internal.groups.of_kind(REGION),
            self._grid.internal.listed().leaves.trees,
        )
        for number, own in group_by(members.numbers, members.trees):
            yield self._labels.region_names[number], np.flatnonzero(np.isin(trees, own))

    def face_zones(self) -> Iterator[tuple[str, Array, Array]]:
        """Yield the name, faces and flips of each tag that is no patch, or not that alone."""
        groups, listed = self._labels.internal.groups, self._listed
        rows = np.concatenate([self._inner, *(rows for _, rows in self._wall_rows())])
        is_turned = np.pad(self._is_turned, (0, len(rows) - len(self._inner)))
        for number in np.unique(groups.of_kind(TAG).numbers).tolist():
            sides = listed._handed_down(groups.sides([number]))[rows]
            at = np.flatnonzero(sides)
            if (at < len(self._inner)).any() or (listed.tags[rows[at]] != number).any():
                yield self._labels.tag_names[number], at, (sides[at] < 0) ^ is_turned[at]

    def _polygons(self, rows: Array, side: Array | int) -> Polygons:
        return self._outlines.faces(
            self._listed.cells[rows, side], self._listed.local_faces[rows, side]
        )

    def _wall_rows(self) -> Iterator[tuple[int, Array]]:
        boundary = np.flatnonzero(self._listed.boundary)
        return group_by(self._listed.tags[boundary], boundary)

    def _walls(self) -> Iterator[Patch]:
        for tag, rows in self._wall_rows():
            name = self._labels.tag_names.get(tag) or self._new_name(UNTAGGED)
            yield Patch(name, self._polygons(rows, 0), self._listed.cells[rows, 0])

    def _lids(self) -> Iterator[Patch]:
        if self._grid.coarse.dim == 2:
            cells = np.tile(np.arange(len(self._grid)), 2)
            yield Patch(
                self._new_name("frontAndBack"), self._outlines.lids(), cells, {"type": "empty"}
            )

    def _seams(self) -> Iterator[Patch]:
        """Yield two patches for each seam, whose faces come in pairs if both sides are alike."""
        listed, coarse = self._listed, self._grid.coarse
        if not coarse.periodic:
            return
        rows, trees, within = (
            own[listed.periodic[listed._in_tree_faces[0]]] for own in listed._in_tree_faces
        )
        ends = (
            (trees, within),
            (
                coarse.internal.topology.connection.trees[trees, within],
                coarse.internal.topology.connection.faces[trees, within],
            ),
        )
        links = np.array([links_by_face(coarse)[at] for at in ends])
        tags = np.array([coarse.face_tags[at] for at in ends])
        walls = {tag for tag, _ in self._wall_rows()}
        for link, at in group_by(links.max(axis=0)):
            firsts = (links[0, at] < 0).astype(np.int64)
            patches = []
            for sides, word in (firsts, "from"), (1 - firsts, "to"):
                # A coarse face is listed for each of its pieces.
                cells, local = listed.cells[rows[at], sides], listed.local_faces[rows[at], sides]
                kept = np.sort(np.unique(cells * 8 + local, return_index=True)[1])
                tag, *others = np.unique(tags[sides, at]).tolist()
                is_named = tag in self._labels.tag_names and not others and tag not in walls
                walls.add(tag)
                name = (
                    self._labels.tag_names[tag]
                    if is_named
                    else self._new_name(f"{PERIODIC}{link + 1}_{word}")
                )
                patches.append(
                    Patch(name, self._polygons(rows[at[kept]], sides[kept]), cells[kept])
                )
            near = ends[firsts[0]][0][at[0]], ends[firsts[0]][1][at[0]]
            self._pair(patches[0], patches[1], near, bool(listed.pieces[rows[at]].any()))
            yield from patches

    def _pair(
        self, first: Patch, second: Patch, tree_face: tuple[int, int], is_hanging: bool
    ) -> None:
        """Make two patches cyclic. `tree_face` is one on the side of the `first`."""
        origin = self.points[second.faces.points[0]]
        size = np.ptp(self.points, axis=0).max()
        probes = origin + size * np.vstack([np.zeros(3), np.eye(3)])
        trees, faces = (np.full(4, own) for own in tree_face)
        moved = probes + seam_shifts(self._grid.internal.layout, trees, faces, probes)
        turn = (moved[1:] - moved[0]) / size
        if self._grid.coarse.dim == 2:
            turn[2], moved[0, 2] = np.eye(3)[2], origin[2]
        is_matched = not is_hanging and np.array_equal(first.faces.sizes, second.faces.sizes)
        if is_matched:
            # Each face must start at the image of its partner's first point.
            rows = expand_counts(second.faces.sizes)[0]
            images = (self.points[second.faces.points] - origin) @ turn + moved[0]
            misses = np.linalg.norm(
                images - self.points[first.faces.points[first.faces.offsets[rows]]], axis=1
            )
            starts = (
                np.lexsort((misses, rows))[second.faces.offsets[:-1]] - second.faces.offsets[:-1]
            )
            second.faces = second.faces.turned(False, starts)
        elif self._warns:
            warn(
                f"the sides {first.name!r} and {second.name!r} of a periodic seam are refined "
                "differently, so they are written as cyclicAMI, not cyclic"
            )
        for own, other, sign in (first, second, -1), (second, first, 1):
            own.entries = {
                "type": "cyclic" if is_matched else "cyclicAMI",
                "neighbourPatch": other.name,
            }
            own.entries |= _transform(turn, origin, moved[0], sign)

    def _new_name(self, name: str) -> str:
        while name in self._taken:
            name += "_"
        self._taken.add(name)
        return name


def _transform(turn: Array, point: Array, image: Array, sign: int) -> dict[str, str]:
    """Describe the motion that turns row vectors by `turn`, and takes `point` to its `image`."""

    def vector(values: Array) -> str:
        return f"({' '.join(map(repr, (values + 0.0).tolist()))})"

    if abs(turn - np.eye(3)).max() < 1e-7:
        return {"transform": "translational", "separationVector": vector(sign * (image - point))}
    axis = np.linalg.svd(turn - np.eye(3))[2][-1]
    centre = np.linalg.lstsq((np.eye(3) - turn).T, image - point @ turn, rcond=1e-7)[0]
    return {
        "transform": "rotational",
        "rotationAxis": vector(axis),
        "rotationCentre": vector(centre),
    }
