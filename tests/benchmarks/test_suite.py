"""The cases of the asv suites under pytest-benchmark, with memory and error in `extra_info`."""

import warnings

import pytest

import lrsolvers as lr
from lrsolvers.harness import environment, measure, suite
from lrsolvers.harness.workload import Skipped, workload
from lrsolvers.results.rows import FORMAT_VERSION

CASES = [
    pytest.param(name, case, id=f"{name}-{str(case).replace(' ', ',')}")
    for name, sweep in (suite.SWEEPS | {"Kernels": suite.KERNELS}).items()
    for case in suite.cases(sweep)
]


@pytest.mark.parametrize(("name", "case"), CASES)
def test_case(benchmark, untimed, name, case):
    columns = environment.describe(lr) | {"suite": name, "definition": environment.definition()}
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
        benchmark.pedantic(call, rounds=5 if case.parameters["m"] < 1000 else 3)
    # The splittings lose the solution at the stiff end, with an error of one; more is a fault.
    assert name == "Kernels" or columns["error"] < 1.01
