"""Put the figures of the published reports into the README, between its marks."""

from pathlib import Path

import marks

import lrsolvers as lr
from lrsolvers.bench.report.analysis import ranking
from lrsolvers.bench.report.analysis.comparable_rows import comparable
from lrsolvers.bench.report.render import formatting
from lrsolvers.bench.report.render.blocks import Bullets, Table
from lrsolvers.bench.report.sections import overview

ROOT = Path(__file__).resolve().parents[2]
#: The races that are shown, wins and losses alike: the problem in a stranger's words, its name, m
#: and the error.
SHOWN = [
    ("reaction and diffusion", "cubic", 500, 1e-6),
    ("a Riccati equation", "variable_riccati", 256, 1e-6),
    ("Vlasov in 2 + 2 dimensions", "landau_damping_2d", 1024, 1e-3),
    ("a chemical master equation", "lambda_phage", 656, 1e-3),
    ("Schrödinger", "schroedinger", 128, 1e-6),
    ("Burgers with uncertain data", "burgers", 256, 1e-6),
    ("a Lyapunov equation with noise as data", "random_lyapunov", 128, 1e-6),
    ("a small chemical master equation", "lambda_phage", 96, 1e-3),
]


def line(table, description, name, m, target):
    rows = table[(table["problem"] == name) & (table["m"] == m) & (table["target"] == target)]
    (race,) = ranking.races_of(rows)
    ours, theirs = race.best_of_each_side
    run = lambda row: f"{row['method']}, {formatting.duration(row['time'])}"
    verdict = formatting.standing(ours, theirs).partition(" (")[0]
    untuned = "too slow" if race.automatic is None else formatting.duration(race.automatic["time"])
    size, error = f"{m} × {ours['n']}", formatting.target(target).replace("e-0", "e-")
    return [description, size, error, run(ours), run(theirs), verdict, untuned]


def headline():
    table = lr.load_results(ROOT / "reports/comparison")
    rows = [line(table, *race) for race in SHOWN]
    header = ["problem", "size", "error", "our fastest", "the fastest rival", "ours is", "untuned"]
    return Table(header, rows).markdown()


def findings():
    """The advice that opens the overview."""
    topics = overview.topics(comparable(lr.load_results(ROOT / "reports/overview")).rows)
    return Bullets([text for topic in topics for text in topic.leading if text]).markdown()


def rewritten(text):
    for what, write in (("these findings", findings), ("this table", headline)):
        before, _, after = marks.split(text, "readme.py", what)
        text = f"{before}\n\n{write()}\n\n{after}"
    return text


if __name__ == "__main__":
    readme = ROOT / "README.md"
    readme.write_text(rewritten(readme.read_text(encoding="utf-8")), encoding="utf-8")
