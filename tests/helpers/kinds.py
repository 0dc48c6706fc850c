"""The kinds of forest that property tests run on: every scheme, and hybrid meshes."""

import pytest
from custom import CUSTOM
from samples import along, box_of, refined_at_random, scrambled

import forest
import schemes

SHAPES = [shape.name for shape in schemes.SHAPES]
OTHER_CURVES = ["quad-hilbert", "hex-hilbert", "quad-peano", "hex-peano", "tri-sierpinski"]
KINDS = [
    *SHAPES,
    *(f"{shape}+periodic" for shape in SHAPES),
    "hybrid2",
    "hybrid3",
    *(f"{name}+tuned" for name in ("tet", "hybrid2", "hybrid3")),
    *OTHER_CURVES,
    "hex-layered",
    "prism-layered",
    "hex-layered+periodic",
    *(name for name in CUSTOM if name != "tri-uncut"),
]


def each_kind(*, but=()):
    return pytest.mark.parametrize("kind", [kind for kind in KINDS if kind not in but])


def forest_of(kind, seed, steps=3):
    """A small unbalanced forest in the unit box, with its trees turned at random."""
    name, *extras = kind.split("+")
    periodic = "periodic" in extras
    chosen = [CUSTOM.get(name, name)] if "-" in name else []
    if name.endswith(("-layered", "-slices", "-strips")):
        box = forest.brick(
            (2, 1 if name.endswith("-layered") else 2, 2),
            name.partition("-")[0],
            periodic=periodic,
        )
        coarse = along(2, box, seed, own_axis=0 if name == "hex-strips" else 2)
    elif "tuned" in extras and name in ("tri", "tet", "pyramid"):
        # Stretched trees make leaves halve edges, and make some pyramids tall.
        coarse = scrambled(
            forest.brick((3, 1, 1)[: 2 + (name != "tri")], name, periodic=periodic), seed
        )
    else:
        coarse = box_of(name.partition("-")[0], seed, periodic)
    grid = forest.new(coarse.tuned() if "tuned" in extras else coarse, schemes=chosen)
    return refined_at_random(grid, seed, steps - (name == "hex-peano"), 2)


each_mode = pytest.mark.parametrize("mode", [None, "faces", "conforming"])


def in_mode(grid, mode):
    """The forest transitioned in this mode; the test is skipped if its rule has no such."""
    if mode is None:
        return grid
    try:
        return forest.transition(grid, conforming=mode == "conforming")
    except forest.ForestError as error:
        if "midpoints" not in str(error):
            raise
        pytest.skip("this rule has no conforming patterns")


def warped_forest(kind, seed, steps=2):
    """Like `forest_of`, on trees that are no affine images of their shapes."""
    return refined_at_random(forest.new(scrambled(box_of(kind, seed), seed, 0.04)), seed, steps)
