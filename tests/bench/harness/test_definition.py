import pytest
from checkout_benchmarks import cases as suite
from checkout_harness import definition

SWEEPS = suite.SWEEPS | {"Kernels": suite.KERNELS, "Gate": suite.GATE}


def restarted():
    versions = {name: definition.definition(suite.cases(sweep)) for name, sweep in SWEEPS.items()}
    return {name for name, version in versions.items() if version != definition.FIRST_VERSION}


def test_the_histories_of_the_first_release_continue():
    assert restarted() == set()


@pytest.mark.parametrize(
    ("part", "expected"),
    [("kernel", {"Kernels", "Gate"}), ("measuring", set(SWEEPS)), ("burgers", {"Literature"})],
)
def test_a_revision_restarts_the_histories_that_it_affects(monkeypatch, part, expected):
    monkeypatch.setitem(definition.REVISIONS, part, 1)
    assert restarted() == expected
