"""What VTK's formats allow, and which of their doubled points are one."""

import re

import numpy as np
import pytest
import pyvista
from launch import run_on
from vtkmodules.vtkCommonCore import (
    vtkBitArray,
    vtkDataArray,
    vtkStringArray,
    vtkVariant,
    vtkVariantArray,
)

import forest
from forest import ForestError, ForestWarning

HEAD = "# vtk DataFile Version 4.2\nBinary alloy\nASCII\nDATASET UNSTRUCTURED_GRID\n"
POINTS = "POINTS 4 float\n0 0 0 2 0 0 2 1 0 0 1 0\n"
CELLS = "CELLS 1 5\n4 0 1 2 3\n"
TYPES = "CELL_TYPES 1\n9\n"
VALUES = "CELL_DATA 1\nFIELD FieldData 2\nk 2 1 double\n3 4\n{}DATA 1 1 int\n5\n"
RANGE = "NAME L2_NORM_RANGE LOCATION vtkDataArray\nDATA 2 0 1\n"


@pytest.mark.parametrize(
    "end",
    [
        "POINT_DATA 4\n",
        "CELL_DATA 1\n",
        "CELL_DATA 1\nPOINT_DATA 4\n\n",
        "CELL_DATA 1\nFIELD f 0\n",
    ],
)
def test_a_legacy_file_may_end_in_an_empty_section(tmp_path, end):
    (tmp_path / "a.vtk").write_text(HEAD + POINTS + CELLS + TYPES + end)
    assert forest.new(forest.read_mesh(tmp_path / "a.vtk")).volumes.tolist() == [2]


@pytest.mark.parametrize(
    "block",
    [
        "INFORMATION 0\n\n",
        "INFORMATION 0\n",
        f"INFORMATION 2\n{RANGE}\n{RANGE} \n",
        "INFORMATION 1\nNAME NOTES LOCATION vtkOfAnotherProgram\nDATA 3\na\n\nb\n\n",
        "COMPONENT_NAMES\n{}\n",
    ],
)
def test_metadata_may_follow_any_array(tmp_path, block):
    one, two, three = ("METADATA\n" + block.format("\n" * (n - 1) + "z\n") for n in (1, 2, 3))
    text = HEAD + POINTS + three + CELLS + one + TYPES + one + VALUES.format(two) + one
    (tmp_path / "a.vtk").write_text(text)
    fields = forest.read_mesh(tmp_path / "a.vtk").fields
    assert (fields["k"].tolist(), fields["DATA"].tolist()) == ([[3, 4]], [5])


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("kind", ["Structured", "Unstructured", "Image", "Surface"])
def test_arrays_of_every_type_that_vtk_writes(tmp_path, binary, kind):
    mesh = pyvista.ImageData(dimensions=(4, 2, 1)).translate((1, 0, 0))
    mesh = {
        "Structured": mesh.cast_to_structured_grid(),
        "Unstructured": mesh.cast_to_unstructured_grid(),
        "Surface": pyvista.PolyData(mesh.points, [4, 0, 1, 5, 4, 4, 1, 2, 6, 5, 4, 2, 3, 7, 6]),
    }.get(kind, mesh)
    for array, values in [
        (vtkStringArray(), ["", "two words", "long " * 30, "longer " * 3000, ""]),
        (vtkBitArray(), [1, 0, 1] * 3),
        (vtkVariantArray(), [vtkVariant(2.5), vtkVariant("a b")]),
    ]:
        array.SetName(array.GetClassName())
        for value in values:
            array.InsertNextValue(value)
        mesh.GetFieldData().AddArray(array)
    numbers = {f"n{code}": np.array([1, 0, 7], code) for code in "bBhHiIlLfd"}
    numbers["pair"] = np.arange(6.0).reshape(3, 2)
    mesh.cell_data.update(numbers)
    pair = mesh.GetCellData().GetArray("pair")
    pair.SetComponentName(1, "second one")
    pair.GetInformation().Set(vtkDataArray.UNITS_LABEL(), "m / s")
    mesh.save(path := tmp_path / "a.vtk", binary=binary)
    coarse, data = forest.read_mesh(path), path.read_bytes()
    np.testing.assert_equal(dict(coarse.fields), numbers)
    assert forest.new(coarse).centers[:, 0].tolist() == [1.5, 2.5, 3.5]
    for word in b"longer", b"\npair":
        path.write_bytes(data[: data.index(word) + 20])
        with pytest.raises(ForestError, match="truncated in FIELD"):
            forest.read_mesh(path)


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize(("true", "given"), [("vtk", "vtu"), ("vtu", "vtk"), ("vtp", "vtu")])
def test_the_content_decides_among_vtks_formats(tmp_path, true, given, binary):
    mesh = pyvista.Octahedron()
    mesh = mesh if true == "vtp" else mesh.cast_to_unstructured_grid()
    mesh.save(path := tmp_path / f"a.{true}", binary=binary)
    grid = forest.new(forest.read_mesh(path.rename(tmp_path / f"a.{given}")))
    assert grid.volumes.sum() == pytest.approx(mesh.area)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (HEAD + POINTS + CELLS + TYPES + "CELL_DATA 1\nSCALARS k int\n1 \n2\n", "LOOKUP_TABLE"),
        (HEAD + POINTS, "has no cells: it lacks CELLS"),
        ('<VTKFile type="Collection"></VTKFile>', "of the type Collection"),
    ],
)
def test_what_vtk_cannot_read_is_named(tmp_path, text, cause):
    (tmp_path / "a.vtu").write_text(text)
    with pytest.raises(ForestError, match=cause):
        forest.read_mesh(tmp_path / "a.vtu")


def cracked(length, dim=2):
    """4 x 2 unit cells, cut along y = 1 from x = 0 on. In 3D they are one cell thick."""
    mesh = pyvista.ImageData(dimensions=(5, 3, dim - 1)).cast_to_structured_grid()
    mesh = mesh.cast_to_unstructured_grid()
    points, cells = mesh.points, mesh.cell_connectivity.reshape(8, -1).copy()
    is_cut = (points[:, 1] == 1) & (points[:, 0] < length)
    cells[4:] = np.where(is_cut, len(points) + np.cumsum(is_cut) - 1, range(len(points)))[cells[4:]]
    return pyvista.UnstructuredGrid({mesh.celltypes[0]: cells}, np.vstack([points, points[is_cut]]))


def as_coarse(mesh, **options):
    cells = mesh.cell_connectivity.reshape(mesh.n_cells, -1)
    return forest.CoarseMesh(mesh.points, {{4: "quad", 8: "hex"}[cells.shape[1]]: cells}, **options)


def rim(source):
    """The size of the boundary, without a solid's top and bottom. It is 12 without a crack."""
    faces = forest.faces(forest.new(forest.read_mesh(source)))
    return faces.areas[faces.boundary & (abs(faces.normals[:, 2]) < 0.5)].sum()


@pytest.mark.parametrize("suffix", [".vtu", ".vtk", ".pvtu"])
@pytest.mark.parametrize(("length", "dim"), [(1, 2), (2, 3), (5, 2)])
def test_a_crack_comes_back(tmp_path, suffix, length, dim):
    forest.write(forest.new(as_coarse(cracked(length, dim)), 1), tmp_path / f"a{suffix}")
    assert rim(tmp_path / f"a{suffix}") == pytest.approx(12 + 2 * min(length, 4))


@pytest.mark.parametrize("suffix", [".vtu", ".vtk"])
def test_two_cells_that_share_nothing_come_back_apart(tmp_path, suffix):
    forest.write(forest.new(as_coarse(cracked(5).extract_cells([0, 4]))), tmp_path / f"a{suffix}")
    assert rim(tmp_path / f"a{suffix}") == pytest.approx(8)


def test_a_crack_that_crosses_a_periodic_seam(tmp_path):
    mesh = cracked(5)
    cells = mesh.cell_connectivity.reshape(8, 4)
    seam = [[cells[row, [0, 3]], cells[row + 3, [1, 2]]] for row in (0, 4)]
    forest.write(forest.new(as_coarse(mesh, periodic=seam), 1), tmp_path / "a.vtu")
    assert rim(tmp_path / "a.vtu") == pytest.approx(16)


def test_other_programs_cracks_are_kept_and_their_parts_joined():
    with pytest.warns(ForestWarning, match="lie on others, and are kept apart as a crack"):
        assert rim(cracked(2)) == rim(cracked(2, 3)) == pytest.approx(16)
    assert rim(cracked(2).separate_cells()) == pytest.approx(12)
    with pytest.warns(ForestWarning, match=r"joined where they touch, at 4 faces near \(\d, 1, 0"):
        assert rim(cracked(5)) == pytest.approx(12)


def test_deal_iis_patches_are_joined_without_a_word(tmp_path):
    cracked(5).save(path := tmp_path / "a.vtk", binary=False)
    title = "#This file was generated by the deal.II library."
    path.write_text(re.sub(r"\n.*", f"\n{title}", path.read_text(), count=1))
    assert rim(path) == pytest.approx(12)


def test_the_seams_of_structured_grids_and_of_drawn_surfaces_close():
    ring = pyvista.CylinderStructured(radius=[1, 2], theta_resolution=9, z_resolution=2)
    assert forest.faces(forest.new(forest.read_mesh(ring))).boundary.sum() == 4 * ring.n_cells
    drawn = pyvista.Octahedron().compute_normals(split_vertices=True, cell_normals=False)
    drawn.point_data.remove("pyvistaOriginalPointIds")
    assert not forest.faces(forest.new(forest.read_mesh(drawn))).boundary.any()


def in_pieces(mesh, *parts):
    return pyvista.MultiBlock([mesh.extract_cells(cells) for cells in parts])


def test_pieces_are_joined_on_each_side_of_a_crack():
    assert rim(in_pieces(cracked(0, 3), [0, 4], [1, 2, 3, 5, 6, 7])) == pytest.approx(12)
    with pytest.warns(ForestWarning, match="closed if it runs on between two"):
        assert rim(in_pieces(cracked(3, 3), [0, 1, 2, 3, 5, 6, 7], [4])) == pytest.approx(16)
    with pytest.warns(ForestWarning, match="closed if it runs on between two"):
        assert rim(in_pieces(cracked(3, 3), [0, 1, 2, 4, 5, 6], [3, 7])) == pytest.approx(18)


@pytest.mark.filterwarnings("ignore:left out. the point arrays")
def test_global_numbers_keep_a_crack_between_pieces():
    mesh = cracked(2)
    mesh.point_data["ids"] = np.arange(mesh.n_points)
    pieces = in_pieces(mesh, range(4), range(4, 8))
    for piece in pieces:
        piece.GetPointData().SetActiveGlobalIds("ids")
    assert rim(pieces) == pytest.approx(16)


@pytest.mark.slow
def test_the_pieces_of_several_ranks(tmp_path):
    forest.save(forest.new(as_coarse(cracked(3, 3)), 1), tmp_path / "cracked.forest")
    forest.save(forest.new(as_coarse(cracked(0, 3)), 1), tmp_path / "whole.forest")
    (tmp_path / "write.py").write_text(
        "import forest\nfrom mpi4py import MPI\n"
        "for name in 'cracked', 'whole':\n"
        "    grid = forest.load(name + '.forest', comm=MPI.COMM_WORLD)[0]\n"
        "    for suffix in '.vtu', '.pvtu', '.vtk':\n"
        "        forest.write(grid, name + suffix)\n"
    )
    run_on(3, "write.py", cwd=tmp_path)
    for suffix in ".vtu", ".pvtu", ".vtk":
        assert rim(tmp_path / f"whole{suffix}") == pytest.approx(12)
        assert rim(tmp_path / f"cracked{suffix}") == pytest.approx(18)
