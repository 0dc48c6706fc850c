"""Snapping, and refining a snapped mesh: python true_geometry.py. It needs the gmsh package."""

import tempfile
import time
from pathlib import Path

from timing import best, show

import gmsh
import numpy as np
from awkward import polar

import forest


def make_part(folder, size):
    """A block with a bore, a filleted boss and a ball's seat."""
    gmsh.initialize(["gmsh", "-v", "0"])
    occ = gmsh.model.occ
    part = occ.fuse(
        [(3, occ.addBox(-2, -2, -2, 4, 4, 2))], [(3, occ.addCone(0, 0, 0, 0, 0, 1.5, 1.2, 0.8))]
    )[0]
    occ.synchronize()
    foot = gmsh.model.getEntitiesInBoundingBox(-1.3, -1.3, -0.01, 1.3, 1.3, 0.01, 1)
    part = occ.fillet([part[0][1]], [tag for _, tag in foot], [0.3])
    occ.cut(part, [(3, occ.addCylinder(0, 0, -3, 0, 0, 6, 0.5)), (3, occ.addSphere(2, 2, -2, 1.2))])
    occ.synchronize()
    gmsh.write(str(folder / "part.step"))
    gmsh.option.setNumber("Mesh.MeshSizeMax", size)
    gmsh.model.mesh.generate(3)
    gmsh.write(str(folder / "part.msh"))
    gmsh.finalize()
    return forest.read_mesh(folder / "part.msh"), folder / "part.step"


def compare(name, straight, snapped, criterion, level):
    seconds = []
    for coarse in straight, snapped:
        roots = forest.new(coarse)
        grid, own = best(
            lambda roots=roots: forest.adapt(roots, criterion, recursive=True, max_level=level)
        )
        seconds.append(own / len(grid))
    bent = snapped.internal.shape.bent_trees[grid.trees].mean()
    return name, f"{len(grid):,}", f"{bent:.0%}", seconds[0] * 1e9, seconds[1] / seconds[0]


def near_wall(radius):
    return lambda cells: abs(np.hypot(*cells.centers[:, :2].T) - radius) < cells.diameters


def by_centres(cells):
    return np.hypot(*cells.centers[:, :2].T) < 1 + 0.5**cells.levels / 2


def main(folder):
    straight, shape = make_part(folder, 0.114)
    start = time.perf_counter()
    snapped = straight.snapped(shape)
    print(f"snapping {straight} to a STEP file: {time.perf_counter() - start:.1f} s")

    ring = forest.new(forest.brick((4, 24, 4), lower=(1, 0, 0), upper=(2, 6, 1)).mapped(polar))
    forest.write(ring, folder / "ring.msh")
    boxes = forest.read_mesh(folder / "ring.msh")
    round_boxes = boxes.snapped({"xmin": forest.geometry.Cylinder((0, 0, 0), (0, 0, 1), 1)})
    ball = forest.criteria.near_sphere((0, 0, 0), 1.3)
    rows = [
        compare("tetrahedra, along a sphere", straight, snapped, ball, 3),
        compare("tetrahedra, at the bore", straight, snapped, near_wall(0.5), 3),
        compare("hexahedra, along a sphere", boxes, round_boxes, ball, 5),
        compare("hexahedra, at the bore", boxes, round_boxes, near_wall(1), 5),
        compare("the same, by centres and levels", boxes, round_boxes, by_centres, 5),
    ]
    show(
        "adapt", ["", "leaves", "in bent trees", "ns a leaf, straight", "times that, snapped"], rows
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
