"""Upwind finite volumes carry a blob through a periodic cube, and the mesh moves with it.

Nothing in the solver knows that the cells are hexahedra and pyramids.
"""

import argparse

import numpy as np

import forest

VELOCITY = np.array([1.0, 0.5, 0.25])
START, END_TIME, REMESHINGS = np.array([0.35, 0.4, 0.45]), 0.2, 10


def blob(cells):
    return np.exp(-((np.linalg.norm(cells.centroids - START, axis=1) / 0.1) ** 2))


def remeshed(grid, values, max_level):
    marks = np.where(values > 0.02, 1, np.where(values < 0.01, -1, 0))
    return forest.transition(forest.adapt(grid, marks, min_level=2, max_level=max_level))


def advance(grid, values, duration):
    faces = forest.faces(grid)
    first, second = faces.cells.T
    rates = faces.areas * (faces.normals @ VELOCITY)
    upwind, size = np.where(rates > 0, first, second), len(grid)
    outflow = np.bincount(upwind, abs(rates), size)
    steps = int(duration * (outflow / grid.volumes).max()) + 1
    for _ in range(steps):
        fluxes = rates * values[upwind]
        gain = np.bincount(second, fluxes, size) - np.bincount(first, fluxes, size)
        values = values + duration / steps * gain / grid.volumes
    return values


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--max-level", type=int, default=6)
    parser.add_argument("-o", "--output", help="a file for the last mesh and its values")
    options = parser.parse_args()

    grid = forest.new(forest.brick((1, 1, 1), periodic=True), level=3)
    for _ in range(options.max_level - 2):
        grid = remeshed(grid, blob(grid), options.max_level)
    values = blob(grid)
    mass = grid.volumes @ values
    for _ in range(REMESHINGS):
        values = advance(grid, values, END_TIME / REMESHINGS)
        old, grid = grid, remeshed(grid, values, options.max_level)
        values = forest.transfer(values, old, grid)

    masses = grid.volumes * values
    print(f"cells: {len(grid):,}")
    print(f"relative change of mass: {masses.sum() / mass - 1:.1e}")
    print("centre of mass:", *(masses @ grid.centroids / mass).round(12))
    print(f"share of subelements: {(grid.transition_types > 0).mean():.3f}")
    if options.output:
        forest.write(grid, options.output, {"blob": values})


if __name__ == "__main__":
    main()
