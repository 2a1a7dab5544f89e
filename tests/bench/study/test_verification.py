"""Stored runs of a user's code are used again only after one of them has been repeated."""

import os
from pathlib import Path

import h5py
import numpy as np
import pytest

import lrsolvers as lr

METHOD = """\
import os, h5py
import lrsolvers as lr

class M(lr.Integrator):
    name, order, low_rank = "mine", 2, False

    def step(self, run, t, h, X):
        if t == 0:
            with open("solves", "a") as log:
                print(len(run.step_sizes), file=log)
        K, weight = run.G(t, X), {weight}
        return run.flow(h, X + h * (1 - weight) * K) + h * weight * run.G(t + h, run.flow(h, X + h * K))
"""  # noqa: E501
PROBLEM = """\
import functools, os, time
import numpy as np
import lrsolvers as lr

rate = functools.cache(lambda: time.sleep(0.3) or {rate})

def p():
    G = lambda t, X: (rate() if 0.3 < t < 0.31 else 0) - X**2
    return lr.Problem(-np.eye(2), G, np.ones((2, 2)), (0, 1), breaks=[0.3, 0.31])
"""


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("WEIGHT", "0.5")
    # Only the table matters here, and drawing its pages takes longer than the study.
    monkeypatch.setattr("lrsolvers.bench.report.page.write_report", lambda *_: None)


def errors(**keys):
    table = lr.compare("cubic", "mine.py:M", m=12, repeats=1, out="o", **keys)
    return table["error"].tolist()


def solves():
    """The steps of each solve since this was last asked."""
    found = Path("solves").read_text().split()
    Path("solves").write_text("")
    return list(map(int, found))


def write_weight(weight):
    with h5py.File("w.h5", "w") as file:
        file["w"] = weight


@pytest.mark.slow
def test_resuming_costs_one_solve_and_a_changed_hdf5_file_all():
    Path("mine.py").write_text(METHOD.format(weight='h5py.File("w.h5")["w"][()]'))
    write_weight(0.5)
    first = errors(steps=[40, 10, 20])
    solves()
    assert errors(steps=[40, 10, 20]) == first and solves() == [10]
    write_weight(0.0)
    assert min(errors(steps=[40, 10, 20])) > max(first)


@pytest.mark.slow
def test_a_search_is_verified_by_its_answer_and_not_by_a_trial():
    Path("mine.py").write_text(METHOD.format(weight=0.5))
    table = lr.compare("cubic", "mine.py:M", m=12, targets=[1e-4], repeats=1, out="o")
    assert min(solves()) < table["steps"].item()
    errors(targets=[1e-4])
    assert solves() == [table["steps"].item()]


@pytest.mark.slow
def test_runs_from_before_a_change_do_not_return_with_a_later_study():
    """The second study has no stored run to repeat, so it cannot vouch for those of the first."""
    Path("mine.py").write_text(METHOD.format(weight='float(os.environ["WEIGHT"])'))
    (before,) = errors(steps=20)
    os.environ["WEIGHT"] = "0"
    errors(steps=10)
    assert errors(steps=[10, 20])[1] > 10 * before


@pytest.mark.slow
def test_a_failure_that_no_longer_happens_is_not_kept():
    Path("mine.py").write_text(METHOD.format(weight='float(os.environ["WEIGHT"])'))
    os.environ["WEIGHT"] = "half"
    assert np.isnan(errors(steps=10))
    os.environ["WEIGHT"] = "0.5"
    assert errors(steps=10)[0] < 1e-3


@pytest.mark.slow
def test_an_edit_that_moves_no_error_is_measured_again():
    Path("mine.py").write_text(METHOD.format(weight='__import__("late").WEIGHT'))
    Path("late.py").write_text("WEIGHT = 0.5\n")
    errors(steps=[10, 20])
    Path("late.py").write_text("WEIGHT = 1 / 2\n")
    solves()
    errors(steps=[10, 20])
    assert 20 in solves()


@pytest.mark.slow
def test_a_problem_that_changes_unseen_gets_a_new_reference():
    Path("p.py").write_text(PROBLEM.format(rate='float(os.environ["WEIGHT"])'))
    for weight, out in (("5", "o"), ("50", "o"), ("20", "another")):
        os.environ["WEIGHT"] = weight
        table = lr.compare("p.py:p", "full-etdrk4", steps=300, repeats=1, out=out)
        assert table["error"].item() < 1e-7
    assert len(list(Path("o/references").glob("*.npz"))) == 2
