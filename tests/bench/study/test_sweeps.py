"""Sweeps at equal error, the automatic choice, drift and replay, from the command to the page."""

import pytest
from helpers import run_cli

import lrsolvers as lr
from lrsolvers.bench.results.rows import Cause
from lrsolvers.bench.results.table import to_csv
from lrsolvers.bench.study.search.targets import Finding
from lrsolvers.bench.study.search.warm_start import pruned
from lrsolvers.bench.study.spec.expand import plan
from lrsolvers.bench.study.spec.schema import checked_document

STUDY = """
targets = [1e-2]
repeats = 1
methods = ["auto", "exponential-galerkin", "full-etdrk4"]
problems = [
    { name = "tunable", m = [24, 48], stiffness = 10, sweep = { rank = [2, 4] } },
    { name = "lattice_schroedinger", m = 16, t_end = 0.5 },
]
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    (folder / "study.toml").write_text(STUDY)
    assert run_cli("compare", "study.toml", "--out", "out", cwd=folder).returncode == 0
    return folder


def test_a_sweep_is_searched_at_every_point_and_mapped(folder):
    table = lr.load_results(folder / "out")
    assert (table["error"] <= 1e-2).all() and table["drift"].notna().sum() >= 3
    assert len(table.query("problem == 'tunable'").groupby(["m", "parameters", "method"])) == 12
    assert set(table.query("method == 'auto'")["options"]) == {"accuracy=0.01"}
    page = (folder / "out/report.md").read_text(encoding="utf-8")
    assert all(
        words in page for words in ("map time m rank", "map memory", "| drift |", "auto chose")
    )


def test_a_replay_repeats_the_errors_and_says_if_it_does_not(folder):
    assert run_cli("report", "out", "--out", "published", cwd=folder).returncode == 0
    table = lr.load_results(folder / "published")
    assert run_cli("compare", "--replay", "published", "--out", "again", cwd=folder).returncode == 0
    assert list(lr.load_results(folder / "again")["error"]) == pytest.approx(list(table["error"]))
    table.loc[0, "error"] /= 5
    (folder / "published/results.csv").write_text(to_csv(table), encoding="utf-8")
    done = run_cli("compare", "--replay", "published", "--out", "again", cwd=folder)
    assert done.returncode == 1 and "but now" in done.stdout + done.stderr


def test_a_limit_rules_out_larger_cases_and_tighter_targets_only(tmp_path):
    problem = {"name": "tunable", "m": [16, 32, 64], "stiffness": [1, 10]}
    study = {"targets": [1e-2, 1e-4], "problems": [problem], "methods": ["rail"]}
    jobs = plan(checked_document(study, tmp_path))
    at = {(job.problem.arguments["m"], job.problem.arguments["alpha"]): job for job in jobs}
    known = [Finding(at[32, 1], {"cause": Cause.TIME, "target": 1e-4})]
    left, (ruled_out,) = pruned(at[64, 1], known)
    assert left.targets == (1e-2,) and ruled_out.row["cause"] == Cause.RULED_OUT
    assert not pruned(at[16, 1], known)[1] and not pruned(at[64, 10], known)[1]
