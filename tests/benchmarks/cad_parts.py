"""From CAD files to valid meshes: python cad_parts.py [--default] [--solve] FILE...

With --default, Gmsh's default mesh is snapped and mended in place of the library's own. With
--solve, CalculiX solves each part under its own weight.
"""

import argparse
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import gmsh
import numpy as np

import forest

DEFAULT_MESH = """
import gmsh, sys
gmsh.initialize(["gmsh", "-v", "0"])
gmsh.open(sys.argv[1])
gmsh.model.mesh.generate(3)
gmsh.write(sys.argv[2])
"""
JOB = """*INCLUDE, INPUT=mesh.inp
*MATERIAL, NAME=steel
*ELASTIC
210000, 0.3
*DENSITY
7.8e-9
*SOLID SECTION, ELSET=Eall, MATERIAL=steel
*STEP
*STATIC
*BOUNDARY
held, 1, 3
*DLOAD
Eall, GRAV, 9810, 0, 0, -1
*NODE FILE
U
*END STEP
"""


def default_mesh(path, folder):
    command = [sys.executable, "-c", DEFAULT_MESH, path, folder / "a.msh"]
    if subprocess.run(command, capture_output=True).returncode:
        raise forest.ForestError("Gmsh's defaults fail")
    return forest.read_mesh(folder / "a.msh")


def true_volume(path):
    gmsh.initialize(["gmsh", "-v", "0"])
    gmsh.open(str(path))
    volume = sum(abs(gmsh.model.occ.getMass(*solid)) for solid in gmsh.model.getEntities(3))
    gmsh.finalize()
    return volume


def is_solved(coarse, folder):
    """Whether CalculiX gives displacements, with the lower half of the boundary held."""
    held = coarse.tagged("held", lambda centres: centres[:, 2] <= np.median(centres[:, 2]))
    forest.write(grid := forest.new(held), folder / "mesh.inp", solver="calculix", order=2)
    (folder / "job.inp").write_text(JOB)
    output = subprocess.run(["ccx", "job"], cwd=folder, capture_output=True, text=True).stdout
    return "ERROR" not in output and forest.read_fields(folder / "job.frd", grid)["DISP"].any()


def inverted(grid):
    """How many cells of order 2 are not positive at their corners, or at points inside."""
    is_bad = forest.quality(grid, "scaled_jacobian", order=2) <= 0
    return int((is_bad | (forest.quadrature(grid, 0, order=2).weights < 0).any(axis=1)).sum())


def measured(path, folder, options):
    plain = default_mesh(path, folder) if options.default else None
    start = time.perf_counter()
    coarse = plain.snapped(path, mend=True).tuned() if plain else forest.read_mesh(path)
    seconds = time.perf_counter() - start
    if coarse.dim < 3:
        return f"{len(coarse):6} triangles"
    miss = coarse.internal.source.misses.max() / np.linalg.norm(np.ptp(coarse.points, axis=0))
    roots, fine = forest.new(coarse), forest.new(coarse, 1)
    error = forest.quadrature(fine, 0, order=2).weights.sum() / true_volume(path) - 1
    is_low = roots.centers[:, 0] < np.quantile(roots.centers[:, 0], 0.2)
    local = forest.transition(forest.adapt(roots, is_low), conforming=True)
    growth = f"{len(coarse) / len(plain):5.2f}" if plain else ""
    solved = is_solved(coarse, folder) if options.solve else ""
    return (
        f"{len(coarse):6} {growth:>6} {1000 * seconds / len(plain or coarse):6.1f} {miss:7.0e} "
        f"{error:7.0e} {inverted(fine):4} {inverted(local):4} {solved}"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--default", action="store_true")
    parser.add_argument("--solve", action="store_true")
    options = parser.parse_args()
    warnings.simplefilter("ignore", forest.ForestWarning)
    print(f"{'part':24} {'cells':>6} growth s/1000    miss  volume  inverted solved")
    for path in options.files:
        with tempfile.TemporaryDirectory() as folder:
            try:
                line = measured(path, Path(folder), options)
            except forest.ForestError as error:
                line = str(error)
        print(f"{path.name:24} {line}", flush=True)


if __name__ == "__main__":
    main()
