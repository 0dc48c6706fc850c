"""The `element_*` functions on subelements."""

from __future__ import annotations

from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from schemes.elements import ElementScheme
from schemes.keys.placement import blend_points
from schemes.reference.shapes import FACE_COUNTS, MOST_FACES, SHAPES, shape_named
from schemes.rules.rule import RefinementRule
from schemes.support.batches import Neighbors, SiblingNeighbors, Subelements
from schemes.support.checks import as_indices, as_integers
from schemes.support.errors import SchemeError
from schemes.support.runs import expand_counts, offsets_of
from schemes.support.types import Array
from schemes.support.values import NamedValue
from schemes.transition.contacts import Contacts
from schemes.transition.face_cuts import pieces_of
from schemes.transition.face_patterns import face_patterns
from schemes.transition.patterns import Patterns

_REVERSED = np.array(
    [int(f"{mask:0{MOST_FACES}b}"[::-1], 2) for mask in range(2**MOST_FACES)], np.uint8
)


class TransitionScheme(NamedValue):
    """The subelements that resolve the hanging faces of a scheme's elements.

    Functions take `Subelements(keys, types, ids)`, where type 0 is the plain element, and these
    sort by (key, id). A subelement has the key and level of its leaf, which counts as its parent.
    """

    def __init__(self, name: str, base: ElementScheme) -> None:
        if not isinstance(name, str) or not isinstance(base, ElementScheme):
            raise SchemeError("TransitionScheme takes a name, and a scheme such as get('tri')")
        self.name, self.base = name, base
        self.shape, self.max_level = base.shape, base.max_level

    def __repr__(self) -> str:
        return f"<transition scheme {self.name!r}>"

    @cached_property
    def _patterns(self) -> Patterns:
        """The parts that fill a leaf of each shape and type."""
        return _face_patterns(self.base.rules)

    @property
    def _contacts(self) -> Contacts:
        """Where the parts' faces lie."""
        return _contacts(self._patterns)

    def element_transition_type(self, keys: ArrayLike, hanging: ArrayLike) -> Array:
        """The types of leaves whose face f hangs where bit f of `hanging` is set."""
        self._element_pattern(keys, hanging)
        unused = (MOST_FACES - self.base.element_num_faces(keys)).view(np.uint8)
        return _REVERSED.take(np.asarray(hanging)) >> unused

    def element_is_regular(self, keys: ArrayLike, types: ArrayLike) -> Array:
        """Whether all of a leaf's faces hang, so that its children take its place."""
        return np.equal(types, (1 << self.base.element_num_faces(keys)) - 1)

    def _element_pattern(self, keys: ArrayLike, types: ArrayLike) -> Array:
        """Each leaf's row in `patterns`."""
        table, count = self._patterns.of_type, len(as_integers(keys, "keys"))
        types = as_indices(types, count, table.shape[1], "transition type", np.intp)
        if len(self.base.rules) == 1:
            patterns = table[self.base.rules[0].cell.code].take(types)
        else:
            patterns = table[self.base.element_shape(keys), types]
        if count and patterns.min() < 0:
            raise SchemeError(f"there is no transition type {types[patterns.argmin()]}")
        return patterns

    def _element_part(self, elements: Subelements) -> Array:
        """Each cell's index in `patterns.parts`."""
        elements, patterns = self._checked(elements)
        return self._patterns.members.take(self._patterns.starts.take(patterns) + elements.ids)

    def element_num_subelements(self, elements: Subelements | ArrayLike) -> Array:
        """How many cells fill each leaf; 1 for type 0. Bare types stand for the root's shape."""
        if isinstance(elements, Subelements):
            keys, types = elements.keys, elements.types
        else:
            types = as_integers(elements, "transition types")
            keys = np.zeros(len(types), np.int64)
        if len(self.base.rules) == 1 and np.shape(types) == np.shape(keys):
            sizes = self._sizes_by_type.take(as_integers(types, "transition types"), mode="clip")
            if sizes.all() and np.min(types, initial=0) >= 0:
                return sizes
        return self._patterns.sizes.take(self._element_pattern(keys, types))

    def element_subelements(self, keys: ArrayLike, types: ArrayLike) -> Subelements:
        """All the cells that fill leaves of these types, leaf after leaf."""
        leaves, ids = expand_counts(self._patterns.sizes.take(self._element_pattern(keys, types)))
        keys = as_integers(keys, "keys")
        return Subelements(keys[leaves], np.broadcast_to(types, len(keys))[leaves], ids)

    def element_level(self, elements: Subelements) -> Array:
        """The level of each cell's leaf."""
        return self.base.element_level(self._checked(elements)[0].keys)

    def element_shape(self, elements: Subelements) -> Array:
        """Each cell's shape, as an index into `schemes.SHAPES`."""
        return self._patterns.shapes.take(self._element_part(elements))

    def element_parent(self, elements: Subelements) -> Subelements:
        """The leaf of a subelement, and the parent of a plain element."""
        (keys, types, _), _ = self._checked(elements)
        return _plain(np.where(types > 0, keys, self.base.element_parent(keys)))

    def element_children(self, elements: Subelements) -> Subelements:
        """The regular children of each cell's leaf: a subelement is never refined itself."""
        return _plain(self.base.element_children(self._checked(elements)[0].keys))

    def element_child_id(self, elements: Subelements) -> Array:
        """The id of a subelement, and the child id of a plain element."""
        (keys, types, ids), _ = self._checked(elements)
        return np.where(types > 0, ids, self.base.element_child_id(keys))

    def element_num_siblings(self, elements: Subelements) -> Array:
        """The size of a subelement's transition cell, or of a plain element's family."""
        (keys, types, _), patterns = self._checked(elements)
        return np.where(
            types > 0, self._patterns.sizes[patterns], self.base.element_num_siblings(keys)
        )

    def element_is_family(self, elements: Subelements) -> Array:
        """True at each index at which a whole transition cell or plain family starts, in order."""
        elements, _ = self._checked(elements)
        keys, types, ids = elements
        same_leaf = (keys[1:] == keys[:-1]) & (ids[1:] == ids[:-1] + 1)
        follows = offsets_of((types[1:] == types[:-1]) & (same_leaf | (types[1:] == 0)))
        firsts = np.arange(len(keys))
        lasts = firsts + self.element_num_siblings(elements) - 1
        whole = follows[lasts.clip(max=len(keys) - 1)] - follows[firsts] == lasts - firsts
        return whole & np.where(types > 0, ids == 0, self.base.element_is_family(keys))

    def element_location(self, elements: Subelements) -> Array:
        """(n, 3): the leaf's face under each cone, whether it is split, and the id type.

        Cells that are no cones give (-1, 0, 0).
        """
        return self._locations[self._element_part(elements)]

    def element_id_type(self, elements: Subelements) -> Array:
        """Where on its split face each cone stands; 0 on a face that is not split."""
        return self.element_location(elements)[:, 2]

    def element_vertex_coords(self, elements: Subelements) -> Array:
        """(n, vertices, 3) reference coordinates; NaN fills the rows that a shape lacks."""
        return self.element_corners(elements, shape_named(self.shape).coords[None], 0)

    def element_corners(
        self, elements: Subelements, tree_corners: Array, trees: ArrayLike
    ) -> Array:
        """(n, vertices, 3) corners in space, where cell i lies in `tree_corners[trees[i]]`."""
        return self._place(elements, tree_corners, trees, self._patterns.corner_weights)

    def element_centers(
        self, elements: Subelements, tree_corners: Array, trees: ArrayLike
    ) -> Array:
        """(n, 3) means of the corners in space."""
        return self._place(elements, tree_corners, trees, self._patterns.center_weights)[:, 0]

    def _element_hubs(self, elements: Subelements) -> tuple[Array, Array, Array]:
        """The cell and vertex of each corner at a cone's hub, and its leaf's vertices' weights."""
        parts = self._element_part(elements)
        cells, vertices = np.nonzero(self._patterns.is_hub[parts])
        return cells, vertices, np.nan_to_num(self._patterns.corner_weights[parts[cells], vertices])

    def _element_hub_vertex(self, elements: Subelements) -> Array:
        """Which vertex of each cell is a cone's hub, or -1."""
        is_hub = self._patterns.is_hub
        return np.where(is_hub.any(axis=1), is_hub.argmax(axis=1), -1)[self._element_part(elements)]

    def element_is_mirrored(self, elements: Subelements) -> Array:
        """Whether a cell's vertices are numbered with the other hand than the root's."""
        own = self._patterns.mirrored.take(self._element_part(elements))
        return own ^ self.base.element_is_mirrored(elements.keys)

    def element_sibling_neighbors(
        self, elements: Subelements, faces: ArrayLike
    ) -> SiblingNeighbors:
        """The neighbours inside the same transition cell: none, one, or all along a split edge."""
        elements, patterns = self._checked(elements)
        members = self._patterns.starts.take(patterns) + elements.ids
        asked = members * MOST_FACES + self._faces(self._patterns.members.take(members), faces)
        rows, starts = self._contacts.siblings
        sources, places = expand_counts(starts[asked + 1] - starts[asked])
        ids, duals = rows[starts[asked][sources] + places].T
        return SiblingNeighbors(sources, ids, duals.astype(np.int8))

    def element_outer_face(
        self, elements: Subelements, faces: ArrayLike
    ) -> tuple[Array, Array, Array]:
        """The key and face of the smallest regular element that holds a face, and its piece.

        That is the leaf's child if it has this very face, and otherwise the leaf. Piece 0 is the
        whole face. All three are -1 inside a transition cell.
        """
        parts = self._element_part(elements)
        faces = self._faces(parts, faces)
        leaf_faces, pieces, _ = self._contacts.outer[parts, faces].T
        positions, child_faces = self._contacts.children[parts, faces].T
        keys = np.where(leaf_faces < 0, -1, as_integers(elements.keys, "keys"))
        split = positions >= 0
        keys[split] = self.base.element_child_at(keys[split], positions[split])
        leaf_faces[split], pieces[split] = child_faces[split], 0
        return keys, leaf_faces.astype(np.int8), pieces

    def element_face_neighbor(self, elements: Subelements, faces: ArrayLike) -> Neighbors:
        """The regular element across an outer face: one level finer if that face is split.

        Gives -1 where the tree ends. Faces inside a transition cell have sibling neighbours.
        """
        keys, faces, _ = self.element_outer_face(elements, faces)
        if (keys < 0).any():
            raise SchemeError(
                "a face inside a transition cell has no regular neighbour: "
                "use element_sibling_neighbors"
            )
        return self.base.element_face_neighbor(keys, faces)

    def element_at_face(
        self,
        keys: ArrayLike,
        types: ArrayLike,
        faces: ArrayLike,
        pieces: ArrayLike,
        orientations: ArrayLike,
    ) -> tuple[Array, Array]:
        """The id and face of the subelement on a piece of each leaf's face; -1 if it has none.

        The pieces are numbered from a face that meets the leaf's in these orientations. Piece 0 is
        the whole face, and 1 + p is piece p of the rule's split.
        """
        patterns, shapes = self._element_pattern(keys, types), self.base.element_shape(keys)
        faces = as_indices(faces, len(shapes), FACE_COUNTS.take(shapes), "face")
        turns = self._piece_turns
        pieces = as_indices(pieces, len(shapes), turns.shape[3], "piece", np.intp)
        wanted = turns[
            shapes, faces, as_indices(orientations, len(shapes), 8, "orientation"), pieces
        ]
        listed = self._contacts.at_face[patterns, faces]
        # A face that is not cut holds every piece.
        matches = (listed[:, :, 0] == wanted[:, None]) | (listed[:, :, 0] == 0)
        found = listed[np.arange(len(listed)), matches.argmax(axis=1), 1:3]
        found[~matches.any(axis=1)] = -1
        return found[:, 0], found[:, 1].astype(np.int8)

    @cached_property
    def _sizes_by_type(self) -> Array:
        """For the root's shape; 0 where there is no such type, as in the last entry."""
        patterns = np.append(self._patterns.of_type[self.base.rules[0].cell.code], -1)
        return np.append(self._patterns.sizes, np.int16(0))[patterns]

    @cached_property
    def _piece_turns(self) -> Array:
        """[shape, face, orientation, piece]."""
        turns = {
            (rule.cell.code, face): pieces_of(split).turns[:, :, 0]
            for rule in self.base.rules
            for face, split in enumerate(rule.splits)
        }
        table = np.full(
            (len(SHAPES), MOST_FACES, 8, 1 + max(t.shape[1] for t in turns.values())), -2
        )
        for at, own in turns.items():
            table[at][:, : own.shape[1]] = own
        return table

    def _id_type(self, face: int, piece: int) -> int:
        return piece

    @cached_property
    def _locations(self) -> Array:
        table = np.tile([-1, 0, 0], (len(self._patterns.parts), 1))
        for number, (rule, part) in enumerate(self._patterns.parts):
            if part.points[-1] >= len(rule.points):
                for face, piece, _ in self._contacts.outer[number].tolist():
                    if face >= 0:
                        split = 0 < piece <= len(rule.splits[face].pieces)
                        table[number] = face, piece > 0, split and self._id_type(face, piece - 1)
        return table

    def _checked(self, elements: Subelements) -> tuple[Subelements, Array]:
        """Arrays of one length, and each cell's pattern."""
        keys = as_integers(elements.keys, "keys")
        patterns = self._element_pattern(keys, elements.types)
        sizes = self._patterns.sizes.take(patterns)
        ids = as_indices(elements.ids, len(keys), sizes, "subelement id", np.int64)
        return Subelements(keys, np.broadcast_to(elements.types, len(keys)), ids), patterns

    def _faces(self, parts: Array, faces: ArrayLike) -> Array:
        return as_indices(faces, len(parts), FACE_COUNTS[self._patterns.shapes[parts]], "face")

    def _place(
        self, elements: Subelements, tree_corners: Array, trees: ArrayLike, weights: Array
    ) -> Array:
        parts, keys = self._element_part(elements), as_integers(elements.keys, "keys")
        trees = as_indices(trees, len(keys), len(tree_corners), "tree", np.int32)
        new_leaf = np.ones(len(keys), bool)
        new_leaf[1:] = (keys[1:] != keys[:-1]) | (trees[1:] != trees[:-1])
        corners = self.base.element_corners(keys[new_leaf], tree_corners, trees[new_leaf])
        points = np.empty((len(keys), weights.shape[1], 3))
        blend_points(
            weights, parts, np.ascontiguousarray(corners), np.cumsum(new_leaf) - 1,
            self._patterns.leaf_vertex_counts, points,
        )  # fmt: skip
        return points


@lru_cache(maxsize=64)
def _face_patterns(rules: tuple[RefinementRule, ...]) -> Patterns:
    """Shared by the schemes that lay different curves over the same rules."""
    return Patterns({rule: face_patterns(rule) for rule in rules})


_contacts = lru_cache(maxsize=64)(Contacts)


def _plain(keys: Array) -> Subelements:
    return Subelements(keys, np.zeros(len(keys), np.uint8), np.zeros(len(keys), np.int64))
