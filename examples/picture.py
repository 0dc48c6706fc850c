"""The README's picture: a link, refined round its slot, with its transition cells open.

Name a .png file. This needs the extra `cad`.
"""

import sys
from pathlib import Path

import numpy as np

import forest

here = Path(__file__).parent
grid = forest.new(forest.read_mesh(here / "link.msh").snapped(here / "link.step").tuned())
for _ in range(2):
    nodes = forest.nodes(grid)
    at_slot = np.isin(nodes.connectivity, np.flatnonzero(nodes.tagged("slot")))
    grid = forest.adapt(grid, at_slot.any(axis=1))
grid = forest.transition(grid, conforming=True)
print(f"{len(grid):,} cells, {len(forest.nodes(grid).hanging) or 'no'} hanging node")

plotter = forest.plot(grid, "shape", cut="z=9.1")
plotter.remove_actor("outline")
plotter.hide_axes()
plotter.camera_position = [(72, -105, 125), (62, -2, 4), (0, 0, 1)]
plotter.enable_anti_aliasing("ssaa")
plotter.off_screen = True
plotter.screenshot(sys.argv[1] if sys.argv[1:] else "link.png", window_size=(1500, 640))
