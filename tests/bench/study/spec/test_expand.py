import pytest
import scipy.io

from lrsolvers.bench.study.plan import plan
from lrsolvers.bench.study.spec.schema import read_document


@pytest.mark.slow
def test_any_changed_input_changes_the_key(tmp_path):
    (tmp_path / "own_helper.py").write_text("SIZE = 8\n")
    (tmp_path / "own.py").write_text(
        "import lrsolvers as lr, own_helper\ndef own(): return lr.problems.cubic(own_helper.SIZE)\n"
    )
    scipy.io.savemat(tmp_path / "model.mat", {"A": -1.0, "B": 1.0})
    model = '{ model = "model.mat", equation = "lyapunov", t_end = 1 }'
    (tmp_path / "study.toml").write_text(
        f'problems = ["own.py:own", {model}, "heat"]\nmethods = ["full-strang"]\ngrid.steps = 2'
    )
    keys = lambda: [job.key for job in plan(read_document(tmp_path / "study.toml"))]
    before = keys()
    assert keys() == before
    (tmp_path / "own_helper.py").write_text("SIZE = 9\n")
    scipy.io.savemat(tmp_path / "model.mat", {"A": -2.0, "B": 1.0})
    assert [old == new for old, new in zip(before, keys(), strict=True)] == [False, False, True]
