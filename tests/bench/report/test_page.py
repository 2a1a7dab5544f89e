"""What a reader does with a page, and the looks and names of its figures."""

import re
import warnings
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest
from made_up_rows import race, row, searched, sweep

from lrsolvers.bench.report.page import write_report
from lrsolvers.bench.results.table import to_table


@pytest.mark.slow
def test_the_findings_and_one_figure_come_first_and_each_problem_is_folded(tmp_path):
    rows = [race(problem, m, t) for problem in "pq" for m, t in (("a", 1.0), ("b", 3.0))]
    write_report(to_table(rows), tmp_path, "T")
    page = (tmp_path / "index.html").read_text(encoding="utf-8").partition("<body>")[2]
    assert re.findall("<(ul|figure|p|table)[ >]", page)[:2] == ["ul", "figure"]
    assert "The fastest is a in 2 of the 2 cases" in page
    assert re.findall('<details class="part" id="(.*?)"', page) == ["p-m-9", "q-m-9"]


@pytest.mark.slow
def test_letters_are_kept_in_names_and_a_font_that_lacks_them_is_named(tmp_path):
    rows = [race(problem, "a", 1.0) for problem in ("热方程", "Schrödinger", "长" * 200)]
    with warnings.catch_warnings(action="error"):
        write_report(to_table(rows), tmp_path, "T")
    for name in ("热方程", "schrödinger"):
        assert (tmp_path / f"figures/work-precision-{name}-m-9.svg").is_file()
    with pytest.warns(UserWarning, match="the font lacks") as caught:
        write_report(to_table(rows[:2]), tmp_path, "T", formats=["pdf"])
    named = " ".join(str(each.message) for each in caught)
    assert "热方程-m-9.pdf" in named and "schrödinger" not in named


def written(rows, folder):
    write_report(to_table(rows), folder, "Title")
    return (folder / "report.md").read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("difference", [{"host": "two"}, {"shared": True}, {"cpu": "other"}])
def test_times_from_different_machines_never_meet(tmp_path, difference):
    rows = sweep("lie-trotter", 0.1, 2, 1.0) + sweep("lowrank-strang", 0.1, 2, 1e-3, **difference)
    text = written(rows, tmp_path)
    assert "slower" not in text and text.count("![work-precision") == 2


@pytest.mark.slow
def test_history_and_the_latest_commit(tmp_path):
    old, new = ({"commit": c * 40, "date": f"2026-01-0{d}"} for c, d in (("b", 1), ("a", 2)))
    text = written([row("a", 9, 1e-3, 3.0, **new), row("a", 9, 1e-3, 1.0, **old)], tmp_path)
    assert "| 3 s |" in text and "![history p]" in text


@pytest.mark.slow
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
    assert "\n2,\"'=cmd" in (tmp_path / "results.csv").read_text(encoding="utf-8")


@pytest.mark.slow
def test_only_our_own_stale_figures_are_removed(tmp_path):
    written(sweep("a", 1, 2, 1), tmp_path)
    (tmp_path / "figures/mine.svg").write_text("<svg/>")
    assert "| why |" in written([row("a", 1, None, 1, status="failed", reason="why")], tmp_path)
    assert [path.name for path in (tmp_path / "figures").iterdir()] == ["mine.svg"]


@pytest.mark.slow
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


@pytest.mark.slow
def test_a_run_that_diverged_stays_out_of_fits_and_axes(tmp_path):
    text = written([row("a", 5, 1e78, 1), *sweep("a", 1, 2, 1)], tmp_path)
    assert "diverged: the error is 1.0e+78" in text
    figure = (tmp_path / "figures/convergence-p-m-100-alpha-1.svg").read_text(encoding="utf-8")
    assert "| 2.00 |" in text and "10^{7" not in figure and "10^{-" in figure


@pytest.mark.slow
def test_the_report_says_which_schemes_it_shows(tmp_path):
    assert "for lie-trotter are those of our versions" in written(
        sweep("lie-trotter", 1, 1, 1), tmp_path
    )
    assert "as published" in written(sweep("lie-trotter-published", 1, 1, 1), tmp_path)
