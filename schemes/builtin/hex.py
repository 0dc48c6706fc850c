"""Hexahedra, and their transition cells of pyramids.

Vertex and child i lie at (i & 1, i >> 1 & 1, i >> 2), and the faces are -x, +x, -y, +y, -z, +z.
"""

from __future__ import annotations

from functools import cached_property

from schemes.box_scheme import MortonScheme
from schemes.hookspecs import AnyScheme
from schemes.rule_scheme import RuleScheme
from schemes.rules.boxes import box_curve, box_rule, peano_curve
from schemes.transition.scheme import TransitionScheme

RULE = box_rule("hex")
HILBERT = box_curve(
    {
        0: "+x+z+y", 2: "+z+x+y", 3: "+z+x+y", 1: "-x-y+z",
        5: "-x-y+z", 7: "-z+y-x", 6: "-z+y-x", 4: "+y-z-x",
    }
)  # fmt: skip


class HexTransition(TransitionScheme):
    """Pyramids on each face, with their apex at the centre: one, or four if the face hangs.

    A split pyramid's id type has the bits x = 4, y = 2 and z = 1 set for those axes of its face
    along which it stands on the far half.
    """

    def _id_type(self, face: int, piece: int) -> int:
        first, second = (axis for axis in range(3) if axis != face // 2)
        return (piece & 1) * (4 >> first) + (piece >> 1) * (4 >> second)


class HexScheme(RuleScheme):
    """Hexahedra cut in eight, along any curve, with those transition cells."""

    @cached_property
    def _face_transition(self) -> TransitionScheme:
        return HexTransition(f"{self.name}-transition", self)


class MortonHexScheme(MortonScheme, HexScheme):
    """The same in z-order."""


_MORTON = MortonHexScheme("hex", RULE)
SCHEMES: list[AnyScheme] = [
    _MORTON,
    _MORTON.transition_scheme(),
    HexScheme("hex-hilbert", RULE, curve=HILBERT),
    RuleScheme("hex-peano", box_rule("hex", 3), curve=peano_curve(3)),
]
