"""The files that `forest refine` writes, and the fields that go into them."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any, NamedTuple

from forest import CoarseMesh, Forest, interpolate, nodes, overlap, save, write
from forest.io import Format, Option, Solver
from forest.io.atomic import output_path, recover_output
from forest.io.checkpoint import is_checkpoint
from forest.io.landing import landing, stamp
from forest.io.registry import registry, suffixes_of, with_suffix
from forest.io.results import PointField
from forest.io.write import check_order, checked_options, users_of, writer_for
from forest.parallel import ranks_of
from forest.support.arguments import checked_order
from forest.support.warn import warn
from schemes.support import Array, ForestError

CHECKPOINT = ".forest"


class Carried(NamedTuple):
    """The fields of a checkpoint or of a result."""

    by_cell: dict[str, Array]
    by_node: dict[str, PointField]


class _Output(NamedTuple):
    """A mesh file: its format, the solver if it is for that, and the options that apply to it."""

    kind: Format
    solver: Solver | None
    options: dict[str, Any]


def writers_flags() -> list[Option]:
    """List the writers' options that have a flag. Argparse keeps each value under that flag."""
    by_flag = {option.flag: option for option, *_ in registry().options() if option.flag}
    return list(by_flag.values())


class Outputs:
    """The files that `options` ask for, checked before any work starts."""

    def __init__(self, options: argparse.Namespace) -> None:
        self._options, self._ranks = options, ranks_of(options.comm)
        if options.order is not None:
            checked_order(options.order, "--order")
        self.solver = registry().solvers.get(options.solver)
        self.paths = paths = list(dict.fromkeys(map(Path, options.output)))
        checkpoints = (path for path in paths if path.suffix.lower() == CHECKPOINT)
        self._checkpoints = [output_path(path, (CHECKPOINT,)) for path in checkpoints]
        self._meshes = {path: self._output(path) for path in paths if path not in self._checkpoints}
        self._check_that_all_options_apply()

    def check_against(self, *inputs: str | None) -> None:
        """Raise if a file would replace one of `inputs`. A checkpoint may replace its like."""
        for source in (Path(name) for name in inputs if name is not None):
            for path in self.paths:
                is_same = path.is_file() and source.exists() and path.samefile(source)
                if is_same and not (path in self._checkpoints and is_checkpoint(source)):
                    what = "mesh" if str(source) == str(Path(self._options.mesh)) else "result"
                    raise ForestError(f"the output would overwrite the {what} {source}")

    def were_completed(self) -> bool:
        """Deal with what killed runs have left. Say whether that has done this run's work.

        A step of a loop that has begun to replace its own input cannot be made a second time.
        """
        ranks = self._ranks
        labels = [] if ranks.rank else [label for p in self.paths for label in recover_output(p)]
        return ranks.any(any(labels) and self._label() in filter(None, labels))

    def warn_of_straight_cells(self, coarse: CoarseMesh) -> None:
        """Warn if a solver that takes curved cells gets straight ones only by default."""
        options, solver = self._options, self.solver
        if options.order or options.result or not (solver and self._meshes):
            return
        # `write` warns of a mesh whose file had curved cells.
        if coarse.is_curved and coarse.order == 1 < solver.needs.orders[coarse.dim - 1]:
            warn(
                f"the mesh is curved, but {solver.title} gets straight cells of order 1: add "
                "--order 2, or --order 1 if you want those"
            )

    def write(self, grid: Forest, start: Forest, fields: Carried, order: int) -> Forest:
        """Write `grid` with the `fields` of the forest `start`, and return it. Collective."""
        options, (by_cell, by_node) = self._options, self._carried(grid, start, fields)
        with landing(self._label()):
            for path, (kind, solver, chosen) in self._meshes.items():
                given = {"fields": by_cell, "point_fields": _at_order(by_node, grid, order)}
                chosen = chosen | {part: given[part] for part in given if part in kind.holds}
                if kind.options_after and options.result:
                    chosen |= kind.options_after(Path(options.result), options.step, path)
                name = solver.name if solver else None
                write(grid, path, simplices=options.simplices, order=order, solver=name, **chosen)
            for path in self._checkpoints:
                save(grid, path, by_cell, point_fields={n: f.values for n, f in by_node.items()})
            self._ranks.gather(None)  # nothing lands unless all ranks have come so far
        return grid

    def _carried(self, grid: Forest, start: Forest, fields: Carried) -> Carried:
        """Return those `fields` on `grid` that some output holds, and name the others."""
        kinds = [output.kind for output in self._meshes.values()]
        held = {part for kind in kinds for part in kind.holds}
        by_cell = fields.by_cell if self._checkpoints or "fields" in held else {}
        by_node = fields.by_node if self._checkpoints or "point_fields" in held else {}
        if lost := [*({} if by_cell else fields.by_cell), *({} if by_node else fields.by_node)]:
            warn(
                f"{kinds[0].name} has no place for the fields {', '.join(lost)}: add -o OUT.forest "
                "to keep them"
            )
        result, linear, keep = Carried({}, {}), self._options.linear, self._options.keep
        if by_cell:
            pairs = overlap(start, grid)
            for name, values in by_cell.items():
                if is_whole(values):
                    result.by_cell[name] = pairs.transfer(values, keep="labels")
                else:
                    result.by_cell[name] = pairs.transfer(values, linear=linear, keep=keep)
        for name, (old, values) in by_node.items():
            new = nodes(grid, old.degree)
            values = interpolate(values, start, grid, old.degree, labels=is_whole(values))
            result.by_node[name] = PointField(new, values)
        return result

    def _label(self) -> str:
        """Return what tells this run from others, if it replaces its own input, and else ""."""
        options = self._options
        inputs = [Path(name).resolve() for name in (options.mesh, options.result) if name]
        outputs = [path.resolve() for path in self.paths]
        if not any(source.is_relative_to(output) for source in inputs for output in outputs):
            return ""
        chosen = {key: value for key, value in vars(options).items() if key not in ("run", "comm")}
        # A solver that has run since has added a time to its case, or written its file again.
        result = inputs[-1] if options.result else None
        if result and result.is_dir():
            return repr((chosen, sorted(p.name for p in result.glob("[!.]*") if p.is_dir())))
        return repr((chosen, result and stamp(result)))

    def _output(self, path: Path) -> _Output:
        """Check a mesh file. It is for the solver unless only another format has its suffix."""
        solver, plain = self.solver, registry().writers()
        if solver and not with_suffix(solver.formats, path):
            takes_folder = any(not kind.suffixes for kind in solver.formats)
            solver = solver if takes_folder and not with_suffix(plain, path) else None
        if not (solver or with_suffix(plain, path)):
            solvers = registry().solvers.items()
            cases = [name for name, other in solvers if any(not k.suffixes for k in other.formats)]
            names = " or ".join(cases)
            advice = "" if path.suffix else f"; for a case folder, add --solver {names}"
            listed = ", ".join([*suffixes_of(plain), CHECKPOINT])
            raise ForestError(f"cannot write {path}: the suffix must be one of {listed}{advice}")
        kind, given = writer_for(path, solver), vars(self._options)
        chosen = {option.name: given.get(option.flag or "") for option in kind.options}
        if "binary" in chosen:
            chosen["binary"] = given["binary"]
        checked_options(kind, chosen)
        check_order(kind, path, self._options.order or 1)
        return _Output(kind, solver, chosen)

    def _check_that_all_options_apply(self) -> None:
        options, outputs = self._options, self._meshes.values()
        if self._checkpoints and not outputs:
            if options.simplices:
                raise ForestError("a checkpoint holds a forest, not --simplices")
            if (options.order or 1) > 1:
                raise ForestError("a checkpoint holds the true shape, so it takes no --order")
        if self.solver and self.paths and not any(output.solver for output in outputs):
            takes = " or ".join(suffixes_of(self.solver.formats)) or "a case folder"
            raise ForestError(f"no output is for {self.solver.title}, which takes {takes}")
        for option in writers_flags():
            applies = any(option.name in output.options for output in outputs)
            if vars(options).get(option.flag or "") is not None and not applies:
                raise ForestError(f"{option.flag} is for {users_of(option.name, '--solver {}')}")


def _at_order(fields: dict[str, PointField], grid: Forest, order: int) -> dict[str, Array]:
    """Return the values of `fields`. Labels get the nodes of `order`, where `write` would blend."""
    found = {name: field.values for name, field in fields.items()}
    for name, field in fields.items():
        if is_whole(field.values) and field.nodes.degree < order:
            found[name] = field.at(nodes(grid, order), labels=True)
    return found


def is_whole(values: Array) -> bool:
    """Say whether a field has integers or a mask, which are carried as labels."""
    return values.dtype.kind in "biu"
