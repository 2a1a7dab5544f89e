"""The first page, on made-up rows whose right sentences are known."""

import itertools

import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import lrsolvers as lr
from lrsolvers.bench.harness import axes
from lrsolvers.bench.report.analysis import along_axes
from lrsolvers.bench.report.analysis.comparable_rows import comparable
from lrsolvers.bench.report.sections import overview
from lrsolvers.bench.results.csv_file import to_csv
from lrsolvers.bench.results.origins import PAPER_METHODS
from lrsolvers.bench.results.rows import case_columns
from lrsolvers.bench.results.table import to_table
from lrsolvers.cli.main import main


def made_up(case, suite):
    """Full rank costs m², and low rank 200 m. From rank 8 on, the steps set the error."""
    row = case_columns(case) | {"status": "ok", "suite": suite, "source": "asv", "host": "h"}
    m, rank = row["m"], row.get("rank")
    order = 1 if case.method == "lie-trotter" else 2
    error = (1 + 50 * row["alpha"] * (order == 1)) * 0.1 / row["steps"] ** order
    if case.problem == "allen_cahn" and rank:
        error = max(error, 10.0 ** -(rank / 2))
    cost = 200 * m if rank else m * m
    row |= {"error": error, "time": 1e-6 * cost, "final_rank": rank, "order": order}
    stiffness = 4 * row["alpha"] * (m + 1) ** 2 * 0.3 / row["steps"]
    row |= (
        {"observed_order": order - (case.problem == "forced_heat") * (m > 9) / 2}
        if "Grid" in suite
        else {}
    )
    return row | {"memory_bytes": 4000 * m if rank else 40 * m * m, "stiffness": stiffness}


@pytest.fixture(scope="module")
def table():
    cases = [(case, name) for name, axis in axes.AXES.items() for case in axis.cases()]
    return to_table(made_up(case, name) for case, name in cases if case.method in PAPER_METHODS)


def swept(table):
    return along_axes.shown(comparable(table).rows)


def sentences(table):
    return [topic.leading for topic in overview.topics(comparable(table).rows)]


def test_every_axis_has_five_points_for_each_method():
    for axis in axes.AXES.values():
        methods = [case.method for case in axis.cases()]
        assert min(map(methods.count, axes.METHODS)) >= 5
    assert max(axes.AXES["AlongSize"].values) > 8000


def test_a_solve_that_adds_no_page_of_memory_supports_no_claim(table):
    small = table.assign(memory_bytes=135_168 * table["rank"].isna())
    assert [found.smaller_from for found in along_axes.along_size(swept(small)[0])] == [None] * 2


def test_the_page_opens_with_it_and_takes_a_choice_of_methods(table, tmp_path):
    (tmp_path / "all.csv").write_text(to_csv(table), encoding="utf-8")
    command = ["report", str(tmp_path / "all.csv"), "--out", str(tmp_path), "--method"]
    assert main([*command, "full-strang", "lowrank-strang"]) == 0
    opening, *sections = (tmp_path / "report.md").read_text(encoding="utf-8").split("\n## ")
    assert "faster at m = 255 to 1023" in opening and "figures/advice.svg" in opening
    titles = [section.partition("\n")[0] for section in sections]
    assert titles[:2] == ["Size, at equal steps", "Stiffness"]
    assert "lie-trotter" not in "".join([opening, *sections])
    assert main([*command, "strang"]) == 2
    command[1] = str(tmp_path)  # its results.csv would lose the other methods
    assert main([*command, "full-strang"]) == 2


def test_the_figure_has_a_line_for_each_method_in_each_panel(table):
    figure = lr.plot.overview(table)
    pyplot.close(figure)
    assert [each.get_xlabel() for each in figure.axes[6:]] == [
        "size m (rows)",
        "rank",
        "stiffness τ‖A‖",
    ]
    assert [len(each.lines) for each in figure.axes] == [3] * 9
    figure.draw_without_rendering()
    for panel in figure.axes[6:]:
        low, high = panel.get_xlim()
        shown = [t for t in panel.get_xticklabels() if low <= t.get_position()[0] <= high]
        boxes = [label.get_window_extent().padded(1) for label in shown]
        assert not any(left.overlaps(right) for left, right in itertools.pairwise(boxes))


@pytest.mark.parametrize(
    ("x", "points"), [("m", 8), ("alpha", 6), ("stiffness", 8), ("steps", 5), ("rank", 5)]
)
def test_against_draws_the_sweep_along_its_column(table, x, points):
    table = table[table["problem"] != "forced_heat"]
    lines = lr.plot.against(table, x, "memory_bytes", Figure().subplots()).lines
    assert len(lines) == 3 and max(len(line.get_xdata()) for line in lines) == points
    assert (max(lines[-1].get_xdata()) == 2) == (x == "alpha")


def test_against_a_parameter_and_bad_columns(table):
    rows = pd.concat(table.iloc[[0]].assign(parameters=f"shift={k}", time=k + 2.0) for k in (-1, 3))
    (line,) = lr.plot.against(rows, "shift", "time", Figure().subplots()).lines
    assert line.get_xydata().tolist() == [[-1, 1], [3, 5]] and line.axes.get_xscale() == "linear"
    for x, message in (("size", "unknown column"), ("host", "no numbers"), ("drift", "no run")):
        with pytest.raises(ValueError, match=message):
            lr.plot.against(table, x)


def test_a_run_that_failed_leaves_a_mark(table):
    table = table[table["suite"] == "AlongStiffness"]
    blown = (table["method"] == "lie-trotter") & (table["alpha"] == 2)
    table = table.assign(status=table["status"].mask(blown, "failed"))
    table.loc[blown, ["error", "stiffness"]] = float("nan")
    panel = lr.plot.against(table, "stiffness", "error", Figure().subplots())
    (cross,) = (line for line in panel.lines if line.get_marker() == "x")
    assert cross.get_xdata() == pytest.approx([15728.64])
    assert "failed" in [text.get_text() for text in panel.get_legend().get_texts()]


def test_every_entry_of_a_legend_identifies_one_line(table):
    rows = table[table["problem"] == "allen_cahn"]
    adaptive = rows[rows["rank"] == 8].assign(rank=pd.NA, options="rtol=1e-08")
    legend = lr.plot.against(pd.concat([rows, adaptive]), "rank", ax=Figure().subplots()).legend_
    looks = {(h.get_color(), h.get_fillstyle()) for h in legend.legend_handles}
    assert len(looks) == len(legend.legend_handles) == 5


def test_a_busy_moment_under_asv_is_divided_out(table):
    rows = table.query("problem == 'allen_cahn' and method == 'lowrank-strang'")
    rows = rows.assign(relative_time=[1, 2, 3, 3.01, 2.9], time=[0.1, 0.2, 0.9, 0.301, 0.29])
    steady = comparable(rows).rows
    assert steady["time"].tolist() == pytest.approx([0.1, 0.2, 0.3, 0.301, 0.29])


def test_a_second_source_changes_no_lead_and_its_disagreement_is_stated(table):
    noisy = table.assign(source="pytest-benchmark", date="2030-01-01")
    noisy["time"] *= 1 + 3 * noisy["rank"].isna()
    both = pd.concat([table, noisy], ignore_index=True)
    assert sentences(both) == sentences(table)
    (repetition,) = comparable(both).repetitions
    assert repetition.left_out["source"] == "pytest-benchmark"
    assert repetition.disagreement == pytest.approx(4)


def grid(error_of=lambda method, rank: 1e-3):
    """Full rank and two low-rank methods, which are three times slower, at each size and rank."""
    rows = []
    for m in (32, 64, 128):
        common = {"problem": "p", "status": "ok", "steps": 9, "m": m, "memory_bytes": 10**6}
        rows.append(common | {"method": "full-strang", "time": 1.0, "error": 1e-3})
        for method, rank in itertools.product(("lowrank-strang", "lie-trotter"), (4, 8, 16)):
            own = {"method": method, "rank": rank, "error": error_of(method, rank)}
            rows.append(common | own | {"time": 3.0})
    return to_table(rows)


def test_a_full_grid_shows_the_rank_at_the_largest_size_and_names_every_method():
    size, rank = swept(grid(lambda method, rank: 1e-3 + 1 / rank**4))
    assert set(rank.rows["m"]) == {128}
    found = [(f.run["method"], f.run["rank"]) for f in along_axes.along_size(size)]
    assert found == [("lowrank-strang", 16), ("lie-trotter", 16)]


def test_a_grid_of_tolerances_is_one_curve_along_the_rank(table):
    fixed = table.query("problem == 'allen_cahn' and method == 'lowrank-strang'")
    adaptive = fixed.assign(options=[f"rtol=1e-0{k}" for k in range(1, 6)], rank=pd.NA)
    lines = lr.plot.against(pd.concat([fixed, adaptive]), "rank", ax=Figure().subplots()).lines
    assert [list(line.get_xdata()) for line in lines] == [[2, 4, 8, 16, 32]] * 2
