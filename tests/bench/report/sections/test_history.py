"""What a report on several commits says, on made-up histories."""

import subprocess

import pytest
from made_up_histories import table

import lrsolvers as lr
from lrsolvers.bench.report.sections import history
from lrsolvers.bench.results.csv_file import to_csv
from lrsolvers.bench.results.table import to_table


@pytest.mark.slow
@pytest.mark.parametrize("count", [2, 4, 12])
def test_noise_is_not_a_change(count):
    _, opening = history.what_changed(table(count))
    assert "Nothing changed beyond the noise" in opening.text and "scatter by" in opening.text


@pytest.mark.slow
@pytest.mark.parametrize(("count", "at"), [(4, 2), (4, 3), (12, 5), (12, 11)])
def test_a_slowdown_is_named_with_its_commit_and_nothing_else(count, at):
    def slower(row, k):
        row["relative_time"] *= 1.3 if row["method"] == "b" and k >= at else 1

    ((commit, signal, method, amount, _),) = history.what_changed(table(count, slower))[3].rows
    assert (commit, signal, method) == (f"{at:x}" * 8 + f" Step {at}", "time", "b")
    assert all(20 < int(part.strip("%")) < 42 for part in amount.split(" to "))


@pytest.mark.slow
@pytest.mark.parametrize("stride", [1, 8])
def test_a_sampled_history_does_not_blame_the_sampled_commit(stride):
    def changed(row, k):
        row |= {"depth": stride * k, "evaluations": 9 if k < 2 else 18}

    _, opening, changes = history.what_changed(table(4, changed))
    assert changes.rows[0][0] == ("up to " if stride > 1 else "") + "22222222 Step 2"
    assert ("Not every commit was measured" in opening.text) == (stride > 1)


def test_counts_and_errors_need_no_statistics():
    def changed(row, k):
        if row["method"] == "a" and row["m"] == 10 and k == 2:
            row |= {"evaluations": 10, "error": 1e-3}

    found = {(line[1], line[3]) for line in history.what_changed(table(3, changed))[3].rows}
    assert found == {("evaluations", "+11%"), ("error", "×100")}


def test_a_lone_outlier_in_a_long_history_is_not_named():
    def busy(row, k):
        row["relative_time"] *= 1.6 if k == 5 else 1

    assert "Nothing changed" in history.what_changed(table(12, busy))[1].text


@pytest.mark.slow
def test_a_users_commit_is_not_blamed_for_our_methods_or_for_an_upgrade():
    def changed(row, k):
        row |= {"suite": "Study", "lrsolvers": "1" if k < 3 else "2"}
        row["method"] = "rail" if row["method"] == "a" else row["method"]
        row["error"] *= 2 ** (k if row["method"] == "rail" else k >= 3)

    assert "Nothing changed" in history.what_changed(table(6, changed))[1].text


def lines_of(rows):
    return history.what_changed(rows)[3].rows


def test_a_finding_counts_many_methods_and_its_table_names_them():
    def slower(row, k):
        row["method"] += str(row["m"])
        row["relative_time"] *= 1.12 if k >= 3 else 1

    _, findings, _, changes, *_ = history.what_changed(table(6, slower))
    assert "rose at 33333333 for 9 methods together" in findings.items[0]
    assert len(changes.rows[0][2].split("; ")) == 9


def test_a_shift_that_no_case_shows_alone_is_named_with_its_command():
    def slower(row, k):
        row["relative_time"] *= 1.1 if k >= 2 else 1

    _, findings, _, changes, _, commands = history.what_changed(table(4, slower))
    assert findings.items[0].startswith("The time rose at ")
    assert {line[0] for line in changes.rows} - {""} == {"22222222 Step 2"}
    assert all(line[4].endswith("taken together") for line in changes.rows)
    assert commands.rows[0][0].startswith("lrsolvers check 11111111 22222222 --select")


def test_a_creep_blames_no_one_commit():
    def slower(row, k):
        row["relative_time"] *= 1.03**k if row["method"] == "a" else 1

    ((commit, _, method, *_),) = lines_of(table(14, slower))
    assert commit.startswith("gradually, from ") and method == "a"


def test_options_and_megabytes_are_named():
    def changed(row, k):
        row |= {"method": "a", "options": f"order={row['method']}"}
        row["allocated_bytes"] = 4_703_000 if k and row["m"] == 10 else 10**6

    found = {(line[2], line[3]) for line in lines_of(table(2, changed))}
    assert found == {(f"a, order={each}", "×4.7 (1.0 MB to 4.7 MB)") for each in "abc"}


def test_what_was_not_measured_is_not_said_to_be_unchanged():
    text = history.what_changed(table(3, lambda row, k: row.update(error=None)))[1].text
    assert "noise in time and work counts. The memory and error were not measured" in text


def test_branches_merges_other_tools_and_a_torn_file(tmp_path):
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    run = lambda *words: subprocess.check_output([*git, *words], cwd=tmp_path, text=True).strip()
    rows = []

    def measure(error, source="asv"):
        row = {"problem": "p", "method": "a", "status": "ok", "error": error, "seed": 0}
        rows.append(row | {"commit": run("rev-parse", "HEAD"), "source": source, "date": "2026"})

    run("init", "-qb", "main")
    for branch, subject, error in (
        ("main", "Start", 1e-3),
        ("side", "Mend", 1e-5),
        ("main", "Comment", 1e-3),
        ("main", "Reword", 1e-3),
    ):
        if rows:
            run("checkout", "-q", *(["-b"] if branch == "side" else []), branch)
        run("commit", "--allow-empty", "-qm", subject)
        measure(error)
    run("merge", "-qm", "Merge", "side")
    measure(1e-5)
    rows.append(rows[0] | {"source": "pytest-benchmark", "date": "2027"})
    (tmp_path / "all/one").mkdir(parents=True)
    (tmp_path / "all/one/results.csv").write_text(to_csv(to_table(rows[::-1])), encoding="utf-8")
    (tmp_path / "all/torn.json").write_text('{"result_col')
    with pytest.warns(UserWarning, match="torn.json"):
        results = lr.load_results(tmp_path / "all")
    assert [line[0].split()[1] for line in lines_of(results)] == ["Mend"]
