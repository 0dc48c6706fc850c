import numpy as np
import pytest
import pyvista
from gmsh_api import run_gmsh
from reference import for_meshes, read
from samples import hybrid_3d, refined_at_random

import forest
from forest import multiresolution
from forest.core.cells import placing


def volume(coarse, level):
    return forest.new(coarse, level).volumes.sum()


def test_a_second_order_ball_converges_to_its_curved_cells(tmp_path):
    script = """
gmsh.model.occ.addSphere(0, 0, 0, 1)
gmsh.model.occ.synchronize()
gmsh.option.setNumber("Mesh.MeshSizeMin", 0.7)
mesh = gmsh.model.mesh
mesh.generate(3)
mesh.setOrder(2)
gmsh.write("ball.msh")
points, weights = mesh.getIntegrationPoints(11, "Gauss4")
result = (mesh.getJacobians(11, points)[1].reshape(-1, len(weights)) @ weights).sum()
"""
    exact, coarse = run_gmsh(script, tmp_path), forest.read_mesh(tmp_path / "ball.msh")
    errors = np.array([exact - volume(coarse, level) for level in range(4)])
    assert errors[:-1] / errors[1:] == pytest.approx(4, rel=0.05)


@pytest.mark.parametrize("incomplete", [0, 1])
@pytest.mark.parametrize("suffix", [".msh", ".vtk", ".inp"])
def test_refined_nodes_lie_where_gmsh_puts_them(incomplete, suffix, tmp_path):
    """Any second-order map of the whole mesh is one that each of its cells can follow."""
    if suffix == ".inp" and not incomplete:
        pytest.skip("Abaqus's complete cells are read by their edges")
    box = hybrid_3d((2, 1, 2))
    cells = {k: v for k, v in box.cells.items() if k != "pyramid" or suffix == ".msh"}
    coarse = forest.CoarseMesh(box.points, cells)
    forest.write(forest.new(coarse), tmp_path / "straight.msh")
    script = f"""
gmsh.open("straight.msh")
gmsh.option.setNumber("Mesh.SecondOrderIncomplete", {incomplete})
mesh = gmsh.model.mesh
mesh.setOrder(2)
tags, points, _ = mesh.getNodes()
for tag, p in zip(tags, points.reshape(-1, 3)):
    mesh.setNode(tag, p + 0.1 * p * np.roll(p, 1) + 0.1 * np.roll(p, 2) ** 2, [])
gmsh.write("curved{suffix}")
"""
    run_gmsh(script, tmp_path)
    curved = forest.nodes(forest.new(forest.read_mesh(tmp_path / f"curved{suffix}"), 2)).points
    p = forest.nodes(forest.new(coarse, 2)).points
    expected = p + 0.1 * p * np.roll(p, 1, 1) + 0.1 * np.roll(p, 2, 1) ** 2
    assert len(curved) == len(expected)
    assert np.linalg.norm(curved[:, None] - expected, axis=2).min(axis=1).max() < 1e-10


@for_meshes(lambda entry: entry["order"] == 2)
def test_neighbours_agree_on_curved_faces(entry):
    grid = forest.transition(refined_at_random(forest.new(read(entry), 1), 0, 1), conforming=True)
    nodes = forest.nodes(grid)
    assert grid.coarse.is_curved
    assert np.nanmax(abs(nodes.points[nodes.connectivity] - grid.corners)) < 1e-13


def test_a_cubic_line_of_vtk():
    points = [[0.0, 0, 0], [3, 0, 0], [1, 1, 0], [2, 1, 0]]
    cubic = forest.read_mesh(pyvista.UnstructuredGrid([4, 0, 1, 2, 3], [35], points))
    x, y, _ = forest.nodes(forest.new(cubic, 2)).points.T
    assert np.allclose(y, x * (3 - x) / 2)


def test_spheres():
    for coarse, exact in (
        (forest.cubed_sphere(2, 2), 16 * np.pi),
        (forest.spherical_shell(1, 2, 1, 2), 28 * np.pi / 3),
    ):
        assert (exact - volume(coarse, 3)) / (exact - volume(coarse, 4)) == pytest.approx(
            4, rel=0.02
        )
        grid = forest.transition(refined_at_random(forest.new(coarse, 2), 0), conforming=True)
        assert forest.quality(grid).min() > 0
        assert np.array_equal(forest.locate(grid, grid.select([3]).corners[0, :1]) >= 0, [True])
    faces = forest.faces(grid)
    for tag, radius in ("inner", 1), ("outer", 2):
        points = grid.corners[faces.cells[faces.tagged(tag), 0]]
        on_it = abs(np.linalg.norm(points, axis=2) - radius) < 1e-14
        assert on_it.sum(axis=1).min() >= 3
    surface = forest.new(forest.cubed_sphere(), 2)
    assert (np.sum(placing.upward(surface.internal.listed()) * surface.centers, axis=1) > 0).all()


@pytest.mark.filterwarnings("ignore:.*do not nest")
def test_values_are_conserved_on_curved_trees():
    source = refined_at_random(forest.new(forest.spherical_shell(1, 2), 1), 0, 2)
    values = 3 + np.tanh(5 * source.centers[:, 0])
    uniform = forest.new(source.coarse, 2)
    for target, carried in [
        (uniform, forest.transfer(values, source, uniform)),
        multiresolution.adapt(source, values, 0.5, max_level=3, moments=2),
    ]:
        assert target.volumes @ carried == pytest.approx(source.volumes @ values, rel=1e-13)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: forest.brick((2, 1, 1), lower=-1).mapped(lambda p: p * [1, 0, 1]), "flattens"),
        (lambda: forest.brick((2, 1, 1), lower=(-1, 1, 1), upper=(1, 2, 2)).mapped(abs), "folds"),
        (lambda: forest.brick((1, 1)).mapped(lambda p: p[:1]), "gave 1 points for 4"),
        (lambda: forest.brick(1).mapped(lambda p: p * np.nan), "must be finite"),
        (lambda: forest.brick(1).mapped(3), "must be a function"),
        (lambda: forest.CoarseMesh([[0], [1]], {"line": [[0, 1]]}, midpoints=[[0, 1]]), "columns"),
        (lambda: forest.CoarseMesh([[0], [1]], {"line": [[0, 1]]}, midpoints=[[0, 1, 2]]), "range"),
        (lambda: forest.spherical_shell(2, 1), "0 < inner < outer"),
        (lambda: forest.cubed_sphere(0), "above 0"),
    ],
)
def test_refuses_bad_input(make, cause):
    with pytest.raises(forest.ForestError, match=cause):
        make()


def test_adapting_a_steady_state_on_a_sphere_settles():
    grid = forest.new(forest.cubed_sphere(), 4)
    values, counts = 1.0 + (grid.centers[:, 2] > 0.8), []
    for _ in range(4):
        grid, values = multiresolution.adapt(grid, values, 1e-3, max_level=4, reach=0)
        counts.append(len(grid))
    assert max(counts) == counts[0] < 1000
    assert np.ptp(values[grid.centers[:, 2] < 0]) < 1e-12


@pytest.mark.parametrize("curved", [False, True])
def test_coefficients_keep_their_integral(curved):
    kite = forest.CoarseMesh([[0, 0], [1, 0], [1.5, 1.4], [0, 0.6]], {"quad": [[0, 1, 2, 3]]})
    grid = forest.new(forest.cubed_sphere() if curved else kite, 3)

    def integral(grid, coefficients):
        rule = forest.quadrature(grid, 3)
        table = multiresolution.basis("quad", 1, rule.reference_points[0])
        return (rule.weights * (coefficients @ table.T)).sum()

    values = multiresolution.project(grid, lambda points: np.exp(points[:, 0]), 1)
    coarser = multiresolution.adapt(grid, values, 1e3, max_level=3, degree=1)
    assert len(coarser[0]) == len(grid.coarse)
    assert integral(*coarser) == pytest.approx(
        integral(grid, values), rel=1e-6 if curved else 1e-13
    )


def test_points_in_the_bulge_of_a_cell_are_found():
    directions = np.random.default_rng(0).normal(size=(300, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    surface = forest.new(forest.cubed_sphere(), 3)
    cells = forest.locate(surface, directions)
    assert np.linalg.norm(surface.centers[cells] - directions, axis=1).max() < 0.2
    assert np.array_equal(forest.locate(surface, surface.centroids), np.arange(len(surface)))
    assert (forest.locate(surface, 1.05 * directions) == -1).all()

    roots, points = forest.new(forest.spherical_shell(0.5, 1)), 0.99 * directions[:10]
    dots = pyvista.merge([pyvista.Sphere(radius=1e-3, center=point) for point in points])
    for criterion in forest.criteria.holding(points), forest.criteria.cut_by(dots):
        grid = forest.adapt(roots, criterion, recursive=True, max_level=5)
        assert (grid.levels[forest.locate(grid, points)] == 5).all()
        assert len(grid) < 3000
