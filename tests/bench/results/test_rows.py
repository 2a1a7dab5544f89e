import pytest

from lrsolvers.bench.harness.case import Case
from lrsolvers.bench.results.rows import as_listed, case_columns, case_of_row
from lrsolvers.bench.results.table import rows_of, to_table


@pytest.mark.parametrize(
    "case",
    [
        Case("tunable", "rail", {"m": 8, "rank": 2, "alpha": 1}, {"rank": 4, "steps": 3}),
        Case("p", "mine", {"form": "a", "box": [8, 12, 4]}, {"form": "b", "solve_seed": 2}),
        Case("p", "mine", {"m": [4, 5], "alpha": "large", "seed": "x"}, {"rank": "full"}),
    ],
)
def test_a_case_comes_back_from_its_row(case):
    (row,) = rows_of(to_table([case_columns(case) | {"status": "ok"}]))
    assert case_of_row(row) == as_listed(case)
    assert case_of_row(row).parameters == case.parameters


@pytest.mark.parametrize(
    ("method", "options", "mode"),
    [
        ("full-strang", {"rank": 4, "steps": 2}, "full"),
        ("scipy-rk45", {"rtol": 1e-3}, "full"),
        ("rail", {"rank": 4, "steps": 2}, "fixed"),
        ("rail", {"rank": 4, "tol": 1e-3, "steps": 2}, "adaptive"),
        ("unknown", {"rtol": 1e-3}, ""),
    ],
)
def test_how_the_rank_was_chosen(method, options, mode):
    assert case_columns(Case("p", method, {}, options))["rank_mode"] == mode
