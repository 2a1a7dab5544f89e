"""Comparing methods from Python, and what to do with the table."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from lrsolvers.equation.problem import Problem
from lrsolvers.integrators.base import Integrator

if TYPE_CHECKING:
    import pandas

ProblemLike = Problem | Callable[..., Problem] | str | dict[str, object]
MethodLike = Integrator | type[Integrator] | str | dict[str, object]


def compare(
    problems: ProblemLike | Sequence[ProblemLike] | None,
    methods: MethodLike | Sequence[MethodLike] | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    retry_failed: bool = False,
    against: str | os.PathLike[str] | None = None,
    **study: object,
) -> pandas.DataFrame:
    """Measure the error, the time and the memory of methods on problems.

    It is ``lrsolvers compare``: each case runs in a worker process, under the limits, and
    one that crashes or hangs costs one row. What is defined in a notebook or in ``__main__`` is
    sent there as it is now. What comes from a module is imported there from its file.

    Parameters
    ----------
    problems : Problem, function, str or dict; or a list of them
        A function returns a `Problem`, and gets ``m`` if it takes that. A string is the name of a
        built-in problem, or ``"FILE.py:NAME"``. A dict has the keys of a study's entry, with any of
        the others as its name: ``{"name": problem, "label": "mine"}``.
    methods : Integrator, its class, str or dict; or a list of them
        Likewise, as in ``{"name": MyMethod, "options": {"theta": [0.5, 1]}, "rtol": 1e-8}``. With
        ``axes=True`` they may be left out, for those of the first page.
    out : str or path, optional
        A folder for the results and their report. A later call resumes from it, and measures again
        whatever has been redefined.
    jobs : int, optional
        Run on this many local Dask workers.
    scheduler : str, optional
        Or on the Dask cluster at this address, whose workers can read ``out``.
    retry_failed : bool, optional
        Run again the cases that are stored as failed.
    against : "builtin" or path, optional
        Join the published comparison, or the one in this folder, whose code is then run. Only
        ``methods`` are searched, and are timed beside its leading methods. ``problems`` are then
        labels of its problems, or None for all.
    **study : optional
        The keys of a study. Give ``targets``, the errors to which each method is taken at its
        cheapest; or ``steps`` and ``rank`` for a grid. The others are ``m``, ``stiffness``,
        ``repeats``, ``time_limit`` in seconds, ``memory_limit`` in MB, ``threads`` and ``title``.
        ``seeds`` is a count or a list of seeds for `solve`, and gives a row for each.
        ``axes=True`` varies the size, the rank and the steps in turn, and chooses from trial solves
        those that you do not give. ``profile=True`` measures where each solve spends its time.

    Returns
    -------
    pandas.DataFrame
        As `load_results` gives it. A case that failed has its ``status`` and ``reason``.

    Raises
    ------
    ValueError, TypeError
        For a bad key or value, or an object that cannot be pickled; before any work.

    Examples
    --------
    >>> table = lr.compare("heat", "lie-trotter", m=32, steps=[5, 10], rank=4, repeats=1)
    >>> table[["method", "steps", "status"]]
            method  steps status
    0  lie-trotter      5     ok
    1  lie-trotter     10     ok
    """
    from lrsolvers.bench import compare as machinery
    from lrsolvers.bench.study.run import RunOptions

    how = RunOptions(scheduler, jobs, retry_failed)
    return machinery.compare(problems, methods, out, how, against, study)


def load_results(*paths: str | os.PathLike[str]) -> pandas.DataFrame:
    """Read stored measurements into one table.

    Parameters
    ----------
    *paths : str or path
        Folders of ``lrsolvers compare`` or of asv results, ``results.csv`` files, or the JSON of
        pytest-benchmark.

    Returns
    -------
    pandas.DataFrame
        A row for each case, machine and commit. Its main columns are ``problem``, ``m``,
        ``method``, ``rank``, ``steps``, ``target``, ``status``, ``error``, ``time`` in seconds, and
        ``memory_bytes``. What was not measured is empty.

    Raises
    ------
    ValueError
        If a path has no results, or they are of a newer format.

    Examples
    --------
    >>> table = lr.load_results("reports/comparison")
    >>> sorted(set(table["status"]))[-2:]
    ['ok', 'skipped']
    """
    from lrsolvers.bench.results import loading, problem_summaries

    problem_summaries.attach(table := loading.load_results(*paths), problem_summaries.read(*paths))
    return table


def observed_orders(table: pandas.DataFrame) -> pandas.DataFrame:
    """The convergence table of the runs at given steps.

    Parameters
    ----------
    table : pandas.DataFrame
        From `compare` or `load_results`. Any table with ``steps`` and ``error`` will do.

    Returns
    -------
    pandas.DataFrame
        The rows of each problem, method and rank by rising steps, with the columns that name the
        run, its ``error`` and ``time``, and ``observed_order``. That is log(e₁/e₂)/log(τ₁/τ₂)
        against the row before, with τ = 1/steps if the table has no ``tau``. It is NaN in a first
        row, next to a run without an error, and between runs of the same τ.

    Raises
    ------
    ValueError
        If no row has given steps.

    Examples
    --------
    >>> import pandas as pd
    >>> lr.observed_orders(pd.DataFrame({"steps": [20, 10], "error": [1e-4, 4e-4]}))
       steps   error  observed_order
    0     10  0.0004             NaN
    1     20  0.0001             2.0
    """
    from lrsolvers.bench.report.analysis import orders, versions

    return orders.observed_orders(versions.told_apart(table)[0])


def to_latex(table: pandas.DataFrame) -> str:
    """The tables of a paper: errors with their orders, or the cost of each target.

    Parameters
    ----------
    table : pandas.DataFrame
        From `compare` or `load_results`, or some of its rows.

    Returns
    -------
    str
        A ``tabular`` for each problem, which needs no package. Of several seeds it has the median.

    Raises
    ------
    ValueError
        If the table is empty, or lacks columns.

    Examples
    --------
    >>> table = lr.load_results("reports/comparison").query("problem == 'rotation'")
    >>> lr.to_latex(table).splitlines()[0]
    '\\\\begin{tabular}{lrr}'
    """
    from lrsolvers.bench.report import latex_tables
    from lrsolvers.bench.results.table import checked_table

    return latex_tables.tables(checked_table(table))


def write_report(
    table: pandas.DataFrame,
    out: str | os.PathLike[str],
    *,
    formats: Sequence[str] = ("svg",),
    title: str = "Comparison",
) -> Path:
    """Write the report of a table, as ``lrsolvers report`` does.

    Parameters
    ----------
    table : pandas.DataFrame
        From `compare` or `load_results`, or some of its rows.
    out : str or path
        The folder for ``index.html``, ``report.md``, ``results.csv`` and ``figures``.
    formats : sequence of {"svg", "pdf", "png", "tex"}, optional
        Of the figures. SVG is always written, since the pages show it. "tex" writes `to_latex` of
        the table as ``tables.tex``.
    title : str, optional

    Returns
    -------
    pathlib.Path
        That of ``index.html``.

    Raises
    ------
    ValueError
        For an unknown format, or a table that is empty or lacks columns.

    Examples
    --------
    >>> table = lr.load_results("reports/comparison").query("problem == 'rotation'")
    >>> lr.write_report(table, "out/rotation", formats=["pdf"]).name
    'index.html'
    """
    from lrsolvers.bench.report import page
    from lrsolvers.bench.results import problem_summaries
    from lrsolvers.bench.results.table import checked_table

    rows = checked_table(table)
    page.write_report(rows, Path(out), title, problem_summaries.attached(table), formats)
    return Path(out) / "index.html"
