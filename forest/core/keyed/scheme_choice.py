"""Choosing a scheme for each shape of tree, and refusing those that do not fit together."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

import schemes
from forest.coarse.mesh import CoarseMesh
from schemes import Scheme
from schemes.hookspecs import AnyScheme
from schemes.registry import check_complete
from schemes.support.errors import ForestError
from schemes.tables.entities import edge_cuts


def schemes_by_shape(chosen: Sequence[str | AnyScheme], shapes: list[str]) -> dict[str, AnyScheme]:
    by_shape: dict[str, AnyScheme] = {}
    for entry in chosen:
        scheme = schemes.get(entry) if isinstance(entry, str) else entry
        check_complete(scheme)
        if scheme.shape not in shapes:
            raise ForestError(
                f"scheme {scheme.name!r} is for {scheme.shape} trees, "
                f"but the mesh has only {' and '.join(shapes)}"
            )
        other = by_shape.setdefault(scheme.shape, scheme)
        if getattr(scheme, "base", None) is other:
            by_shape[scheme.shape] = scheme
        elif scheme is not other and getattr(other, "base", None) is not scheme:
            raise ForestError(
                f"schemes {other.name!r} and {scheme.name!r} are both for {scheme.shape} trees"
            )
    return {shape: by_shape.get(shape) or schemes.get(shape) for shape in shapes}


def check_shared_faces(coarse: CoarseMesh, chosen: Sequence[Scheme]) -> None:
    """Face keys only carry over between trees that cut their shared face alike."""
    splits = list({split: 0 for scheme in chosen for split in scheme.rules[0].splits})
    if len({split.corners for split in splits}) == len(splits):
        return
    connection = coarse._connection
    kinds = np.full(connection.trees.shape, -1)
    for block, scheme in zip(coarse._blocks, chosen, strict=True):
        own = [splits.index(split) for split in scheme.rules[0].splits]
        kinds[block.trees, : len(own)] = own
    differ = (connection.trees >= 0) & (kinds != kinds[connection.trees, connection.faces])
    for tree, face in np.argwhere(differ)[:1]:
        other = connection.trees[tree, face]
        starts = [block.start for block in coarse._blocks]
        first, second = (
            chosen[n - 1].name for n in np.searchsorted(starts, [tree, other], "right")
        )
        if first == second:
            raise ForestError(
                f"scheme {first!r} splits some of its faces otherwise than others, "
                f"and trees {tree} and {other} meet with one of each"
            )
        raise ForestError(
            f"schemes {first!r} and {second!r} split their shared faces differently, "
            f"as between trees {tree} and {other}"
        )


def check_shared_edges(coarse: CoarseMesh, chosen: Sequence[Scheme]) -> None:
    first, *others = chosen
    for other in others if coarse.dim == 3 else ():
        if edge_cuts(other.rules[0]) != edge_cuts(first.rules[0]):
            raise ForestError(f"schemes {first.name!r} and {other.name!r} split edges differently")
