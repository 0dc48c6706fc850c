"""A plugin that cuts triangles in nine. Install it with `pip install examples/plugin`."""

import schemes

MIDDLE = (0, 1, 2)

# Each vertex is the mean of the parent's vertices that it lists, so repeats give thirds.
RULE = schemes.RefinementRule(
    "tri",
    [
        [(0,), (0, 0, 1), (0, 0, 2)],
        [MIDDLE, (0, 0, 2), (0, 0, 1)],
        [(0, 0, 1), (0, 1, 1), MIDDLE],
        [(1, 1, 2), MIDDLE, (0, 1, 1)],
        [(0, 1, 1), (1,), (1, 1, 2)],
        [MIDDLE, (1, 1, 2), (1, 2, 2)],
        [(1, 2, 2), (0, 2, 2), MIDDLE],
        [(0, 0, 2), MIDDLE, (0, 2, 2)],
        [(0, 2, 2), (1, 2, 2), (2,)],
    ],
)


@schemes.hookimpl
def forest_schemes():
    return [schemes.RuleScheme("tri-nine", RULE)]
