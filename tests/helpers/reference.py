"""Public meshes with expected values, and a mesh checker, where they lie beside the checkout."""

import importlib.util
import json
import warnings
from functools import cache
from pathlib import Path

import pytest
from samples import shell

import forest

ROOT = Path(__file__).parents[2]
SHARED = ROOT.parent / "shared"
_MANIFEST = SHARED / "meshes" / "manifest.json"
ENTRIES = json.loads(_MANIFEST.read_text()) if _MANIFEST.exists() else []
INVALID = {"arcane/order2_misc_types.msh": "duplicate", "geos/fracture.vtu": "non-manifold"}

_LEFT_OUT = {
    "t8code/cad_component_hex.msh": "4 shell or face elements",
    "t8code/circlesquare_hybrid_hole.msh": "5 line elements",
    "p4est/hole_3d_gmsh.inp": "2 unused nodes",
    "p4est/hole_2d_cubit.inp": "the deck's analysis",
    "sfepy/hsphere8.vtk": "the point arrays 'node_groups'",
}

needs_shared = pytest.mark.skipif(not ENTRIES, reason="../shared has no reference meshes")


def for_meshes(wanted=lambda entry: True):
    """Run a test on the valid meshes that are wanted; pytest skips it if there are none."""
    entries = [entry for entry in ENTRIES if entry["file"] not in INVALID and wanted(entry)]
    return _for_each("entry", entries, [entry["file"] for entry in entries])


def for_parts():
    """Run a test on the engineering meshes with curved walls and boundary layers."""
    paths = sorted((SHARED / "parts").glob("*.msh"))
    return _for_each("path", paths, [path.name for path in paths])


def _for_each(name, values, ids):
    return lambda test: pytest.mark.shared(pytest.mark.parametrize(name, values, ids=ids)(test))


def read(entry):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*by their corners")
        if entry["file"] in _LEFT_OUT:
            warnings.filterwarnings("ignore", f"left out: {_LEFT_OUT[entry['file']]}")
        return forest.read_mesh(SHARED / "meshes" / entry["file"])


def shell_of(entry):
    names = "min_level", "max_level", "centre", "radius", "width"
    return shell(read(entry), *(entry["shell"][name] for name in names))


@cache
def _checker():
    spec = importlib.util.spec_from_file_location("checker", SHARED / "tools" / "check_mesh.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def judge(mesh):
    """The independent checker's report on a pyvista mesh."""
    if not ENTRIES:
        pytest.skip("../shared has no mesh checker")
    return _checker().check(mesh)
