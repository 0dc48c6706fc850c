import numpy as np
import pytest
from awkward import polar
from gmsh_api import run_gmsh

import forest
from forest.geometry import Cylinder

RIM = Cylinder((0, 0, 0), (0, 0, 1), 1)
CROSS_HOLE = """
occ = gmsh.model.occ
shaft, hole = occ.addCylinder(0, 0, 0, 0, 0, 40, 5), occ.addCylinder(-6, 0, 20, 12, 0, 0, 3)
occ.cut([(3, shaft)], [(3, hole)])
occ.synchronize()
gmsh.write("a.brep")
gmsh.model.mesh.generate(3)
for dim, name in (2, "wall"), (3, "part"):
    gmsh.model.addPhysicalGroup(dim, [tag for _, tag in gmsh.model.getEntities(dim)], name=name)
gmsh.write("a.msh")
result = occ.getMass(3, 1)
"""
THIN_FILLETS = """
gmsh.model.occ.addBox(0, 0, 0, 10, 6, 2)
gmsh.model.occ.synchronize()
gmsh.model.occ.fillet([1], [tag for _, tag in gmsh.model.getEntities(1)], [0.9])
gmsh.model.occ.synchronize()
gmsh.write("a.brep")
for end in "Min", "Max":
    gmsh.option.setNumber(f"Mesh.MeshSize{end}", 3)
gmsh.model.mesh.generate(3)
gmsh.write("a.msh")
"""


def volume(coarse):
    return forest.quadrature(forest.new(coarse), 0, order=6).weights.sum()


def wall_nodes(coarse, tag):
    nodes = forest.nodes(forest.new(coarse), 7)
    return nodes.points[nodes.tagged(tag)]


def disc(count=8):
    """A fan from one point of the rim, whose first and last triangles have two edges on it."""
    angles, ring = np.arange(count) * 2 * np.pi / count, np.arange(count)
    return forest.CoarseMesh(
        np.column_stack([np.cos(angles), np.sin(angles)]),
        {"tri": np.column_stack([0 * ring, ring, ring + 1])[1:-1]},
        regions={"upper": [0, 1, 2], "lower": [3, 4, 5]},
        face_tags={"rim": np.column_stack([ring, (ring + 1) % count])},
    )


def test_triangles_with_two_edges_on_the_rim_are_split_and_keep_their_groups():
    plain = disc()
    with pytest.warns(forest.ForestWarning, match=r"try mend=True \(--mend\)"):
        plain.snapped({"rim": RIM})
    coarse = plain.snapped({"rim": RIM}, mend=True)
    assert abs(np.linalg.norm(wall_nodes(coarse, "rim"), axis=1) - 1).max() < 1e-6
    assert forest.quality(forest.new(coarse, 3), "scaled_jacobian", order=2).min() > 0.02
    assert np.array_equal(coarse.points[:8], plain.points)
    assert np.array_equal(coarse.regions, plain.regions[coarse.source_cells])
    areas = forest.quadrature(forest.new(coarse), 0, order=6).weights.sum(axis=1)
    assert np.bincount(coarse.regions, areas)[1:] == pytest.approx([np.pi / 2] * 2, rel=1e-6)


def test_a_good_mesh_is_not_changed():
    angles, ring = np.arange(8) * np.pi / 4, np.arange(8)
    points = np.vstack([np.column_stack([np.cos(angles), np.sin(angles)]), [0, 0]])
    edges = np.column_stack([ring, (ring + 1) % 8])
    plain = forest.CoarseMesh(points, {"tri": np.insert(edges, 2, 8, axis=1)})
    coarse = plain.snapped(RIM, mend=True)
    assert np.array_equal(coarse.points, plain.points)
    assert np.array_equal(coarse.cells["tri"], plain.cells["tri"])
    assert volume(coarse) == pytest.approx(np.pi, rel=1e-6)


def test_a_cross_hole_is_reached_and_the_warning_has_the_real_miss(tmp_path):
    def misses(coarse):
        x, y, z = wall_nodes(coarse, "wall").T
        return abs(np.array([np.hypot(x, y) - 5, np.hypot(y, z - 20) - 3, z, z - 40])).min(axis=0)

    exact = run_gmsh(CROSS_HOLE, tmp_path)
    plain = forest.read_mesh(tmp_path / "a.msh")
    with pytest.warns(forest.ForestWarning, match="miss the true shape") as caught:
        held = plain.snapped(tmp_path / "a.brep")
    said = float(str(caught[0].message).split("up to ")[1].split(",")[0])
    assert misses(held).max() == pytest.approx(said, rel=0.2)
    coarse = plain.snapped(tmp_path / "a.brep", mend=True)
    assert misses(coarse).max() < 1e-5 * 42
    assert volume(coarse) == pytest.approx(exact, rel=1e-5)
    assert len(plain) < len(coarse) < 1.5 * len(plain)
    assert forest.quality(forest.new(coarse, 1), "scaled_jacobian", order=2).min() > 0

    forest.save(forest.new(coarse), tmp_path / "a.forest")
    assert np.array_equal(misses(forest.load(tmp_path / "a.forest")[0].coarse), misses(coarse))


@pytest.mark.filterwarnings("ignore:new nodes miss", "ignore:transition added")
@pytest.mark.parametrize("mend", [False, True])
def test_what_snapping_accepts_is_positive_and_conforms(mend, tmp_path):
    run_gmsh(THIN_FILLETS, tmp_path)
    coarse = forest.read_mesh(tmp_path / "a.msh").snapped(tmp_path / "a.brep", mend=mend)
    roots = forest.new(coarse)
    assert forest.quadrature(roots, 12, order=8).weights.min() > 0
    grid = forest.transition(forest.adapt(roots, roots.centers[:, 0] < 3), conforming=True)
    assert not len(forest.nodes(grid).hanging)


@pytest.mark.filterwarnings("ignore:new nodes miss")
@pytest.mark.parametrize("thickness", [0.01, 0.06, 0.3])
@pytest.mark.parametrize("shape", ["tri", "tet"])
def test_a_thin_periodic_ring_keeps_its_seam_and_no_tree_turns_over(shape, thickness):
    dim = 2 + (shape == "tet")
    sizes = {"lower": (1, 0, 0)[:dim], "upper": (1 + thickness, 2.4, 1)[:dim]}
    box = forest.brick((1, 3, 1)[:dim], shape, periodic=(False, True, False)[:dim], **sizes)
    cells = box.cells[shape]
    faces = np.vstack([np.delete(cells, corner, axis=1) for corner in range(dim + 1)])
    tags = {"bore": faces[(box.points[faces, 0] == 1).all(axis=1)]}
    plain = forest.CoarseMesh(polar(box.points), box.cells, face_tags=tags, periodic=box.periodic)
    coarse = plain.snapped({"bore": RIM}, mend=True)
    grid = forest.new(coarse, 1)
    assert forest.quality(grid, "scaled_jacobian", order=4).min() > 0
    assert forest.faces(grid).periodic.sum() == forest.faces(forest.new(plain, 1)).periodic.sum()
    if thickness == 0.3:  # in the others, the bore would pass through the outer wall
        assert volume(coarse) == pytest.approx(1.5 * 1.3**2 * np.sin(0.8) - 1.2, rel=1e-6)
    assert np.array_equal(np.unique(coarse.source_cells), np.arange(len(plain)))
