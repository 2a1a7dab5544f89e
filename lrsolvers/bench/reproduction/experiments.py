"""Running the paper's experiments."""

import itertools
import math
import warnings
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial

import pandas as pd
from tqdm import tqdm

import lrsolvers as lr
from lrsolvers.bench.error_budget import error_budget
from lrsolvers.bench.harness import machine, measure
from lrsolvers.bench.harness.accuracy import Solve, accuracy_of
from lrsolvers.bench.harness.case import Case
from lrsolvers.bench.harness.definition import definition
from lrsolvers.bench.harness.references.reference import Reference, distance
from lrsolvers.bench.results.columns import TABLE_VERSION, Row
from lrsolvers.bench.results.rows import case_columns
from lrsolvers.bench.results.table import to_table
from lrsolvers.integrators.registry import integrator_for
from lrsolvers.validate import Array

#: Table 1 of the paper: τ = 0.1 / 2^k, and the orders printed for the last eight.
RUNGE_STEPS = [3 * 2**k for k in range(11)]
PRINTED_ORDERS = [None, None, None, 5.73, 0.94, 0.85, 1.11, 0.90, 0.68, 0.96, 1.21]
RUNGE_RANK = 11

Orders = list[float | None]


@dataclass(frozen=True)
class Sizes:
    """The sizes of the experiments. The defaults are the paper's; tests use smaller ones."""

    m: int = 500
    random_m: int = 128
    steps: tuple[int, ...] = (15, 30, 60, 120, 240, 480)
    runge_levels: int = 11


@dataclass(frozen=True)
class Results:
    """What the experiments gave with one version of low-rank Strang splitting."""

    sizes: Sizes
    table: pd.DataFrame
    runge: dict[str, Orders]
    cubic: Reference
    adaptive_times: Array
    adaptive_ranks: Array
    adaptive_error: float
    #: The most directions that the run at rank 32 carried.
    carried: int

    def line(self, problem: str, rank: int | None, parameters: str = "") -> pd.DataFrame:
        """Return the sweep over the steps at this rank; with None, that of full-rank Strang."""
        rows = self.sweep(problem, parameters)
        chosen = rows["rank"].isna() if rank is None else rows["rank"].eq(rank).fillna(False)
        return rows[chosen].sort_values("steps")

    def sweep(self, problem: str, parameters: str = "") -> pd.DataFrame:
        rows = self.table
        rows = rows[(rows["problem"] == problem) & (rows["parameters"] == parameters)]
        return rows[rows["suite"] == "paper"]


def _cases(sizes: Sizes, method: str) -> list[tuple[str, Case]]:
    """List the method's cases, each with the name of its suite."""
    sweeps = [
        (f"problem=heat alpha=1.0 m={sizes.m}", (1, 2, 3, 4, 5), sizes.steps),
        (f"problem=heat alpha=1.0 m={sizes.m} swapped=true", (2, 3, 4, 5, 7), sizes.steps),
        (f"problem=cubic alpha=0.02 m={sizes.m}", (1, 2, 3, 4, 5), sizes.steps),
        (
            f"problem=random_lyapunov alpha=1.0 m={sizes.random_m}",
            (5, RUNGE_RANK, 15, 20, 30),
            RUNGE_STEPS[: sizes.runge_levels],
        ),
    ]
    cases = [
        ("paper", Case.of_suite(problem, f"method={method} steps={count}", rank))
        for problem, ranks, steps in sweeps
        for rank in ([""] if method == "full-strang" else [f"rank={rank}" for rank in ranks])
        for count in steps
    ]
    if method == "full-strang":
        return cases
    fixed = f"problem=cubic alpha=0.02 method={method} steps=60"
    cases += [("size", Case.of_suite(fixed, f"rank=5 m={m}")) for m in (64, 512, 4096)]
    return [*cases, ("rank", Case.of_suite(fixed, f"rank=32 m={sizes.m}"))]


def _runge_orders(sizes: Sizes, method: str) -> Orders:
    """Estimate orders by log₂ of the ratio of successive differences, which needs no reference."""
    problem = lr.problems.random_lyapunov(sizes.random_m)
    steps = RUNGE_STEPS[: sizes.runge_levels]
    finals = [
        lr.solve(problem, method, steps=n, rank=RUNGE_RANK, progress=False).final for n in steps
    ]
    changes = [distance(coarse, fine) for coarse, fine in itertools.pairwise(finals)]
    return [None, None, *(math.log2(a / b) for a, b in itertools.pairwise(changes))]


def _row(suite: str, case: Case) -> Row:
    problem = getattr(lr.problems, case.problem)(**case.parameters)
    solve = Solve(
        lr, problem, integrator_for(case.method), case.options, lambda: lr.reference(problem)
    )
    row = accuracy_of(solve).columns() | case_columns(case) | machine.describe(lr)
    row |= {"format_version": TABLE_VERSION, "source": "reproduce", "status": "ok", "suite": suite}
    if (suite, case.problem, case.options.get("rank")) == ("paper", "cubic", 2):
        row |= error_budget(solve)._asdict()
    return row | {"definition": definition([case]), "date": machine.format_date(datetime.now(UTC))}


def _experiments(sizes: Sizes, method: str, full_rank: list[Row], runge: Orders) -> Results:
    """Run those of one low-rank scheme. ``full_rank`` and ``runge`` are of full-rank Strang."""
    rows = [_row(*case) for case in tqdm(_cases(sizes, method), method, disable=None)]
    cubic = lr.problems.cubic(sizes.m)
    reference, adaptive = lr.reference(cubic), lr.solve(cubic, method, tau=0.005, rank=3, tol=1e-8)
    return Results(
        sizes,
        to_table(full_rank + rows),
        {"lowrank-strang": _runge_orders(sizes, method), "full-strang": runge},
        reference,
        adaptive.t,
        adaptive.ranks,
        reference.relative_error(adaptive.final),
        lr.solve(cubic, method, steps=60, rank=32).stats["active_rank"],
    )


def run_experiments(sizes: Sizes | None = None) -> tuple[Results, Results]:
    """Run them with the scheme as published, and with ours."""
    sizes = sizes or Sizes()
    # Several ranks are too small on purpose.
    with measure.pin_threads(), warnings.catch_warnings(action="ignore"):
        full_rank = [_row(*case) for case in _cases(sizes, "full-strang")]
        run = partial(
            _experiments, sizes, full_rank=full_rank, runge=_runge_orders(sizes, "full-strang")
        )
        return run("lowrank-strang-published"), run("lowrank-strang")
