import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from checkout_benchmarks import gate_cases
from checkout_benchmarks.harness import axes
from checkout_benchmarks.harness.accuracy import accuracy_of
from checkout_benchmarks.harness.case import Case
from checkout_benchmarks.harness.endings import SkipCase
from checkout_benchmarks.harness.references import lookup
from checkout_benchmarks.workloads import workload
from helpers import ROOT, rel
from suites import SUITES

import lrsolvers as lr
from lrsolvers.bench import references
from lrsolvers.integrators import registry
from lrsolvers.problems import catalogue

CUBIC = Case.of_suite("problem=cubic m=40 method=lowrank-strang steps=10 rank=5")


def test_every_case_spells_itself_out():
    for case in (case for suite in SUITES.values() for case in suite.cases()):
        assert Case.parse(str(case)) == case


def missed_steps():
    """Say what is left to do of the list in docs/adding-a-method.md."""
    for file in sorted(Path(lr.integrators.__file__).parent.rglob("*.py")):
        for name in re.findall(r'^    name(?:, \w+)* = "([\w-]+)"', file.read_text("utf-8"), re.M):
            if name not in {*registry.OWN, *registry.RIVALS, "koch-lubich"}:  # only auto runs that
                yield f"list the class of {name} in lrsolvers/integrators/__init__.py"
    for file in sorted(Path(lr.problems.__file__).parent.glob("*.py")):
        for name in re.findall(r"^@built_in\ndef (\w+)", file.read_text("utf-8"), re.M):
            if name not in lr.problems.__all__:
                yield f"list {name} in lrsolvers/problems/__init__.py"
    where = "in lrsolvers/bench/harness/axes.py, or give it a case in benchmarks/gate_cases.py"
    for name in registry.BUILT_IN.keys() - {Case.of_suite(c).method for c in gate_cases.CASES}:
        yield f"add {name} to METHODS {where}"
    measured = {case.problem for suite in SUITES.values() for case in suite.cases()}
    for name in catalogue.BUILT_IN.keys() - measured:
        yield f"add {name} to PROBLEMS {where}"
    for name in measured - catalogue.BUILT_IN.keys() - {"kernel"}:
        yield f"there is no problem {name}: write its function under @built_in"
    for name in axes.METHODS:
        if name not in registry.OWN:
            yield f"there is no method {name}, which METHODS names"
        elif registry.OWN[name].low_rank == (name in axes.FULL_RANK):
            yield f"FULL_RANK must have {name} if, and only if, it works on the full matrix"


def test_no_step_of_adding_a_method_or_a_problem_was_missed():
    assert list(missed_steps()) == []


def test_a_missed_step_is_named(monkeypatch):
    monkeypatch.delitem(registry.OWN, "rail")
    monkeypatch.setitem(registry.BUILT_IN, "new", lr.Integrator)
    monkeypatch.setitem(catalogue.BUILT_IN, "drift", lr.problems.cubic)
    monkeypatch.setattr(axes, "FULL_RANK", axes.FULL_RANK[1:])
    words = ["class of rail", "add new to METHODS", "add drift to PROBLEMS", "have full-strang"]
    for expected, step in zip(words, missed_steps(), strict=True):
        assert expected in step


def test_a_problem_without_a_reference_of_its_own_gets_the_general_one(monkeypatch):
    expected = accuracy_of(workload(lr, CUBIC))
    monkeypatch.delitem(lookup.OWN_REFERENCES, "cubic")
    monkeypatch.delitem(references.OWN_REFERENCES, "cubic")
    found = accuracy_of(workload(lr, CUBIC))
    assert found.error == pytest.approx(expected.error, rel=1e-6)
    assert found.reference_error != expected.reference_error


@pytest.mark.parametrize("name", SUITES["Kernels"].params[1])
def test_the_checkout_has_every_kernel(name):
    """A commit that lacks a kernel skips it, so a renamed function would go unnoticed."""
    assert workload(lr, Case.of_suite("problem=kernel rank=8 m=100", name))() is not None


@pytest.mark.slow
def test_asv_finds_the_suites_and_nothing_of_the_harness():
    program = "from asv_runner.discovery import disc_benchmarks as found\n"
    program += "print(*(benchmark.name for benchmark in found('benchmarks')))"
    names = subprocess.check_output([sys.executable, "-c", program], cwd=ROOT, text=True).split()
    assert {name.split(".")[1] for name in names} == set(SUITES) and len(names) == len(set(names))
    assert {"axes.AlongSize.time_run", "solves.Quick.peakmem_run"} <= set(names)


@pytest.mark.parametrize("name", [n for n in SUITES["Kernels"].params[1] if "flow" in n])
def test_a_flow_kernel_takes_the_path_in_its_name(name):
    from checkout_benchmarks import building_blocks as kernels

    from lrsolvers.linalg.flows.sylvester import choose_flow
    from lrsolvers.linalg.operator import Operator

    kind = name.removeprefix("method=flow-")
    flow = choose_flow(Operator(kernels._matrix(kind, 500)))
    flow.apply(kernels._STEP, lr.problems.cubic(500).X0.U)
    assert flow.name.startswith(kind) or (kind in ("eigen", "expm") and flow.name == "krylov")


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


@pytest.mark.slow
@pytest.mark.parametrize("operator", SUITES["Operators"].params[1])
@pytest.mark.filterwarnings("ignore")
def test_low_and_full_rank_agree_on_each_operator(operator):
    """At this size the two take different flows."""
    case = f"problem=kernel {operator} G=polynomial m=300 outputs=2 steps=10 rtol=1e-9"
    low, full = (
        workload(lr, Case.of_suite(case, f"method={method}"))().to_dense()
        for method in ("lowrank-strang", "full-strang")
    )
    assert rel(low, full) < 1e-4
