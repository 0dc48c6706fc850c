"""ParaView's .pvd files, in which dolfinx and MFEM list the steps of a result."""

from __future__ import annotations

from pathlib import Path
from xml.etree import ElementTree

from forest.io.raw import RawMesh
from forest.io.read import naming_errors
from forest.io.steps import Step, Wanted, chosen_step
from forest.io.vtk import read_vtk
from schemes.support import ForestError


def read_pvd(path: Path, wanted: Wanted = None) -> RawMesh:
    """Read the step of one time. If that was written several times, the last one holds."""
    try:
        steps = list(ElementTree.parse(path).iter("DataSet"))
    except ElementTree.ParseError as error:
        raise ForestError(f"it is truncated or no .pvd file: {error}") from error
    if not steps:
        raise ForestError("it lists no steps")
    try:
        times = [float(step.get("timestep") or 0) for step in steps]
    except ValueError:
        raise ForestError("one of its steps has a time that is no number") from None
    distinct = sorted(set(times))
    now = distinct[chosen_step([Step(time) for time in distinct], wanted)]
    parts = {
        (step.get("name"), step.get("part")): step.get("file", "")
        for step, time in zip(steps, times, strict=True)
        if time == now
    }
    if len(parts) > 1:
        raise ForestError(
            f"its step at the time {now:g} has several parts: {', '.join(parts.values())}"
        )
    (name,) = parts.values()
    with naming_errors(file := path.parent / name):
        return read_vtk(file, merge=False)
