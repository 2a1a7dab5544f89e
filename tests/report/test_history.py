"""What a report on several commits says, on made-up histories."""

import json
import subprocess

import numpy as np
import pytest
from helpers import DATA

import lrsolvers as lr
from lrsolvers.report import analysis, comparison, history
from lrsolvers.results.table import to_table


def table(count, change=lambda row, k: None):
    rng, rows = np.random.default_rng(0), []
    for k in range(count):
        machine = rng.uniform(0.6, 1.6)
        for method, m in ((name, m) for name in "abc" for m in (10, 20, 40)):
            row = {"problem": "p", "method": method, "m": m, "status": "ok", "error": 1e-5}
            row |= {"time": machine, "relative_time": m * rng.lognormal(0, 0.03), "evaluations": 9}
            row |= {"commit": f"{k:x}" * 40, "depth": k, "subject": f"Step {k}", "date": "2026"}
            change(row, k)
            rows.append(row)
    return to_table(rows[::-1])


@pytest.mark.parametrize("count", [2, 4, 12])
def test_noise_is_not_a_change(count):
    _, opening = history.summary(table(count))
    assert "Nothing changed beyond the noise" in opening.text and "scatter by" in opening.text


@pytest.mark.parametrize(("count", "at"), [(4, 2), (4, 3), (12, 5), (12, 11)])
def test_a_slowdown_is_named_with_its_commit_and_nothing_else(count, at):
    def slower(row, k):
        row["relative_time"] *= 1.3 if row["method"] == "b" and k >= at else 1

    ((commit, signal, method, amount, _),) = history.summary(table(count, slower))[2].rows
    assert (commit, signal, method) == (f"{at:x}" * 8 + f" Step {at}", "time", "b")
    assert all(20 < int(part.strip("%")) < 42 for part in amount.split(" to "))


def test_counts_and_errors_need_no_statistics():
    def changed(row, k):
        if row["method"] == "a" and row["m"] == 10 and k == 2:
            row |= {"evaluations": 10, "error": 1e-3}

    found = {(line[1], line[3]) for line in history.summary(table(3, changed))[2].rows}
    assert found == {("evaluations", "+11%"), ("error", "×100")}


def test_a_long_history_has_one_line_of_provenance():
    (line,) = comparison.provenance(table(9)).rows
    assert line[3].startswith("9 from ")


def test_commits_of_one_second_are_in_the_order_of_git(tmp_path):
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    run = lambda *words: subprocess.check_output([*git, *words], cwd=tmp_path, text=True).strip()
    run("init", "-q")
    stored = json.loads(max((DATA / "asv-v1/example").glob("*env*.json")).read_text())
    for name, subject in (("z", "Parent"), ("a", "Child")):
        run("commit", "--allow-empty", "-qm", subject)
        (tmp_path / f"{name}.json").write_text(
            json.dumps(stored | {"commit_hash": run("rev-parse", "HEAD")})
        )
    results = lr.load_results(tmp_path / "a.json", tmp_path / "z.json")
    assert set(analysis.latest(results, analysis.CASE)["subject"]) == {"Child"}
