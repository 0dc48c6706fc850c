"""The conforming mesh whose cells are the roots of a forest's trees."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from forest.coarse.blocks import make_blocks
from forest.coarse.connection import FaceList, TreeFaces
from forest.coarse.curving import Curving, Midpoints, PointMap
from forest.coarse.given_groups import FaceTags, Regions, given_groups
from forest.coarse.groups import REGION, TAG, Group, Labels
from forest.coarse.layers import layered
from forest.coarse.records import Records
from forest.coarse.renumbering import Renumbering
from forest.coarse.tagging import tagged
from forest.coarse.topology import Topology
from forest.coarse.tree_order import tree_order
from forest.coarse.tuning import tuned, tuned_again
from forest.coarse.verdict import WORTH_MENDING, WORTH_SAYING, warn_of_misses
from forest.support.arguments import coordinates, finite, flag
from forest.support.tables import html_table, some_of
from schemes.support import Array, Value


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
        topology = Topology.of(points, faces, periodic)
        groups = given_groups(regions, face_tags, faces, len(points))
        #: For the library's own layers. It is no part of the public interface.
        self.internal = Records.of(topology, groups, midpoints, mapping)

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
        old, given = self.internal, self.internal.shape
        new = replace(old, shape=Curving.of(old.topology, given.midpoints, mapping, given.given))
        new = new.right_side_out() if new.shape.is_curved or given.is_curved else new
        return mesh_of(tuned_again(new))

    def snapped(
        self, surfaces: Any, *, tolerance: float | None = None, mend: bool = False
    ) -> CoarseMesh:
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
        mend : bool
            Whether triangles and tetrahedra that could not follow the surfaces may be split, and
            inner points near them moved. Groups and cell arrays follow.

        Returns
        -------
        CoarseMesh
            The curved mesh. No tree folds: one without room stops short of the surface, and a
            warning says where and by how much.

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
        new = self.internal.snapped(surfaces, tolerance, flag(mend, "mend"))
        least = WORTH_SAYING if mend else WORTH_MENDING
        can_mend = not mend and {"tri", "tet"} & set(self.cells)
        warn_of_misses(new, "mend=True (--mend)" if can_mend else "smaller cells there", least)
        return mesh_of(tuned_again(new))

    def tagged(self, name: str, where: Labels | Callable[[Array], ArrayLike]) -> CoarseMesh:
        """Make a copy of the mesh with one more tag on its boundary.

        Parameters
        ----------
        name : str
            The tag's name. If the mesh has that tag, the faces are added to it.
        where : str, tags or function
            A plane such as "x=0". Or a point such as "@10,0,5", for the nearest CAD face or smooth
            patch. Or other tags, as "face_3,face_7" or in a list. Or a function that takes the
            (n, 3) centres of the boundary's faces, and returns a bool for each.

        Returns
        -------
        CoarseMesh
            The same mesh. The faces keep their other tags, and `face_tags` shows the new one.

        Raises
        ------
        ForestError
            If no face is there, or there is no such tag.

        Examples
        --------
        >>> import forest
        >>> forest.brick((2, 3)).tagged("clamp", "x=0").groups[-1]
        Group(kind='tag', number=5, name='clamp', size=3)
        """
        return mesh_of(tagged(self.internal, name, where))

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
        return mesh_of(layered(self.internal, across, regions))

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
        order = tree_order(self.internal.shape, self.internal.source.stacks)
        return mesh_of(self.internal.renumbered(Renumbering(order, np.zeros(len(self), np.int64))))

    def tuned(self) -> CoarseMesh:
        """Make a copy whose forests choose diagonals and patterns by each cell's real shape.

        Tetrahedra are refined round their best inner diagonal, whatever order the file gave their
        corners. A conforming `transition` closes them with tetrahedra alone, and gives every leaf
        the pattern that suits it. `simplices` takes the shorter diagonals.

        Returns
        -------
        CoarseMesh
            The same trees in the same order, with their groups, fields and true shape. Tetrahedra
            and pyramids may list their corners in another order. Copies of it stay tuned.

        Examples
        --------
        >>> import forest
        >>> points = [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 1]]
        >>> pair = CoarseMesh(points, {"tet": [[0, 1, 2, 3], [1, 2, 3, 4]]}).tuned()
        >>> forest.transition(forest.adapt(forest.new(pair), [1, 0]), conforming=True).shapes.size
        12
        """
        return mesh_of(tuned(self.internal))

    def __len__(self) -> int:
        return len(self.internal.topology)

    def __repr__(self) -> str:
        periodic = ", periodic" if self.periodic else ""
        curved = ", curved" if self.is_curved else ""
        tuned = ", tuned" if self.is_tuned else ""
        return f"<CoarseMesh of {self._counts_by_shape()}{periodic}{curved}{tuned}>"

    def _counts_by_shape(self) -> str:
        blocks = self.internal.topology.blocks
        return ", ".join(f"{len(block.vertices):,} {block.shape.name}" for block in blocks)

    def _repr_html_(self) -> str:
        rows = [
            ("trees", self._counts_by_shape()),
            ("points", f"{len(self.points):,}"),
            ("geometry", "curved" if self.is_curved else "straight"),
        ]
        lists: dict[str, list[str]] = {}
        for kind, number, name, size in self.groups:
            heading = kind if kind.endswith("s") else f"{kind}s"
            lists.setdefault(heading, []).append(f"{name or number} ({size:,})")
        rows += [(f"groups: {heading}", some_of(names)) for heading, names in lists.items()]
        if self.is_tuned:
            rows.append(("tuned", "yes"))
        if self.fields:
            rows.append(("cell arrays", some_of(list(self.fields))))
        if self.periodic:
            rows.append(("periodic seams", str(len(self.periodic))))
        return html_table(f"Coarse mesh of {len(self):,} trees in {self.dim}D", rows)

    @property
    def points(self) -> Array:
        """The (n, 3) coordinates, before any mapping."""
        return self.internal.topology.points

    @property
    def dim(self) -> int:
        """The dimension of the cells."""
        return self.internal.topology.blocks[0].shape.dim

    @property
    def cells(self) -> dict[str, Array]:
        """The point indices by shape, in Gmsh and VTK corner order; inverted cells turned round."""
        return self.internal.topology.cells

    @property
    def periodic(self) -> list[Array]:
        """The periodic pairs, in one (n, 2, corners) array for each number of corners."""
        return self.internal.topology.periodic

    @property
    def is_curved(self) -> bool:
        """Whether any tree is curved: by its file's nodes, by snapping or by a mapping."""
        return self.internal.shape.is_curved

    @property
    def is_tuned(self) -> bool:
        """Whether the mesh comes from `tuned`."""
        return self.internal.source.typical_ratios is not None

    @property
    def order(self) -> int:
        """The order of the cells that the mesh was given as, even if they are straight."""
        return self.internal.source.order

    @property
    def regions(self) -> Array:
        """Each tree's region, or 0 for none. A tree in several has one of them here."""
        return self.internal.groups.regions

    @property
    def face_tags(self) -> Array:
        """The (trees, faces) tag of each face of each tree, or 0 for none."""
        return self.internal.groups.face_tags

    @property
    def region_names(self) -> dict[int, str]:
        """The names of the regions that have one, by number."""
        return self.internal.groups.names[REGION]

    @region_names.setter
    def region_names(self, names: dict[int, str]) -> None:
        self.internal = replace(self.internal, groups=self.internal.groups.renamed(REGION, names))

    @property
    def tag_names(self) -> dict[int, str]:
        """The names of the face tags that have one, by number."""
        return self.internal.groups.names[TAG]

    @tag_names.setter
    def tag_names(self, names: dict[int, str]) -> None:
        self.internal = replace(self.internal, groups=self.internal.groups.renamed(TAG, names))

    @property
    def groups(self) -> list[Group]:
        """All groups of trees, faces, edges, points and nodes, as (kind, number, name, size)."""
        return self.internal.groups.listed()

    @property
    def source_cells(self) -> Array:
        """Each tree's index among all cells of the file or dataset, of any dimension."""
        return self.internal.source.source_cells

    @property
    def fields(self) -> dict[str, Array]:
        """The cell arrays of the file or dataset, each with a value or a row for each tree."""
        return dict(self.internal.source.tree_fields)


def mesh_of(records: Records) -> CoarseMesh:
    """Make a mesh of its `records`, as everything does but a user's call of the class."""
    mesh = CoarseMesh.__new__(CoarseMesh)
    mesh.internal = records
    return mesh
