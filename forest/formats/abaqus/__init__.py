"""Abaqus input files.

meshio's reader is not used: it loses the rest of a block after a comment, keeps only the last
*NODE block, and knows few of the element types.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from forest.formats.abaqus.kinds import Dialect
from forest.formats.abaqus.reader import read_abaqus
from forest.formats.abaqus.writer import write_abaqus
from forest.io import Format, Needs, Option
from forest.io.specs import Pairs, only_binary
from forest.support.arguments import numbers, one_of, whole_number
from schemes.reference.shapes import SHAPE_NAMES
from schemes.support import ForestError


def _element_types(given: Any) -> Mapping[str, str]:
    if not isinstance(given, Mapping):
        raise ForestError('element_types is for an .inp file, as in {"hex": "C3D8R"}')
    for shape, name in given.items():
        one_of(shape, SHAPE_NAMES.tolist(), "each key of element_types")
        if not isinstance(name, str) or not (name.isascii() and name.isalnum()):
            raise ForestError(f"an element type is a name such as C3D8R, not {name!r}")
    return given


def _dofs(given: Any) -> tuple[int, ...]:
    if not (listed := numbers(given, "dofs").ravel().tolist()):
        raise ForestError("dofs must list some degrees of freedom")
    return tuple(dict.fromkeys(whole_number(dof, "each of dofs", 1) for dof in listed))


_TYPES = Option(
    "element_types", _element_types, "--element-type",
    {"action": Pairs, "metavar": "SHAPE=TYPE", "help": "in an .inp file, such as hex=C3D8R"},
)  # fmt: skip
_DOFS = Option(
    "dofs", _dofs, "--dofs",
    {"type": int, "nargs": "+", "metavar": "N", "help": "tie hanging nodes in these DOFs"},
)  # fmt: skip
_INP = Format(
    "Abaqus input", (".inp",), read_abaqus, write_abaqus, most_order=2, collective=True,
    holds=("regions", "face_tags", "node_sets", "periodic"),
    options=(_TYPES, only_binary(False, "an .inp file is text")),
)  # fmt: skip
FORMATS = [_INP]
#: What all solvers of such decks have in common.
DECK_NEEDS = Needs(
    orders=(2, 2, 2),
    must_cut=lambda shapes, order, _: order > 1 and "pyramid" in shapes,
    takes_hanging=True,
    takes_overlaps=True,
    fills_groups=False,
    for_seams="tie the node sets periodic_1_from and periodic_1_to, and so on, node by node",
)


def deck_in(dialect: Dialect) -> Format:
    """Return the format for a solver: every tag is a node set too, and hanging nodes are tied."""
    return replace(_INP, options=(*_INP.options, _DOFS)).with_defaults(dialect=dialect)
