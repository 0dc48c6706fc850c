import warnings

import numpy as np
import pytest
from brute_force import mapped
from hypothesis import given, settings
from msh_files import FORMATS, msh_bytes
from mutation import mutated
from reference import for_meshes, read
from samples import box_of, refined_at_random, seeds, symmetries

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


@pytest.mark.slow
@pytest.mark.parametrize(("version", "size"), FORMATS)
@settings(max_examples=150)
@given(seeds)
def test_a_damaged_file_gives_a_mesh_or_an_error(tmp_path_factory, version, size, seed):
    coarse, path = box_of("hybrid3"), tmp_path_factory.getbasetemp() / "damaged.msh"
    path.write_bytes(mutated(msh_bytes(coarse.points, coarse.cells, 3, version, size), seed))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", forest.ForestWarning)
            forest.check(forest.new(forest.read_mesh(path), 1))
    except forest.ForestError as error:
        assert "damaged.msh" in str(error)


SQUARES = (
    '$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$PhysicalNames\n1\n2 4 "größe"\n$EndPhysicalNames\n'
    "$Nodes\n9\n1 0 0 0\n2 1 0 0\n3 1 1 0\n4 0 1 0\n5 2 0 0\n6 2 1 0\n7 1 0 0\n8 1 1 0\n9 5 5 5\n"
    "$EndNodes\n$Elements\n2\n1 3 2 4 1 1 2 3 4\n2 3 2 4 1 2 5 6 3\n$EndElements\n"
)


@pytest.mark.parametrize("encoding", ["utf-8", "latin-1"])
def test_names_blank_lines_and_a_crack(tmp_path, encoding):
    for text, inner_faces in (SQUARES, 1), (SQUARES.replace("2 5 6 3", "7 5 6 8"), 0):
        (tmp_path / "m.MSH").write_bytes(text.replace("\n", " \r\n\r\n").encode(encoding))
        coarse = forest.read_mesh(tmp_path / "m.MSH")
        assert coarse.region_names == {4: "größe"}
        assert (coarse.internal.topology.connection.trees >= 0).sum() == 2 * inner_faces


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("2 5 6 3", "2 5 6 30", "element 2 names node 30"),
        ("5 2 0 0", "5 nan 0 0", "NaN"),
        ("5 2 0 0", "5 two 0 0", "line 14: 'two'"),
        ("2 5 6 3", "2 5 6 2", "cell 1 is degenerate"),
        ("2 5 6 3", "2 3 4 1", "cell 1 is a duplicate"),
        ("$Nodes\n9", "$Nodes\n9000000000000", "claims more data"),
        ("2\n1 3 2", "3\n3 2 2 4 1 2 3 9\n1 3 2", "shared by 3 cells"),
    ],
)
def test_faults_are_named(tmp_path, old, new, cause):
    (tmp_path / "m.msh").write_bytes(SQUARES.replace(old, new).encode())
    with pytest.raises(forest.ForestError, match=f"m.msh: .*{cause}"):
        forest.read_mesh(tmp_path / "m.msh")


@for_meshes(lambda entry: entry["periodic"])
def test_seams_of_public_meshes_are_rigid_motions(entry):
    grid = forest.balance(refined_at_random(forest.new(read(entry)), 0))
    if entry["order"] > 1:  # where a hanging face would leave a gap
        grid = forest.transition(grid, conforming=True)
    faces = forest.faces(grid)
    rule, seam = forest.face_quadrature(faces, 2), faces.periodic
    near, far = (mapped(grid, faces.cells[seam, i], rule.reference_points[seam, i]) for i in (0, 1))
    lengths = [np.linalg.norm(side[:, 0] - side[:, -1], axis=1) for side in (near, far)]
    assert seam.any()
    assert lengths[0] == pytest.approx(lengths[1], rel=1e-6)
