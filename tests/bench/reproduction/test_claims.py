from dataclasses import replace

import pytest

from lrsolvers.bench.reproduction.claims import verdicts
from lrsolvers.bench.reproduction.experiments import Sizes, run_experiments
from lrsolvers.bench.reproduction.pages import write_reproduction


@pytest.fixture(scope="module")
def both():
    return run_experiments(Sizes(m=48, random_m=128, steps=(15, 60, 120, 240), runge_levels=7))


@pytest.fixture
def results(both):
    return both[0]


def refuted(results):
    return [verdict.claim[:24] for verdict in verdicts(results) if not verdict.holds]


@pytest.mark.slow
def test_verdicts(results):
    assert refuted(results) == [
        "Table 1: the printed ord",
        "Table 1 shows the effect",
        "Theorem 1: the low-rank ",
    ]


def test_the_paper_is_judged_on_its_own_scheme(both):
    published, ours = both
    assert set(published.table["method"]) == {"lowrank-strang-published", "full-strang"}
    assert published.carried == 32 > 2 * ours.carried


def test_verdicts_follow_the_data(results):
    first_order = results.table.assign(error=1.0 / results.table["steps"].astype(float))
    assert "Heat problem: second ord" in refuted(replace(results, table=first_order))


def test_every_figure_is_written(both, tmp_path):
    write_reproduction(*both, tmp_path)
    assert len(list((tmp_path / "figures").iterdir())) == 7
    assert "| printed, rank 11 | – | – | – | 5.73" in (tmp_path / "report.md").read_text("utf-8")
