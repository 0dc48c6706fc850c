"""The packed integers in the tables. Each has one function that packs it, and one for each field.

    face code       | child id    | face: 3 bits | orientation: 3 bits |
    piece code      | piece                      | orientation: 3 bits |
    entity code     | id                         | orientation: 3 bits |

A *face code* says what a face meets: this face of this child, in this orientation. The child id is
0 where the element is known otherwise. A *piece code* says which piece of a split face a face lies
on, and how. An *entity code* gives a face, edge or vertex, and how an element sees it.

All functions work on numbers in kernels, and on numbers and arrays in Python.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from schemes.support import helper

_ORIENTATION_BITS = _FACE_BITS = 3
#: How many piece codes each piece has, and how many entity codes each id.
ORIENTATIONS = 1 << _ORIENTATION_BITS
#: How many face codes each child id has.
FACE_CODES = ORIENTATIONS << _FACE_BITS
_FACE_MASK = (1 << _FACE_BITS) - 1
_CHILD_SHIFT = _FACE_BITS + _ORIENTATION_BITS


@helper
def face_code(child_id: Any, face: Any, orientation: Any) -> Any:
    """Pack a face code."""
    return np.int64(child_id) * FACE_CODES + np.int64(face) * ORIENTATIONS + np.int64(orientation)


@helper
def piece_code(piece: Any, orientation: Any) -> Any:
    """Pack a piece code."""
    return np.int64(piece) * ORIENTATIONS + np.int64(orientation)


@helper
def entity_code(entity_id: Any, orientation: Any) -> Any:
    """Pack an entity code."""
    return np.int64(entity_id) * ORIENTATIONS + np.int64(orientation)


@helper
def child_id_of(code: Any) -> Any:
    """Return the child id in a face code."""
    return code >> _CHILD_SHIFT


@helper
def face_of(code: Any) -> Any:
    """Return the face in a face code."""
    return code >> _ORIENTATION_BITS & _FACE_MASK


@helper
def without_child(code: Any) -> Any:
    """Return a face code with its child id set to 0."""
    return code & (FACE_CODES - 1)


@helper
def orientation_of(code: Any) -> Any:
    """Return the orientation in a code of any of the three kinds."""
    return code & (ORIENTATIONS - 1)


@helper
def piece_of(code: Any) -> Any:
    """Return the piece in a piece code."""
    return code >> _ORIENTATION_BITS


@helper
def id_of(code: Any) -> Any:
    """Return the id in an entity code. The code -1, for no entity, gives -1."""
    return code >> _ORIENTATION_BITS
