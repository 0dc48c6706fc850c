"""Run under mpiexec: schemes with patterns of their own, through every step and into files."""

import numpy as np
from like_serial import COMM, assert_same, compare_faces, compare_nodes, compare_transfer, mine
from patterned import PATTERNED

import forest

for name, scheme in PATTERNED.items():
    dim = 2 if scheme.shape in ("tri", "quad") else 3
    coarse = forest.brick((2, 2, 1)[:dim], scheme.shape)
    near = forest.criteria.near_sphere((0.4, 0.45, 0.5)[:dim], 0.25)
    deepest = 3 if dim == 2 else 2
    plain = [forest.new(coarse, schemes=[scheme], comm=comm) for comm in (COMM, None)]
    plain = [forest.adapt(grid, near, recursive=True, max_level=deepest) for grid in plain]
    pair = grid, alone = [forest.transition(g, conforming=name == "tet-morton") for g in plain]
    assert alone.transition_types.any()
    assert_same(*pair)
    compare_faces(*pair)
    compare_nodes(*pair)
    compare_transfer(plain, pair)

    values = np.arange(len(alone), dtype=float)
    forest.write(grid, f"{name}.vtk", {"u": values[mine(grid)]})
    forest.save(grid, f"{name}.forest", {"u": values[mine(grid)]})
    again, fields = forest.load(f"{name}.forest", schemes=[scheme], comm=COMM)
    assert_same(again, alone)
    assert np.array_equal(fields["u"], values[mine(again)])
