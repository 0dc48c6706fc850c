"""The steps of `forest refine`, from reading to writing."""

from __future__ import annotations

import argparse
import warnings
from functools import partial
from pathlib import Path

import numpy as np

from forest import CoarseMesh, Forest, adapt, balance, new, partition, transition
from forest.cli.meshes import needs_coarse_mesh, read_coarse
from forest.cli.refine.outputs import Carried, Outputs, is_whole
from forest.cli.refine.places import Places, check_options, has_columns, labels, marks_from
from forest.cli.report import Report, say
from forest.io.checkpoint import is_checkpoint, load_apart
from forest.io.raw.assembly import POINT_ARRAYS
from forest.io.results import read_fields_apart
from forest.io.survey import verdict
from forest.mesh.export import BYTES_PER_CELL
from forest.parallel import Ranks, ranks_of
from forest.support.arguments import whole_number
from forest.support.memory import require_memory
from schemes.support import Array, ForestError


def run(options: argparse.Namespace) -> None:
    """Read, refine, balance, transition and write. Options are checked before refining starts."""
    outputs, places = Outputs(options), Places(options)
    outputs.check_against(options.mesh, options.result)
    check_options(options)
    if outputs.were_completed():
        say(f"completed an interrupted run, which wrote {', '.join(map(str, outputs.paths))}")
        return
    report, fields, ranks = Report(), Carried({}, {}), ranks_of(options.comm)
    grid = start = report.step("read", lambda: _read(options, fields))
    result = Carried({}, {})
    if options.result:
        result = Carried(*read_fields_apart(options.result, start, options.step))
    order = options.order or max((nodes.degree for nodes, _ in result.by_node.values()), default=1)
    outputs.warn_of_straight_cells(start.coarse)
    mode = _transition_mode(start, options, outputs, order)
    level = _checked_level(start, options.level, "--level")
    max_level = _max_level(start, level, options, bool(places))
    if outputs.paths:
        cells_per_rank = _least_count(start, level) // ranks.size
        require_memory(cells_per_rank, BYTES_PER_CELL, f"writing level {level}")

    if options.result:
        limits = {"min_level": level, "max_level": options.max_level, "graded": options.balance}
        limits["columns"] = has_columns(start)
        marks = partial(marks_from, start, result, options)
        grid = report.step("mark", lambda: adapt(start, marks(), **limits))
    grid = report.step("new", lambda: _at_least(grid, level, options))
    if places:
        grid = report.step("adapt", lambda: places.refined(grid, max_level))
    grid = report.step("balance", lambda: balance(grid, options.balance))
    if options.comm:
        grid = report.step("partition", lambda: partition(grid))
    if mode:
        cut = partial(transition, conforming=mode == "conforming")
        grid = report.step("transition", lambda: cut(grid, order=order if order > 1 else None))
    if _would_gain_by_tuning(grid, options):
        report.hint = "--tuned would give better-shaped cells, and less error for their number"
    if not is_checkpoint(Path(options.mesh)):
        report.verdict = verdict(grid, order, str(next(iter(outputs.paths), options.mesh)))
    if not outputs.paths:
        report.show("nothing written: add -o OUT.vtu")
        return
    fields = _updated(fields, result, ranks)
    report.step("write", lambda: outputs.write(grid, start, fields, order))
    report.show(f"wrote {', '.join(map(str, outputs.paths))}")


def _read(options: argparse.Namespace, fields: Carried) -> Forest:
    """Return the roots of a mesh, or a checkpoint's forest, whose fields are added to `fields`."""
    if needs_coarse_mesh(path := Path(options.mesh), options) or not is_checkpoint(path):
        with warnings.catch_warnings():
            if options.result and Path(options.result).resolve() == Path(options.mesh).resolve():
                warnings.filterwarnings("ignore", POINT_ARRAYS)
            coarse = read_coarse(path, options)
        if across := labels(options.layered, coarse):
            coarse = coarse.layered(across[0] if len(across) == 1 else set(across))
        coarse = coarse.reordered() if options.reorder else coarse
        coarse = coarse.tuned() if options.tuned else coarse
        if across and coarse.dim < 3:
            raise ForestError("--layered is for a mesh of solids")
        return _uniform(coarse, 0, options)
    if options.layered or options.reorder:
        raise ForestError("--layered and --reorder cannot change the trees of a checkpoint")
    if options.scheme:
        raise ForestError("--scheme cannot change the schemes of a checkpoint")
    if options.geometry is not None or options.mend:
        flag = "--mend" if options.geometry is None else "--geometry"
        raise ForestError(f"{flag} cannot change the shape of a checkpoint, which has its own")
    grid, by_cell, by_node = load_apart(options.mesh, options.comm)
    if options.tuned and not grid.coarse.is_tuned:
        raise ForestError(
            "--tuned cannot change the trees of a checkpoint: start again from the mesh"
        )
    fields.by_cell.update(by_cell)
    fields.by_node.update(by_node)
    return grid


def _would_gain_by_tuning(grid: Forest, options: argparse.Namespace) -> bool:
    """Say whether a mesh file was refined in a way that --tuned improves. Collective."""
    coarse = grid.coarse
    if coarse.is_tuned or coarse.dim < 2 or is_checkpoint(Path(options.mesh)):
        return False
    if {"tet", "pyramid"} & set(coarse.cells):
        return grid.global_count > len(coarse)
    is_built_in = not (options.layered or options.scheme)
    is_conforming = grid.transition_mode == "conforming"
    return is_built_in and is_conforming and ranks_of(grid.comm).any(grid.transition_types.any())


def _uniform(coarse: CoarseMesh, level: int, options: argparse.Namespace) -> Forest:
    chosen = {"schemes": options.scheme, "layered": bool(options.layered), "comm": options.comm}
    return new(coarse, level, **chosen)


def _least_count(grid: Forest, level: int) -> int:
    """Return how many cells a forest of these trees and schemes has at least, at a `level`."""
    return sum(
        len(cells) * min(s.uniform_count(level) for s in grid.schemes.values() if s.shape == shape)
        for shape, cells in grid.coarse.cells.items()
    )


def _checked_level(grid: Forest, level: int, name: str) -> int:
    """Return `level` if every scheme reaches it, or else raise for the option `name`."""
    scheme = min(grid.schemes.values(), key=lambda scheme: scheme.max_level)
    if whole_number(level, name) > scheme.max_level:
        limit = f"scheme {scheme.name!r} reaches level {scheme.max_level}"
        raise ForestError(f"{name} {level} is past the limit: {limit}")
    return level


def _transition_mode(
    start: Forest, options: argparse.Namespace, outputs: Outputs, order: int
) -> str | None:
    """Return the mode that was asked for or that the solver needs. A loop keeps the one it has."""
    needs, shapes = outputs.solver and outputs.solver.needs, set(start.coarse.cells)
    if options.conforming or options.simplices or (needs and not needs.takes_hanging):
        return "conforming"
    if needs and needs.must_cut and needs.must_cut(shapes, order, False):
        return "conforming"
    return "plain" if options.transition else start.transition_mode if options.result else None


def _at_least(grid: Forest, level: int, options: argparse.Namespace) -> Forest:
    """Return `grid` refined so that no leaf is coarser than `level`."""
    if not options.result and not is_checkpoint(Path(options.mesh)):
        return _uniform(grid.coarse, level, options)
    if not ranks_of(grid.comm).any((grid.levels < level).any()):
        return grid
    return adapt(grid, lambda cells: cells.levels < level, recursive=True, max_level=level)


def _max_level(grid: Forest, level: int, options: argparse.Namespace, has_places: bool) -> int:
    """Return the level to reach at the places: --max-level, or by default `level` + 3."""
    if options.max_level is None:
        return min(level + 3, *(scheme.max_level for scheme in grid.schemes.values()))
    max_level = _checked_level(grid, options.max_level, "--max-level")
    if max_level < level:
        raise ForestError(f"--max-level {max_level} is below --level {level}")
    if max_level > level and not has_places and not options.result:
        raise ForestError("--max-level needs a --sphere to refine along, or another place")
    return max_level


def _updated(fields: Carried, result: Carried, ranks: Ranks) -> Carried:
    """Return a checkpoint's `fields`, with those of the `result` in place of their namesakes."""

    def typed_like(former: Array, values: Array) -> Array:
        """Give labels their type back, which some formats cannot hold."""
        with np.errstate(invalid="ignore"):
            labels = values.astype(former.dtype) if is_whole(former) else values
        return values if ranks.any((labels != values).any()) else labels

    names = {*result.by_cell, *result.by_node}
    by_cell = {name: values for name, values in fields.by_cell.items() if name not in names}
    by_node = {name: field for name, field in fields.by_node.items() if name not in names}
    for name, values in result.by_cell.items():
        by_cell[name] = typed_like(fields.by_cell.get(name, values), values)
    for name, field in result.by_node.items():
        former = fields.by_node.get(name, field).values
        by_node[name] = field._replace(values=typed_like(former, field.values))
    return Carried(by_cell, by_node)
