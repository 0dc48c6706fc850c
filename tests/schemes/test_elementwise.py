"""Schemes written one element at a time, and the examples that define rules and curves."""

import numpy as np
import pytest
from patterned import EXAMPLES

import forest
import schemes
from schemes import SchemeError


class Squares(schemes.ElementwiseScheme):
    name, shape, root = "squares", "quad", (0, 0, 0)

    def children(self, square):
        level, x, y = square
        return [(level + 1, 2 * x + i, 2 * y + j) for i, j in [(0, 0), (0, 1), (1, 1), (1, 0)]]

    def vertex_coords(self, square):
        level, x, y = square
        return np.array([(x, y), (x + 1, y), (x, y + 1), (x + 1, y + 1)]) / 2**level

    def parent(self, square):
        return square[0] - 1, square[1] // 2, square[2] // 2

    def face_neighbor(self, square, face):
        level, *xy = square
        xy[face // 2] += 2 * (face % 2) - 1
        return (level, *xy) if 0 <= xy[face // 2] < 2**level else None


def test_the_forest_has_the_elements_in_their_order():
    scheme, squares = Squares(), [Squares.root]
    for _ in range(3):
        squares = [child for square in squares for child in scheme.children(square)]
    grid = forest.new(forest.brick((1, 1)), 3, schemes=scheme)
    assert scheme.to_elements(grid.keys) == squares
    assert np.array_equal(grid.corners[:, :, :2], [scheme.vertex_coords(s) for s in squares])


FAULTS = {
    "parent": (lambda self, square: square, r"parent\(.* gives"),
    "face_neighbor": (lambda self, square, face: None, r"face_neighbor\(.* gives None"),
    "children": (
        lambda self, square: Squares.children(self, square)[:: -1 if square[0] > 5 else 1],
        "cannot depend on the level",
    ),
    "vertex_coords": (lambda self, square: [0, 1], "vertex_coords gives the shape"),
}


@pytest.mark.parametrize("function", FAULTS)
def test_a_wrong_function_is_refused(function):
    wrong, words = FAULTS[function]
    with pytest.raises(SchemeError, match=f"'squares' is refused: .*{words}"):
        type("Wrong", (Squares,), {function: wrong})()


class Pixels(schemes.ElementwiseScheme):
    """Squares with whole-number coordinates, which end on level 4."""

    name, shape, root = "pixels", "quad", (0, 0, 16)

    def children(self, square):
        x, y, half = *square[:2], square[2] // 2
        return [(x + i * half, y + j * half, half) for i in (0, 1) for j in (0, 1)]

    def vertex_coords(self, square):
        x, y, size = square
        return [(x, y), (x + size, y), (x, y + size), (x + size, y + size)]


@pytest.mark.parametrize("deepest", [1, 2, 4])
def test_a_max_level_is_honoured(deepest):
    scheme = type("Limited", (Pixels,), {"max_level": deepest})()
    assert scheme.max_level == deepest
    schemes.verify(scheme)
    grid = forest.new(forest.brick((1, 1)), deepest, schemes=scheme)
    size = 16 >> deepest
    assert scheme.to_elements(grid.keys)[-1] == (16 - size, 16 - size, size)
    with pytest.raises(forest.ForestError, match="level"):
        forest.new(grid.coarse, deepest + 1, schemes=scheme)


def test_a_max_level_is_asked_for_and_checked():
    with pytest.raises(SchemeError, match=r"on level 5 .* set max_level"):
        Pixels()
    with pytest.raises(SchemeError, match="max_level of scheme 'pixels' must be 1 or more"):
        type("Limited", (Pixels,), {"max_level": 0})()
    assert type("Deep", (Squares,), {"max_level": 40})().max_level == Squares().max_level


@pytest.mark.parametrize("shape", ["tri", "hex"])
def test_a_root_of_another_shape_is_refused(shape):
    with pytest.raises(SchemeError, match=f"its root has 4 vertices, but a {shape} has"):
        type("Wrong", (Squares,), {"shape": shape})()


def test_to_elements_never_gives_an_element_that_lies_elsewhere():
    class Late(Squares):
        def children(self, square):
            return super().children(square)[:: -1 if square[0] == 12 else 1]

    scheme, keys = Late(), [0]
    for _ in range(12):
        keys = scheme.element_children(keys)[:1]
    assert scheme.to_elements(keys) == [(12, 0, 0)]
    assert scheme.to_elements(keys[:0]) == []
    with pytest.raises(SchemeError, match=r"\(13, 1, 0\) on level 13 elsewhere"):
        scheme.to_elements(scheme.element_children(keys))


def test_the_tetrahedral_morton_order_is_that_of_burstedde_and_holke():
    # Bey's children, and by the parent's type the order in which they come.
    bey = ["0 01 02 03", "01 1 12 13", "02 12 2 23", "03 13 23 3"]
    bey += ["01 02 03 13", "01 02 12 13", "02 03 13 23", "02 12 13 23"]
    orders = ["01452763", "01547263", "04512763", "01546723", "04516273", "05416723"]
    scheme = EXAMPLES["tet-morton"]
    keys = scheme.element_children(scheme.element_children(scheme.element_children([0])))
    parents = scheme.element_vertex_coords(keys)
    children = scheme.element_vertex_coords(scheme.element_children(keys)).reshape(-1, 8, 4, 3)
    types = [tet.type for tet in scheme.to_elements(keys)]
    assert set(types) == set(range(6))
    for corners, family, own_type in zip(parents, children, types, strict=True):
        due = [[corners[list(map(int, mean))].mean(axis=0) for mean in c.split()] for c in bey]
        assert np.allclose(family, [due[int(number)] for number in orders[own_type]])


def test_the_bisection_example_is_two_steps_of_newest_vertex_bisection():
    triangles = [np.array([[0.1, 0.2, 0], [1, 0, 0], [0.4, 0.9, 0]])]
    coarse = forest.CoarseMesh(triangles[0], {"tri": [[0, 1, 2]]})
    for _ in range(6):
        triangles = [
            half for a, b, c in triangles for half in ([(b + c) / 2, a, b], [(b + c) / 2, c, a])
        ]
    grid = forest.new(coarse, 3, schemes=EXAMPLES["tri-nvb-closure"])
    assert np.allclose(grid.corners, triangles)
