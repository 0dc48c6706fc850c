"""What knows nothing of cells: errors, compilation, argument checks and array helpers."""

from schemes.support.arrays import (
    Array,
    Integer,
    Vector,
    as_indices,
    as_integers,
    expand_counts,
    group_by,
    offsets_of,
    run_sums,
    runs_from,
    with_heads,
)
from schemes.support.errors import ForestError, ForestWarning, IncompleteSchemeError, SchemeError
from schemes.support.jit import Function, helper, kernel
from schemes.support.values import NamedValue, Value, Wrapper, pickle_by_name

__all__ = [
    "Array", "ForestError", "ForestWarning", "Function", "IncompleteSchemeError", "Integer",
    "NamedValue", "SchemeError", "Value", "Vector", "Wrapper", "as_indices", "as_integers",
    "expand_counts", "group_by", "helper", "kernel", "offsets_of", "pickle_by_name", "run_sums",
    "runs_from", "with_heads",
]  # fmt: skip
