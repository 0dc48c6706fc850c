"""What a plugin offers: formats and solvers, as docs/how-to/formats.md describes them."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import pluggy

from forest.core.forest import Forest
from forest.io.raw import RawMesh
from forest.io.steps import Wanted
from forest.support.arguments import finite, flag
from schemes.support import Array, ForestError

PROJECT = "forest_io"
hookspec, hookimpl = pluggy.HookspecMarker(PROJECT), pluggy.HookimplMarker(PROJECT)
#: The parts of a `WrittenMesh` that a format may hold.
EVERYTHING = ("regions", "face_tags", "node_sets", "periodic", "fields", "point_fields")

ResultReader = Callable[[Path, Forest, Wanted], RawMesh | dict[str, Array]]


@dataclass(frozen=True)
class Option:
    """A keyword that `write` passes on to a writer, and its flag in `forest refine`.

    Parameters
    ----------
    name : str
        The keyword. The writer gets it only if the user gives it.
    check : function
        Takes what the user gave, and returns it for the writer or raises a `ForestError`.
    flag : str, optional
        The command's flag, such as "--digits".
    parsing : dict, optional
        Further arguments for argparse's `add_argument`, such as `type` and `help`.
    """

    name: str
    check: Callable[[Any], Any]
    flag: str | None = None
    parsing: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Format:
    """A kind of file, with a reader, a writer or both.

    Parameters
    ----------
    name : str
        What messages and `forest formats` call it.
    suffixes : tuple of str
        In lower case, such as (".msh",). A solver's folder has none.
    read : function, optional
        `read(path)` returns a `RawMesh`.
    write : function, optional
        `write(mesh, path, **options)` writes a `WrittenMesh`.
    recognises : function, optional
        `recognises(path, head)` says whether a file is of this format, whatever its suffix. `head`
        has its first bytes after any comments.
    read_result : function, optional
        `read_result(path, grid, step)` returns a `RawMesh` with fields, which is then matched to
        the forest `grid`. Or it returns a dict of arrays that have a row for each of its cells.
    holds : collection of str
        Which of "regions", "face_tags", "node_sets", "periodic", "fields" and "point_fields" the
        writer writes. A user is told of whatever else the mesh has.
    most_order : int
        The highest order of cells that it writes.
    options : tuple of Option
        The writer's keywords.
    options_after : function, optional
        `options_after(result, step, path)` returns options for the command to write `path` with,
        when it has refined by that `result`.
    collective : bool
        Whether the writer is called on all ranks, and puts its files in place itself. Otherwise it
        gets the whole mesh on one rank, and a `path` in a hidden folder whose files then land.
    """

    name: str
    suffixes: tuple[str, ...]
    read: Callable[[Path], RawMesh] | None = None
    write: Callable[..., None] | None = None
    recognises: Callable[[Path, bytes], Any] | None = None
    read_result: ResultReader | None = None
    holds: Collection[str] = ()
    most_order: int = 1
    options: tuple[Option, ...] = ()
    options_after: Callable[[Path, Wanted, Path], dict[str, Any]] | None = None
    collective: bool = False

    def with_defaults(self, **options: Any) -> Format:
        """Make a copy whose writer has other defaults, as a solver may need them.

        Parameters
        ----------
        options : keywords
            The writer's keywords.

        Returns
        -------
        Format
            The copy.
        """
        return replace(self, write=self.write and partial(self.write, **options))


@dataclass(frozen=True)
class Needs:
    """What a solver takes. `write` adapts the mesh to that, or warns or refuses.

    Parameters
    ----------
    orders : three ints
        For lines, surfaces and solids, the highest order that it reads.
    must_cut : function, optional
        `must_cut(shapes, order, is_periodic)` says for a set of shapes' names whether the cells
        must be cut into simplices.
    takes_hanging, takes_overlaps : bool
        Whether it takes hanging nodes, and groups that overlap.
    fills_groups : bool
        Whether every cell and every face of the boundary must be in a group.
    knows_dimensions : bool
        Whether it tells groups of different dimensions apart, if they have one number.
    forbidden, start : str
        Patterns for the letters that a name cannot have, and for how it must start.
    longest : int
        The most bytes that a name may have.
    unique_names : bool
        Whether two regions, or two other groups, must not have one name.
    for_seams : str or None
        What a user must do about a periodic seam, or None if the solver joins its sides.
    glues_vertices : bool
        Whether it joins them by giving a vertex and its image one number.
    """

    orders: tuple[int, int, int] = (8, 8, 8)
    must_cut: Callable[[set[str], int, bool], bool] | None = None
    takes_hanging: bool = False
    takes_overlaps: bool = False
    fills_groups: bool = True
    knows_dimensions: bool = True
    forbidden: str = '"'
    start: str = ""
    longest: int = 127
    unique_names: bool = False
    for_seams: str | None = "impose the periodicity in the solver"
    glues_vertices: bool = False


@dataclass(frozen=True)
class Solver:
    """A program for which `write` makes files, and whose results `read_fields` reads.

    Parameters
    ----------
    name : str
        The value of `solver=` and of `--solver`.
    title : str
        What messages call it.
    formats : tuple of Format
        What it reads, with the writers and options for it.
    needs : Needs
        What it takes.
    results : Format, optional
        What it writes, unless that is a format that `read_fields` knows anyway. If that has no
        `read_result`, its `read` serves.
    """

    name: str
    title: str
    formats: tuple[Format, ...]
    needs: Needs = field(default_factory=Needs)
    results: Format | None = None


@hookspec
def forest_formats() -> list[Format]:  # type: ignore[empty-body]
    """Return the plugin's formats."""


@hookspec
def forest_solvers() -> list[Solver]:  # type: ignore[empty-body]
    """Return the plugin's solvers."""


def _time(value: Any) -> float:
    if finite(value, "time").ndim:
        raise ForestError("time must be one number")
    return float(value)


#: Options that several formats share.
TIME = Option("time", _time)
BINARY = Option("binary", partial(flag, name="binary"))


def only_binary(wanted: bool, reason: str) -> Option:
    """Return the option "binary" for a file that must be binary or text, for a `reason`."""

    def check(value: Any) -> bool:
        if flag(value, "binary") != wanted:
            raise ForestError(f"{reason}, so binary must not be {not wanted}")
        return wanted

    return Option("binary", check)


class Pairs(argparse.Action):
    """The action of a flag that may be repeated, whose values such as hex=C3D8R make a dict."""

    def __call__(self, _: Any, chosen: argparse.Namespace, text: Any, __: Any = None) -> None:
        """Add one pair to those `chosen`."""
        key, _, value = text.rpartition("=")
        if not key or not value:
            raise argparse.ArgumentError(self, f"{text!r} is not of the form NAME=TYPE")
        setattr(chosen, self.dest, (getattr(chosen, self.dest) or {}) | {key: value})
