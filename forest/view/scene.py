"""Drawing the chosen cells of a subject, and marks on them."""

from __future__ import annotations

import os
import subprocess
import sys
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from forest.view.choices import Choices, default_point
from forest.view.painting import painted
from forest.view.subjects import Subject
from forest.view.surfaces import (
    borders,
    cell_sizes,
    curved_surface,
    is_curved,
    label_places,
    sliced,
)
from schemes.support import Array, ForestError

if TYPE_CHECKING:
    import pyvista

PICTURES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp")

_EDGE_COLOUR = "#303030"
#: In a saved picture, the cells move left by this share of its half width, away from the legend.
_LEGEND_ROOM = 0.14
_ACTORS = "cells", "edges", "ground", "hanging", "curve", "outline", "nothing"
_TRIAL = """
import vtkmodules.vtkRenderingOpenGL2
from vtkmodules.vtkRenderingCore import vtkRenderer, vtkRenderWindow
window = vtkRenderWindow()
window.SetOffScreenRendering(True)
window.AddRenderer(vtkRenderer())
window.Render()
raise SystemExit(not window.SupportsOpenGL())
"""


class Scene:
    """A picture of `subject`. After a change of `point`, `normal` or `below`, call `redraw`."""

    def __init__(self, subject: Subject, color: str, choices: Choices) -> None:
        self.subject, self.choices, self.below = subject, choices, choices.below
        self._size = float(subject.mesh.length)
        self._is_flat = np.ptp(subject.mesh.points[:, 2]) <= 1e-9 * self._size
        self._exploded = None if choices.explode is False else self._transition_cell()
        if self._exploded is not None and color == "level":
            color = "subelement_id"
        self._painting = painted(subject, color, self._exploded)
        self.normal, self.point = np.zeros(3), np.array(subject.mesh.center)
        if choices.plane:
            self.normal, point = choices.plane
            if point is None and self._exploded is not None:
                point = subject.centers[self._exploded].mean(axis=0)
            elif point is None:
                point = default_point(subject, self.normal, choices.is_slice)
            self.point = point

    def draw(self, off_screen: bool) -> pyvista.Plotter:
        """Return a plotter that looks at the cells from the side that is cut away."""
        import pyvista

        if not _can_render():
            raise ForestError(
                "this machine cannot render: install OpenGL, for instance with "
                "`apt install libegl1 libgl1-mesa-dri` or `apt install libosmesa6`; "
                "or write a .vtu file and open it elsewhere"
            )
        with pyvista.vtk_verbosity("error"):
            plotter = pyvista.Plotter(off_screen=off_screen or not has_screen() or None)
        # With VTK's order-independent transparency, the legend's names land on its colours.
        plotter.renderer.SetUseOIT(False)
        self.redraw(plotter)
        if not self._is_flat and self._exploded is None:
            plotter.add_axes(viewport=(0, 0.8, 0.15, 1))
        if self._is_flat:
            plotter.view_xy()
        elif self.choices.is_slice:
            plotter.view_vector(self.normal, (0, 0, 1) if abs(self.normal[2]) < 0.9 else (0, 1, 0))
            plotter.enable_parallel_projection()
            plotter.reset_camera()
        else:
            plotter.view_vector(self._eye(), (0, 0, 1))
            if self._exploded is not None:  # the labels are placed for parallel rays
                plotter.enable_parallel_projection()
                plotter.reset_camera()
            plotter.camera.Dolly(0.92)  # or the nearest corner would touch the picture's edge
            plotter.reset_camera_clipping_range()
        return plotter

    def redraw(self, plotter: pyvista.Plotter) -> None:
        """Put the chosen cells into `plotter`, in place of those that it has."""
        for name in _ACTORS:
            plotter.remove_actor(name, reset_camera=False, render=False)
        kept, painting = self._kept(), self._painting
        if not self._add(plotter, "cells", painting.mesh, painting.cells, kept, painting.options):
            nothing = "no cell is selected" if not kept.any() else "there is nothing to show here"
            plotter.add_text(nothing, font_size=12, name="nothing")
        if painting.mesh is not self.subject.mesh and self.subject.dim < 3:
            cells = np.arange(len(kept))
            self._add(plotter, "ground", self.subject.mesh, cells, kept, {"color": "gainsboro"})
        if self._exploded is not None:
            self._label(plotter, kept)
            return
        if not kept.all():
            _put(plotter, "outline", self.subject.mesh.outline(), color="gray")
        self._mark(plotter, kept)

    def _kept(self) -> Array:
        """Return the mask of the cells to draw."""
        subject, choices = self.subject, self.choices
        kept = np.ones(subject.mesh.n_cells, bool)
        if choices.plane and not choices.is_slice:
            kept &= (subject.centers - self.point) @ self.normal <= 1e-9 * self._size
        if self._exploded is not None:
            return kept & self._exploded
        if choices.transition_only:
            kept &= subject.is_subelement
        if self.below is not None:
            kept &= subject.quality < self.below
        return kept

    def _add(
        self, plotter: pyvista.Plotter, name: str, mesh: pyvista.UnstructuredGrid, cells: Array,
        kept: Array, options: dict[str, Any],
    ) -> bool:  # fmt: skip
        """Draw the parts of `mesh` that belong to `kept` cells, and say whether there are any."""
        choices, is_slice, is_shown = self.choices, self.choices.is_slice, kept[cells]
        if not is_shown.any():
            return False
        shown: Any = mesh if is_shown.all() else mesh.extract_cells(is_shown)
        if choices.shrink < 1 or self._exploded is not None:
            shown = shown.shrink(choices.shrink)
        if self._exploded is not None:
            sizes = cell_sizes(shown)
            shown.points += np.repeat(self._moves(cells[is_shown]), sizes, axis=0)
        has_polygons = is_slice or is_curved(shown)
        if has_polygons:
            shown = sliced(shown, self.normal, self.point) if is_slice else curved_surface(shown)
        if not shown.n_cells:
            return False
        has_marks = (choices.curve or choices.hanging) and self._exploded is None
        opacity = 0.25 if has_marks and self.subject.dim == 3 and not choices.plane else 1
        if has_polygons and (edges := borders(shown)).n_cells:
            style = {"color": _EDGE_COLOUR, "line_width": 1.5, "lighting": False}
            _put(plotter, "edges", edges, opacity=opacity, **style)
        elif opacity < 1:  # the cells' own edges would fade with them
            outside = borders(curved_surface(shown))
            _put(plotter, "edges", outside, color=_EDGE_COLOUR, opacity=opacity, lighting=False)
        # Tags and slices have one dimension less. What is no surface must be thick to be seen.
        dim = self.subject.dim - (mesh is not self.subject.mesh) - is_slice
        options = options | ({"line_width": 6, "point_size": 14} if dim < 2 else {})
        actor = _put(
            plotter, name, shown, show_edges=not has_polygons, edge_color=_EDGE_COLOUR,
            opacity=opacity, ambient=0.35, diffuse=0.7, **options,
        )  # fmt: skip
        # Push the polygons back a little, so that they do not hide the lines that lie in them.
        actor.mapper.SetResolveCoincidentTopologyToPolygonOffset()
        actor.mapper.SetRelativeCoincidentTopologyPolygonOffsetParameters(1, 1)
        return True

    def _mark(self, plotter: pyvista.Plotter, kept: Array) -> None:
        """Add the hanging nodes and the curve, as far as they belong to `kept` cells."""
        import pyvista

        subject, choices = self.subject, self.choices
        if choices.is_slice and (choices.hanging or choices.curve):
            heights = (subject.corners(np.arange(len(kept))) - self.point) @ self.normal
            kept = kept & (heights >= 0).any(axis=1) & (heights <= 0).any(axis=1)
        # In a plane, marks are lifted off the cells so that those do not hide them.
        lift = np.array([0, 0, 1e-3 * self._size if subject.dim < 3 else 0.0])
        if choices.hanging and len(points := subject.hanging(kept)):
            style = {"point_size": 9, "render_points_as_spheres": True, "style": "points"}
            _put(plotter, "hanging", pyvista.PolyData(points + lift), color="red", **style)
        if choices.curve:
            leaves = subject.leaves
            sums = np.column_stack([np.bincount(leaves, axis) for axis in subject.centers.T])
            is_kept = np.bincount(leaves, kept) > 0
            if len(steps := np.flatnonzero(is_kept[:-1] & is_kept[1:])):
                lines = np.column_stack([np.full(len(steps), 2), steps, steps + 1])
                line = pyvista.PolyData(sums / np.bincount(leaves)[:, None] + lift, lines=lines)
                _put(plotter, "curve", line, color="darkred", line_width=3)

    def _transition_cell(self) -> Array:
        """Return the mask of the subelements to explode."""
        which, leaves, numbers = self.choices.explode, self.subject.leaves, self.subject.numbers
        sizes = np.bincount(leaves)
        if which is not True and which not in numbers:
            first, last = numbers.min(), numbers.max()
            raise ForestError(f"there is no cell {which}: they run from {first} to {last}")
        leaf = sizes.argmax() if which is True else leaves[numbers == which][0]
        if sizes[leaf] == 1:
            found = "the mesh has none" if which is True else f"cell {which} is a plain leaf"
            raise ForestError(f"explode needs a transition cell, but {found}")
        return leaves == leaf

    def _moves(self, cells: Array) -> Array:
        """Return how far exploding moves these `cells`."""
        centres = self.subject.centers
        return centres[cells] - centres[self._exploded].mean(axis=0)

    def _label(self, plotter: pyvista.Plotter, kept: Array) -> None:
        """Write its id on each exploded subelement that is not hidden by the others."""
        subject, cells = self.subject, np.flatnonzero(kept)
        if not len(cells):
            return
        places = subject.centers[cells] + self._moves(cells)
        if subject.dim == 3:
            arms = self.choices.shrink * (subject.corners(cells) - subject.centers[cells, None])
            seen, places = label_places(places[:, None] + arms, subject.shapes[cells], self._eye())
            cells = cells[seen]
        ids = subject.mesh.cell_data["subelement_id"][cells].astype(int)
        plotter.add_point_labels(
            places, list(map(str, ids)), always_visible=True, show_points=False, shape=None,
            justification_horizontal="center", justification_vertical="center", font_size=24,
            name="ids", reset_camera=False, render=False,
        )  # fmt: skip

    def _eye(self) -> Array:
        """Return the direction towards the camera: along the plane's normal, and a little aside."""
        direction = self.normal + np.array([0.55, 0.4, 0.35]) * (abs(self.normal) < 0.5)
        return direction / np.linalg.norm(direction)


def _put(plotter: pyvista.Plotter, name: str, mesh: pyvista.DataSet, **options: Any) -> Any:
    return plotter.add_mesh(mesh, name=name, reset_camera=False, render=False, **options)


def save_picture(plotter: pyvista.Plotter, path: Path) -> None:
    """Render `plotter` into the file `path`, and close it."""
    import pyvista

    plotter.camera.SetWindowCenter(_LEGEND_ROOM, 0)
    with pyvista.vtk_verbosity("error"):
        plotter.screenshot(path)
        plotter.close()


def has_screen() -> bool:
    """Return whether a window can be opened."""
    return sys.platform != "linux" or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY")))


@cache
def _can_render() -> bool:
    """Say whether VTK can render. Another process tries, since VTK ends one that cannot."""
    try:
        trial = subprocess.run([sys.executable, "-c", _TRIAL], capture_output=True, timeout=120)
    except (OSError, subprocess.TimeoutExpired):
        return False
    return trial.returncode == 0
