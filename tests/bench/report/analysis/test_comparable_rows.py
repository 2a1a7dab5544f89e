"""Unlike things are never dropped or merged in silence; and what a paper needs of a table."""

import pandas as pd
import pytest
from helpers import DATA
from made_up_histories import what_changed
from made_up_rows import run

import lrsolvers as lr
from lrsolvers.bench.report.analysis import ranking
from lrsolvers.bench.report.analysis.comparable_rows import comparable
from lrsolvers.bench.report.analysis.wins import wins
from lrsolvers.bench.report.sections import (
    against_libraries,
    which_method,
    who_wins,
    your_method,
)
from lrsolvers.bench.results.csv_file import to_csv
from lrsolvers.bench.results.table import to_table


def text_of(blocks):
    return "\n".join(block.markdown() for block in blocks)


def test_a_regression_is_named_though_its_answer_has_other_steps():
    def study(commit, time, steps):
        same = {"target": 1e-4, "timing": commit, "commit": commit * 40, "date": commit}
        own = {"steps": steps, "digest": commit, "definition": f"v-{commit}"}
        return [run("mine", time, **same, **own), run("full-strang", 1, **same)]

    table = to_table(study("a", 2, 10) + study("b", 30, 150))
    assert {2, 30} <= set(comparable(table).rows["time"])
    page = text_of(what_changed(table))
    assert "Nothing changed" not in page and "×15" in page


def test_the_same_search_with_another_result_is_a_repetition():
    old, new = (run("rail", t, steps=t, target=1e-4, timing=str(t), date=str(t)) for t in (2, 8))
    shown, *_, (repetition,) = comparable(to_table([new, old]))
    assert shown["time"].tolist() == [8] and repetition.disagreement == 4


def test_variants_are_compared_with_each_other():
    rows = [run("mine", t, options=f"theta={t}", target=1e-4) for t in (1, 3)]
    page = text_of(which_method.table(comparable(to_table(rows)).rows))
    assert "mine, theta=3, 3.0× slower" in page and "no other run" not in page


def test_what_a_search_tuned_is_no_variant():
    rows = [run("rail", 1, options=each, target=1e-4) for each in ("rtol=1e-05", "inner=rk4")]
    (race,) = ranking.races_of(to_table(rows))
    assert len(race.ranking) == 1 and not race.is_won


def test_a_method_that_met_nobody_wins_nothing():
    unreached = {"status": "skipped", "cause": "floor", "error": None, "steps": None}
    rows = [run("mine", 1, target=1e-4, m=m) for m in (8, 16)]
    rows += [run("rail", None, target=1e-4, **unreached)]
    found = wins(comparable(to_table(rows)).rows)
    assert [race.instance["m"] for race in (*found.won, *found.alone)] == [16, 8]


@pytest.mark.slow
def test_results_of_every_release_are_reported_beside_new_ones(tmp_path):
    releases = "compare-v1", "compare-v1-targets", "395966f", "30218ab", "2aaa51c"
    old = [DATA / name for name in releases]
    old = [path / "compare" if (path / "compare").is_dir() else path for path in old]
    (tmp_path / "new.csv").write_text(to_csv(to_table([run("new", 1, count_qr=3)])))
    table = lr.load_results(*old, tmp_path / "new.csv")
    assert len(table) == 1 + sum(len(pd.read_csv(path / "results.csv")) for path in old)
    assert set(comparable(table).rows["timing"]) == set(table["timing"])
    lr.write_report(table, tmp_path / "out", formats=["tex"])
    assert "new" in (tmp_path / "out/tables.tex").read_text()
    pd.testing.assert_frame_equal(lr.load_results(tmp_path / "out"), table, check_like=True)


@pytest.mark.slow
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
    shown = comparable(whole := to_table([*rows, run("rkstiff-if4", None, **absent)])).rows
    assert (
        named in who_wins.findings(shown)[0].items[0] and named in your_method.sentences(whole)[0]
    )
    tables = against_libraries.table(shown), which_method.table(shown), your_method.blocks(shown)
    for *_, table in tables:
        assert [named in str(line) for line in table.rows] == [True, False]


def test_rows_that_an_earlier_release_copied_unmeasured_load_and_are_not_listed(tmp_path):
    copied = run("rail", None, source="earlier compare", target=1e-3)
    table = to_table([run("mine", 1, target=1e-3), run("cvode", 2, target=1e-3), copied])
    lr.write_report(table, tmp_path)
    assert len(lr.load_results(tmp_path)) == 3
    assert "rail" not in (tmp_path / "report.md").read_text(encoding="utf-8")
