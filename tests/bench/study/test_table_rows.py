"""What a study puts into the columns of the table."""

import numpy as np
import pytest
import seaborn as sns
from matplotlib.figure import Figure

import lrsolvers as lr


@pytest.fixture(scope="module")
def table():
    methods = ["full-strang", "lie-trotter", {"name": "lowrank-strang", "inner": "rk4"}]
    problem = {"name": "cubic", "budget": True}
    return lr.compare(problem, methods, m=12, steps=[4, 8], rank=[3, "adaptive"], repeats=1)


@pytest.mark.slow
def test_seaborn_draws_a_line_for_full_fixed_and_adaptive_ranks(table):
    axes = sns.lineplot(
        table,
        x="steps",
        y="error",
        hue="method",
        style="rank_mode",
        legend=False,
        ax=Figure().subplots(),
    )
    assert [len(line.get_xdata()) for line in axes.lines] == [2] * 5


def test_what_the_options_hide_has_columns(table):
    adaptive = table[table["rank_mode"] == "adaptive"]
    assert set(adaptive["rtol"]) == {1e-8} and table["tol"].isna().all()
    assert (adaptive["peak_rank"] >= adaptive["final_rank"]).all()
    assert list(table["inner"] == "rk4") == list(table["method"] == "lowrank-strang")
    assert set(table["flow"]) == {lr.solve(lr.problems.cubic(12), steps=1, rank=1).stats["flow"]}
    assert table["steps_taken"].tolist() == table["steps"].tolist()


@pytest.mark.slow
def test_a_users_arguments_keep_their_roles(tmp_path):
    """The class takes a rank, as solve does. The problem's m is not its number of rows."""

    class Sketched(lr.integrators.LowRankStrang):
        name = "sketched"

        def __init__(self, rank=1):
            pass

    def plane(m=3, form="a"):
        return lr.problems.cubic(m * m, alpha=len(form) / 50)

    problem = {"name": plane, "sweep": {"form": ["a", "bb"]}}
    method = {"name": Sketched, "options": {"rank": [1, 3]}}
    table = lr.compare(problem, method, steps=2, rank=2, repeats=1)
    assert table.groupby(["parameters", "variant"]).size().tolist() == [1] * 4
    assert (set(table["m"]), set(table["n"]), set(table["rank"])) == ({3}, {9}, {2})
    assert np.unique(table["error"]).size == 2
