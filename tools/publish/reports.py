"""Regenerate reports/, and all that quotes them. Run it on an idle machine.

Everything is measured in a clone, so that each part can be committed as it ends and all still name
one commit. The same command resumes. Delete the clone to measure a newer commit.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tomllib
from functools import partial
from pathlib import Path

import lrsolvers as lr
from lrsolvers.bench.harness import git
from lrsolvers.bench.report.analysis.commit_changes import History
from lrsolvers.bench.report.page import write_report

ROOT = Path(__file__).resolve().parents[2]
REPORTS = ROOT / "reports"
RELEASES = ["7fec6a9", "8f69b1f", "395966f", "30218ab"]
#: The history has the releases, and so many commits spread from the first of them to the newest.
SPREAD = 9
QUICK = "Quick.(time_run|track_relative_time|track_memory|track_allocated|track_error)"


def python(*arguments, folder=ROOT):
    """With the package of that folder."""
    variables = os.environ | {"PYTHONPATH": str(folder)}
    subprocess.run([sys.executable, *map(str, arguments)], cwd=folder, env=variables, check=True)


def study(name, file, title, clone):
    out = clone / "out" / name
    if not out.exists():  # a search starts from the answers that it finds there
        out.mkdir(parents=True)
        shutil.copyfile(REPORTS / name / "results.csv", out / "results.csv")
    python("-m", "lrsolvers", "compare", *file, "--out", out, folder=clone)
    # The clone's page is as of its commit. The published one is drawn as reports are drawn today.
    python("-m", "lrsolvers", "report", out, "--out", REPORTS / name, "--title", title)


def reproduction(clone):
    python("-m", "lrsolvers", "reproduce", "--out", REPORTS / "reproduction", folder=clone)


def reasons_for(table):
    """Each rise of an error has its cause in reports/history.toml."""
    known = tomllib.loads((REPORTS / "history.toml").read_text(encoding="utf-8"))["rises"]
    changes = History(table).changes()
    rises = (each.row for each in changes if each.signal == "error" and each.ratio > 1)
    sentences, measured = [], set(table["commit"])
    for method, commit in dict.fromkeys((row["method"], row["commit"]) for row in rises):
        causes = [each for each in known if each["method"] == method]
        causes = [each for each in causes if first_shows(commit, each["commit"], measured)]
        if not causes:
            sys.exit(f"say in reports/history.toml why the error of {method} rose by {commit[:8]}")
        sentences += [f"{method}, since {each['commit']}: {each['cause']}" for each in causes]
    return sentences


def has(commit, ancestor):
    return git.merge_base(ROOT, commit, ancestor) == git.resolve(ROOT, ancestor)


def first_shows(commit, cause, measured):
    """Whether this is the first of the measured commits that has the cause."""
    earlier = (each for each in measured - {commit} if has(commit, each))
    return has(commit, cause) and not any(has(each, cause) for each in earlier)


def history(clone):
    asv = partial(python, "-m", "asv", folder=clone)
    asv("machine", "--yes")
    spread = ["--steps", SPREAD, f"{RELEASES[0]}~1..HEAD"]
    for commits in [*([f"{each}^!"] for each in RELEASES), spread]:
        asv("run", "--skip-existing-commits", "--bench", QUICK, *commits)
    table = lr.load_results(clone / ".asv/results")
    title = "The Quick suite since the first release"
    write_report(table, REPORTS / "history", title, reasons=reasons_for(table))


def performance(clone):
    python(ROOT / "tools/publish/performance.py", "--resume", folder=clone)


PARTS = {
    "overview": partial(study, "overview", [], "Full-rank Strang, Lie–Trotter and low-rank Strang"),
    "comparison": partial(
        study, "comparison", ["reports/study.toml"], "Which integrator for a stiff matrix equation?"
    ),
    "atlas": partial(
        study, "atlas", ["reports/atlas.toml"], "Who wins across size, rank and the diffusion α?"
    ),
    "reproduction": reproduction,
    "history": history,
    "performance": performance,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}")
    parser.add_argument("--clone", type=Path, default=ROOT / "out/reports")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    if not (clone := options.clone.resolve()).exists():
        subprocess.run(["git", "clone", "--quiet", ROOT, clone], check=True)
    for name in options.parts or PARTS:
        PARTS[name](clone)
        python("tools/publish/readme.py")
        python("tools/publish/answers.py")


if __name__ == "__main__":
    main()
