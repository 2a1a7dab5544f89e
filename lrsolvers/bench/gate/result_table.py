"""The gate's measurements as an ordinary table of results."""

from datetime import UTC, datetime
from pathlib import Path

import lrsolvers as lr
from lrsolvers.bench.gate.decision import SKIPPED, Comparison
from lrsolvers.bench.harness import git, machine, measure, ratios
from lrsolvers.bench.results.rows import Row, time_columns
from lrsolvers.bench.results.table import to_csv, to_table
from lrsolvers.files.atomic import write_atomically

_COLUMNS = {"allocated": "allocated_bytes", "memory": "memory_bytes"}


def _row(comparison: Comparison, side: str) -> Row:
    if comparison.missing:
        reason = comparison.missing.get(side, f"{SKIPPED}: it did not run on the other side")
        return {"status": "failed" if reason.startswith("failed") else "skipped", "reason": reason}
    index, signals = ("base", "head").index(side), comparison.signals
    times = [pair[index] for pair in comparison.times + comparison.times_again]
    # The table's order is the declared one, and not the observed.
    row: Row = {_COLUMNS.get(key, key): signals[key][index] for key in signals.keys() - {"order"}}
    samples = ratios.spell(dict(enumerate(times)))
    return row | time_columns(times) | {"status": "ok", "samples": samples}


def keep(
    folder: Path, comparisons: list[Comparison], root: Path, revisions: dict[str, str | None]
) -> None:
    with measure.pin_threads():
        common = machine.describe(lr) | {"source": "check", "shared": False}
    common["date"], rows = datetime.now(UTC).isoformat(timespec="seconds"), []
    for side, commit in revisions.items():
        where = common | machine.lineage(commit or "", str(root))
        where["commit"] = commit or f"{git.head(root)}-dirty"
        rows += [where | each.columns | _row(each, side) for each in comparisons if each.columns]
    write_atomically(folder / "results.csv", to_csv(to_table(rows)))
