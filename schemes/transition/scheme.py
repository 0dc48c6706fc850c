"""The `element_*` functions on subelements."""

from __future__ import annotations

import hashlib
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from schemes.elements import ElementScheme, complete_docstrings
from schemes.reference.orientation import inverse, permutations
from schemes.reference.shapes import (
    FACE_COUNTS,
    HEX,
    MOST_FACES,
    SHAPES,
    VERTEX_COUNTS,
    shape_named,
)
from schemes.rules.face_split import FaceSplit, whole_weights
from schemes.rules.rule import RefinementRule
from schemes.spatial.vectors import blend_points
from schemes.support import (
    Array,
    NamedValue,
    SchemeError,
    as_indices,
    as_integers,
    expand_counts,
    offsets_of,
)
from schemes.support.batches import Neighbors, SiblingNeighbors, Subelements
from schemes.transition.contacts import Contacts
from schemes.transition.edge_patterns import can_conform
from schemes.transition.face_cuts import pieces_of
from schemes.transition.own_patterns import OwnPatterns, WrittenPatterns, as_listed, read_patterns
from schemes.transition.patterns import FALLBACK, Patterns, face_patterns, is_hub, leaf_points
from schemes.transition.types import Style, TypeTables, built_in_tables, type_tables


@complete_docstrings
class TransitionScheme(NamedValue):
    """The subelements into which a scheme's leaves are cut, so that nothing hangs between them.

    Passing one to `forest.new` selects it and its base. Every `element_*` function is derived from
    the patterns. They take `Subelements(keys, types, ids)`, in which type 0 is the plain element. A
    subelement has the key and the level of its leaf, which counts as its parent.

    Parameters
    ----------
    name : str
        The name under which the scheme is registered and stored in checkpoints.
    base : Scheme
        The scheme of the leaves.
    patterns : dict, optional
        Maps a tuple of hanging faces, or of hanging edges if `conforming` in 3D, to a list of cells
        or to "refine". Cells are written as a rule's children are, and may have points of their own
        inside the leaf. Symmetric cases are filled in, and all others keep the built-in pattern.
        A case may have a list of several such patterns, of which each leaf takes the best shaped.
        The table is for the root's shape; for other shapes, map their names to a table each.
    conforming : bool
        Whether the scheme leaves no node hanging on an edge either.

    Attributes
    ----------
    name, base, conforming
        As given.
    shape : str
        The shape of the root.
    max_level : int
        The deepest level of the base.

    Raises
    ------
    SchemeError
        If a pattern does not fill its leaf, or has other outer faces than the neighbour will.

    Examples
    --------
    >>> import schemes
    >>> halves = [[(0,), (1,), (1, 2)], [(0,), (1, 2), (2,)]]
    >>> green = TransitionScheme("green", schemes.get("tri"), {(0,): halves, (0, 1): "refine"})
    >>> green.element_num_subelements(green.element_transition_type([0, 0], [0, 0b100])).tolist()
    [1, 2]
    """

    _style: Style = None

    def __init__(
        self,
        name: str,
        base: ElementScheme,
        patterns: WrittenPatterns | None = None,
        conforming: bool = False,
    ) -> None:
        if not isinstance(name, str) or not isinstance(base, ElementScheme):
            raise SchemeError("TransitionScheme takes a name, and a scheme such as get('tri')")
        if not isinstance(conforming, int | np.bool_):
            raise SchemeError(f"conforming must be True or False, not {conforming!r}")
        for setting, is_passed in ("patterns", patterns is not None), ("conforming", conforming):
            if getattr(type(self), setting, None) and not is_passed:
                raise SchemeError(
                    f"scheme {name!r} sets {setting} in its class, where it has no effect: "
                    f"pass it as TransitionScheme(name, base, {setting}=...)"
                )
        self.name, self.base, self.conforming = name, base, bool(conforming)
        self.shape, self.max_level = base.shape, base.max_level
        if conforming and not all(map(can_conform, base.rules)):
            raise SchemeError(
                f"scheme {base.name!r} has no conforming transition, because its faces are not "
                "split in four at their edges' midpoints, or in two, or left whole"
            )
        self._authored = read_patterns(base.rules, patterns, self.conforming)

    def __repr__(self) -> str:
        return f"<{'conforming ' if self.conforming else ''}transition scheme {self.name!r}>"

    @cached_property
    def _tables(self) -> TypeTables:
        if self._authored:
            return type_tables(self.base.rules, self.conforming, self._authored)
        return built_in_tables(self.base.rules, self.conforming, self._style)

    @property
    def _patterns(self) -> Patterns:
        return self._tables.patterns

    @property
    def _contacts(self) -> Contacts:
        return _contacts(self._patterns)

    @cached_property
    def _digest(self) -> str | None:
        """A digest of the patterns that are not the default ones, or None if there are none."""
        if self._style not in (None, "as in 2D"):
            return self._style
        found = []
        for rule, (by_mask, points) in self._authored.items():
            weights = whole_weights(points).tolist()
            for mask, patterns in by_mask.items():
                cells = [part.points for pattern in patterns for part in pattern]
                found.append((rule.shape, mask, [[weights[p] for p in cell] for cell in cells]))
        text = repr(sorted(found)).encode()
        return hashlib.blake2b(text, digest_size=8).hexdigest() if found else None

    @cached_property
    def _as_conforming(self) -> TransitionScheme:
        """The same cells with the types of the conforming mode. In 2D the modes differ no more."""
        twin = self._without_overrides()
        twin.conforming, twin._authored = True, {}
        for rule in self.base.rules:
            by_mask, points = self._authored.get(rule) or OwnPatterns({}, leaf_points(rule))
            cones = {mask: as_listed(pattern) for mask, pattern in face_patterns(rule).items()}
            twin._authored[rule] = OwnPatterns(cones | by_mask, points)
        vars(twin).pop("_tables")
        return twin

    def _in_style(self, style: Style) -> TransitionScheme:
        """Return the built-in conforming scheme of the same base in another `style`."""
        twins: dict[Style, TransitionScheme] = vars(self).setdefault("_twins", {})
        if style not in twins:
            name = f"{self.base.name}-tuned" if style == "tuned" else self.name
            twins[style] = TransitionScheme(name, self.base, conforming=True)
            twins[style]._style = style
        return twins[style]

    def _without_overrides(self) -> TransitionScheme:
        """Return a plain `TransitionScheme` with the same patterns."""
        twin = TransitionScheme.__new__(TransitionScheme)
        for name in "name", "base", "conforming", "shape", "max_level", "_authored", "_style":
            vars(twin)[name] = getattr(self, name)
        vars(twin)["_tables"] = self._tables
        return twin

    def element_transition_type(self, keys: ArrayLike, hanging: ArrayLike) -> Array:
        """Give the transition types of leaves from what hangs.

        Parameters
        ----------
        keys : (n,) int array
            The elements' keys.
        hanging : int or (n,) int array
            Masks in which bit i is set if face i hangs, or edge i in a conforming scheme in 3D.

        Returns
        -------
        (n,) int array
            For hanging faces, face f of n has bit n - 1 - f. A conforming type is the mask itself.
        """
        table, shapes = self._tables.of_mask, self.base.element_shape(keys)
        counts = (table >= 0).sum(axis=1)
        masks = as_indices(hanging, len(shapes), counts.take(shapes), "transition type", np.intp)
        return table[shapes, masks].astype(np.uint16 if self.conforming else np.uint8)

    def element_best_type(self, keys: ArrayLike, types: ArrayLike, corners: ArrayLike) -> Array:
        """Choose for each leaf, among the patterns for what hangs on it, the best shaped.

        In a tuned scheme, a face with two hanging edges takes its shorter diagonal.

        Parameters
        ----------
        keys : (n,) int array
            The elements' keys.
        types : int or (n,) int array
            The leaves' transition types.
        corners : (n, vertices, 3) array
            The leaves' corners in space.

        Returns
        -------
        (n,) int array
            The types of those patterns, which all other functions take too. They are the same
            types if the scheme has one pattern for each case.
        """
        count, variants = len(self._element_pattern(keys, types)), self._tables.variants
        types, shapes = np.broadcast_to(types, count), self.base.element_shape(keys)
        corners, width = np.ascontiguousarray(corners, float), VERTEX_COUNTS[shapes].max(initial=0)
        if corners.ndim != 3 or corners.shape[::2] != (count, 3) or corners.shape[1] < width:
            raise SchemeError(f"corners must have shape ({count}, {width}, 3), not {corners.shape}")
        if variants is None:
            return types.copy()
        usual = variants.usual_types[shapes, types & ~np.uint16(FALLBACK)]
        return variants.best(shapes, usual, variants.points(shapes, corners))[0]

    def element_is_regular(self, keys: ArrayLike, types: ArrayLike) -> Array:
        """Say which leaves are refined in place of being cut.

        Returns
        -------
        (n,) bool array
            True where the pattern is "refine". Without patterns of one's own, that is where all
            faces hang, and nowhere in a conforming scheme.
        """
        self._element_pattern(keys, types)
        return self._tables.is_refined[self.base.element_shape(keys), np.asarray(types, np.intp)]

    def _element_pattern(self, keys: ArrayLike, types: ArrayLike) -> Array:
        """Return the number of each leaf's pattern, and raise for a type that it cannot have."""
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
        """Return each cell's index in `Patterns.parts`."""
        elements, patterns = self._checked(elements)
        return self._patterns.members.take(self._patterns.starts.take(patterns) + elements.ids)

    def element_num_subelements(self, elements: Subelements | ArrayLike) -> Array:
        """Count the cells that fill each leaf.

        Parameters
        ----------
        elements : Subelements or (n,) int array
            A cell of each leaf, or bare transition types, which stand for the root's shape.

        Returns
        -------
        (n,) int array
            The counts; 1 for type 0.
        """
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
        """List all cells that fill some leaves.

        Returns
        -------
        Subelements
            The cells, leaf after leaf and by id.
        """
        leaves, ids = expand_counts(self._patterns.sizes.take(self._element_pattern(keys, types)))
        keys = as_integers(keys, "keys")
        return Subelements(keys[leaves], np.broadcast_to(types, len(keys))[leaves], ids)

    def element_level(self, elements: Subelements) -> Array:
        """Give the level of each cell's leaf."""
        return self.base.element_level(self._checked(elements)[0].keys)

    def element_shape(self, elements: Subelements) -> Array:
        """Give each cell's shape."""
        return self._patterns.shapes.take(self._element_part(elements))

    def element_parent(self, elements: Subelements) -> Subelements:
        """Give the leaf of each subelement, and the parent of each plain element.

        Returns
        -------
        Subelements
            Plain elements.
        """
        (keys, types, _), _ = self._checked(elements)
        return _plain(np.where(types > 0, keys, self.base.element_parent(keys)))

    def element_children(self, elements: Subelements) -> Subelements:
        """Give the children of each cell's leaf, since a subelement is never refined itself.

        Returns
        -------
        Subelements
            Plain elements, family after family.
        """
        return _plain(self.base.element_children(self._checked(elements)[0].keys))

    def element_child_id(self, elements: Subelements) -> Array:
        """Give each cell's number among its siblings.

        Returns
        -------
        (n,) int array
            The id of a subelement, and the child id of a plain element.
        """
        (keys, types, ids), _ = self._checked(elements)
        return np.where(types > 0, ids, self.base.element_child_id(keys))

    def element_num_siblings(self, elements: Subelements) -> Array:
        """Count each cell's siblings, itself included.

        Returns
        -------
        (n,) int array
            The size of a subelement's transition cell, or of a plain element's family.
        """
        (keys, types, _), patterns = self._checked(elements)
        return np.where(
            types > 0, self._patterns.sizes[patterns], self.base.element_num_siblings(keys)
        )

    def element_is_family(self, elements: Subelements) -> Array:
        """Find where whole transition cells and plain families start among sorted cells.

        Returns
        -------
        (n,) bool array
            True at the first cell of each that is there completely.
        """
        elements, _ = self._checked(elements)
        keys, types, ids = elements
        same_leaf = (keys[1:] == keys[:-1]) & (ids[1:] == ids[:-1] + 1)
        follows = offsets_of((types[1:] == types[:-1]) & (same_leaf | (types[1:] == 0)))
        firsts = np.arange(len(keys))
        lasts = firsts + self.element_num_siblings(elements) - 1
        whole = follows[lasts.clip(max=len(keys) - 1)] - follows[firsts] == lasts - firsts
        return whole & np.where(types > 0, ids == 0, self.base.element_is_family(keys))

    def element_location(self, elements: Subelements) -> Array:
        """Say where each part of a cone stands, as the transition thesis does.

        Returns
        -------
        (n, 3) int array
            The leaf's face under it, whether that is split, and the id type. Cells that are no part
            of a cone give (-1, 0, 0).
        """
        return self._locations[self._element_part(elements)]

    def element_id_type(self, elements: Subelements) -> Array:
        """Say where on its split face each part of a cone stands.

        Returns
        -------
        (n,) int array
            The number of its piece, and 0 on a whole face. On a hexahedron's face in four it has x
            = 4, y = 2 and z = 1 set for the axes along which it stands on the far half.
        """
        return self.element_location(elements)[:, 2]

    def element_vertex_coords(self, elements: Subelements) -> Array:
        """Give the cells' vertices in the reference coordinates of their tree."""
        return self.element_corners(elements, shape_named(self.shape).coords[None], 0)

    def element_corners(
        self, elements: Subelements, tree_corners: Array, trees: ArrayLike
    ) -> Array:
        """Give the cells' corners in space."""
        return self._blend(elements, tree_corners, trees, self._patterns.corner_weights)

    def element_centers(
        self, elements: Subelements, tree_corners: Array, trees: ArrayLike
    ) -> Array:
        """Give the means of the cells' corners in space."""
        return self._blend(elements, tree_corners, trees, self._patterns.center_weights)[:, 0]

    def _element_hubs(self, elements: Subelements) -> tuple[Array, Array, Array]:
        """Return the cell and vertex of each corner at a hub, and its weights in the leaf."""
        parts = self._element_part(elements)
        cells, vertices = np.nonzero(self._patterns.is_hub[parts])
        return cells, vertices, np.nan_to_num(self._patterns.corner_weights[parts[cells], vertices])

    def _element_is_cone(self, elements: Subelements) -> Array:
        """Say for each cell whether all cells of its leaf meet at a hub."""
        return self._patterns.is_cone.take(self._element_pattern(elements.keys, elements.types))

    def _element_hub_vertex(self, elements: Subelements) -> Array:
        """Return which vertex of each cell is a hub, or -1."""
        at_hub = self._patterns.is_hub
        return np.where(at_hub.any(axis=1), at_hub.argmax(axis=1), -1)[self._element_part(elements)]

    def element_is_mirrored(self, elements: Subelements) -> Array:
        """Say which cells have their vertices numbered with the other hand than the root."""
        in_leaf = self._patterns.mirrored.take(self._element_part(elements))
        return in_leaf ^ self.base.element_is_mirrored(elements.keys)

    def element_sibling_neighbors(
        self, elements: Subelements, faces: ArrayLike
    ) -> SiblingNeighbors:
        """Find the neighbours across a face inside the same transition cell.

        Returns
        -------
        SiblingNeighbors
            A row for each neighbour: none for an outer face, mostly one, and several along an edge
            of the leaf that is split on their side alone.
        """
        elements, patterns = self._checked(elements)
        members = self._patterns.starts.take(patterns) + elements.ids
        asked = members * MOST_FACES + self._faces(self._patterns.members.take(members), faces)
        rows, starts = self._contacts.siblings
        sources, numbers = expand_counts(starts[asked + 1] - starts[asked])
        ids, duals = rows[starts[asked][sources] + numbers].T
        return SiblingNeighbors(sources, ids, duals.astype(np.int8))

    def element_outer_face(
        self, elements: Subelements, faces: ArrayLike
    ) -> tuple[Array, Array, Array]:
        """Find the smallest regular element whose face holds a cell's face.

        That is the leaf's child if it has this very face, and otherwise the leaf.

        Returns
        -------
        keys, faces, pieces : (n,) int arrays
            That element, its face, and the piece of it; 0 for the whole. All three are -1 for a
            face inside the transition cell.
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
        """Find the regular element beyond an outer face of each cell.

        Returns
        -------
        Neighbors
            On the leaf's level, or one finer if the face is split; -1 where the tree ends.

        Raises
        ------
        SchemeError
            For a face inside a transition cell, which has sibling neighbours.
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
        """Find the subelement that stands on a piece of each leaf's face.

        Parameters
        ----------
        keys : (n,) int array
            The elements' keys.
        types : int or (n,) int array
            The leaves' transition types.
        faces : int or (n,) int array
            One face for all, or one for each.
        pieces : int or (n,) int array
            0 for the whole face, and 1 + p for piece p of the rule's split.
        orientations : int or (n,) int array
            How the face from which the pieces are numbered meets the leaf's.

        Returns
        -------
        ids, faces : (n,) int arrays
            The subelement and its face there; -1 if the leaf has no such piece.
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
        """[type] the count of cells for the root's shape; 0 for no such type, as in the last."""
        patterns = np.append(self._patterns.of_type[self.base.rules[0].cell.code], -1)
        return np.append(self._patterns.sizes, np.int16(0))[patterns]

    @cached_property
    def _piece_turns(self) -> Array:
        """[shape, face, orientation, piece] the piece that it meets; -2 pads."""
        turns = {
            (rule.cell.code, face): _pieces_met(split)
            for rule in self.base.rules
            for face, split in enumerate(rule.splits)
        }
        table = np.full(
            (len(SHAPES), MOST_FACES, 8, 1 + max(t.shape[1] for t in turns.values())), -2
        )
        for at, met in turns.items():
            table[at][:, : met.shape[1]] = met
        return table

    @cached_property
    def _locations(self) -> Array:
        """[part] what `element_location` returns."""
        table = np.tile([-1, 0, 0], (len(self._patterns.parts), 1))
        for number, (rule, part) in enumerate(self._patterns.parts):
            is_simplex = len(part.points) == part.shape.dim + 1
            if any(is_hub(rule, point) for point in part.points[0 if is_simplex else -1 :]):
                for face, piece, _ in self._contacts.outer[number].tolist():
                    if face >= 0:
                        table[number] = face, piece > 0, _id_type(rule, face, piece)
        return table

    def _checked(self, elements: Subelements) -> tuple[Subelements, Array]:
        """Return `elements` with checked arrays of one length, and the number of each pattern."""
        keys = as_integers(elements.keys, "keys")
        patterns = self._element_pattern(keys, elements.types)
        sizes = self._patterns.sizes.take(patterns)
        ids = as_indices(elements.ids, len(keys), sizes, "subelement id", np.int64)
        return Subelements(keys, np.broadcast_to(elements.types, len(keys)), ids), patterns

    def _faces(self, parts: Array, faces: ArrayLike) -> Array:
        return as_indices(faces, len(parts), FACE_COUNTS[self._patterns.shapes[parts]], "face")

    def _blend(
        self, elements: Subelements, tree_corners: Array, trees: ArrayLike, weights: Array
    ) -> Array:
        """Return points in space from each part's `weights` of its leaf's corners."""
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


def _pieces_met(split: FaceSplit) -> Array:
    """Return by [orientation, another face's piece] the piece that it meets on one with `split`."""
    table = np.zeros_like(pieces_of(split).turns[:, :, 0])
    for orientation in range(len(permutations(split.corners))):
        theirs = split.turned(inverse(split.corners, orientation))
        table[orientation] = pieces_of(theirs).turns[orientation, :, 0]
    return table


def _id_type(rule: RefinementRule, face: int, piece: int) -> int:
    """Return where on `face` a cone's part stands, given its piece as `FacePieces` numbers it."""
    count, number = len(rule.splits[face].pieces), piece - 1
    if not 0 <= number < count:
        return 0
    if rule.cell is not HEX or count != 4:
        return number
    # The thesis sets x = 4, y = 2 and z = 1 for the axes along which it stands on the far half.
    first, second = (axis for axis in range(3) if axis != face // 2)
    return (number & 1) * (4 >> first) + (number >> 1) * (4 >> second)


_contacts = lru_cache(maxsize=64)(Contacts)


def _plain(keys: Array) -> Subelements:
    return Subelements(keys, np.zeros(len(keys), np.uint8), np.zeros(len(keys), np.int64))
