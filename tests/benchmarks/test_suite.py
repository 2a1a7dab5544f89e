"""The cases of the asv suites under pytest-benchmark, with memory and error in `extra_info`."""

import warnings

import pytest
from checkout_benchmarks import cases as suite
from checkout_benchmarks.workloads import workload
from checkout_harness import environment, measure
from checkout_harness.case import Skipped
from checkout_harness.definition import definition

import lrsolvers as lr
from lrsolvers.bench.results.rows import FORMAT_VERSION

SWEEPS = suite.SWEEPS | {"Kernels": suite.KERNELS}
VERSIONS = {name: definition(suite.cases(sweep)) for name, sweep in SWEEPS.items()}
CASES = [
    pytest.param(name, case, id=f"{name}-{str(case).replace(' ', ',')}")
    for name, sweep in SWEEPS.items()
    for case in suite.cases(sweep)
]
# A zero result has the error one. Only the splittings come near that: where A is very stiff, or at
# rank 2 on random data. They must then say so.
BOUNDS = {"Quick": 5e-3, "Accuracy": 1e-6, "Rivals": 1e-4, "Terms": 1e-3, "Literature": 1e-3}
MAY_BE_LOST = ("StiffnessForced", "StiffnessRandom", "RankRandom")


@pytest.mark.parametrize(("name", "case"), CASES)
def test_case(benchmark, untimed, name, case):
    columns = environment.describe(lr) | {"suite": name, "definition": VERSIONS[name]}
    note = {"version": FORMAT_VERSION, "case": str(case), "columns": columns}
    try:
        call = workload(lr, case)
        if name != "Kernels":
            columns |= measure.accuracy(call)
        columns["allocated_bytes"] = measure.allocated_bytes(call)
    except Exception as error:
        skipped = isinstance(error, Skipped)
        columns |= {"status": "skipped" if skipped else "failed", "reason": str(error)}
        untimed.append(note)
        if skipped:
            pytest.skip(str(error))
        raise
    columns["status"] = "ok"
    benchmark.group, benchmark.extra_info["lrsolvers"] = name, note
    with warnings.catch_warnings(action="ignore"):
        benchmark.pedantic(call, rounds=5 if case.parameters.get("m", 0) < 1000 else 3)
    splits_source = (
        case.method
        in ("full-strang", "lie-trotter", "lowrank-strang", "projector-strang", "parallel-strang")
        or case.problem == "forced_heat"
        and case.method == "affine-strang"
    )
    lost = splits_source and name in MAY_BE_LOST and columns["reason"]
    assert name == "Kernels" or columns["error"] < (1.01 if lost else BOUNDS.get(name, 0.9))
