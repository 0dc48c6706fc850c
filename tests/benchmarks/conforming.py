"""Conforming meshes against other refiners': python tests/benchmarks/conforming.py [PART ...]

The parts are error, quality, rounds, speed, triangles and solids. They need scikit-fem, ngsolve,
and Debian's python3-dolfinx. Four of the meshes are in ../shared, and are left out without it.
"""

import sys
import time
from functools import cache
from typing import NamedTuple

from timing import show

import numpy as np
import poisson
from other_refiners import Dolfinx, Netgen, Skfem
from poisson import ForestRefiner, corner, error_at, mean_ratios, peak
from reference import SHARED
from transition_quality import BORED_PLATE, meshed

import forest

TORUS = "occ = gmsh.model.occ\nocc.addTorus(0, 0, 0, 1, 0.4)"
TEE = """
occ = gmsh.model.occ
occ.fuse([(3, occ.addBox(0, 0, 0, 2, 1, 0.4))], [(3, occ.addCylinder(1, 0.5, 0.2, 0, 0, 1, 0.3))])
"""
CONE = "occ = gmsh.model.occ\nocc.addCone(0, 0, 0, 0, 0, 1.5, 0.8, 0.3)"
BRACKET = """
occ = gmsh.model.occ
occ.cut([(3, occ.addBox(0, 0, 0, 2, 1, 1.5))], [(3, occ.addBox(0.5, 0, 0.5, 2, 1, 2))])
"""
SECTOR = """
occ = gmsh.model.occ
occ.cut([(2, occ.addDisk(0, 0, 0, 1, 1))], [(2, occ.addRectangle(0, -2, 0, 2, 2))])
"""


class Problem(NamedTuple):
    """A mesh, and the sphere round whose centre the solution is steep."""

    name: str
    coarse: forest.CoarseMesh
    centre: tuple
    radius: float

    @property
    def solution(self):
        return peak(self.centre) if any(self.centre) else corner

    def near(self, corners, centre=None):
        """Mask the simplices that the sphere may cut."""
        sizes = np.linalg.norm(corners[:, :, None] - corners[:, None], axis=3).max(axis=(1, 2))
        distances = np.linalg.norm(corners.mean(axis=1) - (centre or self.centre), axis=1)
        return abs(distances - self.radius) < sizes / 2


@cache
def tetrahedra():
    found = []
    for name, centre, radius in [
        ("fichera", (0, 0, 0), 0.12),
        ("bored", (0.75, 0.5, 0.5), 0.09),
        ("plate", (0.5, 0.5, 0.02), 0.06),
        ("ball", (0.2, 0.1, 0.3), 0.12),
    ]:
        if (path := SHARED / "peers" / "tets" / f"{name}.npz").exists():
            arrays = np.load(path)
            found.append(
                Problem(name, forest.CoarseMesh(arrays["p"], {"tet": arrays["t"]}), centre, radius)
            )
    return [
        *found,
        Problem("torus", meshed(TORUS, 3, MeshSizeMax=0.35), (0.8, 0.1, 0.1), 0.12),
        Problem("tee", meshed(TEE, 3, MeshSizeMax=0.25), (1.3, 0.5, 0.4), 0.1),
        Problem("cone", meshed(CONE, 3, MeshSizeMax=0.3), (0.1, 0.2, 0.6), 0.1),
        Problem("bracket", meshed(BRACKET, 3, MeshSizeMax=0.3), (0.45, 0.4, 0.45), 0.1),
    ]


def refiner(kind, coarse):
    """One of ours by its name, or another library's by its class."""
    if isinstance(kind, str):
        coarse = coarse if kind == "untuned" else coarse.tuned()
        return ForestRefiner(coarse, "simplices", pools=kind == "tuned")
    [simplices] = coarse.cells.values()
    other = kind(coarse.points, simplices)
    other.mesh = lambda: poisson.of_simplices(other.points, other.simplices)
    other.refine_by = lambda errors: other.refine(poisson.largest_half(errors))
    return other


def along_the_sphere(kind, problem, levels):
    """The refiner after so many levels, and the seconds that they took it."""
    mesh, seconds = refiner(kind, problem.coarse), 0
    for _ in range(levels * getattr(mesh, "passes", 1)):
        is_marked, start = problem.near(mesh.points[mesh.simplices]), time.perf_counter()
        mesh.refine(is_marked)
        seconds += time.perf_counter() - start
    return mesh, seconds


def worst(kind, problem, levels=4):
    mesh, _ = along_the_sphere(kind, problem, levels)
    return float(mean_ratios(mesh.points[mesh.simplices]).min())


def error():
    rows, kinds = [], ("untuned", "tuned", "tuned, by simplex", Netgen, Dolfinx, Skfem)
    for problem in tetrahedra():
        found = [error_at(7000, refiner(k, problem.coarse), problem.solution) for k in kinds]
        rows.append(
            (problem.name, *found, *(f"{a / b:.3f}" for a in found[1:3] for b in found[4:]))
        )
    ratios = "/ dolfinx", "/ scikit-fem"
    columns = "", *kinds[:3], "Netgen", "dolfinx", "scikit-fem", *ratios, *ratios
    show("the error at 7,000 unknowns; the last two with marks by simplex", columns, rows)


def quality():
    rows, kinds = [], ("untuned", "tuned", Netgen, Dolfinx)
    for problem in tetrahedra():
        found = [worst(kind, problem) for kind in kinds]
        rows.append((problem.name, *found, found[1] / found[3]))
    show(
        "the worst mean ratio after four levels",
        ("", *kinds[:2], "Netgen", "dolfinx", "ratio"),
        rows,
    )


def rounds():
    """The sphere goes three times round four places, and the forest follows it."""
    rows = []
    for problem in tetrahedra():
        grid, found = forest.new(problem.coarse.tuned()), []
        for step in range(12):
            shift = problem.radius * np.array([step % 2, step // 2 % 2, 0])

            def marks(cells, centre=tuple(problem.centre + shift), problem=problem):
                return np.where(problem.near(cells.corners, centre), 1, -1)

            grid = forest.adapt(grid, marks, recursive=True, max_level=4)
            grid = forest.transition(grid, conforming=True)
            found.append((mean_ratios(grid.corners).min(), len(grid)))
        ratios, counts = np.reshape(found, (3, 4, 2)).T
        rows.append((problem.name, *ratios.min(axis=0).tolist(), *counts.max(axis=0).astype(int)))
    columns = "rounds 1 to 4", "5 to 8", "9 to 12"
    show("the worst mean ratio, and the most cells", ("", *columns, *columns), rows)


def speed():
    rows = []
    cube = Problem("hexahedra", forest.brick((4, 4, 4)), (0.5, 0.5, 0.5), 0.3)
    for problem, levels in [*((p, n) for n in (4, 6) for p in tetrahedra()), (cube, 3)]:
        kinds = ["untuned", "tuned", Netgen][: 2 if problem is cube else 3]
        runs = [
            [along_the_sphere(k, problem, levels) for k in kinds[: 3 if n < 2 else 2]]
            for n in range(6)
        ]
        times = [min(run[at][1] for run in runs if at < len(run)) for at in range(len(kinds))]
        ratios = [times[1] / other for other in times[::2]]
        rows.append((problem.name, levels, f"{len(runs[0][1][0].simplices):,}", times[1], *ratios))
    columns = "", "levels", "simplices", "seconds", "/ untuned", "/ Netgen"
    show("adapt, transition and simplices, tuned", columns, rows)


def triangles():
    rows, kinds = [], ("untuned", "tuned", "tuned, by simplex", Skfem)
    plate, sector = meshed(BORED_PLATE, 2), meshed(SECTOR, 2, MeshSizeMax=0.3)
    squeezed = forest.CoarseMesh(plate.points * [1, 0.4, 1], plate.cells)
    for problem in [
        Problem("plate", plate, (1.3, 0.6, 0), 0.3),
        Problem("sector", sector, (0, 0, 0), 0.2),
        Problem("squeezed plate", squeezed, (1.3, 0.24, 0), 0.2),
    ]:
        found = [error_at(7000, refiner(k, problem.coarse), problem.solution) for k in kinds]
        rows.append((problem.name, *found, *(worst(k, problem) for k in (*kinds[:2], Skfem))))
    columns = "", *kinds[:3], "red-green-blue", *kinds[:2], "red-green-blue"
    show("triangles: the error at 7,000 unknowns, and the worst mean ratio", columns, rows)


def solids():
    box = forest.brick((2, 2, 2), lower=-1, upper=1)
    cells = box.cells["hex"]
    fichera = forest.CoarseMesh(box.points, {"hex": cells[box.points[cells].min(axis=(1, 2)) < 0]})
    problems = [("hexahedra, Fichera", fichera, corner), ("hexahedra", box, peak((0.2, 0.1, 0.3)))]
    problems += [
        (name, forest.brick((2, 2, 2), shape, lower=-1, upper=1), peak((0.2, 0.1, 0.3)))
        for name, shape in (("prisms", "prism"), ("pyramids", "pyramid"))
    ]
    rows = []
    for name, coarse, solution in problems:
        routes = [
            (coarse, "tied", True),
            *(
                (c, route, True)
                for route in ("conforming", "simplices")
                for c in (coarse, coarse.tuned())
            ),
            (coarse.tuned(), "conforming", False),
        ]
        tied, *others = (error_at(5000, ForestRefiner(c, r, 1, p), solution) for c, r, p in routes)
        rows.append((name, tied, *(f"{each / tied:.3f}" for each in others)))
    columns = (
        "",
        "tied nodes",
        "conforming",
        "tuned",
        "simplices",
        "tuned",
        "tuned conforming, by cell",
    )
    show("the error at 5,000 unknowns, and its multiples by other routes", columns, rows)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (error, quality, rounds, speed, triangles, solids)}
    for name in sys.argv[1:] or parts:
        parts[name]()
