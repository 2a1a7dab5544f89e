"""The report on made-up rows, whose right conclusions are known."""

import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import pandas as pd
import pytest

from lrsolvers.bench.harness import ratios
from lrsolvers.bench.report import page
from lrsolvers.bench.report.analysis import grouping
from lrsolvers.bench.report.figures import framed
from lrsolvers.bench.report.figures.style import Palette
from lrsolvers.bench.report.page import write_report
from lrsolvers.bench.report.sections import who_wins
from lrsolvers.bench.results.table import to_table


def row(method, steps, error, time, **others):
    rank = None if method == "full-strang" else 5
    defaults = {
        "problem": "p",
        "m": 100,
        "alpha": 1.0,
        "rank": rank,
        "final_rank": rank,
        "order": 2,
    }
    defaults |= {
        "status": "ok",
        "host": "one",
        "shared": False,
        "reference_error": 1e-12,
        "seed": 0,
    }
    timing = {
        "time": time,
        "time_q1": 0.99 * time,
        "time_q3": 1.01 * time,
        "allocated_bytes": 10**6,
    }
    return (
        defaults
        | {"method": method, "steps": steps, "tau": 1 / steps, "error": error}
        | timing
        | others
    )


def sweep(method, constant, order, cost, floor=0.0, **others):
    return [
        row(method, n, constant / n**order + floor, cost * n, **others) for n in (10, 20, 40, 80)
    ]


def written(rows, folder):
    write_report(to_table(rows), folder, "Title")
    return (folder / "report.md").read_text(encoding="utf-8")


def test_the_answer_follows_the_data():
    rows = sweep("lie-trotter", 0.05, 1, 1e-3) + sweep("lowrank-strang", 0.1, 2, 2e-3)
    (table,) = who_wins.answer(to_table(rows))
    assert [(line[1], line[2], line[4][:2]) for line in table.rows] == [
        ("1e-02", "lie-trotter", "10"),
        ("1e-04", "lowrank-strang", "40"),
        ("1e-06", "not reached", ""),
    ]
    assert table.rows[0][-1] == "lowrank-strang, 2.0× slower"


def test_a_method_whose_steps_ended_early_is_not_written_off():
    rows = [*sweep("lowrank-strang", 0.1, 2, 1e-3), row("full-strang", 5000, 1e-7, 50.0)]
    assert "lowrank-strang might win" in who_wins.answer(to_table(rows))[0].rows[2][-1]


def test_fits_leave_out_the_floor():
    fit = lambda rows: grouping.fitted_order(to_table(rows))
    assert fit(sweep("a", 1, 0.5, 1)) == (pytest.approx(0.5), 4)
    assert fit(sweep("a", 1, 2, 1, floor=4e-4, best_error=4e-4)) == (
        pytest.approx(1.84, abs=0.01),
        2,
    )
    assert fit(sweep("a", 1e-9, 2, 1, floor=1e-3)) == (None, 0)


def test_single_runs_of_another_sweep_stay_out_of_the_curves():
    rows = [*sweep("a", 1, 2, 1), row("a", 20, 0.1, 1, rank=2), row("b", 20, 0.1, 1)]
    assert grouping.without_strays(to_table(rows)).index.tolist() == [0, 1, 2, 3, 5]


def test_order_reduction_is_shown_beside_its_cures(tmp_path):
    rows = sweep("lowrank-strang", 1, 0.5, 1) + sweep("exponential-rk2", 1, 2, 1)
    text = written(rows + sweep("affine-strang", 0, 2, 1, floor=1e-12), tmp_path)
    assert "reduced for lowrank-strang (0.50 instead of 2). It holds for exponential-rk2" in text
    assert "above the floor for affine-strang" in text and "≤ 1.0e-12" in text


@pytest.mark.parametrize("difference", [{"host": "two"}, {"shared": True}, {"cpu": "other"}])
def test_times_from_different_machines_never_meet(tmp_path, difference):
    rows = sweep("lie-trotter", 0.1, 2, 1.0) + sweep("lowrank-strang", 0.1, 2, 1e-3, **difference)
    text = written(rows, tmp_path)
    assert "slower" not in text and text.count("![work-precision") == 2


def test_history_and_the_latest_commit(tmp_path):
    old, new = ({"commit": c * 40, "date": f"2026-01-0{d}"} for c, d in (("b", 1), ("a", 2)))
    text = written([row("a", 9, 1e-3, 3.0, **new), row("a", 9, 1e-3, 1.0, **old)], tmp_path)
    assert "| 3 s |" in text and "![history p]" in text


def test_names_stay_text_and_the_page_stands_alone(tmp_path):
    name = '=cmd|<script>alert("$x^$")</script> ![a](b) `_x_`\x07'
    rows = sweep(name, 1, 2, 1, problem=name, host=name)
    text = written([*rows, row("b", 1, None, 1, status="failed", reason=name + "\n# h")], tmp_path)
    assert "<script" not in text and "![a]" not in text and "\n# h" not in text
    tags = []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.feed((tmp_path / "index.html").read_text(encoding="utf-8"))
    assert [found for tag, found in tags if tag == "script"] == [{}]  # the page's own
    links = [found.get("src") or found.get("href") or "#" for _, found in tags]
    assert all(link.startswith(("#", "data:")) for link in links)
    for figure in re.findall(r"\((figures/.*?)\)", text):
        assert "<script>" in "".join(ElementTree.parse(tmp_path / figure).getroot().itertext())
    assert "\n1,\"'=cmd" in (tmp_path / "results.csv").read_text(encoding="utf-8")


def test_only_our_own_stale_figures_are_removed(tmp_path):
    written(sweep("a", 1, 2, 1), tmp_path)
    (tmp_path / "figures/mine.svg").write_text("<svg/>")
    assert "No case ran" in written([row("a", 1, None, 1, status="failed", reason="why")], tmp_path)
    assert [path.name for path in (tmp_path / "figures").iterdir()] == ["mine.svg"]


def searched(method, times, **others):
    samples = ratios.spell(dict(enumerate(times)))
    return row(
        method, 5, 1e-7, sorted(times)[len(times) // 2], target=1e-6, samples=samples, **others
    )


@pytest.mark.parametrize(
    ("factors", "expected"),
    [
        ([1.15, 1.14, 1.16, 1.15, 1.15, 1.16], "b, 1.2× slower (1.14 to 1.16)"),
        ([1.9, 0.8, 1.5, 2.1, 0.9, 1.4], "b, undecided ("),
        ([1.02, 1.0, 1.03, 1.01, 0.99, 1.02], "b, a tie ("),
    ],
)
def test_a_tie_is_a_shown_equality(factors, expected):
    machine = [1, 2, 1.1, 3, 1, 1.7]
    rows = [
        searched("a", machine),
        searched("b", [t * f for t, f in zip(machine, factors, strict=True)]),
    ]
    assert expected in who_wins.answer(to_table(rows))[0].rows[0][-1]


def test_two_rounds_far_apart_are_no_tie():
    rows = [searched("a", [0.02, 0.01]), searched("b", [1.0, 1.1])]
    assert who_wins.answer(to_table(rows))[0].rows[0][-1] == "b, 74× slower"


def test_the_page_opens_with_who_wins_and_repeats_no_row(tmp_path):
    rows = [searched("a", [1, 1, 1]) | {"target": target} for target in (1e-2, 1e-4, 1e-6)]
    missing = {"status": "skipped", "reason": "not reached: a floor: the error stays at 1e-3"}
    rows += [row("b", 1, None, 1, target=target) | missing for target in (1e-2, 1e-4, 1e-6)]
    text = written(rows, tmp_path)
    assert (
        text.index("![who wins where]")
        < text.index("![performance profile]")
        < text.index("![work")
    )
    assert "| 1e-02 to 1e-06 | a |" in text and "| floor |" in text


def test_a_run_that_diverged_stays_out_of_fits_and_axes(tmp_path):
    text = written([row("a", 5, 1e78, 1), *sweep("a", 1, 2, 1)], tmp_path)
    assert "diverged: the error is 1.0e+78" in text
    figure = (tmp_path / "figures/convergence-p-m-100-alpha-1.svg").read_text(encoding="utf-8")
    assert "| 2.00 |" in text and "10^{7" not in figure and "10^{-" in figure


def test_the_report_says_which_schemes_it_shows(tmp_path):
    assert "for lie-trotter are those of our versions" in written(
        sweep("lie-trotter", 1, 1, 1), tmp_path
    )
    assert "as published" in written(
        sweep("lie-trotter", 1, 1, 1, options="published=true"), tmp_path
    )


@pytest.mark.parametrize(("times", "count"), [([0.0, 1.0], 0), ([0.0, 0.5, 1.0], 1)])
def test_runs_of_one_step_are_not_drawn_over_time(times, count):
    curves = [{"method": "a", "t": t, "rank": 2} for t in times]
    rows = pd.DataFrame({"method": ["a"]})
    assert len(page._over_time("p", {"over_time": curves}, rows, Palette(["a"]))) == count


def test_the_panels_over_time_share_their_span():
    curves = pd.DataFrame({"method": "a", "t": [0, 0.5, 1], "rank": 2, "error": [None, None, 1e-3]})
    rank, error = framed.over_time("p", curves, ["rank", "error"], Palette(["a"])).axes
    assert rank.get_xlim() == error.get_xlim() and error.get_xlim()[0] <= 0
