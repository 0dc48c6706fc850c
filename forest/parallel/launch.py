"""Finding out whether there are several ranks, without loading MPI for one."""

from __future__ import annotations

import os
from typing import Any

from forest.parallel.ranks import ALONE, Ranks
from schemes.support import ForestError

#: Where the launchers of MPICH, Open MPI, MVAPICH and Slurm say how many ranks they started.
_SIZES = "PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS"


def world() -> Any:
    """Return MPI's world communicator if `mpiexec` started several ranks, and otherwise None.

    A script that passes `comm=forest.world()` to `new` runs with and without MPI.

    Returns
    -------
    mpi4py communicator or None
        `MPI.COMM_WORLD`, or None for a single process, which then does not load MPI.

    Raises
    ------
    ForestError
        If several ranks were started, but mpi4py is missing or loads another MPI than `mpiexec`'s.

    Examples
    --------
    >>> world() is None
    True
    """
    if not several_were_started():
        return None
    comm = _mpi().COMM_WORLD
    if comm.size == 1:
        raise ForestError(
            "several ranks were started, but each is alone: "
            "use the mpiexec of the MPI library that mpi4py loads"
        )
    return comm


def several_were_started() -> bool:
    """Return whether a launcher says that this process is one of several ranks."""
    return any(os.environ.get(name, "1") not in ("", "1") for name in _SIZES)


def ranks_of(comm: Any) -> Ranks:
    """Return the ranks of the MPI communicator `comm`, or this process alone for None."""
    if comm is None:
        return ALONE
    if not isinstance(comm, _mpi().Intracomm) or comm == _mpi().COMM_NULL:
        raise ForestError(f"comm must be an mpi4py communicator or None, not {comm!r}")
    from forest.parallel.mpi import MpiRanks

    return MpiRanks.of(comm) if comm.size > 1 else ALONE


def _mpi() -> Any:
    """Import and return `mpi4py.MPI`, or raise an error that says how to install it."""
    try:
        from mpi4py import MPI
    except ImportError as error:
        raise ForestError(
            'MPI needs mpi4py: install the extra "mpi", as in pip install ".[mpi]"'
        ) from error
    except RuntimeError as error:
        raise ForestError("mpi4py finds no MPI library: pip install mpich brings one") from error
    return MPI
