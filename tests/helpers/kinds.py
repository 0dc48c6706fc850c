"""The kinds of forest that property tests run on: every scheme, and hybrid meshes."""

import pytest
from custom import CUSTOM
from samples import random_forest

import schemes

SHAPES = [shape.name for shape in schemes.SHAPES]
OTHER_CURVES = ["quad-hilbert", "hex-hilbert", "quad-peano", "hex-peano", "tri-sierpinski"]
KINDS = [
    *SHAPES,
    *(f"{shape}+periodic" for shape in SHAPES),
    "hybrid2",
    "hybrid3",
    *OTHER_CURVES,
    *(name for name in CUSTOM if name != "tri-uncut"),
]


def each_kind(*, but=()):
    return pytest.mark.parametrize("kind", [kind for kind in KINDS if kind not in but])


def forest_of(kind, seed, steps=3):
    """A small unbalanced forest in the unit box, with its trees turned at random."""
    name, _, periodic = kind.partition("+")
    chosen = [CUSTOM.get(name, name)] if "-" in name else []
    steps -= name == "hex-peano"
    return random_forest(name.partition("-")[0], seed, bool(periodic), chosen, steps)
