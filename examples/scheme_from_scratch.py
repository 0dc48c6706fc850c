"""A scheme in plain NumPy, with keys of its own and no rule.

Its elements are squares in N-order (y fastest). A key is the element's rank in a depth-first walk
through the complete tree, which sorts as the forest needs it and has no digits to read.
"""

import numpy as np

import forest
import schemes

DEEPEST = 12
#: How many elements a subtree has whose root is on each level.
SIZES = (4 ** (DEEPEST + 1 - np.arange(DEEPEST + 2)) - 1) // 3
CORNERS = np.array([[0, 0], [1, 0], [0, 1], [1, 1]])
STEPS = np.array([[-1, 0], [1, 0], [0, -1], [0, 1]])


def decode(keys):
    """Each element's level, and its (x, y) among the squares of that level."""
    rest = np.array(keys, np.int64, ndmin=1)
    levels, xy = np.zeros_like(rest), np.zeros((len(rest), 2), np.int64)
    for size in SIZES[1:-1]:
        deeper = rest > 0
        children, rest[deeper] = np.divmod(rest[deeper] - 1, size)
        xy[deeper] = 2 * xy[deeper] + np.column_stack([children >> 1, children & 1])
        levels += deeper
    return levels, xy


def encode(levels, xy):
    keys = np.zeros_like(levels)
    for level in range(1, levels.max(initial=0) + 1):
        x, y = xy.T >> (levels - level).clip(0) & 1
        keys += (levels >= level) * (1 + (2 * x + y) * SIZES[level])
    return keys


class DepthFirstSquares(schemes.Scheme):
    name, shape, max_level = "quad-depth-first", "quad", DEEPEST

    def element_level(self, keys):
        return decode(keys)[0]

    def element_parent(self, keys):
        levels, xy = decode(keys)
        return encode((levels - 1).clip(0), xy >> 1)

    def element_children(self, keys):
        sizes = SIZES[self.element_level(keys) + 1]
        return (np.reshape(keys, (-1, 1)) + 1 + np.outer(sizes, np.arange(4))).ravel()

    def element_child_id(self, keys):
        return (decode(keys)[1] & 1) @ [2, 1]

    def element_face_neighbor(self, keys, faces):
        levels, xy = decode(keys)
        xy = xy + STEPS[faces]
        outside = (xy >> levels[:, None]).any(axis=1)
        found = encode(levels, xy), np.bitwise_xor(faces, 1), 0
        return schemes.Neighbors(*(np.where(outside, -1, column) for column in found))

    def element_vertex_coords(self, keys):
        levels, xy = decode(keys)
        corners = (xy[:, None] + CORNERS) / 2.0 ** levels[:, None, None]
        return np.pad(corners, [(0, 0), (0, 0), (0, 1)])


def main():
    scheme = DepthFirstSquares()
    print(schemes.verify(scheme))
    schemes.register(scheme)
    grid = forest.new(forest.brick((2, 2), periodic=True), 1, schemes=[scheme.name])
    near = forest.criteria.near_sphere((0.2, 0.3), 0.25)
    grid = forest.transition(forest.adapt(grid, near, recursive=True, max_level=5))
    print(f"{len(grid):,} cells of total area {grid.volumes.sum():.6f}")


if __name__ == "__main__":
    main()
