"""Making a forest and its groups fit for a solver, by what that needs."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import replace
from itertools import count

import numpy as np

from forest.coarse import CoarseMesh
from forest.coarse.groups import KINDS, NODE_SET, REGION, TAG, Groups, Members
from forest.coarse.mesh import mesh_of
from forest.core.forest import Forest, forest_of
from forest.core.keyed.layout import Layout
from forest.io.specs import Solver
from forest.io.text import printable
from forest.mesh.nodes.in_groups import boundary_members
from forest.mesh.nodes.nodes import nodes_of
from forest.support.warn import warn
from schemes.reference.shapes import SHAPES
from schemes.support import ForestError

#: The name of the group for the cells, or the faces of the boundary, that are in no other.
UNTAGGED = "untagged"
#: For each kind of group, the names by number.
_Names = list[dict[int, str]]


def check_fit(solver: Solver, grid: Forest, order: int) -> None:
    """Raise unless the solver can take `grid` at this `order`, and warn of seams. Collective."""
    needs, dim, ranks = solver.needs, grid.coarse.dim, grid.internal.ranks
    if order > (most := needs.orders[dim - 1]):
        raise ForestError(f"{solver.title} reads {dim}D cells up to order {most}, not {order}")
    if not needs.takes_hanging and ranks.any(len(nodes_of(grid, 1).hanging)):
        raise ForestError(
            f"{solver.title} cannot take hanging nodes: call transition(grid, conforming=True)"
        )
    if grid.coarse.periodic and needs.for_seams:
        warn(
            f"{solver.title} does not join the periodic seams of this file, so their sides are "
            f"free boundaries: {needs.for_seams}"
        )
    if grid.coarse.periodic and needs.glues_vertices and ranks.any(_is_narrow(grid)):
        warn(
            f"{solver.title} needs at least three cells between the two sides of a periodic seam, "
            "and fails or joins the wrong faces with fewer: refine further"
        )


def _is_narrow(grid: Forest) -> bool:
    """Say whether two of this rank's cells, or one, lead from a vertex to its periodic image."""
    from scipy.sparse import csr_array

    vertices = nodes_of(grid, 1)
    cells, places = np.nonzero(vertices.connectivity >= 0)
    used = vertices.connectivity[cells, places]
    users = csr_array((np.ones(len(cells)), (used, cells)), shape=(len(vertices), len(grid)))
    copies = np.flatnonzero(vertices.periodic != np.arange(len(vertices)))
    return bool((users[copies] @ users.T).multiply(users[vertices.periodic[copies]] @ users.T).nnz)


def must_cut(solver: Solver, grid: Forest, order: int) -> bool:
    """Say whether the serial forest `grid` must be cut into simplices, and warn if so."""
    shapes = [SHAPES[code].name for code in np.unique(grid.internal.listed().shapes())]
    refuses = solver.needs.must_cut
    if not (refuses and refuses(set(shapes), order, bool(grid.coarse.periodic))):
        return False
    simplices = ("triangles", "tetrahedra")[grid.coarse.dim - 2]
    kind = "mesh" if refuses(set(shapes), order, False) else "periodic mesh"
    cannot = f"{solver.title} cannot take a {kind} of {', '.join(shapes)}"
    if order > 1:
        cannot += f" at order {order}"
    if len(nodes_of(grid, 1).hanging):
        remedy = f"call transition(grid, conforming=True), so that it can be cut into {simplices}"
        raise ForestError(f"{cannot}: {remedy}")
    warn(f"{cannot}, so the cells are cut into {simplices}; pass simplices=True to ask for that")
    return True


def with_fitting_groups(solver: Solver, grid: Forest) -> Forest:
    """Return the serial forest `grid` with groups and names that a solver takes. Losses warn."""
    coarse, share, groups = grid.coarse, grid.internal, grid.coarse.internal.groups
    members, names = groups.members, [dict(by_number) for by_number in groups.names]
    if not solver.needs.takes_overlaps:
        members = _without_overlaps(solver, coarse)
    # New numbers are new to all kinds, since some solvers number all dimensions alike.
    unused = count(1 + max([0, *(n for k in range(len(KINDS)) for n in groups.numbers(k))]))
    if solver.needs.fills_groups:
        members = Members.join([members, *_untagged(coarse, names, unused)])
    if not solver.needs.knows_dimensions:
        members = _numbered_apart(solver, members, names, unused)

    region_names, other_names = set[str](), set[str]()
    for kind, by_number in enumerate(names):
        taken = region_names if kind == REGION else other_names
        numbers = {*by_number, *np.unique(members.numbers[members.kinds == kind]).tolist()}
        for number in sorted(numbers):
            name = by_number.get(number, f"{KINDS[kind]}_{number}")
            by_number[number] = fitted(solver, name, taken)
    groups = Groups.of(coarse.internal.topology, members, tuple(names))
    regrouped = mesh_of(replace(coarse.internal, groups=groups))
    layout = Layout.of(regrouped, share.layout.schemes.assignment).in_mode(grid.transition_mode)
    return forest_of(layout, share.ranks, share.leaves, grid.balanced, share.types)


def _without_overlaps(solver: Solver, coarse: CoarseMesh) -> Members:
    """Return the groups' members, with each cell and each face in its one region or tag alone."""
    members, names = coarse.internal.groups.members, coarse.internal.groups.names
    is_tag, shown = members.kinds == TAG, coarse.regions[members.trees]
    tagged = members.select(is_tag)
    shown[is_tag] = coarse.face_tags[tagged.trees, coarse.internal.groups.faces(tagged)]
    is_hidden = np.isin(members.kinds, [REGION, TAG]) & (shown != members.numbers)
    if hidden := _groups_of(members.select(is_hidden)):
        listed = ", ".join(repr(names[kind].get(number, number)) for kind, number in hidden)
        rule = f"{solver.title} takes one group for each cell and face"
        warn(f"{rule}, so parts of {listed} are left out")
    return members.select(~is_hidden)


def _untagged(coarse: CoarseMesh, names: _Names, unused: Iterator[int]) -> Iterator[Members]:
    """Yield groups for the cells and the boundary that have none, and add them to `names`."""
    boundary = boundary_members(coarse)
    tags = coarse.face_tags[boundary.trees, coarse.internal.groups.faces(boundary)]
    cells = Members.of(REGION, 0, np.flatnonzero(coarse.regions == 0))
    for kind, rest in (REGION, cells), (TAG, boundary.select(tags == 0)):
        if len(rest.trees):
            names[kind][number := next(unused)] = UNTAGGED
            yield Members.of(kind, number, rest.trees, rest.masks)


def _numbered_apart(
    solver: Solver, members: Members, names: _Names, unused: Iterator[int]
) -> Members:
    """Give a new number to each group whose own is that of a group of a higher dimension."""
    numbers, seen, changes = members.numbers.copy(), set(), []
    for kind, number in _groups_of(members.select(members.kinds != NODE_SET)):
        if number in seen:
            new, name = next(unused), names[kind].pop(number, f"{KINDS[kind]}_{number}")
            numbers[(members.kinds == kind) & (members.numbers == number)] = new
            names[kind][new] = name
            changes.append(f"{name!r} is {new}, not {number}")
        seen.add(number)
    if changes:
        warn(f"{solver.title} needs a number of its own for each group: {'; '.join(changes)}")
    return members._replace(numbers=numbers)


def _groups_of(members: Members) -> list[list[int]]:
    """Return the kind and the number of each group among `members`."""
    return np.unique(np.column_stack([members.kinds, members.numbers]), axis=0).tolist()


def fitted(solver: Solver, name: str, taken: set[str]) -> str:
    """Return `name` as the solver can take it, if need be unlike those `taken`, which it joins."""
    needs = solver.needs
    # Accents are dropped, and whatever else is forbidden becomes an underscore.
    bare = printable(name)
    bare = re.sub(needs.forbidden, lambda found: unicodedata.normalize("NFKD", found[0])[0], bare)
    safe = re.sub(needs.forbidden, "_", bare)
    safe = safe if re.match(needs.start, safe) else f"n{safe}"
    stem = safe = safe.encode()[: needs.longest].decode(errors="ignore")
    tries = count(2)
    while needs.unique_names and safe in taken:
        safe = f"{stem[: needs.longest - 4]}_{next(tries)}"
    taken.add(safe)
    if safe != name:
        warn(f"{solver.title} cannot take the name {name!r}: it is written as {safe!r}")
    return safe
