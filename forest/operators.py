"""Finite-volume operators, as sparse matrices on cell averages and on values at faces.

Rows are this rank's cells or faces. On several ranks, columns of cells count this rank's and then
`ghosts(grid, "corner")`, whose `extend` makes the vector to multiply.

>>> import forest
>>> faces = forest.faces(forest.new(forest.brick(3, upper=3)))
>>> forest.operators.laplacian(faces, dirichlet="xmin").toarray().round(12).tolist()
[[-3.0, 1.0, 0.0], [1.0, -2.0, 1.0], [0.0, 1.0, -1.0]]
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from forest.coarse.groups import Labels
from forest.core.forest import Forest, as_forest
from forest.mesh.faces.faces import Faces, forest_behind
from forest.mesh.stencils import Stencils
from forest.parallel import collective
from forest.support.arguments import expect
from forest.support.memory import names_memory_errors
from schemes.support import Array, ForestError

if TYPE_CHECKING:
    from scipy.sparse import csr_array

__all__ = ["boundary_gradient", "divergence", "face_gradient", "gradient", "laplacian"]

#: Face tags, a mask of the faces, or True for the whole boundary.
Sides = Labels | Array | bool | None


@collective()
def gradient(grid: Forest) -> csr_array:
    """Make the least-squares gradient of cell averages, exact for linear fields. Collective.

    Parameters
    ----------
    grid : Forest
        Any forest. On a surface or a line, the gradient lies in the cell.

    Returns
    -------
    (3 * cells, cells) sparse matrix
        `(matrix @ values).reshape(-1, 3)` is the gradient in each cell.

    Examples
    --------
    >>> import forest
    >>> grid = forest.new(forest.brick(3))
    >>> (gradient(grid) @ (2 * grid.centroids[:, 0])).reshape(-1, 3)[0].round(12).tolist()
    [2.0, 0.0, 0.0]
    """
    return Stencils(as_forest(grid)).gradient()


@names_memory_errors
def divergence(faces: Faces) -> csr_array:
    """Make the divergence of a flux, as the average in each cell.

    Parameters
    ----------
    faces : Faces
        The result of `forest.faces`.

    Returns
    -------
    (cells, faces) sparse matrix
        It takes the flux through a unit of each face's area, along `faces.normals`.

    Examples
    --------
    >>> import forest
    >>> faces = forest.faces(forest.new(forest.brick(2)))
    >>> (divergence(faces) @ (faces.centers * faces.normals).sum(axis=1)).tolist()
    [1.0, 1.0]
    """
    from scipy.sparse import csr_array

    grid = forest_behind(_as_faces(faces))
    rows, sides = np.nonzero((faces.cells >= 0) & (faces.cells < len(grid)))
    cells = faces.cells[rows, sides]
    weights = (1 - 2 * sides) * faces.areas[rows] / grid.volumes[cells]
    return csr_array((weights, (cells, rows)), shape=(len(grid), len(faces)))


@collective()
def face_gradient(faces: Faces, dirichlet: Sides = None) -> csr_array:
    """Make the derivative of cell averages along each face's normal. Collective.

    It is exact for linear fields, on hanging and skewed faces too. The boundary's data count as
    zero here; `boundary_gradient` adds them.

    Parameters
    ----------
    faces : Faces
        The result of `forest.faces`.
    dirichlet : tags, (faces,) bool array or True, optional
        Where on the boundary the value is given; True is all of it. On the rest, the outward
        derivative is given.

    Returns
    -------
    (faces, cells) sparse matrix
        The derivative along `faces.normals`.

    Raises
    ------
    ForestError
        If there is no such tag, or `dirichlet` has a face that is not on the boundary.

    Examples
    --------
    >>> import forest
    >>> faces = forest.faces(forest.new(forest.brick(2)))
    >>> (face_gradient(faces) @ [1, 2] * faces.normals[:, 0])[~faces.boundary].tolist()
    [2.0]
    """
    used = np.flatnonzero(_fixed(faces, dirichlet) | ~faces.boundary)
    stencils = Stencils(forest_behind(faces), faces)
    matrix, _ = stencils.normal_derivatives(stencils.rows_of(faces)[used])
    starts = matrix.indptr[np.searchsorted(used, np.arange(len(faces) + 1))]
    return type(matrix)((matrix.data, matrix.indices, starts), shape=(len(faces), matrix.shape[1]))


@collective()
def boundary_gradient(faces: Faces, dirichlet: Sides = None) -> csr_array:
    """Make the matrix for what the boundary's data add to `face_gradient`. Collective.

    Parameters
    ----------
    faces : Faces
        The result of `forest.faces`.
    dirichlet : tags, (faces,) bool array or True, optional
        As for `face_gradient`.

    Returns
    -------
    (faces, faces) sparse matrix
        A diagonal matrix. It takes the value at `faces.centers` on `dirichlet`, and the outward
        derivative on the rest of the boundary. The entries for inner faces are ignored.

    Raises
    ------
    ForestError
        If there is no such tag, or `dirichlet` has a face that is not on the boundary.

    Examples
    --------
    >>> import forest
    >>> faces = forest.faces(forest.new(forest.brick(1)))
    >>> boundary_gradient(faces, "xmin").diagonal().tolist()
    [2.0, 1.0]
    """
    from scipy.sparse import csr_array

    fixed, weights = np.flatnonzero(_fixed(faces, dirichlet)), np.ones(len(faces))
    stencils = Stencils(forest_behind(faces), faces)
    _, weights[fixed] = stencils.normal_derivatives(stencils.rows_of(faces)[fixed])
    rows = np.flatnonzero(faces.boundary)
    return csr_array((weights[rows], (rows, rows)), shape=(len(faces),) * 2)


@collective()
def laplacian(faces: Faces, dirichlet: Sides = None) -> csr_array:
    """Make the Laplacian of cell averages: `divergence` times `face_gradient`. Collective.

    It conserves, but is symmetric only where all faces are orthogonal to the lines between cells.

    Parameters
    ----------
    faces : Faces
        The result of `forest.faces`.
    dirichlet : tags, (faces,) bool array or True, optional
        As for `face_gradient`.

    Returns
    -------
    (cells, cells) sparse matrix
        The Laplacian for zero data. Other data add `divergence @ boundary_gradient @ data`.

    Raises
    ------
    ForestError
        If there is no such tag, or `dirichlet` has a face that is not on the boundary.

    Examples
    --------
    >>> import forest
    >>> (laplacian(forest.faces(forest.new(forest.brick(2)))) @ [1, 2]).tolist()
    [4.0, -4.0]
    """
    return divergence(faces) @ face_gradient(faces, dirichlet)


def _as_faces(faces: object) -> Faces:
    return expect(faces, Faces, "faces", ": make them with faces(grid)")


def _is_mask(sides: object) -> bool:
    if isinstance(sides, list | tuple):
        return set(map(type, sides)) in ({bool}, {np.bool_}, {bool, np.bool_})
    return isinstance(sides, np.ndarray) and sides.dtype.kind == "b"


def _fixed(faces: Faces, dirichlet: Sides) -> Array:
    """Return the mask of the faces at which the value is given."""
    boundary = _as_faces(faces).boundary
    if dirichlet is None or isinstance(dirichlet, bool | np.bool_):
        return boundary & bool(dirichlet)
    if _is_mask(dirichlet):
        if (fixed := np.asarray(dirichlet)).shape != boundary.shape:
            raise ForestError(
                f"the mask dirichlet must have length {len(faces)}, one for each face, "
                f"but has shape {fixed.shape}"
            )
    else:
        # These would pass for the tags 0 and 1.
        is_by_face = isinstance(dirichlet, np.ndarray) and dirichlet.shape == boundary.shape
        if is_by_face and len(faces) > 2 and np.isin(dirichlet, (0, 1)).all():
            raise ForestError("dirichlet has a 0 or 1 for each face, but a mask must be of bools")
        fixed = faces.tagged(dirichlet) & (boundary | (faces.tags != 0))  # type: ignore[arg-type]
    if (inner := fixed & ~boundary).any():
        where = "on a periodic seam" if faces.periodic[inner].any() else "between two cells"
        raise ForestError(
            f"dirichlet must lie on the boundary, but {inner.sum()} faces lie {where}"
        )
    return fixed
