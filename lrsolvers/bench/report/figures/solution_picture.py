"""The picture of a problem's solution in a report."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure as Canvas

from lrsolvers.bench.report.figures import public
from lrsolvers.bench.report.figures.style import literal
from lrsolvers.bench.results.problem_summaries import ProblemSummary


def _draw_observable(figure: Canvas, axes: Axes, name: str, values: Any) -> None:
    axes.set_title(literal(f"{name} at T", 30))
    if values.ndim == 1:
        axes.plot(np.linspace(0, 1, len(values)), values, color="#444444")
        axes.set_xlabel("share of its length")
        return
    # A positive field that is tiny in most places, as behind an absorber, needs a logarithm.
    peak = values.max()
    is_graded = peak > 0 and values.min() > -0.02 * peak and np.median(values) < 3e-3 * peak
    scale = LogNorm(1e-6 * peak, peak, clip=True) if is_graded else None
    values = np.maximum(values, 1e-6 * peak) if is_graded else values
    image = axes.imshow(values.T, origin="lower", norm=scale, cmap="viridis", aspect="auto")
    axes.set(xlabel="first axis", ylabel="second axis", xticks=[], yticks=[])
    figure.colorbar(image, ax=axes)


def pictured(summary: ProblemSummary) -> list[str]:
    """Name the observables that are curves or maps."""
    return [name for name, value in summary.observables.items() if np.ndim(value)]


def solution(summary: ProblemSummary) -> Canvas:
    """Draw the first such observable, or else the entries; and beside it the singular values."""
    figure = Canvas((6.0, 2.7), layout="constrained")
    picture, spectrum = figure.subplots(1, 2, width_ratios=[1.15, 1])
    if names := pictured(summary):
        _draw_observable(figure, picture, names[0], np.array(summary.observables[names[0]]))
    else:
        public.solution(summary.entries, picture, shape=summary.shape)
        picture.set_title("|X(T)|" if summary.moduli else "X(T)")
    if summary.singular_values:
        values = np.array(summary.singular_values)
        public.singular_values(values[values > summary.reference_error * values[0]], spectrum)
    else:
        spectrum.set_axis_off()
    return figure
