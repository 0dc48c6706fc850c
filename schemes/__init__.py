"""Everything that depends on a cell's shape, as plugins of batch `element_*` functions."""

from schemes.box_scheme import MortonScheme
from schemes.elementwise import ElementwiseScheme
from schemes.hookspecs import hookimpl
from schemes.reference.orientation import permutations
from schemes.reference.shapes import SHAPES
from schemes.registry import get, names, register
from schemes.rule_scheme import RuleScheme
from schemes.rules.boxes import box_curve, box_rule
from schemes.rules.curve import Curve
from schemes.rules.rule import RefinementRule
from schemes.scheme import Scheme
from schemes.support import ForestError, ForestWarning, SchemeError
from schemes.support.batches import FaceElements, Neighbors, SiblingNeighbors, Subelements
from schemes.support.errors import warn_if_forest_is_shadowed as _warn_if_forest_is_shadowed
from schemes.transition.scheme import TransitionScheme
from schemes.verification.laws import Verification, verify

_warn_if_forest_is_shadowed()

__all__ = [
    "SHAPES",
    "Curve",
    "ElementwiseScheme",
    "FaceElements",
    "ForestError",
    "ForestWarning",
    "MortonScheme",
    "Neighbors",
    "RefinementRule",
    "RuleScheme",
    "Scheme",
    "SchemeError",
    "SiblingNeighbors",
    "Subelements",
    "TransitionScheme",
    "Verification",
    "box_curve",
    "box_rule",
    "get",
    "hookimpl",
    "names",
    "permutations",
    "register",
    "verify",
]
