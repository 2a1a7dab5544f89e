"""Put the answers of reports/comparison into the package, where `--against builtin` finds them."""

import argparse
import shutil
from pathlib import Path

import lrsolvers as lr
from lrsolvers.bench.against import BUILT_IN_ANSWERS
from lrsolvers.bench.report.analysis.grouping import INSTANCE, questions
from lrsolvers.bench.results.table import records, to_csv, to_table
from lrsolvers.bench.study.spec.schema import KEPT_STUDY

COMPARISON = Path(__file__).parents[1] / "reports/comparison"
UNUSED = ["samples", "time_q1", "time_q3", "repeats", "timing"]


def answers():
    """Each question's quickest run, or the reason why it has none."""
    table = lr.load_results(COMPARISON)
    is_searched = table.groupby(INSTANCE, dropna=False)["target"].transform("count") > 0
    is_declined = is_searched & table["steps"].isna() & (table["status"] != "ok")
    table = table[table["target"].notna() | is_declined].sort_values("time", kind="stable")
    quickest = table[~questions(table).duplicated()].sort_index().drop(columns=UNUSED)
    return to_csv(to_table(records(quickest)))


if __name__ == "__main__":
    argparse.ArgumentParser(description=__doc__).parse_args()
    BUILT_IN_ANSWERS.mkdir(exist_ok=True)
    (BUILT_IN_ANSWERS / "results.csv").write_text(answers(), encoding="utf-8", newline="\n")
    shutil.copyfile(COMPARISON / KEPT_STUDY, BUILT_IN_ANSWERS / KEPT_STUDY)
