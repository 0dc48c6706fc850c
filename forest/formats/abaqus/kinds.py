"""Which type of element each cell is written as."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from forest.formats.abaqus.elements import SHELL, element_type, nearest_type
from forest.mesh.export import Export
from forest.support.warn import point_text, warn
from schemes.reference.shapes import HEX, LINE, PYRAMID, Shape
from schemes.support import Array, ForestError, group_by

#: A pyramid as a hexahedron whose top has collapsed.
_COLLAPSED = [0, 1, 2, 3, 4, 4, 4, 4]
#: By its number of nodes, those of a line or a shell that runs the other way round.
_REVERSED = {
    (1, 2): [1, 0], (1, 3): [1, 2, 0],
    (2, 3): [0, 2, 1], (2, 4): [0, 3, 2, 1], (2, 6): [0, 2, 1, 5, 4, 3],
    (2, 8): [0, 3, 2, 1, 7, 6, 5, 4],
}  # fmt: skip
#: These have a thickness of their own, which is the element's whole.
_ONE_LAYER = re.compile(r"COH|GK|SC\d|CSS")
_TEMPERATURE = 11
_CHUNK = 1 << 16
#: The types that have other degrees of freedom than displacements, or more.
_OTHER_DOFS = {r"D[CS]\w+": (_TEMPERATURE,), r"AC\w+": (8,)}
_MORE_DOFS = {
    r"(S|US|STRI)\d\w*": (3, 4, 5, 6), r"S?F?M3D\w+": (3,), r"CGAX\w+": (5,),
    r"\w+\d\D*T": (_TEMPERATURE,), r"C\w+\d\D*P\D*": (8,), r"C\w+\d\D*E": (9,),
}  # fmt: skip


class Dialect(NamedTuple):
    """Where the solvers of .inp files differ."""

    #: Its name for a curved triangular shell.
    curved_triangle: str = "STRI65"
    has_pyramids: bool = True
    takes_quotes: bool = True
    #: Whether a shell's edges count from S3, after its two faces, and not from E1.
    counts_faces_first: bool = False
    #: Whether all elements have displacements and a temperature, of which a step skips some.
    has_all_dofs: bool = False
    #: Says by a type and (n, nodes, 3) points which solids it stops at for their Jacobians.
    refuses: Callable[[str, Array], Array] | None = None


class Kind(NamedTuple):
    """A type of element, and which of a cell's nodes it lists."""

    name: str
    columns: list[int]


class Kinds:
    """The elements for the cells of `mesh`, which `is_plane` if it is a surface in the xy-plane.

    A cell has the type that is `chosen` for its shape, or else the one of its tree's file. Where
    that is of another shape or order, it gets the nearest one.
    """

    def __init__(
        self, mesh: Export, chosen: Mapping[str, str], dialect: Dialect | None, is_plane: bool
    ) -> None:
        self._mesh, self._is_plane = mesh, is_plane
        self._chosen, self._dialect = chosen, dialect or Dialect()
        self._is_for_solver = bool(dialect)
        source, trees = mesh.source, mesh.trees
        self._codes = np.zeros(len(mesh), np.int64)
        #: What `_codes` stand for: the type of a tree, if it has one, and whether it is turned.
        self._given: list[tuple[str | None, bool]] = [(None, False)]
        if source.element_types is not None and source.turned is not None:
            self._codes = 2 * source.element_types[trees].astype(np.int64) + source.turned[trees]
            self._given = [(name, turned) for name in source.type_names for turned in (False, True)]

    def of(self, cells: Array) -> Iterator[tuple[Shape, Kind, Array]]:
        """Yield the shapes and kinds among `cells`, each with the indices into `cells` of those."""
        for shape, rows in self._mesh.by_shape(cells):
            count = int(np.diff(self._mesh.offsets[cells[rows[0]] :][:2])[0])
            for code, at in group_by(self._codes[cells[rows]], rows):
                yield shape, self._kind(shape, count, *self._given[code]), at

    def dofs(self) -> tuple[int, ...]:
        """Return the elements' degrees of freedom."""
        motions, found = ((1, 2) if self._is_plane else (1, 2, 3)), set[int]()
        has_all = self._dialect.has_all_dofs
        for name in {kind.name.upper() for _, kind, _ in self.of(np.arange(len(self._mesh)))}:
            others = [dofs for kind, dofs in _OTHER_DOFS.items() if re.fullmatch(kind, name)]
            more = [dofs for kind, dofs in _MORE_DOFS.items() if re.fullmatch(kind, name)]
            found.update(*(others if others and not has_all else [motions, *more]))
        return tuple(sorted({*found, _TEMPERATURE} if has_all else found))

    def side(self, kind: Kind, number: int) -> str:
        """Return the label of a side, counted from 1."""
        if not SHELL.match(kind.name.upper()):
            return f"S{number}"
        return f"S{number + 2}" if self._dialect.counts_faces_first else f"E{number}"

    def warn_of_layers(self) -> None:
        """Warn if elements that stand for a whole layer are cut through it. Collective."""
        mesh, found = self._mesh, set[str]()
        if not mesh.is_layered and any(_ONE_LAYER.match(n or "") for n, _ in self._given):
            levels = mesh.grid.levels if mesh.sources is None else mesh.grid.levels[mesh.sources]
            found = {kind.name for _, kind, _ in self.of(np.flatnonzero(levels))}
        if names := sorted(filter(_ONE_LAYER.match, set().union(*mesh.ranks.gather(found)))):
            warn(
                f"elements of the type {', '.join(names)} are cut through their thickness, which "
                "changes what their section means: keep their layer with --layered, or `layered`"
            )

    def check_jacobians(self) -> None:
        """Raise if the solver would stop at any element. Collective."""
        mesh, refuses, centres = self._mesh, self._dialect.refuses, [np.empty((0, 3))]
        if not refuses or mesh.coarse.dim < 3 or mesh.is_affine:
            return
        for _, kind, cells in self.of(np.arange(len(mesh))):
            for at in (cells[first : first + _CHUNK] for first in range(0, len(cells), _CHUNK)):
                slots = mesh.offsets[at, None] + np.array(kind.columns)
                nodes = mesh.local_points[mesh.local_connectivity[slots]]
                centres.append(nodes[refuses(kind.name, nodes)].mean(axis=1))
        if len(found := np.vstack(mesh.ranks.gather(np.vstack(centres)))):
            raise ForestError(
                f"the solver would stop at {len(found):,} elements, the first near "
                f"{point_text(found[0])}, whose Jacobians are not positive at their integration "
                "points, so nothing is written: refine there, or mend the mesh (--mend)"
            )

    def _kind(self, shape: Shape, count: int, given: str | None, is_turned: bool) -> Kind:
        name = self._chosen.get(shape.name) or self._inherited(shape, count, given)
        found = element_type(name.upper())
        if shape is PYRAMID and count == 5 and found == (HEX, 8):
            return Kind(name, _COLLAPSED)
        if found != (shape, count):
            has = f"is a {found[0].name} of {found[1]} nodes" if found else "is not known"
            raise ForestError(
                f"element type {name} {has}, but was chosen for a {shape.name} of {count}: "
                "choose another, or another order"
            )
        # Loads and sections go by a shell's normal and a beam's direction.
        if is_turned and (shape is LINE or SHELL.match(name.upper())):
            return Kind(name, _REVERSED[shape.dim, count])
        # A line's middle comes between its ends.
        return Kind(name, [0, 2, 1] if (shape, count) == (LINE, 3) else list(range(count)))

    def _inherited(self, shape: Shape, count: int, given: str | None) -> str:
        """Return the type for a shape that has no chosen one, in a tree of the `given` type."""
        kinds = {name: element_type(name.upper()) for name in (given or "", *self._chosen.values())}
        related = [name for name, kind in kinds.items() if kind and kind[0].dim == shape.dim]
        if tree := kinds[given or ""]:
            related.insert(0, self._chosen.get(tree[0].name, related[0]))
        usual = {1: "T3D2", 2: "CPS4" if self._is_plane else "S4", 3: "C3D8"}[shape.dim]
        model = related[0].upper() if related else usual
        if shape is PYRAMID and count == 5 and not self._dialect.has_pyramids:
            return nearest_type(model, HEX, 8, plain=True) or usual
        name = nearest_type(model, shape, count) if related else None
        if name is None:
            name = nearest_type(usual, shape, count) or usual
            if related:
                warn(f"{related[0]} has no {shape.name} of {count} nodes, so those become {name}")
        elif tree and tree[0] is shape and tree[1] > count > len(shape.vertices):
            warn(f"{given} is written as {name}, without its nodes amid faces and cells")
        is_renamed = self._is_for_solver and name in ("S6", "STRI65")
        return self._dialect.curved_triangle if is_renamed else name
