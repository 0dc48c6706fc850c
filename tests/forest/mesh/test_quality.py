import numpy as np
import pytest
from kinds import SHAPES, warped_forest
from samples import random_forest, scrambled

import forest
from schemes.reference.shapes import shape_named
from schemes.spatial.quality import METRICS

ROOT3 = 3**0.5
IDEAL = {
    "line": [[0, 0, 0], [1, 0, 0]],
    "tri": [[0, 0, 0], [2, 0, 0], [1, ROOT3, 0]],
    "quad": [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]],
    "tet": [[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]],
    "hex": [[x, y, z] for z in (0, 1) for x, y in [(0, 0), (1, 0), (1, 1), (0, 1)]],
    # In the circumscribed cylinder of a cube, and in the cone of a regular tetrahedron.
    "prism": [
        [x, y, z] for z in (0, 2**0.5) for x, y in [(1, 0), (-0.5, ROOT3 / 2), (-0.5, -ROOT3 / 2)]
    ],
    "pyramid": [[1, 0, 0], [0, 1, 0], [-1, 0, 0], [0, -1, 0], [0, 0, 2**0.5]],
}


@pytest.mark.parametrize(
    ("metric", "whole", "quarter"),
    [("jacobian", 0.7071, 0.5303), ("aspect", 0.9505, 0.7071), ("edge_ratio", 0.8660, 0.5774)],
)
def test_the_two_pyramids_of_a_transition_cell(metric, whole, quarter):
    grid = forest.transition(
        forest.adapt(forest.new(forest.brick((2, 1, 1), upper=(2, 1, 1))), [1, 0])
    )
    values = forest.quality(grid, metric)
    assert values[8:] == pytest.approx([quarter] * 4 + [whole] * 5, abs=5e-5)


@pytest.mark.parametrize("shape", SHAPES)
def test_ideal_elements_score_one(shape):
    grid = forest.new(forest.CoarseMesh(IDEAL[shape], {shape: [range(len(IDEAL[shape]))]}))
    assert [forest.quality(grid, metric)[0] for metric in ("jacobian", "aspect")] == pytest.approx(
        [1, 1]
    )


@pytest.mark.parametrize("kind", [*SHAPES, "hybrid3"])
@pytest.mark.parametrize("metric", METRICS)
def test_scale_and_rotation_change_nothing(kind, metric):
    coarse = warped_forest(kind, 0, steps=0).coarse
    turn = np.linalg.qr(np.random.default_rng(1).normal(size=(3, 3)))[0]
    moved = forest.CoarseMesh(
        1e-5 * coarse.points @ (turn * np.linalg.det(turn)) + 1e-4, coarse.cells
    )
    first, second = (forest.quality(forest.new(each, 1), metric) for each in (coarse, moved))
    assert first.min() > 0
    assert second == pytest.approx(first)


def test_the_scaled_jacobian_is_vtks_at_the_corners():
    """VTK also looks at the centre, and is the lesser of the two."""
    grid = forest.new(scrambled(forest.brick((6, 6, 6)), 0, jitter=0.07))
    theirs = forest.to_pyvista(grid).cell_quality("scaled_jacobian")["scaled_jacobian"]
    faces = [grid.corners[:, list(face)].sum(axis=1) for face in shape_named("hex").faces]
    axes = np.stack([faces[2 * axis + 1] - faces[2 * axis] for axis in range(3)], axis=1)
    at_centre = np.linalg.det(axes / np.linalg.norm(axes, axis=2, keepdims=True))
    ours = forest.quality(grid, "scaled_jacobian")
    assert np.minimum(ours, at_centre) == pytest.approx(theirs, abs=1e-6)
    assert (ours < at_centre).mean() > 0.9
    assert np.array_equal(forest.quality(grid) < 0, ours < 0)
    assert (ours < 0).any()


def test_the_summary():
    grid = forest.transition(random_forest("hybrid3", 0), conforming=True)
    values, summary = forest.quality(grid, "aspect"), forest.quality_summary(grid, "aspect", 7)
    assert set(summary.shapes) == set(grid.shapes)
    for name, own in summary.shapes.items():
        mine = values[grid.shapes == name]
        assert own[:4] == pytest.approx((len(mine), mine.min(), mine.mean(), 0))
        assert own.histogram == np.histogram(mine, np.linspace(0, 1, 11) + 1e-10)[0].tolist()
    cells = [cell.cell for cell in summary.worst]
    assert cells == np.argsort(values, kind="stable")[:7].tolist()
    assert [cell.center for cell in summary.worst] == grid.centers[cells].tolist()
    assert summary.minimum == values.min()
    with pytest.raises(forest.ForestError, match="metric must be one of"):
        forest.quality_summary(grid, "skew")
