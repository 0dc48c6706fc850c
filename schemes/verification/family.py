"""The laws of parents and children."""

from __future__ import annotations

import numpy as np

from schemes.reference.shapes import SHAPES, shape_named
from schemes.verification.sample import Sample, close, require


def parent_and_children(sample: Sample) -> None:
    """Children are one level down, know their parent, and know their number."""
    sample.require_equal("element_level", sample.levels)
    sample.require_equal("element_parent", sample.keys[sample.parents])
    sample.require_equal("element_child_id", np.array([(0, *path)[-1] for path in sample.paths]))


def order(sample: Sample) -> None:
    """Keys grow along the curve, with an ancestor just before its descendants."""
    rows = sorted(range(len(sample.keys)), key=sample.paths.__getitem__)
    require(
        sample.keys[rows[1:]] > sample.keys[rows[:-1]],
        lambda at: f"{sample.name(rows[at + 1])} must sort after {sample.name(rows[at])}",
    )


def tiling(sample: Sample) -> None:
    """Every element is cut as its rule says, and a rule's children tile their parent."""
    scheme, coords = sample.scheme, sample.coords
    root = shape_named(scheme.shape).coords[None]
    require(
        close(coords[:1], root, sample.tolerances[:1]),
        lambda _: f"the root must have the vertices {root[0].tolist()}",
    )
    places = sample.ask("element_place", sample.keys)
    children = [(rule, points) for rule in scheme.rules for points in rule.child_points]
    expected = coords.copy()
    for place, (rule, points) in enumerate(children):
        rows = np.flatnonzero(places == place)
        parents = coords[sample.parents[rows], : len(rule.cell.vertices)]
        expected[rows, : len(points)] = rule.points[list(points)] @ parents
    require(
        close(coords, expected, sample.tolerances),
        lambda row: (
            f"{sample.name(row)} has the vertices {coords[row].tolist()}, "
            f"but the rule puts them at {expected[row].tolist()}"
        ),
    )
    families = np.column_stack([sample.parents, places])
    _, firsts = np.unique(families, axis=0, return_index=True)
    require(
        np.isin(np.arange(len(places)), firsts),
        lambda row: f"{sample.name(row)} overlaps a sibling",
    )
    sample.require_equal("element_shape", scheme._child_slots.shapes[places])


def derived_functions(sample: Sample) -> None:
    """What a scheme may override for speed agrees with what it would be derived from."""
    sizes = np.bincount(sample.parents[1:], minlength=len(sample.keys))[sample.parents]
    sample.require_equal("element_num_siblings", np.where(sample.levels, sizes, 1))
    sample.require_equal("element_is_family", np.array([p[-1:] == (0,) for p in sample.paths]))
    grandparents = sample.parents[sample.parents]
    sample.require_equal("element_ancestor", sample.keys[grandparents], sample.levels[grandparents])

    stretch = np.array([[2.0, 0.5, 0], [0, 1, 0], [0.25, 0, 3]])
    tree = (shape_named(sample.scheme.shape).coords @ stretch)[None]
    expected, trees = sample.coords @ stretch, np.zeros(len(sample.keys), np.int32)
    corners = sample.ask("element_corners", sample.keys, tree, trees)
    centers = sample.ask("element_centers", sample.keys, tree, trees)[:, None]
    require(
        close(corners, expected, 4 * sample.tolerances)
        & close(centers, np.nanmean(expected, axis=1, keepdims=True), 4 * sample.tolerances),
        lambda row: f"element_corners or element_centers misplaces {sample.name(row)}",
    )
    mirrored = np.zeros(len(trees), bool)
    for code in np.unique(sample.shapes):
        shape, rows = SHAPES[code], sample.shapes == code
        axes = [shape.box[2**axis] for axis in range(shape.dim)]
        arms = sample.coords[rows][:, axes] - sample.coords[rows, :1]
        mirrored[rows] = np.linalg.det(arms[:, :, : shape.dim]) < 0
    sample.require_equal("element_is_mirrored", mirrored)
