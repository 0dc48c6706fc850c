"""A plugin that closes hanging faces of quadrilaterals with two or three cells."""

import schemes

LEFT, RIGHT, BOTTOM, MIDDLE = (0, 2), (1, 3), (0, 1), (0, 1, 2, 3)

# The keys are the faces that hang: 0 is left, 1 right and 2 bottom. Symmetry gives the rest.
PATTERNS = {
    (0,): [[0, 1, LEFT], [LEFT, 1, 3], [LEFT, 3, 2]],
    (0, 1): [[0, 1, LEFT, RIGHT], [LEFT, RIGHT, 2, 3]],
    (0, 2): [[0, BOTTOM, LEFT, MIDDLE], [BOTTOM, 1, MIDDLE, 3], [LEFT, MIDDLE, 2, 3]],
    (0, 1, 2): "refine",
}


@schemes.hookimpl
def forest_schemes():
    return [schemes.TransitionScheme("quad-closure", schemes.get("quad"), PATTERNS)]
