"""Reading, judging and converting large meshes: python tests/benchmarks/files_and_quality.py"""

import tempfile
from pathlib import Path

from timing import best, fresh, show

from msh_files import msh_bytes
from samples import scrambled, shell

import forest


def main():
    rows, folder = [], tempfile.TemporaryDirectory()
    path = Path(folder.name)
    for shape, counts in ("hex", (100, 100, 100)), ("tet", (55, 55, 56)):
        coarse = scrambled(forest.brick(counts, shape), 0, jitter=1e-3)
        for version, size in ("4.1", 0), ("4.1", 8), ("2.2", 0):
            (path / "m.msh").write_bytes(msh_bytes(coarse.points, coarse.cells, 3, version, size))
            name = (
                f"read {len(coarse):,} shuffled {shape}, {version} {'binary' if size else 'text'}"
            )
            rows.append((name, best(lambda: forest.read_mesh(path / "m.msh"), 1)[1]))

    cube = forest.new(scrambled(forest.brick((100, 100, 100)), 0, jitter=1e-3))
    forest.write(cube, path / "m.msh", binary=False)
    gmsh = best(lambda: forest.read_mesh(path / "m.msh"), 2)[1]
    for solver in None, "calculix":
        forest.write(cube, path / "m.inp", solver=solver)
        seconds = best(lambda: forest.read_mesh(path / "m.inp"), 2)[1]
        rows.append((f"read .inp for {solver}: {seconds / gmsh:.2f} times text .msh", seconds))

    grid = forest.transition(shell(forest.brick((1, 1, 1)), 3, 9))
    for name, work in {
        "quality": lambda: forest.quality(fresh(grid)),
        "to_pyvista": lambda: forest.to_pyvista(fresh(grid)),
        "write .vtu": lambda: forest.write(fresh(grid), path / "m.vtu"),
        "save": lambda: forest.save(grid, path / "m.forest"),
        "load": lambda: forest.load(path / "m.forest"),
    }.items():
        rows.append((f"{name}, {len(grid):,} cells", best(work, 2)[1]))
    show("files and quality", ["step", "seconds"], rows)


if __name__ == "__main__":
    main()
