"""An override is honoured or refused, and the six functions are the whole contract."""

import numpy as np
import pytest
from brute_force import reported_faces, touching_faces
from custom import FROM_SCRATCH
from samples import random_forest

import forest
import schemes
from schemes import RuleScheme, Scheme, SchemeError, TransitionScheme

SIX = sorted(Scheme.__abstractmethods__)
QUAD = schemes.get("quad")


def functions_of(cls):
    return [name for name in dir(cls) if name.startswith("element_")]


def six_functions_of(model):
    """A scheme from scratch that says nothing of its rules or its curve."""
    members = {name: staticmethod(getattr(model, name)) for name in SIX}
    members |= {"name": "six", "shape": model.shape, "max_level": model.max_level}
    return type("Six", (Scheme,), members)()


@pytest.mark.parametrize(
    "name", ["quad-hilbert", "hex-hilbert", "quad-peano", "tri-sierpinski", "pyramid"]
)
def test_rules_and_curve_are_read_off_the_six_functions(name):
    model = schemes.get(name)
    own, due = (
        forest.transition(random_forest(model.shape, 1, schemes=[each]))
        for each in (six_functions_of(model), model)
    )
    assert np.array_equal(own.keys, due.keys)
    assert reported_faces(own) == touching_faces(own)


def spoiled(result):
    """The result with one array wrong, yet of the right length and type."""
    if isinstance(result, tuple):
        columns = [*result[:1], spoiled(result[1]), *result[2:]]
        return result._make(columns) if hasattr(result, "_make") else tuple(columns)
    if result.dtype.kind == "f":
        return result * 0.999
    return ~result if result.dtype == bool else np.where(result > 1, result // 2, result + 1)


def with_wrong(cls, function, *arguments):
    def wrong(self, *given):
        return spoiled(getattr(sound, function)(*given))

    sound = cls(*arguments)
    return type("Wrong", (cls,), {function: wrong})(*arguments)


@pytest.mark.parametrize("function", functions_of(RuleScheme))
def test_verify_and_the_first_use_refuse_any_wrong_function(function):
    for attempt in schemes.verify, lambda own: forest.new(forest.brick((1, 1)), schemes=own):
        with pytest.raises(SchemeError, match="scheme 'own' breaks the law"):
            attempt(with_wrong(RuleScheme, function, "own", QUAD.rule))


@pytest.mark.parametrize(
    "function",
    sorted(set(functions_of(TransitionScheme)) - {"element_location", "element_id_type"}),
)
def test_a_transition_scheme_cannot_contradict_its_patterns(function):
    for attempt in schemes.verify, lambda own: forest.new(forest.brick((1, 1)), schemes=own):
        with pytest.raises(SchemeError, match=f"{function} .* write the cells as TransitionScheme"):
            attempt(with_wrong(TransitionScheme, function, "own", QUAD))


def test_a_right_override_is_called():
    calls = []

    class Counting(schemes.MortonScheme):
        def element_children(self, keys):
            calls.append(len(keys))
            return super().element_children(keys)

    grid = forest.new(forest.brick((1, 1)), 3, schemes=Counting("own", QUAD.rule))
    calls.clear()
    assert len(forest.adapt(grid, np.ones(64))) == 256
    assert sum(calls) == 64


def test_the_box_scheme_takes_only_its_rule():
    for rule in schemes.box_rule("quad", 3), schemes.get("tri").rule:
        with pytest.raises(SchemeError, match="use RuleScheme"):
            schemes.MortonScheme("own", rule)


SLIPS = {
    "short": (lambda keys: keys[:-1], "returns 4095 rows where 4096 belong"),
    "floats": (lambda keys: keys * 1.0, "flat array of integers, not float64"),
    "a list": (lambda keys: keys.tolist(), "must return arrays, not list"),
    "negative": (lambda keys: -keys, "which is not from 0"),
}


@pytest.mark.parametrize("slip", SLIPS)
def test_a_slip_in_large_batches_alone_never_reaches_a_kernel(slip):
    spoil, words = SLIPS[slip]

    class Late(FROM_SCRATCH):
        def element_children(self, keys):
            children = super().element_children(keys)
            return spoil(children) if len(keys) == 1024 else children

    grid = forest.new(forest.brick((1, 1)), 5, schemes=Late())
    with pytest.raises(SchemeError, match=f"element_children of scheme .* {words}"):
        forest.adapt(grid, np.ones(len(grid)))


def test_a_plugin_never_sees_an_empty_batch():
    def picky(name):
        def function(self, keys, *others):
            assert len(keys)
            return getattr(FROM_SCRATCH, name)(self, keys, *others)

        return function

    own = type("Picky", (FROM_SCRATCH,), {name: picky(name) for name in SIX})()
    grid = forest.new(forest.brick((1, 1)), 1, schemes=own)
    grid = forest.transition(forest.adapt(grid, np.zeros(4)))
    assert (len(forest.faces(grid)), len(forest.nodes(grid))) == (12, 9)
    assert grid.select([]).corners.shape == (0, 4, 3)
