import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from checkout_benchmarks import cases as suite
from checkout_benchmarks.workloads import workload
from checkout_harness.accuracy import SkipCase, accuracy_of
from checkout_harness.case import Case
from helpers import ROOT

import lrsolvers as lr
from lrsolvers.integrators import registry
from lrsolvers.problems import catalogue

CUBIC = Case.of_suite("problem=cubic m=40 method=lowrank-strang steps=10 rank=5")


def test_every_case_spells_itself_out():
    for sweep in (*suite.SWEEPS.values(), suite.KERNELS, suite.GATE):
        for case in suite.cases(sweep):
            assert Case.parse(str(case)) == case


def test_every_integrator_and_problem_has_a_place():
    swept = [case for sweep in suite.SWEEPS.values() for case in suite.cases(sweep)]
    for cases in (swept, suite.cases(suite.GATE)):
        assert {case.method for case in cases} >= set(registry.BUILT_IN)
    assert {case.problem for case in swept} == set(catalogue.BUILT_IN)


@pytest.mark.parametrize("name", [n for n in suite.KERNELS["method"] if "flow" in n])
def test_a_flow_kernel_takes_the_path_in_its_name(name):
    from checkout_benchmarks import building_blocks as kernels

    from lrsolvers.linalg.flows.sylvester import choose_flow
    from lrsolvers.linalg.operator import Operator

    kind = name.removeprefix("method=flow-")
    flow = choose_flow(Operator(kernels._matrix(kind, 500)))
    flow.apply(kernels._STEP, lr.problems.cubic(500).X0.U)
    assert flow.name.startswith(kind)


def test_the_gates_large_sparse_flow_is_a_polynomial():
    from checkout_benchmarks import building_blocks as kernels

    from lrsolvers.linalg.flows.sylvester import choose_flow
    from lrsolvers.linalg.operator import Operator

    flow = choose_flow(Operator(kernels._matrix("chebyshev", 10000)))
    flow.apply(kernels._STEP, lr.problems.cubic(10000).X0.U)
    assert flow.name == "chebyshev"


def test_what_an_older_commit_lacks_is_skipped(monkeypatch):
    with pytest.raises(SkipCase, match="no problem cubic"):
        workload(SimpleNamespace(), CUBIC)
    monkeypatch.delitem(registry.OWN, "lowrank-strang")
    with pytest.raises(SkipCase, match="no method lowrank-strang"):
        workload(lr, CUBIC)


def test_nothing_is_carried_from_one_solve_to_the_next():
    solve = workload(
        lr, Case.of_suite("problem=variable_riccati m=420 method=affine-strang steps=8 rank=9")
    )
    assert solve().stats["factorizations"] == solve().stats["factorizations"] > 0


def test_an_error_under_the_references_is_shown_as_its_bound():
    case = Case.of_suite("problem=convection_diffusion m=30 method=affine-strang steps=1 rank=30")
    found = accuracy_of(workload(lr, case))
    assert found.error == found.reference_error > 0


TRACK_ERROR = f"""
import sys
from asv_runner.discovery import get_benchmark_from_name
benchmark = get_benchmark_from_name({str(ROOT / "benchmarks")!r}, "gate.Gate.track_error-2")
benchmark.do_setup()
print(benchmark.do_run())
"""


def track_error(folder, **variables):
    command, environ = [sys.executable, "-c", TRACK_ERROR], os.environ | variables
    return subprocess.run(command, cwd=folder, env=environ, capture_output=True, text=True)


@pytest.mark.slow
def test_a_fault_in_the_commit_cannot_move_its_own_reference(tmp_path):
    """The same fault in the problem and in the commit's own reference, which would cancel."""
    shutil.copytree(Path(lr.__file__).parent, tmp_path / "lrsolvers")
    faults = {
        "problems/catalogue.py": ("4 * x * (1 - x)", "3 * x * (1 - x)"),
        "bench/harness/references/formulas.py": ("16.0", "9.0"),
    }
    assert json.loads(track_error(tmp_path).stdout) == pytest.approx(3.047e-5, rel=1e-3)
    for name, (old, new) in faults.items():
        file = tmp_path / "lrsolvers" / name
        file.write_text(file.read_text(encoding="utf-8").replace(old, new) + "\n", encoding="utf-8")
    assert json.loads(track_error(tmp_path).stdout) > 0.1


def test_a_library_from_outside_asvs_environment_is_refused(tmp_path):
    done = track_error(tmp_path, ASV_ENV_TYPE="virtualenv", ASV_ENV_DIR=str(tmp_path / "env"))
    assert "asv built into" in done.stderr
