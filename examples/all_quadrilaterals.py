"""A conforming mesh of quadrilaterals alone: three-way refinement, and templates after Schneiders.

A patch of quadrilaterals has an even number of outer faces, so it cannot close one halved face. It
can close a face that is cut in three.
"""

import forest
import schemes


def cell(*points):
    """Return the cell with these vertices, each written as two digits: x and y in thirds."""
    thirds = [map(int, point) for point in points]
    return [
        (0,) * (3 - x) * (3 - y) + (1,) * x * (3 - y) + (2,) * (3 - x) * y + (3,) * x * y
        for x, y in thirds
    ]


LEFT, RIGHT, BOTTOM, TOP = range(4)
PATTERNS = {
    (BOTTOM,): [
        cell("00", "10", "03", "11"),
        cell("10", "20", "11", "21"),
        cell("20", "30", "21", "33"),
        cell("11", "21", "03", "33"),
    ],
    (BOTTOM, TOP): [
        cell("00", "10", "03", "13"),
        cell("10", "20", "13", "23"),
        cell("20", "30", "23", "33"),
    ],
    (LEFT, BOTTOM): [
        cell("00", "10", "01", "11"),
        cell("10", "20", "11", "22"),
        cell("20", "30", "22", "33"),
        cell("01", "11", "02", "22"),
        cell("02", "22", "03", "33"),
    ],
    (LEFT, RIGHT, BOTTOM): "refine",
}
SCHEME = schemes.TransitionScheme("quad-schneiders", schemes.get("quad-peano"), PATTERNS)

if __name__ == "__main__":
    print(schemes.verify(SCHEME))
    grid = forest.new(forest.brick((2, 2)), 1, schemes=[SCHEME])
    near = forest.criteria.near_sphere((0.4, 0.45), 0.25)
    grid = forest.transition(forest.adapt(grid, near, recursive=True, max_level=3))
    print(grid, "has the shapes", sorted(set(grid.shapes.tolist())))
    forest.write(grid, "all_quadrilaterals.vtu")
