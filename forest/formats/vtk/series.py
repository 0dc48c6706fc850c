"""ParaView's time series: an index of .vtu files."""

from __future__ import annotations

from pathlib import Path
from xml.etree import ElementTree

from forest.formats.vtk.reader import read_vtk
from forest.formats.vtk.xml import write_vtu
from forest.io.atomic import recover_output, replacing
from forest.io.raw import RawMesh
from forest.io.read import naming_errors
from forest.io.steps import Step, Wanted, chosen_step
from forest.io.written import WrittenMesh, ranks_writing
from schemes.support import ForestError


def write_step(
    mesh: WrittenMesh, path: Path, binary: bool = True, time: float | None = None
) -> None:
    """Add `mesh` to the series `path` as the step at `time`, by default 1 after the last.

    Any steps from that time on are dropped, so that a restarted run carries on.
    """
    ranks = ranks_writing(mesh)
    if ranks.rank == 0:
        recover_output(path)
    steps = ranks.gather([] if ranks.rank else _steps(path))[0]
    if time is None:
        time = steps[-1][0] + 1 if steps else 0
    steps = [step for step in steps if step[0] < time]
    taken, number = {name for _, name in steps}, len(steps)
    while (name := f"{path.stem}_{number:04}.vtu") in taken:
        number += 1
    write_vtu(mesh, path.with_name(name), binary, part_of=path)
    if ranks.rank == 0:
        root = ElementTree.Element("VTKFile", type="Collection", version="0.1")
        listed = ElementTree.SubElement(root, "Collection")
        for at, file in [*steps, (time, name)]:
            ElementTree.SubElement(listed, "DataSet", timestep=repr(float(at)), part="0", file=file)
        ElementTree.indent(root)
        with replacing(path) as temporary:
            ElementTree.ElementTree(root).write(temporary, "utf-8", xml_declaration=True)


def _steps(path: Path) -> list[tuple[float, str]]:
    """Return the time and the file of each step in the series `path`, in order, if it exists."""
    try:
        if not path.exists() or not path.stat().st_size:
            return []
        (listed,) = ElementTree.parse(path).iter("Collection")
        return sorted((float(step.attrib["timestep"]), step.attrib["file"]) for step in listed)
    except (OSError, ElementTree.ParseError, KeyError, ValueError, LookupError) as error:
        raise ForestError(f"cannot add a step to {path}: it is no readable time series") from error


def read_pvd(path: Path, _: object, wanted: Wanted) -> RawMesh:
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
        files = ", ".join(parts.values())
        raise ForestError(f"its step at the time {now:g} has several parts: {files}")
    (name,) = parts.values()
    with naming_errors(file := path.parent / name):
        return read_vtk(file, merge=False)
