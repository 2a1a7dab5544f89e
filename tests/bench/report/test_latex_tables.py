import shutil
import subprocess

import pytest
from helpers import ROOT
from made_up_rows import run

import lrsolvers as lr
from lrsolvers.bench.results.table import to_table


def awkward_table():
    label = "[a]_b & 5% #1 {x} \\input ~^ <é> τλΔ 热"
    rows = [run(label, 1, steps=n, error=n**-2.0, problem=label) for n in (10, 20)]
    rows += [run(label, 1, steps=40, error=None, status="failed", cause="error", problem=label)]
    return to_table([*rows, run("*", 2, steps=None), run("rail", 3e-3, target=1e-4)])


def test_latex_has_the_orders_and_the_costs_and_keeps_text_text():
    text = lr.to_latex(awkward_table())
    assert r"$1.0\times10^{-2}$ & $2.5\times10^{-3}$ ($2.00$) & error \\" in text
    assert r"rail & 3 ms \\" in text and r"\input" not in text and text.isascii()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles(tmp_path):
    tables = lr.to_latex(awkward_table()) + lr.to_latex(
        lr.load_results(ROOT / "reports/comparison")
    )
    (tmp_path / "a.tex").write_text(
        rf"\documentclass{{article}}\begin{{document}}{tables}\end{{document}}"
    )
    command = ["pdflatex", "-halt-on-error", "-interaction=batchmode", "a.tex"]
    assert subprocess.run(command, cwd=tmp_path, capture_output=True).returncode == 0
