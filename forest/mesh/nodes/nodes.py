"""The nodes of a forest on one rank or several."""

from __future__ import annotations

from forest.core.forest import Forest, as_forest
from forest.mesh.nodes.numbering import Nodes
from forest.mesh.nodes.parallel import SharedNodes
from forest.parallel import collective


@collective()
def nodes(grid: Forest) -> Nodes:
    """List the distinct vertices of the cells, and find those that hang. Collective.

    Parameters
    ----------
    grid : Forest
        The forest, which may be transitioned.

    Returns
    -------
    Nodes
        The nodes, with the cells' connectivity and each hanging node's parents. Indices are this
        rank's own; `global_indices` and `owners` relate them to those of other ranks.

    Raises
    ------
    ForestError
        If the result would not fit into memory.

    Examples
    --------
    >>> import forest
    >>> found = forest.nodes(forest.adapt(forest.new(forest.brick((2, 1))), [1, 0]))
    >>> len(found), found.points[found.hanging].tolist(), found.weights.tolist()
    (11, [[0.5, 0.5, 0.0]], [[0.5, 0.5, 0.0, 0.0]])
    """
    return Nodes(grid) if as_forest(grid)._ranks.size == 1 else SharedNodes(grid)
