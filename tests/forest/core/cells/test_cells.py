import numpy as np
import pytest
from samples import refined_at_random, scrambled

import forest

ARRAYS = (
    "levels", "trees", "keys", "regions", "shapes", "corners", "centers", "centroids", "volumes",
    "diameters", "transition_types", "subelement_ids",
)  # fmt: skip


@pytest.fixture(scope="module")
def warped():
    coarse = scrambled(forest.brick((2, 2, 2)), 3, jitter=0.06)
    return forest.new(coarse), forest.transition(refined_at_random(forest.new(coarse), 3))


@pytest.mark.parametrize("name", ARRAYS)
def test_arrays_are_per_cell_and_read_only(warped, name):
    array = getattr(warped[1], name)
    assert len(array) == len(warped[1])
    assert not array.flags.writeable


def test_cells_add_up_to_their_warped_trees(warped):
    roots, grid = warped
    assert np.allclose(np.bincount(grid.trees, grid.volumes), roots.volumes, rtol=1e-12, atol=0)
    moments = [np.bincount(grid.trees, grid.volumes * column) for column in grid.centroids.T]
    assert np.allclose(np.transpose(moments) / roots.volumes[:, None], roots.centroids)


def test_centres_and_diameters_follow_from_the_corners(warped):
    corners = warped[1].corners
    assert np.allclose(warped[1].centers, np.nanmean(corners, axis=1))
    distances = np.linalg.norm(corners[:, :, None] - corners[:, None], axis=3)
    assert np.allclose(warped[1].diameters, np.nanmax(distances, axis=(1, 2)))


def test_the_centroid_of_a_pyramid_is_not_its_centre():
    grid = forest.transition(
        forest.adapt(forest.new(forest.brick((2, 1, 1), upper=(2, 1, 1))), [1, 0])
    )
    assert grid.volumes[12] == pytest.approx(1 / 6)
    assert grid.centroids[12].tolist() == pytest.approx([2 - 0.5 / 4, 0.5, 0.5])
    assert grid.centers[12].tolist() == pytest.approx([2 - 0.5 / 5, 0.5, 0.5])
