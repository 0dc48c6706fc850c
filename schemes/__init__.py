"""Everything that depends on a cell's shape, as plugins of batch `element_*` functions."""

from schemes.batches import FaceElements, Neighbors, SiblingNeighbors, Subelements
from schemes.boxes import box_curve, box_rule
from schemes.curve import Curve
from schemes.errors import ForestError, ForestWarning, SchemeError
from schemes.hookspecs import hookimpl
from schemes.interface import Scheme
from schemes.orientation import permutations
from schemes.registry import get, names, register
from schemes.rule import RefinementRule
from schemes.rule_scheme import RuleScheme
from schemes.shapes import SHAPES
from schemes.transition.scheme import TransitionScheme
from schemes.verification import Verification, verify

__all__ = [
    "SHAPES",
    "Curve",
    "FaceElements",
    "ForestError",
    "ForestWarning",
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
