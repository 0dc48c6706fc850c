import numpy as np
import pytest
from custom import CUSTOM

import schemes
from schemes import FaceElements, RuleScheme, Scheme, SchemeError
from schemes.verification.sample import Sample

HEX = schemes.get("hex")


@pytest.mark.parametrize("name", ["line", "tri", "quad", "tet", "hex", "prism", "tri-nine"])
def test_fast_neighbours_equal_the_general_walk(name):
    scheme = CUSTOM.get(name) or schemes.get(name)
    sample, derived = Sample(scheme), RuleScheme("derived", scheme.rule)
    keys, faces = sample.keys[sample.faces[0]], sample.faces[1].astype(np.int8)
    expected = derived._face_walk.face_neighbors(keys, faces)
    assert np.array_equal(derived._bitwise.face_neighbors(keys, faces), expected)
    assert np.array_equal(scheme.element_face_neighbor(keys, faces), expected)


@pytest.mark.parametrize("name", ["tet", "pyramid"])
def test_compiled_functions_equal_the_interfaces_own(name):
    scheme = schemes.get(name)
    sample = Sample(scheme)
    keys, faces = sample.keys[sample.faces[0]], sample.faces[1]
    assert np.array_equal(
        scheme.element_ancestor(keys, 2), Scheme.element_ancestor(scheme, keys, 2)
    )
    outer = scheme.element_face_neighbor(keys, faces).keys < 0
    on_face = scheme.element_to_tree_face(keys[outer], faces[outer])
    assert np.array_equal(on_face, Scheme.element_to_tree_face(scheme, keys[outer], faces[outer]))
    assert np.array_equal(Scheme.element_from_tree_face(scheme, on_face).keys, keys[outer])


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: HEX.element_level([-1]), "-1 is not the key"),
        (lambda: HEX.element_parent([0, 20]), "20 is not the key"),
        (lambda: HEX.element_parent([1.0]), "must be integers"),
        (lambda: HEX.element_children([19]), "level 19 is the deepest"),
        (lambda: HEX.element_face_neighbor([0], 6), "no face 6"),
        (lambda: HEX.element_to_tree_face([1], 1), "is in its tree"),
        (lambda: HEX.element_from_tree_face(FaceElements([0], [0], [8])), "no orientation 8"),
        (lambda: HEX.element_corners([0], np.zeros((1, 8, 3)), 1), "no tree 1"),
        (lambda: HEX.element_corners([0], np.zeros((1, 4, 3)), 0), "cannot have corners"),
    ],
)
def test_bad_elements_never_reach_a_kernel(call, cause):
    with pytest.raises(SchemeError, match=cause):
        call()
