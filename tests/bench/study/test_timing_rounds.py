import numpy as np
import pytest
from made_up_runs import job, timed

from lrsolvers.bench.harness import ratios
from lrsolvers.bench.results.rows import time_columns
from lrsolvers.bench.study.timing_rounds import TimedRun, time_together


def test_a_machine_that_drifts_does_not_decide_a_race():
    rng, asked = np.random.default_rng(0), []
    costs = {"twin": 0.01, "same": 0.01, "slow": 0.03, "slowest": 0.5}

    def ask(each, task):
        asked.append((each.method.label, task.name))
        drift = 1.5 + np.sin(len(asked) / 9) / 2
        noise = 1 + 0.02 * rng.random() + (rng.random() < 0.1)
        return timed(task, costs[each.method.label] * drift * noise)

    runs = [TimedRun(job(label), cost, 1e-4, [1e-3]) for label, cost in costs.items()]
    twin, same, slow, slowest = (
        time_columns(t.value.samples) for t in time_together(runs, ask, []).values()
    )
    assert twin["time"] / same["time"] == pytest.approx(1, abs=0.05)
    assert twin["repeats"] >= 9 and slow["repeats"] >= 5 > slowest["repeats"]


def test_a_run_far_behind_is_timed_until_it_is_no_tie():
    costs, asked = {"best": 0.01, "second": 0.2, "third": 0.5}, []

    def ask(each, task):
        asked.append(label := each.method.label)
        disturbed = label == "best" and asked.count(label) == 1
        return timed(task, costs[label] * (1 + disturbed))

    runs = [TimedRun(job(label), cost, 1e-4, [1e-3]) for label, cost in costs.items()]
    best, second, third = (times.value.samples for times in time_together(runs, ask, []).values())
    assert len(second) == 5 and ratios.paired(third, best).low > 3


@pytest.mark.parametrize(("is_brief", "rounds"), [(False, 3), (True, 2)])
def test_a_newcomer_does_not_wait_long_for_a_slow_rival(is_brief, rounds):
    costs, asked = {"best": 1.0, "scipy-rk23": 25.0, "mine": 30.0}, []

    def ask(each, task):
        asked.append((each.method.label, task.name))
        return timed(task, costs[each.method.label])

    jobs = [job("best"), job("scipy-rk23"), job("mine", file="mine.py")]
    runs = [TimedRun(each, costs[each.method.label], 1e-4, [1e-3]) for each in jobs]
    time_together(runs, ask, [], is_brief=is_brief)
    assert asked.count(("scipy-rk23", "time")) == rounds
    assert (("scipy-rk23", "memory") in asked) != is_brief
    assert ("mine", "memory") in asked and ("best", "memory") in asked
