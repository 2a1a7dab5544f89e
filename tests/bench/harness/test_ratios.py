import numpy as np
import pytest

from lrsolvers.bench.gate.decision import Comparison, findings, needs_second_look
from lrsolvers.bench.harness.ratios import Ratio, Stopping, of_rounds


@pytest.mark.parametrize(
    ("rule", "is_met"),
    [
        (Stopping(), False),
        (Stopping(within=1.2), True),
        (Stopping(within=1.05), False),
        (Stopping(within=1.2, fewest_to_know=6), False),
        (Stopping(in_question=((1.0, 1.5),)), True),
        (Stopping(in_question=((1.0, 1.5), (2.1, 3.0))), False),
        (Stopping(in_question=((1.0, 1.5),), fewest_to_answer=6), False),
        (Stopping(most_rounds=5), True),
        (Stopping(most_seconds=1.0), True),
    ],
)
def test_each_reason_to_stop(rule, is_met):
    assert rule.is_met(Ratio(2.0, 1.8, 2.2, rounds=5), seconds=1.0) is is_met


def test_one_round_ends_only_by_its_cost():
    rule = Stopping(within=9.0, most_seconds=1.0)
    assert not rule.is_met(of_rounds([2.0]), 0.5) and rule.is_met(of_rounds([2.0]), 1.5)


@pytest.mark.parametrize(("true", "least", "most"), [(1.0, 0, 0), (1.1, 285, 300)])
def test_looking_until_there_is_an_answer_finds_none_in_noise(true, least, most):
    rng, regressions = np.random.default_rng(0), 0
    for _ in range(300):
        case = Comparison("c", times=[(1.0, 1.1)] * 3)
        while needs_second_look(case) and len(case.times_again) < 20:
            case.times_again.append((1.0, true * np.exp(rng.normal(0, 0.04))))
        regressions += any(finding.verdict == "regression" for finding in findings(case))
    assert least <= regressions <= most
