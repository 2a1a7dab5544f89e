"""Whether a history names a planted 30% slowdown, and nothing else, beside a busy neighbour.

Runs asv's Quick suite on four scratch commits, of which the third is the slow one. It needs
`asv machine --yes` to have been run.
"""

import subprocess
import sys

import scratch
from neighbour import busy_neighbour

import lrsolvers as lr
from lrsolvers.bench.report import history

SLOWED = "lowrank-strang"


def main():
    with scratch.cloned() as clone:
        changes = [
            scratch.equivalent(0),
            scratch.equivalent(1),
            scratch.slower(SLOWED, 0.3),
            scratch.equivalent(2),
        ]
        commits = [scratch.commit(clone, edits, f"Scratch {k}") for k, edits in enumerate(changes)]
        asv = [sys.executable, "-m", "asv"]
        selection = [
            "--bench",
            r"Quick\.(time_run|track_relative_time|track_allocated|track_error)",
        ]
        with busy_neighbour():
            subprocess.run(
                [*asv, "run", "HEAD~4..HEAD", *selection],
                cwd=clone,
                check=True,
                stdout=subprocess.DEVNULL,
            )
        lines = history.series(history.measured(lr.load_results(clone / ".asv/results")))
    unchanged = [line for line in lines if line["method"].iloc[0] != SLOWED]
    spread = {
        key: max(line[key].max() / line[key].min() for line in unchanged)
        for key in ("time", "relative_time")
    }
    print("unchanged code varies by up to", {key: f"{ratio:.2f}×" for key, ratio in spread.items()})
    found = history.changes(lines)
    for change in found:
        print(
            change.row["subject"],
            change.row["method"],
            change.row["problem"],
            change.signal,
            f"{change.ratio:.2f}×",
        )
    named = {(change.row["commit"], change.row["method"], change.signal) for change in found}
    return int(named != {(commits[2], SLOWED, "time")} or spread["relative_time"] > 1.2)


if __name__ == "__main__":
    sys.exit(main())
