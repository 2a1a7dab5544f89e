import numpy as np
import pytest
from made_up_rows import run
from matplotlib.figure import Figure

import lrsolvers as lr
from lrsolvers.bench.report.analysis.comparable_rows import comparable
from lrsolvers.bench.results.table import to_table


@pytest.mark.slow
def test_seeds_and_counts_from_the_method_to_the_plot():
    class Noisy(lr.integrators.FullStrang):
        name = "noisy"

        def step(self, run, t, h, X):
            run.count("qr", 1 + run.seed)
            return super().step(run, t, h, X) * (1 + run.seed**2 * h**2)

    table = lr.compare("cubic", Noisy, m=8, steps=[4, 8], seeds=3, repeats=1)
    assert table["solve_seed"].tolist() == [0, 1, 2] * 2 and set(table["seed"]) == {0}
    assert table["count_qr"].tolist() == [4, 8, 12, 8, 16, 24]
    assert len(lr.observed_orders(table).dropna(subset="observed_order")) == 3
    axes = lr.plot.work_precision(table, Figure().subplots(), y="count_qr")
    errors = table.groupby("steps")["error"].median()
    assert np.allclose(axes.lines[0].get_xydata(), np.c_[errors, [8, 16]])
    assert [bar[:, 1].tolist() for bar in axes.collections[1].get_segments()] == [[4, 12], [8, 24]]


@pytest.mark.parametrize(("failed", "status"), [(1, "ok"), (2, "failed")])
def test_a_seed_that_failed_counts_as_the_worst(failed, status):
    rows = [run("a", 1, solve_seed=k, error=(1 + k) * 1e-5) for k in range(4 - failed)]
    rows += [run("a", None, solve_seed=9 - k, status="failed", error=None) for k in range(failed)]
    ((_, row),) = comparable(to_table(rows)).rows.iterrows()
    assert row["status"] == status and (status != "ok" or row["error"] == pytest.approx(2.5e-5))
