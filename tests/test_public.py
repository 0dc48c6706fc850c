"""The public names and signatures. Lines may be added to public.txt, but never changed."""

import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

import forest
import schemes
from forest import criteria, geometry, io, multiresolution, operators

PINNED = Path(__file__).with_name("public.txt")
MODULES = forest, criteria, geometry, multiresolution, operators, schemes, io
BUILT_BY_USERS = "CoarseMesh", "CellMap", "RefinementRule", "RuleScheme", "Curve", "MortonScheme"
BUILT_BY_USERS += "Cone", "Cylinder", "Sphere", "Torus", "io.Format", "Needs", "Option", "Solver"


def signature(function):
    plain = [p.replace(annotation=p.empty) for p in inspect.signature(function).parameters.values()]
    return str(inspect.Signature(plain))


def samples():
    grid = forest.new(forest.brick((1, 1)), 1)
    faces, scheme = forest.faces(grid), schemes.get("tri")
    return [
        *(grid, grid.coarse, grid.select([0]), faces, forest.face_quadrature(faces, 1)),
        *(forest.quadrature(grid, 1), forest.face_neighbors(grid, 0, 0), forest.nodes(grid)),
        *(forest.ghosts(grid), forest.overlap(grid, grid), forest.hierarchy(grid)),
        *(forest.CellMap(grid), forest.quality_summary(grid), forest.simplices(grid)),
        *(multiresolution.encode(grid, grid.volumes), scheme, scheme.rule),
        *(scheme.transition_scheme(), schemes.verify(schemes.get("line"))),
    ]


def members():
    """Each public name, with what it stands for."""
    for module in MODULES:
        for name in module.__all__:
            yield f"{module.__name__}.{name}", getattr(module, name)
    for sample in samples():
        for name in sorted(set(dir(sample)) - set(dir(tuple) if isinstance(sample, tuple) else ())):
            if not name.startswith("_") and name != "internal":
                member = inspect.getattr_static(type(sample), name, None)
                is_method = inspect.isfunction(member) or isinstance(member, classmethod)
                yield (
                    f"{type(sample).__name__}.{name}",
                    getattr(sample, name) if is_method else member,
                )
    yield from plugin_members()


def plugin_members():
    """The members of the records that plugins use. `RawMesh` has more, for the built-in readers."""
    for name in "add", "label", "label_nodes", "leave_out":
        yield f"RawMesh.{name}", getattr(io.RawMesh([[0]]), name)
    yield from ((f"RawMesh.{name}", None) for name in ("fields", "point_fields", "images"))
    yield "Format.with_defaults", io.formats()["Gmsh"].with_defaults
    names = {*dir(io.WrittenMesh), *io.WrittenMesh.__annotations__}
    yield from ((f"WrittenMesh.{name}", None) for name in sorted(names) if name[0] != "_")


def lines():
    for name, member in members():
        is_called = inspect.isroutine(member) and callable(member)
        yield name + (signature(member) if is_called or name.endswith(BUILT_BY_USERS) else "")


def test_names_and_signatures_are_those_that_are_pinned():
    assert list(lines()) == PINNED.read_text().splitlines()


@pytest.mark.parametrize("module", MODULES, ids=lambda module: module.__name__)
def test_every_function_has_a_docstring_with_an_example(module):
    for name in module.__all__:
        member = getattr(module, name)
        assert inspect.getdoc(member) or not callable(member), name
        assert not inspect.isfunction(member) or ">>>" in member.__doc__, name


def public_callables():
    for name, member in members():
        if (inspect.isroutine(member) and callable(member)) or name.endswith(BUILT_BY_USERS):
            yield name, member


def section(text, title):
    found = re.search(rf"^{title}\n-+\n(.*?)(?=^\w[\w ]*\n-+\n|\Z)", text, re.M | re.S)
    return found[1] if found else ""


def test_docstrings_have_numpydoc_sections_for_all_arguments_and_the_result():
    faults = []
    for name, member in public_callables():
        text, declared = inspect.getdoc(member), inspect.signature(member)
        entries = re.findall(r"^(\w[\w, ]*) :", section(text, "Parameters"), re.M)
        if re.findall(r"\w+", " ".join(entries)) != list(declared.parameters):
            faults.append(f"{name}: Parameters")
        gives_nothing = inspect.isclass(member) or declared.return_annotation == "None"
        if not gives_nothing and not section(text, "Returns"):
            faults.append(f"{name}: Returns")
    assert faults == []


def test_help_shows_short_signatures_and_only_public_members():
    assert max(len(str(inspect.signature(member))) for _, member in public_callables()) < 450
    assert len(str(inspect.signature(forest.adapt))) < 200
    pinned = {line.partition("(")[0] for line in PINNED.read_text().splitlines()}
    for cls in forest.Forest, forest.CoarseMesh, forest.Batch, schemes.TransitionScheme:
        assert {f"{cls.__name__}.{name}" for name in dir(cls) if name[0] != "_"} <= pinned


def test_importing_loads_no_heavy_library():
    heavy = {"pyvista", "vtkmodules", "meshio", "scipy.sparse", "mpi4py", "matplotlib", "rich"}
    script = "import sys, forest; print(*sys.modules)"
    assert not heavy & set(
        subprocess.check_output([sys.executable, "-c", script], encoding="utf-8").split()
    )
