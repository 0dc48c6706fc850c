"""Whatever is done to a coarse mesh, in whatever order, it can be stored, copied and written.

A new operation of `CoarseMesh` belongs in OPERATIONS, and a new written format in FILES.
"""

import pickle
import warnings
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from samples import extruded, hybrid_2d, hybrid_3d, scrambled
from solvers import tagged

import forest
from forest.coarse.mesh import mesh_of

TAGS = {"left": lambda x, y, z: x == 0, "floor": lambda x, y, z: (y == 0) & (x > 0.5)}
REGIONS = {"near": lambda x, y, z: x < 0.5, "far": lambda x, y, z: x > 0.5}


def bulge(points):
    """Project onto a wavy wall that passes through the meshes' points at x = 0."""
    waves = np.prod(points[:, 1:2] - np.linspace(0, 1, 3), axis=1)
    return points * [0, 1, 1] - waves[:, None] * [0.5, 0, 0]


def mirror(points):
    return points * [-1, 1, 1] + 0.05 * np.sin(2 * points[:, [1, 0, 2]]) * [1, 1, 0]


def layers(periodic):
    plain = extruded(hybrid_2d(0, (2, 2)), [0, 0.3, 0.6, 1])
    count, pairs = len(plain.points) // 4, []
    for rows in plain.cells.values() if periodic else ():
        bottoms = rows[(rows < count).any(axis=1), : rows.shape[1] // 2]
        pairs.append(np.stack([bottoms, bottoms + 3 * count], axis=1))
    return forest.CoarseMesh(plain.points, plain.cells, periodic=pairs)


PLAIN = {
    "plane": lambda: hybrid_2d(0, (2, 2)),
    "solid": hybrid_3d,
    "layers": lambda: layers(False),
    "periodic layers": lambda: layers(True),
}


@cache
def start(name, via, folder):
    """A mesh with groups: as built, or from a file with element types or with curved cells."""
    plain = scrambled(PLAIN[name](), 0)
    coarse = tagged(plain, REGIONS, TAGS, periodic=plain.periodic)
    if via == ".inp":
        chosen = {"hex": "C3D8R"} if coarse.dim == 3 else {"quad": "CAX4R"}
        forest.write(forest.new(coarse), folder / "start.inp", element_types=chosen)
    elif via == ".msh":
        grid = forest.new(coarse.snapped({"left": bulge}))
        forest.write(grid, folder / "start.msh", {"x": grid.centers}, order=2)
    return forest.read_mesh(folder / f"start{via}") if via else coarse


def through_checkpoint(coarse, folder):
    forest.save(forest.new(coarse), folder / "step.forest")
    return forest.load(folder / "step.forest", mapping=coarse.internal.shape.mapping)[0].coarse


def can_layer(coarse):
    return set(coarse.cells) == {"hex", "prism"}


OPERATIONS = {
    "snapped": lambda c, _: c if c.internal.shape.mapping else c.snapped({"left": bulge}),
    "reordered": lambda c, _: c.reordered(),
    "tagged": lambda c, _: c.tagged("again", "left"),
    "tuned": lambda c, _: c.tuned(),
    "layered": lambda c, _: c.layered("z") if can_layer(c) else c,
    "mirrored": lambda c, _: c.mapped(mirror),
    "stretched": lambda c, _: c.mapped(np.expm1),
    "pickled": lambda c, _: pickle.loads(pickle.dumps(c)),
    "saved": through_checkpoint,
}
FILES = [
    *((f"a{suffix}", {}) for suffix in (".vtu", ".pvtu", ".vtk", ".msh", ".xdmf", ".inp")),
    ("a.msh", {"version": "2.2", "binary": False}),
    ("a.xdmf", {"binary": True}),
]


def summary(grid):
    """What does not depend on any numbering: each group's centre and size, and the seams' area."""
    faces, found = forest.faces(grid), {}
    for name in REGIONS:
        volumes = grid.volumes * grid.in_region(name)
        found[name] = [volumes.sum(), *volumes @ grid.centroids]
    for name in TAGS:
        areas = faces.areas * faces.tagged(name)
        found[name] = [areas.sum(), *areas @ faces.centers]
    return np.concatenate([*found.values(), [faces.areas @ faces.periodic]])


def everything(coarse):
    """All that a mesh holds, with what its next reordering gives."""
    return [
        (coarse.points, coarse.cells, coarse.periodic, coarse.groups, coarse.face_tags),
        vars(coarse.internal.source),
        coarse.reordered().source_cells,
    ]


@pytest.mark.parametrize("name", PLAIN)
@pytest.mark.filterwarnings("ignore:the mesh has (curved )?cells of order 2")
@settings(max_examples=max(settings().max_examples // 2, 1))
@example(via="", steps=["snapped", "tuned", "reordered", "stretched"])
@example(via=".inp", steps=["layered", "reordered", "saved", "mirrored", "reordered"])
@example(via=".msh", steps=["reordered", "layered", "snapped", "mirrored"])
@given(
    via=st.sampled_from(["", ".inp", ".msh"]),
    steps=st.lists(st.sampled_from(list(OPERATIONS)), min_size=1, max_size=5),
)
def test_any_sequence_of_operations(name, via, steps, tmp_path_factory):
    folder = tmp_path_factory.getbasetemp()
    first = coarse = start(name, via, folder)
    for step in steps:
        coarse = OPERATIONS[step](coarse, folder)
    # Numbering, copying and storing change no shape.
    shaped = first
    for step in (step for step in steps if step in ("snapped", "mirrored", "stretched")):
        shaped = OPERATIONS[step](shaped, folder)
    assert summary(forest.new(coarse)) == pytest.approx(summary(forest.new(shaped)), abs=1e-7)
    assert forest.nodes(forest.new(coarse), 2).points.sum(axis=0) == pytest.approx(
        forest.nodes(forest.new(shaped), 2).points.sum(axis=0), abs=1e-5
    )

    grid = forest.transition(
        forest.adapt(forest.new(coarse), np.arange(len(coarse)) == 1), conforming=True
    )
    forest.save(grid, folder / "a.forest")
    loaded = forest.load(folder / "a.forest", mapping=coarse.internal.shape.mapping)[0]
    for copy in loaded, pickle.loads(pickle.dumps(grid)):
        assert forest.checksum(copy) == forest.checksum(grid)
        assert np.array_equal(copy.corners, grid.corners, equal_nan=True)
        np.testing.assert_equal(everything(copy.coarse), everything(coarse))

    for file, options in FILES:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*has no place for the mesh's arrays")
            forest.write(loaded, folder / file, **options)
        again = forest.new(forest.read_mesh(folder / file))
        assert len(again) == len(grid)
        assert summary(again) == pytest.approx(summary(grid), abs=1e-9), file
        if file == "a.inp" and via == ".inp":
            assert {"C3D8R", "CAX4R"} & set(again.coarse.internal.source.type_names)
    forest.write(loaded, folder / "a.vtu", {"n": np.arange(len(grid))})
    assert forest.read_fields(folder / "a.vtu", grid)["n"].tolist() == list(range(len(grid)))


def test_a_hybrid_mesh_that_version_2_stored_snapped_and_reordered():
    """The file is never made again. Its field says where each cell was when it was saved."""
    grid, fields = forest.load(
        Path(__file__).parents[1] / "io/data/version2_snapped_reordered.forest"
    )
    assert repr(grid.coarse) == "<CoarseMesh of 4 tri, 2 quad, curved>"
    assert grid.centers == pytest.approx(fields["centre"], abs=1e-12)


def test_the_third_format_still_opens(tmp_path):
    grid, fields = forest.load(Path(__file__).parents[1] / "io/data/version3.forest")
    assert grid.centers == pytest.approx(fields["centre"], abs=1e-12)
    assert grid.coarse.reordered().source_cells.tolist() == grid.coarse.source_cells.tolist()
    forest.write(grid, tmp_path / "a.inp")
    assert set(forest.read_mesh(tmp_path / "a.inp").internal.source.type_names) == {"C3D8R", "C3D6"}


@pytest.mark.parametrize(
    ("stacks", "words"),
    [
        (np.zeros((3, 2), int), "a row for each tree"),
        (np.zeros((5, 2), int), "a row for each tree"),
        ([[0, 0]] * 4, "must be a NumPy array"),
    ],
)
def test_an_array_that_could_not_follow_its_trees_is_refused_at_once(stacks, words):
    records = forest.brick((2, 2)).internal
    with pytest.raises(forest.ForestError, match=words):
        mesh_of(replace(records, source=replace(records.source, stacks=stacks)))
