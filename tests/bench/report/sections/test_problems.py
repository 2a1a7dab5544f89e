import pytest

from lrsolvers.bench.report.figures.style import Palette
from lrsolvers.bench.report.sections import problems


@pytest.mark.parametrize(("times", "count"), [([0.0, 1.0], 0), ([0.0, 0.5, 1.0], 1)])
def test_runs_of_one_step_are_not_drawn_over_time(times, count):
    curves = [{"method": "a", "t": t, "rank": 2} for t in times]
    assert len(problems.over_time("p", curves, Palette(["a"]))) == count
