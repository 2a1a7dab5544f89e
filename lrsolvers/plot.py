"""The figures of a paper, on your own axes and in your own Matplotlib style.

All but `overview` return their Axes. Without ``ax`` they make a figure, with the legend below.
Methods differ in colour and marker, and their variants in dashes, so a figure can be read in grey.
"""

from lrsolvers.bench.report.figures.public import (
    against,
    against_rank,
    convergence,
    over_time,
    overview,
    profile,
    singular_values,
    solution,
    work_precision,
)

__all__ = [
    "against",
    "against_rank",
    "convergence",
    "over_time",
    "overview",
    "profile",
    "singular_values",
    "solution",
    "work_precision",
]
