"""The groups of a mesh, made fit for a solver."""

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
from forest.io.solvers.needs import Needs
from forest.io.text import printable
from forest.mesh.nodes.in_groups import boundary_members
from forest.support.warn import warn

#: The name of the group for the cells, or the faces of the boundary, that are in no other.
UNTAGGED = "untagged"
#: For each kind of group, the names by number.
_Names = list[dict[int, str]]


def labels_for(needs: Needs, coarse: CoarseMesh) -> CoarseMesh:
    """Return a copy of `coarse` with the groups and names that a solver takes. Losses warn."""
    members, names = (
        coarse.internal.groups.members,
        [dict(own) for own in coarse.internal.groups.names],
    )
    if not needs.takes_overlaps:
        members = _without_overlaps(needs, coarse)
    # New numbers are new to all kinds, since some solvers number all dimensions alike.
    unused = count(
        1 + max([0, *(n for k in range(len(KINDS)) for n in coarse.internal.groups.numbers(k))])
    )
    if needs.fills_groups:
        members = Members.join([members, *_untagged(coarse, names, unused)])
    if not needs.knows_dimensions:
        members = _numbered_apart(needs, members, names, unused)

    # An .inp file has its own rule for namesakes.
    taken = [None, None] if ".inp" in needs.formats else [set[str](), set[str]()]
    for kind, own in enumerate(names):
        for number in sorted({*own, *np.unique(members.numbers[members.kinds == kind]).tolist()}):
            own[number] = fitted(
                needs, own.get(number, f"{KINDS[kind]}_{number}"), taken[kind != REGION]
            )
    groups = Groups.of(coarse.internal.topology, members, tuple(names))
    return mesh_of(replace(coarse.internal, groups=groups))


def _without_overlaps(needs: Needs, coarse: CoarseMesh) -> Members:
    """Return the groups' members, with each cell and each face in its one region or tag alone."""
    members, names = coarse.internal.groups.members, coarse.internal.groups.names
    is_tag, shown = members.kinds == TAG, coarse.regions[members.trees]
    tagged = members.select(is_tag)
    shown[is_tag] = coarse.face_tags[tagged.trees, coarse.internal.groups.faces(tagged)]
    is_hidden = np.isin(members.kinds, [REGION, TAG]) & (shown != members.numbers)
    if hidden := _groups_of(members.select(is_hidden)):
        listed = ", ".join(repr(names[kind].get(number, number)) for kind, number in hidden)
        warn(
            f"{needs.title} takes one group for each cell and face, "
            f"so parts of {listed} are left out"
        )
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
    needs: Needs, members: Members, names: _Names, unused: Iterator[int]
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
        warn(f"{needs.title} needs a number of its own for each group: {'; '.join(changes)}")
    return members._replace(numbers=numbers)


def _groups_of(members: Members) -> list[list[int]]:
    """Return the kind and the number of each group among `members`."""
    return np.unique(np.column_stack([members.kinds, members.numbers]), axis=0).tolist()


def fitted(needs: Needs, name: str, taken: set[str] | None) -> str:
    """Return `name` as the solver can take it, and unlike those `taken`, which it joins."""
    own = printable(name)
    if re.search(needs.forbidden, own):
        # Accents are dropped, and whatever else is forbidden becomes an underscore.
        letters = (
            unicodedata.normalize("NFKD", c)[0] if re.match(needs.forbidden, c) else c for c in own
        )
        own = re.sub(needs.forbidden, "_", "".join(letters))
    is_keyword_file = ".msh" not in needs.formats
    if is_keyword_file and not re.match(needs.start, own):
        own = f"n{own}"
    stem = own = own.encode()[: needs.longest].decode(errors="ignore")
    taken, tries = set() if taken is None else taken, 1
    while own in taken and is_keyword_file:
        tries += 1
        own = f"{stem[: needs.longest - 4]}_{tries}"
    taken.add(own)
    if own != name:
        warn(f"{needs.title} cannot take the name {name!r}: it is written as {own!r}")
    return own
