"""The gate's decisions, on samples that tools/calibrate/gate.py recorded on a noisy machine."""

import json

import pytest
from helpers import DATA

from lrsolvers.bench.gate.decision import (
    Comparison,
    exit_code,
    findings,
    needs_second_look,
    summary,
)


def recorded(name):
    stored = json.loads((DATA / "gate" / f"{name}.json").read_text())
    return [Comparison(**comparison) for comparison in stored["comparisons"]]


def regressions(comparisons):
    return [f for c in comparisons for f in findings(c) if f.verdict == "regression"]


@pytest.mark.parametrize("name", ["equivalent-0", "equivalent-2"])
def test_noise_is_looked_at_again_and_dismissed(name):
    comparisons = recorded(name)
    assert any(comparison.times_again for comparison in comparisons)
    assert exit_code(comparisons) == 0
    assert summary(comparisons, "a" * 40, "b" * 40).startswith("**No regression** from aaaaaaaa")


def test_a_slowdown_of_one_method():
    comparisons = recorded("slowdown-1")
    (finding,) = regressions(comparisons)
    assert (finding.signal, "lie-trotter" in finding.case) == ("time", True)
    assert 15 < int(finding.change.rstrip("%")) < 35
    assert exit_code(comparisons) == 1
    assert f"| {finding.change} | regression |" in summary(comparisons, "a", "b")


def test_a_slowdown_fails_nothing_until_it_is_measured_again():
    comparisons = recorded("slowdown-1")
    for comparison in comparisons:
        comparison.times_again = []
    assert not regressions(comparisons)
    assert needs_second_look(next(c for c in comparisons if "lie-trotter" in c.case))


def test_a_stray_allocation():
    assert {f.signal for f in regressions(recorded("stray_allocation-0"))} == {"allocated"}


def test_euler_for_heun_fails_although_it_is_faster():
    comparisons = recorded("euler-0")
    assert {"error", "order"} <= {finding.signal for finding in regressions(comparisons)}
    assert exit_code(comparisons) == 1


@pytest.mark.parametrize(
    ("signal", "factor", "code"),
    [("error", 1.01, 0), ("error", 1.03, 1), ("error", float("nan"), 1), ("evaluations", 1.01, 1)],
)
def test_thresholds(signal, factor, code):
    comparisons = recorded("equivalent-0")
    base, _ = comparisons[0].signals[signal]
    comparisons[0].signals[signal] = base, factor * base
    assert exit_code(comparisons) == code


@pytest.mark.parametrize(
    ("missing", "code"),
    [
        ({"head": "failed: KeyError: `a|b`"}, 1),
        ({"head": "skipped"}, 1),
        ({"base": "skipped"}, 0),
        ({"base": "failed: x"}, 0),
        ({"base": "failed: x", "head": "failed: x"}, 2),
    ],
)
def test_a_case_that_did_not_run(missing, code):
    comparisons = [*recorded("equivalent-0"), Comparison("new", missing=missing)]
    assert exit_code(comparisons) == code
    (line,) = [line for line in summary(comparisons, "a", "b").splitlines() if "`new`" in line]
    assert line.replace("\\|", "").count("|") == 7


def test_having_measured_nothing_is_not_clean():
    assert exit_code([]) == exit_code([Comparison("new", missing={"base": "skipped"})]) == 2


def test_an_order_lost_to_a_much_smaller_error_is_an_improvement():
    floor = Comparison("c", {"error": (3e-5, 4e-9), "order": (2.0, 0.0)}, [(1.0, 1.0)])
    assert [(f.signal, f.verdict) for f in findings(floor)] == [("error", "improved")]
    lucky = Comparison("c", {"error": (3e-5, 2.5e-5), "order": (2.0, 1.0)}, [(1.0, 1.0)])
    assert exit_code([floor]) == 0 and exit_code([lucky]) == 1


def test_a_slowdown_that_noise_leaves_open_is_shown_as_undecided():
    noisy = [(1.0, 1.16 * factor) for factor in (0.6, 0.8, 1.0, 1.25, 1.65) * 4]
    comparisons = [Comparison("c", {"error": (1e-5, 1e-5)}, noisy[:3], noisy)]
    text = summary(comparisons, "a", "b")
    assert text.startswith("**Undecided**") and "| +16% | undecided |" in text
    assert exit_code(comparisons) == 0


@pytest.mark.parametrize(("base", "change"), [(0.0, "+8 MB"), (4000.0, "×2,000")])
def test_a_rise_in_memory_from_next_to_nothing_is_legible(base, change):
    (found,) = regressions([Comparison("case", signals={"memory": (base, 8e6)})])
    assert found.change == change
