import runpy
import sys

import numpy as np
import pytest
import pyvista
from awkward import polar
from gmsh_api import run_gmsh
from reference import ROOT, SHARED, needs_shared
from samples import refined_at_random, scrambled
from scipy.spatial import KDTree
from solvers import tagged

import forest
from forest.cli.main import main
from forest.geometry import Cone, Cylinder, Sphere, Torus

BORE = Cylinder((0, 0, 0), (0, 0, 1), 1)
PARTS = SHARED / "parts"
CAD = SHARED / "meshes/t8code/cad_component_hex"


def straightened(coarse, mapping):
    """The mesh whose points, and nothing else, are mapped. Its tags stay."""
    faces = forest.faces(grid := forest.new(coarse))
    nodes, tags = forest.nodes(grid), {}
    index = KDTree(coarse.points).query(nodes.points)[1]
    for name in coarse.tag_names.values():
        at = faces.tagged(name) & faces.boundary
        rows = nodes.of_faces(faces.cells[at, 0], faces.local_faces[at, 0])
        tags[name] = [index[own[own >= 0]][None] for own in rows]
    return forest.CoarseMesh(
        mapping(coarse.points), coarse.cells, face_tags=tags, periodic=coarse.periodic
    )


def sector(shape, radii=(1, 1.5, 2), count=3, angle=1.5, periodic=False):
    """Part of a ring round the z axis, in straight cells. Its inner wall is "xmin"."""
    dim = 2 if shape in ("tri", "quad") else 3
    box = forest.brick(
        (len(radii) - 1, count, 2)[:dim], shape, periodic=(False, periodic, False)[:dim]
    )

    def ring(points):
        r = np.interp(points[:, 0], np.linspace(0, 1, len(radii)), radii)
        return np.column_stack(
            [r * np.cos(angle * points[:, 1]), r * np.sin(angle * points[:, 1]), points[:, 2]]
        )

    return straightened(box, ring)


def miss(coarse, tag, surface, level=2):
    nodes = forest.nodes(forest.new(coarse, level), 2)
    points = nodes.points[nodes.tagged(tag)]
    return np.linalg.norm(surface(points) - points, axis=1).max()


def volume_errors(coarse, order, levels, exact=None):
    exact = exact or forest.quadrature(forest.new(coarse), 0, order=8).weights.sum()
    sums = [
        forest.quadrature(forest.new(coarse, level), 0, order=order).weights.sum()
        for level in levels
    ]
    return abs(np.array(sums) - exact)


@pytest.mark.parametrize("shape", ["tri", "quad", "tet", "hex", "prism", "pyramid"])
def test_a_ring_of_any_shape(shape):
    plain, outer = sector(shape), Cylinder((0, 0, 5), (0, 0, -2), 2)
    coarse = plain.snapped({"xmin": BORE, "xmax": outer})
    assert max(miss(coarse, "xmin", BORE), miss(coarse, "xmax", outer)) < 1e-6
    assert np.array_equal(coarse.points, plain.points)
    grid = forest.transition(refined_at_random(forest.new(coarse), 0), conforming=True)
    nodes = forest.nodes(grid)
    assert np.nanmax(abs(nodes.points[nodes.connectivity] - grid.corners)) < 1e-12
    assert (nodes.points[nodes.tagged("ymin"), 1] == 0).all()
    assert coarse.dim == 2 or (nodes.points[nodes.tagged("zmin"), 2] == 0).all()
    assert forest.quadrature(grid, 0, order=5).weights.sum() == pytest.approx(0.75 * 3, rel=1e-6)
    qualities = [forest.quality(forest.new(coarse, level)).min() for level in (2, 3)]
    assert qualities[1] > 0.9 * qualities[0] > 0


@pytest.mark.parametrize("degree", [2, 3])
def test_poisson_on_a_ring_converges_at_its_order(degree):
    def problem(points):
        x, y = points[..., 0], points[..., 1]
        u = (x * x + y * y - 1) * (x * x + y * y - 4) * x
        return u, x * (40 - 24 * (x * x + y * y))

    poisson, errors = runpy.run_path(str(ROOT / "examples/poisson_hybrid.py")), []
    coarse = sector("tri").snapped({"xmin": BORE, "xmax": Sphere((0, 0), 2)})
    for level in 1, 2:
        grid = forest.new(coarse, level)
        nodes, rule = forest.nodes(grid, degree), forest.quadrature(grid, 2 * degree, order=degree)
        u = poisson["solve"](nodes, rule, np.zeros(len(nodes)), problem)
        errors.append(poisson["error_of"](u, nodes, rule, problem))
        assert forest.estimate(grid, nodes.points[:, 0]).max() < 1e-10
    assert np.log2(errors[0] / errors[1]) > degree + 0.85


@pytest.mark.parametrize("shape", ["quad", "hex", "tri", "prism", "tet"])
def test_a_stack_of_thin_cells_follows_its_wall(shape):
    first = 1e-5 if shape in ("quad", "hex") else 2e-3
    radii = 1 + first * (2.0 ** np.arange(17 if first < 1e-4 else 9) - 1)
    plain = sector(shape, radii, count=4, angle=1)
    coarse = plain.snapped({"xmin": BORE})
    assert miss(coarse, "xmin", BORE) < 1e-6
    assert forest.quality(forest.new(coarse), order=6).min() > 0
    if first < 1e-4:
        before, after = (
            forest.quadrature(forest.new(each), 0, order=6).weights.sum(axis=1)
            for each in (plain, coarse)
        )
        assert abs(after / before - 1).max() < 0.25


def test_a_thin_shell_follows_both_walls_and_says_so_if_it_has_only_one():
    plain, inner = sector("hex", [0.996, 0.998, 1]), Cylinder((0, 0, 0), (0, 0, 1), 0.996)
    coarse = plain.snapped({"xmin": inner, "xmax": BORE})
    radii = np.hypot(*forest.nodes(forest.new(coarse, 2)).points[:, :2].T)
    # Within 2% of a layer's thickness, the small moves of the higher degrees are not handed on.
    assert abs(np.sort(radii).reshape(9, -1).T - np.linspace(0.996, 1, 9)).max() < 0.02 * 0.002
    with pytest.warns(
        forest.ForestWarning, match=r"miss the true shape by up to 0.03, .* near \(0.9"
    ):
        held = plain.snapped({"xmin": inner})
    assert forest.quality(forest.new(held), order=6).min() > 0


def test_a_tree_with_two_faces_on_one_surface_is_named():
    angles = np.array([0, 0.5, 1])
    ear = forest.CoarseMesh(
        np.column_stack([np.cos(angles), np.sin(angles)]),
        {"tri": [[0, 1, 2]]},
        face_tags={"rim": [[0, 1], [1, 2]]},
    )
    with pytest.warns(forest.ForestWarning, match="flat on the surface.* try mend=True"):
        held = ear.snapped({"rim": BORE})
    assert forest.quality(forest.new(held), order=8).min() > 0
    assert miss(held, "rim", BORE) < 1e-5
    assert miss(ear.snapped({"rim": BORE}, mend=True), "rim", BORE) < 1e-6


@pytest.mark.filterwarnings("ignore:new nodes miss")
def test_a_transition_names_a_tree_that_is_inverted_at_its_order():
    # This curve is flattest in the middle, so two parabolas meet there at more than 180 degrees.
    def rim(points):
        return np.column_stack([x := points[:, 0], -(x**2 + x**4) / 100])

    corners = rim(np.array([[1], [0], [-1]]))
    ear = forest.CoarseMesh(corners, {"tri": [[0, 1, 2]]}, face_tags={"rim": [[0, 1], [1, 2]]})
    grid = forest.new(ear.snapped({"rim": rim}))
    with pytest.warns(forest.ForestWarning, match="inverted at order 2: tree 0"):
        forest.transition(grid)


def test_trees_away_from_the_wall_stay_straight():
    plain = sector("hex")
    grids = [forest.new(each, 1) for each in (plain, plain.snapped({"xmin": BORE}))]
    is_same = (grids[0].corners == grids[1].corners).all(axis=(1, 2))
    assert np.array_equal(is_same, np.hypot(*forest.new(plain).centers[grids[0].trees, :2].T) > 1.5)


def test_two_surfaces_keep_their_common_edge_and_a_function_serves():
    def dome(points):
        return 3 * points / np.linalg.norm(points, axis=1, keepdims=True)

    def under_the_dome(points):
        points = polar(points * [1, 1.2, 1] + [1, 0, 0])
        points[:, 2] *= np.sqrt(9 - (points[:, :2] ** 2).sum(axis=1))
        return points

    plain = straightened(forest.brick((2, 3, 2), "tet"), under_the_dome)
    cone = Cone((0, 0, -1e4), (0, 0, 1), np.arctan(2e-4))
    coarse = plain.snapped({"zmax": dome, "xmin": BORE, "xmax": cone})
    assert (
        max(miss(coarse, "zmax", dome), miss(coarse, "xmin", BORE), miss(coarse, "xmax", cone))
        < 1e-6
    )
    assert miss(coarse, "ymin", lambda points: points * [1, 0, 1]) < 1e-12


def test_a_fillet_that_meets_a_plane_at_a_tangent():
    def fillet(points):
        turn, angle = points[:, 2] * np.pi / 2, points[:, 1]
        r = 1.5 - (0.5 + 0.5 * (1 - points[:, 0])) * np.sin(turn.clip(0))
        z = 0.5 - (0.5 + 0.5 * (1 - points[:, 0])) * np.cos(turn.clip(0))
        return polar(np.column_stack([r - turn.clip(None, 0), angle, z]))

    box = forest.brick((1, 3, 3), lower=(0, 0, -0.5), upper=1)
    plain, torus = straightened(box, fillet), Torus((0, 0, 0.5), (0, 0, 1), 1.5, 0.5)
    nodes = forest.nodes(forest.new(plain.snapped(torus), 2))
    points = nodes.points[nodes.tagged("xmax")]
    is_flat = np.hypot(*points[:, :2].T) > 1.5 + 1e-5
    assert abs(points[is_flat, 2]).max() < 1e-12 and is_flat.sum() == 4 * 13
    assert abs(torus(points[~is_flat]) - points[~is_flat]).max() < 1e-6


def test_surfaces_lines_and_interfaces():
    ball, cube = Sphere((0, 0, 0), 1), forest.cubed_sphere(count=2)
    shell = scrambled(forest.CoarseMesh(ball(cube.points), cube.cells), 0).snapped(ball)
    assert forest.quadrature(forest.new(shell, 1), 4, order=6).weights.sum() == pytest.approx(
        4 * np.pi, rel=1e-6
    )

    loop = ball(np.column_stack([np.cos(np.arange(7) * 0.9), np.sin(np.arange(7) * 0.9)]))
    wire = forest.CoarseMesh(
        loop, {"line": np.arange(6)[:, None] + [0, 1]}, regions={"wire": range(6)}
    )
    assert miss(wire.snapped({"wire": ball}), "wire", ball) < 1e-6

    plain = sector("tet", (0.5, 1, 1.5))
    is_core = np.hypot(*forest.new(plain).centers[:, :2].T) < 0.97
    grid = forest.new(
        forest.CoarseMesh(plain.points, plain.cells, regions=1 + is_core).snapped(BORE), 2
    )
    nodes = forest.nodes(grid)
    on_both = nodes.tagged(1, "region") & nodes.tagged(2, "region")
    assert on_both.sum() == 13 * 9 and abs(np.hypot(*nodes.points[on_both, :2].T) - 1).max() < 1e-6


@pytest.mark.parametrize("shape", ["quad", "tet"])
def test_periodic_sides_keep_matching(shape):
    def swirl(points):
        return polar(
            np.column_stack([1 + points[:, 0], points[:, 1] + 0.2 * points[:, 2], points[:, 2]])
        )

    dim = 2 if shape == "quad" else 3
    box = forest.brick((2, 3, 2)[:dim], shape, periodic=(False, True, False)[:dim])
    nodes = forest.nodes(forest.new(straightened(box, swirl).snapped({"xmin": BORE}), 2))
    places = nodes.points[:, 0] + 1j * nodes.points[:, 1]
    copies = np.flatnonzero(nodes.periodic != np.arange(len(nodes)))
    turns = places[copies] / places[nodes.periodic[copies]]
    assert len(copies) and np.allclose(turns.real + 1j * abs(turns.imag), np.exp(1j), atol=1e-12)


@pytest.mark.parametrize("angle", [0, 1], ids=["first", "second"])
def test_either_side_of_a_rotated_seam_leads_the_other(angle):
    plain = sector("quad", (1, 2), angle=1, periodic=True)
    on_side = {"side": lambda x, y, z: np.isclose(np.arctan2(y, x), angle)}
    plain = tagged(plain, {}, on_side, periodic=plain.periodic)
    centre, radius = (1.5 + 2j) * np.exp(1j * angle), np.hypot(0.5, 2)
    coarse = plain.snapped({"side": Sphere((centre.real, centre.imag), radius)})
    points = forest.nodes(forest.new(coarse, 2)).points
    for turn in 1, np.exp(1j):
        distances = abs(points[:, 0] + 1j * points[:, 1] - (1.5 + 2j) * turn)
        assert np.isclose(distances, radius, rtol=0, atol=1e-6).sum() == 5


@pytest.mark.parametrize("radii", [(1, 2), (1, 1.5, 2)], ids=["same trees", "other trees"])
def test_a_curved_mesh_keeps_its_curves_when_it_is_snapped(radii):
    outer = Cylinder((0, 0, 0), (0, 0, 1), 2)
    coarse = sector("hex", radii).snapped({"xmin": BORE}).snapped({"xmax": outer})
    assert max(miss(coarse, "xmin", BORE), miss(coarse, "xmax", outer)) < 1e-6


def test_points_a_little_off_are_moved_and_take_their_layers_along():
    plain = sector("hex", 1 + 1e-5 * (3.0 ** np.arange(11) - 1))
    wider = Cylinder((0, 0, 0), (0, 0, 1), 1.0004)
    coarse = plain.snapped({"xmin": wider})
    assert miss(coarse, "xmin", wider) < 1e-6 and forest.new(coarse).volumes.min() > 0
    assert np.array_equal(coarse.points[:, 2], plain.points[:, 2])


def test_a_checkpoint_and_a_mapping_need_the_surface_no_more(tmp_path):
    grid = forest.new(sector("prism").snapped({"xmin": lambda points: BORE(points)}), 1)
    forest.save(grid, tmp_path / "a.forest")
    assert miss(forest.load(tmp_path / "a.forest")[0].coarse, "xmin", BORE) < 1e-6
    assert miss(grid.coarse.mapped(lambda points: points * [1, -1, 1]), "xmin", BORE) < 1e-6
    pinned = forest.load(ROOT / "tests/forest/io/data/version2_snapped.forest")[0]
    assert miss(pinned.coarse, "xmin", BORE) < 1e-6


def test_bad_input(tmp_path, monkeypatch):
    coarse = sector("hex")
    (tmp_path / "junk.step").write_text("ISO-10303-21;\nHEADER;")
    for surfaces, words in [
        ({"hole": BORE}, "there is no face tag 'hole': the mesh has 'xmin'"),
        ({"xmax": BORE}, r"the points of 'xmax' do not lie on Cylinder.* is 1 from it"),
        ({"xmin": Cylinder((0, 0, 0), (0, 0, 1), 1000)}, "multiplied by 1,000: check the units"),
        ({"xmin": Cylinder((0, 0, 0), (0, 0, 1), 1 / 25.4)}, "divided by 25.4: check the units"),
        (Sphere((9, 9, 9), 1), "the points of the mesh do not lie on Sphere"),
        ({"xmin": lambda points: points[:1]}, "a surface gave 1 points for"),
        ({"xmin": Cylinder}, "a surface must be one of"),
        (tmp_path / "none.step", "cannot read .*none.step: No such file"),
        (tmp_path / "junk.step", "cannot read .*junk.step: it is damaged or no CAD file"),
        ("part.dwg", "the suffix must be one of"),
    ]:
        with pytest.raises(forest.ForestError, match=words):
            coarse.snapped(surfaces)
    with pytest.raises(forest.ForestError, match="snap it first, and then map it"):
        coarse.mapped(np.positive).snapped(BORE)
    monkeypatch.setitem(sys.modules, "gmsh", None)
    with pytest.raises(forest.ForestError, match=r'pip install "amr-forest\[cad\]"'):
        coarse.snapped(tmp_path / "junk.step")


def test_a_callers_gmsh_is_left_as_it_is_and_a_truncated_brep_is_refused(tmp_path):
    script = f"""
import faulthandler, pathlib, sys
faulthandler.dump_traceback_later(60, exit=True)
sys.path.insert(0, {str(ROOT)!r})
import forest
from forest.coarse.surfaces.cad import cad_model

def count():
    gmsh.model.mesh.clear()
    gmsh.model.mesh.generate(2)
    return len(gmsh.model.mesh.getNodes()[0])

gmsh.model.occ.addSphere(0, 0, 0, 50)
gmsh.model.occ.synchronize()
gmsh.write(str(path := pathlib.Path("a.brep")))
gmsh.clear()
gmsh.model.occ.addRectangle(0, 0, 0, 1, 1)
gmsh.model.occ.synchronize()
before, sys.stdout = (count(), gmsh.model.list()), None
with cad_model(path):
    pass
result = [before == (count(), gmsh.model.list())]
path.write_bytes(path.read_bytes()[:-60])
try:
    cad_model(path).__enter__()
except forest.ForestError as error:
    result.append(str(error))
"""
    assert run_gmsh(script, tmp_path) == [True, "cannot read a.brep: it is truncated"]


def test_facets_far_from_the_origin():
    angles = np.linspace(-0.1, 1.6, 300)
    arc = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    shift = np.array([1e7, 0, 0])
    wall, plain = (
        pyvista.lines_from_points(arc + shift),
        straightened(sector("quad"), shift.__add__),
    )
    assert miss(plain.snapped({"xmin": wall}), "xmin", Sphere(shift, 1)) < 1e-3
    wall.points = wall.points.astype(np.float32)
    with pytest.warns(forest.ForestWarning, match="single precision and far from the origin"):
        plain.snapped({"xmin": wall})


@needs_shared
@pytest.mark.filterwarnings("ignore:left out", "ignore:transition added")
@pytest.mark.parametrize(
    ("mesh", "surfaces", "volume"),
    [
        (PARTS / "plate1.msh", {"hole": BORE}, 200 - np.pi / 8),
        (PARTS / "bore1.msh", {"bore": BORE}, 32 - 2 * np.pi),
        (PARTS / "cfd1.msh", {"cylinder": BORE}, 96 - np.pi),
        (PARTS / "layers1.msh", {"wall": BORE}, None),
        (PARTS / "bore1.msh", PARTS / "bore.step", 32 - 2 * np.pi),
        (CAD.with_suffix(".msh"), CAD.with_suffix(".brep"), np.pi**2 / 2),
    ],
    ids=["plate", "bore", "cfd", "layers", "step", "brep"],
)
def test_real_parts(mesh, surfaces, volume, tmp_path):
    coarse = forest.read_mesh(mesh).snapped(surfaces)
    if mesh.parent == PARTS:
        assert (
            miss(coarse, next(iter(surfaces)) if isinstance(surfaces, dict) else "bore", BORE, 1)
            < 1e-6
        )
    for order, factor in (1, 4), (2, 16):
        coarser, finer = volume_errors(
            coarse, order, (0, 1) if len(coarse) > 99 else (1, 2), volume
        )
        assert coarser / finer == pytest.approx(factor, rel=0.15)
    grid = forest.transition(refined_at_random(forest.new(coarse), 0, 2, 6), conforming=True)
    assert forest.quality(grid).min() > 0
    forest.write(grid, tmp_path / "a.msh", order=2)
    assert run_gmsh(LEAST_JACOBIAN, tmp_path) > 0


# Gmsh's bound for a pyramid's Jacobian is off, to either side, so there its values are sampled.
LEAST_JACOBIAN = """
gmsh.open("a.msh")
mesh, least = gmsh.model.mesh, []
x, y, z = np.meshgrid(*[np.linspace(-1, 1, 7)] * 2, np.linspace(0, 0.999, 7))
samples = np.stack([x * (1 - z), y * (1 - z), z], axis=-1).ravel()
for kind, cells in zip(*mesh.getElements(3)[:2]):
    sampled = kind == 14 and mesh.getJacobians(kind, samples)[1]
    least.append(min(sampled if kind == 14 else mesh.getElementQualities(cells, "minDetJac")))
result = min(least)
"""


@needs_shared
def test_the_bore_from_an_stl_file(tmp_path):
    ring = (
        pyvista.Circle(radius=1, resolution=2000)
        .translate((0, 0, -1))
        .extrude((0, 0, 4), capping=True)
    )
    ring.triangulate().save(tmp_path / "bore.stl")
    coarse = forest.read_mesh(PARTS / "bore1.msh")
    for surfaces in {"bore": tmp_path / "bore.stl"}, ring:
        assert miss(coarse.snapped(surfaces), "bore", BORE, 1) < 4e-6


@pytest.mark.parametrize("suffix", ["step", "iges"])
def test_a_part_with_a_fillet_a_cone_and_a_spline_face(suffix, tmp_path):
    script = f"""
occ = gmsh.model.occ
ticks = -3, -1, 1, 3
net = [occ.addPoint(x, y, -0.6 + 0.3 * np.sin(x + y)) for y in ticks for x in ticks]
under = occ.extrude([(2, occ.addBSplineSurface(net, 4))], 0, 0, -3)[1]
base = occ.cut([(3, occ.addBox(-2, -2, -2, 4, 4, 2))], [under])[0]
part = occ.fuse(base, [(3, occ.addCone(0, 0, 0, 0, 0, 1.5, 1, 0.6))])[0]
occ.synchronize()
foot = gmsh.model.getEntitiesInBoundingBox(-1.1, -1.1, -0.01, 1.1, 1.1, 0.01, 1)
part = occ.fillet([part[0][1]], [tag for _, tag in foot], [0.4])
occ.synchronize()
gmsh.write("part.{suffix}")
gmsh.option.setNumber("Mesh.MeshSizeMax", 0.7)
gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", 9)
gmsh.option.setNumber("Mesh.OptimizeNetgen", 1)
gmsh.model.mesh.generate(3)
gmsh.model.addPhysicalGroup(3, [part[0][1]])
for _, tag in gmsh.model.getEntities(2):
    gmsh.model.addPhysicalGroup(2, [tag], tag)
gmsh.write("part.msh")
gmsh.write("part.brep")
types = {{gmsh.model.getType(*face) for face in gmsh.model.getEntities(2)}}
result = occ.getMass(*part[0]), sorted(types)
"""
    volume, types = run_gmsh(script, tmp_path)
    assert types == ["BSpline surface", "Cone", "Plane", "Torus"]
    options = "--geometry", tmp_path / f"part.{suffix}", "--level", 1, "--order", 2
    assert not main(
        list(map(str, ["refine", tmp_path / "part.msh", *options, "-o", tmp_path / "a.msh"]))
    )
    farthest = """
numbers = np.unique(np.concatenate(mesh.getElements(2)[2]))[::5]
points = np.array([mesh.getNode(number)[0] for number in numbers])
gmsh.model.add("shape")
gmsh.model.occ.importShapes("part.brep")
gmsh.model.occ.synchronize()
feet = [gmsh.model.getClosestPoint(*face, points.ravel())[0] for face in gmsh.model.getEntities(2)]
distances = np.linalg.norm(np.reshape(feet, (-1, *points.shape)) - points, axis=2)
result = result, distances.min(axis=0).max()
"""
    least, distance = run_gmsh(LEAST_JACOBIAN + farthest, tmp_path)
    assert least > 0 and distance < 4e-6
    coarse = forest.read_mesh(tmp_path / "part.msh").snapped(tmp_path / "part.brep")
    assert volume_errors(coarse, 5, [0], volume)[0] < 1e-5 * volume
    assert (
        forest.quality(
            forest.transition(refined_at_random(forest.new(coarse), 0, 2, 20), conforming=True)
        ).min()
        > 0
    )
