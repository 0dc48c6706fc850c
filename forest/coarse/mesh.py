"""The conforming mesh whose cells are the roots of a forest's trees."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from forest.coarse.bends import Bends
from forest.coarse.blocks import Block, by_tree, make_blocks, taking_turns, tree_count
from forest.coarse.conformity import warn_unless_conforming
from forest.coarse.connection import Connection, TreeFaces
from forest.coarse.curving import Curving, Midpoints, PointMap
from forest.coarse.entities import TreeEntities
from forest.coarse.fitting import misfit_face
from forest.coarse.given_groups import FaceList, FaceTags, Regions, face_arrays, given_groups
from forest.coarse.groups import REGION, TAG, Group, Groups, Labels, Members, Names
from forest.coarse.handedness import centre_signs, inside_out
from forest.coarse.renumbering.apply import Renumbering
from forest.coarse.renumbering.curve import curve_order, cut_faces, tree_centres
from forest.coarse.renumbering.layers import STACKABLE, StackFinder, crossed_columns, layered_rule
from forest.coarse.snapping import Trees, snap
from forest.coarse.source import Source
from forest.support.arguments import coordinates, finite, read_only
from forest.support.tables import html_table, some_of
from schemes.spatial.bounds import any_slanted
from schemes.spatial.cell_measures import AFFINE, distortions, warps
from schemes.support import Array, ForestError, Value


class CoarseMesh(Value):
    """A mesh of trees that meet face to face, in any orientation.

    Regions and face tags have *labels*: a positive number, a name, or a pair of both. They may
    overlap. Faces with different numbers of corners go in a list of arrays. `len()` counts the
    trees. A warning says if trees touch without sharing a face.

    Parameters
    ----------
    points : (n, 3) array
        The coordinates. Missing columns are zero.
    cells : dict
        For each shape's name, an (n, corners) array of point indices in Gmsh and VTK corner order.
        Trees are numbered through the shapes in this order. Inverted cells are turned round.
    regions : (trees,) int array or dict, optional
        A number for each tree, or for each label the numbers of its trees.
    face_tags : dict, optional
        For each label, the (n, corners) point indices of its faces. Inside the mesh, the order of
        the first three gives a face its side.
    periodic : (n, 2, corners) int array, optional
        Point indices that pair boundary faces, corner by corner.
    midpoints : int array or list of them, optional
        The nodes of second-order cells. Each row has the 2, 4 or 8 corners of an edge,
        quadrilateral or hexahedron, followed by the point at its middle.
    mapping : function, optional
        A function that takes (n, 3) points of this mesh to where they lie in space. If its axes
        are left-handed, the cells still come out right side out.

    Attributes
    ----------
    points : (n, 3) array
        The coordinates, before any mapping.
    dim : int
        The dimension of the cells.
    regions : (trees,) int array
        Each tree's region, or 0 for none. A tree in several has one of them here.
    face_tags : (trees, faces) int array
        The tag of each face of each tree, or 0 for none.
    periodic : list of (n, 2, corners) int arrays
        The periodic pairs, in one array for each number of corners.

    Raises
    ------
    ForestError
        If a cell is degenerate or a duplicate, more than two cells share a face, a tagged or
        periodic face belongs to no cell, or the mapping flattens or folds a solid.

    Examples
    --------
    >>> square = CoarseMesh([[0, 0], [1, 0], [1, 1], [0, 1]], {"quad": [[0, 1, 2, 3]]})
    >>> len(square)
    1
    """

    #: Whether `partition` has looked at the order of the trees.
    _was_judged = False
    #: After `layered`, by tree its stack and its layer, or -1 twice.
    _stacks: Array | None = None

    def __init__(
        self,
        points: ArrayLike,
        cells: Mapping[str, ArrayLike],
        *,
        regions: Regions = None,
        face_tags: FaceTags = None,
        periodic: FaceList | None = None,
        midpoints: Midpoints = None,
        mapping: PointMap | None = None,
    ) -> None:
        points = finite(coordinates(points, "points"), "points")
        faces = TreeFaces(make_blocks(points, cells))
        self._connect(points, faces, periodic)
        self._label(*given_groups(regions, face_tags, faces, len(points)))
        self._bend(midpoints, mapping)
        self._source = Source(np.arange(len(self)), order=2 if self._curving.bends else 1)
        warn_unless_conforming(points, self._blocks, self._connection)

    @classmethod
    def _from_faces(
        cls,
        points: Array,
        faces: TreeFaces,
        groups: tuple[Members, Names],
        periodic: FaceList,
        midpoints: Midpoints,
        bends: Sequence[Bends],
    ) -> CoarseMesh:
        """Make a mesh from `faces` that a reader has matched already. It must set the source."""
        mesh = cls.__new__(cls)
        mesh._connect(points, faces, periodic)
        mesh._label(*groups)
        mesh._bend(midpoints, None, bends)
        warn_unless_conforming(points, mesh._blocks, mesh._connection)
        return mesh

    @classmethod
    def _as_stored(
        cls,
        points: Array,
        cells: Mapping[str, Array],
        periodic: list[Array],
        midpoints: list[Array],
        mapping: PointMap | None,
        read_bends: Callable[[tuple[Block, ...]], list[Bends]] | None,
        block_of_tree: Array | None,
    ) -> CoarseMesh:
        """Make a mesh from the arrays of a checkpoint. The caller must set its labels and source.

        No curved tree is turned round, because the stored keys go by its numbering.
        """
        mesh, points = cls.__new__(cls), finite(coordinates(points, "points"), "points")
        blocks = make_blocks(points, cells, turn_round=not (midpoints or mapping or read_bends))
        if block_of_tree is not None:
            sizes = [len(block.vertices) for block in blocks]
            if not np.array_equal(np.sort(block_of_tree), np.repeat(range(len(sizes)), sizes)):
                raise ForestError("the order of its trees is damaged")
            blocks = taking_turns(blocks, block_of_tree)
        mesh._connect(points, TreeFaces(blocks), periodic)
        mesh._curving = Curving(
            points, blocks, midpoints, mapping, read_bends(blocks) if read_bends else ()
        )
        return mesh

    def mapped(self, mapping: PointMap) -> CoarseMesh:
        """Make a copy of the mesh that a function bends.

        Parameters
        ----------
        mapping : function
            A function that takes (n, 3) points of this mesh to where they lie in space. It replaces
            any mapping that the mesh has.

        Returns
        -------
        CoarseMesh
            The curved mesh.

        Raises
        ------
        ForestError
            If the mapping flattens or folds a solid.

        Examples
        --------
        >>> import forest
        >>> bent = forest.brick(1).mapped(lambda points: points**2)
        >>> forest.new(bent, level=1).volumes.tolist()
        [0.25, 0.75]
        """
        mesh = copy(self)
        mesh._bend(self._curving.midpoints, mapping, self._curving.given, self._curving.is_curved)
        return mesh

    def snapped(self, surfaces: Any, *, tolerance: float | None = None) -> CoarseMesh:
        """Make a copy of the mesh that refines towards its true shape.

        Each tree at a curved surface is bent by a polynomial, so the copy needs the surfaces no
        more. Where two surfaces meet, nodes stay on both, and flat neighbours stay flat.

        Parameters
        ----------
        surfaces : surface, or dict of those
            A surface is one of `forest.geometry`'s, a STEP, BREP, IGES or STL file, a pyvista
            surface, or a function from (n, 3) points to their nearest points. Alone, it is matched
            to the mesh by distance. A dict gives a surface for each face tag or, in a mesh of
            surfaces or lines, for a region.
        tolerance : float, optional
            How far the mesh's own points may lie from a surface, onto which they are moved. By
            default it is a thousandth of each face's size, plus the error of a surface's facets.

        Returns
        -------
        CoarseMesh
            The curved mesh. A warning names any tree that could not follow without folding.

        Raises
        ------
        ForestError
            If there is no such tag, the mesh does not lie on a surface, a file cannot be read, a
            CAD file is given without the extra "cad", or the mesh has a mapping.

        Examples
        --------
        >>> import forest
        >>> square = forest.brick((1, 1), lower=-1, upper=1)
        >>> arch = square.snapped({"ymax": forest.geometry.Sphere((0, 0), 2**0.5)})
        >>> float(forest.nodes(forest.new(arch, 1)).points[:, 1].max().round(6))
        1.414214
        """
        own = (
            self.points,
            self._blocks,
            self._connection,
            self.periodic,
            self._groups,
            self._curving,
        )
        (trees, bends), mesh = snap(Trees(*own), surfaces, tolerance), copy(self)
        if trees.points is not self.points:
            mesh._connect(trees.points, TreeFaces(trees.blocks), self.periodic)
            mesh._label(self._groups.members, self._groups.names)
        mesh._curving = Curving(trees.points, trees.blocks, None, None, bends)
        return mesh

    def layered(self, across: Any, *, regions: Labels | None = None) -> CoarseMesh:
        """Make a copy whose hexahedra and prisms have their third axis across the layers.

        The schemes "hex-layered" and "prism-layered" do not cut that axis. The trees keep their
        order, and those above each other get their vertices numbered alike.

        Parameters
        ----------
        across : (3,) array, or face tags
            The direction across the layers before any mapping, or "x", "y" or "z". Or one or more
            tags, on whose faces the columns stand. Three numbers are a direction, unless they are
            a set. A column ends where another shape begins.
        regions : int, str, or sequence of those, optional
            The regions that are layered. By default columns go on as far as they can.

        Returns
        -------
        CoarseMesh
            The same mesh, with its groups, fields and true shape.

        Raises
        ------
        ForestError
            If there is no such tag or region, or the cells form no columns.

        Examples
        --------
        >>> import forest
        >>> plate = forest.brick((1, 3, 1)).layered("ymin")
        >>> forest.new(plate, level=1, schemes=["hex-layered"]).layers.tolist()
        [0, 0, 0, 0, 1, 1, 1, 1, 2, 2, 2, 2]
        """
        allowed = np.ones(len(self), bool) if regions is None else self._in_region(regions)
        finder = StackFinder(self.points, self._blocks, self._connection, allowed)
        stacks, layers, turns = finder.find(across, self._groups)
        mesh = self._renumbered(Renumbering(np.arange(len(self)), turns))
        mesh._stacks = read_only(np.column_stack([stacks, layers]))
        shapes = [block.shape for block in self._blocks if block.shape in STACKABLE]
        rule_of_tree = np.full(len(self), -1)
        for block in (own for own in self._blocks if own.shape in shapes):
            rule_of_tree[block.trees] = np.where(
                stacks[block.trees] < 0, -1, shapes.index(block.shape)
            )
        if misfit := misfit_face(mesh._connection, list(map(layered_rule, shapes)), rule_of_tree):
            raise crossed_columns(mesh.points, mesh._blocks, misfit)
        return mesh

    def reordered(self) -> CoarseMesh:
        """Make a copy whose trees follow a Hilbert curve, so that `partition` cuts few faces.

        The shapes of a hybrid mesh then take turns, and `cells` lists each shape's trees in their
        new order. After `layered`, the trees of each column stay together.

        Returns
        -------
        CoarseMesh
            The same mesh. Groups, seams, the true shape, `fields` and `source_cells` follow.

        Examples
        --------
        >>> import forest
        >>> forest.brick((2, 2)).reordered().source_cells.tolist()
        [0, 2, 3, 1]
        """
        return self._renumbered(Renumbering(self._curve_order(), np.zeros(len(self), np.int64)))

    def _curve_order(self) -> Array:
        return curve_order(tree_centres(self._blocks, self._curving), self._stacks)

    def _is_scattered(self, shares: int) -> bool:
        """Say whether `reordered` would cut far fewer faces. It says so only once."""
        if self._was_judged or len(self) < 100 * shares:
            return False
        self._was_judged = True
        now = cut_faces(self._connection, np.arange(len(self)), shares)
        # Compact shares of a solid cut about this many, so most meshes need no curve to compare.
        is_suspect = now > shares ** (1 / self.dim) * len(self) ** (1 - 1 / self.dim)
        return is_suspect and now > 3 * cut_faces(self._connection, self._curve_order(), shares)

    def _renumbered(self, renumbering: Renumbering) -> CoarseMesh:
        """Return the same mesh with other numbers for its trees and their vertices."""
        mesh, order, curving = copy(self), renumbering.order, self._curving
        blocks = renumbering.blocks(self._blocks, self._block_numbers)
        mesh._connect(self.points, TreeFaces(blocks), self.periodic)
        mesh._label(renumbering.members(self._groups.members, self._blocks), self._groups.names)
        by_shape = {block.shape: block for block in blocks}
        bends = [renumbering.bends(own, by_shape[own.block.shape]) for own in curving.given]
        mesh._curving = Curving(self.points, blocks, curving.midpoints, curving.mapping, bends)
        mesh._source = self._source.reordered(order)
        mesh._stacks = None if self._stacks is None else read_only(self._stacks[order])
        return mesh

    def _in_region(self, regions: Labels) -> Array:
        """Return the mask of the trees in any of `regions`. 0 stands for being in none."""
        wanted, own = self._groups.resolve(regions, REGION, "region"), self._groups.of_kind(REGION)
        is_in = (self.regions == 0) & (0 in wanted)
        is_in[own.trees[np.isin(own.numbers, wanted)]] = True
        return is_in

    def _bend(
        self,
        midpoints: Midpoints,
        mapping: PointMap | None,
        bends: Sequence[Bends] = (),
        was_curved: bool = False,
    ) -> None:
        """Set the curving, and turn round the trees that are inside out under it."""
        curving = self._curving = Curving(self.points, self._blocks, midpoints, mapping, bends)
        if not (curving.is_curved or was_curved):
            return
        unmapped = (
            Curving(self.points, self._blocks, curving.midpoints, None, bends)
            if mapping
            else curving
        )
        if not (turned := inside_out(self._blocks, unmapped, curving)).any():
            return
        members = self._groups.mirrored(turned)
        blocks = tuple(block.mirrored(turned[block.trees]) for block in self._blocks)
        self._connect(self.points, TreeFaces(blocks), self.periodic)
        self._label(members, self._groups.names)
        by_start = {block.start: block for block in blocks}
        bends = [own.mirrored(by_start[own.block.start], turned[own.block.trees]) for own in bends]
        self._curving = Curving(self.points, blocks, curving.midpoints, mapping, bends)

    def _label(self, members: Members, names: Names) -> None:
        """Set the groups, and the attributes that follow from them."""
        self._groups = groups = Groups(self._blocks, self._connection, members, names)
        self.regions, self.face_tags = read_only(groups.regions()), read_only(groups.face_tags())

    def _connect(self, points: Array, faces: TreeFaces, periodic: FaceList | None) -> None:
        """Join the trees at their `faces`, and at the `periodic` pairs."""
        self.points, self._blocks, point_count = read_only(points), faces.blocks, len(points)
        self.dim = self._blocks[0].shape.dim
        pairs = face_arrays([] if periodic is None else periodic, 3, point_count, "periodic")
        self.periodic = [read_only(faces.aligned(each)) for each in pairs]
        self._connection = Connection(*map(read_only, faces.connect(self.periodic)))
        self._glued = TreeEntities(self._blocks, self._connection, self.periodic, glued=True)
        self._apart = TreeEntities(self._blocks, self._connection, self.periodic, glued=False)

    def __len__(self) -> int:
        return tree_count(self._blocks)

    def __repr__(self) -> str:
        shapes = ", ".join(f"{len(block.vertices):,} {block.shape.name}" for block in self._blocks)
        periodic = ", periodic" if self.periodic else ""
        curved = ", curved" if self._curving.is_curved else ""
        return f"<CoarseMesh of {shapes}{periodic}{curved}>"

    def _repr_html_(self) -> str:
        rows = [
            ("trees", ", ".join(f"{len(b.vertices):,} {b.shape.name}" for b in self._blocks)),
            ("points", f"{len(self.points):,}"),
            ("geometry", "curved" if self._curving.is_curved else "straight"),
        ]
        lists: dict[str, list[str]] = {}
        for kind, number, name, size in self.groups:
            heading = kind if kind.endswith("s") else f"{kind}s"
            lists.setdefault(heading, []).append(f"{name or number} ({size:,})")
        rows += [(f"groups: {heading}", some_of(names)) for heading, names in lists.items()]
        rows += [("cell arrays", some_of(list(self.fields)))] * bool(self.fields)
        rows += [("periodic seams", str(len(self.periodic)))] * bool(self.periodic)
        return html_table(f"Coarse mesh of {len(self):,} trees in {self.dim}D", rows)

    @property
    def cells(self) -> dict[str, Array]:
        """The point indices by shape, in Gmsh and VTK corner order; inverted cells turned round."""
        return {b.shape.name: b.vertices[:, list(b.shape.file_order)] for b in self._blocks}

    @property
    def region_names(self) -> dict[int, str]:
        """The names of the regions that have one, by number."""
        return self._groups.names[REGION]

    @region_names.setter
    def region_names(self, names: dict[int, str]) -> None:
        self._groups = self._groups.renamed(REGION, names)

    @property
    def tag_names(self) -> dict[int, str]:
        """The names of the face tags that have one, by number."""
        return self._groups.names[TAG]

    @tag_names.setter
    def tag_names(self, names: dict[int, str]) -> None:
        self._groups = self._groups.renamed(TAG, names)

    @property
    def groups(self) -> list[Group]:
        """All groups of trees, faces, edges, points and nodes, as (kind, number, name, size)."""
        return self._groups.listed()

    @property
    def source_cells(self) -> Array:
        """Each tree's index among all cells of the file or dataset, of any dimension."""
        return self._source.cells

    @property
    def fields(self) -> dict[str, Array]:
        """The cell arrays of the file or dataset, each with a value or a row for each tree."""
        return dict(self._source.fields)

    @property
    def _block_numbers(self) -> Array:
        """For each tree, the index of its block."""
        parts = [np.full(len(b.vertices), number) for number, b in enumerate(self._blocks)]
        return by_tree(self._blocks, parts)

    @cached_property
    def _distortions(self) -> Array:
        """How far each straight-sided tree is from an affine image of its shape."""
        return by_tree(self._blocks, [distortions(b.corners, b.shape.code) for b in self._blocks])

    @cached_property
    def _has_affine_corners(self) -> bool:
        return bool(self._distortions.max() < AFFINE)

    @property
    def _is_affine(self) -> bool:
        """Whether every tree is an affine image of its shape."""
        return not self._curving.is_curved and self._has_affine_corners

    @cached_property
    def _volumes_nest(self) -> bool:
        """Whether children's volumes add up to their parent's: not if curved, or warped in 2D."""
        if self._curving.is_curved:
            return False
        return all(warps(block.corners, block.shape.code).max() < AFFINE for block in self._blocks)

    @property
    def _has_slanted_cells(self) -> bool:
        """Whether cells may be so thin and slanted that boxes along the axes fit them badly."""
        return self._curving.is_curved or self._has_slanted_trees

    @cached_property
    def _has_slanted_trees(self) -> bool:
        return any(any_slanted(block.corners, block.shape.code) for block in self._blocks)

    @cached_property
    def _is_clockwise(self) -> bool:
        """Whether a mapping lays a surface into the xy-plane upside down.

        Its trees keep their numbering, and output turns their cells round.
        """
        is_mapped_surface = self.dim == 2 and self._curving.mapping is not None
        return is_mapped_surface and bool(centre_signs(self._blocks, self._curving).max() < 0)

    def _is_like(self, other: CoarseMesh) -> bool:
        """Return whether `other` has the same trees, and they lie at the same points in space."""
        return self is other or (
            [block.shape for block in self._blocks] == [block.shape for block in other._blocks]
            and np.array_equal(self._block_numbers, other._block_numbers)
            and self._curving.has_mapping_of(other._curving)
            and all(
                np.array_equal(own.corners, theirs.corners)
                and self._curving.has_bends_of(other._curving, own)
                for own, theirs in zip(self._blocks, other._blocks, strict=True)
            )
        )

    def _entities(self, glued: bool) -> TreeEntities:
        """Return the ids of the trees' entities. If `glued`, periodic images share an id."""
        return self._glued if glued or not self.periodic else self._apart
