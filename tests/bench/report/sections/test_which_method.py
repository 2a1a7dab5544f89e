import pytest
from made_up_rows import searched, sweep

from lrsolvers.bench.report.sections import which_method
from lrsolvers.bench.results.table import to_table


def test_a_grid_has_no_targets():
    rows = sweep("lie-trotter", 0.05, 1, 1e-3) + sweep("lowrank-strang", 0.1, 2, 2e-3)
    assert which_method.table(to_table(rows)) == []


@pytest.mark.parametrize(
    ("factors", "expected"),
    [
        ([1.15, 1.14, 1.16, 1.15, 1.15, 1.16], "b, 1.2× slower (1.14 to 1.16)"),
        ([1.9, 0.8, 1.5, 2.1, 0.9, 1.4], "b, undecided ("),
        ([1.02, 1.0, 1.03, 1.01, 0.99, 1.02], "b, a tie ("),
    ],
)
def test_a_tie_is_a_shown_equality(factors, expected):
    machine = [1, 2, 1.1, 3, 1, 1.7]
    rows = [
        searched("a", machine),
        searched("b", [t * f for t, f in zip(machine, factors, strict=True)]),
    ]
    assert expected in which_method.table(to_table(rows))[0].rows[0][-1]


def test_two_rounds_far_apart_are_no_tie():
    rows = [searched("a", [0.02, 0.01]), searched("b", [1.0, 1.1])]
    assert which_method.table(to_table(rows))[0].rows[0][-1] == "b, 74× slower"
