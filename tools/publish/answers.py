"""Put the answers of reports/comparison into the package, where `--against builtin` finds them."""

import argparse
import shutil
from pathlib import Path

import lrsolvers as lr
from lrsolvers.bench.against import BUILT_IN_ANSWERS
from lrsolvers.bench.report.analysis.grouping import cases_as_asked
from lrsolvers.bench.results.csv_file import to_csv
from lrsolvers.bench.results.table import rows_of, to_table
from lrsolvers.bench.study.spec.schema import KEPT_STUDY

COMPARISON = Path(__file__).parents[2] / "reports/comparison"
UNUSED = ["samples", "time_q1", "time_q3", "repeats", "timing"]


def answers():
    """The quickest run of each search, or the reason why it has none."""
    table = lr.load_results(COMPARISON).dropna(subset="target").sort_values("time", kind="stable")
    quickest = table[~cases_as_asked(table).duplicated()].sort_index().drop(columns=UNUSED)
    return to_csv(to_table(rows_of(quickest)))


if __name__ == "__main__":
    argparse.ArgumentParser(description=__doc__).parse_args()
    BUILT_IN_ANSWERS.mkdir(exist_ok=True)
    (BUILT_IN_ANSWERS / "results.csv").write_text(answers(), encoding="utf-8", newline="\n")
    shutil.copyfile(COMPARISON / KEPT_STUDY, BUILT_IN_ANSWERS / KEPT_STUDY)
