"""The quality of a forest's cells, one by one and in summary."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from forest.core.cells import placing
from forest.core.cells.cells import Cells
from forest.core.forest import Forest, as_cells, as_forest
from forest.core.keyed import CellList
from forest.parallel import Ranks, collective
from forest.support.arguments import one_of, whole_number
from forest.support.memory import names_memory_errors
from forest.support.tables import html_table
from schemes.reference.shapes import SHAPES
from schemes.spatial.curved import curved_quality
from schemes.spatial.quality import METRICS, cell_quality
from schemes.support import Array, group_by

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The histogram has so many bins between 0 and 1.
BINS = 10


class ShapeQuality(NamedTuple):
    """The figures for the cells of one shape."""

    cells: int
    minimum: float
    mean: float
    #: How many cells have a quality of at most 0.
    inverted: int
    #: How many have a quality in each tenth from 0 to 1.
    histogram: list[int]


class CellQuality(NamedTuple):
    """One of the worst cells. `cell` is its index among the cells of all ranks."""

    quality: float
    cell: int
    shape: str
    center: list[float]


@dataclass(frozen=True, repr=False)
class QualitySummary:
    """The quality of a forest in a few figures, as `quality_summary` computes them.

    Attributes
    ----------
    metric : str
        The name of the measure.
    shapes : dict
        By the name of each shape, a named tuple of `cells`, `minimum`, `mean`, `inverted` and
        `histogram`. `inverted` counts the cells of quality at most 0, and `histogram` those in each
        tenth from 0 to 1.
    worst : list
        The worst cells, from the worst up, as named tuples of `quality`, `cell`, `shape` and
        `center`. `cell` is the index among the cells of all ranks.
    """

    metric: str
    shapes: dict[str, ShapeQuality]
    worst: list[CellQuality]

    @property
    def minimum(self) -> float:
        """The least quality of any cell."""
        return min(figures.minimum for figures in self.shapes.values())

    def to_dict(self) -> dict[str, Any]:
        """Convert the summary to plain values, as for JSON.

        Returns
        -------
        dict
            The entries "metric", "cells", "minimum", "shapes" and "worst".
        """
        return {
            "metric": self.metric,
            "cells": sum(figures.cells for figures in self.shapes.values()),
            "minimum": self.minimum,
            "shapes": {name: figures._asdict() for name, figures in self.shapes.items()},
            "worst": [cell._asdict() for cell in self.worst],
        }

    def plot(self, axes: Axes | None = None) -> Axes:
        """Draw the histogram, with a bar for each shape in each tenth of the quality.

        The counts are on a logarithmic scale, since the few worst cells are the ones that matter.

        Parameters
        ----------
        axes : matplotlib.axes.Axes, optional
            Where to draw; by default in a new figure of pyplot.

        Returns
        -------
        matplotlib.axes.Axes
            The axes. `axes.figure.savefig("quality.png")` saves the picture.
        """
        from matplotlib import pyplot

        axes = pyplot.subplots(figsize=(8, 4), layout="constrained")[1] if axes is None else axes
        first = -1 if any(figures.inverted for figures in self.shapes.values()) else 0
        width = 0.84 / BINS / len(self.shapes)
        for at, (name, figures) in enumerate(self.shapes.items()):
            lefts = (np.arange(first, BINS) + 0.08) / BINS + at * width
            counts = [figures.inverted, *figures.histogram][first + 1 :]
            label = f"{name}: {figures.cells:,}, at least {figures.minimum:.3f}"
            axes.bar(lefts, counts, width, align="edge", label=label, log=True)
        ticks = np.arange(BINS + 1) / BINS
        axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
        if first:
            axes.set_xticks([-0.7 / BINS], ["inverted"], minor=True)
        axes.set(xlabel=f"quality ({self.metric})", ylabel="cells", xlim=(first / BINS, 1))
        axes.set_ylim(bottom=0.5)
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
        return axes

    def __repr__(self) -> str:
        cells = sum(figures.cells for figures in self.shapes.values())
        return f"<QualitySummary of {cells:,} cells: {self.metric} at least {self.minimum:.4f}>"

    def _repr_html_(self) -> str:
        rows = [
            (name, f"{cells:,}", f"{inverted:,}", f"{minimum:.4f}", f"{mean:.4f}")
            for name, (cells, minimum, mean, inverted, _) in self.shapes.items()
        ]
        head = "shape", "cells", "inverted or flat", "minimum", "mean"
        return html_table(f"Quality by {self.metric}", rows, head)

    def __str__(self) -> str:
        return "\n".join(
            f"{name}: {figures.cells:,} cells, {self.metric} at least {figures.minimum:.4f}, "
            f"mean {figures.mean:.4f}"
            for name, figures in self.shapes.items()
        )


@names_memory_errors
def quality(grid: Cells, metric: str = "jacobian", *, order: int = 1) -> Array:
    """Measure how well shaped each cell is.

    Parameters
    ----------
    grid : Forest or Batch
        The n cells to measure, which may be those that a criterion gets.
    metric : "jacobian", "aspect", "scaled_jacobian" or "edge_ratio"
        The measure. The first two are normalised so that each shape's ideal cell scores 1, and the
        others are the plain forms. Inverted cells have a negative Jacobian.
    order : int
        The order of the cells' geometry. Above 1, a curved cell has the least Jacobian inside it.

    Returns
    -------
    (n,) array
        The quality of each cell.

    Examples
    --------
    >>> import forest
    >>> cubes = forest.new(forest.brick((2, 1, 1), upper=(2, 1, 1)))
    >>> grid = forest.transition(forest.adapt(cubes, [1, 0]))
    >>> sorted(set(forest.quality(grid).round(4).tolist()))
    [0.5303, 0.7071, 1.0]
    """
    result, metric = np.empty(len(as_cells(grid))), one_of(metric, METRICS, "metric")
    order = placing.needed_order(grid.internal.layout, order)

    def measure(at: slice, corners: Array, cells: CellList) -> None:
        ups = placing.senses(cells)
        if order == 1:
            result[at] = cell_quality(corners, cells.shapes(), metric, ups)
            return
        for shape, rows, nodes in placing.lagrange_nodes(cells, corners, order):
            result[at][rows] = curved_quality(shape, order, nodes, metric, ups[rows])

    placing.for_corners(grid.internal.listed(), measure, order)
    return result


@collective("metric", "worst", "order")
def quality_summary(
    grid: Forest, metric: str = "jacobian", worst: int = 5, *, order: int = 1
) -> QualitySummary:
    """Sum up the quality of all ranks' cells. Collective.

    Parameters
    ----------
    grid : Forest
        The forest to judge.
    metric : str
        The measure, as for `quality`.
    worst : int
        How many of the worst cells to list.
    order : int
        The order of the cells' geometry, as for `quality`.

    Returns
    -------
    QualitySummary
        The count, minimum, mean and histogram for each shape, and the worst cells.

    Examples
    --------
    >>> import forest
    >>> print(forest.quality_summary(forest.new(forest.brick((2, 2), "tri"))))
    tri: 8 cells, jacobian at least 0.8165, mean 0.8165
    """
    values, shapes = quality(as_forest(grid), metric, order=order), grid.internal.listed().shapes()
    cells = lowest(values, whole_number(worst, "worst"))
    listed = cells, cells + grid.first_index, grid.select(cells).centers
    return summarised(metric, values, shapes, listed, worst, grid.internal.ranks)


def lowest(values: Array, count: int) -> Array:
    """Return the indices of the `count` least `values`, from the least up. Ties go to the first."""
    if not (count := min(count, len(values))):
        return np.empty(0, np.int64)
    candidates = np.flatnonzero(values <= np.partition(values, count - 1)[count - 1])
    return candidates[np.argsort(values[candidates], kind="stable")[:count]]


def summarised(
    metric: str,
    values: Array,
    shapes: Array,
    listed: tuple[Array, Array, Array],
    worst: int,
    ranks: Ranks,
) -> QualitySummary:
    """Combine all ranks' qualities `values`, of cells with the codes `shapes`, into a summary.

    `listed` describes this rank's worst cells: their indices in `values`, the numbers to report for
    them, and their centres. The summary keeps the `worst` lowest of all ranks.
    """
    local = {}
    for code, rows in group_by(shapes):
        # Rounding keeps a value such as 0.5 in one bin, whatever its last digits are.
        bins = np.ceil((values[rows] * BINS).round(9)).clip(0, BINS).astype(int)
        local[code] = values[rows].min(), values[rows].sum(), np.bincount(bins, minlength=BINS + 1)
    cells = [
        CellQuality(float(values[row]), int(number), SHAPES[shapes[row]].name, centre.tolist())
        for row, number, centre in zip(*listed, strict=True)
    ]
    gathered, figures = ranks.gather((local, cells)), {}
    for code in sorted({code for theirs, _ in gathered for code in theirs}):
        parts = [theirs[code] for theirs, _ in gathered if code in theirs]
        least, sums, bins = zip(*parts, strict=True)
        inverted, *histogram = counts = np.sum(bins, axis=0).tolist()
        figures[SHAPES[code].name] = ShapeQuality(
            sum(counts), float(min(least)), float(sum(sums) / sum(counts)), inverted, histogram
        )
    candidates = sorted(cell for _, theirs in gathered for cell in theirs)
    return QualitySummary(metric, figures, candidates[:worst])
