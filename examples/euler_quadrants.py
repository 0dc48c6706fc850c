"""Four shocks meet in a square of 10 x 10 trees, on a mesh that wavelets adapt.

This is the experiment of the multiresolution paper. The states meet at (0.5, 0.5) and the run ends
at time 0.3. The scheme is MUSCL-Hancock with minmod slopes and Roe's flux.
It runs under mpiexec too.
"""

import argparse
import time

import numpy as np
from matplotlib.figure import Figure
from rich.console import Console
from rich.progress import track

import forest
from forest import multiresolution

GAMMA, END_TIME, STEPS_PER_MESH = 1.4, 0.3, 4
#: Density, velocity and pressure by [upper half, right half].
STATES = np.array(
    [
        [[0.138, 1.206, 1.206, 0.029], [0.53225, 0, 1.206, 0.3]],
        [[0.53225, 1.206, 0, 0.3], [1.5, 0, 0, 1.5]],
    ]
)


def conserved(rho, u, v, p):
    return np.array([rho, rho * u, rho * v, p / (GAMMA - 1) + rho * (u * u + v * v) / 2])


def primitive(rho, mx, my, energy):
    return np.array([rho, mx / rho, my / rho, (GAMMA - 1) * (energy - (mx**2 + my**2) / rho / 2)])


def initial(points):
    right, upper = (points[:, :2] > 0.5).T.astype(int)
    return conserved(*STATES[upper, right].T).T


def roe_flux(left, right):
    """Between primitive states whose first velocity is along the normal."""
    fluxes, enthalpies = [], []
    for rho, u, v, p in left, right:
        enthalpies.append(GAMMA / (GAMMA - 1) * p / rho + (u * u + v * v) / 2)
        fluxes.append(rho * u * np.array([np.ones_like(u), u, v, enthalpies[-1]]))
        fluxes[-1][1] += p
    ratio = np.sqrt(right[0] / left[0])
    pairs = (left[1], right[1]), (left[2], right[2]), enthalpies
    rho, (u, v, h) = ratio * left[0], ((a + ratio * b) / (1 + ratio) for a, b in pairs)
    kinetic = (u * u + v * v) / 2
    square = (GAMMA - 1) * (h - kinetic)
    c, (drho, du, dv, dp) = np.sqrt(square), right - left
    # Harten's entropy fix keeps the sound waves' speeds away from zero.
    slow, fast = (
        np.hypot(u + sign * c, c / 20) * (dp + sign * rho * c * du) / (2 * square)
        for sign in (-1, 1)
    )
    entropy, shear = abs(u) * (drho - dp / square), abs(u) * rho * dv
    mass, sound = slow + fast + entropy, c * (fast - slow)
    energy = (slow + fast) * h + u * sound + entropy * kinetic + shear * v
    return (
        fluxes[0] + fluxes[1] - np.array([mass, mass * u + sound, mass * v + shear, energy])
    ) / 2


def sum_by(cells, rows, count):
    return np.array([np.bincount(cells, row, count)[:count] for row in rows])


def advance(grid, values, step):
    faces, ghosts, count = forest.faces(grid), forest.ghosts(grid), len(grid)
    sizes = 0.1 / 2.0 ** ghosts.extend(grid.levels)
    axes = []
    for axis in 0, 1:
        at = faces.local_faces[:, 0] // 2 == axis
        (first, second), is_upper = faces.cells[at].T, faces.local_faces[at, 0] % 2 == 1
        lower, upper = np.where(is_upper, [first, second], [second, first])
        # Beyond the boundary lies a copy of the cell inside, and the flux goes to no cell.
        sides = [np.where(cells < 0, first, cells) for cells in (lower, upper)]
        ends = [np.where(cells < 0, count, cells) for cells in (lower, upper)]
        axes.append((sides, ends, sizes[first], [0, 1 + axis, 2 - axis, 3]))

    state, own = values.T.copy(), sizes[:count]
    for _ in range(STEPS_PER_MESH):
        known = primitive(*state)
        everywhere, slopes, ahead = ghosts.extend(known.T).T, [], known.copy()
        for axis, ((lower, upper), ends, lengths, _) in enumerate(axes):
            changes = everywhere.take(upper, 1) - everywhere.take(lower, 1)
            changes *= 2 * lengths / (sizes[lower] + sizes[upper])
            a, b = (sum_by(cells, changes, count) for cells in ends)
            slope = np.clip(a, np.minimum(b, 0), np.maximum(b, 0))  # minmod, over the whole cell
            rate = known[1 + axis] * slope
            rate[0] += known[0] * slope[1 + axis]
            rate[1 + axis] += slope[3] / known[0]
            rate[3] += GAMMA * known[3] * slope[1 + axis]
            ahead -= step / 2 / own * rate
            slopes.append(slope)
        for slope, ((lower, upper), ends, lengths, order) in zip(slopes, axes, strict=True):
            left = ghosts.extend((ahead + slope / 2)[order].T).T.take(lower, 1)
            right = ghosts.extend((ahead - slope / 2)[order].T).T.take(upper, 1)
            flux = roe_flux(left, right)[order] * lengths
            state += step / own**2 * (sum_by(ends[1], flux, count) - sum_by(ends[0], flux, count))
    return state.T


def simulate(levels, tolerance, quiet):
    """The last forest and values, and the seconds in the solver and in adaptation."""
    grid = forest.new(
        forest.brick((10, 10)), min(levels, 1) if tolerance else levels, comm=forest.world()
    )
    values, seconds = multiresolution.project(grid, initial), np.zeros(2)
    if tolerance:
        grid, values = multiresolution.from_function(
            grid.coarse, initial, tolerance, max_level=levels, comm=grid.comm
        )
    meshes = 5 * 2**levels
    for number in track(range(meshes), "solving", console=Console(stderr=True), disable=quiet):
        start = time.perf_counter()
        values = advance(grid, values, END_TIME / meshes / STEPS_PER_MESH)
        solved = time.perf_counter()
        if tolerance:
            grid, values = multiresolution.adapt(grid, values, tolerance, max_level=levels)
        if grid.comm and number % 10 == 0:
            old, grid = grid, forest.partition(grid)
            values = forest.transfer(values, old, grid)
        seconds += solved - start, time.perf_counter() - solved
    return grid, values, seconds


def draw(grid, density, path):
    """Each rank samples its own cells, so no screen is needed."""
    ticks = (np.arange(1280) + 0.5) / 1280
    cells = forest.locate(grid, np.stack(np.meshgrid(ticks, ticks), axis=-1).reshape(-1, 2))
    images = np.array([np.append(own, -1)[cells] for own in (density, grid.levels)])
    images = grid.comm.reduce(images, np.maximum) if grid.comm else images
    if images is not None:
        figure = Figure((9, 4), dpi=100, layout="constrained")
        styles = ("density", "viridis"), ("level of the cells", "Greys")
        for axes, image, (title, colours) in zip(
            figure.subplots(1, 2), images, styles, strict=True
        ):
            shown = axes.imshow(
                image.reshape(1280, -1), colours, origin="lower", extent=(0, 1, 0, 1)
            )
            figure.colorbar(shown)
            axes.set_title(title)
        figure.savefig(path)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--levels", type=int, default=4)
    parser.add_argument("--tolerance", type=float, default=1e-3, help="0 for the uniform mesh")
    parser.add_argument("--picture", help="a .png file of density and mesh")
    parser.add_argument("-o", "--output", help="a file for the last mesh and its values")
    options = parser.parse_args()
    speaks = not forest.world() or forest.world().rank == 0
    quiet = not speaks or not Console(stderr=True).is_terminal
    grid, values, seconds = simulate(options.levels, options.tolerance, quiet)
    if speaks:
        print(f"cells: {grid.global_count:,} of {100 * 4**options.levels:,}")
        print("seconds in the solver: {:.1f}, in adaptation: {:.1f}".format(*seconds))
    if options.output:
        forest.write(grid, options.output, {"density": values[:, 0], "conserved": values})
    if options.picture:
        draw(grid, values[:, 0], options.picture)


if __name__ == "__main__":
    main()
