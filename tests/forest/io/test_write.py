import errno
import os

import numpy as np
import pytest
import pyvista
from samples import random_forest

import forest

GRID = forest.transition(random_forest("hex", 5))


def test_vtk_reads_back_cells_and_fields(tmp_path):
    fields = {'p < 0 & "q"': GRID.volumes < 0.01, "größe": GRID.volumes, "centre": GRID.centers}
    forest.write(GRID, tmp_path / "out.VTU", fields)
    mesh, direct = pyvista.read(tmp_path / "out.VTU"), forest.to_pyvista(GRID)
    assert np.array_equal(mesh.cells, direct.cells)
    assert np.array_equal(mesh.points, direct.points)
    assert np.allclose(mesh.compute_cell_sizes()["Volume"], GRID.volumes)
    for name, values in (fields | {"level": GRID.levels}).items():
        assert np.array_equal(mesh.cell_data[name], values)


def test_a_full_disk_leaves_the_old_file_whole(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    (tmp_path / "out.vtu").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(forest.ForestError, match="No space left"):
        forest.write(GRID, tmp_path / "out.vtu")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"out.vtu": "old"}


@pytest.mark.parametrize(
    ("name", "fields", "cause"),
    [
        ("out.txt", None, "suffix"),
        ("nowhere/out.vtu", None, "no folder"),
        ("out.vtu", {"u": [1, 2]}, "field 'u' must have length"),
        ("out.vtu", {"a\nb": GRID.levels}, "printable"),
        ("out.vtu", {"shape": GRID.shapes}, "must be numbers"),
        ("out.vtu", GRID.levels, "map names"),
    ],
)
def test_refuses_bad_input(tmp_path, name, fields, cause):
    with pytest.raises(forest.ForestError, match=cause):
        forest.write(GRID, tmp_path / name, fields)
    assert not list(tmp_path.iterdir())
