"""Groups overlap, keep their side and follow refinement, into every file and back."""

from pathlib import Path

import meshio
import numpy as np
import pytest
import pyvista
from gmsh_api import run_gmsh
from grouped import HOLDS, grouped
from kinds import each_mode, in_mode
from mesh_files import sizes
from samples import box_of, refined_at_random

import forest
from forest import ForestError, ForestWarning

each_kind = pytest.mark.parametrize("kind", ["hybrid2", "hex", "tet", "pyramid", "hybrid3"])
each_suffix = pytest.mark.parametrize("suffix", [".msh", ".inp", ".vtu", ".pvtu", ".vtk", ".xdmf"])


def refined(coarse, seed=0):
    near = forest.criteria.holding([0.01, 0.02, 0.01][: coarse.dim])
    grid = forest.adapt(forest.new(coarse), near, recursive=True, max_level=2)
    return refined_at_random(grid, seed, 2)


def written_and_read(grid, path, **options):
    forest.write(grid, path, **options)
    return forest.new(forest.read_mesh(path))


@each_kind
@each_mode
def test_nodes_and_faces_are_in_the_groups_that_geometry_says(kind, mode):
    grid = in_mode(refined(grouped(kind, 1), 1), mode)
    nodes, faces, dim = forest.nodes(grid), forest.faces(grid), grid.coarse.dim
    for name, holds in HOLDS.items():
        assert np.array_equal(nodes.tagged(name), holds(nodes.points, dim)), name
    for name in "left", "sides", "floor":
        assert np.array_equal(faces.tagged(name), HOLDS[name](faces.centers, dim)), name
        assert np.array_equal(faces.sides(name), faces.tagged(name))
    assert grid.in_region("all").all()
    assert np.array_equal(grid.in_region("first"), grid.trees == 0)
    assert nodes.tagged("all").all()


@pytest.mark.parametrize("kind", ["hybrid2", "hybrid3"])
@each_suffix
@pytest.mark.parametrize("simplices", [False, True])
def test_every_group_survives_writing_and_refining_again(kind, suffix, simplices, tmp_path):
    grid = forest.transition(refined(grouped(kind)), conforming=True)
    again = written_and_read(grid, tmp_path / f"a{suffix}", simplices=simplices)
    found, due = (
        {name: size for (_, name), size in sorted(sizes(g).items())} for g in (again, grid)
    )
    assert found == pytest.approx(due)
    nodes = forest.nodes(forest.new(again.coarse, 1))
    for name, holds in HOLDS.items():
        assert np.array_equal(nodes.tagged(name), holds(nodes.points, grid.coarse.dim)), name


def baffled(dim, shape, direction):
    """A box with a tag on the plane x = 1/2, whose normal points this way along x."""
    plain, rows = forest.brick((2,) * dim, shape), []
    for block in plain.internal.topology.blocks:
        for loop in block.shape.outward_loops:
            own = block.vertices[:, list(loop)]
            is_behind = direction * (block.corners[:, :, 0].mean(axis=1) - 0.5) < 0
            rows.append(own[is_behind & (plain.points[own, 0] == 0.5).all(axis=1)])
    return forest.CoarseMesh(plain.points, plain.cells, face_tags={"baffle": rows})


def vector_area(grid):
    faces = forest.faces(grid)
    return (faces.sides("baffle") * faces.areas) @ faces.normals


@pytest.mark.parametrize(("dim", "shape"), [(2, "tri"), (3, "hex"), (3, "tet")])
@pytest.mark.parametrize("direction", [1, -1])
def test_an_inner_face_keeps_its_side(dim, shape, direction, tmp_path):
    grid = refined(baffled(dim, shape, direction))
    assert vector_area(grid) == pytest.approx([direction, 0, 0])
    grid = forest.transition(grid, conforming=True)
    for suffix in ".msh", ".inp", ".vtu", ".xdmf":
        again = written_and_read(grid, tmp_path / f"a{suffix}", simplices=direction < 0)
        assert vector_area(again) == pytest.approx([direction, 0, 0])
    forest.save(grid, tmp_path / "a.forest")
    assert vector_area(forest.load(tmp_path / "a.forest")[0]) == pytest.approx([direction, 0, 0])


def test_groups_follow_trees_that_a_mapping_turns_round():
    coarse = grouped("hybrid3").mapped(lambda points: points[:, [1, 0, 2]])
    nodes = forest.nodes(refined(coarse))
    for name, holds in HOLDS.items():
        assert np.array_equal(nodes.tagged(name), holds(nodes.points[:, [1, 0, 2]], 3)), name


@pytest.mark.parametrize("kind", ["line", "tri", "quad", "hex", "tet", "prism"])
@each_suffix
def test_periodic_seams_come_back(kind, suffix, tmp_path):
    grid = forest.transition(refined(box_of(kind, 2, periodic=True)), conforming=True)
    again = written_and_read(grid, tmp_path / f"a{suffix}", simplices=kind == "prism")
    faces = forest.faces(again)
    assert not faces.boundary.any()
    assert faces.areas[faces.periodic].sum() == pytest.approx(grid.coarse.dim)
    nodes = forest.nodes(again)
    assert np.allclose((nodes.points - nodes.points[nodes.periodic] + 0.5) % 1, 0.5)


def test_gmsh_and_meshio_read_the_groups_and_seams(tmp_path):
    forest.write(
        forest.transition(refined(grouped("hybrid3")), conforming=True), tmp_path / "a.msh"
    )
    forest.write(
        forest.new(forest.brick((1, 1, 1), periodic=(True, False, True)), 1), tmp_path / "b.msh"
    )
    script = """
gmsh.open("a.msh")
model, mesh, sizes, shifts = gmsh.model, gmsh.model.mesh, {}, []
for dim, group in model.getPhysicalGroups():
    parts = [t for e in model.getEntitiesForPhysicalGroup(dim, group) for t in mesh.getElements(dim, e)[1]]
    sizes[model.getPhysicalName(dim, group)] = sum(mesh.getElementQualities(np.concatenate(parts), "volume"))
gmsh.open("b.msh")
for _, entity in model.getEntities(2):
    _, copies, originals, _ = mesh.getPeriodicNodes(2, entity)
    shifts += [tuple(mesh.getNode(a)[0] - mesh.getNode(b)[0]) for a, b in zip(copies, originals)]
result = sizes, sorted(shifts)
"""  # noqa: E501
    found, shifts = run_gmsh(script, tmp_path)
    assert 0 < found.pop("first") < 1
    assert found == pytest.approx({"all": 1, "left": 1, "sides": 2, "floor": 1, "wire": 1})
    assert shifts == [[0, 0, 1]] * 9 + [[1, 0, 0]] * 9
    assert "wire" in meshio.gmsh.read(tmp_path / "a.msh").cell_sets
    assert len(meshio.gmsh.read(tmp_path / "b.msh").gmsh_periodic) == 2


def with_arrays():
    points = np.array(
        [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [-1, 0.5, 0], [2, 0.5, 0]], float
    )
    mesh = pyvista.UnstructuredGrid([3, 4, 0, 3, 4, 0, 1, 2, 3, 3, 1, 5, 2], [5, 9, 5], points)
    mesh.cell_data.update({"k": [10.0, 20, 30], "level": [7, 8, 9], "v": np.eye(3)})
    return mesh


@pytest.mark.parametrize("suffix", [".msh", ".vtu", ".vtk", ".xdmf"])
def test_the_files_cell_arrays_are_carried_along(suffix, tmp_path):
    mesh = with_arrays()
    coarse = forest.read_mesh(mesh)
    assert (coarse.source_cells.tolist(), coarse.fields["k"].tolist()) == ([0, 2, 1], [10, 30, 20])
    again = written_and_read(forest.new(coarse, 1), tmp_path / f"a{suffix}")
    holders, fields = mesh.find_containing_cell(again.centers), again.coarse.fields
    assert list(fields) == ["k", "source_level", "v"]
    for name, values in fields.items():
        assert np.array_equal(values, mesh[name.removeprefix("source_")][holders])


def test_abaqus_names_the_arrays_that_it_cannot_hold(tmp_path):
    with pytest.warns(ForestWarning, match="no place for the mesh's arrays 'k', 'level', 'v'"):
        forest.write(forest.new(forest.read_mesh(with_arrays())), tmp_path / "a.inp")


def test_a_checkpoint_keeps_groups_and_arrays(tmp_path):
    for coarse in grouped("hybrid3"), forest.read_mesh(with_arrays()):
        forest.save(grid := refined(coarse), tmp_path / "a.forest")
        again, _ = forest.load(tmp_path / "a.forest")
        assert (again.coarse.groups, sizes(again)) == (coarse.groups, sizes(grid))
        np.testing.assert_equal(again.coarse.fields, coarse.fields)
        assert np.array_equal(again.coarse.source_cells, coarse.source_cells)


def test_the_second_format_still_opens():
    """The file is never made again."""
    grid, fields = forest.load(Path(__file__).parents[1] / "io/data/version2.forest")
    assert grid.centers == pytest.approx(fields["centre"])
    nodes = forest.nodes(grid)
    for name, holds in HOLDS.items():
        assert np.array_equal(nodes.tagged(name), holds(nodes.points, 3)), name
    assert np.array_equal(grid.in_region("first"), grid.trees == 0)
    assert np.array_equal(grid.coarse.fields["k"], grid.coarse.source_cells / 2)


def test_a_number_that_several_kinds_have(tmp_path):
    nodes = forest.nodes(forest.new(grouped("hex")))
    assert np.array_equal(nodes.tagged(1), nodes.tagged("left"))
    assert np.array_equal(nodes.tagged(1, "edges"), nodes.tagged("wire"))
    with pytest.raises(ForestError, match="no group 'lfet': the mesh has 'left', 'sides'"):
        nodes.tagged("lfet")
    with pytest.raises(ForestError, match="no region 'left': the mesh has 'all', 'first'"):
        forest.new(grouped("hex")).in_region("left")


def test_a_node_set_on_a_surface_takes_no_shortcut_through_the_inside(tmp_path):
    grid = forest.new(forest.brick((2, 2, 2), "tet"))
    forest.write(grid, tmp_path / "a.inp")
    is_outer = (abs(forest.nodes(grid).points - 0.5) == 0.5).any(axis=1)
    with (tmp_path / "a.inp").open("a") as file:
        file.write("*Nset, nset=skin\n" + "".join(f"{n + 1},\n" for n in np.flatnonzero(is_outer)))
    nodes = forest.nodes(forest.new(forest.read_mesh(tmp_path / "a.inp"), 1))
    assert np.array_equal(nodes.tagged("skin"), (abs(nodes.points - 0.5) == 0.5).any(axis=1))
