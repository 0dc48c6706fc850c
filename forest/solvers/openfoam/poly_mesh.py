"""A forest as OpenFOAM's polyMesh: faces in its order, with their cells, patches and zones."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from forest import Forest
from forest import faces as list_faces
from forest.io.fitting import UNTAGGED
from forest.io.label_arrays import PERIODIC
from forest.mesh.export import seam_faces
from forest.solvers.openfoam.polygons import Outlines, Polygons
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
    """The serial forest `grid`. If it `warns`, it names seams whose sides differ."""

    def __init__(self, grid: Forest, warns: bool) -> None:
        self._grid, self._names, self._outlines = grid, grid.coarse.tag_names, Outlines(grid)
        self._warns, self.cell_count = warns, len(grid)
        self._listed = listed = list_faces(grid)
        self.points, self._taken = self._outlines.points, set(self._names.values())

        # Inner faces look from the lesser cell to the greater, and are sorted by those.
        inner = np.flatnonzero(~listed.boundary & ~listed.periodic)
        first, second = listed.cells.take(inner, axis=0).T
        lesser, greater = np.minimum(first, second), np.maximum(first, second)
        order = np.argsort(lesser * len(grid) + greater, kind="stable")
        self._inner, owners, self.neighbours = inner[order], lesser[order], greater[order]
        self._is_turned = (first > second)[order]
        self.patches = [*self._walls(), *self._seams(), *self._lids()]
        inner_faces = self._polygons(self._inner, 0).turned(self._is_turned)
        self.faces = Polygons.join([inner_faces, *(patch.faces for patch in self.patches)])
        self.owners = np.concatenate([owners, *(patch.cells for patch in self.patches)])

    def cell_zones(self) -> Iterator[tuple[str, Array]]:
        """Yield each region's name and cells."""
        for number, name in sorted(self._grid.coarse.region_names.items()):
            if len(cells := np.flatnonzero(self._grid.in_region(number))):
                yield name, cells

    def face_zones(self) -> Iterator[tuple[str, Array, Array]]:
        """Yield the name, faces and flips of each tag that is no patch, or not that alone."""
        listed = self._listed
        rows = np.concatenate([self._inner, *(rows for _, rows in self._wall_rows())])
        is_turned = np.pad(self._is_turned, (0, len(rows) - len(self._inner)))
        for number in sorted(self._names):
            sides = listed.sides(number)[rows]
            at = np.flatnonzero(sides)
            if (at < len(self._inner)).any() or (listed.tags[rows[at]] != number).any():
                yield self._names[number], at, (sides[at] < 0) ^ is_turned[at]

    def _polygons(self, rows: Array, side: Array | int) -> Polygons:
        listed = self._listed
        return self._outlines.faces(listed.cells[rows, side], listed.local_faces[rows, side])

    def _wall_rows(self) -> Iterator[tuple[int, Array]]:
        boundary = np.flatnonzero(self._listed.boundary)
        return group_by(self._listed.tags[boundary], boundary)

    def _walls(self) -> Iterator[Patch]:
        for tag, rows in self._wall_rows():
            name = self._names.get(tag) or self._new_name(UNTAGGED)
            yield Patch(name, self._polygons(rows, 0), self._listed.cells[rows, 0])

    def _lids(self) -> Iterator[Patch]:
        if self._grid.coarse.dim == 2:
            name, cells = self._new_name("frontAndBack"), np.tile(np.arange(len(self._grid)), 2)
            yield Patch(name, self._outlines.lids(), cells, {"type": "empty"})

    def _seams(self) -> Iterator[Patch]:
        """Yield two patches for each seam, whose faces come in pairs if both sides are alike."""
        listed, walls = self._listed, {tag for tag, _ in self._wall_rows()}
        for seam, (rows, firsts, tags, shifts) in seam_faces(listed):
            patches = []
            for sides, word in (firsts, "from"), (1 - firsts, "to"):
                # A coarse face is listed for each of its pieces.
                cells, local = listed.cells[rows, sides], listed.local_faces[rows, sides]
                kept = np.sort(np.unique(cells * 8 + local, return_index=True)[1])
                tag, *others = np.unique(tags[sides, np.arange(len(rows))]).tolist()
                is_named = tag in self._names and not others and tag not in walls
                walls.add(tag)
                default = f"{PERIODIC}{seam + 1}_{word}"
                name = self._names[tag] if is_named else self._new_name(default)
                patches.append(Patch(name, self._polygons(rows[kept], sides[kept]), cells[kept]))
            self._pair(patches[0], patches[1], shifts, bool(listed.pieces[rows].any()))
            yield from patches

    def _pair(
        self, first: Patch, second: Patch, shifts: Callable[[Array], Array], is_hanging: bool
    ) -> None:
        """Make two patches cyclic. `shifts` lead from points of the `second` to the `first`."""
        origin = self.points[second.faces.points[0]]
        size = np.ptp(self.points, axis=0).max()
        probes = origin + size * np.vstack([np.zeros(3), np.eye(3)])
        moved = probes + shifts(probes)
        turn = (moved[1:] - moved[0]) / size
        if self._grid.coarse.dim == 2:
            turn[2], moved[0, 2] = np.eye(3)[2], origin[2]
        is_matched = not is_hanging and np.array_equal(first.faces.sizes, second.faces.sizes)
        if is_matched:
            # Each face must start at the image of its partner's first point.
            rows = expand_counts(second.faces.sizes)[0]
            images = (self.points[second.faces.points] - origin) @ turn + moved[0]
            partners = first.faces.points[first.faces.offsets[rows]]
            misses = np.linalg.norm(images - self.points[partners], axis=1)
            offsets = second.faces.offsets[:-1]
            second.faces = second.faces.turned(False, np.lexsort((misses, rows))[offsets] - offsets)
        elif self._warns:
            warn(
                f"the sides {first.name!r} and {second.name!r} of a periodic seam are refined "
                "differently, so they are written as cyclicAMI, not cyclic"
            )
        kind = "cyclic" if is_matched else "cyclicAMI"
        for patch, other, sign in (first, second, -1), (second, first, 1):
            patch.entries = {"type": kind, "neighbourPatch": other.name}
            patch.entries |= _transform(turn, origin, moved[0], sign)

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
    axis = vector(np.linalg.svd(turn - np.eye(3))[2][-1])
    centre = vector(np.linalg.lstsq((np.eye(3) - turn).T, image - point @ turn, rcond=1e-7)[0])
    return {"transform": "rotational", "rotationAxis": axis, "rotationCentre": centre}
