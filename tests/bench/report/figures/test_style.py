from made_up_rows import race

from lrsolvers.bench.report.figures import style
from lrsolvers.bench.results.table import to_table


def test_each_of_many_variants_has_dashes_of_its_own():
    grid = {"target": None, "rank": 4}
    rows = [
        race("p", "mine", 1.0, steps=n, error=10.0**-k / n, options=f"damping={k}", **grid)
        for k in range(12)
        for n in (10, 20)
    ]
    looks = style.Looks(to_table(rows), ["method", "options"], style.Palette(["mine"]))
    assert len({look["linestyle"] for _, look in looks.lines()}) == 12
    (marker,) = {look["marker"] for _, look in looks.lines()}
    assert marker not in [style.LOOKS[name][1] for name in ("full-strang", "lowrank-strang")]
