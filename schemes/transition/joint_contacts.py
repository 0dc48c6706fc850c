"""The contacts of several transition schemes as one set of tables, for a hybrid forest."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from schemes.reference.orientation import MOST_ORIENTATIONS
from schemes.reference.shapes import MOST_FACES
from schemes.rules.face_split import Piece
from schemes.support import offsets_of
from schemes.transition.face_cuts import pieces_of
from schemes.transition.scheme import TransitionScheme


class JointContacts:
    """Scheme s has its patterns from `first_patterns[s]`. See `Contacts` for the rows.

    at_face[pattern, face], counts[pattern, face]
        the subelements on a leaf's face, and how many there are
    turns[splits[pattern, face], orientation, piece]
        the piece that it meets on the other side, and how
    inner[starts[pattern]:starts[pattern + 1]]
        the faces between siblings, where piece -1 - i is `sibling_pieces[i]`
    """

    def __init__(self, schemes: Sequence[TransitionScheme]) -> None:
        self.first_patterns = offsets_of(np.array([len(s._patterns.sizes) for s in schemes]))
        widest = max(scheme._contacts.at_face.shape[2] for scheme in schemes)
        self.at_face = np.full((self.first_patterns[-1], MOST_FACES, widest, 5), -1, np.int16)
        self.splits = np.zeros(self.at_face.shape[:2], np.uint8)
        splits = list({split: 0 for s in schemes for r in s.base.rules for split in r.splits})
        self.sibling_pieces: list[Piece] = []
        tables, sizes = [], []
        for scheme, first in zip(schemes, self.first_patterns, strict=False):
            at_face, (inner, starts) = scheme._contacts.at_face, scheme._contacts.inner
            self.at_face[first : first + len(at_face), :, : at_face.shape[2]] = at_face
            for rule in scheme.base.rules:
                patterns = scheme._patterns.of_type[rule.cell.code]
                rows = first + patterns[patterns >= 0]
                self.splits[rows, : len(rule.splits)] = [splits.index(s) for s in rule.splits]
            tables.append(inner.copy())
            tables[-1][inner[:, 5] < 0, 5] -= len(self.sibling_pieces)
            self.sibling_pieces += scheme._contacts.sibling_pieces
            sizes.append(np.diff(starts))
        self.counts = (self.at_face[..., 0] >= 0).sum(axis=2).astype(np.uint8)
        self.inner, self.starts = np.vstack(tables), offsets_of(np.concatenate(sizes))

        turns = [pieces_of(split).turns for split in splits]
        most = max(met.shape[1] for met in turns)
        self.turns = np.zeros((len(splits), MOST_ORIENTATIONS, most, 2), np.int16)
        for table, met in zip(self.turns, turns, strict=True):
            table[:, : met.shape[1]] = met


joint_contacts = lru_cache(maxsize=64)(JointContacts)
