"""The parts that the pytest-benchmark suites share: ours, and that of a user's study."""

import contextlib
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .case import Case, Values
from .endings import Cause, Ending

if TYPE_CHECKING:
    import pytest
    from pytest_benchmark.fixture import BenchmarkFixture

FORMAT_VERSION = 1
#: What ``--benchmark-group-by=param:NAME`` can name, beside the problem and the method.
_AXES = ("m", "alpha", "rank", "steps")


def _note(case: Case, columns: dict[str, object]) -> dict[str, object]:
    """Return what `lrsolvers report` reads of a case."""
    return {"version": FORMAT_VERSION, "case": str(case), "columns": columns}


def _values(case: Case) -> Values:
    return {"problem": case.problem} | case.parameters | case.options


def keywords(case: Case) -> set[str]:
    """Return words for ``-k``, such as m[255]. That takes no = and matches any part of a word."""
    return {f"{key}[{value}]" for key, value in (_values(case) | {"method": case.method}).items()}


class _UntimedCases:
    """A pytest plugin that saves the cases without a time, which pytest-benchmark leaves out."""

    def pytest_benchmark_update_json(self, benchmarks: list[Any], output_json: Values) -> None:
        untimed = (benchmark.extra_info for benchmark in benchmarks if benchmark.has_error)
        output_json["lrsolvers"] = [info["lrsolvers"] for info in untimed if "lrsolvers" in info]


def save_untimed_cases(config: "pytest.Config") -> None:
    if not config.pluginmanager.has_plugin("lrsolvers-untimed"):
        config.pluginmanager.register(_UntimedCases(), "lrsolvers-untimed")


def end_untimed(benchmark: "BenchmarkFixture", case: Case, columns: Values) -> None:
    """Skip or fail the test of a case, as its ``columns`` say, and keep its row."""
    import pytest

    benchmark.extra_info["lrsolvers"] = _note(case, columns)
    # A benchmark that raises is handed to the plugin, and the file is saved even if all do.
    with contextlib.suppress(ZeroDivisionError):
        benchmark.pedantic(lambda: 1 / 0)
    if columns["status"] == "skipped":
        pytest.skip(columns["reason"])
    pytest.fail(columns["reason"], pytrace=False)


def benchmark_case(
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
    values, rest = _values(case), list(map(_values, others))
    varying = [key for key in values if any(other.get(key) != values[key] for other in rest)]
    varying.sort(key=lambda key: (key != "problem", key not in _AXES))
    words = [str(values[key]) if key == "problem" else f"{key}={values[key]}" for key in varying]
    benchmark.name = " ".join([case.method, *words])
    benchmark.params = dict.fromkeys(_AXES) | values | {"method": case.method}
    failed = Ending("failed", Cause.ERROR, "it raised an error while it was timed")
    benchmark.extra_info["lrsolvers"] = _note(case, columns | failed._asdict())
    with warnings.catch_warnings(action="ignore"):
        benchmark.pedantic(call, rounds=rounds)
    benchmark.extra_info["lrsolvers"] = _note(case, columns)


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
