"""The edges and vertices on the rim of each face, and which of a neighbour's they are."""

from collections.abc import Iterable

import numpy as np

from schemes.reference.orientation import MOST_ORIENTATIONS, permutations
from schemes.reference.shapes import FACES, INTERIOR, MOST_FACES, QUAD, SHAPES, TRI, Shape
from schemes.tables.entities import EntityTables

_SLOTS = 8


class Rims:
    """Sets of a cell's entities are masks, with a bit for each column of the entity tables.

    columns[shape, face, slot]
        the rim's vertices and edges, padded with `INTERIOR`, whose bit is never set
    turned[shape, face, orientation, slot]
        the slot that it has on a face met in this orientation
    closures[shape, face]
        the mask of the face and its rim
    touched[place]
        the mask of the parent's entities on whose inside some entity of the child lies
    """

    def __init__(self, shapes: Iterable[Shape], entities: EntityTables) -> None:
        self.columns = np.full((len(SHAPES), MOST_FACES, _SLOTS), INTERIOR, np.uint8)
        self.turned = np.zeros((len(SHAPES), MOST_FACES, MOST_ORIENTATIONS, _SLOTS), np.uint8)
        self.closures = np.zeros((len(SHAPES), MOST_FACES), np.int32)
        carried = np.where(entities.carriers > INTERIOR, 1 << entities.carriers.astype(int), 0)
        self.touched = np.bitwise_or.reduce(carried, axis=1).astype(np.int32)
        for shape in shapes:
            for face, vertices in enumerate(shape.faces):
                corners, at = len(vertices), (shape.code, face)
                sides = {3: TRI.faces, 4: QUAD.faces}.get(corners, ())
                slots = [{j} for j in range(corners)] + list(map(set, sides))
                for kind, number in shape.closure(FACES, face):
                    if kind < len(entities.starts) - 1:
                        column = entities.starts[kind] + number
                        self.closures[at] |= 1 << column
                        own = set(map(vertices.index, shape.entities(kind)[number]))
                        if kind != FACES:
                            self.columns[at][slots.index(own)] = column
                for orientation, turn in enumerate(permutations(corners)):
                    images = [slots.index({turn[j] for j in slot}) for slot in slots]
                    self.turned[at][orientation, : len(slots)] = images
