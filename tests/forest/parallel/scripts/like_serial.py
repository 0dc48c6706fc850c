"""Run under mpiexec: every rank repeats each step alone, and compares its share with that."""

import sys

import numpy as np
from brute_force import all_faces, touching_leaves
from custom import CUSTOM
from mpi4py import MPI
from samples import box_of, pinched

import forest
from forest import multiresolution
from forest.multiresolution.lattice import is_lattice

COMM = MPI.COMM_WORLD
MESHES = {
    "hex": lambda: (forest.brick((1, 1, 1)), ()),
    "periodic": lambda: (forest.brick((1, 2, 1), periodic=True), "hex-hilbert"),
    "shuffled": lambda: (box_of("hex", 3), ()),
    "hybrid3": lambda: (box_of("hybrid3", 1), ()),
    "hybrid2": lambda: (box_of("hybrid2", 2), ()),
    "pinched": lambda: (pinched(), ()),
    "torus": lambda: (box_of("tri", 1, periodic=True), ()),
    "line": lambda: (forest.brick(1), ()),
    "peano": lambda: (forest.brick((1, 1)), "quad-peano"),
    "scratch": lambda: (box_of("quad", 1), list(CUSTOM.values())[-1]),
}


def mine(grid):
    return slice(grid.first_index, grid.first_index + len(grid))


def noise(cells, salt):
    """A number in [0, 1) for each leaf, whoever has it."""
    return (cells.keys % 1009 * 0.618 + cells.trees * 0.414 + cells.keys % 997 * salt * 0.732) % 1


def assert_same(grid, alone):
    assert forest.checksum(grid) == forest.checksum(alone)
    assert (grid.global_count, grid.balanced) == (len(alone), alone.balanced)
    for name in "trees", "keys", "transition_types", "subelement_ids":
        assert np.array_equal(getattr(grid, name), getattr(alone, name)[mine(grid)])
    forest.check(grid)


def compare_ghosts(grid, alone):
    owners = np.searchsorted(grid.internal.rank_offsets, np.arange(len(alone)), "right") - 1
    leaves = np.cumsum(alone.subelement_ids == 0) - 1
    is_mine = (owners == COMM.rank)[alone.subelement_ids == 0]
    for across in "face", "edge", "corner":
        layer, pairs = forest.ghosts(grid, across), touching_leaves(alone, across, is_mine)
        expected = np.flatnonzero(np.isin(leaves, pairs))
        assert np.array_equal(layer.global_indices, expected), across
        assert np.array_equal(layer.owners, owners[layer.global_indices])
        assert np.array_equal(layer.exchange(grid.centers), alone.centers[layer.global_indices])
        assert np.array_equal(layer.centers, alone.centers[layer.global_indices])
        talks = np.array(COMM.allgather(np.isin(range(COMM.size), layer.owners)))
        assert np.array_equal(talks, talks.T)


def compare_faces(grid, alone):
    numbers = np.append(forest.ghosts(grid).extend(np.arange(len(alone))[mine(grid)]), -1)
    own, every = forest.faces(grid), forest.faces(alone)
    kept = np.isin(every.cells, numbers[: len(grid)]).any(axis=1)

    def rows(faces, cells):
        columns = faces.local_faces, faces.orientations, faces.pieces, faces.tags, faces.normals
        columns += (faces.shifts,)
        return np.column_stack([cells, *columns, faces.areas])

    found = rows(own, numbers[own.cells]).tolist()
    assert sorted(found) == sorted(rows(every, every.cells)[kept].tolist())
    assert forest.face_quadrature(own, 2).weights.shape[0] == len(own)

    cells, faces = all_faces(grid) if len(grid) else ([], [])
    found = forest.face_neighbors(grid, cells, faces)
    expected = forest.face_neighbors(alone, numbers[cells], faces)
    assert np.array_equal(found.offsets, expected.offsets)
    assert np.array_equal(numbers[found.cells], expected.cells)
    assert np.array_equal(found.dual_faces, expected.dual_faces)


def compare_nodes(grid, alone):
    own, every = forest.nodes(grid), forest.nodes(alone)
    numbers = np.append(own.global_indices, -1)
    assert own.global_count == len(every)
    assert np.array_equal(numbers[own.connectivity], every.connectivity[mine(grid)])
    assert np.allclose(own.points, every.points[own.global_indices])
    assert np.array_equal(numbers[own.periodic], every.periodic[own.global_indices])
    assert set(numbers[own.hanging]) == set(every.hanging) & set(numbers)
    _, uses = np.unique(np.append(-1, every.connectivity), return_index=True)
    first_cells = (uses[1:] - 1)[own.global_indices] // every.connectivity.shape[1]
    assert np.array_equal(
        own.owners, np.searchsorted(grid.internal.rank_offsets, first_cells, "right") - 1
    )
    if grid.balanced and len(own):
        values = np.random.default_rng(0).random(len(every))
        expected = every.constraints @ values[every.free]
        assert np.allclose(own.constraints @ values[numbers[own.free]], expected[numbers[:-1]])


def compare_transfer(source, target):
    (grid, alone), (other, other_alone) = source, target
    values = np.random.default_rng(0).random((len(alone), 2))
    expected = forest.transfer(values, alone, other_alone)[mine(other)]
    assert np.allclose(forest.transfer(values[mine(grid)], grid, other), expected, 1e-12, 0)
    pairs = forest.overlap(grid, other)
    masses = pairs.volumes * pairs.fetch(values[mine(grid), 0])[pairs.sources]
    assert np.allclose(np.bincount(pairs.targets, masses), expected[:, 0] * other.volumes)


def compare_partition(grid, alone):
    for weights in None, (noise(alone, 9) * 3).astype(int) ** 4 + (np.arange(len(alone)) == 0):
        own = None if weights is None else weights[mine(grid)]
        expected = forest.owners(alone, COMM.size, weights)
        assert np.array_equal(forest.owners(grid, COMM.size, own), expected[mine(grid)])
        moved = forest.partition(grid, own)
        assert np.array_equal(
            np.arange(len(alone))[mine(moved)], np.flatnonzero(expected == COMM.rank)
        )
        assert_same(moved, alone)
        carried = forest.transfer(grid.centers, grid, moved)
        assert np.array_equal(carried, alone.centers[mine(moved)])


def compare_marks(grid, alone):
    for errors in noise(alone, 3), noise(alone, 3).round(1):
        for by in "error", "count":
            due = forest.mark(alone, errors, 0.4, 0.1, by)[mine(grid)]
            assert np.array_equal(forest.mark(grid, errors[mine(grid)], 0.4, 0.1, by), due)


def compare_multiresolution(grid, alone):
    def front(points):
        return np.tanh(9 * (points @ [1, 0.6, 0.3] - 0.7))

    kinds = (
        [{"moments": 1}, {"moments": 5}] if is_lattice(grid.internal.layout) else [{"moments": 2}]
    )
    for options in *kinds, {"degree": 1}:
        values = multiresolution.project(alone, front, options.get("degree"))
        _, decoded = multiresolution.decode(
            multiresolution.encode(grid, values[mine(grid)], **options)
        )
        assert np.allclose(decoded, values[mine(grid)], 0, 1e-12)
        options |= {"tolerance": 1.0, "max_level": 3, "min_level": 1}
        own, carried = multiresolution.adapt(grid, values[mine(grid)], **options)
        every, expected = multiresolution.adapt(alone, values, **options)
        assert_same(own, every)
        assert np.allclose(carried, expected[mine(own)], 0, 1e-12)


def cycle(name):
    coarse, scheme = MESHES[name]()
    for level in 2, 1, 0:
        pair = [forest.new(coarse, level, schemes=scheme, comm=comm) for comm in (COMM, None)]
        assert_same(*pair)
        assert len(pair[0]) == np.count_nonzero(forest.owners(pair[1], COMM.size) == COMM.rank)
    history = [pair]

    def step(algorithm, *arguments, look=False, **options):
        pair = [algorithm(grid, *arguments, **options) for grid in history[-1]]
        assert_same(*pair)
        compare_transfer(history[-1], pair)
        for compare in (compare_ghosts, compare_faces, compare_nodes) if look else ():
            compare(*pair)
        history.append(pair)

    point = forest.criteria.holding([0.48, 0.51, 0.49][: coarse.dim])
    step(forest.adapt, point, recursive=True, max_level=2, look=True)
    step(forest.partition)
    step(forest.adapt, point, recursive=True, max_level=4)
    step(forest.partition, look=True)
    compare_multiresolution(*history[-1])
    step(forest.balance, look=name != "pinched")
    step(forest.transition)
    compare_partition(*history[-1])
    compare_marks(*history[-1])
    step(forest.adapt, lambda cells: np.where(noise(cells, 1) < 0.9, -1, 1), max_level=4)
    step(forest.balance, "edge")
    step(forest.transition)
    step(forest.partition, look=True)
    step(forest.adapt, lambda cells: np.where(noise(cells, 2) < 0.97, -1, 0), recursive=True)
    step(forest.balance, "corner")
    step(forest.partition)
    step(forest.transition, conforming=True, look=True)

    grid, alone = history[-1]
    holders = forest.locate(grid, alone.centroids)
    assert np.array_equal(holders[mine(grid)], np.arange(len(grid)))
    assert np.count_nonzero(holders >= 0) == len(grid)
    own, every = forest.simplices(grid), forest.simplices(alone)
    kept = (every.cells >= grid.first_index) & (every.cells < mine(grid).stop)
    assert np.allclose(own.points[own.connectivity], every.points[every.connectivity[kept]])

    step(forest.adapt, lambda cells: -np.ones(len(cells)), recursive=True, look=True)
    assert history[-1][0].global_count == len(coarse)
    compare_transfer(history[-1], history[6])
    compare_multiresolution(*history[-1])
    if name == "periodic":
        morton = [forest.new(coarse, 2, comm=comm) for comm in (COMM, None)]
        compare_transfer(history[6], morton)
    return " ".join(forest.checksum(grid) for grid, _ in history)


if __name__ == "__main__":
    for name in sys.argv[1:] or MESHES:
        checksums = cycle(name)
        if COMM.rank == 0:
            print(name, checksums, flush=True)
