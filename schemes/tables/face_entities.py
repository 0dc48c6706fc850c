"""The edges and vertices round each face, and which of a neighbour's they are."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from schemes.reference.orientation import MOST_ORIENTATIONS, permutations
from schemes.reference.shapes import FACES, INTERIOR, MOST_FACES, QUAD, SHAPES, TRI, Shape
from schemes.support import Array
from schemes.tables.entities import EntityTables

#: The *rim* of a face lists its vertices and then its edges, and has at most so many entries.
RIM_SIZE = 8


class FaceEntities(NamedTuple):
    """Tables of the entities on each face.

    A set of an element's entities is a mask, with a bit for each column of `EntityTables`.
    """

    #: [shape, face] the mask of the face and its rim.
    masks: Array
    #: [shape, face, entry] the rim's columns. `INTERIOR` pads, and its bit is never set in a mask.
    rim_columns: Array
    #: [shape, face, orientation, entry] the same entity's entry on a face met in this orientation.
    rim_images: Array
    #: [child slot] the mask of the parent's entities that the child touches.
    touched: Array


def face_entities(shapes: Iterable[Shape], entities: EntityTables) -> FaceEntities:
    """Make the tables for `shapes`, with the kinds of entity that `entities` has columns for."""
    carriers = np.where(entities.carriers > INTERIOR, 1 << entities.carriers.astype(int), 0)
    tables = FaceEntities(
        masks=np.zeros((len(SHAPES), MOST_FACES), np.int32),
        rim_columns=np.full((len(SHAPES), MOST_FACES, RIM_SIZE), INTERIOR, np.uint8),
        rim_images=np.zeros((len(SHAPES), MOST_FACES, MOST_ORIENTATIONS, RIM_SIZE), np.uint8),
        touched=np.bitwise_or.reduce(carriers, axis=1).astype(np.int32),
    )
    for shape in shapes:
        for face, vertices in enumerate(shape.faces):
            corners, at = len(vertices), (shape.code, face)
            sides = {3: TRI.faces, 4: QUAD.faces}.get(corners, ())
            rim = [{corner} for corner in range(corners)] + list(map(set, sides))
            for kind, number in shape.entities_within(FACES, face):
                if kind < len(entities.starts) - 1:
                    column = entities.starts[kind] + number
                    tables.masks[at] |= 1 << column
                    on_face = set(map(vertices.index, shape.entities(kind)[number]))
                    if kind != FACES:
                        tables.rim_columns[at][rim.index(on_face)] = column
            for orientation, permutation in enumerate(permutations(corners)):
                images = [rim.index({permutation[corner] for corner in entry}) for entry in rim]
                tables.rim_images[at][orientation, : len(rim)] = images
    return tables
