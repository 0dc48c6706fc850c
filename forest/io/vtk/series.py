"""ParaView's time series: an index of .vtu files."""

from __future__ import annotations

from pathlib import Path
from xml.etree import ElementTree

from forest.io.atomic import recover_output, replacing
from forest.io.style import Style
from forest.io.vtk.xml import write_vtu
from forest.mesh.export import Export
from schemes.support import ForestError


def write_step(mesh: Export, path: Path, style: Style, time: float | None) -> None:
    """Add `mesh` to the series `path` as the step at `time`, by default 1 after the last.

    Any steps from that time on are dropped, so that a restarted run carries on.
    """
    if mesh.ranks.rank == 0:
        recover_output(path)
    steps = mesh.ranks.gather([] if mesh.ranks.rank else _steps(path))[0]
    if time is None:
        time = steps[-1][0] + 1 if steps else 0
    steps = [step for step in steps if step[0] < time]
    taken, number = {name for _, name in steps}, len(steps)
    while (name := f"{path.stem}_{number:04}.vtu") in taken:
        number += 1
    write_vtu(mesh, path.with_name(name), style, part_of=path)
    if mesh.ranks.rank == 0:
        root = ElementTree.Element("VTKFile", type="Collection", version="0.1")
        listed = ElementTree.SubElement(root, "Collection")
        for own, file in [*steps, (time, name)]:
            ElementTree.SubElement(
                listed, "DataSet", timestep=repr(float(own)), part="0", file=file
            )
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
