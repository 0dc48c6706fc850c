"""The nodes of a forest on one rank or several, and the arrays that belong to them."""

from __future__ import annotations

from weakref import WeakKeyDictionary, WeakValueDictionary

from numpy.typing import ArrayLike

from forest.core.forest import Forest, as_forest
from forest.mesh.nodes.higher import serial_nodes
from forest.mesh.nodes.numbering import Nodes
from forest.mesh.nodes.parallel import SharedNodes
from forest.parallel import collective
from forest.support.arguments import numbers, whole_number
from schemes.reference.lagrange import MOST_DEGREE
from schemes.support import Array, ForestError

#: By forest and degree, the nodes that somebody still holds. They are too large to keep otherwise.
_held: WeakKeyDictionary[Forest, WeakValueDictionary[int, Nodes]] = WeakKeyDictionary()


@collective("degree")
def nodes(grid: Forest, degree: int = 1) -> Nodes:
    """List the nodes of continuous Lagrange elements, and find those that hang. Collective.

    Parameters
    ----------
    grid : Forest
        The forest, which may be unbalanced or transitioned.
    degree : int
        The degree of the elements, from 1 to 8. The nodes of degree 1 are the cells' vertices.

    Returns
    -------
    Nodes
        The nodes, with the cells' connectivity and each hanging node's parents. Indices are this
        rank's own; `global_indices` and `owners` relate them to those of other ranks.

    Raises
    ------
    ForestError
        If `degree` is out of range, or the result would not fit into memory.

    Examples
    --------
    >>> import forest
    >>> found = forest.nodes(forest.adapt(forest.new(forest.brick((2, 1))), [1, 0]))
    >>> len(found), found.points[found.hanging].tolist(), found.weights.tolist()
    (11, [[0.5, 0.5, 0.0]], [[0.5, 0.5, 0.0, 0.0]])
    """
    grid, degree = as_forest(grid), checked_degree(degree)
    is_alone = grid.internal.ranks.size == 1
    found = serial_nodes(grid, degree) if is_alone else SharedNodes(grid, degree)
    _held.setdefault(grid, WeakValueDictionary())[degree] = found
    return found


def checked_degree(degree: object, name: str = "degree") -> int:
    """Return `degree` as an int, or raise if there are no such nodes."""
    if (checked := whole_number(degree, name, 1)) > MOST_DEGREE:
        raise ForestError(f"{name} {degree} is past the limit: nodes go up to {MOST_DEGREE}")
    return checked


def nodes_of(grid: Forest, degree: int) -> Nodes:
    """Do as `nodes`, but return those that the caller has made and still holds. Collective."""
    held = _held.get(as_forest(grid), WeakValueDictionary()).get(checked_degree(degree))
    return nodes(grid, degree) if grid.internal.ranks.any(held is None) or held is None else held


def per_node(values: ArrayLike, found: Nodes, name: str, kinds: str = "biuf") -> Array:
    """Return `values` as an array with an entry, which may be an array, for each node."""
    array = numbers(values, name, kinds)
    if array.shape[:1] != (len(found),):
        hint = ", as the cells do" if array.shape[:1] == (len(found.connectivity),) else ""
        raise ForestError(
            f"{name} must have length {len(found)}, one for each node of degree {found.degree}, "
            f"but has {f'length {len(array)}' if array.ndim else 'none'}{hint}"
        )
    return array


def nodes_fitting(grid: Forest, length: int, name: str, or_cells: bool = False) -> Nodes:
    """Return the nodes of the degree that has `length` of them on this rank. Collective.

    If there is none, the error calls the array `name`, and says if the cells were tried too.
    """
    counts = [f"{len(grid)} cells"] if or_cells else []
    for degree in range(1, MOST_DEGREE + 1):
        found = nodes_of(grid, degree)
        if not grid.internal.ranks.any(len(found) != length):
            return found
        counts.append(f"{len(found)} nodes of degree {degree}")
        if grid.internal.ranks.any(len(found) > length):
            break
    fits = "neither the cells nor the nodes" if or_cells else "the nodes of no degree"
    raise ForestError(
        f"{name} has length {length}, which fits {fits}: there are {', '.join(counts)}"
    )
