"""What a reader does with a page, and the looks and names of its figures."""

import html
import json
import re
import shutil
import subprocess
import warnings

import pytest

from lrsolvers.bench.report.analysis import ranking
from lrsolvers.bench.report.figures import framed, performance_profile, public, style
from lrsolvers.bench.report.page import write_report
from lrsolvers.bench.report.render import blocks
from lrsolvers.bench.results.table import to_table

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
TIMES = ["1.2 s", "", "920 ms", "floor", "3 steps, not timed", "1,500 s", "22 ms", "≤ 1e-04", "2 s"]
READER = """<script>
const seen = {}, box = document.querySelector("input");
const button = document.querySelectorAll("th button");
const shown = (k) => [...document.querySelectorAll("tbody tr")]
  .filter((row) => row.offsetParent).map((row) => row.cells[k].textContent);
seen.open = [...document.querySelectorAll("details")].map((each) => each.open);
button[1].click(); seen.up = shown(1);
button[1].click(); seen.down = shown(1);
button[2].click(); seen.changes = shown(2).slice(0, 3);
box.value = "MS method"; box.dispatchEvent(new Event("input")); seen.filtered = shown(1).sort();
box.value = ""; box.dispatchEvent(new Event("input")); seen.all = shown(1).length;
document.title = JSON.stringify(seen);
</script>"""


@pytest.mark.skipif(not CHROMIUM, reason="needs Chromium")
def test_sorting_filtering_and_linking_in_a_browser(tmp_path):
    changes = ["×160", "+67%", "×0.25", *[""] * 6]
    rows = [[f"method {k}", *cells] for k, cells in enumerate(zip(TIMES, changes, strict=True))]
    parts = [blocks.Folded(name, [blocks.Paragraph("text")]) for name in ("热方程", "热方程", "b")]
    blocks.write_document("T", [blocks.Table(["a", "b", "c"], rows), *parts], tmp_path)
    page = tmp_path / "index.html"
    page.write_text(page.read_text(encoding="utf-8") + READER, encoding="utf-8")
    flags = ["--headless", "--no-sandbox", "--dump-dom", f"--user-data-dir={tmp_path}/profile"]
    command = [CHROMIUM, *flags, "--disable-background-networking", f"{page.as_uri()}#热方程-2"]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, check=True)
    seen = json.loads(html.unescape(re.search("<title>(.*)</title>", done.stdout)[1]))
    numbers = ["≤ 1e-04", "22 ms", "920 ms", "1.2 s", "2 s", "1,500 s"]
    assert seen["up"] == [*numbers, "3 steps, not timed", "floor", ""]
    assert seen["down"] == [*numbers[::-1], "floor", "3 steps, not timed", ""]
    assert seen["changes"] == ["×0.25", "+67%", "×160"]
    assert seen["filtered"] == ["22 ms", "920 ms"] and seen["all"] == len(TIMES)
    assert seen["open"] == [False, True, False]


def race(problem, method, time, **others):
    row = {"problem": problem, "m": 9, "method": method, "status": "ok", "target": 1e-3}
    return row | {"error": 1e-4, "time": time} | others


def test_the_findings_and_one_figure_come_first_and_each_problem_is_folded(tmp_path):
    rows = [race(problem, m, t) for problem in "pq" for m, t in (("a", 1.0), ("b", 3.0))]
    write_report(to_table(rows), tmp_path, "T")
    page = (tmp_path / "index.html").read_text(encoding="utf-8").partition("<body>")[2]
    assert re.findall("<(ul|figure|p|table)[ >]", page)[:2] == ["ul", "figure"]
    assert "The fastest is a in 2 of the 2 cases" in page
    assert re.findall('<details class="part" id="(.*?)"', page) == ["p-m-9", "q-m-9"]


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


def test_a_profile_stays_between_none_and_all():
    table = to_table([race("p", f"method {k}", 1.0 + k) for k in range(9)])
    races = [ranking.verdicts(each) for each in ranking.instances(table)]
    (axes,) = performance_profile.profile(races, style.Palette(table["method"])).axes
    shares = [share for line in axes.lines for share in line.get_ydata()]
    assert (min(shares), max(shares)) == (0, 100)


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


def test_a_run_that_blew_up_is_marked():
    rows = [race("p", "a", 1.0, m=m, target=None, steps=4) for m in (8, 16, 32)]
    rows[-1] |= {"status": "failed", "time": None, "error": None}
    _, (axes,) = framed.canvas("")
    public.against(to_table(rows), "m", "error", axes)
    assert [list(line.get_xdata()) for line in axes.lines if line.get_marker() == "x"] == [[32]]
