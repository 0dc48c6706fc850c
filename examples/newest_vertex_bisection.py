"""Newest-vertex bisection of triangles, as a rule that takes two steps at once.

Vertex 0 is the newest, so a step halves face 0, which lies opposite. One step is no rule, because
it halves one face and leaves the others whole, and a neighbour may lie any way round. Two steps
halve all three.
"""

import forest
import schemes


def bisect(triangle):
    """Return the halves of a triangle, each with its newest vertex first."""
    newest, first, second = triangle
    middle = first + second
    return [[middle, newest, first], [middle, second, newest]]


LEFT, RIGHT = bisect([(0,), (1,), (2,)])
RULE = schemes.RefinementRule("tri", bisect(LEFT) + bisect(RIGHT))

# Where face 0 hangs, the patterns are the steps in between. Where it does not, bisection would have
# to halve it all the same, which a pattern may not do. There the same patterns serve, turned.
PATTERNS = {
    (0,): [LEFT, RIGHT],
    (0, 1): [LEFT, *bisect(RIGHT)],
    (0, 2): [*bisect(LEFT), RIGHT],
}
SCHEME = schemes.TransitionScheme("tri-nvb-closure", schemes.RuleScheme("tri-nvb", RULE), PATTERNS)

if __name__ == "__main__":
    print(schemes.verify(SCHEME))
    grid = forest.new(forest.brick((2, 2), "tri"), 1, schemes=[SCHEME])
    near = forest.criteria.near_sphere((0.4, 0.45), 0.25)
    grid = forest.transition(forest.adapt(grid, near, recursive=True, max_level=5))
    print(grid, "has", len(forest.nodes(grid).hanging), "hanging nodes")
    forest.write(grid, "newest_vertex_bisection.vtu")
