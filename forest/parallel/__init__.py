"""The ranks that share a forest, behind a few collective calls."""

from forest.parallel.ranks import Ranks, ranks_of

__all__ = ["Ranks", "ranks_of"]
