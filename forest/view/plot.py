"""Pictures of a forest, and a window's handles: a plane to drag, a slider, faces to click."""

from __future__ import annotations

from functools import wraps
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from forest.core.forest import Forest, as_forest
from forest.io.atomic import PathLike, output_path, replacing
from forest.mesh.fields import Fields, checked_fields
from forest.support.arguments import one_of
from forest.view.choices import Choices, PlaneLike
from forest.view.scene import PICTURES, Scene, save_picture
from forest.view.subjects import ForestSubject, drawn_order
from schemes.spatial.quality import METRICS
from schemes.support import ForestError

if TYPE_CHECKING:
    from pyvista import Plotter

#: The name of a field, or values by cell.
Color = str | ArrayLike


def plot(
    grid: Forest,
    color: Color = "level",
    *,
    fields: Fields | None = None,
    point_fields: Fields | None = None,
    cut: PlaneLike = None,
    transition_only: bool = False,
    below: float | None = None,
    metric: str = "jacobian",
    hanging: bool = False,
    curve: bool = False,
    explode: int | bool = False,
    screenshot: PathLike | None = None,
    order: int | None = None,
    slice: PlaneLike = None,
    shrink: float = False,
) -> Plotter | None:
    """Draw this rank's cells.

    Parameters
    ----------
    grid : Forest
        The forest to draw.
    color : str or (n,) array
        What to colour by: values by cell, "quality", "shape", or the name of one of `fields`, of
        `point_fields`, or of the cell data that `to_pyvista` adds. "tag" draws the boundary and the
        tagged faces in place of the cells, and makes the call collective.
    fields : dict, optional
        Names with (n,) or (n, components) arrays.
    point_fields : dict, optional
        Names with arrays for `nodes(grid)`. These make the call collective.
    cut : str or array, optional
        A plane, beyond which cells are left out by their centres. It is an axis such as "x" or
        "-y", an axis with a position such as "z=0.3", a normal, or a normal and a point. Without a
        position it lies near the middle, where it lays open the worst transition cell.
    transition_only : bool
        Whether to show only subelements.
    below : float, optional
        Show only the cells whose quality is below this.
    metric : str
        The measure of quality, as for `quality`.
    hanging : bool
        Whether to mark the hanging nodes, which makes the call collective.
    curve : bool
        Whether to draw the curve through the leaves.
    explode : int or bool
        Show only one transition cell, with its subelements apart and labelled: the one that holds
        the cell of this index or, for True, the one with the most subelements.
    screenshot : path, optional
        A picture file to save the view in.
    order : int, optional
        The order of the cells. By default it is 2 for a curved mesh, and else 1.
    slice : str or array, optional
        A plane, given as `cut` is. Only the section of the cells with it is drawn.
    shrink : float or bool
        Draw each cell at this share of its size, so that one sees between them. True means 0.8.

    Returns
    -------
    pyvista.Plotter or None
        A plotter to add to and `show()`, or None if a screenshot was saved. With a plane or with
        `below`, its window has a handle that drags the plane, and a slider for the quality.

    Raises
    ------
    ForestError
        If this rank has no cells, there is no such field, or the machine cannot render.

    Examples
    --------
    >>> import forest
    >>> grid = forest.transition(forest.adapt(forest.new(forest.brick((2, 1, 1))), [1, 0]))
    >>> forest.plot(grid, "quality", cut="y").show()  # doctest: +SKIP
    """
    path = None if screenshot is None else output_path(screenshot, PICTURES)
    choices = Choices.checked(
        cut=cut, slice=slice, shrink=shrink, transition_only=transition_only, below=below,
        hanging=hanging, curve=curve, explode=explode,
    )  # fmt: skip
    metric = one_of(metric, METRICS, "metric")
    order = drawn_order(as_forest(grid).coarse) if order is None else order
    named = checked_fields(fields, len(as_forest(grid)))
    if not isinstance(color, str):
        named, color = named | checked_fields({"values": color}, len(grid)), "values"
    subject = ForestSubject(grid, named, point_fields, order, metric)
    # A rank without cells takes part in the collective calls before it gives up.
    subject.prepare(choices.hanging, color == "tag" and color not in subject.mesh.array_names)
    if not len(grid):
        raise ForestError("this rank has no cells to plot")
    scene = Scene(subject, color, choices)
    plotter = scene.draw(off_screen=path is not None)
    if path is None:
        if choices.plane or choices.below is not None:
            _add_controls_on_show(plotter, scene)
        return plotter
    with replacing(path) as temporary:
        save_picture(plotter, temporary)
    return None


def _add_controls_on_show(plotter: Plotter, scene: Scene) -> None:
    """Add the controls only once `plotter` opens a window, so that no saved picture has them."""
    show = plotter.show

    @wraps(show)
    def show_with_controls(*arguments: Any, **options: Any) -> Any:
        plotter.show = show
        if not (plotter.off_screen or plotter.notebook or options.get("screenshot")):
            add_controls(plotter, scene)
        return show(*arguments, **options)

    plotter.show = show_with_controls


def add_controls(plotter: Plotter, scene: Scene) -> None:
    """Let the user move any plane of `scene`, hide the better cells, and ask for a face's tag."""
    low, high = min(0.0, scene.subject.quality.min()), max(1.0, scene.subject.quality.max())

    def move(normal: Any, point: Any) -> None:
        scene.normal, scene.point = np.array(normal), np.array(point)
        scene.redraw(plotter)

    def slide(value: float) -> None:
        # At its upper end the slider hides nothing, not even the ideal cells.
        below = None if value >= high else value
        if below != scene.below:
            scene.below = below
            scene.redraw(plotter)

    def name_face(place: tuple[int, int]) -> None:
        from vtkmodules.vtkRenderingCore import vtkCellPicker

        picker = vtkCellPicker()
        is_hit = picker.Pick(*place, 0, plotter.renderer)
        text = scene.subject.tag_at(np.array(picker.GetPickPosition())) if is_hit else ""
        plotter.add_text(text, position="upper_right", font_size=12, name="clicked")

    plotter.track_click_position(name_face, side="left", viewport=True)
    if scene.choices.plane:
        # The handle sits where the plane comes nearest to the middle.
        middle = np.array(scene.subject.mesh.center)
        origin = middle + (scene.point - middle) @ scene.normal * scene.normal
        plotter.add_plane_widget(
            move, normal=scene.normal, origin=origin, bounds=scene.subject.mesh.bounds, factor=1.1,
            color="dimgray", outline_translation=False, test_callback=False,
        )  # fmt: skip
    start = high if scene.below is None else np.clip(scene.below, low, high)
    plotter.add_slider_widget(
        slide, (low, high), value=start, title="quality below", fmt="%.2f", style="modern",
        pointa=(0.05, 0.1), pointb=(0.35, 0.1),
    )  # fmt: skip
