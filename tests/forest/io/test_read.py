import numpy as np
import pytest
import pyvista
from reference import ENTRIES, INVALID, ROOT, SHARED, for_meshes, needs_shared, read

import forest

BALL = (ROOT / "examples/ball.msh").read_bytes()


@for_meshes()
def test_public_mesh(entry):
    coarse = read(entry)
    assert {shape: len(cells) for shape, cells in coarse.cells.items()} == entry["cells"]
    faces = sum(
        len(block.vertices) * len(block.shape.faces) for block in coarse.internal.topology.blocks
    )
    inner = (
        (coarse.internal.topology.connection.trees >= 0)
        & ~coarse.internal.topology.connection.periodic
    ).sum()
    assert faces - inner == entry["boundary_faces"]
    assert forest.new(coarse).volumes.sum() == pytest.approx(entry["volume"], rel=1e-9)
    assert bool(coarse.periodic) == entry["periodic"]


@needs_shared
@pytest.mark.parametrize("file", INVALID)
def test_invalid_public_mesh(file):
    assert (SHARED / "meshes" / file).exists()
    with pytest.raises(forest.ForestError, match=INVALID[file]):
        read(next(entry for entry in ENTRIES if entry["file"] == file))


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("none.msh", None, "No such file"),
        ("empty.msh", b"", "empty"),
        ("mesh.txt", BALL, "suffix"),
        ("cut.msh", BALL[: len(BALL) // 2], "truncated"),
        ("text.msh", b"hello", "no Gmsh file"),
        ("text.inp", b"hello", "no Abaqus mesh"),
        ("text.vtk", b"hello", "VTK"),
        ("text.vtu", b"hello", "VTK"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_unreadable_file_is_named_with_the_cause(tmp_path, capfd, name, content, cause):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(forest.ForestError, match=f"{name}: .*{cause}"):
        forest.read_mesh(tmp_path / name)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("suffix", [".vtk", ".vtu"])
def test_vtk_files_with_unmerged_points(tmp_path, suffix):
    grid = forest.new(forest.brick((3, 2, 2)))
    forest.to_pyvista(grid).separate_cells().save(tmp_path / f"mesh{suffix}")
    again = forest.new(forest.read_mesh(tmp_path / f"mesh{suffix}"))
    assert forest.checksum(again) == forest.checksum(grid)
    assert np.allclose(again.centers, grid.centers)


def test_a_pyvista_image():
    grid = forest.new(forest.read_mesh(pyvista.ImageData(dimensions=(3, 2, 4))))
    assert grid.volumes.tolist() == pytest.approx([1] * 6)


RESAVED = {
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "trailing spaces": lambda text: text.replace("\n", "  \n").encode(),
}


@pytest.mark.parametrize("how", RESAVED)
@pytest.mark.parametrize("suffix", [".msh", ".vtk", ".vtu"])
def test_the_way_a_text_file_is_saved_changes_nothing(tmp_path, suffix, how):
    original = tmp_path / f"original{suffix}"
    if suffix == ".msh":
        original.write_bytes(BALL)
    else:
        forest.to_pyvista(forest.new(forest.brick((2, 1, 1)))).save(original, binary=False)
    resaved = tmp_path / f"resaved{suffix.upper()}"
    resaved.write_bytes(RESAVED[how](original.read_text()))
    first, second = forest.read_mesh(original), forest.read_mesh(resaved)
    assert np.array_equal(first.points, second.points)
    assert np.array_equal(first.cells["hex"], second.cells["hex"])
