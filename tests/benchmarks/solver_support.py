"""Faces, search, transfer and the cell map: python tests/benchmarks/solver_support.py"""

from timing import best, fresh, p4est, show

import numpy as np
from samples import shell

import forest


def main():
    peer = p4est(3, "unit", 3, 10, "face")["neighbors_s"]
    adapted = shell(forest.brick((1, 1, 1)), 3, 10)
    grid = forest.balance(adapted)
    cut = forest.transition(grid)
    # A copy has none of what the forest has computed so far.
    plain = best(lambda: len(forest.faces(fresh(grid))))[1]
    transitioned = best(lambda: len(forest.faces(fresh(cut))))[1]
    points = np.random.default_rng(0).random((2_000_000, 3))
    first = best(lambda: forest.locate(fresh(grid), points), 3)[1]
    again = best(lambda: forest.locate(grid, points))[1]
    values = np.ones(len(adapted))
    carried = best(lambda: forest.transfer(values, fresh(adapted), fresh(grid)), 3)[1]
    show(
        f"unit hex 3..10: {len(grid):,} leaves, {len(cut):,} cells after transition",
        ["figure", "value"],
        [
            ("faces, seconds", plain),
            ("faces, times as fast as p4est's neighbour pass", peer / plain),
            ("faces after transition, cost a cell", transitioned / len(cut) / (plain / len(grid))),
            ("locate, million points a second", 2 / again),
            ("the same with building the search tree", 2 / first),
            ("transfer through balance, seconds", carried),
        ],
    )

    known, rows = forest.hierarchy(grid).leaf_map, []
    for name, order in ("in order", np.arange), ("at random", np.random.default_rng(0).permutation):
        cells = grid.select(order(len(grid)))
        ways = (
            lambda: known.find(cells),
            lambda: grid.internal.leaves.find(cells.internal.listed().leaves),
        )
        rows.append((name, *(best(way, 2)[1] / len(grid) * 1e9 for way in ways)))
    show("ns to find a leaf", ["look-ups", "CellMap", "searching the sorted keys"], rows)


if __name__ == "__main__":
    main()
