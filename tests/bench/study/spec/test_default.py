import pytest
from helpers import run_cli

from lrsolvers.bench.harness import axes


@pytest.mark.slow
def test_flags_that_choose_no_cases_keep_the_default_study(tmp_path):
    listed = lambda *flags: run_cli("compare", "--dry-run", *flags, cwd=tmp_path).stdout
    default = listed("--repeats", 1, "--time-limit", 5).splitlines()
    for case in (
        case for name in axes.AXES.keys() - {"AlongStiffness"} for case in axes.AXES[name].cases()
    ):
        if case.method in axes.FULL_RANK:
            del case.options["rank"]
        assert str(case) in default
    assert "problem=forced_heat alpha=1.0 m=64 method=closed-form" in listed("--m", 64)
