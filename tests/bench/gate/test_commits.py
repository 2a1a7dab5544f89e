"""What a team needs of a required check: causes, thresholds, acceptance, and the right base."""

import shlex
import time
from types import SimpleNamespace

import pytest
from projects import RIGHT, WRONG, Project, study, wrapper

import lrsolvers as lr
from lrsolvers.bench.gate import bisection, causes, commits, rounds
from lrsolvers.bench.gate.decision import Comparison, exit_code, findings, megabytes, summary
from lrsolvers.bench.harness import profiles
from lrsolvers.bench.results.thresholds import USUAL

EULER = "def heun(f, t, h, y):\n    return y + h * f(t, y)\n"
WASTEFUL = (
    "import time\nimport numpy as np\n"
    "def linger():\n    time.sleep(0.001)\n"
    + RIGHT.replace("    k =", "    linger()\n    spare = np.ones(10**6)\n    k =")
)
CASE = "problem=cubic alpha=0.02 m=12 method=mine steps=16"


@pytest.fixture
def project(tmp_path):
    made = Project(tmp_path / "project")
    made.commit("Start", {"wrapper.py": wrapper(), "study.toml": study(), "schemes/rk.py": RIGHT})
    return made


@pytest.mark.slow
def test_the_verdict_names_the_function_and_the_line(project):
    project.commit("Linger", {"schemes/rk.py": WASTEFUL})
    done = project.check("HEAD~1", "--out", "out")
    assert done.returncode == 1, done.stderr
    assert "`linger` (`schemes/rk.py:3`) takes" in done.stdout
    assert "`spare = np.ones(10**6)` (`schemes/rk.py:8`) allocates 8 MB more" in done.stdout
    assert "| 8.0" in done.stdout and "e+06" not in done.stdout
    table = lr.load_results(project.folder / "out")
    assert table["subject"].tolist() == ["Start", "Linger"] and (table["time"] > 0).all()
    listed = project.run(*shlex.split(done.stdout.splitlines()[-1]), "--list")
    assert listed.stdout == "cubic alpha=0.02 m=12 mine steps=16\n"


@pytest.mark.slow
def test_a_better_method_is_judged_at_equal_error(project):
    project.commit("Take Euler's method", {"schemes/rk.py": EULER})
    done = project.check("HEAD", "HEAD~1")
    assert done.returncode == 0 and "| time at equal error |" in done.stdout, done.stdout


@pytest.mark.slow
def test_a_trailer_accepts_what_it_matches_in_its_range(project):
    project.commit("Damp\n\nAccept-Regression: m=12 mine", {"schemes/rk.py": WRONG})
    done = project.check("HEAD~1", "--threshold", "time=off")
    assert done.returncode == 0 and "| accepted by " in done.stdout, done.stdout
    project.commit("Go on\n\nAccept-Regression: other (", {"README": ""})
    found = commits.git.trailers(project.folder, commits.TRAILER, "HEAD~1..HEAD")
    assert [rounds.matching(pattern, [CASE]) for pattern, _ in found] == [[]]


@pytest.mark.parametrize(
    "failure", [{"missing": {"head": "failed"}}, {"signals": {"error": (1.0, float("nan"))}}]
)
def test_a_failure_is_never_accepted(failure):
    off = USUAL.overridden({"error": "off"})
    assert exit_code([Comparison(CASE, accepted_by="abc", **failure)], off) == 1


def test_thresholds_are_the_users():
    slower = [(1.0, 1.2 + k / 1000) for k in range(10)]
    case = Comparison(CASE, {"evaluations": (10, 11)}, slower, slower)
    moved = lambda **given: [each.signal for each in findings(case, USUAL.overridden(given))]
    assert moved() == ["evaluations", "time"]
    assert moved(time="25%") == moved(time="off") == ["evaluations"]
    assert moved(counts=0.15) == ["time"]
    for bad in ({"time": "10"}, {"time": "-5%"}, {"order": "5%"}, {"speed": "5%"}, {"error": True}):
        with pytest.raises(ValueError, match="threshold"):
            moved(**bad)


def test_a_pasted_name_selects_that_case_alone():
    cases = [CASE, f"{CASE}0", "problem=a+b method=c"]
    assert rounds.matching("`cubic alpha=0.02 m=12 mine steps=16`", cases) == [CASE]
    assert rounds.matching("a+b c", cases) == cases[2:]
    assert rounds.matching("method=mine", cases) == cases[:2]


def test_a_branch_is_judged_from_where_it_left(project):
    fork = project.git("rev-parse", "HEAD")
    project.commit("Ahead", {"README": ""})
    ahead = project.git("rev-parse", "HEAD")
    project.git("checkout", "-q", fork)
    project.commit("Aside", {"NOTES": ""})
    base = lambda head: commits.revisions_of(project.folder, ahead, head, False)["base"]
    assert (base(None), base("HEAD")) == (fork, ahead)


@pytest.mark.parametrize(
    ("broken", "unmeasurable", "said"),
    [
        (1, 0, "`Step 1`."),
        (6, 0, "`Step 6`."),
        (4, 3, "`Step 4`, or with one"),
        (7, 0, "uncommitted"),
    ],
)
def test_bisection(project, broken, unmeasurable, said):
    for k in range(1, 7):
        project.git("commit", "-q", "--allow-empty", "-m", f"Step {k}")
    history = project.git("rev-list", "--reverse", "HEAD").split()
    at = lambda k: Comparison(CASE, {"error": (1.0, 1.0 + (k >= broken))})
    measure = lambda commit: [] if (k := history.index(commit)) == unmeasurable else [at(k)]
    bisection.name_commits(project.folder, history[0], None, failed := [at(7)], USUAL, measure)
    assert said in failed[0].causes[0]


@pytest.mark.slow
@pytest.mark.parametrize(("old", "new"), [("cubic", "cubik"), ("wrapper.py", "wraper.py")])
def test_a_mistake_is_found_before_any_build(project, old, new):
    project.write({"study.toml": study().replace(old, new)})
    done = project.check("HEAD")
    assert done.returncode == 2 and new in done.stderr and "building" not in done.stderr


@pytest.mark.slow
def test_an_acceptance_survives_a_squash_and_covers_no_later_fault(project):
    message = "Squash\n\n    Damp\n\n    Accept-Regression: mine\n\n    Say why"
    project.commit(message, {"schemes/rk.py": WRONG})
    project.commit("Tidy up", {"schemes/rk.py": WRONG.replace("0.45", "0.1")})
    done = project.check("HEAD~2", "--threshold", "time=off", "--bisect")
    assert done.returncode == 1 and "regressed again since" in done.stdout, done.stderr
    assert "`Tidy up`" in done.stdout
    before_timing = done.stderr.partition("timing: round")[0]
    assert "**Regression so far**" in before_timing and "`Tidy up`" in before_timing


def test_a_trade_of_work_for_error_is_pending_until_it_is_timed():
    traded = Comparison(CASE, {"error": (1.0, 0.1), "evaluations": (10, 20)})
    assert {change.verdict for change in findings(traded)} == {"improved", "pending"}
    assert summary([traded], "a", "b", is_timed=False).startswith("**Pending**")


def test_bisection_tries_the_commits_of_a_merged_branch(project):
    empty = lambda subject: project.git("commit", "-q", "--allow-empty", "-m", subject)
    project.git("branch", "-q", "topic")
    empty("Note")
    base = project.git("rev-parse", "HEAD")
    project.git("switch", "-q", "topic")
    for subject in ("Break", "Go on"):
        empty(subject)
    project.git("merge", "-q", "--no-edit", base)
    bad = lambda commit=None: [Comparison(CASE, {"error": (1.0, 2.0)})]
    head = project.git("rev-parse", "HEAD")
    bisection.name_commits(project.folder, base, head, failed := bad(), USUAL, bad)
    assert "`Break`." in failed[0].causes[0]


@pytest.mark.parametrize(
    ("edit", "named"), [(("range(1)", "range(4)"), "step"), (("sleep(0.002", "sleep(0.01"), "leaf")]
)
def test_a_profile_names_the_function_that_changed(edit, named):
    # The call goes through a function outside the folder, as a call of G goes through lrsolvers.
    text = "def leaf(): sleep(0.002)\ndef step():\n    for _ in range(1): through(leaf)"

    def side(name, source):
        scope = {"sleep": time.sleep, "through": lambda function: function()}
        exec(compile(source, "/made/up.py", "exec"), scope)
        found = profiles.times(scope["step"], "/made")
        return SimpleNamespace(name=name, profile=lambda case, signal: found)

    sides = [side("base", text), side("head", text.replace(*edit))]
    assert [expense.name for expense in causes._grown(sides, CASE, "time")] == [named]


def test_sizes_have_no_exponent():
    assert [megabytes(size, 2) for size in (1.3e8, 2.5e9, 4e4)] == ["130 MB", "2,500 MB", "0.04 MB"]
