import os
import subprocess
import sys

import pytest

NOTEBOOK = """
import enum, functools, sys
import lrsolvers as lr, pandas as pd, model

Kind, NAMES = enum.Enum("Kind", "A B"), {"a", "b", "c"}
model.K = -5.0

@functools.lru_cache
def weight(n):
    return weight(n - 1) if n else 1.0

class Mine(lr.Integrator):
    name, low_rank = "mine", False
    def step(self, run, t, h, X):
        assert h < 0.1 and Kind.A and NAMES
        return run.flow(h, X + weight(2) * h * run.G(t, X))

like = lr.problems.cubic(8)
problem = lr.Problem(like.A, model.G, like.X0, like.t_span)
table = lr.compare(problem, Mine, steps=pd.Series([1, 8]), repeats=1, out="out")
direct = lr.reference(problem).relative_error(lr.solve(problem, Mine, steps=8).final)
assert abs(table.error[1] / direct - 1) < 1e-6, table.error
assert "notebook.py, line 15" in table.reason[0], table.reason[0]
assert not table.commit[1].endswith("-dirty") and table.commit[1]
"""


@pytest.mark.slow
def test_a_notebook_is_measured_as_it_stands_and_resumes(tmp_path):
    (tmp_path / "model.py").write_text("K = 1.0\ndef G(t, X):\n    return K * X**3\n")
    (tmp_path / "notebook.py").write_text(NOTEBOOK)
    (tmp_path / ".gitignore").write_text("out\n")
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.org"]
    for words in (["init", "-q"], ["add", "."], ["commit", "-qm", "Start"]):
        subprocess.run([*git, *words], cwd=tmp_path, check=True)
    for seed in "12":
        variables = os.environ | {"PYTHONHASHSEED": seed}
        done = subprocess.run(
            [sys.executable, "notebook.py"], cwd=tmp_path, env=variables, capture_output=True
        )
        assert done.returncode == 0, done.stderr.decode()
    assert b"resuming: 2 of 2" in done.stderr


@pytest.mark.slow
def test_a_notebooks_method_may_repeat_an_inherited_value_and_use_a_lock(tmp_path):
    (tmp_path / "locked.py").write_text("import threading\nLOCK = threading.Lock()\n")
    (tmp_path / "notebook.py").write_text(
        "import locked, lrsolvers as lr\n"
        "class Mine(lr.Integrator):\n"
        "    order, low_rank = 1, False\n"
        "    def step(self, run, t, h, X):\n"
        "        with locked.LOCK:\n"
        "            return run.flow(h, X + h * run.G(t, X))\n"
        "assert lr.compare('cubic', Mine, m=8, steps=4, repeats=1).status.item() == 'ok'\n"
    )
    subprocess.run([sys.executable, "notebook.py"], cwd=tmp_path, check=True)
