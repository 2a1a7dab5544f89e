"""Tables with a line for each run, and the section "The runs", which has those of a grid."""

import pandas as pd

from lrsolvers.bench.report.analysis.grouping import MEMORY, memory_column
from lrsolvers.bench.report.render import formatting
from lrsolvers.bench.report.render.blocks import Block, Table
from lrsolvers.bench.report.render.formatting import duration

_MOST_IN_SIGHT = 20


def table(rows: pd.DataFrame) -> Table:
    memory = memory_column(rows)
    lines = [
        [
            formatting.problem(run),
            formatting.method(run),
            "" if pd.isna(run["steps"]) else str(run["steps"]),
            duration(run["time"]),
            " to ".join(duration(run[q]) for q in ("time_q1", "time_q3") if run[q] > 0),
            formatting.megabytes(run[memory]),
            formatting.error(run) if run["status"] == "ok" else f"{run['status']}: {run['cause']}",
        ]
        for _, run in rows.iterrows()
    ]
    header = ["problem", "method", "steps", "time", "quartiles", MEMORY[memory], "error"]
    return Table(header, lines, f"All {len(lines)} runs" * (len(lines) > _MOST_IN_SIGHT))


def of_grid(rows: pd.DataFrame) -> list[Block]:
    """Tabulate the runs of one set-up that have no target, and have ended."""
    rows = rows[(rows["status"] == "ok") & rows["target"].isna()]
    return [table(rows)] if len(rows) else []
