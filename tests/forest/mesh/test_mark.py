from fractions import Fraction
from itertools import accumulate

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import forest

shares = st.sampled_from(["0", "0.05", "0.1", "0.3", "0.5", "0.9", "1"])


def marks_of(errors, *arguments, **options):
    return forest.mark(
        forest.new(forest.brick(len(errors))), errors, *arguments, **options
    ).tolist()


@settings(max_examples=150)
@given(
    st.lists(st.integers(0, 6) | st.integers(0, 10**6), min_size=1, max_size=30),
    shares,
    shares,
    st.sampled_from(["error", "count"]),
    st.sampled_from([2.0**-600, 1, 2.0**600]),
)
def test_equals_sorting_in_exact_arithmetic(errors, refine, coarsen, by, scale):
    order = sorted(range(len(errors)), key=lambda cell: -errors[cell])
    weights = [errors[cell] ** 2 if by == "error" else 1 for cell in order]
    total, due = sum(weights), [0] * len(errors)
    for cell, before in zip(order, accumulate([0, *weights]), strict=False):
        if before < Fraction(refine) * total:
            due[cell] = 1
        elif Fraction(coarsen) and total - before <= Fraction(coarsen) * total:
            due[cell] = -1
    assert marks_of(np.multiply(errors, scale), float(refine), float(coarsen), by) == due


def test_a_tenth_of_ten_equal_cells_is_the_first():
    assert marks_of([0.3] * 10, 0.1, 0.2) == [1] + [0] * 7 + [-1] * 2


@pytest.mark.parametrize(
    ("errors", "options", "cause"),
    [
        ([1, -2], {}, "must not be negative, but entry 1 is -2"),
        ([1, np.nan], {}, "entry 1 is NaN"),
        ([1, 2], {"refine": 50}, "refine must be a share from 0 to 1"),
        ([1, 2], {"coarsen": -0.1}, "coarsen must be a share from 0 to 1"),
        ([1, 2], {"by": "cells"}, "'error', 'count'"),
    ],
)
def test_refuses_bad_input(errors, options, cause):
    with pytest.raises(forest.ForestError, match=cause):
        marks_of(errors, **options)
