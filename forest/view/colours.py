"""Colours and their legend, as options of pyvista's `add_mesh`.

The colours are light, so that edges show on them.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from schemes.support import Array

#: Up to so many whole numbers get a colour each, and up to so many names a line in the legend.
_MOST_STEPS, MOST_NAMES = 12, 30
#: Colours that are easy to tell apart.
PALETTE = (
    *("#8fc1e3", "#f6a96b", "#a3d69b", "#ee8b8b", "#b3a2d6", "#f7d774"),
    *("#7fcdbb", "#e7a6cf", "#c9ab8d", "#c7d86f", "#8f9fdc"),
)
#: By the code of a shape. Quadrilaterals and hexahedra never meet, and share the calmest colour.
SHAPE_COLOURS = tuple(PALETTE[at] for at in (4, 1, 0, 3, 0, 2, 5))
UNNAMED = "#d9d9d9"


def by_value(values: Array, title: str) -> dict[str, Any]:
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


def by_name(names: list[str], colours: list[str], title: str) -> dict[str, Any]:
    """Return the options for values that count through `names` and their `colours`."""
    step = -(-len(names) // MOST_NAMES)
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
