"""Hexahedra in Morton order, and their transition cells of pyramids.

Vertex and child i lie at (i & 1, i >> 1 & 1, i >> 2), and the faces are -x, +x, -y, +y, -z, +z.
"""

from functools import cached_property

from schemes.boxes import MortonScheme, box_rule
from schemes.transition.scheme import TransitionScheme

RULE = box_rule("hex")


class HexTransition(TransitionScheme):
    """Pyramids on each face, with their apex at the centre: one, or four if the face hangs.

    A split pyramid's id type has the bits x = 4, y = 2 and z = 1 set for those axes of its face
    along which it stands on the far half.
    """

    def _id_type(self, face: int, piece: int) -> int:
        first, second = (axis for axis in range(3) if axis != face // 2)
        return (piece & 1) * (4 >> first) + (piece >> 1) * (4 >> second)


class HexScheme(MortonScheme):
    """Morton hexahedra whose subelements have the thesis's id types."""

    @cached_property
    def _face_transition(self) -> TransitionScheme:
        return HexTransition("hex-transition", self)


SCHEME = HexScheme("hex", RULE)
TRANSITION = SCHEME.transition_scheme()
