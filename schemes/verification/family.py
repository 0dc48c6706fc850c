"""The laws of parents and children."""

from __future__ import annotations

import numpy as np

from schemes.reference.shapes import shape_named
from schemes.verification.sample import Sample, close, require


def parent_and_children(sample: Sample) -> None:
    """Raise unless children are one level down, and know their parent and their child id."""
    sample.require_equal("element_level", sample.levels)
    sample.require_equal("element_parent", sample.keys[sample.parents])
    sample.require_equal("element_child_id", np.array([(0, *path)[-1] for path in sample.paths]))


def order(sample: Sample) -> None:
    """Raise unless keys grow along the curve, with an ancestor just before its descendants."""
    rows = sorted(range(len(sample.keys)), key=sample.paths.__getitem__)
    require(
        sample.keys[rows[1:]] > sample.keys[rows[:-1]],
        lambda at: f"{sample.name(rows[at + 1])} must sort after {sample.name(rows[at])}",
    )


def tiling(sample: Sample) -> None:
    """Raise unless every element is cut and ordered as the scheme's tables say."""
    scheme, coords = sample.scheme, sample.coords
    root = shape_named(scheme.shape).coords[None]
    require(
        close(coords[:1], root, sample.tolerances[:1]),
        lambda _: f"the root must have the vertices {root[0].tolist()}",
    )
    slots = sample.scheme.element_place(sample.keys)
    children = [(rule, points) for rule in scheme.rules for points in rule.child_points]
    expected = coords.copy()
    for slot, (rule, points) in enumerate(children):
        rows = np.flatnonzero(slots == slot)
        parents = coords[sample.parents[rows], : len(rule.cell.vertices)]
        expected[rows, : len(points)] = rule.points[list(points)] @ parents
    require(
        close(coords, expected, sample.tolerances),
        lambda row: (
            f"{sample.name(row)} has the vertices {coords[row].tolist()}, "
            f"but the rule puts them at {expected[row].tolist()}. All elements of a shape must be "
            "cut alike, in an order that neither depends on the level nor contradicts `curve`"
        ),
    )
    families = np.column_stack([sample.parents, slots])
    _, firsts = np.unique(families, axis=0, return_index=True)
    require(
        np.isin(np.arange(len(slots)), firsts),
        lambda row: f"{sample.name(row)} overlaps a sibling",
    )
    sample.require_equal("element_shape", scheme._child_slots.shapes[slots])
