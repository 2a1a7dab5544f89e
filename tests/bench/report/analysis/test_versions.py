import pytest
from made_up_rows import run

import lrsolvers as lr
from lrsolvers.bench.report.analysis.comparable_rows import comparable
from lrsolvers.bench.results.table import to_table


@pytest.mark.slow
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("method", "column"),
    [("mine", "digest"), ("mine", "problem_digest"), ("cvode", "method_version")],
)
def test_two_versions_both_stay(order, method, column):
    rows = [
        run(method, 1, steps=n, error=n**-power, timing=name, **{column: name})
        for name, power in (("aaaaaaaa", 1.0), ("bbbbbbbb", 2.0))
        for n in (10, 20)
    ]
    table = to_table(rows[::order])
    assert sorted(lr.observed_orders(table)["observed_order"].dropna()) == pytest.approx([1, 2])
    shown, (versions,), *_ = comparable(table)
    assert len(shown) == 4 and set(versions.dates) == set(shown[versions.column])
    assert sorted(name.split()[1] for name in versions.dates) == ["(aaaaaa)", "(bbbbbb)"]
