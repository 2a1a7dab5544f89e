"""Running the paper's experiments."""

import itertools
import math
import warnings
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Any

import pandas as pd
from tqdm import tqdm

import lrsolvers as lr
from lrsolvers.bench.harness import machine, measure
from lrsolvers.bench.harness.case import Case, Solve
from lrsolvers.bench.harness.definition import definition
from lrsolvers.bench.harness.references.reference import Reference, distance
from lrsolvers.bench.results.rows import case_columns
from lrsolvers.bench.results.table import to_table
from lrsolvers.validate import Array

#: Table 1 of the paper: τ = 0.1 / 2^k, and the orders printed for the last eight.
RUNGE_STEPS = [3 * 2**k for k in range(11)]
PRINTED_ORDERS = [None, None, None, 5.73, 0.94, 0.85, 1.11, 0.90, 0.68, 0.96, 1.21]
RUNGE_RANK = 11


@dataclass(frozen=True)
class Sizes:
    """The paper's own; tests use smaller ones."""

    m: int = 500
    random_m: int = 128
    steps: tuple[int, ...] = (15, 30, 60, 120, 240, 480)
    runge_levels: int = 11


@dataclass(frozen=True)
class Results:
    sizes: Sizes
    table: pd.DataFrame
    runge: dict[str, list[float | None]]
    cubic: Reference
    adaptive_times: Array
    adaptive_ranks: Array
    adaptive_error: float
    #: The most directions that the run at rank 32 carried.
    carried: int
    #: The same experiments with our version of the scheme; None for those themselves.
    ours: "Results | None" = None

    def line(self, problem: str, rank: int | None, parameters: str = "") -> pd.DataFrame:
        """The step sweep of lowrank-strang at a rank, or of full-strang."""
        rows = self.sweep(problem, parameters)
        chosen = rows["rank"].isna() if rank is None else rows["rank"].eq(rank).fillna(False)
        return rows[chosen].sort_values("steps")

    def sweep(self, problem: str, parameters: str = "") -> pd.DataFrame:
        rows = self.table
        rows = rows[(rows["problem"] == problem) & (rows["parameters"] == parameters)]
        return rows[rows["suite"] == "paper"]


def _cases(sizes: Sizes) -> list[tuple[str, Case]]:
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
    cases = []
    for problem, ranks, steps in sweeps:
        methods = ["method=full-strang", *(f"method=lowrank-strang rank={rank}" for rank in ranks)]
        pairs = itertools.product(methods, steps)
        cases += [("paper", Case.parse(problem, method, f"steps={n}")) for method, n in pairs]
    fixed = "problem=cubic alpha=0.02 method=lowrank-strang steps=60"
    cases += [("size", Case.parse(fixed, f"rank=5 m={m}")) for m in (64, 512, 4096)]
    return [*cases, ("rank", Case.parse(fixed, f"rank=32 m={sizes.m}"))]


def _runge_orders(sizes: Sizes, method: Any) -> list[float | None]:
    """log₂ of the ratio of successive differences, which needs no reference."""
    problem = lr.problems.random_lyapunov(sizes.random_m)
    steps = RUNGE_STEPS[: sizes.runge_levels]
    finals = [
        lr.solve(problem, method, steps=n, rank=RUNGE_RANK, progress=False).final for n in steps
    ]
    changes = [distance(coarse, fine) for coarse, fine in itertools.pairwise(finals)]
    return [None, None, *(math.log2(a / b) for a, b in itertools.pairwise(changes))]


def _row(suite: str, case: Case, method: Any) -> dict[str, Any]:
    problem = getattr(lr.problems, case.problem)(**case.parameters)
    solve = Solve(lr, problem, method, case.options, lambda: lr.reference(problem))
    row = (
        case_columns(case)
        | measure.accuracy(solve)
        | {"suite": suite, "definition": definition([case])}
    )
    if (suite, case.problem, case.options.get("rank")) == ("paper", "cubic", 2):
        row |= measure.error_budget(solve)
    return row


def _experiments(sizes: Sizes, published: bool, full_rank: dict[str, Any]) -> Results:
    """``full_rank`` keeps what both versions share."""
    method, rows = lr.integrators.LowRankStrang(published), []
    common = machine.describe(lr) | {"source": "reproduce", "status": "ok", "order": 2}
    common |= {"shared": False}
    common["date"] = datetime.now(UTC).isoformat(timespec="seconds")
    for suite, case in tqdm(_cases(sizes), "published" if published else "ours", disable=None):
        if case.method != "full-strang":
            rows.append(
                common
                | _row(suite, case, method)
                | {"options": "published=true" if published else ""}
            )
            continue
        if str(case) not in full_rank:
            full_rank[str(case)] = common | _row(suite, case, case.method)
        rows.append(full_rank[str(case)])
    if "runge" not in full_rank:
        full_rank["runge"] = _runge_orders(sizes, "full-strang")
    runge = {"lowrank-strang": _runge_orders(sizes, method), "full-strang": full_rank["runge"]}
    cubic = lr.problems.cubic(sizes.m)
    reference = lr.reference(cubic)
    adaptive = lr.solve(cubic, method, tau=0.005, rank=3, tol=1e-8)
    error = reference.relative_error(adaptive.final)
    carried = lr.solve(cubic, method, steps=60, rank=32).stats["active_rank"]
    return Results(
        sizes, to_table(rows), runge, reference, adaptive.t, adaptive.ranks, error, carried
    )


def run_experiments(sizes: Sizes | None = None) -> Results:
    """Those of the scheme as published, with ours beside them."""
    sizes, full_rank = sizes or Sizes(), dict[str, Any]()
    # Several ranks are too small on purpose.
    with measure.pin_threads(), warnings.catch_warnings(action="ignore"):
        published, ours = (_experiments(sizes, flag, full_rank) for flag in (True, False))
    return replace(published, ours=ours)
