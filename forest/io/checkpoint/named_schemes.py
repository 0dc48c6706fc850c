"""The schemes in a checkpoint: their names, and digests by which to notice an edit."""

from __future__ import annotations

import json
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np

import schemes
from forest.coarse.mesh import CoarseMesh
from forest.core.forest import Forest
from forest.core.keyed.layout import Layout
from forest.core.keyed.scheme_choice import Assignment
from forest.support.warn import warn
from schemes import TransitionScheme
from schemes.hookspecs import AnyScheme
from schemes.internal import Cutting
from schemes.rules.face_split import whole_weights
from schemes.support import Array, ForestError

Entry = dict[str, Any]


def describe_schemes(layout: Layout) -> list[Entry]:
    """Return the entries `trees` of the file's index, one for each stand."""
    entries, digests = [], layout.mode.pattern_digests
    for (scheme, transitions), patterns in zip(layout.schemes.choices, digests, strict=True):
        # A built-in transition scheme can be had from its base, and a user's leads to its base.
        users = [cut for cut in transitions if cut not in _built_in(scheme, cut.conforming)]
        name = users[0].name if users else scheme.name
        entry: Entry = {"shape": scheme.shape, "scheme": name, "rules": _digest(scheme)}
        if transitions:
            entry["transitions"] = [[each.name, each.conforming] for each in transitions]
        if patterns:
            entry["patterns"] = patterns
        entries.append(entry)
    return entries


def layout_with_schemes(
    coarse: CoarseMesh,
    entries: list[Entry],
    mode: str | None,
    given: Sequence[AnyScheme],
    stand_of_tree: Array | None,
) -> Layout:
    """Find the schemes of `entries` among those `given` or registered, and check that they fit.

    `mode` is the one in which the stored forest is transitioned. `stand_of_tree` has each tree's
    entry, unless there is one for each shape.
    """
    bases = [each.base for each in given if isinstance(each, TransitionScheme)]
    known: list[Any] = [*reversed(given), *bases, *map(schemes.get, schemes.names())]
    by_stand = []
    for entry in entries:
        by_stand.append(chosen := [scheme := _named(entry["scheme"], known)])
        base: Any = scheme.base if isinstance(scheme, TransitionScheme) else scheme
        for name, conforming in entry.get("transitions", []):
            fitting = [each for each in known if getattr(each, "conforming", None) == conforming]
            fitting = [each for each in fitting if each.base is base]
            chosen.append(_named(name, [*fitting, *_built_in(base, conforming)]))

    shapes, topology = [chosen[0].shape for chosen in by_stand], coarse.internal.topology
    stands = topology.block_numbers if stand_of_tree is None else stand_of_tree
    wanted = np.array([block.shape.name for block in topology.blocks])[topology.block_numbers]
    is_whole = np.array_equal(np.unique(stands), np.arange(len(shapes)))
    if not is_whole or not np.array_equal(np.array(shapes)[stands], wanted):
        raise ForestError("its schemes do not fit the shapes of the trees")
    layout = Layout.of(coarse, Assignment(by_stand, stand_of_tree))
    if mode == "faces" and any(choice.only_conforms for choice in layout.schemes.choices):
        warn(
            "this forest was cut by a conforming scheme as if for hanging faces, so its cells may "
            "not match: call transition again, and transfer the fields"
        )
    cut = layout.in_mode(mode).mode
    digests = cut.pattern_digests
    for stand, patterns, entry in zip(layout.schemes.stands, digests, entries, strict=True):
        if _digest(stand.scheme) != entry["rules"]:
            name = entry["scheme"]
            raise ForestError(f"scheme {name!r} refines otherwise than when it was saved")
        if patterns != entry.get("patterns"):
            raise ForestError(
                f"scheme {cut.of(stand).scheme.name!r} has other patterns than when it was saved, "
                "so the values would land on other cells: load with the former patterns, "
                "and transfer"
            )
    return layout


def _built_in(base: schemes.Scheme, conforming: bool) -> list[TransitionScheme]:
    """List the transition schemes of one mode that `base` comes with."""
    usual = Cutting(base.transition_scheme(conforming))
    return [usual.scheme, *([usual.as_tuned()] if conforming and usual.can_be_tuned else [])]


def _named(name: str, known: Sequence[Any]) -> Any:
    """Return the first of the `known` schemes that has this `name`."""
    for scheme in known:
        if scheme.name == name:
            return scheme
    raise ForestError(
        f"it needs the scheme {name!r}: install its plugin or, in a script, pass it to load"
    )


def _digest(scheme: schemes.Scheme) -> int:
    """Return a checksum of where a few elements lie, which covers the rules, curve and keys."""
    keys, found = np.zeros(1, np.int64), []
    for _ in range(min(scheme.max_level, 3)):
        keys = scheme.element_children(keys[:: 1 + len(keys) // 8])
        coords = np.nan_to_num(scheme.element_vertex_coords(keys))
        found += [keys.tolist(), whole_weights(coords).tolist()]
    return zlib.crc32(json.dumps(found).encode())


def scheme_names(grid: Forest) -> list[str]:
    """List the schemes that a checkpoint of `grid` needs."""
    return grid.internal.layout.schemes.names
