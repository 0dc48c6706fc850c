import numpy as np
import pytest
from hypothesis import given
from kinds import each_kind, forest_of
from samples import seeds

import forest


@each_kind()
@given(seed=seeds)
def test_points_are_merged_and_cells_are_positive(kind, seed):
    plain = forest_of(kind, seed)
    for grid in plain, forest.transition(plain):
        mesh = forest.to_pyvista(grid)
        corners = grid.corners[~np.isnan(grid.corners[:, :, 0])]
        assert mesh.n_points == len(np.unique((corners + 1e-9 / 3).round(8), axis=0))
        sizes = mesh.compute_cell_sizes()[("Length", "Area", "Volume")[grid.coarse.dim - 1]]
        assert np.allclose(sizes, grid.volumes)
        counts = (~np.isnan(grid.corners[:, :, 0])).sum(axis=1)
        sums = np.add.reduceat(mesh.points[mesh.cell_connectivity], counts.cumsum() - counts)
        assert np.allclose(sums / counts[:, None], grid.centers)


def test_points_are_merged_by_topology_and_not_by_distance():
    square = [[0, 0], [1, 0], [1, 1], [0, 1]]
    cracked = forest.CoarseMesh(
        np.vstack([square, np.add(square, [1, 0])]), {"quad": np.arange(8).reshape(2, 4)}
    )
    assert forest.to_pyvista(forest.new(cracked, 1)).n_points == 18
    at_corner = forest.criteria.holding([[0, 0]])
    deep = forest.adapt(forest.new(forest.brick((1, 1))), at_corner, recursive=True)
    assert forest.to_pyvista(deep).n_points == 4 + 5 * 29


def test_cells_of_a_tangled_tree_are_reported():
    cube = forest.brick((1, 1, 1))
    points = cube.points.copy()
    points[7] = 0.3
    with pytest.warns(forest.ForestWarning, match="inverted.*tree 0"):
        forest.to_pyvista(forest.new(forest.CoarseMesh(points, cube.cells), 2))
