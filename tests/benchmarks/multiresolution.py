"""One cycle of wavelet adaptation: python tests/benchmarks/multiresolution.py"""

from timing import best, fresh, show

import numpy as np

import forest
from forest import multiresolution


def disc(points):
    return np.sin(3 * points[:, 0]) + (np.linalg.norm(points[:, :2] - 0.45, axis=1) < 0.3)


def main():
    rows = []
    for shape, counts, levels in [
        ("quad", (10, 10), 10),
        ("quad", (13, 13), 13),
        ("tri", (10, 10), 7),
        ("hex", (6, 6, 6), 4),
    ]:
        coarse = forest.brick(counts, shape)
        grid, values = multiresolution.from_function(coarse, disc, 1e-3, max_level=levels)
        _, seconds = best(
            lambda: multiresolution.adapt(fresh(grid), values, 1e-3, max_level=levels), 3
        )
        rows.append((shape, f"{len(grid):,}", seconds, len(grid) / seconds / 1e6))
    show("3 moments", ["cells", "leaves", "seconds", "million leaves a second"], rows)


if __name__ == "__main__":
    main()
