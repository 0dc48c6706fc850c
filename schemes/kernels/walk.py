"""Neighbours by walking a key's path: the general method, right for every rule and curve.

Climb until the face lies between two siblings, step across, and descend along the same face,
turning each piece by the orientation so far. The tables are those of `schemes.face_walk`.
"""

from schemes.compiled import Array, inlined, kernel
from schemes.kernels.keys import LEVEL, TOP

# Columns of `links`; `behind` has the first three.
DIGIT, FACE, ORIENTATION, PIECE = range(4)


@inlined
def _digit(key: int, bits: int, level: int) -> int:
    return key >> (TOP - bits * level) & ((1 << bits) - 1)


@inlined
def _climb(
    key: int, face: int, bits: int, next_states: Array, links: Array, states: Array, faces: Array
) -> int:
    """The finest level on which the face lies between siblings, or 0 if it is on the boundary.

    Leaves each ancestor's state in `states`, and from that level down its face in `faces`.
    """
    level = key & LEVEL
    if len(next_states) > 1:
        for above in range(1, level):
            states[above] = next_states[states[above - 1], _digit(key, bits, above)]
    faces[level] = face
    while level > 0:
        state, digit = states[level - 1], _digit(key, bits, level)
        if links[state, digit, faces[level], DIGIT] >= 0:
            break
        faces[level - 1] = links[state, digit, faces[level], FACE]
        level -= 1
    return level


@kernel
def face_neighbors(
    keys: Array, faces: Array, bits: int,
    next_states: Array, links: Array, behind: Array, split_of: Array, turns: Array, compose: Array,
    states: Array, path_faces: Array, out_keys: Array, out_faces: Array, out_orientations: Array,
) -> None:  # fmt: skip
    for i in range(len(keys)):
        key = keys[i]
        fork = _climb(key, faces[i], bits, next_states, links, states, path_faces)
        if fork == 0:
            out_keys[i] = out_faces[i] = out_orientations[i] = -1
            continue
        at, digit, face = states[fork - 1], _digit(key, bits, fork), path_faces[fork]
        sibling = int(links[at, digit, face, DIGIT])
        dual, orientation = links[at, digit, face, FACE], links[at, digit, face, ORIENTATION]
        shift = TOP - bits * fork
        other = (key >> shift ^ digit ^ sibling) << shift | key & LEVEL
        state = next_states[at, sibling]
        split = split_of[state, dual]
        for level in range(fork + 1, (key & LEVEL) + 1):
            at, digit, face = states[level - 1], _digit(key, bits, level), path_faces[level]
            own = links[at, digit, face, PIECE]
            piece, turned = turns[split, orientation, own, 0], turns[split, orientation, own, 1]
            to_piece = compose[split, links[at, digit, face, ORIENTATION], turned]
            orientation = compose[split, to_piece, behind[state, dual, piece, ORIENTATION]]
            child = int(behind[state, dual, piece, DIGIT])
            other |= child << (TOP - bits * level)
            dual, state = behind[state, dual, piece, FACE], next_states[state, child]
        out_keys[i], out_faces[i], out_orientations[i] = other, dual, orientation


@kernel
def to_tree_face(
    keys: Array, faces: Array, bits: int,
    next_states: Array, links: Array, split_of: Array, widths: Array, turns: Array, compose: Array,
    states: Array, path_faces: Array, out_faces: Array, out_keys: Array, out_orientations: Array,
) -> int:  # fmt: skip
    """Returns the index of the first face that is not on the boundary, or -1."""
    for i in range(len(keys)):
        key = keys[i]
        if _climb(key, faces[i], bits, next_states, links, states, path_faces):
            return i
        split = split_of[0, path_faces[0]]
        face_key, orientation = key & LEVEL, 0
        for level in range(1, (key & LEVEL) + 1):
            at, digit, face = states[level - 1], _digit(key, bits, level), path_faces[level]
            own = links[at, digit, face, PIECE]
            face_key |= int(turns[split, orientation, own, 0]) << (TOP - widths[split] * level)
            turned = turns[split, orientation, own, 1]
            orientation = compose[split, links[at, digit, face, ORIENTATION], turned]
        out_faces[i], out_keys[i], out_orientations[i] = path_faces[0], face_key, orientation
    return -1


@kernel
def from_tree_face(
    tree_faces: Array, face_keys: Array, lying: Array, bits: int,
    next_states: Array, behind: Array, split_of: Array, widths: Array, turns: Array, compose: Array,
    out_keys: Array, out_faces: Array, out_orientations: Array,
) -> None:  # fmt: skip
    for i in range(len(face_keys)):
        face, state, orientation = tree_faces[i], 0, 0
        split = split_of[0, face]
        key = face_keys[i] & LEVEL
        for level in range(1, (face_keys[i] & LEVEL) + 1):
            own = _digit(face_keys[i], widths[split], level)
            piece, turned = turns[split, orientation, own, 0], turns[split, orientation, own, 1]
            orientation = compose[split, turned, behind[state, face, piece, ORIENTATION]]
            child = int(behind[state, face, piece, DIGIT])
            key |= child << (TOP - bits * level)
            face, state = behind[state, face, piece, FACE], next_states[state, child]
        out_keys[i], out_faces[i] = key, face
        out_orientations[i] = compose[split, lying[i], orientation]
