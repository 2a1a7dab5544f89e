"""What a report on several commits says, on made-up histories."""

import subprocess

import pytest
from made_up_histories import jobs, table, what_changed

import lrsolvers as lr
from lrsolvers.bench.results.csv_file import to_csv
from lrsolvers.bench.results.table import to_table


@pytest.mark.slow
@pytest.mark.parametrize("count", [2, 4, 12])
def test_noise_is_not_a_change(count):
    _, opening, *_ = what_changed(table(count))
    assert "Nothing changed beyond the noise" in opening.text and "scatter by" in opening.text


@pytest.mark.slow
@pytest.mark.parametrize(("count", "at"), [(4, 2), (4, 3), (12, 5), (12, 11)])
def test_a_slowdown_is_named_with_its_commit_and_nothing_else(count, at):
    def slower(row, k):
        row["relative_time"] *= 1.3 if row["method"] == "b" and k >= at else 1

    ((commit, signal, method, amount, _),) = what_changed(table(count, slower))[3].rows
    assert (commit, signal, method) == (f"{at:x}" * 8 + f" Step {at}", "time", "b")
    assert all(20 < int(part.strip("%")) < 42 for part in amount.split(" to "))


@pytest.mark.slow
@pytest.mark.parametrize("stride", [1, 8])
def test_a_sampled_history_does_not_blame_the_sampled_commit(stride):
    def changed(row, k):
        row |= {"depth": stride * k, "evaluations": 9 if k < 2 else 18}

    named = "in the 8 commits from 11111111 to 22222222" if stride > 1 else "22222222 Step 2"
    assert lines_of(table(4, changed))[0][0] == named


def test_counts_and_errors_need_no_statistics():
    def changed(row, k):
        if row["method"] == "a" and row["m"] == 10 and k == 2:
            row |= {"evaluations": 10, "error": 1e-3}

    found = {(line[1], line[3]) for line in what_changed(table(3, changed))[3].rows}
    assert found == {("evaluations", "+11%"), ("error", "×100")}


def test_a_lone_outlier_in_a_long_history_is_not_named():
    def busy(row, k):
        row["relative_time"] *= 1.6 if k == 5 else 1

    assert "Nothing changed" in what_changed(table(12, busy))[1].text


@pytest.mark.slow
def test_a_users_commit_is_not_blamed_for_our_methods_or_for_an_upgrade():
    def changed(row, k):
        row |= {"suite": "Study", "lrsolvers": "1" if k < 3 else "2"}
        row["method"] = "rail" if row["method"] == "a" else row["method"]
        row["error"] *= 2 ** (k if row["method"] == "rail" else k >= 3)

    _, opening, _, gaps, *_ = what_changed(table(6, changed))
    assert "None of those comparisons shows a change" in opening.text
    assert [line[0] for line in gaps.rows] == ["33333333"]


def lines_of(rows):
    return what_changed(rows)[3].rows


def test_a_finding_counts_many_methods_and_its_table_names_them():
    def slower(row, k):
        row["method"] += str(row["m"])
        row["relative_time"] *= 1.12 if k >= 3 else 1

    _, findings, _, changes, *_ = what_changed(table(6, slower))
    assert "rose at 33333333, most for" in findings.items[0]
    assert f"also for {len(changes.rows) - 1} other methods" in findings.items[0]
    assert len(changes.rows) >= 7


def test_a_shift_that_no_case_shows_alone_is_named_with_its_command():
    def slower(row, k):
        row["relative_time"] *= 1.1 if k >= 2 else 1

    _, findings, _, changes, *_, commands = what_changed(table(4, slower))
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
    text = what_changed(table(3, lambda row, k: row.update(error=None)))[1].text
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


def test_only_rows_of_one_job_are_compared():
    def libraries(row, k, job):
        row["error"] *= 50 if job >= 3 else 1

    assert "Nothing changed" in what_changed(jobs(5, libraries))[1].text


def test_a_fault_is_named_though_every_runner_differs_and_the_worst_comes_first():
    def broken(row, k, job):
        row["observed_order"] = 2.0
        if row["method"] == "a" and k >= 3:
            row |= {"error": 370 * row["error"], "observed_order": 1.0}
            row["relative_time"] /= 2

    _, findings, _, changes, _, net, *_ = what_changed(jobs(5, broken))
    assert [text.split(" at ")[0] for text in findings.items] == [
        "The error rose",
        "The order fell",
        "The time fell",
    ]
    assert {line[0] for line in changes.rows} == {"33333333 Step 3"}
    assert [net.rows[0][k] for k in (0, 1, 2, 5)] == ["a", "0" * 8, "4" * 8, "×370 in 3 cases"]


def test_an_error_that_creeps_over_the_jobs_is_one_finding():
    def creep(row, k, job):
        row["error"] *= 1.01**k if row["method"] == "b" else 1

    assert [line[:4] for line in lines_of(jobs(10, creep))] == [
        ["gradually, from 00000000 to 88888888", "error", "b", "+8%"]
    ]


def test_a_renamed_method_is_followed():
    def renamed(row, k, job):
        row |= {"digest": "code", "error": row["error"] * 2**k * ord(row["method"]) ** 9 / 1e17}
        row["method"] = "z" if row["method"] == "a" and job >= 2 else row["method"]

    *_, net = what_changed(jobs(4, renamed))
    assert [line[:3] for line in net.rows] == [[name, "0" * 8, "3" * 8] for name in "bcz"]


def test_resident_memory_alone_is_named_only_if_it_doubles():
    def heap(row, k):
        row |= {"allocated_bytes": 10**7, "memory_bytes": [20, 26, 60][k] * 10**6}

    assert {line[0] for line in lines_of(table(3, heap))} == {"22222222 Step 2"}
