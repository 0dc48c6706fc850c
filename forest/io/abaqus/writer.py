"""Writing nodes, elements, an element set for each region and a surface for each tag.

This is done by hand so that all ranks can write into one file, which meshio cannot do.
"""

from __future__ import annotations

from pathlib import Path

import numpy as np

from forest.io.abaqus.elements import SIDES
from forest.io.shared_file import shared_file
from forest.io.text import formatted, quoted
from forest.mesh.export import Export
from schemes.reference.shapes import MOST_FACES, SHAPES
from schemes.support.errors import ForestError
from schemes.support.runs import group_by

_LONGEST_NAME = 80
_TYPES = {"line": "T3D2", "tet": "C3D4", "hex": "C3D8", "prism": "C3D6", "pyramid": "C3D5"}
_PLANE, _SHELLS = {"tri": "CPS3", "quad": "CPS4"}, {"tri": "S3", "quad": "S4"}


def write_abaqus(mesh: Export, path: Path) -> None:
    """Write `mesh` to `path`. Cell i gets the number i + 1, and tags in 1D become node sets."""
    if mesh.given:
        raise ForestError(f"cannot write {path}: an Abaqus input file has no place for fields")
    ranks, coarse = mesh.ranks, mesh.coarse
    cells, faces, tags = mesh.tagged
    counts = np.array(ranks.gather((len(mesh.points), len(mesh))))
    first_point, first_cell = counts[: ranks.rank].sum(axis=0) + 1
    is_plane = coarse.dim == 2 and not ranks.any(mesh.points[:, 2].any())
    types = _TYPES | (_PLANE if is_plane else _SHELLS)
    points = mesh.points[:, :2] if is_plane else mesh.points

    elements = []
    for shape, own in mesh.by_shape(np.arange(len(mesh))):
        for region, at in group_by(mesh.regions[own], own):
            name = _name(coarse.region_names, "region", region)
            element_set = f", ELSET={name}" if region > 0 else ""
            elements.append(f"*ELEMENT, TYPE={types[shape.name]}{element_set}\n")
            row = ", ".join(["%d"] * (1 + len(shape.vertices))) + "\n"
            elements.append(formatted(row, first_cell + at, mesh.corners(at, shape) + 1))

    with shared_file(path, ranks) as file:
        file.once("*HEADING\namr-forest\n*NODE\n")
        # Abaqus reads at most 20 characters of a number.
        row = "%d" + ", %.13e" * points.shape[1] + "\n"
        file.in_turn(formatted(row, first_point + np.arange(len(points)), points))
        file.in_turn("".join(elements))
        rows = dict(group_by(tags))
        for tag in np.unique(coarse.face_tags[coarse.face_tags > 0]).tolist():
            at, name = rows.get(tag, cells[:0]), _name(coarse.tag_names, "tag", tag)
            if coarse.dim == 1:
                file.once(f"*NSET, NSET={name}\n")
                file.in_turn(formatted("%d\n", mesh.connectivity[2 * cells[at] + faces[at]] + 1))
            else:
                file.once(f"*SURFACE, TYPE=ELEMENT, NAME={name}\n")
                row = "%d, E%d\n" if coarse.dim == 2 and not is_plane else "%d, S%d\n"
                sides = _side_numbers()[mesh.shapes[cells[at]], faces[at]]
                file.in_turn(formatted(row, first_cell + cells[at], sides))


def _name(names: dict[int, str], kind: str, number: int) -> str:
    """Return the name to write for a region or tag `number`, in quotes if it needs them."""
    name = names.get(number, f"{kind}_{number}")
    plain = name.isascii() and name.isidentifier() and len(name) <= _LONGEST_NAME
    return name if plain else quoted(name, _LONGEST_NAME)


def _side_numbers() -> np.ndarray:
    """Return by [shape, face] the number of Abaqus's side, which follows the S."""
    table = np.zeros((len(SHAPES), MOST_FACES), np.int64)
    for shape, sides in SIDES.items():
        known = [{shape.file_order[corner] for corner in side} for side in sides]
        table[shape.code, : len(sides)] = [known.index(set(face)) + 1 for face in shape.faces]
    return table
