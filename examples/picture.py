"""The README's picture: a conforming mesh round a sphere, cut open. Name a .png file."""

import sys

import forest

near = forest.criteria.near_sphere((0.85, 0.5, 0.85), 0.42, width=0.3)
grid = forest.adapt(forest.new(forest.brick((1, 1, 1)), 2), near, recursive=True, max_level=4)
grid = forest.transition(grid, conforming=True)
print(f"{len(grid):,} cells, {len(forest.nodes(grid).hanging) or 'no'} hanging node")

plotter = forest.plot(grid, "level", cut="y")
plotter.remove_scalar_bar()
plotter.remove_actor("outline")
plotter.reset_camera()
plotter.camera.zoom(1.1)
plotter.off_screen = True
plotter.screenshot(sys.argv[1] if sys.argv[1:] else "transition.png", window_size=(480, 420))
