from made_up_rows import race

from lrsolvers.bench.report.figures import framed, public
from lrsolvers.bench.results.table import to_table


def test_a_run_that_blew_up_is_marked():
    rows = [race("p", "a", 1.0, m=m, target=None, steps=4) for m in (8, 16, 32)]
    rows[-1] |= {"status": "failed", "time": None, "error": None}
    _, (axes,) = framed.canvas("")
    public.against(to_table(rows), "m", "error", axes)
    assert [list(line.get_xdata()) for line in axes.lines if line.get_marker() == "x"] == [[32]]
