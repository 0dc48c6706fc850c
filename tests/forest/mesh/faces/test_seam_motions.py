import numpy as np
import pytest
from awkward import polar
from kinds import each_mode, in_mode
from samples import box_of, refined_at_random

import forest


@pytest.mark.parametrize("kind", ["line", "tri", "quad", "hex", "tet", "prism"])
@each_mode
def test_a_box_is_shifted_by_its_period(kind, mode):
    grid = in_mode(refined_at_random(forest.new(box_of(kind, 1, periodic=True)), 1), mode)
    faces = forest.faces(grid)
    assert faces.periodic.any()
    assert np.allclose(faces.shifts, faces.normals * faces.periodic[:, None])


@pytest.mark.parametrize("shape", ["quad", "tri", "hex", "tet"])
@pytest.mark.parametrize("angle", [1, 2 * np.pi])
def test_a_sector_is_turned_by_its_angle(shape, angle):
    axes = slice(2 + (shape in ("hex", "tet")))
    box = forest.brick(
        (1, 8, 1)[axes], shape, (1, 0, 0)[axes], (2, angle, 1)[axes], (0, 1, 0)[axes]
    )
    grid = refined_at_random(forest.new(box.mapped(polar), 1), 0)
    faces = forest.faces(grid)
    near, far = faces.cells[faces.periodic].T
    is_at_the_end = grid.trees[near] >= len(box) / 2
    seen, (x, y, z) = grid.centers[far] + faces.shifts[faces.periodic], grid.centers[far].T
    turned = (x + 1j * y) * np.exp(1j * np.where(is_at_the_end, angle, -angle))
    assert np.allclose(seen, np.column_stack([turned.real, turned.imag, z]))
    assert not faces.shifts[~faces.periodic].any()
