"""The handles of a picture, moved with the mouse in a real window on a virtual screen."""

import json
import os
import shutil
import subprocess
import sys

import pytest

import forest

DRAGS = """
import json, forest, pyvista
from forest.cli import main

def drag(plotter, start, end):
    mouse = plotter.iren.interactor
    events = ["MouseMove", "LeftButtonPress", *["MouseMove"] * 3, "LeftButtonRelease"]
    for event, share in zip(events, [0, 0, 0.3, 0.7, 1, 1]):
        mouse.SetEventInformation(*(int(a + share * (b - a)) for a, b in zip(start, end)))
        mouse.InvokeEvent(event + "Event")

def pixel(plotter, point):
    plotter.renderer.SetWorldPoint(*point, 1)
    plotter.renderer.WorldToDisplay()
    return plotter.renderer.GetDisplayPoint()[:2]

def state(plotter):
    cells = plotter.actors["cells"].mapper.dataset
    return {"top": cells.bounds[3], "best": cells["quality"].max(), "cells": cells.n_cells}

def use(plotter, show=pyvista.Plotter.show):
    show(plotter, interactive_update=True)
    states, (width, height) = [state(plotter)], plotter.window_size
    drag(plotter, pixel(plotter, (0.2, 0.5, 0.8)), pixel(plotter, (0.2, -0.5, 0.8)))
    states.append(state(plotter))
    drag(plotter, (0.33 * width, 0.1 * height), (0.23 * width, 0.1 * height))
    states.append(state(plotter))
    print(json.dumps([plotter.render_window.GetClassName(), *states]))

pyvista.Plotter.show = use
"""


@pytest.fixture
def screen():
    if not shutil.which("Xvfb"):
        pytest.skip("Xvfb is not installed")
    command = [
        "Xvfb",
        "-displayfd",
        "1",
        "-noreset",
        "-nolisten",
        "tcp",
        "-screen",
        "0",
        "1280x1024x24",
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield f":{server.stdout.readline().strip()}"
        finally:
            server.terminate()


@pytest.mark.parametrize(
    "call",
    [
        'main(["view", "a.forest", "--cut", "y=0.5"])',
        'forest.plot(forest.load("a.forest")[0], "quality", cut="y=0.5").show()',
    ],
    ids=["shell", "python"],
)
def test_the_plane_can_be_dragged_and_the_quality_slid(call, screen, tmp_path):
    grid = forest.new(forest.brick((1, 1, 1)), 3)
    grid = forest.transition(forest.adapt(grid, grid.centers[:, 0] < 0.5))
    forest.save(grid, tmp_path / "a.forest")
    environment = os.environ | {"DISPLAY": screen}
    text = subprocess.check_output(
        [sys.executable, "-c", DRAGS + call], cwd=tmp_path, env=environment
    )
    window, first, dragged, slid = json.loads(text)
    assert window == "vtkXOpenGLRenderWindow"
    assert first["top"] == 0.5 and 0.1 < dragged["top"] < 0.45
    assert dragged["best"] == pytest.approx(1) and slid["best"] == pytest.approx(0.5303, abs=1e-4)
    assert first["cells"] > dragged["cells"] > slid["cells"] > 0


CLICK = """
def use(plotter, show=show):
    show(plotter, interactive_update=True)
    drag(plotter, *[pixel(plotter, (1, 0.4, 0.7))] * 2)
    print(plotter.actors["clicked"].GetText(3))

pyvista.Plotter.show = use
main(["view", "a.msh", "--tag", "load=x=1"])
"""


def test_a_click_shows_the_tag(screen, tmp_path):
    forest.write(forest.new(forest.brick((2, 2, 2))), tmp_path / "a.msh")
    script = f"import pyvista\nshow = pyvista.Plotter.show\n{DRAGS}{CLICK}"
    environment = os.environ | {"DISPLAY": screen}
    text = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=environment)
    name, place = text.decode().split()
    assert name == "load"
    assert [*map(float, place[1:].split(","))] == pytest.approx([1, 0.4, 0.7], abs=0.02)
