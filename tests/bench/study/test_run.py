import os
import shutil
import signal
from pathlib import Path

import psutil
import pytest
from helpers import ROOT, run_cli
from study_folders import (
    FOLLOWED,
    OWN,
    SOLVES_A_CASE,
    VERIFIED,
    compare,
    expected_errors,
    log,
    start,
    wait_for,
)

import lrsolvers as lr


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_study_resumes_and_repeats_nothing(folder, stop):
    process = start(folder)
    wait_for(lambda: len(log(folder)) > 2 * SOLVES_A_CASE)
    workers = psutil.Process(process.pid).children()
    os.killpg(process.pid, stop)
    assert b"Traceback" not in process.communicate()[1]
    wait_for(lambda: not any(w.is_running() and w.status() != "zombie" for w in workers))
    table = compare(folder)
    steps = [solve[0] for solve in log(folder)]
    assert steps.count(3) + steps.count(4) - 2 * SOLVES_A_CASE in (0, VERIFIED)
    assert table["error"].tolist() == expected_errors()


@pytest.mark.slow
def test_two_runs_share_a_folder_and_changed_code_runs_again(folder):
    processes = [start(folder, "--steps", "3", "4") for _ in "12"]
    assert [(process.communicate(), process.returncode)[1] for process in processes] == [0, 0]
    assert len(log(folder)) == 2 * SOLVES_A_CASE + FOLLOWED + VERIFIED
    next((folder / "out/cases").glob("*.json")).write_text('{"version": 1, "ro')
    first = compare(folder, "--steps", "3", "4")
    assert len(log(folder)) == 3 * SOLVES_A_CASE + FOLLOWED + 2 * VERIFIED - 1  # its time was kept
    again = compare(folder, study="out/study.lock.toml", out="again")
    assert again["error"].tolist() == pytest.approx(first["error"].tolist(), rel=1e-10)
    (folder / "own.py").write_text(OWN.replace("LowRankStrang", "LieTrotter"))
    assert (compare(folder, "--steps", "3", "4")["error"] > 2 * first["error"]).all()


@pytest.mark.slow
def test_code_edited_in_mid_study_stops_it(folder):
    process = start(folder)
    wait_for(lambda: log(folder))
    (folder / "own.py").write_text(OWN + "# edited")
    assert b"changed during the study" in process.communicate()[1]
    assert process.returncode == 2


@pytest.mark.slow
def test_failures_become_rows(folder):
    faults = ["crash", "memory", "exit", "raise", "hang"]
    entries = [f'{{ file = "own.py", name = "Faulty", options.fault = "{f}" }}' for f in faults]
    (folder / "study.toml").write_text(
        "time_limit = 3\nmemory_limit = 200\ngrid = { m = 16, rank = 4, steps = 20 }\n"
        'problems = ["cubic", { name = "cubic", t_end = 2, methods = ["lie-trotter"] }]\n'
        f'methods = [{", ".join(entries)}, "krylov-galerkin", "lie-trotter"]'
    )
    table = compare(folder, pages=True)
    assert table["status"].tolist() == ["failed"] * 5 + ["skipped", "ok", "failed"]
    causes = ["Segmentation", "memory limit of 200", "exit code 3", "KeyError", "time limit of 3"]
    for cause, reason in zip([*causes, "Riccati", "", "blow-up"], table["reason"], strict=True):
        assert cause in reason
    assert "own.py, line" in table["reason"][3]
    page = (folder / "out/index.html").read_text(encoding="utf-8")
    assert "time limit of 3" in page and "<b>no" not in page


@pytest.mark.slow
def test_the_worked_example(tmp_path):
    done = run_cli("conform", f"{ROOT}/examples/lawson_heun.py:LawsonHeun", cwd=tmp_path)
    assert (done.returncode, done.stdout.count("pass")) == (0, 3)
    flags = "--m", 32, "--steps", 20, 40, "--repeats", 1
    table = compare(tmp_path, *flags, study=ROOT / "examples/study.toml", pages=True)
    errors = table[table["method"] == "lawson-heun"].groupby("problem")["error"]
    assert (errors.first() / errors.last()).tolist() == pytest.approx([4, 4], rel=0.1)
    assert "lawson-heun" in (tmp_path / "out/report.md").read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_search_resumes_after_a_kill(folder):
    process = start(folder, "--targets", "1e-4")
    wait_for(lambda: len(log(folder)) > 3)
    os.killpg(process.pid, signal.SIGKILL)
    process.communicate()
    table = compare(folder, "--targets", "1e-4")
    first_probes = [steps for steps, _ in log(folder)].count(4)  # one for each of three schemes
    assert first_probes in (3, 3 + VERIFIED)
    assert (table["target"] == 1e-4).all() and (table["error"] <= 1e-4).all()


@pytest.mark.slow
def test_changed_library_code_is_not_taken_for_current(folder):
    shutil.copytree(Path(lr.__file__).parent, folder / "lrsolvers")
    before = compare(folder, "--steps", "8")["error"].item()
    file = folder / "lrsolvers/integrators/substeps.py"
    file.write_text(file.read_text().replace("h / 2 * (k1 + k2)", "h * k1"))
    assert compare(folder, "--steps", "8")["error"].item() > 10 * before


@pytest.mark.slow
def test_a_study_that_was_stopped_while_timing_has_a_report(folder):
    process = start(folder, "--steps", "3", "4")
    wait_for(lambda: len(log(folder)) > 6)  # past the error and the memory of both cases
    os.killpg(process.pid, signal.SIGKILL)
    process.communicate()
    assert run_cli("report", "out", "--out", "page", cwd=folder).returncode == 0
    assert "unfinished" in (folder / "page/report.md").read_text()
    table = lr.load_results(folder / "page")
    assert table["error"].notna().all() and set(table["cause"]) == {"unfinished"}
