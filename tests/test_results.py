"""`lr.compare` and what is done with its table, as a script or a notebook would."""

import itertools
import json
import subprocess
import sys
import threading

import matplotlib
import numpy as np
import pandas as pd
import pytest
from helpers import rel
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

import lrsolvers as lr

SCRIPT = """
import json, sys
import numpy as np
import lrsolvers as lr

WEIGHT = float(sys.argv[1])

def slope(run, t, X):
    return WEIGHT * run.G(t, X)

class Euler(lr.Integrator):
    low_rank = False
    def step(self, run, t, h, X):
        return run.flow(h, X + h * slope(run, t, X))

problem = lr.Problem(-np.eye(3), lambda t, X: -X * X, np.ones((3, 3)), (0, 1))
table = lr.compare(problem, Euler, steps=40, repeats=1, out="out")
print(json.dumps(table.iloc[0][["status", "error", "date"]].tolist()))
"""


@pytest.mark.slow
def test_a_script_resumes_and_a_redefined_method_is_measured_again(tmp_path):
    def run(name, weight, blank_lines=0):
        (tmp_path / name).write_text("\n" * blank_lines + SCRIPT)
        done = subprocess.run(
            [sys.executable, name, weight], cwd=tmp_path, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout), "resuming" in done.stderr

    first, resumed = run("first.py", "1")
    assert first[0] == "ok" and first[1] < 0.02 and not resumed
    assert run("first.py", "1", blank_lines=3) == (first, True)
    changed, resumed = run("first.py", "2")
    assert changed[1] > 0.1 and not resumed
    assert lr.load_results(tmp_path / "out")["error"].tolist() == pytest.approx([changed[1]])


@pytest.mark.slow
def test_a_script_without_a_main_guard_can_use_dask(tmp_path):
    pytest.importorskip("distributed")
    (tmp_path / "script.py").write_text(SCRIPT.replace('out="out"', "jobs=1"))
    printed = subprocess.check_output([sys.executable, "script.py", "1"], cwd=tmp_path, timeout=200)
    assert json.loads(printed)[0] == "ok"


@pytest.fixture(scope="module")
def table():
    methods = ["lowrank-strang", lr.integrators.LieTrotter]
    problem = lr.problems.cubic(m=24)
    return lr.compare(problem, methods, steps=np.array([8, 4, 16]), rank=(2, 6), repeats=1)


@pytest.mark.slow
def test_the_table_is_that_of_load_results(table, tmp_path):
    assert set(table["m"]) == {24} and set(table["problem"]) == {"cubic"} and len(table) == 12
    page = lr.write_report(table, tmp_path, formats=["pdf"])
    pd.testing.assert_frame_equal(lr.load_results(tmp_path), table)
    figures = {path.name for path in (tmp_path / "figures").iterdir()}
    assert {name.replace(".svg", ".pdf") for name in figures} <= figures
    assert any(name.startswith("over-time") for name in figures)
    assert "fitted order" in page.read_text()


@pytest.mark.slow
def test_instances_objects_and_failures():
    class Crashes(lr.Integrator):
        def step(self, run, t, h, Y):
            import os

            os._exit(3)

    problem = lr.Problem(-np.eye(4), lr.Source(np.ones((4, 4))), np.eye(4), (0, 1))
    rails = [lr.integrators.RAIL(order=1), lr.integrators.RAIL(order=2)]
    found = lr.compare({"name": problem, "label": "mine"}, [*rails, Crashes], steps=8, repeats=1)
    assert found["method"].tolist() == ["rail(order=1)", "rail(order=2)", "Crashes"]
    assert found["status"].tolist() == ["ok", "ok", "failed"] and set(found["problem"]) == {"mine"}
    assert found["error"][1] < found["error"][0] / 5


@pytest.mark.slow
def test_an_instance_is_named_by_its_arguments():
    method = lr.integrators.ExponentialRK2(published=True)
    found = lr.compare("heat", method, m=12, steps=2, rank=2, repeats=1)
    assert found["method"].tolist() == ["exponential-rk2(published=True)"]


@pytest.mark.parametrize(
    ("problems", "methods", "keys", "message"),
    [
        ("cubic", "auto", {"step": 3}, "step"),
        ("cubic", "auto", {"steps": 3, "targets": 0.1}, "without them"),
        ("cubic", 3, {}, "a method is an Integrator"),
        (3, "auto", {}, "a problem is a Problem"),
        (lambda lock=threading.Lock(): 0, "auto", {}, "cannot be sent"),  # noqa: B008
    ],
)
def test_bad_input(problems, methods, keys, message):
    with pytest.raises((ValueError, TypeError), match=message):
        lr.compare(problems, methods, **keys)


def test_observed_orders(table):
    orders = lr.observed_orders(table).query("rank == 6").set_index(["method", "steps"])
    assert orders.loc["lowrank-strang"].index.tolist() == [4, 8, 16]
    assert orders["observed_order"].isna().sum() == 2
    assert orders["observed_order"]["lowrank-strang", 16] == pytest.approx(2, abs=0.1)
    assert orders["observed_order"]["lie-trotter", 16] == pytest.approx(1, abs=0.1)
    gap = pd.DataFrame({"steps": [1, 3, 9, 27], "error": [1, np.nan, 9.0**-3, 27.0**-3]})
    np.testing.assert_allclose(lr.observed_orders(gap)["observed_order"], [np.nan] * 3 + [3])


@pytest.mark.slow
def test_a_reference_at_any_time():
    X0, step = np.array([[2.0]]), lambda t: float(t > 0.5)
    problem = lr.Problem([[-0.5]], lr.Source([[1.0]], step), X0, (0, 1), breaks=[0.5])
    for t in (0, 0.25, 0.5, 0.75):
        exact = 2 * np.exp(-t) + step(t) * (1 - np.exp(0.5 - t))
        assert lr.reference(problem, t=t).to_dense()[0, 0] == pytest.approx(exact, rel=1e-9)
    assert problem.t_span == (0, 1)
    with pytest.raises(ValueError, match="within"):
        lr.reference(problem, t=2)
    early = lr.reference(lr.problems.cubic(m=20), t=0.1)
    assert rel(early, lr.solve(lr.problems.cubic(m=20, t_end=0.1), accuracy=1e-9).final) < 1e-8


def test_over_time():
    functions = {"invariants": {"mass": lambda X: X.sum()}, "observables": {"t": lambda X: X[0, :]}}
    problem = lr.Problem(-0.5 * np.eye(3), None, np.ones((3, 3)), (0, 1), **functions)
    solution = lr.solve(problem, steps=4, rank=1, t_eval=[0, 0.5, 1])
    curves = lr.over_time(problem, {"a": solution, "b": solution})
    assert curves["method"].tolist() == [*"aaabbb"] and curves["error"].max() < 1e-10
    np.testing.assert_allclose(curves["mass"], 9 * np.exp(-curves["t"]))
    np.testing.assert_allclose(curves["drift"], 1 - np.exp(-curves["t"]), atol=1e-14)
    assert curves["t of X"][0].shape == (3,)
    assert lr.plot.over_time(curves, "drift", Figure().subplots()).get_yscale() == "log"
    with pytest.raises(ValueError, match="not one number"):
        lr.plot.over_time(curves, "t of X")
    with pytest.raises(ValueError, match="another shape"):
        lr.over_time(lr.problems.heat(m=8), solution)


@pytest.mark.parametrize("name", ["convergence", "work_precision", "against_rank"])
def test_plots_follow_the_users_style_and_can_be_told_apart_in_grey(table, name):
    style = {
        "axes.prop_cycle": matplotlib.cycler(color=["#112233", "#445566"]),
        "lines.linewidth": 3,
    }
    with matplotlib.rc_context(style):
        before, axes = dict(matplotlib.rcParams.items()), Figure().subplots()
        assert getattr(lr.plot, name)(table, ax=axes) is axes
        assert dict(matplotlib.rcParams.items()) == before
    curves = [c for c in axes.lines if c.get_marker() != "" and c.get_linestyle() != "None"]
    assert {to_hex(c.get_color()) for c in curves} == {"#112233", "#445566"}
    assert min(c.get_linewidth() for c in curves) == 3
    assert (
        len({(c.get_marker(), str(c._unscaled_dash_pattern)) for c in curves}) == len(curves) >= 4
    )


def test_a_label_stays_text(table):
    named = table.assign(method=table["method"].replace({"lie-trotter": r"_$\bad$"}))
    axes = lr.plot.convergence(named, Figure().subplots())
    axes.figure.draw_without_rendering()
    assert any("bad" in text.get_text() for text in axes.get_legend().get_texts())
    assert {"1", "order 2"} == {text.get_text() for text in axes.texts}


def test_a_large_solution_is_drawn_from_its_factors():
    u = np.linspace(1, 2, 10**6)[:, None]
    X = lr.LowRank(np.hstack([u, u**2]), [1, 1], np.hstack([u, u**2]))
    assert lr.plot.solution(X, Figure().subplots()).get_xlim() == (0, 10**6)
    (line,) = lr.plot.singular_values(X, Figure().subplots()).lines
    assert line.get_ydata()[0] == 1 and len(line.get_ydata()) == 2


def _labels_of_x_collide(axes):
    axes.figure.draw_without_rendering()
    low, high = axes.get_xlim()
    shown = [label for label in axes.get_xticklabels() if low <= label.get_position()[0] <= high]
    assert len(shown) > 1
    boxes = [label.get_window_extent().padded(3) for label in shown]
    return any(left.overlaps(right) for left, right in itertools.pairwise(boxes))


def test_close_steps_get_labels_that_stay_apart(table):
    run = table[table["status"] == "ok"].iloc[[0]]
    steps = [5, 10, 20, 40, 80, 90, 270]
    runs = pd.concat([run.assign(steps=n, tau=1 / n, error=1 / n**2) for n in steps])
    axes = Figure(figsize=(3.4, 2.6)).subplots()
    assert not _labels_of_x_collide(lr.plot.convergence(runs, ax=axes))


@pytest.mark.parametrize("end", [0.02, 0.2, 2000.0])
@pytest.mark.parametrize("width", [3.4, 4.9])
def test_times_get_labels_that_stay_apart(end, width):
    curves = pd.DataFrame({"method": "mine", "t": np.linspace(0, end, 9), "rank": 3})
    axes = Figure(figsize=(width, 2.6)).subplots()
    assert not _labels_of_x_collide(lr.plot.over_time(curves, y="rank", ax=axes))


def test_a_method_has_one_colour_in_all_plots_of_a_table():
    rows = [
        {"problem": "p", "method": method, "m": m, "steps": 4, "rank": rank, "error": 1 / m}
        for method, rank in (("mine", 3), ("full-strang", None))
        for m in (8, 16)
    ]
    table, found = pd.DataFrame(rows).assign(time=1.0), set()
    for plot in (lr.plot.against, lr.plot.work_precision, lr.plot.convergence):
        legend = plot(table, ax=Figure().subplots()).get_legend()
        for handle, text in zip(legend.legend_handles, legend.get_texts(), strict=True):
            found.add((text.get_text().split(",")[0], to_hex(handle.get_color())))
    assert len(found) == 2


@pytest.mark.slow
def test_a_search_that_met_its_target_does_not_call_its_rank_too_small():
    table = lr.compare("allen_cahn", "lowrank-strang", m=63, stiffness=1e-3, targets=0.1, repeats=1)
    problem, warned = lr.problems.allen_cahn(63, 1e-3), table.dropna(subset="rank").iloc[0]
    options = {"steps": int(warned["steps"]), "rank": int(warned["rank"]), "inner": warned["inner"]}
    with pytest.warns(lr.AccuracyWarning) as caught:
        lr.solve(problem, **options)
    assert any("too small" in str(warning.message) for warning in caught)
    assert set(table["reason"]) == {""}
