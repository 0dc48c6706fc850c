"""Writing nodes, elements, and a set or a surface for each group.

This is done by hand so that all ranks can write into one file, which meshio cannot do.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from forest.formats.abaqus.elements import SIDES
from forest.formats.abaqus.kinds import Dialect, Kinds
from forest.formats.abaqus.names import Names
from forest.formats.abaqus.sets import SEAM_SIDES
from forest.io.atomic import SharedFile, shared_file
from forest.io.cell_types import second_order
from forest.io.label_arrays import PERIODIC
from forest.io.text import formatted, whole_numbers
from forest.io.written import WrittenMesh, flattened
from forest.mesh.export import (
    EDGE_GROUP,
    NODE_SET,
    POINT_GROUP,
    TAG,
    Export,
    Ties,
    hidden_regions,
    links,
    nodes_in_groups,
    tagged_faces,
    ties,
)
from schemes.reference.lattice_orders import gmsh_lattice
from schemes.reference.shapes import HEX, PYRAMID
from schemes.support import Array, expand_counts, group_by

#: A line of an element holds so many numbers.
_MOST_ENTRIES = 16
#: A line of an equation holds so many terms.
_TERMS_A_LINE = 4


class _Equations:
    """The *EQUATION cards for the `tied` nodes of `mesh`.

    An element that lists a tied node twice may get a wrong stiffness. So if pyramids
    `are_collapsed` hexahedra, a hanging apex gets three copies, which follow all other `points`.
    """

    def __init__(self, mesh: Export, tied: Ties, are_collapsed: bool) -> None:
        self._numbers, (self._nodes, self._matrix, points) = mesh.point_numbers + 1, tied
        pyramids = np.flatnonzero((mesh.shapes == PYRAMID.code) & are_collapsed)
        apexes, written = mesh.elements(pyramids, PYRAMID)[:, 4], mesh.point_numbers[self._nodes]
        self._copied = np.flatnonzero(np.isin(written, apexes))
        self._apexes, self._first_copy = written[self._copied], len(points)
        self.points = np.vstack([points, np.repeat(points[self._apexes], 3, axis=0)])

    def with_copies(self, collapsed: Array) -> Array:
        """Return the (n, 8) point indices of `collapsed` pyramids, with the copies in place."""
        result, is_copied = collapsed.copy(), np.isin(collapsed[:, 4], self._apexes)
        which = np.searchsorted(self._apexes, collapsed[is_copied, 4])
        result[is_copied, 5:] = self._first_copy + 3 * which[:, None] + np.arange(3)
        return result

    def text(self, dofs: tuple[int, ...]) -> str:
        """Return an equation for each tied node and each of `dofs`."""
        matrix = self._matrix[np.append(np.arange(len(self._nodes)), np.repeat(self._copied, 3))]
        copies = 1 + np.arange(self._first_copy, len(self.points))
        tied = np.append(self._numbers[self._nodes], copies)
        nodes = np.insert(self._numbers[matrix.indices], matrix.indptr[:-1], tied)
        weights, counts = np.insert(-matrix.data, matrix.indptr[:-1], 1), np.diff(matrix.indptr) + 1
        rows, places = expand_counts(counts)
        heads = np.where(places == 0, np.char.add(counts.astype(str), "\n")[rows], "")
        ends_line = (places % _TERMS_A_LINE == _TERMS_A_LINE - 1) | (places == counts[rows] - 1)
        columns = heads, nodes, weights, np.where(ends_line, "\n", ", ")
        return "*EQUATION\n" + "".join(formatted(f"%s%d, {dof}, %.13g%s", *columns) for dof in dofs)


def write_abaqus(
    written: WrittenMesh, path: Path, element_types: Mapping[str, str] | None = None,
    dofs: tuple[int, ...] = (), dialect: Dialect | None = None, binary: bool = False,
) -> None:  # fmt: skip
    """Write the mesh to `path`. Cell i gets the number i + 1, and tags in 1D become node sets.

    In a solver's `dialect`, every tag is a node set too, and hanging nodes are tied by equations.
    """
    listing = second_order if written.order > 1 else gmsh_lattice
    mesh = flattened(written, joined=True, for_vtk=False, listing=listing)
    coarse = written.grid.coarse
    is_plane = coarse.dim == 2 and not mesh.ranks.any(mesh.points[:, 2].any())
    kinds, names = Kinds(mesh, element_types or {}, dialect, is_plane), Names(mesh, dialect)
    kinds.check_jacobians()
    kinds.warn_of_layers()
    equations, is_listed = None, mesh.is_own.copy()
    if dialect and (tied := ties(mesh)):
        equations, is_listed[tied.nodes] = _Equations(mesh, tied, not dialect.has_pyramids), False
    points = mesh.points if equations is None else equations.points
    points, count = points[:, : 2 if is_plane else 3], sum(mesh.ranks.gather(len(mesh)))
    first_cell = 1 + sum(mesh.ranks.gather(len(mesh))[: mesh.ranks.rank])
    elements = b"".join(_elements(mesh, kinds, names, first_cell, equations))

    with shared_file(path, mesh.ranks) as file:
        node_set = f", NSET={names.all_nodes}" if names.all_nodes else ""
        file.once(f"*HEADING\namr-forest\n*NODE{node_set}\n")
        # Abaqus reads at most 20 characters of a number.
        row = "%d" + ", %.13e" * points.shape[1] + "\n"
        file.in_turn(formatted(row, 1 + mesh.first_point + np.arange(len(points)), points))
        file.in_turn(elements)
        if names.all_elements:
            file.once(f"*ELSET, ELSET={names.all_elements}, GENERATE\n1, {count}, 1\n")
        for region, is_in in hidden_regions(mesh):
            file.once(f"*ELSET, ELSET={names.element_sets[region]}\n")
            file.in_turn(_listed(first_cell + np.flatnonzero(is_in)))
        if coarse.dim > 1:
            _write_surfaces(file, mesh, kinds, names, first_cell)
        # Line elements would need a section, so a group of edges is written by its nodes too.
        for kind in TAG, EDGE_GROUP, POINT_GROUP, NODE_SET:
            if not any(kind == key[0] for key in names.node_sets):
                continue
            for number, is_in in nodes_in_groups(mesh, kind):
                if name := names.node_sets.get((kind, number)):
                    file.once(f"*NSET, NSET={name}\n")
                    file.in_turn(_listed(mesh.point_numbers[is_in & is_listed] + 1))
        for number, seam in enumerate(links(mesh), 1):
            for side, nodes in zip(SEAM_SIDES, seam[:2], strict=True):
                head = f"*NSET, NSET={PERIODIC}{number}_{side}, UNSORTED\n"
                file.once(head.encode() + _listed(nodes + 1))
        if equations is not None:
            file.once(equations.text(dofs or kinds.dofs()))


def _elements(
    mesh: Export, kinds: Kinds, names: Names, first_cell: int, equations: _Equations | None
) -> Iterator[bytes]:
    """Yield the blocks of this rank's elements: one for each type and region."""
    regions = mesh.coarse.regions[mesh.trees]
    for shape, (name, columns), cells in kinds.of(np.arange(len(mesh))):
        for region, at in group_by(regions[cells], cells):
            indices = mesh.elements(at, shape)[:, columns]
            if equations is not None and shape is PYRAMID and len(columns) == 8:
                indices = equations.with_copies(indices)
            element_set = f", ELSET={names.element_sets[region]}" if region > 0 else ""
            yield f"*ELEMENT, TYPE={name}{element_set}\n".encode()
            endings = np.full((len(at), 1 + len(columns)), b", ")
            endings[:, _MOST_ENTRIES - 1 :: _MOST_ENTRIES], endings[:, -1] = b",\n", b"\n"
            yield whole_numbers(np.column_stack([first_cell + at, indices + 1]), endings.ravel())


def _write_surfaces(
    file: SharedFile, mesh: Export, kinds: Kinds, names: Names, first_cell: int
) -> None:
    """Write a surface for each tag."""
    cells, faces, tags = tagged_faces(mesh)
    labels = np.empty(len(cells), "U2")
    for shape, kind, at in kinds.of(cells):
        sides = SIDES[HEX if shape is PYRAMID and len(kind.columns) == 8 else shape]
        known = [{shape.file_order[kind.columns[corner]] for corner in side} for side in sides]
        by_face = [kinds.side(kind, known.index(set(face)) + 1) for face in shape.faces]
        labels[at] = np.array(by_face)[faces[at]]
    rows = dict(group_by(tags))
    for tag in np.unique(mesh.groups.of_kind(TAG).numbers).tolist():
        at = rows.get(tag, cells[:0])
        file.once(f"*SURFACE, TYPE=ELEMENT, NAME={names.surfaces[tag]}\n")
        file.in_turn(formatted("%d, %s\n", first_cell + cells[at], labels[at]))


def _listed(numbers: Array) -> bytes:
    return whole_numbers(numbers, np.array(b",\n"))
