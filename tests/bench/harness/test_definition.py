import pytest
from checkout_benchmarks.harness import definition
from suites import SUITES


def restarted():
    return {name for name, suite in SUITES.items() if suite.version != definition.FIRST_VERSION}


def test_the_histories_of_the_first_release_continue():
    assert restarted() == set()


@pytest.mark.parametrize(
    ("part", "expected"),
    [
        ("kernel", {"Kernels", "Operators", "FormsOfG"}),
        ("measuring", set(SUITES)),
        ("burgers", {"Literature"}),
    ],
)
def test_a_revision_restarts_the_histories_that_it_affects(monkeypatch, part, expected):
    monkeypatch.setitem(definition.REVISIONS, part, 1)
    assert restarted() == expected
