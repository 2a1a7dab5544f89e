import html
import json
import re
import shutil
import subprocess

import pytest

from lrsolvers.bench.report.render import blocks
from lrsolvers.bench.report.render.document import write_document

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
    write_document("T", [blocks.Table(["a", "b", "c"], rows), *parts], tmp_path)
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
