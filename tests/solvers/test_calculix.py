"""CalculiX includes our .inp files as they are, and we read its results."""

import subprocess

import numpy as np
import pytest
from gmsh_api import run_gmsh
from reference import SHARED, needs_shared
from samples import refined_at_random
from solvers import (
    CALCULIX_PULL,
    MATERIALS,
    cutting_allowed,
    exact,
    locally_refined,
    require,
    run,
    two_materials,
)

import forest
from forest.solvers.calculix.jacobians import are_refused

HEATED = MATERIALS + (
    "*INITIAL CONDITIONS, TYPE=TEMPERATURE\nNall, 0\n*STEP\n*HEAT TRANSFER, STEADY STATE\n"
    "*BOUNDARY\nleft, 11, 11, 0\nright, 11, 11, 1\n"
)


def solved(grid, folder, deck, wanted="U, S", **options):
    require("calculix")
    with cutting_allowed():
        forest.write(grid, folder / "mesh.inp", solver="calculix", **options)
    (folder / "job.inp").write_text(
        f"*INCLUDE, INPUT=mesh.inp\n{deck}*NODE FILE, OUTPUT=2D\n{wanted}\n*END STEP\n"
    )
    output = run(folder, "ccx", "job")
    assert "ERROR" not in output, output
    return forest.read_fields(folder / "job.frd", grid)


def check_uniform_tension(grid, result, order):
    assert result["DISP"][:, 0] == pytest.approx(exact(forest.nodes(grid, order).points), abs=2e-5)
    # CalculiX takes C3D20's stresses to its nodes with an error of 3e-4, on any mesh.
    assert abs(result["STRESS"] - [1.5, 0, 0, 0, 0, 0]).max() < 4e-4


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("kind", ["hybrid2", "hybrid3", "pyramid"])
def test_a_pressure_on_a_conforming_mesh(kind, order, tmp_path):
    grid = locally_refined(two_materials(kind))
    check_uniform_tension(grid, solved(grid, tmp_path, CALCULIX_PULL, order=order), order)


def test_a_pressure_on_every_face_of_a_pyramid(tmp_path):
    points = [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0.4, 0.6, 1]]
    faces = [[[0, 1, 2, 3]], [[0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4]]]
    coarse = forest.CoarseMesh(points, {"pyramid": [range(5)]}, face_tags={"skin": faces})
    grid = forest.new(coarse, 1)
    held = [1 + np.flatnonzero((forest.nodes(grid).points == p).all(axis=1))[0] for p in points[:3]]
    deck = "*MATERIAL, NAME=m\n*ELASTIC\n1, 0.3\n*SOLID SECTION, ELSET=Eall, MATERIAL=m\n"
    deck += "*STEP\n*STATIC\n*BOUNDARY\n{}, 1, 3\n{}, 2, 3\n{}, 3, 3\n".format(*held)
    stress = solved(grid, tmp_path, deck + "*DSLOAD\nskin, P, 2\n")["STRESS"]
    assert abs(stress - [-2, -2, -2, 0, 0, 0]).max() < 1e-4


@pytest.mark.parametrize(
    ("kind", "order"),
    [
        ("hex", 1),
        ("hex", 2),
        ("quad", 1),
        ("quad", 2),
        ("hybrid3", 1),
        ("pyramid", 1),
        ("tet", 2),
        ("prism", 2),
    ],
)
def test_hanging_nodes_are_tied_by_equations(kind, order, tmp_path):
    grid = locally_refined(two_materials(kind), conforming=False)
    check_uniform_tension(grid, solved(grid, tmp_path, CALCULIX_PULL, order=order), order)
    assert "*EQUATION" in (tmp_path / "mesh.inp").read_text()


@pytest.mark.parametrize("dofs", [None, [11]])
def test_hanging_temperatures(dofs, tmp_path):
    grid = locally_refined(two_materials("hex"), conforming=False)
    result = solved(grid, tmp_path, HEATED, "NT", dofs=dofs)
    assert result["NDTEMP"] == pytest.approx(exact(forest.nodes(grid).points), abs=2e-5)


@pytest.mark.parametrize(
    ("kind", "name", "order"),
    [("hex", "C3D8R", 1), ("hex", "C3D20R", 2), ("quad", "CPE4", 1), ("quad", "S4", 1)],
)
def test_a_chosen_type_of_element(kind, name, order, tmp_path):
    grid, deck = forest.new(two_materials(kind), 1), CALCULIX_PULL
    if name == "S4":
        deck = deck.replace("SOLID", "SHELL").replace("left, 1, 3", "left, 1, 6")
        deck = deck.replace("L=soft\n", "L=soft\n1\n").replace("L=stiff\n", "L=stiff\n1\n")
        deck = deck.replace("*DSLOAD\nright, P, -1.5", "right, 1, 1, 1")
    result = solved(grid, tmp_path, deck, order=order, element_types={kind: name})
    assert f"TYPE={name}," in (tmp_path / "mesh.inp").read_text()
    check_uniform_tension(grid, result, order)


def test_names_that_calculix_cannot_take_are_replaced_with_a_warning(tmp_path):
    grid = refined_at_random(
        forest.new(two_materials("tri", ["sóft", "stiff", "Left", "le,ft"])), 1
    )
    grid = forest.transition(grid, conforming=True)
    with pytest.warns(forest.ForestWarning, match="written as '(soft|le_ft)'") as caught:
        check_uniform_tension(
            grid, solved(grid, tmp_path, CALCULIX_PULL.replace("right", "le_ft")), 1
        )
    assert len(caught) == 2


BEAM = """
gmsh.model.occ.addBox(0, 0, 0, 10, 1, 1)
gmsh.model.occ.synchronize()
for dim, entity, name in (3, 1, "beam"), (2, 1, "wall"), (2, 2, "tip"):
    gmsh.model.addPhysicalGroup(dim, [entity], name=name)
gmsh.model.mesh.generate(3)
gmsh.model.mesh.setOrder(2)
gmsh.write("beam.msh")
"""
STEEL = "*MATERIAL, NAME=m\n*ELASTIC\n1000, 0.3\n*SOLID SECTION, ELSET=Eall, MATERIAL=m\n"


@pytest.mark.parametrize("level", [0, 1, 2])
def test_a_cantilever_of_second_order_bends_as_beam_theory_says(level, tmp_path):
    require("calculix")
    run_gmsh(BEAM, tmp_path)
    grid = forest.new(forest.read_mesh(tmp_path / "beam.msh"), level)
    is_tip = forest.nodes(grid, 2).tagged("tip")
    deck = (
        f"{STEEL}*STEP\n*STATIC\n*BOUNDARY\nwall, 1, 3\n*CLOAD\ntip, 3, {1 / is_tip.sum():.12f}\n"
    )
    deflection = solved(grid, tmp_path, deck, order=2)["DISP"][is_tip, 2].mean()
    assert deflection == pytest.approx(4, rel=0.01)


@needs_shared
def test_the_stress_at_a_snapped_hole_settles(tmp_path):
    hole = forest.geometry.Cylinder((0, 0, 0), (0, 0, 1), 1)
    grid = forest.new(forest.read_mesh(SHARED / "parts/plate1.msh").snapped({"hole": hole}))
    # Lateral contraction would make the stress vary through the thickness.
    deck = (
        STEEL.replace("0.3", "0")
        + "*STEP\n*STATIC\n*BOUNDARY\nxsym, 1, 1\nysym, 2, 2\nzsym, 3, 3\n"
    )
    peaks = []
    for _ in range(5):
        result = solved(grid, tmp_path, deck + "*DSLOAD\nload, P, -1\n", order=2)
        peaks.append(result["STRESS"][:, :2].max())
        errors = forest.estimate(grid, result["DISP"])
        grid = forest.balance(forest.adapt(grid, forest.mark(grid, errors, 0.6)))
    assert peaks == pytest.approx([3.02] * 5, rel=0.02)


def test_a_job_that_did_not_end_is_refused(tmp_path):
    grid = forest.new(two_materials("hex"))
    solved(grid, tmp_path, CALCULIX_PULL)
    text = (path := tmp_path / "job.frd").read_text()
    path.write_text(text[: text.rindex(" 9999")])
    with pytest.raises(forest.ForestError, match="CalculiX has failed"):
        forest.read_fields(path, grid)


def test_results_that_the_last_step_lacks_are_named(tmp_path):
    deck = f"{CALCULIX_PULL}*EL FILE\nE\n*END STEP\n*STEP\n*STATIC\n*DSLOAD\nright, P, -3\n"
    with pytest.warns(forest.ForestWarning, match="last step lacks TOSTRAIN,"):
        result = solved(forest.new(two_materials("hex")), tmp_path, deck + "*EL FILE\nS\n", "U")
    assert result["STRESS"][:, 0] == pytest.approx(3, rel=1e-3)


def test_the_reaction_on_a_tag_with_tied_nodes(tmp_path):
    grid = locally_refined(two_materials("hex"), conforming=False)
    solved(grid, tmp_path, CALCULIX_PULL + "*SECTION PRINT, SURFACE=left, NAME=r\nSOF\n", order=2)
    after = (tmp_path / "job.dat").read_text().partition("total surface force")[2]
    force = after.partition("\n")[2].split()[:3]
    assert list(map(float, force)) == pytest.approx([-1.5, 0, 0], abs=1e-3)


@pytest.mark.filterwarnings("ignore:.* cells are inverted")
@pytest.mark.parametrize(
    ("shape", "name"),
    [
        *(("tet", "C3D10"), ("prism", "C3D6"), ("prism", "C3D15")),
        *(("hex", "C3D8"), ("hex", "C3D8R"), ("hex", "C3D20"), ("hex", "C3D20R")),
    ],
)
def test_just_the_elements_that_calculix_stops_at_are_refused(shape, name, tmp_path):
    require("calculix")
    order, generator = 1 + (name[3:5] in ("10", "15", "20")), np.random.default_rng(0)
    options = {"solver": "calculix", "order": order, "element_types": {shape: name}}
    forest.write(forest.new(forest.brick((1, 1, 1), shape)), tmp_path / "a.inp", **options)
    blocks = (tmp_path / "a.inp").read_text().replace(",", " ").split("\n*")
    points, numbers = (
        np.array(next(b for b in blocks if b.startswith(word)).partition("\n")[2].split(), float)
        for word in ("NODE", "ELEMENT")
    )
    count = int(name[3:].rstrip("R"))
    nodes = points.reshape(-1, 4)[numbers[1 : count + 1].astype(int) - 1, 1:]
    found = set()
    for spread in np.linspace(0.1, 1.2 / order**2, 12):
        moved = nodes + spread * generator.normal(size=nodes.shape)
        lines = [f"{n}, {x:.9f}, {y:.9f}, {z:.9f}" for n, (x, y, z) in enumerate(moved, 1)]
        listed = ", ".join(map(str, [1, *range(1, count + 1)])).replace(" 16,", "\n16,")
        (tmp_path / "job.inp").write_text(
            "*NODE, NSET=Nall\n" + "\n".join(lines) + f"\n*ELEMENT, TYPE={name}, ELSET=Eall\n"
            f"{listed}\n{STEEL}*STEP\n*STATIC\n*BOUNDARY\nNall, 1, 2\n1, 3, 3\n*END STEP\n"
        )
        done = subprocess.run(["ccx", "job"], cwd=tmp_path, capture_output=True, text=True)
        found.add(stops := "nonpositive jacobian" in done.stdout)
        assert are_refused(name, moved[None]) == [stops]
    assert found == {False, True}


def test_a_mesh_that_calculix_would_stop_at_is_not_written(tmp_path):
    box = forest.brick((1, 1, 1))
    points = np.where((box.points == 1).all(axis=1, keepdims=True), -0.2, box.points)
    grid = forest.new(forest.CoarseMesh(points, box.cells))
    with pytest.raises(forest.ForestError, match=r"would stop at 1 elements, the first near \("):
        forest.write(grid, tmp_path / "a.inp", solver="calculix")
    assert not list(tmp_path.iterdir())
