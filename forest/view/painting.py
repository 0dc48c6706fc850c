"""The values that a name such as "level", "shape" or "tag" stands for, and their colours.

Colours and their legend are options of pyvista's `add_mesh`. The colours are light, so that edges
show on them.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from forest.view.subjects import Subject
from schemes.reference.shapes import SHAPES
from schemes.support import Array, ForestError

if TYPE_CHECKING:
    import pyvista

#: These need no array in the dataset. One that the user gave under such a name goes first.
_BUILT_IN = "quality", "shape", "tag"
#: The cell array that says which entry of the legend a cell has.
_ENTRY = "legend"
#: Up to so many whole numbers get a colour each, and up to so many names a line in the legend.
_MOST_STEPS, _MOST_NAMES = 12, 30
#: Colours that are easy to tell apart.
_PALETTE = (
    *("#8fc1e3", "#f6a96b", "#a3d69b", "#ee8b8b", "#b3a2d6", "#f7d774"),
    *("#7fcdbb", "#e7a6cf", "#c9ab8d", "#c7d86f", "#8f9fdc"),
)
#: By the code of a shape. Quadrilaterals and hexahedra never meet, and share the calmest colour.
_SHAPE_COLOURS = tuple(_PALETTE[at] for at in (4, 1, 0, 3, 0, 2, 5))
_UNNAMED = "#d9d9d9"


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
        options = _by_value(np.asarray(mesh.point_data[color]), color)
        return Painting(mesh, cells, options | {"scalars": color, "preference": "point"})
    if color not in mesh.cell_data:
        if color == "shape":
            names = {shape.code: shape.name for shape in SHAPES}
            return Painting(
                mesh, cells, _listed(mesh, subject.shapes, names, color, _SHAPE_COLOURS)
            )
        if color == "tag":
            faces, names = subject.tagged_faces()
            options = _groups(faces, faces.cell_data["tag"], names, color)
            return Painting(faces, np.asarray(faces.cell_data["cell"]), options)
        if color != "quality":
            known = ", ".join(map(repr, dict.fromkeys([*mesh.array_names, *_BUILT_IN])))
            raise ForestError(f"there is no field {color!r} to colour by, only {known}")
        mesh.cell_data["quality"] = subject.quality
    values = np.asarray(mesh.cell_data[color])
    if color == "region" and 0 < len(names := subject.region_names()) < _MOST_NAMES:
        return Painting(mesh, cells, _groups(mesh, values, names, color))
    options = _by_value(values[shown], color)
    return Painting(mesh, cells, options | {"scalars": color, "preference": "cell"})


def _groups(
    mesh: pyvista.UnstructuredGrid, numbers: Array, names: dict[int, str], title: str
) -> dict[str, Any]:
    """Return the options for colouring by the `numbers` of groups, where 0 is none."""
    used = np.unique(numbers[numbers != 0]).tolist()
    colours = {number: _PALETTE[at % len(_PALETTE)] for at, number in enumerate(used)}
    return _listed(mesh, numbers, names | {0: "none"}, title, colours | {0: _UNNAMED})


def _listed(
    mesh: pyvista.UnstructuredGrid, numbers: Array, names: dict[int, str], title: str, colours: Any
) -> dict[str, Any]:
    """Return the options for a legend with the name and the colour of each of the `numbers`."""
    used, entries = np.unique(numbers if len(numbers) else [0], return_inverse=True)
    mesh.cell_data[f"{_ENTRY}:{title}"] = entries[: len(numbers)]
    labels = [names.get(number) or str(number) for number in used.tolist()]
    options = _by_name(labels, [colours[number] for number in used.tolist()], title)
    return options | {"scalars": f"{_ENTRY}:{title}", "preference": "cell"}


def _by_value(values: Array, title: str) -> dict[str, Any]:
    """Return the options for a scale of `values`, under the heading `title`."""
    from matplotlib import colormaps, ticker

    sizes = np.linalg.norm(values, axis=1) if values.ndim > 1 else values.astype(float)
    sizes = sizes[np.isfinite(sizes)] if np.isfinite(sizes).any() else np.zeros(1)
    low, high = sizes.min(), sizes.max()
    shades = colormaps["Spectral_r"]
    if title == "quality" and max(-low, high) <= 1 + 1e-9:
        # All pictures have one scale, on which poor cells are warm.
        return _options(shades(np.linspace(0.75, 0.1, 256)), title, (min(low, 0), 1))
    if values.ndim > 1 or (sizes != sizes.round()).any() or max(-low, high) > 1e15:
        return _options(shades(np.linspace(0.1, 0.75, 256)), title, (low, high))
    if high - low < _MOST_STEPS:
        count, ticks = int(high - low + 1), np.arange(low, high + 1)
    else:
        count, ticks = 256, np.array(ticker.MaxNLocator(6, integer=True).tick_values(low, high))
    labels = {tick: str(int(tick)) for tick in ticks.tolist() if low <= tick <= high}
    return _options(shades(np.linspace(0.1, 0.75, count)), title, (low - 0.5, high + 0.5), labels)


def _by_name(names: list[str], colours: list[str], title: str) -> dict[str, Any]:
    """Return the options for values that count through `names` and their `colours`."""
    step = -(-len(names) // _MOST_NAMES)
    labels = {at: _plain(name) for at, name in enumerate(names) if at % step == 0}
    options = _options(colours, title, (-0.5, len(names) - 0.5), labels)
    height = min(0.8, 0.1 + 0.05 * len(names))
    options["scalar_bar_args"] |= {"height": height, "position_y": 0.5 - height / 2}
    return options


def _options(
    colours: Any, title: str, limits: tuple[float, float], labels: dict[Any, str] | None = None
) -> dict[str, Any]:
    from matplotlib.colors import ListedColormap

    bar = {"title": _plain(title) + "\n", "vertical": True, "fmt": "%.3g"}
    bar |= {"position_x": 0.88, "position_y": 0.2, "height": 0.6, "width": 0.06}
    options = {"cmap": ListedColormap(colours), "n_colors": len(colours), "clim": limits}
    if labels is None:
        return options | {"scalar_bar_args": bar}
    return options | {"scalar_bar_args": bar | {"n_labels": 0}, "annotations": labels}


def _plain(text: str) -> str:
    """Keep VTK from taking what stands between dollar signs for a formula."""
    return text.replace("$", "\\$")
