"""A wrong value for any argument of a public function is refused, and by a ForestError."""

import inspect

import numpy as np
import pytest
import pyvista

import forest
import schemes
from forest import criteria, geometry, multiresolution, operators
from schemes.registry import registry

GRID = forest.adapt(forest.new(forest.brick((2, 2)), 1), np.arange(16) == 0)
ONES, FACES, NODES = np.ones(len(GRID)), forest.faces(GRID), forest.nodes(GRID)
SCALES, QUAD = multiresolution.encode(GRID, ONES), schemes.get("quad")
WRONG = {
    **{"None": None, "x": "x", "1.5": 1.5, "-1": -1, "huge": 10**30, "[]": [], "ones": np.ones(3)},
    **{"ragged": [[1], [2, 3]], "dict": {"a": "b"}, "object": object(), "lambda": lambda: 0},
}
#: Which of those are legitimate after all, and so may be taken or refused, for these parameters of
#: any function or of one. None is legitimate too where it is the default.
LEGITIMATE = {
    # A flag is taken by its truth if it is None or an integer.
    "None -1 huge": """recursive graded columns reference linear conforming tuned write.simplices
        binary mend transition_only hanging curve new.layered interpolate.labels""",
    "-1": "brick.periodic",
    # Real numbers, and counts without an upper limit.
    "1.5": """radius inner outer width angle major_radius minor_radius tolerance scale
        brick.upper""",
    "1.5 -1": "brick.lower below",
    "1.5 -1 huge": "step",
    "huge": "worst reach grading start_level set_threads.count",
    # Points, directions and bounds.
    "ones": "center point apex axis basis.points reference_points",
    "ones []": "locate.points sample.points holding.points",
    "ones x": "layered.across cut slice",
    "1.5 -1 ones []": "inside_box.lower inside_box.upper",
    # Lists that may be empty.
    "[]": """schemes child_rules CoarseMesh.periodic midpoints dirichlet which face_neighbors.cells
        of_faces.cells in_region.regions tagged.tags tagged.names sides.tag""",
    # Names that are free to choose, and None for going back to the default.
    "x": "save.path tagged.name RuleScheme.name TransitionScheme.name",
    "None": "set_threads.count mapped.mapping",
}

#: A right value for each argument that has no default.
RIGHT = {
    **dict.fromkeys(("grid", "source", "target", "cells"), GRID),
    **dict.fromkeys(("marks", "values", "errors"), ONES),
    **dict.fromkeys(("degree", "parts", "count", "radius", "tolerance", "inner", "level"), 1),
    **dict.fromkeys(("max_level", "outer", "corners"), 2),
    **{"coarse": GRID.coarse, "faces": FACES, "scales": SCALES, "scheme": "line", "face": 0},
    **{"points": [[0.1, 0.2, 0]], "center": [0, 0], "lower": 0, "upper": 1, "counts": (1, 1)},
    **{"shape": "quad", "name": "quad", "rule": QUAD.rule, "children": QUAD.rule.children},
    **{"order": [[0, 1]], "next_states": [[0, 0]], "visits": {0: "+x", 1: "+x"}, "base": QUAD},
    **{"path": "a.vtu", "surface": "a.stl", "tags": "xmin", "which": [0], "mapping": np.positive},
    **{"regions": 0, "tag": "xmin", "names": "xmin", "reference_points": [[0, 0]]},
    **dict.fromkeys(("angle", "major_radius", "minor_radius"), 1),
    **dict.fromkeys(("point", "apex", "axis"), (0, 0, 1)),
    "surfaces": {"xmin": lambda points: points * [0, 1, 1]},
    **{"across": "xmin", "where": "x=0"},
    "function": lambda points: points[:, 0],
}
SPECIAL = {
    "face_neighbors": {"cells": [0]},
    "of_faces": {"cells": [0], "faces": 0},
    "CoarseMesh": {"points": [[0], [1]], "cells": {"line": [[0, 1]]}},
    "interpolate": {"values": NODES.points},
    "sample": {"values": NODES.points},
    "read_fields": {"path": "b.vtu"},
    "load": {"path": "a.forest"},
    "read_mesh": {"source": "a.stl"},
    "simplices": {"grid": forest.new(GRID.coarse)},
    "register": {"scheme": schemes.RuleScheme("mine", QUAD.rule)},
    "set_threads": {"count": None},
}
BUILT_BY_USERS = (
    "CoarseMesh",
    "CellMap",
    "RefinementRule",
    "RuleScheme",
    "Curve",
    "TransitionScheme",
    *geometry.__all__,
)
FUNCTIONS = [
    member
    for module in (forest, criteria, geometry, multiresolution, operators, schemes)
    for name in module.__all__
    if inspect.isfunction(member := getattr(module, name)) or name in BUILT_BY_USERS
]
METHODS = [
    *(
        GRID.select,
        GRID.coarse.mapped,
        GRID.coarse.snapped,
        GRID.coarse.layered,
        GRID.coarse.tagged,
        GRID.select([0]).across,
        FACES.tagged,
        NODES.of_faces,
    ),
    *(forest.ghosts(GRID).exchange, forest.ghosts(GRID).extend, SCALES.thresholded),
    *(forest.overlap(GRID, GRID).transfer, forest.overlap(GRID, GRID).fetch, SCALES.significance),
    *(getattr(forest.CellMap(GRID), name) for name in ("insert", "find", "remove", "on_level")),
    *(GRID.in_region, FACES.sides, NODES.tagged, NODES.basis, NODES.reference_points),
    *(QUAD.transition_scheme, QUAD.uniform_count),
]


def legitimate(function, parameter):
    """Return the keys of the values in WRONG that this parameter may take."""
    names = {parameter.name, f"{function.__name__}.{parameter.name}"}
    rows = [keys for keys, listed in LEGITIMATE.items() if names & set(listed.split())]
    if parameter.default is None:
        rows.append("None")
    return " ".join(rows).split()


@pytest.mark.parametrize("function", FUNCTIONS + METHODS, ids=lambda each: each.__qualname__)
def test_each_argument(function, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(registry(), "schemes", dict(registry().schemes))
    forest.save(GRID, "a.forest")
    forest.write(GRID, "b.vtu")
    pyvista.Triangle().save("a.stl")
    parameters = inspect.signature(function).parameters
    parameters = {name: p for name, p in parameters.items() if p.kind != p.VAR_KEYWORD}
    right = {name: RIGHT[name] for name, each in parameters.items() if each.default is each.empty}
    right |= SPECIAL.get(function.__name__, {})
    function(**right)  # or else every call below might be refused for another reason
    faults = []
    for name, parameter in parameters.items():
        for key, wrong in WRONG.items():
            try:
                function(**right | {name: wrong})
            except forest.ForestError:
                pass
            except Exception as error:
                faults.append(f"{name}={key}: {error!r}")
            else:
                if key not in legitimate(function, parameter):
                    faults.append(f"{name}={key} is accepted")
    forest.set_threads(None)
    assert faults == []


@pytest.mark.parametrize("name", criteria.__all__)
def test_an_uncalled_stock_criterion(name):
    with pytest.raises(forest.ForestError, match=rf"call it: criteria.{name}\("):
        forest.adapt(GRID, getattr(criteria, name))


@pytest.mark.parametrize(
    "call",
    [
        lambda: forest.locate(GRID, [[0.1, 0.1]], reference="no"),
        lambda: forest.adapt(GRID, ONES, graded=ONES),
        lambda: forest.write(GRID, "a.vtu", simplices="no"),
        lambda: forest.plot(GRID, hanging="no"),
        lambda: QUAD.transition_scheme("no"),
    ],
)
def test_a_word_or_an_array_is_not_taken_for_true(call):
    with pytest.raises(forest.ForestError, match="must be True or False"):
        call()
