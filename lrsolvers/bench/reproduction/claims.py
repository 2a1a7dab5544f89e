"""The claims of the paper, each with a test that the results can fail."""

import statistics
from collections.abc import Callable
from typing import NamedTuple

from lrsolvers.bench.report.analysis.orders import fitted_order, order_of
from lrsolvers.bench.reproduction.experiments import PRINTED_ORDERS, RUNGE_RANK, Results

#: Whether a claim holds, and the figures that show it.
Evidence = tuple[bool, str]


class ClaimVerdict(NamedTuple):
    claim: str
    holds: bool
    evidence: str


def _second_order(results: Results, problem: str, ranks: tuple[int, ...]) -> Evidence:
    fits = {rank: fitted_order(results.line(problem, rank))[0] or 0.0 for rank in ranks}
    text = ", ".join(f"{order:.2f} at rank {rank}" for rank, order in fits.items())
    return all(abs(order - 2) < 0.15 for order in fits.values()), f"Fitted orders: {text}."


def _order_reduction(results: Results) -> Evidence:
    low, full = (order_of(results.line("random_lyapunov", rank)) for rank in (30, None))
    return max(low, full) < 1.7, (
        f"Orders over all runs, floor included: {low:.2f} at rank 30, {full:.2f} at full rank."
    )


def _printed_orders(results: Results) -> Evidence:
    pairs = zip(results.runge["lowrank-strang"], PRINTED_ORDERS, strict=False)
    gaps = [abs(ours - printed) for ours, printed in pairs if ours is not None and printed]
    return max(gaps) < 0.05, (
        f"They differ by {statistics.median(gaps):.2f} in the median and {max(gaps):.2f} at most. "
        "The paper gives no seed and no domain, so the data cannot be the same."
    )


def _only_incompatibility(results: Results) -> Evidence:
    low, full = (results.line("random_lyapunov", rank).iloc[-1] for rank in (RUNGE_RANK, None))
    return low["error"] < 2 * full["error"], (
        f"At {low['steps']} steps rank {RUNGE_RANK} has error {low['error']:.1e} and full rank "
        f"{full['error']:.1e}; no matrix of that rank does better than {low['best_error']:.1e}."
    )


def _fast_decay(results: Results) -> Evidence:
    values = results.cubic.singular_values()[:5]
    factor = float((values[:-1] / values[1:]).min())
    return factor > 10, f"Each of the first five is at least {factor:.0f} times the next."


def _stagnation(results: Results) -> Evidence:
    tails = {rank: results.line("cubic", rank).tail(2) for rank in (1, 2, 3)}
    text = ", ".join(f"{tail['error'].iloc[-1]:.1e} at rank {rank}" for rank, tail in tails.items())
    slope = max(map(order_of, tails.values()))
    return slope < 0.3, f"Final errors: {text}; order at most {slope:.2f} in the last halving."


def _adaptive(results: Results) -> Evidence:
    ranks, full = results.adaptive_ranks, results.line("cubic", None).set_index("steps")["error"]
    holds = ranks[-1] > ranks[0] and results.adaptive_error < 1.02 * full[60]
    return holds, (
        f"The rank grows from {ranks[0]} to {ranks[-1]}; the error is "
        f"{results.adaptive_error:.3e}, against {full[60]:.3e} at full rank."
    )


def _rank_error_falls(results: Results) -> Evidence:
    line = results.line("cubic", 2)
    slope, last = order_of(line, "error_lowrank"), line.iloc[-1]
    return slope > 0.8, (
        f"At rank 2 the low-rank error has order {abs(slope):.2f} in τ and stays at "
        f"{last['error_lowrank']:.2e}; the best possible is {last['best_error']:.2e}. Local "
        "errors τ(τ² + ε) add up to a term in ε, without the factor τ."
    )


def _independent_of_stiffness(results: Results) -> Evidence:
    rows = results.table[results.table["suite"] == "size"]
    errors, stiffness = rows["error"], rows["stiffness"]
    return errors.max() < 1.1 * errors.min(), (
        f"At 60 steps the error stays between {errors.min():.2e} and {errors.max():.2e} while "
        f"τ‖A‖ goes from {stiffness.min():.1f} to {stiffness.max():,.0f}."
    )


def _small_singular_values(results: Results) -> Evidence:
    high = results.table[results.table["suite"] == "rank"]["error"].iloc[0]
    full = results.line("cubic", None).set_index("steps")["error"][60]
    return high < 1.02 * full, (
        f"From an initial value of rank 1, rank 32 carries {results.carried} directions and has "
        f"error {high:.3e}; full rank has {full:.3e}."
    )


_CLAIMS: dict[str, Callable[[Results], Evidence]] = {
    "Heat problem: second order once the rank is high enough.": lambda results: _second_order(
        results, "heat", (4, 5)
    ),
    "Random source: the order is reduced.": _order_reduction,
    "Table 1: the printed orders can be reproduced.": _printed_orders,
    "Table 1 shows the effect of the incompatible source alone.": _only_incompatibility,
    "Cubic problem: the singular values decay fast.": _fast_decay,
    "Cubic problem: second order at ranks 4 and 5.": lambda results: _second_order(
        results, "cubic", (4, 5)
    ),
    "Cubic problem: at lower ranks the error stagnates.": _stagnation,
    "The adaptive variant raises the rank and keeps the accuracy.": _adaptive,
    "Theorem 1: the low-rank error is c₂τε, and so falls with the step.": _rank_error_falls,
    "Theorem 1: the error does not depend on the stiffness.": _independent_of_stiffness,
    "The scheme is robust to small singular values.": _small_singular_values,
}


def verdicts(results: Results) -> list[ClaimVerdict]:
    return [ClaimVerdict(claim, *test(results)) for claim, test in _CLAIMS.items()]
