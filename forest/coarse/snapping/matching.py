"""Finding the patch of the true shape on which each face and edge of the mesh lies."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import ExitStack
from copy import copy
from typing import Any

import numpy as np

from forest.coarse.groups import REGION, TAG
from forest.coarse.snapping.sides import Sides, Trees, times
from forest.coarse.surfaces import open_model
from forest.coarse.surfaces.patches import Model, Patch, union_of
from forest.coarse.vertex_masks import tree_points
from forest.support.warn import point_text, warn
from schemes.reference.shapes import SHAPES
from schemes.support import Array, ForestError, group_by

#: By default, a point may miss its surface by this share of its face's size.
_TOLERANCE = 1e-3
#: Or by this share of the mesh's size, if its mesher has named the surface: CAD files have gaps.
_OF_NAMED = 1e-3
#: What the mesh's coordinates may need multiplying by, and why.
_UNITS = {
    1000: "metres and millimetres",
    25.4: "inches and millimetres",
    1000 / 25.4: "metres and inches",
}
#: So many points are tried for an error message.
_SAMPLE = 40

#: By number of corners, some of the sides with so many.
Choice = dict[int, Array]


class Matches:
    """The patches of `surfaces` on which the `sides` of `trees` lie. `files` keeps those open."""

    def __init__(
        self,
        trees: Trees,
        sides: dict[int, Sides],
        surfaces: Any,
        tolerance: float | None,
        files: ExitStack,
    ) -> None:
        self._trees, self._sides, self._tolerance = trees, sides, tolerance
        self.patches: list[Patch] = []
        self._indices: dict[Patch, int] = {}
        #: The volume of a CAD file's solids.
        self.true_volume: float | None = None
        #: The patches that are curves.
        self.curves: set[int] = set()
        #: By number of corners, each side's patch, or -1.
        self.patch_of = {corners: np.full(len(sides[corners]), -1) for corners in (2, 3, 4)}
        faces = {1: (), 2: (2,), 3: (3, 4)}[trees.dim]
        self._cells = {1: (2,), 2: (3, 4), 3: ()}[trees.dim]
        #: The faces on the boundary, and those inside that have a tag or lie between regions.
        self.boundary = {n: np.flatnonzero(sides[n].trees == sides[n].other_trees) for n in faces}
        regions, tagged = trees.groups.regions, self._faces(trees.groups.numbers(TAG))
        self.untagged = {n: np.setdiff1d(self.boundary[n], tagged[n]) for n in faces}
        self.interfaces: Choice = {}
        for n in faces:
            between = np.flatnonzero(regions[sides[n].trees] != regions[sides[n].other_trees])
            self.interfaces[n] = np.setdiff1d(np.append(between, tagged[n]), self.boundary[n])
        if not isinstance(surfaces, Mapping):
            self._match_anywhere(open_model(surfaces, files))
            return
        chosen = {label: self._named(label) for label in surfaces}
        models = {id(surface): surface for surface in surfaces.values()}
        models = {key: open_model(surface, files) for key, surface in models.items()}
        for label, choice in chosen.items():
            model = models[id(surfaces[label])]
            if any(map(len, (missed := self._match(choice, model, is_named=True)).values())):
                raise ForestError(self._complaint(missed, model, f"the points of {label!r}"))

    def for_parts(self, old_sides: Choice) -> Matches:
        """Return the same for a mesh whose sides are parts of these `old_sides`, or new if -1."""
        parts = copy(self)
        parts.patch_of = {n: np.append(at, -1)[old_sides[n]] for n, at in self.patch_of.items()}
        parts.boundary, parts.untagged, parts.interfaces = (
            {n: np.flatnonzero(np.isin(old_sides[n], at)) for n, at in choice.items()}
            for choice in (self.boundary, self.untagged, self.interfaces)
        )
        return parts

    def numbered(self, sides: dict[int, Sides]) -> tuple[Array, ...]:
        """List those of the `sides` that lie on a CAD file's faces and edges, with the numbers."""
        numbers = np.array([*(patch.number for patch in self.patches), 0])
        is_curve = np.isin(np.arange(len(numbers)), list(self.curves))
        found = []
        for corners, patches in self.patch_of.items():
            at = (numbers[patches] > 0) & (is_curve[patches] == (corners == 2))
            found.append(np.column_stack([sides[corners].vertices[at], numbers[patches[at]]]))
        return tuple(rows for rows in found if len(rows))

    def _match_by_numbers(self, model: Model) -> None:
        """Give sides the patches that their mesher has named, if all of them lie near those.

        Near tangent faces and slivers, distances alone cannot tell which face is meant.
        """
        gap = _OF_NAMED * self._trees.size
        for rows in self._trees.numbered:
            corners = rows.shape[1] - 1
            listed, known = self._sides[corners], model.curves if corners == 2 else model.surfaces
            by_number, sides = {patch.number: patch for patch in known}, listed.find(rows[:, :-1])
            is_side = (
                np.sort(listed.vertices[sides.clip(max=len(listed) - 1)]) == np.sort(rows[:, :-1])
            ).all(axis=1)
            for number, at in group_by(rows[is_side, -1], sides[is_side]):
                if (patch := by_number.get(number)) is None:
                    continue
                reach = max(self._allowed(corners, at).max(), gap)
                if _misses(patch, self._trees.points, listed.vertices[at], reach).max() <= reach:
                    self._take(corners, at, patch, is_curve=corners == 2)

    def _take(self, corners: int, sides: Array, patch: Patch, is_curve: bool) -> None:
        index = self._indices.setdefault(patch, len(self.patches))
        self.patches[index : index + 1] = [patch]
        self.patch_of[corners][sides] = index
        if is_curve:
            self.curves.add(index)

    def _match_anywhere(self, model: Model) -> None:
        """Give `model` to whichever cells, interfaces and faces of the boundary lie on it."""
        self.true_volume = model.volume
        self._match_by_numbers(model)
        cells = {n: np.arange(len(self._sides[n])) for n in self._cells}
        missed = self._match(cells, model)
        self._match(self.interfaces, model)
        missed_faces = self._match(self.boundary, model)
        if not any((patches >= 0).any() for n, patches in self.patch_of.items() if n in cells):
            missed = missed_faces if any(map(len, self.boundary.values())) else missed
        if not (count := sum(map(len, missed.values()))):
            return
        used = np.unique(np.concatenate(list(self.patch_of.values())))
        is_used = any(not self.patches[patch].is_flat for patch in used[used >= 0])
        if not is_used or (model.is_whole and self._unit_factor(missed, model)):
            raise ForestError(self._complaint(missed, model, "the points of the mesh"))
        if model.is_whole:
            complaint = self._complaint(missed, model, "their points")
            warn(f"{count:,} faces keep their shape: {complaint}")

    def _named(self, label: Any) -> Choice:
        """Return the faces with the tag `label` or, below 3D, else the cells in that region."""
        groups = self._trees.groups
        is_region = self._cells and groups.find(label, REGION)
        if not is_region or (self.boundary and groups.find(label, TAG)):
            if not self.boundary:
                known = groups.known([REGION])
                raise ForestError(f"there is no region {label!r}: the mesh has {known}")
            return self._faces(groups.resolve(label, TAG, "face tag"))
        members = groups.of_kind(REGION)
        trees = members.trees[np.isin(members.numbers, groups.find(label, REGION))]
        return {n: np.flatnonzero(np.isin(self._sides[n].trees, trees)) for n in self._cells}

    def _faces(self, tags: list[int]) -> Choice:
        """Return the faces with one of these `tags`. The tag 0 is the boundary without any."""
        groups, members = self._trees.groups, self._trees.groups.of_kind(TAG)
        found = {n: [faces[:0]] for n, faces in self.boundary.items()}
        members = members.select(np.isin(members.numbers, tags))
        points, shapes = tree_points(self._trees.blocks, members.trees), groups.shapes(members)
        for code, at in group_by(shapes) if self.boundary else ():
            for face, rows in group_by(groups.faces(members)[at], at):
                corners = points[rows][:, list(SHAPES[code].faces[face])]
                found[corners.shape[1]].append(self._sides[corners.shape[1]].find(corners))
        if 0 in tags:
            tagged = self._faces(groups.numbers(TAG))
            for n, faces in self.boundary.items():
                found[n].append(np.setdiff1d(faces, tagged[n]))
        return {n: np.unique(np.concatenate(parts)) for n, parts in found.items()}

    def _match(self, choice: Choice, model: Model, is_named: bool = False) -> Choice:
        """Give each side in `choice` its patch of `model`, and return those that have none."""
        missed = {}
        for corners, sides in choice.items():
            sides = sides if is_named else sides[self.patch_of[corners][sides] < 0]
            if corners == 2:
                sides = self._assign(2, sides, model.curves, are_curves=True)
            is_sure = is_named and len(model.surfaces) == 1
            missed[corners] = self._assign(corners, sides, model.surfaces, is_sure=is_sure)
        if self._trees.dim > 1 and max(choice, default=0) > 2:
            seams = self._seams_between_patches(choice)
            seams = seams if is_named else seams[self.patch_of[2][seams] < 0]
            self._assign(2, seams, model.curves, are_curves=True)
        return missed

    def _seams_between_patches(self, choice: Choice) -> Array:
        """Return the edges at which a curved patch, on the faces in `choice`, ends."""
        is_curved = np.array([*(not patch.is_flat for patch in self.patches), False])
        found = [np.empty((0, 2), np.int64)]
        for corners, sides in choice.items():
            listed, sides = self._sides[corners], sides[is_curved[self.patch_of[corners][sides]]]
            for edge in listed.shape.edges if listed.shape else ():
                edges = self._sides[2].find(listed.vertices[sides][:, list(edge)])
                found.append(np.column_stack([edges, self.patch_of[corners][sides]]))
        pairs, counts = np.unique(np.vstack(found), axis=0, return_counts=True)
        return np.unique(pairs[counts == 1, 0])

    def _assign(
        self,
        corners: int,
        sides: Array,
        patches: list[Patch],
        are_curves: bool = False,
        is_sure: bool = False,
    ) -> Array:
        """Give `sides` the nearest of `patches` that has all their corners. Return the others.

        Unless it `is_sure`, a patch must also run along the side. A triangle at the rim of a
        cylinder's lid can have all its corners on the cylinder.
        """
        if not len(sides):
            return sides
        listed, points = self._sides[corners], self._trees.points
        ends, across = points[listed.vertices[sides]], listed.across(points, sides)
        centres, lows, highs = ends.mean(axis=1), ends.min(axis=1), ends.max(axis=1)
        allowed = self._allowed(corners, sides)
        best, scores, touching = np.full(len(sides), -1), np.full(len(sides), np.inf), []

        def runs_along(
            patch: Patch, rows: Array, probes: Array, leeway: Array
        ) -> tuple[Array, Array]:
            offsets = patch.nearest(probes) - probes if len(probes) else probes
            off = np.linalg.norm(normal := times(across[rows], offsets), axis=1)
            return np.linalg.norm(offsets - normal, axis=1) <= off + leeway + patch.slack, off

        for number, patch in enumerate(patches):
            reach = (allowed + patch.slack)[:, None]
            meets = (lows - reach <= patch.box[1]) & (highs + reach >= patch.box[0])
            rows = np.flatnonzero(meets.all(axis=1))
            misses = _misses(
                patch, points, listed.vertices[sides[rows]], reach[rows].max(initial=0)
            )
            is_on = misses <= reach[rows]
            touching.append((rows, is_on))
            rows, misses = rows[is_on.all(axis=1)], misses[is_on.all(axis=1)].max(axis=1)
            is_along, heights = runs_along(patch, rows, centres[rows], allowed[rows])
            misses += heights / 100
            is_better = (is_along | is_sure) & (misses < scores[rows])
            best[rows[is_better]], scores[rows[is_better]] = number, misses[is_better]

        # A side may span several patches, as where a CAD file has cut a cylinder in two.
        spanned: dict[int, Array] = {}
        is_held = np.zeros(ends.shape[:2], bool)
        for number, (rows, is_on) in enumerate(touching if len(patches) > 1 else ()):
            at, corner = np.nonzero(is_on & (best[rows] < 0)[:, None])
            probes = 0.9 * ends[rows[at], corner] + 0.1 * centres[rows[at]]
            is_along = runs_along(patches[number], rows[at], probes, allowed[rows[at]])[0]
            is_held[rows[at[is_along]], corner[is_along]] = True
            spanned[number] = np.unique(rows[at[is_along]])
        patches = list(patches)
        if len(spanning := np.flatnonzero(is_held.all(axis=1))):
            uses = np.column_stack([np.isin(spanning, rows) for rows in spanned.values()])
            unions, numbers = np.unique(uses, axis=0, return_inverse=True)
            best[spanning] = len(patches) + numbers.ravel()
            patches += [union_of([patches[at] for at in np.flatnonzero(row)]) for row in unions]

        for number, rows in group_by(best[best >= 0], sides[best >= 0]):
            self._take(corners, rows, patches[number], are_curves)
        return sides[best < 0]

    def _allowed(self, corners: int, sides: Array) -> Array:
        """Return how far the corners of `sides` may be from their patch."""
        if self._tolerance is not None:
            return np.full(len(sides), self._tolerance)
        return _TOLERANCE * self._sides[corners].diameters(self._trees.points, sides)

    def _sampled(self, missed: Choice, model: Model, factor: float) -> tuple[Array, Array, Array]:
        """Return some corners of the `missed` sides, how far they are off, and how far they may be.

        The distances are those after multiplying the mesh by `factor`.
        """
        vertices = np.concatenate([self._sides[n].vertices[at].ravel() for n, at in missed.items()])
        allowed = np.concatenate([np.repeat(self._allowed(n, at), n) for n, at in missed.items()])
        at = np.linspace(0, len(vertices) - 1, _SAMPLE).astype(int)
        points, whole = self._trees.points[vertices[at]], union_of(model.surfaces or model.curves)
        distances = np.linalg.norm(whole.nearest(factor * points) - factor * points, axis=1)
        return points, distances, factor * allowed[at] + whole.slack

    def _unit_factor(self, missed: Choice, model: Model) -> str:
        """Say by what the mesh would have to be multiplied to lie on `model`, or return ""."""
        for ratio, units in _UNITS.items():
            for factor, words in (ratio, "multiplied"), (1 / ratio, "divided"):
                _, distances, allowed = self._sampled(missed, model, factor)
                if (distances <= allowed).mean() > (0.9 if model.is_whole else 0.1):
                    return (
                        f"; they would if the mesh were {words} by {ratio:,.4g}: "
                        f"check the units ({units})"
                    )
        return ""

    def _complaint(self, missed: Choice, model: Model, subject: str) -> str:
        points, distances, allowed = self._sampled(missed, model, 1)
        worst = distances.argmax()
        where = point_text(points[worst])
        if (distances <= allowed).all():
            return f"{subject} lie on {model.name}, but faces such as that at {where} cut across it"
        return (
            f"{subject} do not lie on {model.name}: {where} is {distances[worst]:.3g} from it, and "
            f"the tolerance is {allowed[worst]:.3g}{self._unit_factor(missed, model)}"
        )


def _misses(patch: Patch, points: Array, vertices: Array, reach: float) -> Array:
    """Return how far each of `vertices` is from `patch`; infinity for those far from its box."""
    distinct, numbers = np.unique(vertices, return_inverse=True)
    places, misses = points[distinct], np.full(len(distinct), np.inf)
    is_near = (places >= patch.box[0] - reach) & (places <= patch.box[1] + reach)
    if len(near := np.flatnonzero(is_near.all(axis=1))):
        misses[near] = np.linalg.norm(patch.nearest(places[near]) - places[near], axis=1)
    return misses[numbers].reshape(vertices.shape)
