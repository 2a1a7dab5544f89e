import subprocess
import sys
from types import SimpleNamespace

import pytest
from study_folders import (
    FOLLOWED,
    SOLVES_A_CASE,
    VERIFIED,
    compare,
    expected_errors,
    log,
    start,
    wait_for,
)

import lrsolvers as lr
from lrsolvers.bench.report.render import formatting


@pytest.mark.slow
def test_dask_survives_a_killed_worker(folder):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=0, processes=True, **local) as cluster:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        command += ["--nthreads", "1", "--no-nanny", "--no-dashboard", "--host", "127.0.0.1"]
        workers = {w.pid: w for w in (subprocess.Popen(command, cwd=folder) for _ in "12")}
        try:
            wait_for(lambda: len(cluster.scheduler.workers) == 2)
            process = start(folder, "--scheduler", cluster.scheduler_address)
            wait_for(lambda: len(log(folder)) > 2 * SOLVES_A_CASE)
            workers[log(folder)[-1][1]].kill()
            errors = process.communicate(timeout=200)[1]
        finally:
            for worker in workers.values():
                worker.kill()
                worker.wait()
    assert process.returncode == 0, errors
    table = lr.load_results(folder / "out")
    assert table["error"].tolist() == expected_errors()
    assert table["shared"].all() and (table["host"] != "").all()
    assert "shared with other cases" in formatting.machine(table.iloc[0])


@pytest.mark.slow
def test_times_that_were_shared_are_taken_again(folder):
    pytest.importorskip("distributed")
    assert compare(folder, "--jobs", "2", "--steps", "3")["shared"].tolist() == [True]
    assert compare(folder, "--steps", "3")["shared"].tolist() == [False]
    assert len(log(folder)) == SOLVES_A_CASE + 1 + 2 * FOLLOWED + VERIFIED


@pytest.mark.slow
def test_a_search_on_one_local_dask_worker_shares_with_nobody(folder):
    pytest.importorskip("distributed")
    table = compare(folder, "--jobs", "1", "--method", "full-etdrk4", "--targets", "1e-5")
    assert table[["status", "shared", "steps"]].values.tolist() == [["ok", False, 3]]


@pytest.mark.slow
def test_a_scheduler_without_workers_or_without_the_library(folder, capsys):
    distributed = pytest.importorskip("distributed")
    from lrsolvers.bench.study.pool.dask_cluster import require_workers

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=0, processes=True, **local) as cluster:
        process = start(folder, "--scheduler", cluster.scheduler_address)
        assert b"has no workers; waiting" in process.stderr.readline()
        process.kill()
        process.communicate()
    with pytest.raises(ValueError, match="not installed on the Dask scheduler"):
        require_workers(SimpleNamespace(run_on_scheduler=lambda ask: False))
