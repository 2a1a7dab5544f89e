import pytest
from made_up_rows import row, sweep

import lrsolvers as lr
from lrsolvers.bench.report.analysis import orders
from lrsolvers.bench.results.table import to_table


def test_fits_leave_out_the_floor():
    fit = lambda rows: orders.fitted_order(to_table(rows))
    assert fit(sweep("a", 1, 0.5, 1)) == (pytest.approx(0.5), 4)
    assert fit(sweep("a", 1, 2, 1, floor=4e-4, best_error=4e-4)) == (
        pytest.approx(1.84, abs=0.01),
        2,
    )
    assert fit(sweep("a", 1e-9, 2, 1, floor=1e-3)) == (None, 0)


def test_single_runs_of_another_sweep_stay_out_of_the_curves():
    rows = [*sweep("a", 1, 2, 1), row("a", 20, 0.1, 1, rank=2), row("b", 20, 0.1, 1)]
    assert orders.without_strays(to_table(rows)).index.tolist() == [0, 1, 2, 3, 5]


def test_order_reduction_is_shown_beside_its_cures():
    rows = sweep("lowrank-strang", 1, 0.5, 1) + sweep("exponential-rk2", 1, 2, 1)
    found = orders.order_reduction(to_table(rows + sweep("affine-strang", 0, 2, 1, floor=1e-12)))
    assert found.reduced == {"lowrank-strang": pytest.approx((0.5, 2))}
    assert (found.kept, found.exact) == ({"exponential-rk2"}, {"affine-strang"})


def test_runs_of_one_step_size_give_no_order():
    """Breaks have split the steps of the first three runs."""
    taus = {5: 0.01, 10: 0.01 + 1e-17, 20: 0.01, 40: 0.005}
    table = to_table(row("a", steps, tau**2, 1, tau=tau) for steps, tau in taus.items())
    assert lr.observed_orders(table)["observed_order"].dropna().tolist() == pytest.approx([2])
    assert orders.fitted_order(table.head(3)) == (None, 3)
