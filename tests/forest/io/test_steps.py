"""Results with several steps, few digits, or awkward names and layouts."""

import re
from tempfile import TemporaryDirectory

import numpy as np
import pytest
import pyvista
from samples import scrambled

import forest
from forest.cli import main

SQUARE = forest.new(forest.brick((1, 1)))
POINTS = [(0, 0), (1, 0), (1, 1), (0, 1)]


def frd(states, points=POINTS):
    """A square whose DISP is (value, -x, y) in each state of (step, kind, time, value)."""
    lines = ["    1C", f"    2C{4:30}{1:38}"]
    lines += [f" -1{n:10}{x:12.5E}{y:12.5E}{0:12.5E}" for n, (x, y) in enumerate(points, 1)]
    lines += [" -3", f"    3C{1:30}{1:38}", f" -1{1:10}{9:5}{0:5}{1:5}"]
    lines += [" -2" + "".join(f"{n:10}" for n in range(1, 5)), " -3"]
    for count, (step, kind, time, value) in enumerate(states, 1):
        lines.append(f"    1PSTEP{count:26}{1:12}{step:12}")
        word = "MODAL" if kind == 2 else ""
        lines.append(f"  100CL{100 + count:5}{time:12.5E}{4:12}{kind:22}{count:5}{word:10}{1:2}")
        lines += [" -4  DISP        4    1", " -5  D1          1    2    1    0"]
        lines += [
            f" -1{n:10}{value:12.5E}{-x:12.5E}{y:12.5E}" for n, (x, y) in enumerate(POINTS, 1)
        ]
        lines.append(" -3")
    return "\n".join([*lines, " 9999", ""])


def read(folder, name, text, grid=SQUARE, **options):
    (folder / name).write_text(text)
    return forest.read_fields(folder / name, grid, **options)


JOB = [(1, 0, 0.5, 10), (1, 0, 1, 11), (2, 0, 2, 20), (3, 2, 440, 31), (3, 2, 880, 32)]


@pytest.mark.parametrize(
    ("step", "value"),
    [
        (None, 20),
        (1, 11),
        (2, 20),
        (3, 31),
        (4, 32),
        (0.5, 10),
        (880.0, 32),
        ("mode 2", 32),
        (-1, 32),
    ],
)
def test_the_steps_and_modes_of_a_job(step, value, tmp_path):
    assert (read(tmp_path, "a.frd", frd(JOB), step=step)["DISP"][:, 0] == value).all()


@pytest.mark.parametrize("step", [0, 5, 0.7, "mode 3", "mode 0", -6])
def test_a_missing_step_is_refused_with_a_list(step, tmp_path):
    with pytest.raises(forest.ForestError, match=r"but step 1 at time 0\.5, .* mode 1, mode 2$"):
        read(tmp_path, "a.frd", frd(JOB), step=step)


def test_buckling_starts_with_the_loaded_state_and_modes_alone_are_named(tmp_path):
    buckling = frd([(1, 4, 0, 1), (1, 4, 217, 2), (1, 4, 243, 3)])
    assert read(tmp_path, "a.frd", buckling)["DISP"][0, 0] == 1
    assert read(tmp_path, "a.frd", buckling, step="mode1")["DISP"][0, 0] == 2
    with pytest.warns(forest.ForestWarning, match="only mode shapes, and mode 2 is read"):
        assert read(tmp_path, "a.frd", frd(JOB[3:]))["DISP"][0, 0] == 32


def wide_exponents(text):
    return re.sub(r"([ -])(\d\.\d{5}E[+-])(\d\d)", lambda m: f"{m[1].strip()}{m[2]}0{m[3]}", text)


@pytest.mark.parametrize(
    "resaved",
    [
        wide_exponents,
        lambda text: text.replace("4" + " " * 21 + "0", "412000.000000" + " " * 9 + "0"),
        lambda text: text.replace("    0    1\n -2", "    0STEEL\n -2"),
        lambda text: re.sub(r"(?m)^( -1.{10}-2\.50000E-07)", r"\1\n -2" + " " * 10, text),
        lambda text: text.replace("\n", "  \r\n"),
        lambda text: text.replace("\n", "\n\n").rstrip(),
        lambda text: re.sub(r"(?m)^ +", "", text),
    ],
)
def test_a_frd_from_another_system(resaved, tmp_path):
    x, y, _ = forest.nodes(SQUARE).points.T
    found = read(tmp_path, "a.frd", resaved(frd([(1, 0, 1, -2.5e-7)])))["DISP"]
    assert found.tolist() == np.column_stack([np.full(4, -2.5e-7), -x, y]).tolist()


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("    9    0", "   77    0", "element 1 has the unknown type 77"),
        ("1 7.00000E+00", "1 seven", "line 16: 'seven' is not a number"),
        ("2 7.00000E+00", "2", "do not all have as many values"),
        ("         3         4\n", "\n", "does not have its 4 nodes"),
    ],
)
def test_the_fault_of_a_frd_is_named(old, new, cause, tmp_path):
    with pytest.raises(forest.ForestError, match=cause):
        read(tmp_path, "a.frd", frd([(1, 0, 1, 7)]).replace(old, new))


def strip(count, options="", first=0, order=(0, 1, 2, 3), head=""):
    """The topology and geometry of the unit square in `count` columns."""
    loops = np.array([0, 2, 3, 1]) + 2 * np.arange(count)[:, None] + first
    cells = " ".join(f"{head} {' '.join(map(str, loop[list(order)]))}" for loop in loops)
    points = " ".join(f"{x} 0 {x} 1" for x in np.linspace(0, 1, count + 1))
    kind = "Mixed" if head else "Quadrilateral"
    return (
        f'<Topology TopologyType="{kind}" {options}><DataItem NumberType="Int">{cells}</DataItem>'
        f'</Topology><Geometry GeometryType="XY"><DataItem>{points}</DataItem></Geometry>'
    )


def grid_of(mesh, name, values, time=None, centre="Cell"):
    stated = "" if time is None else f'<Time Value="{time}"/>'
    item = f"<DataItem>{' '.join(map(str, values))}</DataItem>"
    return (
        f'<Grid>{stated}{mesh}<Attribute Name="{name}" Center="{centre}">{item}</Attribute></Grid>'
    )


def xdmf(*collections):
    start = '<Grid GridType="Collection" CollectionType="Temporal">'
    grids = "".join(f"{start}{steps}</Grid>" for steps in collections)
    return f"<Xdmf><Domain>{grids}</Domain></Xdmf>"


def test_a_series_whose_mesh_changes_and_whose_fields_have_their_own_collections(tmp_path):
    u = "".join(grid_of(strip(n), "u", [n] * n, n / 4) for n in (1, 2, 3))
    v = "".join(grid_of(strip(n), "v", [-n] * (2 * n + 2), n / 4, "Node") for n in (1, 2, 3))
    for step, count in (None, 3), (0.25, 1), (-2, 2):
        found = read(
            tmp_path, "a.xdmf", xdmf(u, v), forest.new(forest.brick((count, 1))), step=step
        )
        assert {name: set(values) for name, values in found.items()} == {
            "u": {count},
            "v": {-count},
        }
    with pytest.warns(forest.ForestWarning, match="'v'"):
        coarse = forest.read_mesh(tmp_path / "a.xdmf")
    assert (len(coarse), coarse.groups) == (3, [])


def test_steps_on_the_first_ones_mesh_with_their_times_in_a_list(tmp_path):
    times = '<Time TimeType="List"><DataItem>0 10 20</DataItem></Time>'
    u = times + "".join(grid_of(strip(1) * (n == 0), "u", [n]) for n in range(3))
    once = grid_of("", "k", [7], 0)
    assert read(tmp_path, "a.xdmf", xdmf(u, once), step=10) == {"u": [1]}
    with pytest.warns(forest.ForestWarning, match="last step lacks k, so earlier"):
        assert read(tmp_path, "a.xdmf", xdmf(u, once)) == {"u": [2], "k": [7]}


@pytest.mark.parametrize(
    "mesh",
    [
        strip(2, 'BaseOffset="1"', first=1),
        strip(2, 'BaseOffset="1"', first=1, head="5"),
        strip(2, 'Order="0 1 3 2"', order=(0, 1, 3, 2)),
    ],
)
def test_the_offset_and_the_order_of_a_topology(mesh, tmp_path):
    grid = forest.new(forest.brick((2, 1)))
    assert read(tmp_path, "a.xdmf", xdmf(grid_of(mesh, "u", [4, 5])), grid)["u"].tolist() == [4, 5]
    assert forest.new(forest.read_mesh(tmp_path / "a.xdmf")).volumes.tolist() == [0.5, 0.5]


def test_a_field_that_cannot_be_read_is_named(tmp_path):
    text = xdmf(grid_of(strip(1), "u", [1], centre="Other"))
    with pytest.warns(forest.ForestWarning, match="field 'u' is left out"):
        assert read(tmp_path, "a.xdmf", text) == {}


@pytest.mark.parametrize(("name", "solver"), [("a.pvd", None), ("case", "openfoam")])
def test_a_time_of_a_series_or_a_case(name, solver, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for time in 0, 0.1, 100:
        forest.write(SQUARE, name, {"u": [time + 1.0]}, time=time, solver=solver)
    for step, value in (None, 101), (0, 1), (0.1, 1.1), (100, 101), (-2, 1.1):
        assert forest.read_fields(name, SQUARE, step)["u"] == [value]
    with pytest.raises(forest.ForestError, match=r"no step 1, but time 0\.0, time 0\.1, time 100"):
        forest.read_fields(name, SQUARE, 1)
    forest.save(SQUARE, "a.forest")
    assert main(f"refine a.forest --from {name} --step 0.1 -o b.forest".split()) == 0
    assert forest.load("b.forest")[1]["u"] == pytest.approx(1.1)


@pytest.mark.parametrize(
    ("name", "solver"), [("a.vtu", None), ("a.msh", None), ("case", "openfoam")]
)
def test_another_mesh_is_refused_far_from_the_origin(name, solver, tmp_path):
    roots = forest.new(forest.brick((4, 4), lower=(5e5, 5e6), upper=(5e5 + 40, 5e6 + 40)))
    grid, other = (forest.adapt(roots, np.arange(16) == n) for n in (0, 4))
    forest.write(grid, tmp_path / name, {"y": grid.centers[:, 1]}, solver=solver)
    assert (forest.read_fields(tmp_path / name, grid)["y"] == grid.centers[:, 1]).all()
    with pytest.raises(forest.ForestError, match=r"another mesh: .* none at \(50000"):
        forest.read_fields(tmp_path / name, other)


def test_corners_that_six_digits_cannot_tell_apart_keep_their_values(tmp_path):
    points = np.array(POINTS) * [1, 1e-7] + 1
    grid = forest.new(forest.CoarseMesh(points, {"quad": [[0, 1, 2, 3]]}))
    found = read(tmp_path, "a.frd", frd(JOB[:1], points), grid)["DISP"]
    assert found[:, 2].tolist() == (forest.nodes(grid).points[:, 1] > 1).tolist()
    far = forest.new(forest.CoarseMesh(np.add(POINTS, 5e6 + 0.25), {"quad": [[0, 1, 2, 3]]}))
    with pytest.warns(forest.ForestWarning, match="too few digits"):
        read(tmp_path, "a.frd", frd(JOB[:1], far.coarse.points[:, :2]), far)


@pytest.mark.parametrize("suffix", [".vtu", ".vtk", ".xdmf", ".msh"])
@pytest.mark.parametrize("name", ["level", "region", "cell", "rank", "tree", "in_tag_1"])
def test_a_field_may_have_a_name_that_files_use(name, suffix, tmp_path):
    grid = forest.new(forest.brick((2, 1)))
    for values in np.array([1.5, 2.5]), np.zeros(2, np.int32):
        forest.write(grid, tmp_path / f"a{suffix}", {name: values})
        np.testing.assert_equal(forest.read_fields(tmp_path / f"a{suffix}", grid), {name: values})
        assert name in forest.read_mesh(tmp_path / f"a{suffix}").fields


def test_a_built_in_array_that_another_program_has_changed_is_a_field(tmp_path):
    mesh = forest.to_pyvista(SQUARE)
    mesh.cell_data["level"] = [2.5]
    mesh.save(tmp_path / "a.vtu")
    assert forest.read_fields(tmp_path / "a.vtu", SQUARE) == {"level": [2.5]}


@pytest.mark.parametrize("suffix", [".vtu", ".xdmf"])
def test_values_that_a_mesh_with_pyramids_cannot_hold_are_named(suffix, tmp_path):
    grid = forest.transition(forest.adapt(forest.new(forest.brick((2, 1, 1))), [1, 0]))
    x, y, _ = forest.nodes(grid, 2).points.T
    forest.write(grid, path := tmp_path / f"a{suffix}", point_fields={"u": x * y}, order=2)
    assert forest.read_fields(path, grid)["u"] == pytest.approx(x * y)
    with pytest.warns(forest.ForestWarning, match="'u' loses its values amid faces and cells"):
        forest.write(grid, path, point_fields={"u": np.sin(9 * x * y)}, order=2)


def bent(counts):
    def ring(points):
        radius, angle = 1 + points[:, 0] / 5, 2 * points[:, 1]
        return np.column_stack([radius * np.cos(angle), radius * np.sin(angle), points[:, 2]])

    roots = forest.new(scrambled(forest.brick(counts), 0).mapped(ring))
    with TemporaryDirectory() as folder:  # for cells that are curved by their own nodes
        forest.write(roots, f"{folder}/a.msh", order=2)
        roots = forest.new(forest.read_mesh(f"{folder}/a.msh"))
    return forest.transition(forest.adapt(roots, roots.trees == 0), conforming=True)


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.filterwarnings("ignore:.*inverted", "ignore:the mesh has curved")
def test_a_solver_may_list_curved_simplices_by_their_corners(order, tmp_path):
    grid = bent((1, 4, 2))
    forest.write(grid, tmp_path / "a.vtu", {"n": np.arange(len(grid))}, simplices=True, order=order)
    written = pyvista.read(tmp_path / "a.vtu")
    corners = written.cell_connectivity.reshape(written.n_cells, -1)[::-1, :4]
    mesh = pyvista.UnstructuredGrid({pyvista.CellType.TETRA: corners}, written.points)
    mesh.point_data["x"], mesh.cell_data["n"] = mesh.points, written["n"][::-1]
    mesh.save(tmp_path / "b.vtu")
    found = forest.read_fields(tmp_path / "b.vtu", grid)
    vertices, nodes = forest.nodes(grid).connectivity, forest.nodes(grid, order)
    due = nodes.points[nodes.connectivity[:, :8][vertices >= 0]]
    assert found["x"][vertices[vertices >= 0]] == pytest.approx(due)
    assert found["n"].tolist() == list(range(len(grid)))


@pytest.mark.filterwarnings("ignore:the mesh has curved")
def test_values_of_straight_quadratic_cells_are_not_put_on_curved_nodes(tmp_path):
    grid = bent((1, 4))
    forest.write(grid, tmp_path / "a.vtu")
    straight = forest.new(forest.read_mesh(tmp_path / "a.vtu"))
    forest.write(
        straight, tmp_path / "b.vtu", point_fields={"x": forest.nodes(straight, 2).points}, order=2
    )
    with pytest.warns(forest.ForestWarning, match="order 2 on straight cells"):
        found = forest.read_fields(tmp_path / "b.vtu", grid)
    assert found["x"] == pytest.approx(forest.nodes(grid).points)


def test_the_steps_of_a_msh_file(tmp_path):
    forest.write(SQUARE, tmp_path / "a.msh", binary=False)
    text = (tmp_path / "a.msh").read_text()
    for step, time in enumerate([0.25, 0.5, 0.75]):
        text += f'$ElementData\n1\n"c"\n1\n{time}\n3\n{step}\n1\n1\n1 {step}\n$EndElementData\n'
        rows = "".join(f"{node} {step}\n" for node in range(1, 5))
        text += f'$NodeData\n1\n"u"\n1\n{time}\n3\n{step}\n1\n4\n{rows}$EndNodeData\n'
    for step, value in (None, 2), (0, 0), (0.5, 1):
        found = read(tmp_path, "a.msh", text, step=step)
        assert (set(found["c"]), set(found["u"])) == ({value}, {value})


def test_arrays_at_points_are_left_out_unless_the_command_carries_them(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    forest.write(SQUARE, "a.vtu", point_fields={"T": [0, 1, 0, 3.0]})
    assert main(["refine", "a.vtu", "-o", "b.vtu"]) == 0
    assert "left out: the point arrays 'T'; to keep them, give" in capsys.readouterr().err
    assert main(["refine", "a.vtu", "--from", "./a.vtu", "-o", "b.vtu"]) == 0
    assert not capsys.readouterr().err and "T" in pyvista.read("b.vtu").point_data


def test_a_large_quadratic_result(tmp_path):
    grid = forest.new(forest.brick((1, 1)), 7)
    x = forest.nodes(grid, 2).points[:, 0]
    forest.write(grid, tmp_path / "a.vtu", point_fields={"x": x}, order=2)
    assert len(x) ** 2 > 2**32 and (forest.read_fields(tmp_path / "a.vtu", grid)["x"] == x).all()


def test_linear_cells_beside_quadratic_ones_take_nothing_from_those(tmp_path):
    grid = forest.new(forest.brick((2, 1), upper=(2, 1)))
    points = [*POINTS, (0.5, 0), (1, 0.5), (0.5, 1), (0, 0.5), (2, 0), (2, 1)]
    cells = {23: np.arange(8)[None], 9: np.array([[1, 8, 9, 2]])}
    mesh = pyvista.UnstructuredGrid(cells, np.pad(points, [(0, 0), (0, 1)]))
    mesh.point_data["u"] = mesh.points[:, 0] ** 2
    mesh.save(tmp_path / "a.vtu")
    x = forest.nodes(grid, 2).points[:, 0]
    due = np.where(x <= 1, x**2, 3 * x - 2)
    assert forest.read_fields(tmp_path / "a.vtu", grid)["u"] == pytest.approx(due)


def test_the_levels_of_a_former_forest_are_no_field(tmp_path):
    forest.write(forest.new(SQUARE.coarse, 1), tmp_path / "a.vtu", {"T": np.arange(4.0)})
    roots = forest.new(forest.read_mesh(tmp_path / "a.vtu"))
    assert list(forest.read_fields(tmp_path / "a.vtu", roots)) == ["T"]


def test_round_coordinates_are_not_taken_for_rounded_ones(tmp_path):
    grid, shifted = (
        forest.new(forest.brick((8, 8), lower=(5e5, y), upper=(5e5 + 8, y + 8)))
        for y in (5.4e6, 5.4e6 + 1)
    )
    forest.write(grid, tmp_path / "a.vtu", {"u": grid.volumes})
    assert list(forest.read_fields(tmp_path / "a.vtu", grid)) == ["u"]
    with pytest.raises(forest.ForestError, match="another mesh"):
        forest.read_fields(tmp_path / "a.vtu", shifted)
