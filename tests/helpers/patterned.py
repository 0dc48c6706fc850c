"""Schemes with patterns of their own: those of the examples, and harder ones in 3D."""

import runpy
from itertools import combinations

from reference import ROOT

import schemes
from schemes import TransitionScheme
from schemes.builtin.hex import pyramids


def example(name):
    return runpy.run_path(str(ROOT / "examples" / f"{name}.py"))


EXAMPLES = {
    scheme.name: scheme
    for scheme in (
        *example("plugin/forest_quad_closure")["forest_schemes"](),
        example("all_quadrilaterals")["SCHEME"],
        example("newest_vertex_bisection")["SCHEME"],
        example("tetrahedral_morton")["SCHEME"],
    )
}


def with_apex(hanging, apex):
    """The thesis's pyramids, with their apex elsewhere."""
    return [[*cell[:-1], apex] for cell in pyramids(hanging)]


# The apex is no point of any child, and it differs between a pattern's images.
OFF_CENTRE = TransitionScheme(
    "hex-off-centre",
    schemes.get("hex"),
    {(0,): with_apex((0,), (*range(8), 1, 3, 5, 7)), (0, 1): "refine"},
)
# One hanging edge is closed by a bisection, and four or five by refining.
FEW_TETS = TransitionScheme(
    "tet-red-green",
    schemes.get("tet"),
    {
        (0,): [[0, (0, 1), 2, 3], [(0, 1), 1, 2, 3]],
        **dict.fromkeys(combinations(range(6), 4), "refine"),
        **dict.fromkeys(combinations(range(6), 5), "refine"),
    },
    conforming=True,
)
PYRAMID_TETS = TransitionScheme(
    "pyramid-cautious", schemes.get("pyramid"), {"tet": {(0, 1, 2): "refine"}}
)

PATTERNED = EXAMPLES | {
    scheme.name: scheme
    for scheme in (schemes.get("tri-red-green"), OFF_CENTRE, FEW_TETS, PYRAMID_TETS)
}
