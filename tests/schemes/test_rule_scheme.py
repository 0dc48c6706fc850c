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
    sample, derived = Sample(scheme, 64), RuleScheme("derived", scheme.rule)
    keys, faces = sample.keys[sample.faces[0]], sample.faces[1].astype(np.int8)
    expected = derived._face_walk.face_neighbors(keys, faces)
    assert np.array_equal(derived._bitwise.face_neighbors(keys, faces), expected)
    assert np.array_equal(scheme.element_face_neighbor(keys, faces), expected)


@pytest.mark.parametrize("name", ["tet", "pyramid"])
def test_compiled_functions_equal_the_interfaces_own(name):
    scheme = schemes.get(name)
    sample = Sample(scheme, 64)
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


@pytest.mark.parametrize("name", ["line", "quad", "hex"])
def test_centres_from_the_keys_bits_equal_the_derived_ones(name):
    scheme, random = schemes.get(name), np.random.default_rng(0)
    keys, corners = Sample(scheme, 64).keys, random.random((3, *scheme.rule.cell.coords.shape))
    arguments = keys, corners, random.integers(3, size=len(keys))
    expected = RuleScheme.element_centers(scheme, *arguments)
    assert abs(scheme.element_centers(*arguments) - expected).max() < 1e-14


@pytest.mark.parametrize("name", ["quad-peano", "pyramid"])
def test_upper_bounds_lie_between_the_last_descendant_and_the_next_element(name):
    scheme = schemes.get(name)
    keys = scheme.element_children(scheme.element_children([0]))
    bounds = scheme.element_upper_bound(keys)
    assert (Scheme.element_upper_bound(scheme, keys) <= bounds).all()
    assert (bounds[:-1] < keys[1:]).all()
