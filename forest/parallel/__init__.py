"""The ranks that share a forest, behind a few collective calls."""

from forest.parallel.collective import collective
from forest.parallel.launch import ranks_of, world
from forest.parallel.ranks import Ranks

__all__ = ["Ranks", "collective", "ranks_of", "world"]
