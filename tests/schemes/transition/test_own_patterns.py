"""Tables of patterns: how they are completed, and why they are refused."""

import re

import numpy as np
import pytest
from patterned import EXAMPLES, OFF_CENTRE, PATTERNED, with_apex

import schemes
from schemes import SchemeError, TransitionScheme
from schemes.builtin.hex import pyramids

HALVES = [[0, 1, (1, 2)], [0, (1, 2), 2]]
LEFT = (0, 2)


def cells_of(scheme, mask):
    types = scheme.element_transition_type([0], mask)
    return scheme.element_vertex_coords(scheme.element_subelements([0], types))


@pytest.mark.parametrize("name", PATTERNED)
def test_keeps_the_laws(name):
    assert schemes.verify(PATTERNED[name]).elements > 1000


@pytest.mark.parametrize("face", range(3))
def test_symmetry_gives_the_other_faces(face):
    corners = schemes.SHAPES[1].coords
    middle = (corners.sum(axis=0) - corners[face]) / 2
    found = cells_of(schemes.get("tri-red-green"), 1 << face)
    due = [[corners[face], middle, corners[end]] for end in range(3) if end != face]
    as_sets = lambda cells: {frozenset(map(tuple, cell)) for cell in cells}  # noqa: E731
    assert as_sets(found) == as_sets(due)


@pytest.mark.parametrize("face", range(6))
def test_an_own_point_is_turned_with_its_pattern(face):
    apex = np.full(3, 0.5)
    apex[face // 2] = 1 / 3 if face % 2 else 2 / 3
    assert np.allclose(cells_of(OFF_CENTRE, 1 << face)[:, 4], apex)


def test_what_is_written_goes_before_an_image_and_the_rest_is_built_in():
    tri = schemes.get("tri")
    scheme = TransitionScheme("own", tri, {(0,): HALVES, (1,): "refine"})
    types = scheme.element_transition_type([0] * 7, range(1, 8))
    assert scheme.element_is_regular([0] * 7, types).tolist() == [0, 1, 0, 0, 0, 0, 1]
    assert np.array_equal(cells_of(scheme, 3), cells_of(tri.transition_scheme(), 3))


def test_images_keep_the_hand_of_their_pattern():
    scheme = EXAMPLES["quad-closure"]
    cells = scheme.element_subelements([0] * 14, range(1, 15))
    assert not scheme.element_is_mirrored(cells).any()


REFUSED = {
    "a gap": ("tri", {(0,): HALVES[:1]}, r"faces \(0,\) is refused: .*gap: they fill 0.5"),
    "an overlap": ("tri", {(0,): [*HALVES, HALVES[0]]}, "overlap: they fill 1.5"),
    "the same half twice": ("tri", {(0,): [HALVES[0]] * 2}, "but the neighbour will have"),
    "the wrong face": (
        "tri",
        {(1,): HALVES},
        re.escape("but the neighbour will have [(1,), (2,)]"),
    ),
    "thirds": ("tri", {(0,): [[0, 1, (1, 1, 2)], [0, (1, 1, 2), 2]]}, re.escape("(1, 1, 2)")),
    "a node inside a face": (
        "tri",
        {(0,): [HALVES[0], [0, (0, 1, 2), 2], [(0, 1, 2), (1, 2), 2]]},
        "must meet face to face",
    ),
    "loop order": (
        "quad",
        {(0, 1): [[0, 1, (1, 3), LEFT], [LEFT, (1, 3), 3, 2]]},
        "cell 0 is flat or folded at a corner; its vertices go in z-order",
    ),
    "a flat cell": ("tri", {(0,): [[0, 1, 2], [1, (1, 2), 2]]}, "cell 1 is flat"),
    "five vertices": ("quad", {(0,): [[0, 1, 2, 3, LEFT]]}, "cell 0 has 5 vertices"),
    "no such vertex": ("tri", {(0,): [[0, 1, 3]]}, "vertices 0 to 2"),
    "coordinates": ("tri", {(0,): [[(0.0, 0.0), (1.0, 0.0), (0.5, 0.5)]]}, "vertices 0 to 2"),
    "no such face": ("tri", {(3,): HALVES}, "has the faces 0 to 2"),
    "a bare face": ("tri", {0: HALVES}, "must be a tuple"),
    "nothing hangs": ("tri", {(): HALVES}, "must be a tuple of one face or more"),
    "given twice": ("tri", {(0, 1): "refine", (1, 0): "refine"}, "given twice"),
    "another word": ("tri", {(0,): "red"}, 'write "refine"'),
    "no cells": ("tri", {(0,): []}, 'write "refine"'),
    "no table": ("tri", [HALVES], "must map tuples"),
    "another shape": ("tri", {"quad": {}}, "has the key 'quad'"),
    "a whole face in 3D": ("hex", {(0,): pyramids(())}, "on face 0 it has the pieces"),
    "an apex on a face": ("hex", {(0,): with_apex((0,), (1, 3, 5, 7))}, "flat"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_a_wrong_pattern_is_refused_with_the_reason(case):
    shape, patterns, reason = REFUSED[case]
    with pytest.raises(SchemeError, match=reason):
        TransitionScheme("wrong", schemes.get(shape), patterns)


def test_a_conforming_pattern_must_cut_faces_as_the_neighbour_does():
    bisected = [[0, (0, 1), 2, 3], [(0, 1), 1, 2, 3]]
    TransitionScheme("right", schemes.get("tet"), {(0,): bisected}, conforming=True)
    with pytest.raises(SchemeError, match=r"hanging edges \(1,\) is refused: on face"):
        TransitionScheme("wrong", schemes.get("tet"), {(1,): bisected}, conforming=True)


def test_every_shape_has_a_registered_transition_scheme():
    for shape in schemes.SHAPES:
        assert (
            schemes.get(f"{shape.name}-transition") is schemes.get(shape.name).transition_scheme()
        )


def test_a_users_hexahedra_have_the_locations_of_the_thesis():
    own = schemes.RuleScheme("own", schemes.get("hex").rule).transition_scheme()
    assert own.element_id_type(own.element_subelements([0], [2]))[4:8].tolist() == [0, 4, 2, 6]
