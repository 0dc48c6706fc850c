"""Results come back in the forest's order, and names and old files survive every writer."""

import warnings
from pathlib import Path

import meshio
import numpy as np
import pytest
import pyvista
from solvers import locally_refined, tagged, two_materials
from vtkmodules.vtkIOXdmf2 import vtkXdmfReader

import forest

FORMS = [
    (".vtu", {}),
    (".vtu", {"binary": False}),
    (".vtk", {"binary": False}),
    (".xdmf", {}),
    (".xdmf", {"binary": True}),
    (".msh", {}),
    (".msh", {"binary": False}),
    (".msh", {"version": "2.2"}),
    (".msh", {"version": "2.2", "binary": False}),
]
each_form = pytest.mark.parametrize(("suffix", "options"), FORMS, ids=str)
ODD = ["a b", "c,d", 'e"f', "Größe"]
GRID = locally_refined(two_materials("hybrid3"))


def read_by_vtk(path):
    if path.suffix != ".xdmf":
        return pyvista.read(path)
    reader = vtkXdmfReader()  # pyvista's own wrapper of it fails on a file without a time
    reader.SetFileName(str(path))
    reader.Update()
    return pyvista.wrap(reader.GetOutputDataObject(0))


def wave(points):
    return np.sin(points @ [[1, 2], [3, 4], [5, 7]])


@each_form
@pytest.mark.parametrize(("simplices", "order"), [(False, 1), (True, 1), (True, 2)])
def test_what_was_written_is_read_back(suffix, options, simplices, order, tmp_path):
    by_cell = {"n": np.arange(len(GRID)), "pair": wave(GRID.centers)}
    by_node = {"u": wave(forest.nodes(GRID, order).points)}
    path = tmp_path / f"a{suffix}"
    forest.write(
        GRID, path, by_cell, point_fields=by_node, simplices=simplices, order=order, **options
    )
    found = forest.read_fields(path, GRID)
    assert set(found) == {"n", "pair", "u"}
    for name, values in (by_cell | by_node).items():
        assert found[name] == pytest.approx(values), name


@each_form
def test_other_readers_find_cell_k_in_element_k_plus_one(suffix, options, tmp_path):
    # meshio cannot read values on elements of several types in version 2.2.
    fields = {"x": GRID.centers, "pair": GRID.centers[:, :2]}
    path = tmp_path / f"a{suffix}"
    forest.write(GRID, path, None if "version" in options else fields, **options)
    if suffix == ".msh":
        mesh = meshio.read(path, "gmsh")
        solids = [n for n, block in enumerate(mesh.cells) if block.dim == 3]
        centers = np.vstack([mesh.points[mesh.cells[n].data].mean(axis=1) for n in solids])
        data = {name: np.concatenate(own)[: len(GRID)] for name, own in mesh.cell_data.items()}
    else:
        mesh = read_by_vtk(path)
        data = mesh.cell_data
        centers = np.array([cell.points.mean(axis=0) for cell in mesh.cell])
        assert data["pair"] == pytest.approx(fields["pair"])
    assert "version" in options or centers == pytest.approx(data["x"])
    if options == {"binary": False} and suffix == ".msh":
        text = path.read_text().partition("$ElementData")[2].splitlines()[9:]
        cells = np.loadtxt(text[: len(GRID)])[:, 0].astype(int) - 1
    else:
        cells = data["cell"].astype(int) if "cell" in data else np.arange(len(GRID))
    assert centers == pytest.approx(GRID.centers[cells])


@pytest.mark.parametrize("conforming", [False, True])
def test_renumbered_cells_and_points_in_single_precision(conforming, tmp_path):
    grid = locally_refined(two_materials("hybrid3"), conforming)
    fields = {"n": np.arange(len(grid))}, {"u": wave(forest.nodes(grid).points)}
    mesh = forest.to_pyvista(grid, fields[0], point_fields=fields[1])
    cells = np.random.default_rng(0).permutation(len(grid))
    parts = [mesh.extract_cells(own) for own in np.array_split(cells, 5)]
    mesh = pyvista.merge(parts, merge_points=False)
    mesh.points = mesh.points.astype(np.float32)
    mesh.save(tmp_path / "a.vtu")
    found = forest.read_fields(tmp_path / "a.vtu", grid)
    assert (found["n"] == fields[0]["n"]).all() and found["u"] == pytest.approx(fields[1]["u"])


@pytest.mark.parametrize("name", ["a.vtu", "a.msh", "case"])
@pytest.mark.parametrize("other", ["finer", "coarser", "elsewhere", "scaled"])
def test_a_result_of_another_mesh_is_refused(name, other, tmp_path):
    roots = forest.new(forest.brick((2, 2), "tri"))
    grid = forest.adapt(roots, np.arange(8) == 0)
    written = {
        "finer": forest.new(roots.coarse, 1),
        "coarser": roots,
        "elsewhere": forest.adapt(roots, np.arange(8) == 5),
        "scaled": forest.adapt(
            forest.new(forest.brick((2, 2), "tri", upper=1.1)), np.arange(8) == 0
        ),
    }[other]
    solver = "openfoam" if name == "case" else None
    forest.write(written, tmp_path / name, {"u": written.volumes}, solver=solver)
    with pytest.raises(forest.ForestError, match=f"cannot read .*{name}: it is of another mesh"):
        forest.read_fields(tmp_path / name, grid)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *((f"a{suffix}", options) for suffix, options in FORMS),
        ("a.inp", {}),
        *(("a.inp", {"solver": solver}) for solver in ("calculix", "abaqus")),
        *(("a.msh", {"solver": solver}) for solver in ("mfem", "ngsolve", "getdp", "fipy")),
        ("a.xdmf", {"solver": "dolfinx"}),
        ("case", {"solver": "openfoam"}),
    ],
    ids=str,
)
def test_odd_names_stay_or_a_warning_gives_the_new_one(name, options, tmp_path):
    grid, path = forest.new(two_materials("tri", ODD)), tmp_path / name
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        forest.write(grid, path, **options)
    said = [str(own.message) for own in caught]
    if name == "case":
        found = "".join(own.read_text() for own in path.glob("constant/polyMesh/*")).splitlines()
    else:
        coarse = forest.read_mesh(path)
        found = [*coarse.region_names.values(), *coarse.tag_names.values()]
    for odd in ODD:
        told = [own for own in found for text in said if repr(odd) in text and repr(own) in text]
        assert odd in found or told, (odd, found, said)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("failing", range(4))
def test_a_failed_write_leaves_a_case_whole(failing, tmp_path, monkeypatch):
    forest.write(GRID, tmp_path, {"u": GRID.volumes}, solver="openfoam")
    before, replace, calls = contents(tmp_path), Path.replace, iter(range(100))

    def unreliable(source, target):
        if next(calls) == failing:
            raise OSError(28, "No space left on device")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", unreliable)
    monkeypatch.setattr("forest.io.landing.exchanged", lambda *_: False)
    monkeypatch.setattr("forest.io.landing._linked", lambda *_: False)
    grid = forest.new(GRID.coarse)
    with pytest.raises(forest.ForestError, match="No space left"):
        forest.write(grid, tmp_path, {"u": grid.volumes}, solver="openfoam")
    assert contents(tmp_path) == before


def test_a_failed_write_leaves_both_files_of_xdmf_whole(tmp_path, monkeypatch):
    forest.write(GRID, tmp_path / "a.xdmf", binary=True)
    before = contents(tmp_path)
    monkeypatch.setattr("forest.formats.xdmf.writer._names", lambda mesh: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        forest.write(forest.new(GRID.coarse), tmp_path / "a.xdmf", binary=True)
    assert contents(tmp_path) == before and len(before) == 2


def test_a_case_keeps_its_settings_conditions_and_patch_types(tmp_path):
    grid = forest.new(two_materials("quad"))
    fields = {"T": grid.volumes, "p": grid.volumes}
    forest.write(grid, tmp_path, fields, solver="openfoam", patch_types={"left": "wall"})
    (tmp_path / "system/controlDict").write_text("mine")
    text = (tmp_path / "0/T").read_text().partition("boundaryField")[0]
    lower_first = grid.centers[grid.centers[:, 0] < 0.5, 1]
    by_face = f"nonuniform List<scalar> 2({lower_first[0]} {lower_first[1]})"
    profile = f"left {{ type fixedValue; value {by_face}; }}"
    (tmp_path / "0/T").write_text(f"{text}boundaryField {{ {profile} }}")
    finer = forest.new(grid.coarse, 1)
    with pytest.warns(forest.ForestWarning, match="former mesh, so remove them: 0/p$"):
        forest.write(finer, tmp_path, {"T": finer.volumes}, solver="openfoam")
    assert (tmp_path / "system/controlDict").read_text() == "mine"
    assert "type wall;" in (tmp_path / "constant/polyMesh/boundary").read_text()
    values = (tmp_path / "0/T").read_text().rpartition("(")[2].partition(")")[0].split()
    heights = finer.centers[finer.centers[:, 0] < 0.2, 1]
    assert list(map(float, values)) == np.where(heights < 0.5, 0.25, 0.75).tolist()


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("a.msh", {"solver": "ansys"}, "solver"),
        ("a.vtu", {"solver": "calculix"}, "CalculiX takes .inp"),
        ("a.msh", {"solver": "mfem"}, "cannot take hanging nodes"),
        ("a.msh", {"solver": "fipy", "order": 2}, "up to order 1"),
        ("a.vtu", {"version": "2.2"}, "version is for a .msh"),
        ("a.inp", {"binary": True}, "is text"),
        ("a.inp", {"element_types": {"quad": "CPS8"}}, "CPS8 is a quad of 8 nodes"),
        ("case", {"solver": "openfoam", "patch_types": {"lid": "wall"}}, "lid"),
        ("case", {"solver": "openfoam", "patch_types": {"left": "door"}}, "door"),
        ("case", {"solver": "openfoam", "fields": {"u": np.ones((7, 4))}}, "4 components"),
    ],
)
def test_bad_options(name, options, cause, tmp_path):
    grid = forest.adapt(forest.new(two_materials("quad")), [1, 0, 0, 0])
    with pytest.raises(forest.ForestError, match=cause):
        forest.write(grid, tmp_path / name, **options)
    assert not list(tmp_path.iterdir())


def test_cutting_into_simplices_is_announced(tmp_path):
    with pytest.warns(forest.ForestWarning, match="dolfinx cannot .* cut into tetrahedra"):
        forest.write(GRID, tmp_path / "a.xdmf", solver="dolfinx")
    assert list(forest.read_mesh(tmp_path / "a.xdmf").cells) == ["tet"]


@pytest.mark.parametrize("pieces", ["processor0", "processors2"])
def test_initial_values_do_not_pass_for_a_decomposed_result(pieces, tmp_path):
    forest.write(GRID, tmp_path, {"u": GRID.volumes}, solver="openfoam")
    (tmp_path / pieces / "0").mkdir(parents=True)
    assert "u" in forest.read_fields(tmp_path, GRID)
    (tmp_path / pieces / "0.5").mkdir()
    with pytest.raises(forest.ForestError, match=r"time 0\.5 is decomposed: run reconstructPar"):
        forest.read_fields(tmp_path, GRID)


@pytest.mark.parametrize("kind", ["empty", "wedge"])
def test_a_forgotten_side_is_not_taken_for_a_second_layer(kind, tmp_path):
    for depth, advice in (1, f"opposite side the type {kind} too"), (2, "Use --layered"):
        with pytest.raises(forest.ForestError, match=advice):
            grid = forest.new(forest.brick((2, 2, depth)))
            forest.write(grid, tmp_path, solver="openfoam", patch_types={"zmin": kind})


@pytest.mark.parametrize("kind", ["empty", "wedge"])
def test_a_case_of_one_layer_refuses_a_second(kind, tmp_path):
    lids = {"lids": lambda x, y, z: (z == 0) | (z == 1)}
    grid = forest.new(tagged(forest.brick((2, 2, 1)), {}, lids))
    forest.write(grid, tmp_path, solver="openfoam", patch_types={"lids": kind})
    before, finer = contents(tmp_path), forest.adapt(grid, [1, 0, 0, 0])
    with pytest.raises(forest.ForestError, match=f"{kind} patches 'lids' need .* one cell thick"):
        forest.write(finer, tmp_path, solver="openfoam")
    assert contents(tmp_path) == before
    forest.write(finer, tmp_path, solver="openfoam", patch_types={"lids": "symmetry"})


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("name", ["0/u", "constant/polyMesh/owner", "constant/polyMesh/faces"])
def test_the_truncated_file_of_a_case_is_named(name, binary, tmp_path):
    forest.write(GRID, tmp_path, {"u": GRID.volumes}, solver="openfoam", binary=binary)
    data = (path := tmp_path / name).read_bytes()
    path.write_bytes(data[: len(data) // 2])
    with pytest.raises(forest.ForestError, match=f": {path.name} is truncated"):
        forest.read_fields(tmp_path, GRID)


def test_a_series_gives_its_last_step(tmp_path):
    for time in 2, 10:
        forest.write(GRID, path := tmp_path / "a.pvd", {"u": time * GRID.volumes}, time=time)
    assert forest.read_fields(path, GRID)["u"] == pytest.approx(10 * GRID.volumes)
    whole = path.read_text()
    for text, cause in [
        (whole[:-20], "truncated"),
        (whole.replace("DataSet", "Other"), "no steps"),
        (whole.replace('"2.0" part="0"', '"10" part="1"'), "several parts"),
        (whole.replace(".vtu", "-lost.vtu"), "lost.vtu: No such file"),
    ]:
        path.write_text(text)
        with pytest.raises(forest.ForestError, match=cause):
            forest.read_fields(path, GRID)


@pytest.mark.parametrize("turn", [0, 1])
def test_a_solver_may_cut_along_either_diagonal(turn, tmp_path):
    vertices = forest.nodes(grid := forest.new(forest.brick((2, 2))))
    loops = np.roll(vertices.connectivity[:, [0, 1, 3, 2]], turn, axis=1)
    halves = {pyvista.CellType.TRIANGLE: loops[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)}
    mesh = pyvista.UnstructuredGrid(halves, vertices.points)
    mesh.point_data["u"], mesh.cell_data["n"] = wave(vertices.points), np.arange(8.0)
    mesh.save(tmp_path / "a.vtu")
    found = forest.read_fields(tmp_path / "a.vtu", grid)
    assert found["u"] == pytest.approx(wave(vertices.points))
    assert found["n"] == pytest.approx([0.5, 2.5, 4.5, 6.5])
