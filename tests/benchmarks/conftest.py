from pathlib import Path

import pytest
from checkout_benchmarks.harness import measure, pytest_suite

import lrsolvers


@pytest.fixture(scope="session", autouse=True)
def one_thread():
    with measure.pin_threads():
        yield


@pytest.fixture(scope="session", autouse=True)
def the_code_that_is_timed():
    installed, own = Path(lrsolvers.__file__).parent, Path(__file__).parents[2] / "lrsolvers"
    files = installed.rglob("*.py")
    pytest_suite.warn_of_stale_copy((file, own / file.relative_to(installed)) for file in files)


def pytest_configure(config):
    pytest_suite.save_untimed_cases(config)


def pytest_collection_modifyitems(config, items):
    """Add keywords such as m[255]. From the root and without -k, keep the default suites alone."""
    here, wider = Path(__file__).parent, []
    named = (config.invocation_params.dir / path.partition("::")[0] for path in config.args)
    is_chosen = config.option.keyword or any(path.resolve().is_relative_to(here) for path in named)
    for item in (item for item in items if item.path.is_relative_to(here)):
        name, case = item.callspec.params["name"], item.callspec.params["case"]
        item.extra_keyword_matches |= pytest_suite.keywords(case)
        if not (is_chosen or name.startswith(("Along", "Quick"))):
            wider.append(item)
    config.hook.pytest_deselected(items=wider)
    items[:] = [item for item in items if item not in wider]
