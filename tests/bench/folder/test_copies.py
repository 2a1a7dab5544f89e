"""A folder of results can be sent: it has nothing private, and says what a replay needs."""

import os
import subprocess
import sys

import matplotlib
import numpy as np
import pytest
from helpers import run_cli

import lrsolvers as lr

NOTEBOOK = """\
from os import environ
from pathlib import Path
import lrsolvers as lr

HEADER, DATA = "Bearer " + environ["API_KEY"], Path("weight.txt").resolve()

class Reads(lr.integrators.FullStrang):
    name = "reads"
    def prepare(self, run):
        import late
        assert HEADER.endswith(environ.get("API_KEY")) and DATA.read_text() == "1"
        Path("credentials.json").read_text()
        return super().prepare(run)

class Raises(Reads):
    name = "raises"
    def prepare(self, run):
        raise OSError(f"{HEADER} was refused for {DATA}")

def problem(path=""):
    assert Path(path).is_file()
    return lr.problems.cubic(8)

entry = {"name": problem, "parameters": {"path": str(DATA)}}
lr.compare(entry, [Reads, Raises], steps=4, repeats=1, out="out")
"""


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    home = tmp_path_factory.mktemp("someone")
    (folder := home / "project").mkdir()
    files = {"notebook.py": NOTEBOOK, "late.py": "", "weight.txt": "1"}
    files |= {"credentials.json": "MADE_UP_PASSWORD", ".gitignore": "credentials.json\nout\n"}
    for name, text in files.items():
        (folder / name).write_text(text)
    subprocess.run(["git", "init", "-q"], cwd=folder, check=True)
    variables = os.environ | {"HOME": str(home), "API_KEY": "MADE_UP_TOKEN"}
    variables["MPLCONFIGDIR"] = matplotlib.get_cachedir()
    subprocess.run([sys.executable, "notebook.py"], cwd=folder, env=variables, check=True)
    return folder, variables


@pytest.mark.slow
def test_it_has_no_variable_no_ignored_file_and_no_home_path(project):
    folder, _ = project
    files = [path for path in (folder / "out").rglob("*") if path.is_file()]
    for private in (b"MADE_UP", folder.parent.name.encode()):
        assert [path.name for path in files if private in path.read_bytes()] == []
    assert {"late.py", "weight.txt"} <= {path.name for path in files}
    ran, failed = lr.load_results(folder / "out").itertuples()
    assert ran.status == "ok" and ran.parameters == "path=~/project/weight.txt"
    assert "Bearer $API_KEY was refused for ~/project/weight.txt" in failed.reason


@pytest.mark.slow
def test_a_replay_says_which_versions_differ_and_which_files_it_lacks(project):
    folder, variables = project
    requirements = folder / "out/requirements.txt"
    assert f"numpy=={np.__version__}\n" in (text := requirements.read_text())
    requirements.write_text(text.replace(np.__version__, "1.0"))
    done = run_cli(
        "compare", "--replay", "out", "--out", "again", cwd=folder, pages=False, env=variables
    )
    assert f"ran on numpy 1.0, and this has {np.__version__}" in done.stdout, done.stderr
    assert "lacks ~/project/credentials.json" in done.stdout and "scipy" not in done.stdout


@pytest.mark.slow
def test_a_replay_names_a_variable_that_it_needs(project):
    folder, variables = project
    others = {name: value for name, value in variables.items() if name != "API_KEY"}
    done = run_cli(
        "compare", "--replay", "out", "--out", "other", cwd=folder, pages=False, env=others
    )
    assert done.returncode == 2 and "needs the variable API_KEY" in done.stderr
