import pytest

from lrsolvers.bench.harness import measure

UNTIMED = pytest.StashKey[list]()


@pytest.fixture(scope="session", autouse=True)
def one_thread():
    with measure.pin_threads():
        yield


@pytest.fixture
def untimed(request):
    """Skipped and failed cases, which pytest-benchmark would leave out of its JSON."""
    return request.config.stash.setdefault(UNTIMED, [])


def pytest_benchmark_update_json(config, benchmarks, output_json):
    output_json["lrsolvers"] = config.stash.get(UNTIMED, [])
