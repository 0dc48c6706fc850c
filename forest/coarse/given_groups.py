"""The regions and face tags that a user gives: their labels, and checks on their members."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from itertools import count
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from forest.coarse.blocks import tree_count
from forest.coarse.connection import FaceList, TreeFaces, checked_indices, face_arrays
from forest.coarse.groups import REGION, TAG, Members, Names
from forest.support.arguments import numbers, per_cell
from schemes.support import ForestError

#: A number, a name, or both.
Label = int | str | tuple[int, str]
FaceTags = Mapping[Label, FaceList] | None
Regions = Mapping[Label, ArrayLike] | ArrayLike | None

_LARGEST = np.iinfo(np.int32).max


def number_labels(labels: Iterable[Label], what: str) -> tuple[list[int], dict[int, str]]:
    """Return each label's number, and the names by number.

    Bare names are numbered on from the largest number given. Errors call a label `what`.
    """
    pairs = [_as_pair(label) for label in labels]
    for pair in pairs:
        number = 1 if pair[:1] == (None,) and pair[-1] is not None else pair[0]
        named = len(pair) == 2 and isinstance(pair[1], str | None)
        if not named or not isinstance(number, Integral) or not 0 < int(number) <= _LARGEST:
            given = pair if pair[1:] != (None,) else pair[0]
            raise ForestError(
                f"a {what} must be a name or a positive integer, or (integer, name), not {given!r}"
            )
    last = max((int(number) for number, _ in pairs if number), default=0)
    free = count(last + 1)
    numbered = [int(number) if number else next(free) for number, _ in pairs]
    return numbered, {n: name for n, (_, name) in zip(numbered, pairs, strict=True) if name}


def _as_pair(label: Label) -> Any:
    """Return `label` as (number, name), with None for what it lacks. A tuple is not checked."""
    if isinstance(label, str):
        return None, label
    return label if isinstance(label, tuple) else (label, None)


def given_groups(
    regions: Regions, tags: FaceTags, faces: TreeFaces, point_count: int
) -> tuple[Members, Names]:
    """Check the `regions` and `tags` that `CoarseMesh` takes, and return them as groups."""
    tagged, tag_names = _tagged_faces(tags, faces, point_count)
    in_regions, region_names = _trees_in_regions(regions, tree_count(faces.blocks))
    return Members.join([*in_regions, *tagged]), (region_names, tag_names, {}, {}, {})


def _trees_in_regions(regions: Regions, tree_count: int) -> tuple[list[Members], dict[int, str]]:
    if regions is None:
        regions = {}
    if not isinstance(regions, Mapping):
        given = checked_indices(per_cell(regions, tree_count, "regions"), _LARGEST, "regions")
        return [Members.of(REGION, given[given > 0], np.flatnonzero(given))], {}
    numbered, names = number_labels(regions, "region")
    parts = []
    for number, (label, trees) in zip(numbered, regions.items(), strict=True):
        what = f"the trees of region {label!r}"
        trees = checked_indices(numbers(trees, what), tree_count, what)
        parts.append(Members.of(REGION, number, trees))
    return parts, names


def _tagged_faces(
    tags: FaceTags, faces: TreeFaces, point_count: int
) -> tuple[list[Members], dict[int, str]]:
    if not isinstance(tags, Mapping | None):
        raise ForestError("face_tags must map each tag to the points of its faces")
    tags = tags or {}
    numbered, names = number_labels(tags, "face tag")
    parts = []
    for number, (label, listed) in zip(numbered, tags.items(), strict=True):
        for rows in face_arrays(listed, 2, point_count, f"the faces tagged {label!r}"):
            first, last = faces.find(rows, f"tag {label!r}:")
            first, at = np.unique(first, return_index=True)
            # Points may come in any order here, so a boundary face is taken to look outward.
            sides = np.where(first == last[at], 1, faces.senses(first, rows[at]))
            parts.append(Members.of(TAG, number, *faces.as_entities(first), sides))
    return parts, names
