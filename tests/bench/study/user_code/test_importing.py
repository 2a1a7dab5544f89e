import shutil
from types import SimpleNamespace

import pytest
from helpers import ROOT, run_cli
from study_folders import LOGGED, OWN, compare

import lrsolvers as lr


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "own.py").write_text(OWN)
    (tmp_path / "study.toml").write_text(LOGGED)
    return tmp_path


@pytest.mark.slow
def test_entry_points(tmp_path, monkeypatch):
    site = tmp_path / "site"
    shutil.copytree(ROOT / "examples", site)
    (site / "theirs-1.0.dist-info").mkdir()
    (site / "theirs-1.0.dist-info/METADATA").write_text("Name: theirs\nVersion: 1.0\n")
    (site / "theirs-1.0.dist-info/entry_points.txt").write_text(
        "[lrsolvers.integrators]\nlawson = lawson_heun:LawsonHeun\n"
        "[lrsolvers.problems]\nfisher = fisher:fisher\n"
    )
    monkeypatch.setenv("PYTHONPATH", str(site))
    flags = "--problem", "fisher", "--method", "lawson", "--m", 16, "--rank", 5, "--steps", 20
    assert run_cli("compare", "--out", "out", *flags, cwd=tmp_path, pages=False).returncode == 0
    (row,) = lr.load_results(tmp_path / "out").to_dict("records")
    assert (row["problem"], row["method"], row["error"] < 1e-2) == ("fisher", "lawson", True)


@pytest.mark.slow
def test_each_folder_has_its_own_helpers(tmp_path):
    method = (
        "import lrsolvers as lr\nimport utils\nfrom lib import coef\n"
        "class Own(lr.integrators.FullStrang):\n"
        "    def output(self, run, X):\n"
        "        import utils as again\n"
        "        assert again is utils\n"
        "        return super().output(run, X) * (utils.SCALE + coef.SHIFT)\n"
    )
    entries = []
    for name, scale in (("a", 1), ("b", 2)):
        (tmp_path / name / "lib").mkdir(parents=True)
        (tmp_path / name / "lrsolvers").mkdir()
        (tmp_path / name / "method.py").write_text(method)
        (tmp_path / name / "utils.py").write_text(f"SCALE = {scale}")
        (tmp_path / name / "lib/coef.py").write_text(f"SHIFT = {scale - 1}")
        entries.append(f'{{ file = "{name}/method.py", name = "Own", label = "{name}" }}')
    (tmp_path / "study.toml").write_text(
        f'repeats = 2\nproblems = ["cubic"]\nmethods = [{", ".join(entries)}]\n'
        "grid = { m = 8, steps = 30 }"
    )
    assert compare(tmp_path)["error"].tolist() == pytest.approx([0, 2], abs=1e-3)
    (tmp_path / "b/lib/coef.py").write_text("SHIFT = 1e78")
    table = compare(tmp_path)
    assert table["status"].tolist() == ["ok", "failed"] and "diverged" in table["reason"][1]


def test_an_installed_package_cannot_take_a_built_in_name(monkeypatch):
    offered = SimpleNamespace(load=lambda: lr.integrators.FullStrang)
    monkeypatch.setattr("lrsolvers.integrators.registry.entry_points", lambda **_: [offered])
    assert lr.solve(lr.problems.cubic(8), "rail", steps=2, rank=2).method == "rail"
    assert lr.solve(lr.problems.cubic(8), "theirs", steps=2).method == "full-strang"
