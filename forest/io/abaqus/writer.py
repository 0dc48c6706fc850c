"""Writing nodes, elements, and a set or a surface for each group.

This is done by hand so that all ranks can write into one file, which meshio cannot do.
"""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from forest.coarse.groups import EDGE_GROUP, NODE_SET, POINT_GROUP, TAG
from forest.io.abaqus.elements import SIDES
from forest.io.abaqus.equations import Equations
from forest.io.abaqus.kinds import Kinds
from forest.io.abaqus.names import Names
from forest.io.abaqus.sets import SEAM_SIDES
from forest.io.label_arrays import PERIODIC
from forest.io.shared_file import SharedFile, shared_file
from forest.io.style import Style
from forest.io.text import formatted, whole_numbers
from forest.mesh.export import Export
from forest.mesh.export.groups import hidden_regions, nodes_in_groups, tagged_faces
from forest.mesh.export.seams import links
from forest.support.warn import warn
from schemes.reference.shapes import HEX, PYRAMID
from schemes.support import Array, ForestError, group_by

#: A line of an element holds so many numbers.
_MOST_ENTRIES = 16


def write_abaqus(mesh: Export, path: Path, style: Style) -> None:
    """Write `mesh` to `path`. Cell i gets the number i + 1, and tags in 1D become node sets.

    For a solver, every tag is a node set too, and hanging nodes are tied by equations.
    """
    if mesh.given or mesh.point_fields:
        raise ForestError(f"cannot write {path}: an Abaqus input file has no place for fields")
    coarse = mesh.coarse
    # An array that only repeats the regions is kept by the element sets.
    if lost := [
        n for n, own in coarse.fields.items() if not np.array_equal(own, mesh.grid.coarse.regions)
    ]:
        warn(
            f"an Abaqus input file has no place for the mesh's arrays {', '.join(map(repr, lost))}"
        )
    is_plane = coarse.dim == 2 and not mesh.ranks.any(mesh.points[:, 2].any())
    kinds, names = Kinds(mesh, style, is_plane), Names(coarse, style.solver)
    kinds.warn_of_layers()
    equations = Equations(mesh, style.solver == "calculix") if style.solver else None
    points = mesh.points if equations is None else equations.points
    points, count = points[:, : 3 - is_plane], sum(mesh.ranks.gather(len(mesh)))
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
        is_listed = mesh.is_own if equations is None else mesh.is_own & ~equations.is_tied
        for kind in TAG, EDGE_GROUP, POINT_GROUP, NODE_SET:
            is_wanted = any(kind == key[0] for key in names.node_sets)
            for number, is_in in nodes_in_groups(mesh, kind) if is_wanted else ():
                if name := names.node_sets.get((kind, number)):
                    file.once(f"*NSET, NSET={name}\n")
                    file.in_turn(_listed(mesh.point_numbers[is_in & is_listed] + 1))
        for number, seam in enumerate(links(mesh), 1):
            for side, nodes in zip(SEAM_SIDES, seam[:2], strict=True):
                file.once(
                    f"*NSET, NSET={PERIODIC}{number}_{side}, UNSORTED\n".encode()
                    + _listed(nodes + 1)
                )
        if equations is not None:
            file.once(equations.text(style.dofs or kinds.dofs()))


def _elements(
    mesh: Export, kinds: Kinds, names: Names, first_cell: int, equations: Equations | None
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
    for tag in np.unique(mesh.coarse.internal.groups.of_kind(TAG).numbers).tolist():
        at = rows.get(tag, cells[:0])
        file.once(f"*SURFACE, TYPE=ELEMENT, NAME={names.surfaces[tag]}\n")
        file.in_turn(formatted("%d, %s\n", first_cell + cells[at], labels[at]))


def _listed(numbers: Array) -> bytes:
    return whole_numbers(numbers, np.array(b",\n"))
