import numpy as np
import pytest
from msh_files import FORMATS, msh_bytes
from samples import box_of, symmetries

import forest


@pytest.mark.parametrize(("version", "size"), FORMATS)
@pytest.mark.parametrize("kind", ["line", "hybrid2", "hybrid3"])
def test_all_shapes_in_all_versions_with_cells_of_either_hand(tmp_path, kind, version, size):
    coarse, random = box_of(kind), np.random.default_rng(0)
    cells = {
        shape: np.take_along_axis(rows, random.choice(symmetries(shape), len(rows)), axis=1)
        for shape, rows in coarse.cells.items()
    }
    (tmp_path / "m.msh").write_bytes(msh_bytes(coarse.points, cells, coarse.dim, version, size))
    grid, expected = forest.new(forest.read_mesh(tmp_path / "m.msh")), forest.new(coarse)
    assert np.allclose(grid.centers, expected.centers)
    assert np.allclose(grid.volumes, expected.volumes)
    names = [grid.coarse.region_names[region] for region in grid.regions]
    assert names == [f"my {shape}" for shape in grid.shapes]
