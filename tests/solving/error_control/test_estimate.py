"""The rules of error control, without a solve."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

from lrsolvers.solving.error_control.adaptive import next_step
from lrsolvers.solving.error_control.budget import GivesWay, Watch, WorkBudget
from lrsolvers.solving.error_control.estimate import (
    Convergence,
    error_by_tolerance,
    is_same_blow_up,
)
from lrsolvers.solving.error_control.growth import Growth
from lrsolvers.solving.march import Bar


def history(levels, order, declared):
    errors = np.array(levels, float) ** -order
    return Convergence(levels, [np.array([gap]) for gap in -np.diff(errors)], declared), errors[-1]


@pytest.mark.parametrize("order", [0.5, 1.25, 2, 4])
@pytest.mark.parametrize("levels", [[1, 2], [1, 2, 3], [1, 2, 16], [1, 2, 6, 11]])
def test_the_step_error_is_never_understated(order, levels):
    convergence, error = history(levels, order, declared=4)
    assert convergence.step_error() >= 0.99 * error
    assert len(levels) == 2 or convergence.likely_orders() == pytest.approx(order, abs=0.02)


def test_the_plan_meets_the_accuracy_and_does_not_blame_the_step_for_the_rank():
    convergence, _ = history([1, 2, 4], 2, declared=2)
    level, needed = convergence.next_levels(0.0, 1e-4)
    assert 0.4e-4 < needed**-2 <= 0.46e-4 and level < needed
    assert convergence.next_levels(1.0, 1e-4)[1] < 0.75 * needed


def test_unrelated_passes_do_not_slow_the_plan():
    convergence = Convergence([2, 16, 128], [np.array([0.9]), np.array([0.063])], declared=2)
    # 128·√(1e-3 / 0.45e-3) steps are needed, and 2% more let the pass meet its own test.
    assert convergence.next_levels(0.0, 1e-3) == (195, 191)


def test_passes_with_the_same_steps_earn_no_discount():
    assert (
        error_by_tolerance(1e-4, (100, 100), 5)
        == 1e-4
        > 10 * error_by_tolerance(1e-4, (100, 200), 5)
    )


def test_a_blow_up_has_to_stay_where_it_is():
    assert is_same_blow_up(0.75, 0.751, 2) and not is_same_blow_up(3, 9, 10)


def test_the_controller():
    assert next_step(1, 32, order=4, after_rejection=False) == pytest.approx(0.425)
    assert next_step(1, 0, order=4, after_rejection=False) == 4
    assert next_step(1, 0, order=4, after_rejection=True) == 1
    assert next_step(1, 1.1, order=4, after_rejection=True) == 0.5


def test_magnification_is_relative_to_the_solution():
    times, growth = np.linspace(0, 2, 9), Growth([0], [3])
    magnified = lambda norms: growth.magnification(times, norms, np.array([2.0]))
    assert magnified(np.ones(9)) == pytest.approx(math.exp(6))
    assert magnified(np.exp(3 * times)) == pytest.approx(1)


def test_a_method_gives_way_for_the_work_ahead_and_for_half_of_that_spent():
    run = SimpleNamespace(stats={"evaluations": 0})
    budget = WorkBudget(price=lambda width: width, limit=lambda steps: 100)
    watch = Watch(run, budget, 1000, Bar("method", (0, 1), False))
    watch.begin_pass()
    run.stats["evaluations"] = 10
    watch.carries(4)
    watch.expect(80)
    with pytest.raises(GivesWay):
        watch.expect(81)
    run.stats["evaluations"] = 11  # a first pass also answers for those that must verify it
    with pytest.raises(GivesWay):
        watch.carries(4)
