"""Transition cells' quality on Gmsh's meshes: python tests/benchmarks/transition_quality.py"""

import tempfile
from pathlib import Path

from timing import show

import numpy as np
from gmsh_api import run_gmsh
from reference import ROOT

import forest

BORED_BLOCK = """
occ = gmsh.model.occ
occ.cut([(3, occ.addBox(-2, -2, 0, 4, 4, 2))], [(3, occ.addCylinder(0, 0, 0, 0, 0, 2, 1))])
"""
BORED_PLATE = """
occ = gmsh.model.occ
occ.cut([(2, occ.addRectangle(-2, -2, 0, 4, 4))], [(2, occ.addDisk(0, 0, 0, 1, 1))])
"""


def meshed(part, dim, **options):
    lines = [part, "occ.synchronize()"]
    for name, value in ({"MeshSizeMax": 0.4} | options).items():
        lines.append(f'gmsh.option.setNumber("Mesh.{name}", {value})')
    lines += [f"gmsh.model.mesh.generate({dim})", 'gmsh.write("a.msh")']
    with tempfile.TemporaryDirectory() as folder:
        run_gmsh("\n".join(lines), folder)
        return forest.read_mesh(Path(folder, "a.msh"))


def row(name, coarse, conforming=True, chosen=()):
    """Refine three times along a sphere round a corner of the mesh's box, and transition."""
    low, high = coarse.points.min(axis=0), coarse.points.max(axis=0)
    near = forest.criteria.near_sphere(low, 0.5 * np.linalg.norm(high - low))
    leaves = forest.adapt(forest.new(coarse, schemes=chosen), near, recursive=True, max_level=3)
    grid = forest.transition(leaves, conforming=conforming)
    values, plain = forest.quality(grid), forest.quality(forest.balance(leaves, "edge"))
    cut = values[grid.transition_types > 0]
    roots = forest.quality(forest.new(coarse)).min()
    return name, f"{len(grid):,}", roots, plain.min(), cut.min(), *np.percentile(cut, [1, 50])


if __name__ == "__main__":
    tetrahedra, triangles = meshed(BORED_BLOCK, 3), meshed(BORED_PLATE, 2)
    quadrilaterals = meshed(BORED_PLATE, 2, RecombineAll=1, RecombinationAlgorithm=3)
    link = forest.read_mesh(ROOT / "examples/link.msh")
    rows = [
        row("triangles", triangles),
        row("triangles, tuned", triangles.tuned()),
        row("triangles, tri-red-green", triangles, chosen=["tri-red-green"]),
        row("quadrilaterals", quadrilaterals),
        row("quadrilaterals, tuned", quadrilaterals.tuned()),
        row("hexahedra", link),
        row("hexahedra, tuned", link.tuned()),
        row("hexahedra, faces only", link, conforming=False),
        row("tetrahedra", tetrahedra),
        row("tetrahedra, tuned", tetrahedra.tuned()),
        row("tetrahedra, faces only", tetrahedra, conforming=False),
        row("tetrahedra, OptimizeNetgen, tuned", meshed(BORED_BLOCK, 3, OptimizeNetgen=1).tuned()),
    ]
    columns = "", "cells", "worst tree", "worst leaf", "worst subelement", "1% below", "median"
    show("quality, by the Jacobian", columns, rows)
