import os
import shutil
import signal
import subprocess
import time
from pathlib import Path

import psutil
import pytest
from helpers import COMMAND, ROOT

import lrsolvers as lr
from lrsolvers.bench.gate import commits, rounds
from lrsolvers.bench.gate.decision import Comparison, findings
from lrsolvers.bench.gate.sides import DidNotRun, LibrarySide

CASE = "problem=cubic alpha=0.02 m=500 method=lowrank-strang steps=30 rank=5"


def side(name, folder, old="", new=""):
    """On a copy of the library with one edit."""
    shutil.copytree(Path(lr.__file__).parent, folder / name / "lrsolvers")
    file = folder / name / "lrsolvers/integrators/substeps.py"
    file.write_text(file.read_text().replace(old, new))
    return LibrarySide(name, ROOT, folder / name)


@pytest.mark.slow
def test_each_side_measures_its_own_commit(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(rounds, "_FIRST_ROUNDS", 1)
    monkeypatch.setattr(rounds, "_SECOND_ROUNDS", 0)
    sides = [side("base", tmp_path), side("head", tmp_path, "h / 2 * (k1 + k2)", "h * k1")]
    (comparison,) = rounds.selected(sides, [CASE])
    rounds.measure_exact(sides, [comparison])
    rounds.measure_times(sides, [comparison])
    for each in sides:
        each.close()
    assert comparison.signals["error"][0] == pytest.approx(3.047e-5, rel=1e-3)
    assert comparison.signals["order"] == pytest.approx((2, 1), abs=0.05)
    assert len(comparison.times) == 1 and min(comparison.times[0]) > 0
    assert "timing: round 1 of 1" in capsys.readouterr().err


@pytest.mark.slow
def test_a_crash_costs_one_case(tmp_path):
    crashing = side(
        "head",
        tmp_path,
        "    k2 = f(t + h, y",
        "    __import__('os')._exit(1)\n    k2 = f(t + h, y",
    )
    with pytest.raises(DidNotRun, match="failed: the process crashed"):
        crashing.seconds(CASE)
    with pytest.raises(DidNotRun, match="skipped"):
        crashing.seconds(CASE.replace("lowrank-strang", "absent"))
    crashing.close()


class Scripted:
    """A machine whose speed swings by a factor of two within a round."""

    def __init__(self, name, costs, log):
        self.name, self.costs, self.log = name, costs, log

    def close(self):
        self.log.append("restart")

    def start(self, cases):
        pass

    def wait(self):
        pass

    def seconds(self, case):
        self.log.append(self.name)
        return 0.03 * self.costs[case] * (1 + abs(len(self.log) % 200 - 100) / 100)


def test_interleaving_finds_a_tenth_under_a_swing_of_two():
    log, comparisons = [], [Comparison("same"), Comparison("slower")]
    sides = (
        Scripted("base", {"same": 1, "slower": 1}, log),
        Scripted("head", {"same": 1, "slower": 1.1}, log),
    )
    for again in (False, True):
        rounds.interleave(sides, comparisons, again)
    assert log[:4] == ["base", "head", "head", "base"] and log.count("restart") >= 2 * 10
    assert not comparisons[0].times_again
    assert [(f.case, f.change) for c in comparisons for f in findings(c)] == [("slower", "+10%")]


@pytest.mark.slow
@pytest.mark.parametrize(("stop", "code"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_stopping_leaves_no_process_behind(tmp_path, stop, code):
    (tmp_path / "setup.py").write_text("import time; time.sleep(99)")
    (tmp_path / "study.toml").write_text('problems = ["cubic"]\nmethods = ["lie-trotter"]')
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for arguments in (["init"], ["add", "."], ["commit", "-m", "Start"]):
        subprocess.run([*git, *arguments], cwd=tmp_path, check=True, capture_output=True)
    command = [*COMMAND, "check", "HEAD", "--study", "study.toml"]
    process = psutil.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE)
    assert b"building base" in process.stderr.readline()
    while not (family := [p for p in process.children(recursive=True) if is_building(p)]):
        assert process.poll() is None
        time.sleep(0.02)
    os.kill(process.pid, stop)
    assert b"Traceback" not in process.communicate(timeout=60)[1] and process.returncode == code
    assert not any(map(commits._is_alive, family))


def is_building(process):
    try:
        return "pip" in process.cmdline()
    except psutil.Error:
        return False


def test_a_case_that_a_report_names_is_run_though_the_gate_does_not_list_it(tmp_path):
    case, sides = (
        "problem=cubic alpha=0.02 m=63 method=full-strang steps=3",
        [side("head", tmp_path)] * 2,
    )
    try:
        assert [comparison.case for comparison in rounds.selected(sides, [case])] == [case]
        assert sides[1].seconds(case) > 0
    finally:
        sides[1].close()
