"""Simplices and files, against the nodes: python tests/benchmarks/export.py [LEVEL [ROW]]"""

import sys
import tempfile
from pathlib import Path

from timing import best, fresh, show

import numpy as np
from samples import shell

import forest

FILES = {
    "binary .msh": ("a.msh", {}),
    "binary .xdmf": ("a.xdmf", {"binary": True}),
    "binary .vtu": ("a.vtu", {}),
    "text .msh": ("a.msh", {"binary": False}),
    "text .msh 2.2": ("a.msh", {"binary": False, "version": "2.2"}),
    "text .xdmf": ("a.xdmf", {}),
    "text .vtu": ("a.vtu", {"binary": False}),
    "text .vtk": ("a.vtk", {"binary": False}),
    ".inp": ("a.inp", {}),
    "polyMesh": ("case", {"solver": "openfoam"}),
}


def works(grid, folder):
    """Each works on a copy of the forest, so that none finds another's nodes."""
    yield "simplices", lambda: forest.simplices(fresh(grid))
    for title, (name, options) in FILES.items():
        yield title, lambda: forest.write(fresh(grid), folder / name, **options)


def mesh(level):
    # No coordinate is a short decimal fraction, as none is in a real mesh.
    box = forest.brick((1, 1, 1), lower=-0.01 * 2**0.5, upper=1 + 0.01 * 3**0.5)
    return forest.transition(shell(box, 3, level), conforming=True)


if __name__ == "__main__":
    grid, rows = mesh(int(sys.argv[1]) if sys.argv[1:] else 9), []
    with tempfile.TemporaryDirectory() as folder:
        for title, work in works(grid, Path(folder)):
            if sys.argv[2:] and title not in sys.argv[2:]:
                continue
            # In turn, so that both meet the machine in the same moods.
            both = (lambda: forest.nodes(fresh(grid)).points), work
            usual, own = np.min([[best(each, 1)[1] for each in both] for _ in range(3)], axis=0)
            rows.append((title, *(round(1e9 * t / len(grid)) for t in (own, usual)), own / usual))
    show(f"{len(grid):,} cells", ["", "ns a cell", "the nodes' points", "times as dear"], rows)
