import contextlib
import importlib.util
import os
import re
import sys
from pathlib import Path

import pytest

# Before NumPy loads: the tests' own small products are slower on several threads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# The suites' cases, without the checkout on the path: the tests run on the installed library.
_spec = importlib.util.spec_from_file_location(
    "checkout_benchmarks", Path(__file__).parents[1] / "benchmarks/__init__.py"
)
sys.modules[_spec.name] = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(sys.modules[_spec.name])

# The benchmarks need only the extra `bench`, which has no Hypothesis.
with contextlib.suppress(ModuleNotFoundError):
    from hypothesis import HealthCheck, Phase, settings

    settings.register_profile(
        "seeded",
        derandomize=True,
        deadline=None,
        max_examples=40,
        database=None,
        phases=[Phase.generate],  # every input is a seed or a short list: shrinking only costs time
        suppress_health_check=[HealthCheck.too_slow],
    )
    settings.load_profile("seeded")


def pytest_ignore_collect(collection_path, config):
    """From the root, run the benchmarks only if an option or a suite's name asks for them."""
    if collection_path.parent != Path(__file__).parent or collection_path.name == "conftest.py":
        return None
    if collection_path.name != "benchmarks":
        return config.getoption("benchmark_only", False) or None
    from suites import SUITES

    words = set(re.findall(r"\w+", config.option.keyword))
    has_option = any(word.startswith("--benchmark-") for word in config.invocation_params.args)
    return None if has_option or words & {"Along", *SUITES} else True


@pytest.fixture(scope="session", autouse=True)
def private_reference_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        if "LRSOLVERS_CACHE" not in os.environ:
            # The workers of pytest-xdist have their folders side by side, and share one cache.
            base = tmp_path_factory.getbasetemp()
            shared = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
            patch.setenv("LRSOLVERS_CACHE", str(shared / "references"))
        yield
