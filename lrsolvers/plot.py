"""The figures of a paper, on your own axes and in your own Matplotlib style.

Each function returns its Axes. Without ``ax`` it makes a figure, with the legend below the plot.
Methods differ in colour and marker, and their variants in dashes, so a figure can be read in grey.
"""

from lrsolvers.bench.report.plots import (
    against_rank,
    convergence,
    over_time,
    singular_values,
    solution,
    work_precision,
)

__all__ = [
    "against_rank",
    "convergence",
    "over_time",
    "singular_values",
    "solution",
    "work_precision",
]
