"""The files in data/ were written by earlier releases, and must open in every later one."""

import json
import shutil
import subprocess

import cloudpickle
import pandas as pd
import pytest
from helpers import DATA

import lrsolvers as lr
from lrsolvers.bench.report.analysis.commit_changes import History
from lrsolvers.bench.repository import runs
from lrsolvers.bench.results import migrate
from lrsolvers.bench.results.loading import measured_rows
from lrsolvers.bench.results.rows import StoredRun
from lrsolvers.bench.study.plan import plan
from lrsolvers.bench.study.search.warm_start import with_warm_starts
from lrsolvers.bench.study.spec.schema import read_document
from lrsolvers.cli.main import main

RELEASED = DATA / "2aaa51c"
TABLES = sorted(DATA.glob("**/results.csv"))


@pytest.mark.parametrize("path", TABLES, ids=lambda path: str(path.parent.relative_to(DATA)))
def test_every_cell_of_a_stored_table_is_kept(path):
    old, new = pd.read_csv(path, engine="python"), lr.load_results(path)
    assert set(new["format_version"]) == {2} and set(new["rank_mode"]) <= {
        "full",
        "fixed",
        "adaptive",
        "",
    }
    assert (new.loc[new["status"] == "ok", "rank_mode"] != "").all()
    if old.pop("format_version").max() == 1:
        old = old.rename(columns={"error_splitting": "error_full_strang"})
        assert new["error_splitting"].isna().all()
    is_renamed = (old["method"] == "solve_ivp") | old["options"].astype(str).str.contains(
        "published"
    )
    for name in old:
        has_value = old[name].notna() & ~(is_renamed & (name in ("method", "options", "variant")))
        assert new.loc[has_value, name].tolist() == old.loc[has_value, name].tolist(), name


@pytest.mark.parametrize("name", ["compare", "asv", "pytest-benchmark.json"])
def test_a_method_has_one_name(name):
    table = lr.load_results(RELEASED / name)
    assert set(table["method"]) == {"mine", "lie-trotter", "scipy-rk45", "lowrank-strang-published"}
    assert not table[["options", "variant"]].stack().str.contains("published").any()
    assert pd.to_datetime(table["date"], format="%Y-%m-%dT%H:%M:%S%z").notna().all()


def test_a_study_gets_the_present_names_also_where_a_problem_lists_them(tmp_path):
    (tmp_path / "s.toml").write_text(
        'problems = [{ name = "cubic", methods = ["lie-trotter", "solve_ivp", "paper"] }]\n'
        "grid = { steps = 2, rank = 2 }\n"
        'methods = ["solve_ivp", { name = "lie-trotter", options.published = [false, true] },\n'
        '  { name = "lowrank-strang", label = "paper", options.published = true }]'
    )
    jobs = plan(read_document(tmp_path / "s.toml"))
    assert [(job.method.name, job.method.arguments) for job in jobs] == [
        (name, {})
        for name in (
            "scipy-rk45",
            "lie-trotter",
            "lie-trotter-published",
            "lowrank-strang-published",
        )
    ]


def test_a_program_that_uses_an_old_name_is_told_the_new_one():
    with pytest.raises(ValueError, match="Did you mean 'scipy-rk45'"):
        lr.solve(lr.problems.cubic(8), "solve_ivp")


def test_a_pickled_method_with_the_flag_stays_the_published_scheme():
    method = lr.integrators.LowRankStrang()
    method._published = True
    loaded = migrate.pickled_method(cloudpickle.loads(cloudpickle.dumps(method)))
    assert type(loaded) is lr.integrators.LowRankStrangPublished


def test_a_parameter_named_form_is_the_problems_again():
    old = {"problem": "p", "options": "form=a inner=rk4", "status": "ok"}
    ours, users = (migrate.row(old | {"method": name}) for name in ("rail", "mine"))
    assert (ours["parameters"], ours["options"], ours["variant"]) == (
        "form=a",
        "inner=rk4",
        "inner=rk4",
    )
    assert (users["parameters"], users["options"]) == ("", old["options"])


def test_notes_are_found_under_the_name_that_a_list_gave_them():
    text = "problem=p box=[8, 12, 4] rank=2 method=a rank=4"
    assert migrate.name_in_notes(text) == "problem=p 12,= 4]= box=[8, method=a rank=4"


def test_the_case_files_of_a_stopped_study_are_reported(tmp_path):
    shutil.copytree(RELEASED / "grid/cases", tmp_path / "cases")
    found, whole = (lr.load_results(path)["error"] for path in (tmp_path, RELEASED / "grid"))
    assert sorted(found) == pytest.approx(sorted(whole))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["compare", "grid"])
def test_a_study_of_2aaa51c_replays(name, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("lrsolvers.bench.report.page.write_report", lambda *_: None)
    assert main(["compare", "--replay", str(RELEASED / name), "--out", str(tmp_path)]) == 0
    count = len(lr.load_results(RELEASED / name))
    assert f"{count} of {count} errors agree" in capsys.readouterr().out


@pytest.mark.slow
def test_a_study_of_2aaa51c_starts_again_from_its_table():
    runs = list(map(StoredRun.of_row, measured_rows(RELEASED / "compare")))
    jobs = with_warm_starts(plan(read_document(RELEASED / "compare/study.lock.toml")), runs)
    assert all(job.warm_starts for job in jobs)
    assert sorted(start.error for job in jobs for start in job.warm_starts) == sorted(
        run.error for run in runs
    )


def test_the_searches_that_init_stored_are_found(tmp_path):
    subprocess.run(
        ["git", "clone", "-qb", "main", RELEASED / "repository.bundle", tmp_path], check=True
    )
    stored = json.loads((file := tmp_path / "benchmarks/runs.json").read_text())["searches"]
    jobs = runs.with_stored_searches(runs.planned(read_document(tmp_path / "study.toml")), file)
    assert [job.options for job in jobs] == [run for found in stored.values() for run in found]


@pytest.mark.slow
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


@pytest.mark.slow
def test_what_version_2_stored_opens_whole_and_replays(tmp_path, monkeypatch, capsys):
    table = lr.load_results(stored := DATA / "table-v2")
    assert set(table["rank_mode"]) == {"full", "fixed", "adaptive"} and table["time"].notna().all()
    assert table["error_inner"].notna().sum() == 4
    monkeypatch.setattr("lrsolvers.bench.report.page.write_report", lambda *_: None)
    assert main(["compare", "--replay", str(stored), "--out", str(tmp_path)]) == 0
    assert "6 of 6 errors agree" in capsys.readouterr().out
