"""The grids of an XDMF file that hold at one time."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from forest.io.steps import Step, Wanted, check_single, chosen_step
from schemes.support import Array, ForestError


class _Timed(NamedTuple):
    """A grid, and if it is a step, its time and the collection that it is in."""

    grid: Element
    time: float | None
    series: Element | None


class Moment(NamedTuple):
    """The `grids` of one time, and the `main` one that has their mesh."""

    main: Element
    grids: list[Element]
    #: The grids of series that end before that time.
    earlier: list[Element]


def moment(root: Element, wanted: Wanted, values: Callable[[Element], Array]) -> Moment:
    """Choose a time. `values` reads the data item of an element."""
    domains = (_Timed(domain, None, None) for domain in root.iter("Domain"))
    listed = [timed for domain in domains for timed in _leaves(domain, values)]
    times = sorted({timed.time for timed in listed if timed.time is not None})
    if not times:
        check_single(wanted)
    now = times[chosen_step([Step(time) for time in times], wanted)] if times else 0
    latest: dict[Element | None, float] = {}
    for _, time, series in listed:
        if time == now or (time is not None and time < now and wanted is None):
            latest[series] = max(time, latest.get(series, time))
    chosen = [timed for timed in listed if timed.time in (None, latest.get(timed.series))]
    steps = [timed for timed in chosen if timed.time == now]
    # A step without a mesh is on that of a grid without a time, or else of a step before it.
    before = listed[: listed.index(steps[0])][::-1] if steps else []
    meshes = [*steps, *(timed for timed in chosen if timed.time is None), *before]
    main = next((grid for grid, _, _ in meshes if grid.find("Geometry") is not None), None)
    if main is None or main.find("Topology") is None:
        raise ForestError("it is no XDMF mesh: no grid has a topology and a geometry")
    earlier = [grid for grid, time, _ in chosen if time not in (None, now)]
    return Moment(main, [timed.grid for timed in chosen], earlier)


def _leaves(outer: _Timed, values: Callable[[Element], Array]) -> Iterator[_Timed]:
    """Yield the grids in a domain or a collection that are no collections themselves."""
    grids, times = outer.grid.findall("Grid"), None
    if outer.grid.get("CollectionType", "").lower() == "temporal":
        times = _listed_times(outer.grid.find("Time"), len(grids), values)
    for number, grid in enumerate(grids):
        time = outer.time if times is None else float(times[number])
        if (stated := grid.find("Time")) is not None and "Value" in stated.attrib:
            try:
                time = float(stated.attrib["Value"])
            except ValueError:
                raise ForestError(f"the time {stated.get('Value')!r} is no number") from None
        series = outer.grid if outer.time is None else outer.series
        inner = _Timed(grid, time, None if time is None else series)
        yield from [inner] if grid.find("Grid") is None else _leaves(inner, values)


def _listed_times(time: Element | None, count: int, values: Callable[[Element], Array]) -> Array:
    """Return the times that a collection gives its `count` steps, by default 0, 1 and so on."""
    kind = "" if time is None else time.get("TimeType", time.get("Type", "")).lower()
    if time is None or kind not in ("list", "hyperslab"):
        return np.arange(count)
    listed = values(time).ravel()
    if kind == "hyperslab" and len(listed) == 3:
        return listed[0] + listed[1] * np.arange(count)
    return listed if len(listed) >= count else np.arange(count)
