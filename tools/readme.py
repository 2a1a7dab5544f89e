"""Put the published comparison's figures into the README, between its two marks."""

import re
from pathlib import Path

import lrsolvers as lr
from lrsolvers.bench.report import answers
from lrsolvers.bench.report.markup import Table

ROOT = Path(__file__).resolve().parents[1]
START, END = "<!-- tools/readme.py writes this table -->", "<!-- end -->"


def headline():
    (table,) = answers.against_libraries(lr.load_results(ROOT / "reports/comparison"))
    rows = [[problem.replace(" (", ", ").rstrip(")"), *rest] for problem, *rest in table.rows]
    return f"{START}\n\n{Table(table.header, rows).markdown()}\n\n{END}"


if __name__ == "__main__":
    text = (readme := ROOT / "README.md").read_text(encoding="utf-8")
    text = re.sub(f"{START}.*?{END}", lambda _: headline(), text, flags=re.DOTALL)
    readme.write_text(text, encoding="utf-8")
