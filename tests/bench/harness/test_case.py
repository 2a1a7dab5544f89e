import pytest
from hypothesis import given
from hypothesis import strategies as st

from lrsolvers.bench.harness.case import Case, format_values, parse_values

TEXTS = st.text('ab 1=",[\r\\é', max_size=8) | st.sampled_from(["true", "1.0", "a k=1", "null"])
SCALARS = TEXTS | st.booleans() | st.integers(-9, 9) | st.floats(allow_nan=False)
VALUES = st.recursive(SCALARS, lambda inner: st.lists(inner) | st.dictionaries(TEXTS, inner))
SETTINGS = st.dictionaries(st.sampled_from(["m", "rank", "form", "box", "tol"]), VALUES)


@pytest.mark.slow
@given(TEXTS.filter(bool), TEXTS.filter(bool), SETTINGS, SETTINGS)
def test_the_text_of_a_case_loses_nothing(problem, method, parameters, options):
    case = Case(problem, method, parameters, options)
    assert Case.parse(str(case)) == case


def test_the_text_that_stored_histories_have_stays():
    values = {"box": [8, 12], "path": "~/my file.txt", "swapped": True, "rtol": 1e-8}
    assert format_values(values) == "box=[8, 12] path=~/my file.txt rtol=1e-08 swapped=true"
    assert parse_values(format_values(values)) == values


@pytest.mark.parametrize(
    "others",
    [
        [{"box": [8, 12, 4, 4, 4]}, {"box": [8, 12, 4, 12, 4]}],
        [{"a": 1}, {"a": 1.0}, {"a": True}, {"a": "1"}],
    ],
)
def test_other_values_make_other_instances(others):
    cases = [Case("p", "a", parameters) for parameters in others * 2]
    assert len({case.instance for case in cases}) == len(set(map(str, cases))) == len(others)


def test_the_problem_and_the_solve_each_have_a_rank():
    case = Case.parse("problem=tunable m=24 rank=2 method=rail rank=4 steps=10")
    assert (case.parameters, case.options) == ({"m": 24, "rank": 2}, {"rank": 4, "steps": 10})
