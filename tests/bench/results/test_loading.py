"""The files in data/ were written by format version 1, and must open in every later release."""

import json
import shutil
import subprocess

import pandas as pd
import pytest
from helpers import DATA

import lrsolvers as lr
from lrsolvers.bench.report.analysis.commit_changes import History
from lrsolvers.bench.results.table import to_csv, to_table
from lrsolvers.cli.main import main

SOURCES = [DATA / "asv-v1", DATA / "pytest-benchmark-v1.json", DATA / "compare-v1"]


def test_three_sources_make_one_table_that_survives_a_report(tmp_path):
    table = lr.load_results(*SOURCES)
    assert table["source"].value_counts().to_dict() == {
        "asv": 36,
        "compare": 4,
        "pytest-benchmark": 2,
    }
    ran = table[table["status"] == "ok"]
    assert ran[["time", "time_q1", "error", "allocated_bytes", "stiffness"]].gt(0).all().all()
    assert table[["commit", "cpu", "blas", "numpy"]].ne("").all().all()
    assert table["threads"].eq(1).all()
    assert (
        table.loc[table["status"] == "skipped", "reason"].str.contains("no problem|Riccati").all()
    )
    assert main(["report", *map(str, SOURCES), "--out", str(tmp_path)]) == 0
    pd.testing.assert_frame_equal(lr.load_results(tmp_path), table)
    assert "![history " in (tmp_path / "report.md").read_text(encoding="utf-8")


def test_asv_and_pytest_benchmark_measure_the_same_case():
    table = lr.load_results(*SOURCES[:2])
    same = table.query("problem == 'cubic' and method == 'lowrank-strang' and status == 'ok'")
    assert set(same["source"]) == {"asv", "pytest-benchmark"}
    assert same["error"].tolist() == pytest.approx([3.04776e-5] * 3, rel=1e-5)


def test_asv_results_without_notes_and_with_a_crash(tmp_path):
    shutil.copytree(DATA / "asv-v1/example", tmp_path / "example")
    path = max((tmp_path / "example").glob("*env*.json"))
    stored = json.loads(path.read_text())
    stored["results"]["solves.Quick.time_run"][0][0] = None
    path.write_text(json.dumps(stored))
    table = lr.load_results(path)
    assert table["status"].value_counts().to_dict() == {"ok": 10, "failed": 1, "skipped": 1}


def test_text_survives_the_csv(tmp_path):
    names = ["=1+1", "'quoted", "@x", " -2", "NA", "1.0", 'a,"b"\nc', "é"]
    table = to_table({"method": name, "seed": 0} for name in names)
    (tmp_path / "results.csv").write_text(to_csv(table), encoding="utf-8-sig")
    assert lr.load_results(tmp_path)["method"].tolist() == names
    assert not pd.read_csv(tmp_path / "results.csv")["method"].str.match(r"\s*[=@-]").any()


CSV = (DATA / "compare-v1/results.csv").read_bytes()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (CSV[:-60], "truncated|unexpected end"),
        (CSV[:-2], "truncated"),
        (CSV.splitlines()[0], "holds no results"),
        (CSV.replace(b"\n1,", b"\n2,"), "format version 2"),
        (CSV.replace(b",16,", b",x,"), "line 2 has an invalid value"),
        (b"a,b\n1,2\n", "not a results table"),
        (b"\x89PNG\r\n\x1a\n\xff", "not Unicode text"),
        (SOURCES[1].read_bytes()[:500], "truncated or invalid JSON"),
        (b'{"name": "package"}', "not results of"),
        (b'{"benchmarks": [], "machine_info": {}, "datetime": ""}', "holds no results"),
        (b'{"result_columns": []}', "damaged"),
    ],
    ids=range(12),
)
def test_bad_files_are_named(tmp_path, content, cause):
    (tmp_path / "bad.json").write_bytes(content)
    with pytest.raises(ValueError, match=f"bad.json: .*({cause})"):
        lr.load_results(tmp_path / "bad.json")
    assert main(["report", str(tmp_path), "--out", str(tmp_path / "out")]) == 2
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    "resave",
    [
        lambda table: table.to_csv(index=False, sep=";", decimal=","),
        lambda table: table.to_csv(index=False, sep="\t"),
        lambda table: table.to_csv(index=False, sep="|").replace("|", "| "),
        lambda table: "sep=;\r\n" + table.to_csv(index=False, sep=";"),
        lambda table: table.astype({"format_version": float}).to_csv(index=False),
        lambda table: table.to_csv(index=False).replace("\n1,", "\n   \n1,"),
    ],
)
def test_a_table_as_spreadsheets_save_it(tmp_path, resave):
    table = lr.load_results(SOURCES[2])
    (tmp_path / "results.csv").write_text(resave(table), encoding="utf-8", newline="")
    pd.testing.assert_frame_equal(lr.load_results(tmp_path), table)


def test_an_unrelated_autosave_is_skipped_with_a_note(tmp_path):
    shutil.copy(SOURCES[1], tmp_path / "0001.json")
    (tmp_path / "0002.json").write_text('{"benchmarks": [], "machine_info": {}, "datetime": ""}')
    with pytest.warns(UserWarning, match="skipped .*0002.json: it holds no results"):
        assert len(lr.load_results(tmp_path)) == 2


def test_a_search_stored_without_causes_gets_them_and_a_report(tmp_path):
    table = lr.load_results(DATA / "compare-v1-targets")
    assert len(table) == 61 and table["drift"].isna().all()
    assert list(table["cause"] == "") == list(table["status"] == "ok")
    assert "time limit" in set(table["cause"])
    assert main(["report", str(DATA / "compare-v1-targets"), "--out", str(tmp_path)]) == 0


def test_what_395966f_stored_opens_whole():
    stored = DATA / "395966f"
    table = lr.load_results(stored / "asv", stored / "compare")
    assert table["error"].tolist() == pytest.approx([1.966e-3] * 2, rel=1e-3)
    solution = lr.load_solution(stored / "solution.npz")
    truth = lr.reference(lr.problems.variable_riccati(12))
    assert truth.relative_error(solution.final) < 1e-6 and len(solution.gains) == 2


def test_a_users_history_goes_on_from_results_without_a_digest_of_the_problem():
    old = lr.load_results(DATA / "395966f/asv")
    new = old.assign(commit="b" * 40, depth=9, problem_digest="abc", error=10 * old["error"])
    history = History(pd.concat([old, new], ignore_index=True))
    assert [change.signal for change in history.changes()] == ["error"]


def test_what_30218ab_stored_opens_whole():
    stored = DATA / "30218ab"
    for name, rows in (("compare", 3), ("asv", 6), ("pytest-benchmark.json", 3)):
        table = lr.load_results(stored / name)
        assert len(table) == rows and table["time"].notna().all()
        assert table.query("method == 'mine'")["error"].max() == pytest.approx(8.293e-4, rel=1e-3)
    solution = lr.load_solution(stored / "solution.npz")
    assert lr.reference(lr.problems.variable_riccati(12)).relative_error(solution.final) < 1e-6


def test_what_2aaa51c_stored_opens_whole():
    stored = DATA / "2aaa51c"
    for name, rows in (("compare", 7), ("asv", 10), ("pytest-benchmark.json", 5)):
        table = lr.load_results(stored / name)
        assert len(table) == rows and table["time"].notna().all()
        assert table.query("method == 'mine'")["error"].max() == pytest.approx(8.293e-4, rel=1e-3)
    grid = lr.load_results(stored / "grid")
    assert grid["solve_seed"].tolist() == [0, 1] * 6 and grid["error_lowrank"].notna().sum() == 8
    solution = lr.load_solution(stored / "solution.npz")
    assert lr.reference(lr.problems.variable_riccati(12)).relative_error(solution.final) < 1e-8


def test_a_branch_of_results_of_2aaa51c_opens_whole(tmp_path):
    """The bundle has a user's two commits on main, and what `lrsolvers history` pushed for them."""
    bundle = DATA / "2aaa51c/repository.bundle"
    subprocess.run(["git", "clone", "-qb", "benchmark-results", bundle, tmp_path], check=True)
    table = lr.load_results(tmp_path)
    assert len(table) == 10 and table["time"].notna().all()
    assert set(table["subject"]) == {"Add a method", "Count the stages"}
