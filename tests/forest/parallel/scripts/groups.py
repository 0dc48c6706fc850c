"""Run under mpiexec: groups and periodic seams, in the nodes and through every kind of file."""

import numpy as np
from grouped import HOLDS, grouped
from mesh_files import sizes
from mpi4py import MPI
from samples import box_of

import forest

COMM, count = MPI.COMM_WORLD, 0
for coarse in grouped("hybrid3"), box_of("hex", 2, periodic=True):
    near = forest.criteria.holding([0.01, 0.02, 0.01])
    pair = [forest.new(coarse, 1, comm=comm) for comm in (COMM, None)]
    pair = [forest.partition(forest.adapt(g, near, recursive=True, max_level=3)) for g in pair]
    if not coarse.periodic:
        # With hanging nodes, a rank also has parents that none of its cells has.
        nodes = forest.nodes(forest.balance(pair[0], "corner"))
        for name, holds in HOLDS.items():
            assert np.array_equal(nodes.tagged(name), holds(nodes.points, 3)), name
    pair = [forest.transition(grid, conforming=True) for grid in pair]
    for simplices in False, True:
        for suffix in "msh", "inp", "vtu", "pvtu", "vtk", "xdmf":
            forest.write(pair[0], f"shared.{suffix}", simplices=simplices)
            if COMM.rank == 0:
                forest.write(pair[1], f"alone.{suffix}", simplices=simplices)
                found, due = (forest.read_mesh(f"{name}.{suffix}") for name in ("shared", "alone"))
                by_name = [sorted(g[::2] + g[3:] for g in each.groups) for each in (found, due)]
                assert by_name[0] == by_name[1], suffix
                own, theirs = (sizes(forest.new(each)) for each in (found, due))
                assert all(np.isclose(own[key], theirs[key]) for key in theirs), suffix
                has_boundary = forest.faces(forest.new(found)).boundary.any()
                assert has_boundary != bool(coarse.periodic), suffix
                count += 1
            COMM.barrier()
if COMM.rank == 0:
    print(count, "files")
