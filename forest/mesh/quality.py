"""The quality of a forest's cells."""

from forest.core.cells import Cells
from forest.core.forest import as_cells
from forest.support.arguments import one_of
from schemes.compiled import Array
from schemes.quality import METRICS


def quality(grid: Cells, metric: str = "jacobian") -> Array:
    """(n,) how well shaped each cell of a forest, or of a criterion's batch, is.

    "jacobian" and "aspect" are normalised so that each shape's ideal element scores 1.
    "scaled_jacobian" and "edge_ratio" are the plain forms. Inverted cells have a negative Jacobian.

    >>> import forest
    >>> cubes = forest.new(forest.brick((2, 1, 1), upper=(2, 1, 1)))
    >>> grid = forest.transition(forest.adapt(cubes, [1, 0]))
    >>> sorted(set(forest.quality(grid).round(4).tolist()))
    [0.5303, 0.7071, 1.0]
    """
    cells = as_cells(grid)
    return cells.measure_quality(one_of(metric, METRICS, "metric"))
