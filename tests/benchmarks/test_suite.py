"""The cases of the asv suites under pytest-benchmark, with memory and error in `extra_info`."""

import pytest
import suites
from checkout_benchmarks.harness import axes, endings, machine, measure, memory_use, pytest_suite
from checkout_benchmarks.harness.accuracy import accuracy_of, observed_order
from checkout_benchmarks.harness.case import Case
from checkout_benchmarks.workloads import workload

import lrsolvers as lr
from lrsolvers.bench.results.origins import PAPER_METHODS
from lrsolvers.integrators.registry import integrator_for

SUITES = {name: suite.cases() for name, suite in suites.SUITES.items()}
SUITES |= {name: axis.cases() for name, axis in axes.AXES.items()}
CASES = [
    pytest.param(name, case, id=f"{name}-{str(case).replace(' ', ',')}")
    for name, cases in SUITES.items()
    for case in cases
]
#: What the steps may cost a method of order 1, of order 2, and of a higher one: about three times
#: the largest error in the sweep.
STEP_ERRORS = {
    "AlongSize": (1e-2, 1e-3),
    "AlongRank": (5e-2, 1e-2),
    "AlongGridCubic": (1e-2, 1e-3),
    "AlongGridForcedHeat": (0.4, 4e-2),
    "AlongStiffness": (4e-2, 6e-3),
    "AlongSteps": (2e-2, 3e-3),
    "Quick": (5e-3, 5e-3, 5e-3),
    "SizeCubic": (5e-3, 2e-4, 1e-7),
    "SizeHeat": (5e-2, 3e-4, 1e-7),
    "RankCubic": (3e-3, 1e-4, 1e-7),
    "RankRandom": (1e-2, 1e-2, 1e-7),
    "StiffnessCubic": (1e-2, 2e-3, 1e-5),
    "StiffnessForced": (1e-2, 1e-3, 2e-5),
    "StiffnessRandom": (1e-2, 1e-3, 1e-7),
    "Models": (0.1, 2e-2, 2e-6),
    "Planar": (2e-3, 2e-3, 2e-6),
    "Dynamical": (1e-2, 1e-2, 1e-5),
    "Large": (3e-4, 3e-4, 3e-4),
    "FullRank": (1e-8, 1e-8, 1e-8),
    "FullImplicit": (1e-4, 1e-4, 1e-4),
    "Implicit": (1e-2, 1e-2, 1e-4),
    "Rivals": (1e-4, 1e-4, 1e-4),
    "Terms": (1e-3, 1e-3, 1e-3),
}
# A zero result has the error one. Only the splittings come near that: where A is very stiff, or at
# rank 2 on random data. They must then say so.
MAY_BE_LOST = ("StiffnessForced", "StiffnessRandom", "RankRandom")


def bound(name, case, columns):
    if "accuracy" in case.options:
        return case.options["accuracy"]
    added_problems = [Case.of_suite(problem, "method=any").problem for problem in axes.PROBLEMS]
    is_added_method = name in axes.AXES and case.method not in PAPER_METHODS
    if name not in STEP_ERRORS or is_added_method or case.problem in added_problems:
        return 0.9  # nobody has recorded its error yet
    order = 4 if case.method == "krylov-galerkin" else integrator_for(case.method).order
    # Random data lose directions of X0 that would have outlasted those that are kept.
    times_best = 30 if name == "RankRandom" else 5
    from_rank = times_best * (columns["best_error"] or 0.0) if "rank" in case.options else 0.0
    if "rtol" in case.options and "steps" in case.options:
        from_rank = case.options["steps"] * case.options["rtol"]
    return min(0.9, STEP_ERRORS[name][min(order, 3) - 1] + from_rank)


@pytest.mark.parametrize(("name", "case"), CASES)
def test_case(benchmark, name, case):
    columns = machine.describe(lr) | {"suite": name, "definition": suites.SUITES[name].version}
    try:
        call = workload(lr, case)
        first = measure.solved(call)
        columns |= {} if case.problem == "kernel" else accuracy_of(call, first).columns()
        if name.startswith("AlongGrid"):
            columns["observed_order"] = observed_order(call, columns["error"])
        if ending := endings.divergence(columns.get("error")):
            columns["error"] = None
        else:
            columns |= memory_use.of_call(call)._asdict() | {"status": "ok"}
    except Exception as error:
        ending = endings.of_exception(lr, error)
    if ending:
        pytest_suite.end_untimed(benchmark, case, columns | ending._asdict())
    benchmark.group, rounds = name, 5 if case.parameters.get("m", 0) < 1000 else 3
    pytest_suite.benchmark_case(benchmark, case, call, columns, SUITES[name], rounds)
    if case.problem != "kernel":
        require_accuracy(name, case, columns)


def require_accuracy(name, case, columns):
    splits_source = (
        case.method
        in ("full-strang", "lie-trotter", "lowrank-strang", "projector-strang", "parallel-strang")
        or case.problem == "forced_heat"
        and case.method == "affine-strang"
    )
    lost = splits_source and name in MAY_BE_LOST and columns["reason"]
    error, most = columns["error"], 1.01 if lost else bound(name, case, columns)
    if not error < most:
        message = f"the error of {case.method} is {error:.2e}, above its bound of {most:.2e}"
        pytest.fail(f"{message} ({case})", pytrace=False)
