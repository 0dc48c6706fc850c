"""The choices that a writer gets along with the cells, and their checks."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from forest.io.atomic import PathLike, as_path, check_writable
from forest.io.solvers.needs import SOLVERS
from forest.support.arguments import flag, numbers, one_of, whole_number
from schemes.reference.shapes import SHAPE_NAMES
from schemes.support import ForestError

SUFFIXES = (".vtu", ".pvtu", ".vtk", ".msh", ".xdmf", ".inp", ".pvd")
VERSIONS = ("2.2", "4.1")


@dataclass(frozen=True)
class Style:
    """How to write a file. The options are those of `write`, checked and with their defaults."""

    binary: bool
    version: str = "4.1"
    solver: str | None = None
    element_types: Mapping[str, str] = field(default_factory=dict)
    dofs: tuple[int, ...] | None = None


def checked_style(
    path: Path,
    solver: str | None = None,
    binary: bool | None = None,
    version: str | None = None,
    element_types: Mapping[str, str] | None = None,
    dofs: Sequence[int] | None = None,
) -> Style:
    """Check the options of `write` that need no forest, and fill in their defaults."""
    needs = None if solver is None else SOLVERS[one_of(solver, list(SOLVERS), "solver")]
    formats = needs.formats if needs else {}
    suffix = "" if solver == "openfoam" else path.suffix.lower()
    if suffix == ".forest":
        raise ForestError(f"cannot write {path}: a checkpoint is made by save")
    if needs and formats and suffix not in formats:
        raise ForestError(f"cannot write {path}: {needs.title} takes {' or '.join(formats)}")
    if solver != "openfoam":
        output_path(path)
    if version is not None and suffix != ".msh":
        raise ForestError("version is for a .msh file")
    is_binary, usual_version = formats.get(suffix, (suffix not in ("", ".inp", ".xdmf"), "4.1"))
    binary = is_binary if binary is None else flag(binary, "binary")
    version = usual_version if version is None else one_of(version, VERSIONS, "version")
    if binary and suffix == ".inp":
        raise ForestError("an .inp file is text, so binary must not be True")
    if solver == "dolfinx" and suffix == ".xdmf" and not binary:
        raise ForestError("dolfinx takes XDMF with HDF5, so binary must not be False")
    if element_types is not None:
        _check_element_types(element_types, suffix)
    if dofs is None:
        return Style(binary, version, solver, element_types or {})
    listed = numbers(dofs, "dofs").ravel().tolist()
    if not (listed and solver and suffix == ".inp"):
        raise ForestError('dofs lists some degrees of freedom, for solver="calculix" or "abaqus"')
    tied = tuple(dict.fromkeys(whole_number(own, "each of dofs", 1) for own in listed))
    return Style(binary, version, solver, element_types or {}, tied)


def output_path(path: PathLike, suffixes: tuple[str, ...] = SUFFIXES) -> Path:
    """Return `path` as a `Path`, or raise unless it has one of `suffixes` and can be written."""
    path = as_path(path)
    if path.suffix.lower() not in suffixes:
        raise ForestError(f"cannot write {path}: the suffix must be one of {', '.join(suffixes)}")
    check_writable(path)
    return path


def _check_element_types(element_types: Mapping[str, str], suffix: str) -> None:
    if suffix != ".inp" or not isinstance(element_types, Mapping):
        raise ForestError('element_types is for an .inp file, as in {"hex": "C3D8R"}')
    for shape, name in element_types.items():
        one_of(shape, SHAPE_NAMES.tolist(), "each key of element_types")
        if not isinstance(name, str) or not (name.isascii() and name.isalnum()):
            raise ForestError(f"an element type is a name such as C3D8R, not {name!r}")
