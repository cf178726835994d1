"""Optimal partitions of a regression's rows: arrays in, arrays out."""

from skbreaks._search.least_squares import optimal_partitions, search_path
from skbreaks._search.local.entry_points import local_partitions, local_path
from skbreaks._search.local.partial_fit import PartialFit, fit_partial
from skbreaks._search.segments.problem import Partition, most_breaks

__all__ = [
    "PartialFit",
    "Partition",
    "fit_partial",
    "local_partitions",
    "local_path",
    "most_breaks",
    "optimal_partitions",
    "search_path",
]
