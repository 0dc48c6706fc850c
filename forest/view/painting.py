"""Finding the values that a name such as "level", "shape" or "tag" stands for."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from forest.view.colours import MOST_NAMES, PALETTE, SHAPE_COLOURS, UNNAMED, by_name, by_value
from forest.view.subjects import Subject
from schemes.reference.shapes import SHAPES
from schemes.support import Array, ForestError

if TYPE_CHECKING:
    import pyvista

#: These need no array in the dataset. One that the user gave under such a name goes first.
_BUILT_IN = "quality", "shape", "tag"
#: The cell array that says which entry of the legend a cell has.
_ENTRY = "legend"


class Painting(NamedTuple):
    """A dataset, the subject's cell that each of its own belongs to, and how to colour them."""

    mesh: pyvista.UnstructuredGrid
    cells: Array
    options: dict[str, Any]


def painted(subject: Subject, color: str, only: Array | None = None) -> Painting:
    """Colour `subject` by the field `color`, with a legend for all cells or for the mask `only`."""
    mesh, cells = subject.mesh, np.arange(subject.mesh.n_cells)
    shown = cells if only is None else cells[only]
    if color in mesh.point_data:
        options = by_value(np.asarray(mesh.point_data[color]), color)
        return Painting(mesh, cells, options | {"scalars": color, "preference": "point"})
    if color not in mesh.cell_data:
        if color == "shape":
            names = {shape.code: shape.name for shape in SHAPES}
            return Painting(mesh, cells, _listed(mesh, subject.shapes, names, color, SHAPE_COLOURS))
        if color == "tag":
            faces, names = subject.tagged_faces()
            options = _groups(faces, faces.cell_data["tag"], names, color)
            return Painting(faces, np.asarray(faces.cell_data["cell"]), options)
        if color != "quality":
            known = ", ".join(map(repr, dict.fromkeys([*mesh.array_names, *_BUILT_IN])))
            raise ForestError(f"there is no field {color!r} to colour by, only {known}")
        mesh.cell_data["quality"] = subject.quality
    values = np.asarray(mesh.cell_data[color])
    if color == "region" and 0 < len(names := subject.region_names()) < MOST_NAMES:
        return Painting(mesh, cells, _groups(mesh, values, names, color))
    options = by_value(values[shown], color)
    return Painting(mesh, cells, options | {"scalars": color, "preference": "cell"})


def _groups(
    mesh: pyvista.UnstructuredGrid, numbers: Array, names: dict[int, str], title: str
) -> dict[str, Any]:
    """Return the options for colouring by the `numbers` of groups, where 0 is none."""
    used = np.unique(numbers[numbers != 0]).tolist()
    colours = {number: PALETTE[at % len(PALETTE)] for at, number in enumerate(used)}
    return _listed(mesh, numbers, names | {0: "none"}, title, colours | {0: UNNAMED})


def _listed(
    mesh: pyvista.UnstructuredGrid, numbers: Array, names: dict[int, str], title: str, colours: Any
) -> dict[str, Any]:
    """Return the options for a legend with the name and the colour of each of the `numbers`."""
    used, entries = np.unique(numbers if len(numbers) else [0], return_inverse=True)
    mesh.cell_data[f"{_ENTRY}:{title}"] = entries[: len(numbers)]
    labels = [names.get(number) or str(number) for number in used.tolist()]
    options = by_name(labels, [colours[number] for number in used.tolist()], title)
    return options | {"scalars": f"{_ENTRY}:{title}", "preference": "cell"}
