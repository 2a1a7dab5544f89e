"""The atlas and the verdicts, on made-up results."""

import itertools

import pytest

from lrsolvers.bench.report.analysis import sweeps
from lrsolvers.bench.report.analysis.atlas import cells, planes
from lrsolvers.bench.report.figures import winner_map
from lrsolvers.bench.report.sections import against_libraries, atlas, who_wins
from lrsolvers.bench.results.table import to_table

COSTS = {
    "exponential-galerkin": lambda m, r: 20.0 * m * r,
    "full-etdrk4": lambda m, r: 1.0 * m * m,
    "cvode": lambda m, r: 3.0 * m * m,
    "auto": lambda m, r: 1.0,
}


@pytest.fixture(scope="module")
def table():
    rows = []
    for (method, cost), m, r in itertools.product(COSTS.items(), (10, 100, 1000), (2, 16)):
        row = {"problem": "p", "parameters": f"rank={r}", "m": m, "method": method, "status": "ok"}
        row |= {"target": 1e-3, "error": 1e-4, "time": cost(m, r), "final_rank": None}
        row |= {"allocated_bytes": 1 if method == "cvode" else int(cost(m, r))}
        rows.append(row | {"final_rank": r} if "galerkin" in method else row)
    return to_table(rows)


@pytest.mark.slow
@pytest.mark.parametrize("cost", ["time", "allocated_bytes"])
def test_a_map_has_neither_the_untuned_run_nor_untraced_memory_as_its_winner(table, cost):
    (plane,) = planes(*sweeps.searched(table))
    found = cells(plane, cost)
    assert {at for at, cell in found.items() if cell.is_low_rank} == {
        (100, 2),
        (1000, 2),
        (1000, 16),
    }
    assert {cell.runs[0]["method"] for cell in found.values()} == {
        "exponential-galerkin",
        "full-etdrk4",
    }


@pytest.mark.parametrize(
    ("finished", "says"), [(["cvode"], "reached, but\nnot traced"), ([], "not reached")]
)
def test_a_memory_map_says_why_a_cell_has_no_winner(table, finished, says):
    corner = (table["m"] == 1000) & (table["parameters"] == "rank=16")
    table = table.copy()
    table.loc[corner & ~table["method"].isin(finished), "status"] = "skipped"
    (plane,) = planes(*sweeps.searched(table))
    (axes,) = winner_map.of_sweep(plane, "allocated_bytes", dict.fromkeys(COSTS, "#336699")).axes
    assert [text.get_text() for text in axes.texts].count(says) == 1


def test_exponents_and_the_overtaking(table):
    (sweep,) = sweeps.searched(table)
    lines = sweep.cut("m")[0].lines()
    powers = {line["method"].iloc[0]: sweeps.exponent(line, "m", "time") for line in lines}
    assert powers == pytest.approx(
        {"exponential-galerkin": 1, "full-etdrk4": 2, "cvode": 2, "auto": 0}
    )
    assert "from m = 100 at rank 2 and from m = 1000 at rank 16" in next(atlas.overtaking(sweep))


def test_the_wins_that_are_named_and_counted_add_up(table):
    renamed = table.assign(method=table["method"] + table["m"].astype(str) + table["parameters"])
    first = who_wins.findings(renamed[table["method"] != "auto"])[0].items[0]
    assert "in 1 of the 6 cases" in first and first.endswith("and another method in 2.")


def test_the_libraries_that_win_on_a_problem_are_named_together(table):
    lost = table.assign(time=table["time"].where(table["method"] != "cvode", 5.0))
    lost.loc[(lost["method"] == "cvode") & (lost["m"] == 10), "method"] = "scipy-rk45"
    assert "in 6: cvode and scipy-rk45 on p." in " ".join(who_wins.findings(lost)[0].items)


@pytest.mark.slow
def test_the_advice_says_where_we_lose(table):
    assert "No other library" in " ".join(who_wins.findings(table)[0].items)
    lost = table.assign(time=table["time"].where(table["method"] != "cvode", 5.0))
    assert "in 6: cvode on p" in " ".join(who_wins.findings(lost)[0].items)
    (races,) = against_libraries.table(lost[lost["m"] == 10])
    assert dict(zip(races.header, races.rows[0], strict=True))["speed-up"] == "0.05×"


@pytest.mark.parametrize(
    ("cause", "words"),
    [
        ("time limit", "(by at least 2.5×, as full rank met the limit of 10000 s)"),
        ("declined", "(where full rank has no time)"),
    ],
)
def test_a_lead_over_runs_that_did_not_end_is_only_a_bound(table, cause, words):
    table = table.assign(time_limit=1e4)
    stopped = (table["m"] > 10) & table["method"].isin(["full-etdrk4", "cvode"])
    table.loc[stopped, ["status", "cause"]] = "skipped", cause
    (sentence,) = atlas.overtaking(*sweeps.searched(table))
    assert f"from m = 100 at rank 2 {words}" in sentence
