"""Several patterns for one case: the tuned schemes', and a user's."""

import hashlib

import numpy as np
import pytest
from brute_force import hanging_points, reported_faces, touching_faces
from patterned import with_apex
from poisson import mean_ratios
from samples import box_of, refined_at_random, scrambled

import forest
import schemes
from schemes import SchemeError, TransitionScheme
from schemes.internal import Cutting
from schemes.reference.shapes import HEX, PRISM, PYRAMID
from schemes.spatial.mean_ratio import mean_ratios as quick_mean_ratios
from schemes.spatial.quality import IDEAL, cell_quality
from schemes.transition.fillings import Fillings
from schemes.transition.pattern_checks import _faces_of, _without_twins
from schemes.transition.patterns import FALLBACK, leaf_points
from schemes.transition.tuned_patterns import cuts_of, reference_leaf, with_tuned_cuts

SHAPES = ["tri", "quad", "tet", "hex", "prism", "pyramid"]
TIP = [0, (0, 1), (0, 2)]
EITHER = [[TIP, [(0, 1), 1, (0, 2)], [1, 2, (0, 2)]], [TIP, [(0, 1), 2, (0, 2)], [(0, 1), 1, 2]]]
BLUE = TransitionScheme("blue", schemes.get("tri"), {(1, 2): EITHER})


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("has_centres", [True, False])
def test_each_variant_has_the_faces_that_its_neighbours_will(shape, has_centres):
    rule = schemes.get(shape).rule
    points, by_mask = leaf_points(rule), with_tuned_cuts(rule, has_centres)
    # A hexahedron's cones are many and all alike.
    masks = [m for m, ways in by_mask.items() if shape != "hex" or (len(ways) > 1 and has_centres)]
    for mask in masks[:: 1 + len(masks) // 40]:
        cuts = dict(cuts_of(reference_leaf(rule), mask, has_centres))
        assert {variant.diagonals for variant in by_mask[mask]} == set(cuts)
        for variant in by_mask[mask]:
            outer = _without_twins(_faces_of(variant.pattern, points @ rule.cell.coords), points)
            due = [piece for cut in cuts[variant.diagonals] for piece in cut.pieces]
            assert sorted(sorted(face[1]) for face in outer) == sorted(map(sorted, due))


@pytest.mark.parametrize(("shape", "count"), [(PYRAMID, 2), (PRISM, 6), (HEX, 74)])
def test_the_search_finds_the_known_numbers_of_fillings(shape, count):
    halves = [[0, 1, 3], [0, 3, 2]], [[0, 1, 2], [1, 3, 2]]
    options = [np.take(face, halves) if len(face) == 4 else [[face]] for face in shape.faces]
    surfaces = (
        np.vstack([cuts[at] for cuts, at in zip(options, chosen, strict=True)]).tolist()
        for chosen in np.ndindex(*map(len, options))
    )
    assert sum(len(Fillings(shape.coords).within(surface)) for surface in surfaces) == count


def test_stored_types_keep_their_meaning():
    """Checkpoints hold these types, so other patterns or another order need a new style."""
    digest = hashlib.sha256()
    for shape in SHAPES:
        usual = Cutting(schemes.get(shape).transition_scheme(True))
        for style in "tuned", "tuned thin", "tuned within":
            patterns = Cutting(usual.as_tuned(style)).types.patterns
            digest.update(np.append(patterns.signatures, 0)[patterns.of_type].tobytes())
    assert digest.hexdigest()[:16] == "0515a3b1fcce4962"


@pytest.mark.parametrize("mask", [0b111, 0b11110, 0b101111, 0b111111])
def test_the_best_type_has_the_best_worst_cell(mask):
    scheme = schemes.get("tet").transition_scheme(tuned=True)
    variants, code = Cutting(scheme).types.variants, scheme.base.rule.cell.code
    corners = IDEAL["tet"] + np.random.default_rng(mask).uniform(-0.4, 0.4, (30, 4, 3))
    chosen = scheme.element_best_type(np.zeros(30, int), mask, corners)

    def worst(number, leaf):
        cells = scheme.element_subelements([0], [number])
        return mean_ratios(scheme.element_corners(cells, corners, leaf)).min()

    for leaf, best in enumerate(chosen):
        fits = (variants.usual_types[code] == mask) & (
            variants.diagonals[code] == variants.diagonals[code, best]
        )
        assert worst(best, leaf) == pytest.approx(max(worst(n, leaf) for n in np.flatnonzero(fits)))
    assert len(set(chosen)) > 1
    assert np.array_equal(
        scheme.element_best_type(np.zeros(30, int), mask | FALLBACK, corners), chosen
    )


@pytest.mark.parametrize("corners", [3, 4])
def test_the_mean_ratio_equals_its_definition(corners):
    points = np.random.default_rng(0).random((20, corners, 3))
    assert quick_mean_ratios(points) == pytest.approx(mean_ratios(points))
    assert quick_mean_ratios(IDEAL["tet"][None, :corners]) == pytest.approx(1)


def test_a_cube_has_no_cell_worse_than_untuned():
    scheme, keys = schemes.get("hex").transition_scheme(tuned=True), np.zeros(4096, int)
    corners = np.tile(HEX.coords, (4096, 1, 1))
    cells = scheme.element_subelements(keys, scheme.element_best_type(keys, range(4096), corners))
    ups = np.where(scheme.element_is_mirrored(cells)[:, None], -1, np.ones(3))
    points, shapes = scheme.element_vertex_coords(cells), scheme.element_shape(cells)
    assert cell_quality(points, shapes, "jacobian", ups).min() > 0.3 - 1e-9


def test_wrong_corners_and_schemes_that_cannot_be_tuned_are_refused():
    scheme = schemes.get("tet").transition_scheme(tuned=True)
    with pytest.raises(SchemeError, match=r"corners must have shape \(2, 4, 3\)"):
        scheme.element_best_type([0, 0], 3, np.zeros((2, 3, 3)))
    with pytest.raises(SchemeError, match="no transition type 64"):
        scheme.element_best_type([0], 64, np.zeros((1, 4, 3)))
    for name in "line", "quad-peano", "hex-layered":
        with pytest.raises(SchemeError, match="has no tuned transition"):
            schemes.get(name).transition_scheme(tuned=True)


@pytest.mark.parametrize("conforming", [False, True])
def test_of_a_users_patterns_the_best_is_taken(conforming, tmp_path):
    schemes.verify(BLUE)
    coarse = scrambled(forest.brick((5, 5), "tri"), 0, jitter=0.05)
    grid, *singles = (
        forest.transition(
            refined_at_random(forest.new(coarse, schemes=[s]), 0, 2, 14), conforming=conforming
        )
        for s in (BLUE, *(TransitionScheme("one", BLUE.base, {(1, 2): each}) for each in EITHER))
    )
    starts = np.flatnonzero(grid.subelement_ids == 0)
    found, *each = (np.minimum.reduceat(mean_ratios(g.corners), starts) for g in (grid, *singles))
    assert found == pytest.approx(np.maximum(*each))
    assert all((found > single + 0.01).any() for single in each)
    assert np.array_equal(grid.transition_types, singles[0].transition_types)
    assert not hanging_points(grid)
    assert reported_faces(grid) == touching_faces(grid)
    forest.save(grid, tmp_path / "a.forest")
    assert np.array_equal(
        forest.load(tmp_path / "a.forest", schemes=[BLUE])[0].corners, grid.corners
    )
    with pytest.raises(forest.ForestError, match="other patterns"):
        swapped = TransitionScheme("blue", BLUE.base, {(1, 2): EITHER[::-1]})
        forest.load(tmp_path / "a.forest", schemes=[swapped])


def test_a_users_patterns_for_hanging_faces_of_solids():
    apexes = (*range(8), 0, 2), (*range(8), 4, 6)
    scheme = TransitionScheme(
        "two", schemes.get("hex"), {(0,): [with_apex((0,), apex) for apex in apexes]}
    )
    coarse = scrambled(box_of("hex"), 0, jitter=0.06)
    grid = forest.transition(refined_at_random(forest.new(coarse, schemes=[scheme]), 0))
    forest.check(grid)
    assert grid.internal.types.max() > grid.transition_types.max()
    assert reported_faces(grid) == touching_faces(grid)


def test_a_wrong_pattern_in_a_list_is_named():
    with pytest.raises(
        SchemeError, match=r"\(1, 2\) is refused: in the list's pattern 1, its cells leave a gap"
    ):
        TransitionScheme("bad", BLUE.base, {(1, 2): [EITHER[0], EITHER[1][:2]]})
