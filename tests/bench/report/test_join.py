"""Unlike things are never dropped or merged in silence; and what a paper needs of a table."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, ROOT
from matplotlib.figure import Figure

import lrsolvers as lr
from lrsolvers.bench.report.analysis import comparable_rows, ranking
from lrsolvers.bench.report.sections import history, who_wins, your_method
from lrsolvers.bench.results.table import to_csv, to_table


def run(method, time, **columns):
    row = {"problem": "cubic", "m": 16, "method": method, "status": "ok", "source": "compare"}
    row |= {"time": time, "time_q1": time, "time_q3": time, "error": 1e-5, "steps": 10}
    return row | {"timing": "one", "date": "2026-01-01", "definition": "v"} | columns


def text_of(blocks):
    return "\n".join(block.markdown() for block in blocks)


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
    shown, (note,) = comparable_rows.joined(table)
    assert len(shown) == 4 and "(aaaaaa)" in note and "(bbbbbb)" in note


def test_a_regression_is_named_though_its_answer_has_other_steps():
    def study(commit, time, steps):
        same = {"target": 1e-4, "timing": commit, "commit": commit * 40, "date": commit}
        own = {"steps": steps, "digest": commit, "definition": f"v-{commit}"}
        return [run("mine", time, **same, **own), run("full-strang", 1, **same)]

    table = to_table(study("a", 2, 10) + study("b", 30, 150))
    assert {2, 30} <= set(comparable_rows.joined(table).rows["time"])
    page = text_of(history.summary(table))
    assert "Nothing changed" not in page and "×15" in page


def test_the_same_question_with_another_answer_is_a_repetition():
    old, new = (run("rail", t, steps=t, target=1e-4, timing=str(t), date=str(t)) for t in (2, 8))
    shown, (note,) = comparable_rows.joined(to_table([new, old]))
    assert shown["time"].tolist() == [8] and "4.0×" in note


@pytest.mark.parametrize("target", [None, 1e-4])
def test_variants_are_compared_with_each_other(target):
    rows = [run("mine", t, options=f"theta={t}", target=target) for t in (1, 3)]
    page = text_of(who_wins.answer(comparable_rows.joined(to_table(rows)).rows))
    assert "mine, theta=3, 3.0× slower" in page and "no other run" not in page


def test_what_a_search_tuned_is_no_variant():
    rows = [run("rail", 1, options=each, target=1e-4) for each in ("rtol=1e-05", "inner=rk4")]
    (race,) = ranking.verdicts(to_table(rows))
    assert len(race.ranking) == 1 and not race.is_won


def test_a_method_that_met_nobody_wins_nothing():
    unreached = {"status": "skipped", "cause": "floor", "error": None, "steps": None}
    rows = [run("mine", 1, target=1e-4, m=m) for m in (8, 16)]
    rows += [run("rail", None, target=1e-4, **unreached)]
    page = text_of(who_wins.opening(comparable_rows.joined(to_table(rows)).rows))
    assert (
        "The fastest is mine in 1 of the 2 cases" in page
        and "In 1 only one method was timed" in page
    )


def test_results_of_every_release_are_reported_beside_new_ones(tmp_path):
    releases = "compare-v1", "compare-v1-targets", "395966f", "30218ab", "2aaa51c"
    old = [DATA / name for name in releases]
    old = [path / "compare" if (path / "compare").is_dir() else path for path in old]
    (tmp_path / "new.csv").write_text(to_csv(to_table([run("new", 1, count_qr=3)])))
    table = lr.load_results(*old, tmp_path / "new.csv")
    assert len(table) == 1 + sum(len(pd.read_csv(path / "results.csv")) for path in old)
    assert set(comparable_rows.joined(table).rows["timing"]) == set(table["timing"])
    lr.write_report(table, tmp_path / "out", formats=["tex"])
    assert "new" in (tmp_path / "out/tables.tex").read_text()
    pd.testing.assert_frame_equal(lr.load_results(tmp_path / "out"), table, check_like=True)


def test_a_table_as_people_save_it(tmp_path):
    table, file = to_table([run("rail", 1.5), run("rail", 2.5, steps=20)]), tmp_path / "a.csv"
    header, first, second = to_csv(table).splitlines()
    file.write_text("\n".join([header.upper(), first.replace(",rail,", ",rail ,"), second]))
    pd.testing.assert_frame_equal(lr.load_results(file), table)
    file.write_text("\n".join([header, first, second.replace(",2.5,", ",n/a,")]))
    with pytest.raises(ValueError, match="line 3 .* column time: 'n/a'"):
        lr.load_results(file)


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
    ((_, row),) = comparable_rows.joined(to_table(rows)).rows.iterrows()
    assert row["status"] == status and (status != "ok" or row["error"] == pytest.approx(2.5e-5))


@pytest.mark.parametrize(
    ("name", "amount"), [("a b", 1), ("", 1), (3, 1), ("a", np.nan), ("a", "1")]
)
def test_a_bad_count_is_refused(name, amount):
    class Counts(lr.integrators.FullStrang):
        def prepare(self, run):
            run.count(name, amount)

    with pytest.raises(ValueError, match="count"):
        lr.solve(lr.problems.cubic(8), Counts, steps=1)


def awkward_table():
    label = "[a]_b & 5% #1 {x} \\input ~^ <é> τλΔ 热"
    rows = [run(label, 1, steps=n, error=n**-2.0, problem=label) for n in (10, 20)]
    rows += [run(label, 1, steps=40, error=None, status="failed", cause="error", problem=label)]
    return to_table([*rows, run("*", 2, steps=None), run("rail", 3e-3, target=1e-4)])


def test_latex_has_the_orders_and_the_costs_and_keeps_text_text():
    text = lr.to_latex(awkward_table())
    assert r"$1.0\times10^{-2}$ & $2.5\times10^{-3}$ ($2.00$) & error \\" in text
    assert r"rail & 3 ms \\" in text and r"\input" not in text and text.isascii()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles(tmp_path):
    tables = lr.to_latex(awkward_table()) + lr.to_latex(
        lr.load_results(ROOT / "reports/comparison")
    )
    (tmp_path / "a.tex").write_text(
        rf"\documentclass{{article}}\begin{{document}}{tables}\end{{document}}"
    )
    command = ["pdflatex", "-halt-on-error", "-interaction=batchmode", "a.tex"]
    assert subprocess.run(command, cwd=tmp_path, capture_output=True).returncode == 0


@pytest.mark.parametrize(
    ("outcome", "named"),
    [
        ({"cause": "declined", "reason": "rkstiff is not installed"}, "rkstiff-if4 (not installed"),
        ({"cause": "error", "reason": "OSError", "status": "failed"}, "rkstiff-if4 (failed)"),
    ],
)
def test_an_absent_rival_is_named_beside_each_ratio_of_its_problem(outcome, named):
    rows = [
        run(method, time, problem=problem, origin=origin, target=1e-3)
        for problem in ("cubic", "heat")
        for method, time, origin in (("mine", 1, "user"), ("rail", 2, ""), ("cvode", 3, "library"))
    ]
    absent = {"status": "skipped", "origin": "library", "steps": None, "error": None} | outcome
    shown = comparable_rows.joined(to_table([*rows, run("rkstiff-if4", None, **absent)])).rows
    assert named in who_wins.opening(shown)[0].items[0] and named in your_method.sentences(shown)[0]
    tables = who_wins.against_libraries(shown), who_wins.answer(shown), your_method.section(shown)
    for *_, table in tables:
        assert [named in str(line) for line in table.rows] == [True, False]


def test_rows_that_an_earlier_release_copied_unmeasured_load_and_are_not_listed(tmp_path):
    copied = run("rail", None, source="earlier compare", target=1e-3)
    table = to_table([run("mine", 1, target=1e-3), run("cvode", 2, target=1e-3), copied])
    lr.write_report(table, tmp_path)
    assert len(lr.load_results(tmp_path)) == 3
    assert "rail" not in (tmp_path / "report.md").read_text(encoding="utf-8")
