"""Resolving hanging faces: those where a leaf meets an inner cell of its own level."""

import numpy as np

from forest.core.balance import balance
from forest.core.forest import Forest, as_forest
from forest.core.hierarchy import Hierarchy
from forest.core.layout import Group, Selection
from forest.core.refinement import refine
from forest.core.topology import hanging_entities
from schemes.compiled import Array
from schemes.shapes import FACES


def transition(grid: Forest) -> Forest:
    """Balance if need be, and cut each leaf that has a hanging face into subelements.

    Each hanging face is split as the finer side splits it, and all faces are joined to the leaf's
    centre. A leaf whose faces all hang is replaced by its children. Doing it twice changes nothing.

    >>> import forest
    >>> grid = forest.adapt(forest.new(forest.brick((2, 1, 1))), [1, 0])
    >>> forest.transition(grid).transition_types.tolist()
    [0, 0, 0, 0, 0, 0, 0, 0, 32, 32, 32, 32, 32, 32, 32, 32, 32]
    """
    if as_forest(grid).transition_mode == "faces":
        return grid
    grid = balance(grid)
    layout, leaves = grid.layout, grid.leaves
    types = hanging_entities(Hierarchy(layout, leaves), FACES)
    cut = np.flatnonzero(types != 0)
    elements = leaves[cut]

    def classify(group: Group, at: Selection) -> tuple[Array, Array]:
        keys, scheme = elements.keys[at], group.transition
        hanging = types[cut[at]] & group.scheme.element_cut_faces(keys)
        found = scheme.element_transition_type(keys, hanging)
        return found, scheme.element_is_regular(keys, found)

    types[cut], regular = layout.gather(elements.trees, classify)
    if regular.any():
        # All their neighbours are refined already, so this makes no other face hang.
        types[cut[regular]] = 0
        gained = layout.ask("element_num_children", elements[regular]) - 1
        types = np.insert(types, np.repeat(cut[regular], gained), 0)
        leaves = refine(layout, leaves, cut[regular])
    return Forest(layout, grid.ranks, leaves, "face", "faces", types)
