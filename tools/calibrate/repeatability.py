"""Whether the verdicts of `lrsolvers compare` repeat while other processes come and go.

First one method under two labels, which should agree within 10%. Then a small study twice,
which should never name different clear winners.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from neighbour import busy_neighbour

import lrsolvers as lr
from lrsolvers.bench.report.analysis import ranking
from lrsolvers.bench.report.render import formatting

TWINS = """
problems = ["cubic", "heat"]
grid = { m = 128, steps = [10, 40], rank = 5 }
methods = [
    { name = "lowrank-strang", label = "first" },
    "full-strang",
    { name = "lowrank-strang", label = "second" },
]
"""


def compare(out, *arguments):
    start = time.perf_counter()
    command = [sys.executable, "-m", "lrsolvers", "compare", *arguments, "--out", out]
    subprocess.run(command, check=True, capture_output=True)
    print(f"  {out.name}: {time.perf_counter() - start:.0f} s", flush=True)
    return lr.load_results(out)


def twins(folder, runs):
    (folder / "twins.toml").write_text(TWINS, encoding="utf-8")
    gaps = []
    for run in range(runs):
        table = compare(folder / f"twins-{run}", folder / "twins.toml")
        times = table.pivot(index=["problem", "steps"], columns="method", values="time")
        gaps += [max(ratio, 1 / ratio) - 1 for ratio in times["first"] / times["second"]]
    print(f"one method under two labels, {len(gaps)} pairs: at most {max(gaps):.1%} apart")
    return max(gaps) <= 0.1


def winners(folder, flags=("--m", "128")):
    found = [
        {
            (formatting.problem(each.iloc[0]), verdict.target): {
                row["method"] for row in [*verdict.ranking[:1], *verdict.level]
            }
            for each in ranking.instances(compare(folder / f"winners-{run}", *flags))
            for verdict in ranking.races_of(each)
        }
        for run in range(2)
    ]
    clear = [key for key in found[0] if len(found[0][key]) == len(found[1][key]) == 1]
    differing = [key for key in clear if found[0][key] != found[1][key]]
    print(f"{len(found[0])} verdicts, {len(clear)} clear in both runs; differing: {differing}")
    return not differing


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=3, help="of the study with two labels")
    runs = parser.parse_args().runs
    with tempfile.TemporaryDirectory() as name, busy_neighbour():
        results = [twins(Path(name), runs), winners(Path(name))]
    sys.exit(not all(results))
