import os

import numpy as np
import pytest
from threadpoolctl import threadpool_info

import lrsolvers as lr
from lrsolvers.bench.study import choose_axes
from lrsolvers.bench.study.choose_axes import _Trial
from lrsolvers.bench.study.plan import plan
from lrsolvers.bench.study.spec.schema import checked_document


class Trials:
    """Unstable under 20 steps; rank 8 suffices; the solves are slow from m = 511."""

    def __init__(self, parameters=("m",), allows=lambda m: True, seconds=lambda m: 0.0):
        self.takes, self._allows, self._seconds = parameters.__contains__, allows, seconds

    def __call__(self, point):
        m, steps = point.get("m", 40), point["steps"]
        if steps < 20 or not self._allows(m):
            return _Trial({}, {}, self._allows(m), True, False, 0.0)
        errors = {"second": max(1 / steps**2, 2.0 ** -(1.5 * point["rank"])), "first": 1 / steps}
        return _Trial(errors, errors, True, False, m >= 511, self._seconds(m))


def completed(trials, entry=(), **study):
    return choose_axes._completed({"grid": {}} | study, dict(entry), trials)


def test_the_sizes_the_rank_the_steps_and_the_error_follow_the_trials():
    assert completed(Trials()) == {
        "m": [15, 31, 63, 127, 255, 511],
        "rank": [2, 4, 8, 16, 32],
        "steps": [20, 40, 80],
        "held": {"m": 255, "rank": 8, "steps": 20},
        "targets": [5e-3],
    }
    assert completed(Trials(seconds=lambda m: m / 30))["m"][-1] == 255
    assert completed(Trials(allows=lambda m: m % 2 == 0))["m"][:2] == [16, 32]
    assert completed(Trials(allows=lambda m: m**0.5 % 1 == 0))["m"][:2] == [16, 36]


def test_what_is_given_is_kept_and_reaches_only_a_problem_that_takes_it():
    grid = {"m": [20, 50], "rank": [3, 9, 12], "steps": [40], "stiffness": [2.0]}
    found = completed(Trials(), grid=grid, targets=[1e-5])
    assert found == {key: grid[key] for key in ("m", "rank", "steps")} | {
        "held": {"m": 50, "rank": 9, "steps": 40},
        "targets": [1e-5],
    }
    assert "m" not in completed(Trials(parameters=()), grid=grid)


def test_only_compare_can_choose(tmp_path):
    with pytest.raises(ValueError, match="study.lock.toml"):
        plan(checked_document({"axes": True, "problems": ["cubic"]}, tmp_path))
    with pytest.raises(TypeError, match="axes=True"):
        lr.compare("cubic")


@pytest.mark.slow
def test_the_first_page_of_a_problem_without_m_resumes(tmp_path, capsys):
    u = np.sin(np.pi * np.arange(1, 13) / 13)[:, None]
    A = 10 * (np.eye(12, k=1) - 2 * np.eye(12) + np.eye(12, k=-1))
    problem = lr.Problem(A, lr.Polynomial([0, 1, -1]), lr.LowRank(u, [1], u), (0, 1))
    keys = {"axes": True, "rank": [2, 4], "steps": [10], "repeats": 1, "out": tmp_path}
    table = lr.compare(problem, **keys)
    assert "held at" in capsys.readouterr().err and table["target"].notna().any()
    page = (tmp_path / "report.md").read_text("utf-8")
    assert "nothing is said of size" in page and "For an error of" in page
    budget = table.dropna(subset="error_lowrank").set_index("method")
    assert len(budget) == 3 and budget.loc["lie-trotter", "error_splitting"] == pytest.approx(
        budget.loc["lie-trotter", "error"], rel=0.3
    )
    assert lr.compare(problem, **keys)["time"].equals(table["time"])


@pytest.mark.slow
def test_a_users_method_gets_the_threads_that_its_row_names():
    class Counting(lr.Integrator):
        def step(self, run, t, h, Y):
            run.count("threads", min(library["num_threads"] for library in threadpool_info()))
            return Y

    table = lr.compare("heat", Counting, m=8, steps=1, rank=2, repeats=1, threads=100_000)
    assert table["threads"].item() == table["count_threads"].item() == os.cpu_count()
