"""Which nodes inside edges and faces are periodic images of each other.

Images have the same weights of the same vertices, once those are replaced by their first images.
That alone is too little in a mesh that is only one or two cells across. So they must also lie at
the same place in the same edge or face of the glued trees.
"""

from __future__ import annotations

import numpy as np

from forest.coarse.vertex_masks import MASKS, WHOLE, smallest_holders, tree_shapes
from forest.core.keyed.cell_list import CellList
from forest.support.hashing import scrambled
from schemes.reference.lagrange import node_tables
from schemes.reference.orientation import PADDED_PERMUTATIONS
from schemes.reference.shapes import EDGES, FACES, SHAPES
from schemes.support import Array, group_by
from schemes.tables.codes import id_of, orientation_of

#: No whole multiples of these add up to zero, so a mean of them tells places in a face apart.
_CORNER_MARKS = np.sqrt([2, 3, 5, 7])
_SAME_PLACE = 1e-9


def first_images(cells: CellList, places: Array, vertex_images: Array, degree: int) -> Array:
    """Return for each of some nodes the index of the first among them that is its image.

    Node i is number `places[i]` in `cells[i]`, whose vertices have the first images
    `vertex_images[i]`. None of the nodes is a vertex.
    """
    tables, at = node_tables(degree), (cells.shapes(), places)
    shares = np.rint(tables.lattice_weights[at][:, : vertex_images.shape[1]] * degree**2)
    digests = (shares.astype(np.uint64) * scrambled(vertex_images.astype(np.uint64))).sum(axis=1)
    entities, marks = _places_in_trees(cells, cells.in_trees(tables.weights[at]))

    order = np.lexsort((marks, entities, digests))
    digests, entities, marks = digests[order], entities[order], marks[order]
    is_first = entities < 0
    is_first[:1] = True
    is_first[1:] |= (np.diff(digests) != 0) | (np.diff(entities) != 0)
    is_first[1:] |= np.diff(marks) > _SAME_PLACE
    result = np.empty_like(order)
    result[order] = np.minimum.reduceat(order, np.flatnonzero(is_first))[np.cumsum(is_first) - 1]
    return result


def _places_in_trees(cells: CellList, coords: Array) -> tuple[Array, Array]:
    """Name the glued edge or face of the trees that holds each point, and mark its place there.

    `coords` has a point in the tree of each of `cells`. One inside its tree gets the name -1.
    """
    topology, trees = cells.layout.topology, cells.leaves.trees
    shapes = tree_shapes(topology.blocks, trees)
    masks = smallest_holders(shapes, coords)
    entities, marks = np.full(len(trees), -1), np.zeros(len(trees))
    on_sides = np.flatnonzero(masks != WHOLE)
    for group, rows in group_by(shapes[on_sides] * (WHOLE + 1) + masks[on_sides], on_sides):
        code, mask = divmod(group, WHOLE + 1)
        kind = FACES if mask in MASKS[FACES][code] else EDGES
        number = MASKS[kind][code].tolist().index(mask)
        vertices = list(SHAPES[code].entities(kind)[number])
        found = topology.entities(True).of_kind(kind)[trees[rows], number]
        order = PADDED_PERMUTATIONS[len(vertices), orientation_of(found), : len(vertices)]
        weights = SHAPES[code].weights(coords[rows])[:, vertices]
        entities[rows] = 2 * id_of(found) + (kind == EDGES)
        marks[rows] = (weights * _CORNER_MARKS[order]).sum(axis=1)
    return entities, marks
