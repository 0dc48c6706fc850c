"""Adapting by a tolerance: wavelets tell where cell averages, or DG coefficients, need their cells.

>>> import numpy as np
>>> import forest
>>> from forest import multiresolution
>>> step = lambda points: points[:, 0] > 1 / 3
>>> grid, values = multiresolution.from_function(forest.brick(4), step, 1e-3, max_level=8)
>>> len(grid) < 100, int(grid.levels.max())
(True, 8)
"""

from forest.multiresolution.adaptation import adapt, from_function
from forest.multiresolution.projection import basis, project
from forest.multiresolution.scales import Scales, decode, encode

__all__ = ["Scales", "adapt", "basis", "decode", "encode", "from_function", "project"]
