"""The nodes of a forest on one rank or several."""

from __future__ import annotations

from forest.core.forest import Forest, as_forest
from forest.mesh.nodes.numbering import Nodes
from forest.mesh.nodes.parallel import SharedNodes
from forest.parallel import collective


@collective()
def nodes(grid: Forest) -> Nodes:
    """The cells' distinct vertices, with the connectivity and each hanging node's parents.

    Collective. Indices are this rank's; `global_indices` and `owners` relate them to the others'.

    >>> import forest
    >>> found = forest.nodes(forest.adapt(forest.new(forest.brick((2, 1))), [1, 0]))
    >>> len(found), found.points[found.hanging].tolist(), found.weights.tolist()
    (11, [[0.5, 0.5, 0.0]], [[0.5, 0.5, 0.0, 0.0]])
    """
    return Nodes(grid) if as_forest(grid)._ranks.size == 1 else SharedNodes(grid)
