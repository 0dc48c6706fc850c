"""The coarse mesh and its schemes in a checkpoint."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from forest.coarse.bends import Bends
from forest.coarse.blocks import Block
from forest.coarse.curving import PointMap, onto_spheres
from forest.coarse.groups import KINDS, Members, Names, check_members, members_of_arrays
from forest.coarse.mesh import CoarseMesh
from forest.coarse.source import Source
from forest.core.keyed.layout import Layout
from forest.io.checkpoint.container import Reader, Writer
from forest.io.checkpoint.named_schemes import describe_schemes, layout_with_schemes
from forest.support.arguments import finite, read_only
from schemes.hookspecs import AnyScheme
from schemes.reference.lagrange import MOST_DEGREE, lagrange
from schemes.support import Array, ForestError

_MOST_PROBES = 64


def write_layout(file: Writer, layout: Layout) -> dict[str, Any]:
    """Write the arrays of the coarse mesh, and return the entries for the file's index."""
    coarse, mapping, source = layout.coarse, layout.curving.mapping, layout.coarse._source
    arrays = {"points": coarse.points, "source_cells": coarse.source_cells}
    arrays["groups"] = np.column_stack(coarse._groups.members)
    arrays |= {f"tree_fields/{name}": values for name, values in coarse.fields.items()}
    arrays |= {f"cells/{shape}": cells for shape, cells in coarse.cells.items()}
    arrays |= {f"periodic/{number}": pairs for number, pairs in enumerate(coarse.periodic)}
    arrays |= {f"midpoints/{number}": rows for number, rows in enumerate(coarse._curving.midpoints)}
    for bends in coarse._curving.given:
        name = f"{bends.block.shape.name}/{bends.degree}"
        arrays |= {f"bent_trees/{name}": bends.trees, f"shifts/{name}": bends.shifts}
    if coarse._blocks[0].places is not None:
        arrays["tree_shapes"] = coarse._block_numbers.astype(np.int8)
    if layout.assignment.stand_of_tree is not None:
        arrays["tree_schemes"] = layout.stand_of_tree
    if source.types is not None and source.turned is not None:
        arrays |= {"element_types": source.types, "turned": source.turned}
    if coarse._stacks is not None:
        arrays["stacks"] = coarse._stacks
    if mapping:
        arrays["probes"] = _probes(coarse)
    for name, values in arrays.items():
        file.whole(name, values)
    mapping_name = None
    if mapping:
        mapping_name = "spheres" if mapping is onto_spheres else "user"
    return {
        "trees": describe_schemes(layout),
        "group_names": [list(names.items()) for names in coarse._groups.names],
        "mapping": mapping_name,
        "order": source.order,
        "element_types": source.type_names,
    }


def read_layout(file: Reader, given: Sequence[AnyScheme], mapping: PointMap | None) -> Layout:
    """Read the coarse mesh, and find its schemes by name among the `given` and registered ones.

    `mapping` is the user's. It and the schemes must behave as they did when the file was saved.
    """
    index = file.index
    if index["mapping"] == "user" and mapping is None:
        raise ForestError(
            "its mesh has a mapping, which a file cannot hold: pass it to load as mapping"
        )
    if index["mapping"] != "user" and mapping is not None:
        raise ForestError("a mapping was given, but the mesh was saved without one of yours")

    def arrays_under(prefix: str) -> list[Array]:
        return [file.rows(name) for name in index["arrays"] if name.startswith(prefix)]

    coarse = CoarseMesh._as_stored(
        file.rows("points"),
        {own["shape"]: file.rows(f"cells/{own['shape']}") for own in index["trees"]},
        periodic=arrays_under("periodic/"),
        midpoints=arrays_under("midpoints/"),
        mapping={"spheres": onto_spheres, "user": mapping, None: None}[index["mapping"]],
        read_bends=partial(_read_bends, file) if arrays_under("bent_trees/") else None,
        block_of_tree=file.rows("tree_shapes") if "tree_shapes" in index["arrays"] else None,
    )
    coarse._source = _read_source(file, coarse)
    if "stacks" in index["arrays"]:
        coarse._stacks = stacks = read_only(file.rows("stacks"))
        if stacks.shape != (len(coarse), 2) or stacks.dtype.kind != "i":
            raise ForestError("its stacks of layers are damaged")
    (_read_labels if file.version > 1 else _read_labels_of_version_1)(file, coarse)
    if mapping:
        stored = file.rows("probes")
        if not np.allclose(_probes(coarse), stored, 0, 1e-9 * np.ptp(stored, axis=0).max()):
            raise ForestError("the mapping is not the one that it was saved with")

    stands = file.rows("tree_schemes") if "tree_schemes" in index["arrays"] else None
    return layout_with_schemes(coarse, index["trees"], index["transition"], given, stands)


def _read_bends(file: Reader, blocks: tuple[Block, ...]) -> list[Bends]:
    """Read the polynomials of the trees that were snapped, or given above second order."""
    found = []
    for name in (name for name in file.index["arrays"] if name.startswith("bent_trees/")):
        _, shape, degree = name.split("/")
        (block,) = (block for block in blocks if block.shape.name == shape)
        trees, shifts = file.rows(name), file.rows(f"shifts/{shape}/{degree}")
        # Version 2 has int32 here if the shapes take turns.
        is_valid = (
            trees.dtype.kind == "i" and shifts.dtype == float and 1 < int(degree) <= MOST_DEGREE
        )
        is_valid = is_valid and shifts.shape == (
            *trees.shape,
            len(lagrange(block.shape, int(degree))),
            3,
        )
        if not is_valid or (np.diff(trees, prepend=-1, append=len(block.vertices)) <= 0).any():
            raise ForestError("its curved trees are damaged")
        found.append(Bends(block, int(degree), trees, finite(shifts, "the trees' shifts")))
    return found


def _read_labels(file: Reader, coarse: CoarseMesh) -> None:
    """Give `coarse` its groups."""
    table, names = file.rows("groups"), _names(file.index["group_names"])
    if table.dtype != np.int32 or len(names) != len(KINDS):
        raise ForestError("its groups are damaged")
    check_members(coarse._blocks, members := Members(*table.T))
    coarse._label(members, names)


def _read_source(file: Reader, coarse: CoarseMesh) -> Source:
    """Read what `coarse` has from its mesh file."""
    stored, prefix = file.index["arrays"], "tree_fields/"
    cells = file.rows("source_cells") if file.version > 1 else np.arange(len(coarse))
    fields = {n.removeprefix(prefix): file.rows(n) for n in stored if n.startswith(prefix)}
    order = int(file.index.get("order", 2 if coarse._curving.bends else 1))
    names = tuple(map(str, file.index.get("element_types", ())))
    types, turned = (file.rows(name) if names else None for name in ("element_types", "turned"))
    if len(cells) != len(coarse) or (
        types is not None and not np.isin(types, range(len(names))).all()
    ):
        raise ForestError("the arrays from its mesh file do not fit the trees")
    return Source(cells, fields, order, names, types, turned)


def _read_labels_of_version_1(file: Reader, coarse: CoarseMesh) -> None:
    """Do the same from one region for each tree and one tag for each face."""
    regions, tags = file.rows("regions"), file.rows("face_tags")
    if (regions.shape, tags.shape) != ((len(coarse),), coarse._connection.trees.shape):
        raise ForestError("the regions or the face tags do not fit the trees")
    members = members_of_arrays(coarse._blocks, coarse._connection, regions, tags)
    check_members(coarse._blocks, members)
    coarse._label(
        members, _names([file.index["region_names"], file.index["tag_names"], [], [], []])
    )


def _names(by_kind: list[Any]) -> Names:
    return tuple({int(number): str(name) for number, name in pairs} for pairs in by_kind)


def _probes(coarse: CoarseMesh) -> Array:
    """Return (n, 3) mapped points in a sample of trees, by which to recognise the mapping."""
    found = []
    for block in coarse._blocks:
        trees = np.arange(0, len(block.vertices), 1 + len(block.vertices) // _MOST_PROBES)
        found.append(coarse._curving.probes(block, trees).reshape(-1, 3))
    return np.vstack(found)
