"""Each script in tools/ is run, on as little as will show that it still fits the package."""

import re
import runpy
import subprocess

import psutil
import pytest
from helpers import ROOT

import lrsolvers as lr


@pytest.fixture
def load(monkeypatch):
    def loaded(name):
        monkeypatch.syspath_prepend((ROOT / "tools" / name).parent)
        return runpy.run_path(str(ROOT / f"tools/{name}.py"))

    return loaded


@pytest.mark.slow
def test_the_package_ships_the_answers_of_the_published_comparison(load):
    tool = load("publish/answers")
    shipped, lock = tool["BUILT_IN_ANSWERS"], tool["KEPT_STUDY"]
    assert tool["answers"]() == (shipped / "results.csv").read_text(encoding="utf-8")
    assert (shipped / lock).read_text() == (tool["COMPARISON"] / lock).read_text()


def test_the_gates_calibration_finds_each_text_that_it_edits_once(load):
    for change in load("calibrate/gate")["CHANGES"]:
        for name, old, _ in (edit for trial in range(3) for edit in change(trial)):
            assert (ROOT / name).read_text(encoding="utf-8").count(old) == 1


@pytest.mark.slow
def test_the_historys_calibration_is_right_at_low_noise(load):
    assert load("calibrate/history")["main"](["--trials=2", "--noise=0.05"]) == 0


def test_a_page_is_split_at_its_marks(load):
    split, page = (
        load("publish/marks")["split"],
        "a<!-- tools/publish/t.py writes x -->old<!-- end -->b",
    )
    assert split(page, "t.py", "x")[1:] == ("old", "<!-- end -->b")
    with pytest.raises(ValueError, match="lacks the marks"):
        split(page.replace("end", ""), "t.py", "x")


def test_the_busy_neighbour_lives_as_long_as_its_block(load):
    before = set(psutil.Process().children())
    with load("calibrate/neighbour")["busy_neighbour"]():
        (neighbour,) = set(psutil.Process().children()) - before
        assert neighbour.is_running()
    assert not neighbour.is_running()


def test_a_table_of_performance_is_measured_once_and_put_between_its_marks(load, tmp_path):
    tool, made = load("publish/performance"), []
    call = tool["solver"](problem := lr.problems.cubic(16), steps=4, rank=3)

    def twins():
        made.append(tool["race"](call, call, problem))
        return tool["Table"](tool["RACE"], made[-1:])

    page = tmp_path / "page.md"
    page.write_text("a\n<!-- tools/publish/performance.py writes twins -->\nold\n<!-- end -->\nb")
    for _ in range(2):
        tool["write"](twins, page, resume=True)
    text = page.read_text(encoding="utf-8")
    assert len(made) == 1 and "old" not in text and "error" in text and text.endswith("-->\nb")
    page.write_text("no marks")
    with pytest.raises(ValueError, match="lacks the marks"):
        tool["write"](twins, page)
    assert len(made) == 1
    assert tool["_cost"]("cubic", 16, 1e-3)[-1] == "none"
    named = re.findall(r"performance.py writes (\w+)", tool["PAGE"].read_text(encoding="utf-8"))
    assert named == [part.__name__ for part in tool["PARTS"]]


def test_a_cause_belongs_to_the_first_measured_commit_that_has_it(load):
    tool = load("publish/reports")
    if subprocess.run(["git", "-C", ROOT, "cat-file", "-e", tool["RELEASES"][0]]).returncode:
        pytest.skip("needs the repository's history")
    measured = set(tool["RELEASES"])
    assert [c for c in measured if tool["first_shows"](c, "e4426b1", measured)] == ["8f69b1f"]


def test_the_race_takes_the_first_run_that_meets_its_error(load):
    tool, problem = load("publish/race_dynamiqs"), lr.problems.cubic(16)
    found = tool["first_to_meet"](problem, "full-etdrk4", [{"steps": n} for n in (1, 20, 40)])
    assert found["options"] == {"steps": 20} and found["error"] <= tool["TARGET"]


def test_the_battery_of_references_judges_known_problems_right(load):
    judged = load("calibrate/references")["judged"]
    assert {judged(name)[0] for name in ("decay_chain", "tumours", "economies")} == {"right"}


@pytest.mark.slow
def test_repeatability_finds_the_winner_of_each_run(load, tmp_path, capsys):
    flags = ["--problem=cubic", "--method=full-etdrk4", "--m=8", "--targets=1e-3", "--repeats=1"]
    assert load("calibrate/repeatability")["winners"](tmp_path, flags)
    assert int(re.search(r"(\d+) clear in both", capsys.readouterr().out)[1]) > 0


def test_the_direct_call_of_a_rival_solves_the_same_problem(load):
    pytest.importorskip("sksundae"), pytest.importorskip("rkstiff")
    name, problem, _, direct = load("publish/rivals")["CASES"][-2]
    assert name == "closed-form" and lr.reference(problem).relative_error(direct()) < 1e-9
