"""The schemes of one forest as one state machine, for algorithms that follow links between cells.

A *meeting* packs how a face lies on another cell's: `(digit * 8 + face) * 8 + orientation`. The
digit is that cell's child id, and is left out where the cell is known.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from schemes.reference.orientation import compositions, inverse
from schemes.reference.shapes import MOST_FACES
from schemes.rules.rule import RefinementRule
from schemes.scheme import Scheme
from schemes.support.runs import offsets_of
from schemes.tables.entities import EntityTables
from schemes.tables.face_entities import Rims


class TreeTables:
    """Tables by state, which says how a cell is refined and in which order its children follow.

    links[state, digit, face]
        the meeting with a sibling, or ~f for a face that lies in the parent's face f
    onto[state, digit, face, o]
        for the latter, if the parent meets its neighbour in orientation o: the piece of that
        neighbour's face * 8 + how the child's face lies on it
    behind[state, face, such a code]
        the meeting with the child behind that piece
    siblings[state, :sibling_counts[state]]
        each face between two children once: (digit * 8 + face, the meeting)
    """

    def __init__(self, schemes: Sequence[Scheme]) -> None:
        #: The schemes' rules in a row; places count through their children.
        self.rules = tuple(rule for scheme in schemes for rule in scheme.rules)
        machines = [scheme.machine for scheme in schemes]
        self._states = [each for m in machines for each in zip(m.rules, m.orders, strict=True)]
        self.root_states = offsets_of(np.array([len(machine.rules) for machine in machines]))[:-1]
        first_places = offsets_of(np.array([len(s.places.shapes) - 1 for s in schemes]))
        self.first_places = first_places

        rules = [rule for rule, _ in self._states]
        self.counts = np.array([len(rule.children) for rule in rules])
        self.shapes = np.array([rule.cell.code for rule in rules], np.int8)
        self.face_counts = np.array([len(rule.cell.faces) for rule in rules])
        self.width, self.most_faces = int(self.counts.max()), int(self.face_counts.max())
        self.next_states, self.places = np.zeros((2, len(rules), self.width), np.int16)
        for machine, first, place in zip(machines, self.root_states, first_places, strict=False):
            own = np.s_[first : first + len(machine.rules), : machine.next_states.shape[1]]
            self.next_states[own] = first + machine.next_states[:, : self.width]
            self.places[own] = place + machine.places[:, : self.width]

        #: The index in `rules` of the rule that refines a cell.
        self.rules_by_state = np.array(
            [
                sum(len(earlier.rules) for earlier in schemes[:number]) + scheme.rules.index(rule)
                for number, scheme in enumerate(schemes)
                for rule in scheme.machine.rules
            ]
        )
        self.rules_by_place = np.zeros(first_places[-1], np.int8)
        real = np.arange(self.width) < self.counts[:, None]
        self.rules_by_place[self.places[real]] = self.rules_by_state[self.next_states[real]]

        #: How many pieces each face is cut into.
        self.piece_counts = np.zeros((len(rules), MOST_FACES), np.int64)
        for counts, rule in zip(self.piece_counts, rules, strict=True):
            counts[: len(rule.splits)] = [len(split.pieces) for split in rule.splits]
        self.links = np.zeros((len(rules), self.width, MOST_FACES), np.int16)
        self.onto = np.zeros((*self.links.shape, 8), np.int16)
        self.behind = np.zeros((len(rules), MOST_FACES, 8 * self.piece_counts.max()), np.int16)
        for state, (rule, order) in enumerate(self._states):
            self._link(state, rule, np.argsort(order).tolist())
        codes = np.arange(self.width)[:, None] * 8 + np.arange(MOST_FACES)
        is_first = self.links >> 3 > codes
        self.sibling_counts = is_first.sum(axis=(1, 2))
        self.siblings = np.zeros((len(rules), self.sibling_counts.max(), 2), np.uint16)
        for pairs, links, first in zip(self.siblings, self.links, is_first, strict=True):
            pairs[: first.sum()] = np.column_stack([codes[first], links[first]])

    def entities(self, finest: int) -> EntityTables:
        """How the children's entities up to this kind derive from their parent's."""
        return _entities(self.rules, finest)

    def rims(self, finest: int) -> Rims:
        """The entities up to this kind that lie on each face."""
        return _rims(self.rules, finest)

    def _link(self, state: int, rule: RefinementRule, digit_of: list[int]) -> None:
        for child, face in np.argwhere(rule.neighbor_child >= 0).tolist():
            at = child, face
            other = digit_of[rule.neighbor_child[at]] * 8 + rule.dual_face[at]
            self.links[state, digit_of[child], face] = other * 8 + rule.orientation[at]
        for child, face in np.argwhere(rule.parent_face >= 0).tolist():
            outer, piece = rule.parent_face[child, face], rule.piece[child, face]
            split, lying = rule.splits[outer], rule.piece_orientation[child, face]
            compose, digit = compositions(split.corners), digit_of[child]
            self.links[state, digit, face] = ~outer
            pieces, turned = split.turns[:, piece].T
            self.onto[state, digit, face] = pieces * 8 + compose[lying, turned]
            back = compose[:, inverse(split.corners, lying)].astype(np.int16)
            self.behind[state, outer, 8 * piece : 8 * piece + 8] = (digit * 8 + face) * 8 + back


tree_tables = lru_cache(maxsize=64)(TreeTables)
_entities = lru_cache(maxsize=64)(EntityTables)


@lru_cache(maxsize=64)
def _rims(rules: tuple[RefinementRule, ...], finest: int) -> Rims:
    return Rims([rule.cell for rule in rules], _entities(rules, finest))
