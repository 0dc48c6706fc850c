import numpy as np
import pytest
from awkward import polar, second_order_arc, thin_arc
from samples import hybrid_3d, labelled, refined_at_random

import forest
from forest.io.stored import StoredCells


def swapped(points):
    return polar(points[:, [1, 0, 2]])


@pytest.mark.parametrize("shape", ["tri", "quad", "tet", "hex", "prism", "pyramid"])
def test_a_left_handed_mapping_turns_the_trees_round(shape, tmp_path):
    dim = 2 if shape in ("tri", "quad") else 3
    bounds = {"lower": (0, 1, 0)[:dim], "upper": (2 * np.pi, 2, 1)[:dim]}
    box = forest.brick((12, 2, 1)[:dim], shape, periodic=(True, False, False)[:dim], **bounds)
    grid = forest.transition(
        refined_at_random(forest.new(box.mapped(swapped), 1), 0, 1), conforming=True
    )
    assert forest.quality(grid).min() > 0
    assert grid.volumes.sum() == pytest.approx(3 * np.pi, rel=0.02)
    points, simplices, _ = forest.simplices(grid)
    assert np.linalg.det((points[simplices[:, 1:]] - points[simplices[:, :1]])[..., :dim]).min() > 0
    forest.write(grid, tmp_path / "ring.msh")
    assert StoredCells(tmp_path / "ring.msh").quality("jacobian").min() > 0

    faces, nodes = forest.faces(grid), forest.nodes(grid)
    assert faces.periodic.any()
    for tag, radius in ("ymin", 1), ("ymax", 2):
        wall = faces.tagged(tag)
        on_wall = nodes.of_faces(faces.cells[wall, 0], faces.local_faces[wall, 0])
        assert np.linalg.norm(nodes.points[on_wall[on_wall >= 0], :2], axis=1) == pytest.approx(
            radius
        )

    forest.save(grid, tmp_path / "ring.forest")
    loaded, _ = forest.load(tmp_path / "ring.forest", mapping=swapped)
    assert np.array_equal(loaded.corners, grid.corners, equal_nan=True)
    assert np.array_equal(forest.faces(loaded).tags, faces.tags)


def test_another_mapping_turns_them_back_with_their_labels():
    coarse = labelled(hybrid_3d(), "left")
    there = coarse.mapped(np.negative)
    assert forest.new(there, 1).volumes.min() > 0
    for back in there.mapped(np.positive), there.mapped(None):
        assert all(np.array_equal(back.cells[name], rows) for name, rows in coarse.cells.items())
        assert np.array_equal(back.face_tags, coarse.face_tags)
        assert (back.tag_names, back.region_names) == (coarse.tag_names, coarse.region_names)


@pytest.mark.parametrize(("kind", "seed"), [("pyramid", 0), ("pyramid", 2)])
def test_a_second_order_tree_is_not_judged_by_its_chords(kind, seed):
    exact = forest.new(thin_arc(kind, seed), 3)
    assert forest.quality(forest.new(exact.coarse)).min() < 0
    grid = forest.new(second_order_arc(kind, seed), 3)
    assert forest.quality(grid).min() > 0
    assert grid.volumes.sum() == pytest.approx(exact.volumes.sum(), rel=1e-3)


def test_a_surface_keeps_its_numbering_under_a_left_handed_mapping():
    box = forest.brick((4, 2), lower=(0, 1), upper=(3, 2))
    grid = forest.new(box.mapped(swapped), 1)
    assert forest.checksum(grid) == forest.checksum(forest.new(box, 1))
    assert forest.nodes(grid).mirrored.all()


def test_very_thin_trees_have_the_sense_of_their_mapping():
    points = [[1, 0], [1 - 1e-4, 0.2], [1, 0.4], [1 - 1e-4, 0.6]]
    strip = forest.CoarseMesh(points, {"tri": [[0, 2, 1], [1, 2, 3]]}, mapping=polar)
    assert forest.quality(forest.new(strip)).min() < 0 < forest.quality(forest.new(strip, 9)).min()
    layer = forest.brick((2, 16, 1), "pyramid", lower=(1, 0, 0), upper=(1.0003, 2 * np.pi, 1))
    assert np.array_equal(layer.mapped(polar).cells["pyramid"], layer.cells["pyramid"])
