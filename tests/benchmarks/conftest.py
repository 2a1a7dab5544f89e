from pathlib import Path

import pytest
from checkout_harness import measure, pytest_suite

import lrsolvers

UNTIMED = pytest.StashKey[list]()


@pytest.fixture(scope="session", autouse=True)
def one_thread():
    with measure.pin_threads():
        yield


@pytest.fixture(scope="session", autouse=True)
def the_code_that_is_timed():
    installed, own = Path(lrsolvers.__file__).parent, Path(__file__).parents[2] / "lrsolvers"
    files = installed.rglob("*.py")
    pytest_suite.warn_of_stale_copy((file, own / file.relative_to(installed)) for file in files)


@pytest.fixture
def untimed(request):
    """Skipped and failed cases, which pytest-benchmark would leave out of its JSON."""
    return request.config.stash.setdefault(UNTIMED, [])


def pytest_benchmark_update_json(config, benchmarks, output_json):
    output_json["lrsolvers"] = config.stash.get(UNTIMED, [])
