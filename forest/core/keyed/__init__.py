"""A forest as sorted keys, which is how it is stored. Schemes are asked through `element_*`."""

from forest.core.keyed.cell_list import CellList
from forest.core.keyed.element_arrays import TREE, ElementList, SortedElements
from forest.core.keyed.element_calls import Selection
from forest.core.keyed.layout import Layout
from forest.core.keyed.tree_schemes import Stand

__all__ = ["TREE", "CellList", "ElementList", "Layout", "Selection", "SortedElements", "Stand"]
