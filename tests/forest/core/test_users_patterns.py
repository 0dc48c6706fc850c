"""Forests whose transition schemes have patterns of their own."""

import warnings

import cloudpickle
import numpy as np
import pytest
from awkward import added_leaves_allowed, thin_arc
from brute_force import hanging_points, reported_faces, rounded, touching_faces
from patterned import EXAMPLES, FEW_TETS, OFF_CENTRE, PATTERNED, with_apex
from reference import ROOT
from samples import box_of, random_forest

import forest
import schemes
from forest import ForestError, ForestWarning
from schemes import SchemeError, TransitionScheme
from schemes.transition.edge_patterns import conforming_pieces

TRI, HEX = schemes.get("tri"), schemes.get("hex")
HALVES = [[0, 1, (1, 2)], [0, (1, 2), 2]]
each_scheme = pytest.mark.parametrize("scheme", PATTERNED.values(), ids=PATTERNED)


def cut_at_random(scheme, seed, kind=None):
    return forest.transition(random_forest(kind or scheme.shape, seed, schemes=[scheme]))


def half_refined(shape, *chosen):
    coarse = forest.brick((2, 1, 1)[: 2 + (shape == "hex")], shape)
    return forest.adapt(forest.new(coarse, schemes=chosen), np.arange(len(coarse)) == 0)


@each_scheme
@pytest.mark.parametrize("seed", range(2))
def test_faces_and_nodes_equal_brute_force(scheme, seed):
    grid = cut_at_random(scheme, seed)
    forest.check(grid)
    assert grid.transition_types.any()
    assert grid.volumes.min() > 0
    assert grid.volumes.sum() == pytest.approx(abs(forest.new(grid.coarse).volumes.sum()))
    assert reported_faces(grid) == touching_faces(grid)
    assert_closed(grid)
    nodes = forest.nodes(grid)
    assert len(rounded(nodes.points)) == len(nodes)
    assert np.allclose(
        np.vstack([nodes.points, [np.nan] * 3])[nodes.connectivity], grid.corners, equal_nan=True
    )
    assert rounded(nodes.points[nodes.hanging]) == hanging_points(grid)


def assert_closed(grid):
    faces, sums = forest.faces(grid), np.zeros((len(grid) + 1, 3))
    np.add.at(sums, faces.cells[:, 0], faces.normals * faces.areas[:, None])
    np.add.at(sums, faces.cells[:, 1], -faces.normals * faces.areas[:, None])
    assert abs(sums[:-1]).max() < 1e-12


@each_scheme
def test_every_cell_is_located_and_constants_are_kept(scheme):
    grid = cut_at_random(scheme, 3)
    assert np.array_equal(forest.locate(grid, grid.centroids), np.arange(len(grid)))
    other = cut_at_random(scheme, 3)
    assert forest.checksum(cloudpickle.loads(cloudpickle.dumps(grid))) == forest.checksum(other)
    assert np.array_equal(forest.transfer(grid.volumes, grid, other), grid.volumes)


@pytest.mark.parametrize("seed", range(3))
def test_refine_gives_the_closure_that_geometry_gives(seed):
    """Refine each triangle with two hanging midpoints, and balance, until there is none."""
    plain = random_forest("tri", seed, steps=4, each=3)
    while True:
        plain = forest.balance(plain)
        points = rounded(plain.corners.reshape(-1, 3))
        middles = (plain.corners + np.roll(plain.corners, 1, axis=1)) / 2
        counts = np.array([len(rounded(three) & points) for three in middles])
        if counts.max() < 2:
            break
        plain = forest.adapt(plain, counts >= 2)
    grid = forest.transition(random_forest("tri", seed, False, "tri-red-green", 4, 3))
    assert np.array_equal(grid.keys, np.repeat(plain.keys, 1 + counts))


def test_patterns_meet_built_in_ones_in_hybrid_and_periodic_meshes():
    flat = [EXAMPLES["quad-closure"], "tri-red-green"]
    for kind, chosen in ("hybrid2", flat), ("hybrid3", [OFF_CENTRE]), ("hybrid3", [FEW_TETS]):
        grid = forest.transition(random_forest(kind, 1, schemes=chosen))
        assert reported_faces(grid) == touching_faces(grid)
        nodes = forest.nodes(grid)
        assert rounded(nodes.points[nodes.hanging]) == hanging_points(grid)
    torus = forest.transition(random_forest("quad", 2, True, EXAMPLES["quad-schneiders"]))
    assert set(torus.shapes) == {"quad"}
    assert not forest.faces(torus).boundary.any()
    assert len(set(forest.nodes(torus).periodic)) == len(torus)  # Euler's formula on a torus


@pytest.mark.parametrize("scheme", [EXAMPLES["quad-closure"], OFF_CENTRE], ids=["quad", "hex"])
def test_cells_are_positive_in_thin_curved_trees(scheme):
    grid = forest.new(thin_arc(scheme.shape, 0), schemes=[scheme])
    with added_leaves_allowed():
        grid = forest.transition(forest.adapt(grid, np.arange(len(grid)) == 0))
    assert grid.transition_types.any()
    assert forest.quality(grid, "scaled_jacobian").min() > 0


def test_nodes_are_right_with_more_parts_than_16_bits_can_number():
    means = [tuple(np.flatnonzero(point).tolist()) for point in HEX.rule.points]
    random, patterns = np.random.default_rng(0), {}
    # Each cone has an apex of its own, so the images of few patterns share their parts.
    for mask in random.permutation(np.arange(1, 4095))[:200].tolist():
        apex = (*range(8), *range(8), *random.integers(0, 8, 12).tolist())
        patterns[tuple(edge for edge in range(12) if mask >> edge & 1)] = [
            [*(means[point] for point in piece), apex]
            for face in range(6)
            for piece in conforming_pieces(HEX.rule, mask, face)
        ]
    scheme = TransitionScheme("hex-many", HEX, patterns, conforming=True)
    grid = cut_at_random(scheme, 1)
    cells = schemes.Subelements(grid.keys, grid.transition_types, grid.subelement_ids.clip(0))
    assert scheme._element_part(cells).max() > 2**15
    nodes = forest.nodes(grid)
    assert len(rounded(nodes.points)) == len(nodes)
    assert np.allclose(
        np.vstack([nodes.points, [np.nan] * 3])[nodes.connectivity], grid.corners, equal_nan=True
    )


@pytest.mark.parametrize(("setting", "value"), [("patterns", {(0,): HALVES}), ("conforming", True)])
def test_a_setting_in_the_class_is_passed_or_refused(setting, value):
    own = type("Own", (TransitionScheme,), {setting: value})
    with pytest.raises(SchemeError, match=f"sets {setting} in its class, .* {setting}=..."):
        own("own", TRI)
    assert len(forest.transition(half_refined("tri", own("own", TRI, **{setting: value})))) > 7


def test_the_chosen_scheme_shows_and_knows_its_mode():
    assert "(tri-red-green)" in repr(half_refined("tri", "tri-red-green"))
    assert "(hex)" in repr(half_refined("hex"))
    grid = forest.transition(half_refined("hex", HEX.transition_scheme(conforming=True)))
    assert grid.transition_mode == "conforming"
    assert len(forest.nodes(grid).hanging) == 0


def test_conforming_keeps_flat_patterns_and_names_solid_ones_that_it_drops():
    flat = half_refined("tri", "tri-red-green")
    own = forest.transition(flat, conforming=True)
    assert np.array_equal(own.corners, forest.transition(flat).corners)
    with pytest.warns(ForestWarning, match="'hex-off-centre' is for hanging faces"):
        forest.transition(half_refined("hex", OFF_CENTRE), conforming=True)


def test_one_scheme_for_each_mode():
    both = half_refined("hex", OFF_CENTRE, HEX.transition_scheme(conforming=True))
    with warnings.catch_warnings(action="error"):
        assert forest.transition(both, conforming=True).transition_mode == "conforming"
    assert np.array_equal(
        forest.transition(both).corners,
        forest.transition(half_refined("hex", OFF_CENTRE)).corners,
        equal_nan=True,
    )
    with pytest.raises(ForestError, match="'hex-off-centre' and 'hex-transition' are both for hex"):
        half_refined("hex", OFF_CENTRE, "hex-transition")


def test_the_checksum_knows_the_patterns_and_not_their_name():
    def checksum(patterns, name="own"):
        chosen = TransitionScheme(name, TRI, patterns)
        return forest.checksum(forest.transition(half_refined("tri", chosen)))

    assert checksum(None) == forest.checksum(forest.transition(half_refined("tri")))
    assert checksum({(0,): HALVES}) == checksum({(0,): HALVES}, "other")
    assert len({checksum(None), checksum({(0,): HALVES}), checksum({(0,): HALVES[::-1]})}) == 3


@pytest.mark.parametrize("scheme", PATTERNED.values(), ids=PATTERNED)
def test_transfer_between_pattern_sets_conserves(scheme):
    if not isinstance(scheme, TransitionScheme):
        scheme = scheme.transition_scheme()
    own = cut_at_random(scheme, 4)
    for conforming in {False, scheme.conforming}:
        plain = random_forest(scheme.shape, 4, schemes=[scheme.base])
        usual = forest.transition(plain, conforming=conforming)
        for source, target in (own, usual), (usual, own):
            values = np.random.default_rng(0).random(len(source))
            carried = forest.transfer(values, source, target)
            assert carried @ target.volumes == pytest.approx(values @ source.volumes, rel=1e-12)
            # A cell either keeps its own centroid or gets the mean of a leaf round it.
            centroids = forest.transfer(source.centroids, source, target)
            assert np.allclose(target.volumes @ centroids, source.volumes @ source.centroids)


def test_transfer_keeps_the_cells_that_two_pattern_sets_share():
    changed = TransitionScheme("own", HEX, {(0, 1): with_apex((0, 1), (*range(8), 0))})
    source, target = (forest.transition(half_refined("hex", each)) for each in (changed, HEX))
    values = np.arange(len(source), dtype=float)
    assert np.array_equal(forest.transfer(values, source, target), values)


@each_scheme
def test_a_checkpoint_comes_back_with_its_patterns(scheme, tmp_path):
    grid = cut_at_random(scheme, 5)
    forest.save(grid, tmp_path / "a.forest")
    again, _ = forest.load(tmp_path / "a.forest", schemes=[scheme])
    assert (repr(again), forest.checksum(again)) == (repr(grid), forest.checksum(grid))
    assert np.array_equal(again.corners, grid.corners, equal_nan=True)


def test_a_checkpoint_remembers_unregistered_built_in_choices(tmp_path):
    chosen = schemes.get("hex-hilbert").transition_scheme(conforming=True)
    forest.save(half_refined("hex", chosen), tmp_path / "a.forest")
    again, _ = forest.load(tmp_path / "a.forest")
    assert forest.transition(again).transition_mode == "conforming"


def test_a_checkpoint_refuses_edited_patterns_only_if_it_has_their_cells(tmp_path):
    saved, edited = (TransitionScheme("own", TRI, {(0,): each}) for each in (HALVES, HALVES[::-1]))
    plain, path = half_refined("tri", saved), tmp_path / "a.forest"
    forest.save(forest.transition(plain), path)
    for other in edited, TransitionScheme("own", TRI):
        with pytest.raises(ForestError, match="'own' has other patterns than when it was saved"):
            forest.load(path, schemes=[other])
    with pytest.raises(ForestError, match="needs the scheme 'own'"):
        forest.load(path)
    forest.save(plain, path)
    assert len(forest.load(path, schemes=[edited])[0]) == len(plain)


def test_a_base_scheme_may_bring_its_own_patterns(tmp_path):
    class Green(schemes.RuleScheme):
        def transition_scheme(self, conforming=False):
            return TransitionScheme("green", self, {(0,): HALVES}, conforming)

    green = Green("tri-green", TRI.rule)
    grid = forest.transition(
        forest.adapt(forest.new(box_of("tri"), schemes=green), lambda c: c.trees == 0)
    )
    assert grid.subelement_ids.max() == 1
    forest.save(grid, tmp_path / "a.forest")
    again, _ = forest.load(tmp_path / "a.forest", schemes=green)
    assert forest.checksum(again) == forest.checksum(grid)


def test_a_first_checkpoint_with_a_conforming_scheme_in_the_other_mode_opens():
    """The file is never made again. Its cells do not match, and it comes back as it was."""
    path = ROOT / "tests/forest/io/data/version1_mixed_modes.forest"
    with pytest.warns(ForestWarning, match="call transition again"):
        grid, fields = forest.load(path, schemes=HEX.transition_scheme(conforming=True))
    assert grid.centers == pytest.approx(fields["centre"])
    assert len(forest.nodes(forest.transition(grid)).hanging) == 0
