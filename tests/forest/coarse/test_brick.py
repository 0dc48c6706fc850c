import numpy as np
import pytest

import forest
import schemes

SHAPES = [(shape.name, shape.dim) for shape in schemes.SHAPES]


@pytest.mark.parametrize(("shape", "dim"), SHAPES)
def test_fills_its_box_and_tags_its_sides(shape, dim):
    coarse = forest.brick((3, 1, 2)[:dim], shape, lower=-1, upper=(2, 3, 4)[:dim])
    assert forest.new(coarse).volumes.sum() == pytest.approx(np.prod((3, 4, 5)[:dim]))
    (block,) = coarse.internal.topology.blocks
    assert np.array_equal(coarse.face_tags > 0, coarse.internal.topology.connection.trees < 0)
    for tree, face in np.argwhere(coarse.face_tags):
        axis, side = coarse.tag_names[coarse.face_tags[tree, face]][0], coarse.face_tags[tree, face]
        along = block.corners[tree, list(block.shape.faces[face]), "xyz".index(axis)]
        assert (along == (-1 if side % 2 else 2 + "xyz".index(axis))).all()


@pytest.mark.parametrize(("shape", "dim"), SHAPES)
def test_periodic_axes_have_no_boundary(shape, dim):
    coarse = forest.brick((1, 2, 2)[:dim], shape, periodic=(True, False, True)[:dim])
    sides = {
        coarse.tag_names[tag]
        for tag in coarse.face_tags[coarse.internal.topology.connection.trees < 0]
    }
    assert sides == ({"ymin", "ymax"} if dim > 1 else set())


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"counts": (0, 1)}, "at least 1"),
        ({"counts": (1, 1, 1, 1)}, "one to three"),
        ({"counts": (1, 1), "shape": "hex"}, "needs 3 counts"),
        ({"counts": (1, 1), "upper": 0}, "below upper"),
        ({"counts": (1, 1), "periodic": (True,) * 3}, "one for each axis"),
        ({"counts": (10**5,) * 3}, "memory holds"),
    ],
)
def test_refuses_bad_input(arguments, cause):
    with pytest.raises(forest.ForestError, match=cause):
        forest.brick(**arguments)
