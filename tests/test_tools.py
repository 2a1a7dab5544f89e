"""Every script in tools/ is run, on as little as will show that it still fits the package."""

import re
import runpy
import subprocess

import pytest
from helpers import ROOT

import lrsolvers as lr


def answers(tool, folder):
    """The package ships those of the published comparison."""
    shipped, lock = tool["BUILT_IN_ANSWERS"], tool["KEPT_STUDY"]
    assert tool["answers"]() == (shipped / "results.csv").read_text(encoding="utf-8")
    assert (shipped / lock).read_text() == (tool["COMPARISON"] / lock).read_text()


def calibrate_gate(tool, folder):
    """Its scratch commits edit the solver by text, which has to be there exactly once."""
    for change in tool["CHANGES"]:
        for name, old, _ in (edit for trial in range(3) for edit in change(trial)):
            assert (ROOT / name).read_text(encoding="utf-8").count(old) == 1


def calibrate_history(tool, folder):
    assert tool["main"](["--trials=2", "--noise=0.05"]) == 0


def marks(tool, folder):
    page = "a<!-- tools/t.py writes x -->old<!-- end -->b"
    assert tool["split"](page, "t.py", "x")[1:] == ("old", "<!-- end -->b")
    with pytest.raises(ValueError, match="lacks the marks"):
        tool["split"](page.replace("end", ""), "t.py", "x")


def neighbour(tool, folder):
    with tool["busy_neighbour"]():
        pass


def performance(tool, folder):
    call = tool["solver"](problem := lr.problems.cubic(16), steps=4, rank=3)
    made = []

    def twins():
        made.append(tool["race"](call, call, problem))
        return tool["Table"](tool["RACE"], made[-1:])

    page = folder / "page.md"
    page.write_text("a\n<!-- tools/performance.py writes twins -->\nold\n<!-- end -->\nb")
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


def reports(tool, folder):
    """A cause belongs to the first measured commit that has it."""
    if subprocess.run(["git", "-C", ROOT, "cat-file", "-e", tool["RELEASES"][0]]).returncode:
        pytest.skip("needs the repository's history")
    measured = set(tool["RELEASES"])
    shown = [c for c in measured if tool["first_shows"](c, "e4426b1", measured)]
    assert shown == ["8f69b1f"]


def race_dynamiqs(tool, folder):
    problem = lr.problems.cubic(16)
    assert tool["first_to_meet"](problem, "full-etdrk4", [{"steps": 1}, {"steps": 20}])


def reference_battery(tool, folder):
    assert {tool["judged"](name)[0] for name in ("decay_chain", "tumours", "economies")} == {
        "right"
    }


def repeatability(tool, folder):
    flags = ["--problem=cubic", "--method=full-etdrk4", "--m=8", "--steps=4", "--repeats=1"]
    assert tool["winners"](folder, flags)


def rivals(tool, folder):
    name, problem, _, direct = tool["CASES"][-2]
    assert name == "closed-form" and lr.reference(problem).relative_error(direct()) < 1e-9


#: These are run by the tests of accuracy and of the manual, or by another tool.
ELSEWHERE = {"battery", "battery_applications", "battery_problems", "readme", "scratch"}


@pytest.mark.parametrize(
    "name", sorted({path.stem for path in (ROOT / "tools").glob("*.py")} - ELSEWHERE)
)
def test_tool(name, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "tools")
    if name == "rivals":
        pytest.importorskip("sksundae"), pytest.importorskip("rkstiff")
    globals()[name](runpy.run_path(str(ROOT / f"tools/{name}.py")), tmp_path)
