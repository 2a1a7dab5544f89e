"""Writing the gate's measurements as an ordinary table of results."""

from datetime import UTC, datetime
from pathlib import Path

import lrsolvers as lr
from lrsolvers.bench.gate.decision import SKIPPED, Comparison
from lrsolvers.bench.harness import git, machine, measure
from lrsolvers.bench.results.columns import Row
from lrsolvers.bench.results.csv_file import to_csv
from lrsolvers.bench.results.rows import time_columns
from lrsolvers.bench.results.table import to_table
from lrsolvers.files.atomic import write_atomically

_COLUMNS = {"allocated": "allocated_bytes", "memory": "memory_bytes"}


def _row(comparison: Comparison, side: str) -> Row:
    if comparison.missing:
        reason = comparison.missing.get(side, f"{SKIPPED}: it did not run on the other side")
        return {"status": "failed" if reason.startswith("failed") else "skipped", "reason": reason}
    index, signals = ("base", "head").index(side), comparison.signals
    times = [pair[index] for pair in comparison.times + comparison.times_again]
    # The column `order` is for the order that a method declares, so the measured one is left out.
    row: Row = {_COLUMNS.get(key, key): signals[key][index] for key in signals.keys() - {"order"}}
    return row | (time_columns(dict(enumerate(times))) if times else {}) | {"status": "ok"}


def keep(
    folder: Path, comparisons: list[Comparison], root: Path, revisions: dict[str, str | None]
) -> None:
    """Write results.csv, with a row for each case at each of the two commits.

    ``revisions`` maps "base" and "head" to a commit, or to None for the working tree.
    """
    with measure.pin_threads():
        common = machine.describe(lr) | {"source": "check"}
    common["date"], rows = machine.format_date(datetime.now(UTC)), []
    for side, commit in revisions.items():
        where = common | machine.lineage(commit or "", str(root))
        where["commit"] = commit or f"{git.head(root)}-dirty"
        rows += [where | case.columns | _row(case, side) for case in comparisons if case.columns]
    write_atomically(folder / "results.csv", to_csv(to_table(rows)))
