import pandas as pd

from lrsolvers.bench.report.figures import framed
from lrsolvers.bench.report.figures.style import Palette


def test_the_panels_over_time_share_their_span():
    curves = pd.DataFrame({"method": "a", "t": [0, 0.5, 1], "rank": 2, "error": [None, None, 1e-3]})
    rank, error = framed.over_time("p", curves, ["rank", "error"], Palette(["a"])).axes
    assert rank.get_xlim() == error.get_xlim() and error.get_xlim()[0] <= 0
