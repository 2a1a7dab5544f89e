"""Put the published comparison's figures into the README, between its two marks."""

import re
from pathlib import Path

import lrsolvers as lr
from lrsolvers.bench.report import answers, verdicts, wording
from lrsolvers.bench.report.markup import Table

ROOT = Path(__file__).resolve().parents[1]
START, END = "<!-- tools/readme.py writes this table -->", "<!-- end -->"
TARGET = 1e-6
#: The problems that are shown, wins and losses alike, in a stranger's words.
SHOWN = {
    "cubic": "reaction and diffusion",
    "variable_riccati": "a Riccati equation",
    "fokker_planck": "Fokker–Planck",
    "jaynes_cummings": "an open quantum system",
    "schroedinger": "Schrödinger",
    "two_stream": "Vlasov in 1 + 1 dimensions",
    "burgers": "Burgers with uncertain data",
    "random_lyapunov": "a Lyapunov equation with noise as data",
}


def line(rows, description):
    (race,) = verdicts.verdicts(rows[rows["target"] == TARGET])
    ours, theirs = answers.best_of_each_side(race)
    run = lambda row: f"{row['method']}, {wording.duration(row['time'])}"
    verdict = answers.standing(ours, theirs).partition(" (")[0]
    untuned = "too slow" if race.automatic is None else wording.duration(race.automatic["time"])
    return [description, f"{ours['m']} × {ours['n']}", run(ours), run(theirs), verdict, untuned]


def headline():
    table = lr.load_results(ROOT / "reports/comparison")
    rows = [line(table[table["problem"] == name], text) for name, text in SHOWN.items()]
    header = ["problem", "size", "our fastest", "the fastest rival", "ours is", "untuned"]
    return f"{START}\n\n{Table(header, rows).markdown()}\n\n{END}"


if __name__ == "__main__":
    text = (readme := ROOT / "README.md").read_text(encoding="utf-8")
    text = re.sub(f"{START}.*?{END}", lambda _: headline(), text, flags=re.DOTALL)
    readme.write_text(text, encoding="utf-8")
