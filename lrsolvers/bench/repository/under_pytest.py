"""A user's study as a test of pytest-benchmark, on the working tree as it is installed."""

import os
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

import lrsolvers as lr
from lrsolvers.bench.harness import machine, measure, pytest_suite
from lrsolvers.bench.harness.definition import FIRST_VERSION
from lrsolvers.bench.repository import runs
from lrsolvers.bench.results.columns import STUDY_SUITE, Row
from lrsolvers.bench.study import protocol, table_rows
from lrsolvers.bench.study.outcome import Finding
from lrsolvers.bench.study.plan import identified
from lrsolvers.bench.study.pool.workers import WorkerPool
from lrsolvers.bench.study.spec.job import Job
from lrsolvers.bench.study.user_code import loaded_files, provenance
from lrsolvers.bench.study.worker.loader import Loader

if TYPE_CHECKING:
    import pytest
    from pytest_benchmark.fixture import BenchmarkFixture


@cache
def _loader() -> Loader:
    return Loader()


def _warn_of_stale_copy(suite: Path) -> None:
    names = {file: loaded_files.installed_name(file) for file in map(Path, _loader().record.files)}
    tops = [folder / part for folder in suite.parents[:2] for part in ("", "src")]
    pytest_suite.warn_of_stale_copy(
        (file, top / name) for file, name in names.items() if name for top in tops
    )


@cache
def _pool(config: "pytest.Config") -> WorkerPool:
    config.add_cleanup((pool := WorkerPool()).close)
    return pool


def _row(job: Job, pool: WorkerPool, suite: Path) -> Row:
    """Measure all but the time in a worker, as ``compare`` does. So a crash costs one case."""
    (job,) = identified([replace(job, budget=False).with_more_time(runs.PATIENCE)], pool)
    outcome = pool.ask(job, protocol.RUN)
    row = table_rows.columns_of(Finding(job, outcome)) | machine.describe(lr)
    row |= provenance.columns(job.files | outcome.loaded, suite.parent)
    row |= {"source": "pytest-benchmark", "suite": STUDY_SUITE, "definition": FIRST_VERSION}
    return row | {"commit": machine.commit_at(suite)}


def pytest_collection_modifyitems(items: "list[pytest.Item]") -> None:
    """Give each case the keywords by which ``-k`` can select it."""
    for item in items:
        if hasattr(item, "callspec") and isinstance(job := item.callspec.params.get("job"), Job):
            item.extra_keyword_matches |= pytest_suite.keywords(job.case)


def for_pytest(file: str, study: str) -> Callable[..., None] | None:
    """Return the test of a study, whose path is relative to the folder of ``file``."""
    if "ASV_ENV_TYPE" in os.environ:
        return None  # asv imports every file of the folder
    import pytest

    suite = Path(file).resolve().parent
    jobs = runs.of_suite((suite / study).resolve(), suite)

    @pytest.mark.parametrize("job", jobs, ids=[str(job.case).replace(" ", ",") for job in jobs])
    def test_study(benchmark: "BenchmarkFixture", pytestconfig: pytest.Config, job: Job) -> None:
        pytest_suite.save_untimed_cases(pytestconfig)
        with measure.pin_threads(job.threads):
            if (row := _row(job, _pool(pytestconfig), suite))["status"] != "ok":
                pytest_suite.end_untimed(benchmark, job.case, row)
            measure.solved(solve := _loader().solve(job))
            _warn_of_stale_copy(suite)
            benchmark.group, others = str(job.instance), [other.case for other in jobs]
            pytest_suite.benchmark_case(benchmark, job.case, solve, row, others, job.repeats)

    return test_study
