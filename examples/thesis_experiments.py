"""The experiments of the transition thesis's chapter 6: a half cube, a sphere and a moving band."""

import argparse
import time

import numpy as np
from matplotlib.figure import Figure

import forest

CUBE = forest.brick((1, 1, 1))
COUNTS, TIMES = ("adapted", "balanced", "cells", "cut"), ("adapt", "balance", "transition")


def timed(work, *arguments, **options):
    """The result, and the milliseconds of a second run, when the kernels are loaded."""
    work(*arguments, **options)
    start = time.perf_counter()
    return work(*arguments, **options), (time.perf_counter() - start) * 1e3


def neighbour_time(grid):
    """Nanoseconds for each face of a sample of cells."""
    cells = np.arange(0, len(grid), 1 + len(grid) // 200_000)
    rows, faces = np.nonzero(
        np.arange(6) < np.where(grid.select(cells).shapes == "hex", 6, 5)[:, None]
    )
    return timed(forest.face_neighbors, grid, cells[rows], faces)[1] * 1e6 / len(faces)


def step(grid, criterion, min_level=3):
    """The balanced forest, and the figures of this step."""
    row = {}
    adapted, row["adapt"] = timed(forest.adapt, grid, criterion, min_level=min_level)
    balanced, row["balance"] = timed(forest.balance, adapted)
    cut, row["transition"] = timed(forest.transition, balanced)
    is_part = cut.transition_types > 0
    row |= {"adapted": len(adapted), "balanced": len(balanced), "cells": len(cut)}
    row |= {"cut": np.count_nonzero(is_part & (cut.subelement_ids == 0)), "share": is_part.mean()}
    return balanced, row | {"before": neighbour_time(balanced), "after": neighbour_time(cut)}


def band(radius):
    def marks(cells):
        distances = np.linalg.norm(cells.centers - 0.5, axis=1)
        return np.where(abs(distances - radius) < cells.diameters, 1, -1)

    return marks


def in_turn(criteria):
    grid, rows = forest.new(CUBE, 3), {}
    for number, criterion in enumerate(criteria, 1):
        grid, rows[number] = step(grid, criterion)
    return rows


def draw(results, path):
    figure = Figure((10, 7), dpi=80, layout="constrained")
    panels = [
        ("cells", "log", COUNTS[:3], ("adapted", "balanced", "transitioned")),
        ("share of subelements", "linear", ["share"], [None]),
        ("milliseconds", "log", TIMES, TIMES),
        ("ns a neighbour", "linear", ("before", "after"), ("balanced", "transitioned")),
    ]
    for column, (name, rows) in zip(
        figure.subplots(4, 3, sharex="col").T, results.items(), strict=True
    ):
        for axes, (title, scale, keys, labels) in zip(column, panels, strict=True):
            for key, label in zip(keys, labels, strict=True):
                axes.plot(list(rows), [row[key] for row in rows.values()], "o-", label=label)
            axes.set(yscale=scale, xticks=list(rows), **({"ylim": 0} if scale == "linear" else {}))
            if name == "half":
                axes.set_ylabel(title)
            if name == "half" and labels[0]:
                axes.legend(fontsize="small")
        column[0].set_title({"half": "half cube", "band": "moving band"}.get(name, name))
        column[-1].set_xlabel("first level" if name == "half" else "step")
    figure.savefig(path)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sphere-steps", type=int, default=6)
    parser.add_argument("--picture", help="a .png file for the plots")
    options = parser.parse_args()
    half, ball = forest.criteria.inside_box(0, [0.5]), forest.criteria.inside_ball([0.5] * 3, 0.25)
    results = {
        "half": {level: step(forest.new(CUBE, level), half, 0)[1] for level in range(2, 6)},
        "sphere": in_turn([ball] * options.sphere_steps),
        "band": in_turn(band(0.05 * number) for number in range(6)),
    }
    print("times in ms; neighbours in ns a face, before and after transition")
    print(" " * 9, *(f"{name:>10}" for name in (*COUNTS, "share", *TIMES, "before", "after")))
    for name, rows in results.items():
        for number, row in rows.items():
            counts = (f"{row[key]:10}" for key in COUNTS)
            times = (f"{row[key]:10.1f}" for key in (*TIMES, "before", "after"))
            print(f"{name:7} {number}", *counts, f"{row['share']:10.2%}", *times)
    if options.picture:
        draw(results, options.picture)


if __name__ == "__main__":
    main()
