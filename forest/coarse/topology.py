"""The trees' points and vertices, and how the trees meet."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from forest.coarse.blocks import Block, by_tree, make_blocks, taking_turns, tree_count
from forest.coarse.connection import Connection, FaceList, TreeFaces, face_arrays
from forest.coarse.entities import TreeEntities
from forest.coarse.renumbering import Renumbering
from forest.support.arguments import coordinates, finite, read_only
from schemes.support import Array, ForestError, Value


class Stored(NamedTuple):
    """Records as a checkpoint holds them: named `arrays`, and `notes` that JSON can hold."""

    arrays: dict[str, Array]
    notes: dict[str, Any]

    def under(self, folder: str) -> dict[str, Array]:
        """Return the arrays whose names start with `folder` and a slash, by the rest of those."""
        parts = ((name.partition("/"), values) for name, values in self.arrays.items())
        return {rest: values for (first, _, rest), values in parts if first == folder and rest}


@dataclass(frozen=True, eq=False)
class Topology(Value):
    """The straight-sided trees. `of` makes one."""

    points: Array
    blocks: tuple[Block, ...]
    #: The periodic pairs of faces, in one (n, 2, corners) array for each number of corners.
    periodic: list[Array]
    connection: Connection
    #: Edges and faces on a CAD model: their points, and last the number of their entity.
    #: They serve `snapped` and `tagged`, and are not stored.
    numbered: tuple[Array, ...] = ()

    @staticmethod
    def of(points: Array, faces: TreeFaces, periodic: FaceList | None) -> Topology:
        """Join the trees at their `faces`, and at the `periodic` pairs."""
        pairs = face_arrays([] if periodic is None else periodic, 3, len(points), "periodic")
        pairs = [read_only(faces.aligned(rows)) for rows in pairs]
        connection = Connection(*map(read_only, faces.connect(pairs)))
        return Topology(read_only(points), faces.blocks, pairs, connection)

    def __len__(self) -> int:
        return tree_count(self.blocks)

    @property
    def block_numbers(self) -> Array:
        """For each tree, the index of its block."""
        parts = [np.full(len(b.vertices), number) for number, b in enumerate(self.blocks)]
        return by_tree(self.blocks, parts)

    @property
    def cells(self) -> dict[str, Array]:
        """The point indices by shape, in the corner order of files."""
        return {b.shape.name: b.vertices[:, list(b.shape.file_order)] for b in self.blocks}

    def entities(self, glued: bool) -> TreeEntities:
        """Return the ids of the trees' entities. If `glued`, periodic images share an id."""
        return self._entities[glued or not self.periodic]

    @cached_property
    def _entities(self) -> list[TreeEntities]:
        return [TreeEntities(self.blocks, self.connection, self.periodic, g) for g in (False, True)]

    @cached_property
    def has_doubled_points(self) -> bool:
        """Whether two points may lie in one place, as on a crack."""
        along = np.sort(self.points @ [1, np.pi / 4, np.e / 5])
        return bool((along[1:] == along[:-1]).any())

    def with_blocks(self, blocks: tuple[Block, ...]) -> Topology:
        """Return the same points and seams with other `blocks`."""
        new = Topology.of(self.points, TreeFaces(blocks), self.periodic)
        return replace(new, numbered=self.numbered)

    def renumbered(self, renumbering: Renumbering) -> Topology:
        """Return the same trees with other numbers for them and their vertices."""
        return self.with_blocks(renumbering.blocks(self.blocks, self.block_numbers))

    def check(self) -> None:
        """Raise unless the blocks' corners are their points, and each neighbour leads back."""
        trees, duals = self.connection[:2]
        at = np.nonzero(trees >= 0)
        is_mutual = np.array_equal(trees[trees[at], duals[at]], at[0])
        is_placed = all((self.points[b.vertices] == b.corners).all() for b in self.blocks)
        if not (is_mutual and is_placed):
            raise ForestError("the trees do not fit their points or their neighbours")

    def stored(self) -> Stored:
        """Return what `restored` needs."""
        arrays = {"points": self.points} | {f"cells/{n}": rows for n, rows in self.cells.items()}
        arrays |= {f"periodic/{number}": pairs for number, pairs in enumerate(self.periodic)}
        if self.blocks[0].places is not None:
            arrays["tree_shapes"] = self.block_numbers.astype(np.int8)
        return Stored(arrays, {})

    @staticmethod
    def restored(stored: Stored, is_curved: bool) -> Topology:
        """Make the trees again. No curved one is turned round, as keys go by its numbering."""
        points = finite(coordinates(stored.arrays["points"], "points"), "points")
        blocks = make_blocks(points, stored.under("cells"), turn_round=not is_curved)
        if (block_of_tree := stored.arrays.get("tree_shapes")) is not None:
            sizes = [len(block.vertices) for block in blocks]
            if not np.array_equal(np.sort(block_of_tree), np.repeat(range(len(sizes)), sizes)):
                raise ForestError("the order of its trees is damaged")
            blocks = taking_turns(blocks, block_of_tree)
        return Topology.of(points, TreeFaces(blocks), list(stored.under("periodic").values()))
