"""The files that `forest refine` writes, and the fields that go into them."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any, NamedTuple

from forest.cli.refine.places import labels
from forest.coarse import CoarseMesh
from forest.core.forest import Forest
from forest.io.atomic import recover_output
from forest.io.cell_types import listing_for
from forest.io.checkpoint import is_checkpoint, save
from forest.io.landing import landing, stamp
from forest.io.openfoam.reader import time_folder, time_folders
from forest.io.solvers.needs import SOLVERS
from forest.io.style import SUFFIXES, checked_style, output_path
from forest.io.write import write
from forest.mesh.nodes.point_fields import PointField
from forest.mesh.transfer.interpolate import interpolate
from forest.mesh.transfer.overlap import overlap
from forest.parallel import ranks_of
from forest.support.arguments import checked_order
from forest.support.warn import warn
from schemes.support import Array, ForestError

CHECKPOINT = ".forest"
_LABELS: dict[str, Any] = {"keep": "labels"}


class Carried(NamedTuple):
    """The fields of a checkpoint or of a result."""

    by_cell: dict[str, Array]
    by_node: dict[str, PointField]


class Outputs:
    """The files that `options` ask for, checked before any work starts."""

    def __init__(self, options: argparse.Namespace) -> None:
        self._options = options
        self.needs = SOLVERS.get(options.solver)
        paths = list(dict.fromkeys(map(Path, options.output)))
        self._checkpoints = [
            output_path(p, (CHECKPOINT,)) for p in paths if _suffix(p) == CHECKPOINT
        ]
        #: For each mesh file, the arguments of `write` that apply to its format.
        self._meshes = {p: self._style(p) for p in paths if p not in self._checkpoints}
        self.paths = paths
        self._check_that_all_options_apply()
        for path, style in self._meshes.items():
            checked_style(path, **style)
            if options.order and style["solver"] != "openfoam":
                listing_for(_suffix(path), options.order, with_pyramids=False)

    def check_against(self, *inputs: str | None) -> None:
        """Raise if a file would replace one of `inputs`. A checkpoint may replace its like."""
        for source in (Path(own) for own in inputs if own is not None):
            for path in self.paths:
                is_same = path.is_file() and source.exists() and path.samefile(source)
                if is_same and not (path in self._checkpoints and is_checkpoint(source)):
                    what = "mesh" if str(source) == str(Path(self._options.mesh)) else "result"
                    raise ForestError(f"the output would overwrite the {what} {source}")

    def were_completed(self) -> bool:
        """Deal with what killed runs have left. Say whether that has done this run's work.

        A step of a loop that has begun to replace its own input cannot be made a second time.
        """
        ranks = ranks_of(self._options.comm)
        labels = [] if ranks.rank else [label for p in self.paths for label in recover_output(p)]
        return ranks.any(any(labels) and self._label() in filter(None, labels))

    def warn_of_straight_cells(self, coarse: CoarseMesh) -> None:
        """Warn if a solver that takes curved cells gets straight ones only by default."""
        options, needs = self._options, self.needs
        if options.order or options.result or not (needs and self._meshes):
            return
        # `write` warns of a mesh whose file had curved cells.
        if coarse.is_curved and coarse.order == 1 < needs.orders[coarse.dim - 1]:
            warn(
                f"the mesh is curved, but {needs.title} gets straight cells of order 1: add "
                "--order 2, or --order 1 if you want those"
            )

    def write(self, grid: Forest, start: Forest, fields: Carried, order: int) -> Forest:
        """Write `grid` with the `fields` of the forest `start`, and return it. Collective."""
        options = self._options
        if not self._checkpoints and all(_suffix(path) == ".inp" for path in self._meshes):
            if any(fields):
                warn("an .inp file has no place for the fields: add -o OUT.forest to keep them")
            fields = Carried({}, {})
        by_cell = {}
        if fields.by_cell:
            pairs, chosen = overlap(start, grid), {"linear": options.linear, "keep": options.keep}
            for name, values in fields.by_cell.items():
                by_cell[name] = pairs.transfer(values, **_LABELS if is_whole(values) else chosen)
        by_node = {
            name: interpolate(values, start, grid, nodes.degree, labels=is_whole(values))
            for name, (nodes, values) in fields.by_node.items()
        }
        with landing(self._label()):
            self._write_all(grid, by_cell, by_node, order)
            grid.internal.ranks.gather(None)  # nothing lands unless all ranks have come so far
        return grid

    def _write_all(
        self, grid: Forest, by_cell: dict[str, Array], by_node: dict[str, Array], order: int
    ) -> None:
        options = self._options
        for path, style in self._meshes.items():
            style = style | {"simplices": options.simplices, "order": order}
            if style["solver"] == "openfoam":
                if by_node:
                    warn(f"OpenFOAM has no place for the nodal fields {', '.join(by_node)}")
                write(grid, path, by_cell, **style, **self._for_openfoam(grid, path))
            elif _suffix(path) == ".inp":
                write(grid, path, **style)
            else:
                write(grid, path, by_cell, point_fields=by_node, **style)
        for path in self._checkpoints:
            save(grid, path, by_cell, point_fields=by_node)

    def _label(self) -> str:
        """Return what tells this run from others, if it replaces its own input, and else ""."""
        options = self._options
        inputs = [Path(name).resolve() for name in (options.mesh, options.result) if name]
        outputs = [path.resolve() for path in self.paths]
        if not any(source.is_relative_to(output) for source in inputs for output in outputs):
            return ""
        chosen = {
            name: value for name, value in vars(options).items() if name not in ("run", "comm")
        }
        # A solver that has run since has added a time to its case, or written its file again.
        result = inputs[-1] if options.result else None
        if result and result.is_dir():
            return repr((chosen, sorted(time_folders(result))))
        return repr((chosen, result and stamp(result)))

    def _style(self, path: Path) -> dict[str, Any]:
        options, suffix = self._options, _suffix(path)
        is_case = options.solver == "openfoam" and suffix not in SUFFIXES
        if not is_case and not suffix and not options.solver:
            raise ForestError(
                f"cannot write {path}: the suffix must be one of "
                f"{', '.join((*SUFFIXES, CHECKPOINT))}; for a case folder, add --solver openfoam"
            )
        if not is_case:
            output_path(path, (*SUFFIXES, CHECKPOINT))
        is_for_solver = is_case or (self.needs is not None and suffix in self.needs.formats)
        return {
            "solver": options.solver if is_for_solver else None,
            "binary": options.binary,
            "version": options.msh_version if suffix == ".msh" else None,
            "element_types": dict(options.element_type) if suffix == ".inp" else None,
            "dofs": options.dofs if suffix == ".inp" else None,
        }

    def _check_that_all_options_apply(self) -> None:
        options, suffixes = self._options, {_suffix(path) for path in self._meshes}
        order = 1 if options.order is None else checked_order(options.order, "--order")
        if self._checkpoints and not self._meshes:
            if options.simplices:
                raise ForestError("a checkpoint holds a forest, not --simplices")
            if order > 1:
                raise ForestError("a checkpoint holds the true shape, so it takes no --order")
        if self.needs and self.paths and not any(own["solver"] for own in self._meshes.values()):
            takes = " or ".join(self.needs.formats) or "a case folder"
            raise ForestError(f"no output is for {self.needs.title}, which takes {takes}")
        for name, is_given, applies, what in [
            ("--msh-version", options.msh_version, ".msh" in suffixes, "a .msh file"),
            ("--element-type", options.element_type, ".inp" in suffixes, "an .inp file"),
            ("--dofs", options.dofs, ".inp" in suffixes, "an .inp file"),
            ("--patch-type", options.patch_type, options.solver == "openfoam", "--solver openfoam"),
        ]:
            if is_given and not applies:
                raise ForestError(f"{name} is for {what}")

    def _for_openfoam(self, grid: Forest, case: Path) -> dict[str, Any]:
        """Return the patches' types, and the time: that of the result, if it is of this `case`."""
        types, result = dict(self._options.patch_type), self._options.result
        tags = labels(list(types), grid.coarse)
        own: dict[str, Any] = {"patch_types": dict(zip(tags, types.values(), strict=True))}
        if result is not None and Path(result).is_dir():
            folder = time_folder(Path(result), self._options.step).resolve()
            own |= {"time": float(folder.name)} if folder.parent == case.resolve() else {}
        return own


def is_whole(values: Array) -> bool:
    """Say whether a field has integers or a mask, which are carried as labels."""
    return values.dtype.kind in "biu"


def _suffix(path: Path) -> str:
    return path.suffix.lower()
