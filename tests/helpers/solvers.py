"""Running real solvers, and one problem that each of them must solve exactly.

The unit box has the region "soft" where x < 1/2 and "stiff" beyond, which conducts three times as
well. The potential is 0 on the tag "left" and 1 on "right", and nothing flows through the rest.
"""

import json
import os
import shutil
import subprocess
import sys
import warnings
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from samples import hybrid_2d, hybrid_3d, refined_at_random, scrambled

import forest

SCRIPTS = Path(__file__).parents[1] / "solvers" / "scripts"
PROGRAMS = {"calculix": "ccx", "openfoam": "checkMesh", "getdp": "getdp"}

#: Without lateral contraction, the displacement along x is the potential of the two materials.
MATERIALS = "".join(
    f"*MATERIAL, NAME={name}\n*ELASTIC\n{value}, 0\n*CONDUCTIVITY\n{value}\n"
    f"*SOLID SECTION, ELSET={name}, MATERIAL={name}\n"
    for name, value in [("soft", 1), ("stiff", 3)]
)
CALCULIX_PULL = MATERIALS + "*STEP\n*STATIC\n*BOUNDARY\nleft, 1, 3\n*DSLOAD\nright, P, -1.5\n"
HEADER = "FoamFile {{ version 2.0; format ascii; class {}; object {}; }}\n"
DIFFUSION = {
    "system/controlDict": "startFrom latestTime; stopAt endTime; endTime 1; deltaT 1;"
    "writeControl timeStep; writeInterval 1; writePrecision 12; writeFormat ascii;",
    "system/fvSchemes": "ddtSchemes { default steadyState; } gradSchemes { default leastSquares; }"
    "divSchemes {} laplacianSchemes { default Gauss linear corrected; }"
    "interpolationSchemes { default linear; } snGradSchemes { default corrected; }",
    "system/fvSolution": "solvers { T { solver PCG; preconditioner DIC; tolerance 1e-13; } }"
    "SIMPLE { nNonOrthogonalCorrectors 200; }",
    "constant/transportProperties": "DT 1;",
    "0/T": "dimensions [0 0 0 1 0 0 0];\ninternalField uniform 0;\nboundaryField {"
    '".*" { type zeroGradient; } left { type fixedValue; value $internalField; }'
    "right { type fixedValue; value uniform 1; } }",
}


def diffusion_case(case, written):
    """Set up OpenFOAM's laplacianFoam for one material, with results `written` ascii or binary."""
    for name, text in DIFFUSION.items():
        (case / name).parent.mkdir(exist_ok=True)
        head = HEADER.format(
            "volScalarField" if name == "0/T" else "dictionary", (case / name).name
        )
        (case / name).write_text(head + text.replace("ascii", written))


def exact(points):
    x = np.asarray(points)[:, 0]
    return np.where(x < 0.5, 1.5 * x, 0.5 + 0.5 * x)


def tagged(plain, regions, tags, **options):
    """`plain` with groups, each of which is a function of the centres of cells or faces."""
    faces = {name: [] for name in tags}
    for block in plain.internal.topology.blocks:
        for loop in block.shape.outward_loops:
            rows = block.vertices[:, list(loop)]
            for name, holds in tags.items():
                faces[name].append(rows[holds(*plain.points[rows].mean(axis=1).T)])
    centers = forest.new(plain).centers.T
    regions = {name: np.flatnonzero(holds(*centers)) for name, holds in regions.items()}
    return forest.CoarseMesh(plain.points, plain.cells, regions=regions, face_tags=faces, **options)


def two_materials(kind, names=("soft", "stiff", "left", "right")):
    """The box in randomly numbered trees of one shape, or "hybrid2" or "hybrid3"."""
    if kind.startswith("hybrid"):
        plain = hybrid_2d(1, (4, 2)) if kind == "hybrid2" else hybrid_3d()
    else:
        plain = forest.brick((2, 2) if kind in ("tri", "quad") else (2, 2, 1), kind)
    regions = {names[0]: lambda x, y, z: x < 0.5, names[1]: lambda x, y, z: x > 0.5}
    tags = {names[2]: lambda x, y, z: x == 0, names[3]: lambda x, y, z: x == 1}
    return tagged(scrambled(plain, 1), regions, tags)


def locally_refined(coarse, conforming=True):
    """With finer cells inside, and on both sides where the potential is given."""
    grid = refined_at_random(forest.new(coarse), 2, steps=2, each=1)
    ends = forest.locate(grid, [[x, 0.11, 0.23 * (coarse.dim == 3)] for x in (0.001, 0.999)])
    grid = forest.balance(forest.adapt(grid, np.isin(np.arange(len(grid)), ends)))
    return forest.transition(grid, conforming=True) if conforming else grid


@contextmanager
def cutting_allowed():
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*so the cells are cut into")
        yield


def require(solver):
    """Skip unless `solver` is installed, or fail if FOREST_NEEDS_SOLVERS lists it.

    Return the Python that has it: FOREST_PYTHON_MFEM and the like, or else this one.
    """
    python = os.environ.get(f"FOREST_PYTHON_{solver.upper()}", sys.executable)
    probe = f"import importlib.util as u, sys; sys.exit(not u.find_spec({solver!r}))"
    if solver in PROGRAMS:
        is_there = shutil.which(PROGRAMS[solver])
    else:
        is_there = not subprocess.run([python, "-c", probe]).returncode
    if not is_there:
        is_needed = solver in os.environ.get("FOREST_NEEDS_SOLVERS", "").split(",")
        (pytest.fail if is_needed else pytest.skip)(f"{solver} is not installed")
    return python


def run(folder, *command):
    """What `command` prints in `folder`."""
    environment = {"WM_PROJECT_DIR": "/usr/share/openfoam"} | os.environ | {"PWD": str(folder)}
    done = subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, timeout=300, errors="replace"
    )
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    return done.stdout + done.stderr


def run_script(solver, path, *arguments):
    """What the solver's script reports on the mesh file `path`."""
    script = SCRIPTS / f"with_{solver}.py"
    run(path.parent, require(solver), script, path.name, *map(str, arguments))
    return json.loads((path.parent / "report.json").read_text())
