import sys

import numpy as np
import pytest
from matplotlib.figure import Figure

import lrsolvers as lr
from lrsolvers.bench.harness import shares


class Mine(lr.Integrator):
    def step(self, run, t, h, Y):
        U, R = np.linalg.qr(run.G.at(t, Y).times(Y.V))
        return run.truncate(run.flow(h, Y + h * lr.LowRank(U, R, Y.V)))


def test_time_counts_for_the_part_in_which_it_passes(monkeypatch):
    """On a clock that only G and the method's own code advance."""
    now = [0.0]

    def G(t, X):
        np.linalg.qr(X)  # counts for G
        now[0] += 3
        return -X

    class Euler(lr.Integrator):
        low_rank = False

        def step(self, run, t, h, X):
            before, slope = now[0], run.G(t, X)
            now[0] += (now[0] - before) / 3
            return X + h * slope

    monkeypatch.setattr(shares, "perf_counter", lambda: now[0])
    problem, hook = lr.Problem(-np.eye(3), G, np.eye(3), (0, 1)), sys.gettrace()
    found = shares.shares_of(lambda: lr.solve(problem, Euler, steps=500))
    assert found.pop("share_G") == pytest.approx(0.75, abs=0.03) and not any(found.values())
    assert sys.gettrace() is hook


@pytest.mark.parametrize("method", [Mine, "lowrank-strang", "lie-trotter-published"])
@pytest.mark.filterwarnings("ignore")
def test_a_low_rank_method_has_all_four_parts(method):
    problem = lr.problems.cubic(63)
    found = shares.shares_of(lambda: lr.solve(problem, method, steps=10, rank=4))
    assert min(found.values()) > 0 and sum(found.values()) < 1


@pytest.mark.slow
def test_they_reach_the_table_its_file_and_the_plot(tmp_path):
    keys = {"m": 31, "repeats": 1, "profile": True, "out": tmp_path}
    table = lr.compare("cubic", ["full-strang", "lie-trotter"], targets=1e-2, **keys)
    assert lr.load_results(tmp_path)[shares.SHARES].equals(table[shares.SHARES])
    assert table[shares.SHARES].notna().all(axis=None)
    bars = lr.plot.profile(table, Figure().subplots()).patches
    assert sum(bar.get_width() for bar in bars) == pytest.approx(len(table))
    with pytest.raises(ValueError, match="profile=True"):
        lr.plot.profile(table.assign(**dict.fromkeys(shares.SHARES, np.nan)))
