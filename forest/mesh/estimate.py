"""Error indicators from the jumps of a field across faces."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from forest.core.cells import placing
from forest.core.forest import Forest, as_forest
from forest.core.ghosts import ghosts
from forest.mesh.faces.faces import Faces, faces
from forest.mesh.faces.quadrature import FaceQuadrature
from forest.mesh.fields import agreed_fields
from forest.mesh.nodes.nodes import nodes_fitting, nodes_of, per_node
from forest.mesh.nodes.numbering import Nodes
from forest.parallel import collective
from forest.support.arguments import finite, numbers, per_cell, real_columns, whole_number
from schemes.reference.lagrange import lagrange
from schemes.reference.shapes import shape_named
from schemes.spatial.curved import jacobians_of
from schemes.support import Array, ForestError, group_by

#: The derivatives at so many points of faces are held at a time.
_CHUNK = 1 << 18


@collective("degree")
def estimate(grid: Forest, values: ArrayLike, degree: int | None = None) -> Array:
    """Make an error indicator for each cell, from a field's jumps across its faces. Collective.

    For cell averages, its square is the cell's diameter times the integral of the squared jump,
    which follows the error in L2. For a nodal field it takes the jump of the normal derivative, and
    is divided by the degree; this is Kelly's indicator, which follows the error of the gradient.
    Each of a face's two cells gets half. The boundary counts for nothing, and components add up.

    Parameters
    ----------
    grid : Forest
        The forest that the field lives on.
    values : (cells, ...) or (nodes, ...) array
        Cell averages, or the values at all nodes of some degree.
    degree : int, optional
        The degree of the nodes, or 0 for cells. By default it is the lowest that fits the length.

    Returns
    -------
    (cells,) array
        The indicators, for `mark`.

    Raises
    ------
    ForestError
        If `values` fits neither the cells nor the nodes, or is not finite.

    Examples
    --------
    >>> import forest
    >>> (forest.estimate(forest.new(forest.brick(3, upper=3)), [1, 1, 5]) ** 2).round().tolist()
    [0.0, 8.0, 8.0]
    """
    grid, given = as_forest(grid), numbers(values, "values", "biufc")
    if not given.ndim:
        raise ForestError(f"values must be an array by cell or by node, not {values!r}")
    found = _nodes_for(grid, given, degree)
    columns = real_columns(agreed_fields({"values": given}, grid.internal.ranks)["values"])
    listed, columns = faces(grid), finite(columns, "values")
    # Scaling by a power of two is exact, and keeps the squares from overflowing.
    exponent = np.frexp(max(grid.internal.ranks.gather(abs(columns).max(initial=0))))[1]
    inner, columns = np.flatnonzero(~listed.boundary), np.ldexp(columns, -exponent)
    if found is None:
        first, second = ghosts(grid).extend(columns)[listed.cells[inner].T]
        squares = ((first - second) ** 2).sum(axis=1) * listed.areas[inner]
    else:
        by_cell = ghosts(grid).extend(columns[found.connectivity])
        squares = _kinks(listed._selected(inner), by_cell, found.degree) / found.degree
    sums = np.bincount(listed.cells[inner].ravel(), np.repeat(squares, 2), len(listed.grid))
    return np.ldexp(np.sqrt(sums[: len(grid)] * grid.diameters / 2), exponent)


def _nodes_for(grid: Forest, values: Array, degree: int | None) -> Nodes | None:
    """Return the nodes that `values` belong to, or None if they belong to the cells."""
    if degree is None:
        is_nodal = grid.internal.ranks.any(len(values) != len(grid))
        return nodes_fitting(grid, len(values), "values", or_cells=True) if is_nodal else None
    if not whole_number(degree, "degree"):
        per_cell(values, len(grid), "values", flat=False, kinds=None)
        return None
    per_node(values, found := nodes_of(grid, degree), "values", "biufc")
    return found


def _kinks(inner: Faces, values: Array, degree: int) -> Array:
    """Integrate over each of the `inner` faces the squared jump of the normal derivative.

    `values` are the (cells, nodes, components) values in each cell.
    """
    rule = FaceQuadrature(inner, 2 * degree)
    order = placing.needed_order(inner.grid.internal.layout, degree)
    result, step = np.empty(len(inner)), _CHUNK // rule.table.shape[1]
    for start in range(0, len(inner), step):
        at = np.arange(start, min(start + step, len(inner)))
        first, second = (_outward(inner, rule, at, side, values, degree, order) for side in (0, 1))
        second = np.take_along_axis(second, rule.permutations[rule.turns[at], :, None], axis=1)
        result[at] = (rule.weights[at] * ((first + second) ** 2).sum(axis=2)).sum(axis=1)
    return result


def _outward(
    inner: Faces, rule: FaceQuadrature, at: Array, side: int, values: Array, degree: int, order: int
) -> Array:
    """Return the (faces, points, components) derivatives out of the cells on one `side`.

    Each cell uses its own normal, so that seams may turn and surfaces may bend. Its geometry has
    this `order`.
    """
    result = np.empty((len(at), rule.table.shape[1], values.shape[2]))
    for row, group in group_by(rule.subfaces[at, side]):
        shape, cells = shape_named(str(rule.table_shapes[row])), inner.cells[at[group], side]
        cell, normal = lagrange(shape, degree), shape.planes[inner.local_faces[at[group[0]], side]]
        chosen, corners = inner.grid.internal.pick(cells), inner.grid.corners[cells]
        ((_, _, nodes),) = placing.lagrange_nodes(chosen, corners, order)
        axes = jacobians_of(nodes, lagrange(shape, order).gradients(rule.table[row]))
        metric = axes.swapaxes(2, 3) @ axes
        # The unit normal in reference coordinates.
        across = np.linalg.solve(metric, normal[: shape.dim, None])[..., 0]
        across /= np.sqrt(across @ normal[: shape.dim])[..., None]
        slopes = np.tensordot(values[cells, : len(cell)], cell.gradients(rule.table[row]), (1, 1))
        result[group] = np.einsum("nkqi,nqi->nqk", slopes, across)
    return result
