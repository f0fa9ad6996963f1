"""The public names for the cells of a pack."""

from cellbench.estimation.pack.cell_string import CellString, StringNoise
from cellbench.estimation.pack.dense import DenseEkf
from cellbench.estimation.pack.full import FullEkf
from cellbench.estimation.pack.weak_cells import WeakCellFinder

__all__ = ["CellString", "DenseEkf", "FullEkf", "StringNoise", "WeakCellFinder"]
