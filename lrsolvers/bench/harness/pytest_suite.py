"""The parts that the pytest-benchmark suites share: ours, and that of a user's study."""

import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from .case import Case

if TYPE_CHECKING:
    from pytest_benchmark.fixture import BenchmarkFixture

FORMAT_VERSION = 1
#: What ``--benchmark-group-by=param:NAME`` can name, beside the problem and the method.
_AXES = ("m", "alpha", "rank", "steps")


def note(case: Case, columns: dict[str, object]) -> dict[str, object]:
    """Return what `lrsolvers report` reads of a case."""
    return {"version": FORMAT_VERSION, "case": str(case), "columns": columns}


def time_case(
    benchmark: "BenchmarkFixture",
    case: Case,
    call: Callable[[], object],
    columns: dict[str, object],
    others: list[Case],
    rounds: int,
) -> None:
    """Time a case, under a label that tells it from the ``others`` of its suite.

    A histogram cuts its labels short, so they have only what varies. The test's own name stays,
    since saved results are compared by it.
    """
    values_of = lambda case: {"problem": case.problem} | case.parameters | case.options
    values, rest = values_of(case), list(map(values_of, others))
    varying = [key for key in values if any(other.get(key) != values[key] for other in rest)]
    varying.sort(key=lambda key: (key != "problem", key not in _AXES))
    words = [str(values[key]) if key == "problem" else f"{key}={values[key]}" for key in varying]
    benchmark.name = " ".join([case.method, *words])
    benchmark.params = dict.fromkeys(_AXES) | values | {"method": case.method}
    benchmark.extra_info["lrsolvers"] = note(case, columns)
    with warnings.catch_warnings(action="ignore"):
        benchmark.pedantic(call, rounds=rounds)


def warn_of_stale_copy(pairs: Iterable[tuple[Path, Path]]) -> None:
    """Warn if a file that is timed differs from its twin in the working tree."""
    for installed, own in pairs:
        if own.is_file() and own.read_bytes() != installed.read_bytes():
            warnings.warn(
                f"the installed {installed} is timed, and {own} differs from it. To time the "
                "working tree, install it with `pip install -e`",
                stacklevel=2,
            )
            return
