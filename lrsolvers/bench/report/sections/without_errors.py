"""The section "Cases without an error": the times of kernels, and of solves with no reference."""

import pandas as pd

from lrsolvers.bench.report.analysis.grouping import MEMORY, memory_column
from lrsolvers.bench.report.render import formatting
from lrsolvers.bench.report.render.blocks import Block, Table


def table(rows: pd.DataFrame) -> list[Block]:
    rows = rows[(rows["status"] == "ok") & rows["target"].isna()]
    memory = memory_column(rows)
    lines = [
        [
            formatting.problem(row),
            formatting.method(row),
            "" if pd.isna(row["steps"]) else str(row["steps"]),
            formatting.duration(row["time"]),
            " to ".join(formatting.duration(row[q]) for q in ("time_q1", "time_q3") if row[q] > 0),
            formatting.megabytes(row[memory]),
        ]
        for _, row in rows[rows["error"].isna() & rows["time"].notna()].iterrows()
    ]
    header = ["problem", "method", "steps", "time", "quartiles", MEMORY[memory]]
    return [Table(header, lines)] if lines else []
