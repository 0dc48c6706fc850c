"""The tetrahedral Morton order of Burstedde and Holke, which t8code uses, one element at a time.

Six tetrahedra round the main diagonal fill a cube, and an element is one of those: it has the
cube's corner and size, and a type. Children are ordered by their cube, and then by their type.
"""

from typing import NamedTuple

import numpy as np

import forest
import schemes

# By type, the order of the axes along which the edges lead from the cube's corner to the far one.
AXES = [(0, 2, 1), (0, 1, 2), (1, 0, 2), (1, 2, 0), (2, 1, 0), (2, 0, 1)]
CUBE = np.array([(i & 1, i >> 1 & 1, i >> 2) for i in range(8)])
VERTICES = [np.cumsum([(0, 0, 0), *np.eye(3, dtype=int)[list(axes)]], axis=0) for axes in AXES]


class Tet(NamedTuple):
    corner: tuple[int, ...]
    size: int
    type: int


def lies_in(parent_type, cube, child_type):
    """Say whether a tetrahedron in one of the eight small cubes lies in the large one."""
    centre = CUBE[cube] + VERTICES[child_type].mean(axis=0)
    first, second, third = centre[list(AXES[parent_type])]
    return first > second > third


# By type, the cube and the type of each child.
CHILDREN = [
    [(cube, child) for cube in range(8) for child in range(6) if lies_in(parent, cube, child)]
    for parent in range(6)
]


class TetrahedralMorton(schemes.ElementwiseScheme):
    name, shape, root = "tet-morton", "tet", Tet((0, 0, 0), 1 << 21, 0)

    def children(self, tet):
        half = tet.size // 2
        return [
            Tet(tuple((tet.corner + half * CUBE[cube]).tolist()), half, child_type)
            for cube, child_type in CHILDREN[tet.type]
        ]

    def vertex_coords(self, tet):
        return tet.corner + tet.size * VERTICES[tet.type]


SCHEME = TetrahedralMorton()

if __name__ == "__main__":
    print(schemes.verify(SCHEME))
    grid = forest.new(forest.brick((1, 1, 1), "tet"), 1, schemes=[SCHEME])
    near = forest.criteria.near_sphere((0.4, 0.45, 0.5), 0.25)
    grid = forest.transition(forest.adapt(grid, near, recursive=True, max_level=4), conforming=True)
    print(grid, "begins with", SCHEME.to_elements(grid.keys[:1])[0])
    forest.write(grid, "tetrahedral_morton.vtu")
