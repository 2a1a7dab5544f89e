"""The search and the rounds of timing, on made-up methods whose best runs are known."""

import numpy as np
import pytest
from made_up_runs import DECADES, TOO_SLOW, UNSTABLE, found, job, ran

from lrsolvers.bench.harness.endings import Cause
from lrsolvers.bench.study.outcome import Failed
from lrsolvers.bench.study.search.targets import search


@pytest.mark.parametrize("order", [1, 2, 4])
def test_the_fewest_steps_whatever_order_was_declared(order):
    best = found(lambda options: 5e-3 / options["steps"] ** order)
    for target, options in best.items():
        least = np.ceil((5e-3 / target) ** (1 / order))
        assert least <= options["steps"] <= 1.1 * least


def test_the_better_inner_scheme_and_the_least_rank():
    def error(options):
        floor = 10.0 ** -options["rank"] if "rank" in options else options["rtol"]
        return (0.01 if options.get("inner") == "rk4" else 1) / options["steps"] ** 2 + floor / 10

    cost = lambda options: (
        1e-6 * options["steps"] * options.get("rank", 12) * (1 + (options.get("inner") == "rk4"))
    )
    best = found(error, cost, low_rank=True)[1e-6]
    assert (best["inner"], best["rank"]) == ("rk4", 7) and best["steps"] < 112


def test_eulers_method_wins_where_the_inner_scheme_hardly_matters():
    stages = {"euler": 1, "heun": 2, "rk4": 4}
    of = lambda options: stages[options.get("inner", "heun")]
    error = lambda options: (1 + 0.2 / of(options)) * 1e-2 / options["steps"]
    best = found(error, lambda options: 1e-6 * options["steps"] * of(options), order=1)
    assert [options["inner"] for options in best.values()] == ["euler", "euler"]


def test_the_ranks_tolerance_goes_by_half_decades():
    best = found(lambda options: options.get("rtol", 1) * 2, low_rank=True)
    assert [options["rtol"] for options in best.values()] == [3e-4, 3e-7]


@pytest.mark.parametrize(
    ("cost", "error", "steps"),
    [
        (lambda o: 0.3 * o["steps"], lambda o: 3e-3 / o["steps"] ** 2, 2),
        (lambda o: 9 if o["steps"] < 40 else 1e-3 * o["steps"], lambda o: 9 / o["steps"] ** 2, 100),
        (lambda o: 9 if o.get("rtol", 1) < 1e-4 else 0.1, lambda o: o.get("rtol", 1) / 2, 1),
    ],
    ids=["dear steps", "dear when unstable", "dear rank"],
)
def test_a_first_probe_that_meets_the_limit_does_not_end_the_search(cost, error, steps):
    best = found(error, cost, low_rank=steps == 1)[1e-3]
    assert best["steps"] == pytest.approx(steps, rel=0.1)


@pytest.mark.parametrize("under_a_tolerance", [lambda n: 0.01, lambda n: 0.2, lambda n: 9 / n**0.5])
def test_a_method_whose_rank_grows_late_is_started_at_a_generous_one(under_a_tolerance):
    def probe(options):
        rank, steps, floors = options.get("rank", 1), options["steps"], DECADES[1:]
        floor = floors[rank - 1] if "rank" in options else under_a_tolerance(steps)
        return ran(floor + steps**-4.0, 1e-5 * steps * rank, rank, floors)

    results = search(job(low_rank=True, order=4), probe, {})
    loose, tight = (each.job.options["rank"] for each in results)
    assert loose in (2, 3) and tight in (6, 7)


@pytest.mark.parametrize("diverges_from", [4, 16, 64])
@pytest.mark.parametrize("uses_scheme", [False, True])
def test_inner_schemes_are_told_apart_behind_an_unstable_start(diverges_from, uses_scheme):
    tried = []

    def probe(options):
        tried.append(options)
        steps, is_better = options["steps"], uses_scheme and "rk4" in options.values()
        if steps < 64:
            ended = ran(1e9, 0.0, sketch=(1e9 * (1 + is_better),)).value
            return Failed(Cause.INSTABILITY, "", ended if steps >= diverges_from else None)
        return ran((5 if is_better else 500) / steps**2, 1e-6 * steps)

    (best,) = search(job(targets=(1e-3,)), probe, {})
    assert best.job.options.get("inner") == ("rk4" if uses_scheme else None)
    with_scheme = [options["steps"] for options in tried if "inner" in options]
    assert uses_scheme or max(with_scheme) == diverges_from


@pytest.mark.parametrize("loss", [1, 3, 10])
def test_where_more_steps_lose_more_to_truncation_the_tolerance_is_tightened(loss):
    def error(options):
        return 20 / options["steps"] ** 2 + loss * options["steps"] * options.get("rtol", 1)

    cost = lambda options: 1e-4 * options["steps"] * options.get("rtol", 1) ** -0.2
    assert 142 <= found(error, cost, low_rank=True, targets=(1e-3,))[1e-3]["steps"] < 200


@pytest.mark.parametrize("stable_from", [40, 150, 200, 250])
def test_what_a_loose_tolerance_lost_does_not_rule_out_a_tight_target(stable_from):
    def error(options):
        if "rank" in options or options["steps"] < stable_from:
            return np.inf
        return 1e-2 / options["steps"] ** 2 + 0.3 * options["steps"] * options["rtol"]

    best = found(error, low_rank=True)[1e-6]
    assert error(best) <= 1e-6 and best["steps"] < 400


def test_a_tolerance_that_had_to_be_tightened_does_not_hide_a_quicker_fixed_rank():
    def error(options):
        steps = options["steps"]
        return 0.1 / steps**2 if "rank" in options else 0.1 / steps + 30 * steps * options["rtol"]

    best = found(error, low_rank=True, targets=(1e-3,))[1e-3]
    assert "rank" in best and best["steps"] <= 11


def test_a_run_that_is_found_in_two_ways_is_one_finding():
    def probe(options):
        steps, rtol = options["steps"], options.get("rtol", 0)
        return ran(1e-4 + 100 * steps * rtol, 1e-4 * steps, 2, [0.1, 1e-5])

    runs = [f.job.options for f in search(job(targets=(1e-3,), low_rank=True), probe, {})]
    assert runs.count({"rank": 2, "steps": 1}) == 1


def test_a_fixed_rank_starts_at_stable_steps_and_at_the_least_rank():
    ranks = []

    def probe(options):
        rank, steps = options.get("rank"), options["steps"]
        ranks.extend([(rank, steps)] if rank else [])
        if steps < 50 or options.get("rtol", 1) < 1e-6:
            return UNSTABLE if steps < 50 else TOO_SLOW
        return ran(5e-4 if rank else 2e-4 * steps, 1e-4 * steps, None, [0.1, 0.01, 1e-4])

    (best,) = search(job(targets=(1e-3,), low_rank=True), probe, {})
    assert best.job.options["rank"] == 3 and 50 <= best.job.options["steps"] <= 54
    assert ranks[0] == (3, 64) and {rank for rank, _ in ranks} == {3}


def test_a_method_that_is_exact_in_time_takes_one_step():
    best = found(lambda options: options.get("rtol", 1) / 2, low_rank=True)
    assert best == {1e-3: {"rtol": 1e-3, "steps": 1}, 1e-6: {"rtol": 1e-6, "steps": 1}}


@pytest.mark.parametrize(
    ("error", "reason"),
    [
        (
            lambda options: 1e-5 + 1e-2 / options["steps"] ** 2,
            "a floor: the error stays at 1.0e-05",
        ),
        (lambda options: 1e78, "instability"),
        (lambda options: 0.5 / options["steps"], "the time limit of 1 s"),
    ],
)
def test_why_a_target_is_not_reached(error, reason):
    assert found(error)[1e-6].startswith(f"not reached: {reason}")
