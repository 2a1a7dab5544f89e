from made_up_rows import race

from lrsolvers.bench.report.analysis import ranking
from lrsolvers.bench.report.figures import performance_profile, style
from lrsolvers.bench.results.table import to_table


def test_a_profile_stays_between_none_and_all():
    table = to_table([race("p", f"method {k}", 1.0 + k) for k in range(9)])
    races = [ranking.races_of(each) for each in ranking.instances(table)]
    (axes,) = performance_profile.profile(races, style.Palette(table["method"])).axes
    shares = [share for line in axes.lines for share in line.get_ydata()]
    assert (min(shares), max(shares)) == (0, 100)
