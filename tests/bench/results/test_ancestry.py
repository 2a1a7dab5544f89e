import json
import subprocess

from helpers import DATA

import lrsolvers as lr
from lrsolvers.bench.report.analysis import grouping
from lrsolvers.bench.results.columns import CASE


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
    assert set(grouping.latest(results, CASE)["subject"]) == {"Child"}
