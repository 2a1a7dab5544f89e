"""Sweeps at equal error, the automatic choice, drift and replay, from the command to the page."""

import pytest
from helpers import ROOT, run_cli

import lrsolvers as lr
from lrsolvers.bench.results.csv_file import to_csv
from lrsolvers.bench.results.rows import StoredRun
from lrsolvers.bench.results.table import rows_of
from lrsolvers.bench.study.plan import plan
from lrsolvers.bench.study.pool.workers import WorkerPool
from lrsolvers.bench.study.replay import replayed
from lrsolvers.bench.study.spec.schema import read_document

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


@pytest.mark.slow
def test_a_sweep_is_searched_at_every_point_and_mapped(folder):
    table = lr.load_results(folder / "out")
    assert (table["error"] <= 1e-2).all() and table["drift"].notna().sum() >= 3
    assert len(table.query("problem == 'tunable'").groupby(["m", "parameters", "method"])) == 12
    assert set(table.query("method == 'auto'")["options"]) == {"accuracy=0.01"}
    page = (folder / "out/report.md").read_text(encoding="utf-8")
    assert all(
        words in page for words in ("map time m rank", "map memory", "| drift |", "auto chose")
    )


@pytest.mark.slow
def test_a_replay_repeats_the_errors_and_says_if_it_does_not(folder):
    assert run_cli("report", "out", "--out", "published", cwd=folder).returncode == 0
    table = lr.load_results(folder / "published")
    assert (
        run_cli(
            "compare", "--replay", "published", "--out", "again", cwd=folder, pages=False
        ).returncode
        == 0
    )
    assert list(lr.load_results(folder / "again")["error"]) == pytest.approx(list(table["error"]))
    table.loc[0, "error"] /= 5
    (folder / "published/results.csv").write_text(to_csv(table), encoding="utf-8")
    done = run_cli("compare", "--replay", "published", "--out", "again", cwd=folder, pages=False)
    assert done.returncode == 1 and "but now" in done.stdout + done.stderr


PUBLISHED = ROOT / "reports"


@pytest.fixture(scope="module")
def pool():
    with WorkerPool() as one:
        yield one


@pytest.mark.slow
@pytest.mark.parametrize("name", ["overview", "comparison", "atlas"])
def test_every_published_row_has_a_case_to_be_replayed(name, pool):
    rows = rows_of(lr.load_results(PUBLISHED / name))
    runs = replayed(
        plan(read_document(PUBLISHED / name / "study.lock.toml"), pool), map(StoredRun.of_row, rows)
    )
    assert [run.job.method.label for run in runs] == [row["method"] for row in rows]
