"""The 62 transition cells of a hexahedron, against geometry and the thesis's tables."""

import numpy as np
import pytest
from brute_force import lies_on
from scipy.spatial import ConvexHull

import schemes
from schemes import Subelements

HEX, CUT = schemes.get("hex"), schemes.get("hex-transition")
PYRAMID_FACES = (0, 2, 4), (1, 3, 4), (0, 1, 4), (2, 3, 4), (0, 1, 2, 3)
ID_TYPES = (0, 2, 1, 3), (0, 4, 1, 5), (0, 4, 2, 6)
each_type = pytest.mark.parametrize("kind", range(1, 63))


def cell(kind, key=0):
    return CUT.element_subelements([key], [kind])


def expected_pyramids(kind):
    """(location, vertices): face by face, in z-order over the face's axes."""
    for face in range(6):
        split, axes = kind >> (5 - face) & 1, [axis for axis in range(3) if axis != face // 2]
        for piece in range(4 if split else 1):
            vertices = np.full((5, 3), 0.5)
            vertices[:4, face // 2] = face % 2
            for bit, axis in enumerate(axes):
                vertices[:4, axis] = ((np.arange(4) >> bit & 1) + (piece >> bit & 1)) / (1 + split)
            yield [face, split, ID_TYPES[face // 2][piece]], vertices


@each_type
def test_vertices_and_locations(kind):
    parts = cell(kind)
    locations, vertices = zip(*expected_pyramids(kind), strict=True)
    coords = CUT.element_vertex_coords(parts)[:, :5]
    assert CUT.element_num_subelements([kind]).tolist() == [6 + 3 * kind.bit_count()]
    assert np.array_equal(coords, vertices)
    assert CUT.element_location(parts).tolist() == list(locations)
    assert sum(ConvexHull(pyramid).volume for pyramid in coords) == pytest.approx(1)
    assert {schemes.SHAPES[code].name for code in CUT.element_shape(parts)} == {"pyramid"}


@each_type
def test_sibling_neighbours_are_those_that_share_a_triangle(kind):
    parts = cell(kind)
    triangles = CUT.element_vertex_coords(parts)[:, PYRAMID_FACES[:4]].reshape(-1, 3, 3)
    first, second = np.nonzero(~np.eye(len(triangles), dtype=bool))
    on = lies_on(triangles[first].mean(axis=1), triangles[second])
    expected = set(zip(first[on], second[on], strict=True)) | set(
        zip(second[on], first[on], strict=True)
    )
    found = set()
    for face in range(4):
        sources, ids, duals = CUT.element_sibling_neighbors(parts, face)
        found |= set(zip(4 * sources + face, 4 * ids + duals, strict=True))
    assert found == expected
    assert not len(CUT.element_sibling_neighbors(parts, 4).ids)


@each_type
def test_the_neighbour_across_a_base_shares_it(kind):
    key = HEX.element_children(HEX.element_children([0])[:1])[7]
    parts = cell(kind, key)
    keys, duals, _ = CUT.element_face_neighbor(parts, 4)
    faces = np.array(schemes.SHAPES[4].faces)[duals]
    across = np.take_along_axis(HEX.element_vertex_coords(keys), faces[:, :, None], axis=1)
    assert np.array_equal(across, CUT.element_vertex_coords(parts)[:, :4])


def test_unsplit_siblings_match_the_published_table():
    hex_faces = [[2, 3, 4, 5]] * 2 + [[0, 1, 4, 5]] * 2 + [[0, 1, 2, 3]] * 2
    duals = [[0] * 4, [1] * 4, [0, 0, 2, 2], [1, 1, 3, 3], [2] * 4, [3] * 4]
    for base in range(6):
        parts = cell(32 >> (base ^ 1))
        bases = CUT.element_location(parts)[:, 0]
        own = Subelements([0] * 4, parts.types[:4], np.flatnonzero(bases == base).repeat(4))
        found = CUT.element_sibling_neighbors(own, np.arange(4))
        assert (bases[found.ids].tolist(), found.dual_faces.tolist()) == (
            hex_faces[base],
            duals[base],
        )


def test_examples_of_the_thesis():
    assert CUT.element_id_type(cell(38))[[1, 4, 10]].tolist() == [2, 0, 0]
    assert CUT.element_num_subelements([16]).tolist() == [9]
    assert CUT.element_location(cell(34))[[6, 10]].tolist() == [[3, 0, 0], [4, 1, 6]]


def test_the_leaf_is_the_parent_of_its_subelements():
    key = HEX.element_children([0])[3]
    parts = cell(38, key)
    assert set(CUT.element_parent(parts).keys) == {key}
    assert not CUT.element_parent(parts).types.any()
    assert set(CUT.element_level(parts)) == {1}
    assert set(CUT.element_num_siblings(parts)) == {15}
    assert CUT.element_child_id(parts).tolist() == list(range(15))
    one = Subelements(*(column[4:5] for column in parts))
    assert np.array_equal(CUT.element_children(one).keys, HEX.element_children([key]))


def test_a_family_is_a_whole_transition_cell_or_eight_plain_siblings():
    children = HEX.element_children([0])

    def firsts(types, at=slice(None)):
        parts = CUT.element_subelements(children, types)
        return np.flatnonzero(CUT.element_is_family(Subelements(*(c[at] for c in parts)))).tolist()

    assert firsts([0] * 8) == [0]
    assert firsts([0, 16, 0, 1, 0, 0, 0, 0]) == [1, 11]
    assert firsts([0, 16, 0, 1, 0, 0, 0, 0], slice(2, 19)) == []


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: cell(64), "no transition type 64"),
        (lambda: CUT.element_location(Subelements([0], [16], [9])), "no subelement id 9"),
        (lambda: CUT.element_sibling_neighbors(cell(1), 5), "no face 5"),
        (lambda: CUT.element_face_neighbor(cell(1), 0), "element_sibling_neighbors"),
    ],
)
def test_refuses_what_does_not_exist(call, cause):
    with pytest.raises(schemes.SchemeError, match=cause):
        call()
